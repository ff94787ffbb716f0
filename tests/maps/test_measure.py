import dask.array as da
import numpy as np
import pytest
from made_up import counts, write_envi
from scipy.spatial import ConvexHull

import napari_hsviz as hsviz
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.maps.ranges import RANGE_MEASURES
from napari_hsviz.maps.separation import suggestions

SWIR = np.arange(2000, 2451, 10.0)


def values_of(cube, *arguments, **keywords):
    return hsviz.measure(cube, *arguments, **keywords).values.compute()


def wrapped(array, wavelengths=SWIR, **keywords):
    return hsviz.Cube.from_array(array, wavelengths=wavelengths, **keywords)


def reference(x, y, what):
    """The definitions, for one spectrum, with SciPy's hull and NumPy's polynomial fit."""
    if what == "mean":
        return y.mean()
    curve = y - np.interp(x, x[[0, -1]], y[[0, -1]])
    if what == "area":
        return np.sum((curve[1:] + curve[:-1]) / 2 * np.diff(x))
    if what.startswith("absorption"):
        corners = ConvexHull(np.c_[np.r_[x, x[[0, -1]]], np.r_[y, -1, -1]]).vertices
        corners = np.sort(corners[corners < len(x)])
        curve = 1 - y / np.interp(x, x[corners], y[corners])
    top = curve.argmax()
    if not what.endswith("position"):
        return curve[top]
    a, b, _ = np.polyfit(x[top - 1 : top + 2] - x[top], curve[top - 1 : top + 2], 2)
    return x[top] - b / (2 * a)


def minerals(noise=0.0, seed=0, x=SWIR, depths=(0.1, 0.4)):
    """A sloping continuum with one absorption, whose depth and position vary over the pixels."""
    rng = np.random.default_rng(seed)
    depth, position = rng.uniform(*depths, (30, 40)), rng.uniform(2185, 2215, (30, 40))
    shape = np.exp(-0.5 * ((x - position[..., None]) / 18) ** 2)
    spectra = (0.55 - 2e-4 * (x - 2000)) * (1 - depth[..., None] * shape)
    return spectra + rng.normal(0, noise, spectra.shape), depth, position


@pytest.mark.parametrize("what", RANGE_MEASURES)
@pytest.mark.parametrize("count", [40, 330])  # the hull is found in two ways
def test_measures_follow_their_definitions_on_an_uneven_axis(what, count):
    x = 2000 + np.cumsum(np.random.default_rng(1).uniform(0.7, 1.3, count)) * 450 / count
    spectra = minerals(1e-4, x=x)[0][:6]
    spectra = 1 - spectra if what.startswith("peak") else spectra
    inside = (x >= 2110) & (x <= 2290)
    expected = [reference(x[inside], y[inside], what) for y in spectra.reshape(-1, count)]
    got = values_of(wrapped(spectra, x), what, (2290, 2110))
    assert got.dtype == np.float32
    np.testing.assert_allclose(got.ravel(), expected, rtol=2e-5, atol=2e-5)


def test_true_depths_and_positions_are_found_at_a_signal_to_noise_ratio_of_200():
    spectra, depth, position = minerals(0.5 / 200)
    cube = wrapped(spectra)
    errors = values_of(cube, "absorption-position", (2120, 2280)) - position
    assert np.sqrt(np.mean(errors**2)) < 1.5
    errors = values_of(cube, "absorption-depth", (2120, 2280)) - depth
    assert np.sqrt(np.mean(errors**2)) < 0.012


@pytest.mark.parametrize("what", ["absorption-position", "peak-position"])
@pytest.mark.parametrize("noise", ["none", "gaussian", "photons"])
def test_noise_has_no_position_but_a_feature_has(what, noise):
    rng, x = np.random.default_rng(0), np.linspace(2000, 2450, 91)
    feature = np.exp(-0.5 * ((x - 2200) / 18) ** 2) * (1 if what.startswith("peak") else -1)
    light = np.geomspace(300, 30_000, 50)[:, None] if noise == "photons" else np.full((50, 1), 3e3)
    spectra = np.tile(light * (1 + 2e-4 * (x - 2000)), (60, 1, 1))
    spectra[:10] *= 1 + 0.5 * feature
    if noise != "none":
        spectra = rng.poisson(spectra) if noise == "photons" else rng.normal(spectra, 60)
    found = values_of(wrapped(spectra, x), what, (2120, 2280))
    assert np.isfinite(found[10:]).mean() < 0.005
    assert (np.abs(found[:10] - 2200) < 20).mean() > 0.97


def test_bad_bands_order_and_unit_change_nothing():
    spectra = minerals(1e-3)[0]
    good = np.arange(len(SWIR)) != 14
    expected = values_of(wrapped(spectra[..., good], SWIR[good]), "absorption-depth", (2120, 2280))
    spectra[..., 14] = 0.01
    for order in (np.arange(46)[::-1], np.random.default_rng(0).permutation(46)):
        cube = wrapped(1e4 * spectra[..., order], SWIR[order])
        cube = cube.without_bands(nanometers=[(2139, 2141)])
        got = values_of(cube, "absorption-depth", (2120, 2280))
        np.testing.assert_allclose(got, expected, atol=1e-5)


def test_a_step_between_overlapping_detectors_is_no_absorption():
    x = np.r_[np.arange(400, 1001, 10.0), np.arange(905, 1500, 10.0)]
    level = np.random.default_rng(0).uniform(0.3, 0.6, (12, 12, 1))
    spectra = level * np.where(np.arange(len(x)) < 61, 1, 0.9)
    assert values_of(wrapped(spectra, x), "absorption-depth", (850, 1000)).max() < 1e-5


