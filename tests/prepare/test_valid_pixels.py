from dataclasses import replace

import numpy as np
import pytest
from made_up import Watched, counts, cube_of, levels_apart

import napari_hsviz as hsviz
from napari_hsviz.prepare.spectra import Spectra


def valid_of(cube):
    return hsviz.render(cube, "pca2").valid.compute()


@pytest.mark.parametrize(
    ("value", "nodata"),
    [(np.nan, None), (np.inf, None), (-3.4e38, None), (-9999, -9999), (2e3, 2e3)],
)
def test_one_missing_value_is_estimated_or_on_request_left_transparent(value, nodata):
    array = counts().astype(np.float32) + 0.25
    whole = cube_of(array.copy())
    array[3, 4, 5] = array[10, 10] = value
    picture = hsviz.render(cube_of(array, nodata=nodata), "pca2")
    assert np.argwhere(~picture.valid.compute()).tolist() == [[10, 10]]
    assert levels_apart(picture.rgba[3, 4], picture.mapping.apply(whole).rgba[3, 4]) <= 3
    picture = hsviz.render(cube_of(array, nodata=nodata), "pca2", clean=False)
    assert np.argwhere(~picture.valid.compute()).tolist() == [[3, 4], [10, 10]]
    assert not picture.rgba.compute()[3, 4].any()


def test_a_declared_zero_is_fill_only_in_all_bands_at_once():
    array = counts()
    array[3, 4, 5] = array[10, 10] = 0
    assert np.argwhere(~valid_of(cube_of(array, nodata=0))).tolist() == [[10, 10]]


@pytest.mark.parametrize("fill", [0, -9999, np.linspace(1000, 2000, 14)])
@pytest.mark.parametrize("shape", ["frame", "corner", "one side"])
def test_an_undeclared_border_is_found_and_reported_unless_switched_off(fill, shape):
    array = counts(40, 50).astype(np.int16)
    rows, cols = np.indices((40, 50))
    border = {
        "frame": (rows % 39 == 0) | (cols % 49 == 0),
        "corner": rows + cols < 18,
        "one side": cols > 20,
    }[shape]
    array[border] = fill
    picture = hsviz.render(cube_of(array), "pca2")
    np.testing.assert_array_equal(picture.valid, ~border)
    assert "border of fill" in picture.notes[0]
    assert valid_of(replace(cube_of(array), _detect_fill=False)).all()


def repeated_by_resampling():
    array = counts(40, 50)
    array[0, 10:16] = array[0, 10]
    return array


def dark_photon_counts():
    light = np.zeros((60, 60, 1)) + 0.03
    light[15:45, 15:45] = 20
    return np.random.default_rng(0).poisson(light * np.linspace(1, 2, 14))


