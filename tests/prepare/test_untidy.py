"""Cubes with noise, spikes, clouds, gaps and fill, each beside the same cube without."""

import re

import numpy as np
import pytest
import trials
from made_up import levels_apart
from trials import as_cube, contrast, correlation

import napari_hsviz as hsviz


@pytest.fixture(scope="module")
def scene(pines):
    return trials.values_of(pines)[20:100, 20:110]


@pytest.fixture(scope="module")
def tidy(scene):
    return hsviz.render(as_cube(scene))


def said(picture, words):
    return any(words in note for note in picture.notes)


def test_a_tidy_scene_is_left_alone(scene, tidy):
    assert tidy.notes == ()
    assert not tidy.set_aside.any().compute()
    assert levels_apart(tidy, hsviz.render(as_cube(scene), clean=False)) == 0


@pytest.mark.parametrize(
    ("method", "distance"), [("perceptual", "euclidean"), ("mnf", "euclidean"), ("pca", "noise")]
)
@pytest.mark.parametrize(("bands", "counts"), [(800, False), (1500, True)])
def test_many_bands_give_neither_streaks_nor_speckle(method, distance, bands, counts):
    array, regions = trials.flat_materials(bands, counts)
    picture = hsviz.render(as_cube(array), method, distance=distance)
    assert trials.streaks(picture, regions) <= 1.15
    assert method != "perceptual" or trials.speckle(picture, regions) <= 0.1


def test_contrast_is_a_ceiling_unless_it_is_asked_for():
    array = np.random.default_rng(0).normal(100, 1, (40, 40, 20))
    array[18:22, 18:22] += np.linspace(0, 8, 20)
    cube, everywhere = as_cube(array), np.ones((40, 40), bool)
    calm, asked = hsviz.render(cube), hsviz.render(cube, contrast=60)
    assert said(calm, "contrast was limited")
    assert contrast(calm, everywhere) < 35
    assert contrast(asked, everywhere) > 54


def test_loud_bands_are_left_out_of_fit_and_score(scene):
    array, bands = trials.with_loud_bands(scene)
    picture = hsviz.render(as_cube(array))
    assert said(picture, "pure noise")
    assert correlation(np.delete(scene, bands, axis=2), picture) >= 0.95
    assert hsviz.assess(as_cube(array), picture).correlation >= 0.95
    assert hsviz.assess(as_cube(array), picture, clean=False).correlation < 0.8


def test_spikes_are_removed_counted_and_shown(scene):
    array, hit = trials.with_spikes(scene)
    picture = hsviz.render(as_cube(array))
    assert correlation(scene, picture) >= 0.94
    (share,) = re.findall(r"Spikes were removed from (.*)% of", " ".join(picture.notes))
    assert float(share) == pytest.approx(100 * hit.mean(), abs=0.5)
    assert ((picture.set_aside.compute() == 3) != hit).mean() < 0.001


def test_real_narrow_peaks_and_small_objects_stay_among_spikes(scene):
    array = trials.with_spikes(scene)[0]
    real = np.zeros(array.shape[:2], bool)
    real[10:16, 10:16] = real[50:54, 60:66] = True
    array[real] = scene[real]
    array[real, 77] += 6000
    picture = hsviz.render(as_cube(array))
    assert not (picture.set_aside.compute()[real] == 3).any()


def test_saturated_pixels_leave_scores_and_layers_steady(scene):
    array, rng = scene.astype(np.uint16), np.random.default_rng(0)
    array[rng.integers(0, 80, 12), rng.integers(0, 90, 12)] = 65535
    picture = hsviz.render(as_cube(array))
    first, second = (hsviz.assess(as_cube(array), picture, seed=seed) for seed in (0, 1))
    assert min(first.correlation, second.correlation) > 0.95
    assert np.nanmean(np.abs(first.per_pixel - second.per_pixel).compute()) < 0.01


