import dask.array as da
import numpy as np
import pytest
import spectral
from made_up import counts
from sklearn.metrics import roc_auc_score

import napari_hsviz as hsviz
from napari_hsviz.maps.search import Search
from napari_hsviz.rendering.map import image_of


@pytest.fixture
def mixed():
    return counts(40, 45, 20).astype(np.float64)


def test_ace_is_that_of_spectral_python_with_the_matched_filters_sign(mixed):
    target = mixed[3:6, 4:8].mean(axis=(0, 1))
    likeness = hsviz.find(hsviz.Cube.from_array(mixed), target)
    assert isinstance(likeness, da.Array)
    assert (likeness.dtype, likeness.shape) == (np.float32, (40, 45))
    expected = spectral.ace(mixed, target) * np.sign(spectral.matched_filter(mixed, target))
    np.testing.assert_allclose(likeness, expected, atol=1e-4)


def test_the_angle_is_that_of_spectral_python(mixed):
    expected = np.degrees(spectral.spectral_angles(mixed, mixed[3, 4][None])[..., 0])
    likeness = hsviz.find(hsviz.Cube.from_array(mixed), pixel=(3, 4))
    np.testing.assert_allclose(likeness, -expected, atol=1e-3)


def test_half_of_a_class_finds_the_other_half(pines):
    towers = hsviz.sample_labels() == 16
    known = towers & (np.cumsum(towers).reshape(towers.shape) <= towers.sum() // 2)
    likeness = hsviz.find(pines, where=known).compute()
    assert roc_auc_score(towers[~known], likeness[~known]) > 0.93


def test_a_faint_absorption_is_found_beside_glints(fields):
    values, planted = fields.values.copy(), np.zeros((50, 60), bool)
    planted[5:45:4, 7] = True
    values[planted] += 0.4 * (fields.materials[3] - fields.materials[0])
    values[48, 40:50] *= 1e4
    likeness = hsviz.find(fields.cube(values), values[planted][:5].mean(axis=0)).compute()
    assert roc_auc_score(planted[25:].ravel(), likeness[25:].ravel()) > 0.99


@pytest.mark.parametrize(("side", "bands"), [(15, 1500), (60, 300)])
def test_the_noise_of_a_small_region_does_not_drown_its_material(side, bands):
    values = np.random.default_rng(0).poisson(5, (side, side, bands)).astype(np.uint16)
    material, region = np.zeros((2, side, side), bool)
    material[: side // 3], region[0, :10] = True, True
    values[material, 100:130] += 8
    cube = hsviz.Cube.from_array(values)
    layers = [hsviz.find(cube, where=region)]
    if side**2 < bands:
        layers.append(hsviz.find(cube, values[region].mean(axis=0)))
    for layer in layers:
        assert roc_auc_score(material[~region], layer.compute()[~region]) > 0.95


@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("measure", ["ace", "angle"])
def test_unit_and_chunks_change_nothing(mixed, unit, measure):
    scaled = da.from_array((mixed * unit).astype(np.float32), chunks=(13, 17, -1))
    first, second = (
        hsviz.find(hsviz.Cube.from_array(one), pixel=(3, 4), measure=measure)
        for one in (mixed, scaled)
    )
    np.testing.assert_allclose(first, second, atol=1e-3)


def test_an_entry_with_bad_bands_and_invalid_pixels(fields):
    values = fields.values.copy()
    values[0, 0] = np.nan
    cube = fields.cube(values).without_bands(indices=[3])
    likeness = hsviz.find(cube, hsviz.legend(cube, fields.picture).spectra[2]).compute()
    assert np.argwhere(np.isnan(likeness)).tolist() == [[0, 0]]
    assert roc_auc_score(fields.truth[1:].ravel() == 2, likeness[1:].ravel()) > 0.99


@pytest.mark.parametrize(("unit", "measure"), [(1, "ace"), (1e4, "angle")])
def test_a_reference_is_resampled_and_in_another_unit_compared_by_angle(
    fields, library_file, unit, measure
):
    cube, reference = fields.cube(fields.values * 1.3 * unit), hsviz.open_library(library_file)[2]
    search = Search.of(cube, reference)
    assert (search.measure, len(search.notes)) == (measure, unit > 1)
    likeness = hsviz.find(cube, reference).compute()
    assert roc_auc_score(fields.truth.ravel() == 1, likeness.ravel()) > 0.99


def test_the_scenes_mean_is_sought_by_angle(mixed):
    cube, mean = hsviz.Cube.from_array(mixed), mixed.mean(axis=(0, 1))
    np.testing.assert_array_equal(hsviz.find(cube, mean), hsviz.find(cube, mean, measure="angle"))
    with pytest.raises(hsviz.InputError, match="scene's mean"):
        hsviz.find(cube, mean, measure="ace")


def test_a_threshold_keeps_its_share(mixed):
    search = Search.of(hsviz.Cube.from_array(mixed), pixel=(3, 4))
    threshold, likeness = search.threshold(0.1), search.map.values.compute()
    assert (likeness >= threshold).mean() == pytest.approx(0.1, abs=0.002)
    assert search.share_above(threshold) == pytest.approx(0.1, abs=0.002)
    assert search.limits == pytest.approx((likeness.min(), 0), abs=1e-4)
    np.testing.assert_allclose(image_of(search.map)(3), likeness[::3, ::3], atol=1e-4)


CORNER = np.pad([[True]], ((0, 49), (0, 59)))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({}, "give one thing"),
        ({"spectrum": np.ones(59)}, "59 values, but cube has 60 bands"),
        ({"spectrum": (3, 4)}, r"pixel=\(row, col\)"),
        ({"spectrum": "grass"}, "one number for each band"),
        ({"spectrum": np.full(60, np.nan)}, "values at 0"),
        ({"spectrum": np.linspace(2000, 5000, 60)}, "not in the cube's unit"),
        ({"spectrum": np.zeros(60), "measure": "angle"}, "all zeros"),
        ({"pixel": (50, 0)}, "outside"),
        ({"pixel": (0, 0)}, "invalid"),
        ({"pixel": (1, 1), "measure": "sid"}, "unknown measure"),
        ({"where": np.zeros((50, 60), bool)}, "empty"),
        ({"where": CORNER}, "empty"),
        ({"where": np.ones((5, 6))}, "shape"),
    ],
)
def test_refusals_name_their_cause(fields, keywords, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        hsviz.find(fields.cube(np.where(CORNER[..., None], np.nan, fields.values)), **keywords)


@pytest.mark.parametrize("measure", ["ace", "angle", "continuum"])
def test_a_mineral_is_found_where_it_is_and_nowhere_if_it_is_absent(fields, tmp_path, measure):
    mineral = fields.materials[0] * (1 - 0.4 * np.exp(-(((fields.nanometers - 780) / 20) ** 2)))
    table = np.c_[fields.nanometers, mineral]
    np.savetxt(tmp_path / "lab.csv", table, delimiter=",", header="nm,mineral", comments="")
    library = hsviz.open_library(tmp_path / "lab.csv")
    keywords = {"measure": measure, "within": (700, 860), "threshold": "auto"}
    with pytest.warns(UserWarning, match="No good match"):
        absent = hsviz.find(fields.cube(), library, **keywords)
    assert np.isnan(absent.compute()).all()
    values, planted = fields.values.copy(), np.zeros((50, 60), bool)
    planted[5:45:4, 3:9] = True
    values[planted] += mineral - fields.materials[0]
    found = np.isfinite(hsviz.find(fields.cube(values), library, **keywords).compute())
    assert found[planted].mean() > 0.75
    assert not found[~planted].any()


def test_one_matching_pixel_that_the_sample_missed_is_a_match(fields):
    values = np.tile(fields.values, (4, 4, 1)) + np.random.default_rng(1).normal(
        0, 0.004, (200, 240, 60)
    )
    target = fields.materials[0] + 3 * (fields.materials[3] - fields.materials[0])
    values[77, 7] += target - fields.materials[0]
    search = Search.of(fields.cube(values), target)
    assert search.sampled[-1] < search.start
    assert search.verdict().startswith("At most")
    assert np.argwhere(search.map.values.compute() >= search.start).tolist() == [[77, 7]]


def test_a_common_material_of_the_scene_is_a_good_match(fields):
    found = np.isfinite(hsviz.find(fields.cube(), where=fields.truth == 1, threshold="auto"))
    assert found[fields.truth == 1].compute().mean() > 0.75
    assert not found[fields.truth != 1].any()


def test_only_the_range_counts_and_absorptions_are_compared_as_spectral_python_removes_them(fields):
    inside = (fields.nanometers >= 600) & (fields.nanometers <= 900)
    target = fields.materials[3]
    removed, own = (
        spectral.remove_continuum(spectra[..., inside].copy(), fields.nanometers[inside])
        for spectra in (fields.values[:3].reshape(180, -1), target)
    )
    found = hsviz.find(fields.cube(), target, measure="continuum", within=(600, 900))[:3]
    np.testing.assert_allclose(found.ravel(), np.corrcoef(own, removed)[0, 1:], atol=1e-3)


def test_a_name_is_suggested_only_if_it_fits_in_the_range_that_is_compared(fields, tmp_path):
    dip = 1 - 0.3 * np.exp(-(((fields.nanometers - 780) / 20) ** 2))
    slope = np.linspace(0.2, 0.9, len(dip))
    table = np.c_[fields.nanometers, slope * dip, fields.materials[2]]
    np.savetxt(tmp_path / "lab.csv", table, delimiter=",", header="nm,clay,third", comments="")
    cube = fields.cube(np.where((fields.truth == 0)[..., None], fields.values * dip, fields.values))

    def names(**keywords):
        key = hsviz.legend(cube, fields.picture, 3, tmp_path / "lab.csv", **keywords)
        return [[name for name, _ in near] for near in key.suggestions]

    assert names() == [[], [], ["third"]]
    assert names(distance="continuum", within=(730, 830))[0][0] == "clay"


def test_noise_in_a_few_bands_is_no_match_for_an_absorption():
    values = np.random.default_rng(0).normal(100, 1, (60, 60, 7))
    cube = hsviz.Cube.from_array(values, wavelengths=(2170, 2230))
    target = 100 - 30 * np.exp(-0.5 * np.square(np.arange(-3, 4)))
    assert (hsviz.find(cube, target, measure="continuum") > 0.9).sum().compute() > 5
    with pytest.warns(UserWarning, match="[Nn]o good match"):
        kept = hsviz.find(cube, target, measure="continuum", threshold="auto")
    assert np.isnan(kept.compute()).all()