def materials_without_noise():
    return counts(3, 3)[np.arange(30) // 10][:, np.arange(30) // 10]


@pytest.mark.parametrize(
    "make", [repeated_by_resampling, dark_photon_counts, materials_without_noise]
)
def test_measurements_that_repeat_are_no_border(make):
    assert valid_of(cube_of(make())).all()


def test_a_dirty_cube_scores_like_the_same_cube_cleaned_by_hand(pines):
    clean = pines.data[:, :48, :50].compute().astype(np.float32)
    dirty = np.pad(clean, ((0, 0), (5, 3), (4, 6)))
    extra = np.stack([np.full(dirty.shape[1:], value, np.float32) for value in (np.nan, 0, 77)])
    noise = np.random.default_rng(0).normal(0, 1e5, (1, *dirty.shape[1:]))
    dirty = np.concatenate([noise, dirty[:90], extra, dirty[90:]])
    cubes = (
        hsviz.Cube.from_array(dirty, 0).without_bands(indices=[0]),
        hsviz.Cube.from_array(clean, 0),
    )
    pictures = [hsviz.render(cube, "pca2") for cube in cubes]
    assert levels_apart(pictures[0].rgba[5:-3, 4:-6], pictures[1]) <= 1
    assert "empty: 91" in pictures[0].notes[1]
    assert "constant: 92–93" in pictures[0].notes[2]
    first, second = (hsviz.assess(*pair) for pair in zip(cubes, pictures, strict=True))
    assert first.correlation == pytest.approx(second.correlation, abs=1e-3)
    assert first.separability == pytest.approx(second.separability, rel=1e-3)


@pytest.mark.parametrize("method", ["perceptual", "pdadvs", "mnf"])
def test_what_lies_outside_a_mask_has_no_say(method):
    array, keep = counts(), np.ones((22, 25), bool)
    keep[5:12, 8:20] = False
    other = np.where(keep[..., None], array, counts(seed=1) * 3)
    first, second = (hsviz.render(cube_of(a).masked(keep), method) for a in (array, other))
    np.testing.assert_array_equal(first.valid, keep)
    assert levels_apart(first, second) == 0


def test_gain_and_offset_are_applied():
    array, rng = counts(), np.random.default_rng(0)
    gain, offset = rng.uniform(0.5, 2, 14), rng.uniform(0, 900, 14)
    declared = replace(cube_of(array), gain=gain, offset=offset)
    by_hand = cube_of(array * gain + offset)
    assert (
        levels_apart(*(hsviz.render(c, "pca2", distance="angle") for c in (declared, by_hand))) <= 1
    )


def test_white_and_dark_are_applied_column_by_column():
    from napari_hsviz.io import calibrated

    rng, reflectance = np.random.default_rng(0), counts() / 1e4
    dark, span = rng.uniform(0, 300, (1, 25, 14)), rng.uniform(2e3, 4e3, (1, 25, 14))
    cube = calibrated(cube_of(dark + reflectance * span), cube_of(dark + span), cube_of(dark))
    assert levels_apart(*(hsviz.render(c, "mnf") for c in (cube, cube_of(reflectance)))) <= 1


def test_a_fit_reads_a_bounded_number_of_rows():
    source = Watched(np.broadcast_to(counts(1, 300), (50_000, 300, 14)))
    hsviz.render(cube_of(source), "pca2")
    assert len(source.rows_read) <= 2 * (64 + 2)  # with the edges, and each with the row below
    assert np.diff(sorted(source.rows_read)).max() < 2 * 50_000 / 64


def test_a_few_valid_pixels_in_a_large_cube_are_found():
    array = np.full((3000, 200, 4), np.nan, np.float32)
    array[1501:1504, 7:12] = counts(3, 5, 4)
    assert len(Spectra.of(cube_of(array)).sample(0)) == 15


@pytest.mark.parametrize(
    ("array", "keywords", "cause"),
    [
        (np.full((6, 6, 5), np.nan), {}, "no valid pixel"),
        (np.full((6, 6, 5), -1), {"nodata": -1}, "no valid pixel"),
        (np.zeros((6, 6, 5)), {}, "only one spectrum"),
        (np.ones((6, 6, 1)) * np.arange(5) / 7, {}, "only one spectrum"),
        (counts(1, 1), {}, "only one spectrum"),
    ],
)
def test_a_cube_with_nothing_to_show_is_refused(array, keywords, cause):
    cube = cube_of(array, **keywords)
    with pytest.raises(hsviz.InputError, match=cause):
        hsviz.render(cube)
    with pytest.raises(hsviz.InputError, match=cause):
        hsviz.assess(cube, np.zeros((*array.shape[:2], 3), np.uint8))


def test_one_shape_at_many_brightnesses_is_one_spectrum_by_angle():
    array = np.random.default_rng(0).uniform(1, 2, (8, 8, 1)) * np.arange(1, 6)
    with pytest.raises(hsviz.InputError, match="only one spectrum under the angle"):
        hsviz.render(cube_of(array), distance="angle")