@pytest.mark.parametrize(("method", "kept"), [("perceptual", 0.7), ("truecolor", 0.5)])
@pytest.mark.parametrize("share", [0.02, 0.25])
def test_the_ground_keeps_its_contrast_under_a_cloud(pines, scene, method, kept, share):
    array, cloud = trials.with_cloud(scene, share)
    clear, cloudy = (
        hsviz.render(hsviz.Cube.from_array(a, 2, wavelengths=pines.wavelengths), method)
        for a in (scene, array)
    )
    assert contrast(cloudy, ~cloud) >= kept * contrast(clear, ~cloud)
    colors = trials.lab(cloudy)
    gaps = np.linalg.norm(colors[~cloud] - np.median(colors[cloud], axis=0), axis=1)
    assert np.quantile(gaps, 0.05) > 5
    assert (cloudy.set_aside.compute()[cloud] == 4).all()


def test_a_cloud_is_found_over_a_ground_of_water_and_land(scene):
    scene = scene * np.where(np.arange(90) < 35, 0.15, 1)[:, None].astype(np.float32)
    array, cloud = trials.with_cloud(scene)
    clear, cloudy = (hsviz.render(as_cube(values)) for values in (scene, array))
    assert not said(clear, "far from the rest")
    assert contrast(cloudy, ~cloud) >= 0.7 * contrast(clear, ~cloud)


@pytest.mark.parametrize("kind", ["scattered", "one band", "flag"])
def test_pixels_with_a_few_gaps_get_the_colors_that_they_would_have_had(scene, kind):
    gaps = np.zeros(scene.shape, bool)
    if kind == "scattered":
        gaps = np.random.default_rng(0).random(scene.shape) < 0.01
    else:
        gaps[:25, :, 103 if kind == "one band" else slice(40, 60)] = True
    array = np.where(gaps, 65535, scene).astype(np.uint16)
    picture = hsviz.render(as_cube(array if kind == "flag" else np.where(gaps, np.nan, scene)))
    assert said(picture, "lack a few values")
    np.testing.assert_array_equal(picture.set_aside == 2, gaps.any(axis=2))
    whole = picture.mapping.apply(as_cube(scene))
    errors = np.linalg.norm(trials.lab(picture) - trials.lab(whole), axis=2)[gaps.any(axis=2)]
    assert errors.mean() < (10 if kind == "flag" else 1)  # the flag takes a tenth of the bands


@pytest.mark.parametrize(
    "kind", ["inner patch", "second value", "faded edge", "counts", "noise", "dark current"]
)
def test_fill_is_transparent_and_costs_no_contrast(scene, tidy, kind):
    array, fill = scene.copy(), np.zeros(scene.shape[:2], bool)
    if kind == "inner patch":
        fill[30:50, 30:55] = True
        array[fill] = -9999
    elif kind == "second value":
        fill[:, :10] = fill[-8:] = True
        array[:, :10], array[-8:] = 0, -9999
    elif kind == "dark current":
        fill[:, :6] = True
        array[fill] = np.random.default_rng(0).poisson(12, array[fill].shape)
    elif kind in ("counts", "noise"):
        fill, rng = np.add(*np.indices(fill.shape)) > 120, np.random.default_rng(0)
        shape = array[fill].shape
        array[fill] = rng.integers(0, 5, shape) if kind == "counts" else rng.normal(0, 0.01, shape)
    else:
        fill[:, :13] = True
        array[:, :13] *= np.r_[np.zeros(10), 0.15, 0.35, 0.55][:, None]
    picture = hsviz.render(as_cube(array))
    np.testing.assert_array_equal(picture.valid, ~fill)
    assert picture.notes
    assert contrast(picture, ~fill) >= 0.85 * contrast(tidy, ~fill)


@pytest.mark.parametrize("method", ["pca-lab", "perceptual"])
def test_a_border_hardly_moves_the_correlation(scene, method):
    cubes = as_cube(scene), as_cube(np.pad(scene, ((9, 4), (12, 20), (0, 0))))
    first, second = (hsviz.assess(c, hsviz.render(c, method), exact=True) for c in cubes)
    assert first.correlation == pytest.approx(second.correlation, abs=0.005)