def test_without_an_axis_a_range_is_in_band_numbers():
    array = counts()
    result = hsviz.measure(hsviz.Cube.from_array(array), "mean", (2, 5))
    assert result.name == "mean, bands 2–5"
    np.testing.assert_allclose(result.values, array[..., 2:6].mean(axis=2), rtol=1e-6)


class Counting:
    """A band-sequential source that remembers which bands were read."""

    def __init__(self, array):
        self.array, self.shape, self.dtype, self.bands = array, array.shape, array.dtype, set()

    def __getitem__(self, key):
        self.bands |= set(range(self.shape[0])[key[0]])
        return self.array[key]


@pytest.mark.parametrize(
    ("what", "span", "bands"), [("area", (20, 30), range(20, 31)), ("B3 / B50", None, (3, 50))]
)
def test_only_the_bands_that_count_are_read(what, span, bands):
    source = Counting(counts(bands=60).transpose(2, 0, 1))
    result = hsviz.measure(hsviz.Cube.from_array(source, band_axis=0), what, span)
    source.bands.clear()
    result.values.compute()
    assert source.bands == set(bands)


@pytest.mark.parametrize("lazy", [False, True])
def test_fill_and_masks_have_no_value_but_zero_counts_do(lazy):
    array = counts(bands=40)
    array[:3] = 0
    array[10:14, :, [5, 30]] = 0
    keep = np.ones(array.shape[:2], bool)
    keep[:, -1] = False
    cube = hsviz.Cube.from_array(da.from_array(array, (7, 9, 8)) if lazy else array, nodata=0)
    expected = np.where(keep, array[..., 5].astype(float) + array[..., 30], np.nan)
    expected[:3] = np.nan
    np.testing.assert_array_equal(values_of(cube.masked(keep), "B5 + B30"), expected)


def test_references_and_crops_apply_to_the_chosen_bands(tmp_path):
    array, white = counts(bands=40), counts(rows=1, bands=40, seed=1) + 9000
    write_envi(tmp_path / "scan.hdr", array)
    write_envi(tmp_path / "panel.hdr", white)
    cube = hsviz.open_cube(tmp_path / "scan.hdr", white=tmp_path / "panel.hdr")
    got = values_of(cube.cropped(slice(2, 20), slice(3, None, 2)), "B2 - B33")
    expected = (array / white)[2:20, 3::2]
    np.testing.assert_allclose(got, expected[..., 2] - expected[..., 33], atol=1e-6)


def test_a_cosmic_ray_is_no_peak_unless_cleaning_is_off():
    rng = np.random.default_rng(0)
    array = counts(40, 40, 200).astype(np.float32)
    hit = rng.choice(1600, 40, replace=False)
    array.reshape(-1, 200)[hit, rng.choice(np.arange(20, 180), 40, replace=False)] += 20_000
    cube = hsviz.Cube.from_array(array)
    assert values_of(cube, "peak-height", (10, 190)).max() < 3000
    assert (values_of(cube, "peak-height", (10, 190), clean=False) > 15_000).sum() == 40


def test_a_range_that_is_partly_covered_says_so():
    cube = wrapped(minerals()[0])
    assert not hsviz.measure(cube, "area", (2003, 2117)).notes
    assert "2450–2600 nm" in hsviz.measure(cube, "area", (2300, 2600)).notes[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("absorption-depth",), "needs a range"),
        (("absorption-depth", (2195, 2212)), "at least 3 usable bands"),
        (("mean", (400, 700)), "no usable band in 400–700 nm.*2000–2450 nm"),
        (("mean", (2100, np.nan)), "two numbers"),
        (("mean", "red"), "two numbers"),
        (("absorbtion depth", (2100, 2200)), "did you mean 'absorption-depth'"),
        (("R2100", (2100, 2200)), "a range goes only with"),
        (("best",), "two masks"),
        ((None,), "give the name"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, message):
    with pytest.raises(hsviz.InputError, match=message):
        hsviz.measure(wrapped(minerals()[0]), *arguments)


def test_a_spectrum_without_a_feature_has_size_0_and_no_position():
    x = np.arange(9.0)
    dome, dark = 5 - (x - 4) ** 2 / 9, -np.ones(9)
    found = Cpu().strongest_feature(np.array([dome, dark]), x, True)
    np.testing.assert_array_equal(found, [[0, np.nan, 0]] * 2)


def two_groups(seed=0):
    """Under light that varies threefold, one half has an absorption of 4% at 2330 nm."""
    rng = np.random.default_rng(seed)
    first = np.zeros((40, 40), bool)
    first[:20] = True
    spectra = 1 - 0.04 * first[..., None] * np.exp(-0.5 * ((SWIR - 2330) / 15) ** 2)
    spectra = spectra * rng.uniform(0.2, 0.6, (40, 40, 1)) + rng.normal(0, 1e-3, (40, 40, 46))
    return wrapped(spectra), first


@pytest.mark.parametrize("is_swapped", [False, True])
def test_the_suggested_measure_separates_as_well_as_it_says(is_swapped):
    cube, first = two_groups()
    first = first ^ is_swapped
    best = suggestions(cube, first, ~first)[0]
    values = values_of(two_groups(seed=1)[0], best.what, best.range)
    a, b = values[first], values[~first]
    assert abs(a.mean() - b.mean()) / np.sqrt((a.var() + b.var()) / 2) == pytest.approx(
        best.separation, rel=0.15
    )
    assert np.mean((values > best.threshold) == (first == best.first_is_higher)) > 0.99
    assert best.name in hsviz.measure(cube, "best", between=(first, ~first)).notes[0]


def test_groups_of_the_same_material_are_not_told_apart():
    cube, first = two_groups()
    left = first & (np.arange(40) < 20)
    note = hsviz.measure(cube, "best", between=(left, first & ~left)).notes[0]
    assert "No single measure tells them apart well" in note
