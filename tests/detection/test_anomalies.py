"""What `anomalies` lists, against scenes whose truth is known."""

import dask.array as da
import numpy as np
import pytest
from made_up import Watched
from odd_scenes import noisy, patchwork, peak, plant
from scipy import ndimage
from trials import as_cube

import napari_hsviz as hsviz
from napari_hsviz import progress
from napari_hsviz.detection import candidates
from napari_hsviz.detection.features import DISTANCE, Features
from napari_hsviz.prepare import projector
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import statistics_of


def labels_of(array, **options):
    return hsviz.anomalies(as_cube(array), **options).labels.compute()


@pytest.fixture(scope="module")
def two_kinds():
    """Three deep absorptions at 520 nm, and a weaker one of 3 × 3 pixels at 820 nm."""
    light = patchwork()
    truth = plant(light, [(10, 10), (39, 59), (70, 30)], 0.2, depth=0.6) * 1
    truth += 2 * plant(light, [(55, 80)], 0.7, side=3, depth=0.25)
    return noisy(light), truth


def test_each_kind_has_its_places_its_spectrum_and_its_wavelengths(two_kinds):
    array, truth = two_kinds
    found = hsviz.anomalies(as_cube(array).with_wavelengths((400, 1000)))
    table = found.table
    assert np.array_equal(found.labels.compute(), truth)
    assert table[["places", "pixels"]].to_numpy().tolist() == [[3, 12], [1, 9]]
    assert truth[table.row, table.col].tolist() == [1, 2]
    assert truth[found.places.row, found.places.col].tolist() == found.places.number.tolist()
    assert table.score[0] > table.score[1]
    assert np.allclose(found.spectra, [array[truth == i].mean(axis=0) for i in (1, 2)], atol=1e-4)
    assert np.allclose(found.surroundings[1], patchwork()[56, 81], atol=0.03)
    ((low, high),) = found.ranges[1]
    assert 780 < low < 820 < high < 860
    assert "% lower at " in table.description[1]
    assert "hidden" not in table
    assert found.summary() == "Found 2 kinds of unusual spectra, in 4 places."
    assert np.array_equal(labels_of(array, count=1), truth == 1)


@pytest.mark.parametrize(
    ("bands", "materials", "brightness", "counts", "blur"),
    [
        (4, 3, 1, None, 0),
        (30, 8, 1, None, 1),
        (30, 3, 10, None, 1),
        (100, 8, 30, 10, 0),
        (12, 3, 10, 1, 1),
        (300, 3, 1, 0.05, 0),
    ],
)
def test_noise_and_mixed_pixels_are_no_anomalies(bands, materials, brightness, counts, blur):
    light = patchwork((90, 100), bands, materials, bands, blur, brightness)
    found = hsviz.anomalies(as_cube(noisy(light, counts)))
    assert len(found) == len(found.table) == len(found.places) == 0
    assert found.spectra.shape == (0, bands)
    assert not found.labels.any()
    assert found.summary().startswith("Nothing unusual")


def test_the_noise_of_a_small_bright_material_is_no_anomaly():
    light = np.ones((90, 100, 40), np.float32)
    light[:, :7] = 20
    assert not labels_of(noisy(light, counts=5)).any()


def test_a_wide_area_is_listed_whole_if_it_is_rare_and_not_if_it_is_common():
    light = patchwork((200, 200), 30)
    rare = plant(light, [(20, 20)], 0.3, side=14)
    plant(light, [(100, 100)], 0.8, side=38)
    assert np.array_equal(labels_of(noisy(light)), rare)


def test_spikes_are_no_anomalies_unless_they_repeat_or_cleaning_is_off():
    array = noisy(patchwork((300, 200), 80))
    array[[17, 251], [33, 160], [5, 60]] += 5  # too few for a sample to notice
    assert not labels_of(array).any()
    assert np.argwhere(labels_of(array, clean=False)).tolist() == [[17, 33], [251, 160]]
    array[100:102, 50:52, 20] += 1
    array[np.arange(7, 290, 50), 120, 40] += 1
    assert sorted(hsviz.anomalies(as_cube(array)).table.pixels) == [4, 6]


@pytest.mark.parametrize("bands", [slice(None), slice(20, 21)])
@pytest.mark.parametrize("line", ["column", "row"])
def test_dead_detector_lines_are_one_entry_that_says_so(bands, line):
    light = patchwork((80, 160))
    truth = plant(light, [(30, 30)], 0.5)
    array = noisy(light)
    array[:, 57, bands], array[:, 101, 40] = 0.01, 0.01
    array, truth = (array, truth) if line == "column" else (array.swapaxes(0, 1), truth.T)
    table = hsviz.anomalies(as_cube(array)).table.set_index("type")
    assert table.pixels.to_dict() == {f"detector {line}": 160, "object": 4}
    assert f"faulty detector: all of {line}s 57, 101." in table.description[f"detector {line}"]
    assert truth[table.row["object"], table.col["object"]]


def test_a_kind_that_repeats_does_not_crowd_out_a_weak_one_even_if_memory_is_short(monkeypatch):
    light = patchwork((160, 160))
    many = plant(light, np.mgrid[5:150:15, 5:150:15].reshape(2, -1).T, 0.2, depth=0.8)
    one = plant(light, [(72, 72)], 0.7, depth=0.25)
    array = noisy(light)
    assert np.array_equal(labels_of(array), many + 2 * one)
    monkeypatch.setattr(candidates, "STRONGEST", 50)
    found = hsviz.anomalies(as_cube(da.from_array(array, (40, 80, -1))))
    assert np.array_equal(found.labels.compute() == 2, one)
    assert found.table.pixels[0] < many.sum()
    assert "not counted" in found.notes[-1]