def test_a_saved_mapping_gives_a_tile_the_colors_that_it_has_in_the_scene(scene, tmp_path):
    array, _ = trials.with_spikes(scene)
    array[np.random.default_rng(1).random(array.shape) < 0.002] = np.nan
    picture = hsviz.render(as_cube(array), "pca2")
    picture.mapping.save(tmp_path / "colors.npz")
    tile = hsviz.load_mapping(tmp_path / "colors.npz").apply(as_cube(array[:6, :7]))
    assert levels_apart(tile, picture.rgba[:6, :7]) <= 1


@pytest.mark.parametrize("kind", ["specimen", "soft edge", "dye", "water"])
def test_a_dark_part_of_the_scene_is_not_taken_for_noisy_fill(scene, kind):
    rows, cols = np.indices(scene.shape[:2])
    light = {
        "specimen": np.hypot(rows - 40, cols - 45) < 33,
        "soft edge": np.clip((cols - 25) / 12, 0, 1) ** 3,
        "dye": cols > 30,
        "water": np.where(cols > 30, 1, 0.02),
    }[kind]
    spectrum = np.exp(-(((np.arange(200) - 60) / 20) ** 2)) if kind == "dye" else 1
    array = np.random.default_rng(0).poisson(scene * light[..., None] * spectrum + 2)
    assert hsviz.render(as_cube(array.astype(np.uint16)), "pca2").valid.all().compute()


@pytest.mark.parametrize("dtype", ["u2", "i4", "f4"])
def test_the_outliers_that_a_note_names_are_shown_for_any_type(scene, dtype):
    array, bright = scene.copy(), np.zeros(scene.shape[:2], bool)
    bright[30:38, 30:50] = True
    array[bright] *= 6
    picture = hsviz.render(as_cube(array.astype(dtype)), "pca2")
    assert said(picture, "are outliers")
    np.testing.assert_array_equal(picture.set_aside == 4, bright)


@pytest.mark.parametrize("kind", ["most pixels", "one patch in all bands", "calibrated"])
def test_a_note_says_how_many_pixels_are_clipped(scene, kind):
    array, ceiling = scene.copy(), 5000 if kind == "most pixels" else 6000
    if kind == "one patch in all bands":
        array[30:42, 30:50] = np.inf
    clipped = (array >= ceiling).any(axis=2)
    array = np.minimum(array, ceiling) * (np.linspace(1, 2, 200) if kind == "calibrated" else 1)
    notes = " ".join(hsviz.render(as_cube(array), "pca2").notes)
    (share,) = re.findall(r"([\d.]+)% of the pixels are clipped", notes)
    assert float(share) == pytest.approx(100 * clipped.mean(), abs=2)
    assert (f"at {ceiling}" in notes) == (kind != "calibrated")


@pytest.mark.parametrize("kind", ["normalized", "few counts", "no noise", "bands left out"])
def test_values_that_repeat_for_another_reason_are_not_called_clipped(scene, kind):
    loud, bands = trials.with_loud_bands(scene)
    loud[..., bands] = np.minimum(loud[..., bands], np.quantile(loud[..., bands], 0.8))
    array = {
        "normalized": scene / scene.max(axis=2, keepdims=True),
        "bands left out": loud,
        "few counts": np.random.default_rng(0).poisson(scene / 3000),
        "no noise": scene[::20, ::15].repeat(20, axis=0).repeat(15, axis=1),
    }[kind]
    assert not said(hsviz.render(as_cube(array), "pca2"), "clipped")


@pytest.mark.parametrize(("missing_rows", "is_left_out"), [(32, False), (48, True)])
def test_a_band_is_left_out_if_most_pixels_lack_it(scene, missing_rows, is_left_out):
    array = scene.copy()
    array[:missing_rows, :, 50] = np.nan
    picture = hsviz.render(as_cube(array), "pca2")
    assert said(picture, "Bands left out as empty: 50.") == is_left_out
    assert (picture.set_aside == 2).sum().compute() == (0 if is_left_out else missing_rows * 90)