def test_a_narrow_feature_is_found_in_rows_that_the_sample_lacks():
    light = patchwork((1200, 30), 200)
    rows = statistics_of(as_cube(noisy(light))).sample.drawn[0].rows
    row = next(row for row in range(600, 1200) if not np.isin([row, row + 1], rows).any())
    truth = plant(light, [(row, 4)], 0.5, depth=0.25, width=0.014)
    assert np.array_equal(labels_of(noisy(light)), truth)


def test_the_list_is_the_same_for_any_chunks_unit_and_kernel(two_kinds, monkeypatch):
    array, truth = two_kinds
    whole = hsviz.anomalies(as_cube(array)).table
    monkeypatch.setattr(projector, "_FUSED_VALUES", 0)
    for chunks in ((40, 60, -1), (3, 90, -1)):
        found = hsviz.anomalies(as_cube(da.from_array(array * 1e4, chunks)))
        assert np.array_equal(found.labels.compute(), truth)
        assert np.allclose(found.table.score, whole.score, atol=0.02)


def test_the_distance_is_that_of_a_trimmed_rx_detector():
    cube = as_cube(noisy(patchwork((50, 60), 10)))
    table = np.asarray(cube.data, float).reshape(10, -1).T

    def distances(kept):
        centered = table - table[kept].mean(axis=0)
        return np.sqrt((centered @ np.linalg.inv(np.cov(table[kept].T)) * centered).sum(axis=1))

    plain = distances(slice(None))
    image = Features.of(statistics_of(cube), "cpu").image(Spectra.of(cube)).compute()
    expected = distances(plain <= np.quantile(plain, 0.95))
    assert np.allclose(image[..., DISTANCE].ravel(), expected, rtol=2e-3)


def test_pixels_without_data_are_no_anomalies_and_extreme_ones_are(two_kinds):
    array, truth = two_kinds[0].copy(), two_kinds[1] > 0
    array[:9], array[30, 30] = np.nan, np.inf
    array[20, 20:22], truth[20, 20:22] = 1e20 * (1 + peak(60, 0.5)), True
    keep = np.ones(truth.shape, bool)
    keep[65:] = False
    found = hsviz.anomalies(as_cube(array).masked(keep))
    assert np.array_equal(found.labels.compute() > 0, truth & keep)
    assert np.isfinite(found.table.score).all()


def test_the_picture_hides_what_has_the_color_of_its_surroundings(two_kinds):
    array, truth = two_kinds
    cube = as_cube(array)
    rgb = np.array(hsviz.render(as_cube(noisy(patchwork())), "pca").rgb)
    assert hsviz.anomalies(cube, rgb).table.hidden.tolist() == [True, True]
    rgb[truth == 1] = 255, 0, 255
    found = hsviz.anomalies(cube, rgb)
    assert found.table.hidden.tolist() == [False, True]
    assert found.summary().endswith("The picture hides number 2.")


def test_a_cluttered_scene_gets_a_short_list_that_begins_like_a_shorter_one(pines):
    labels = hsviz.anomalies(pines).labels.compute()
    assert 3 < labels.max() <= 10
    assert 0.005 < (labels > 0).mean() < 0.02
    assert np.array_equal(hsviz.anomalies(pines, count=3).labels.compute(), labels * (labels <= 3))
    places = [ndimage.label(labels == i, np.ones((3, 3)))[1] for i in range(1, labels.max() + 1)]
    assert hsviz.anomalies(pines).table.places.tolist() == places


def test_every_row_is_read_and_the_search_can_be_cancelled():
    source = Watched(noisy(patchwork((3000, 100), 8)))
    cube = as_cube(source)

    def cancel(stage, done):
        if stage == "Looking for anomalies" and done:
            raise progress.Cancelled

    with progress.watched(cancel), pytest.raises(progress.Cancelled):
        hsviz.anomalies(cube)
    hsviz.anomalies(cube)
    assert len(source.rows_read) == 3000


@pytest.mark.parametrize("shape", [(1, 200, 10), (200, 1, 10), (3, 3, 40), (30, 30, 1), (2, 1, 5)])
def test_thin_and_tiny_cubes_of_noise_give_an_empty_list(shape):
    assert len(hsviz.anomalies(as_cube(noisy(np.ones(shape, np.float32))))) == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"count": 0}, "count"),
        ({"picture": np.zeros((5, 5, 3), np.uint8)}, "5"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments_are_named(pines, options, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        hsviz.anomalies(pines, **options)


@pytest.mark.parametrize("seed", range(3))
def test_the_shot_noise_of_a_dye_with_few_bands_is_no_anomaly(seed):
    light = np.full((120, 120, 28), 0.3, np.float32)
    light[:, 60:] += 6 * peak(28, 0.7, 0.2)
    light[30:70, 10:40] += 40 * peak(28, 0.15, 0.05)
    assert not labels_of(noisy(light, counts=1, seed=seed)).any()
    light[100:102, 20:22] += 20 * peak(28, 0.45, 0.08)
    assert labels_of(noisy(light, counts=1, seed=seed))[100:102, 20:22].all()
