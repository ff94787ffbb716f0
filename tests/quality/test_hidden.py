"""What the hidden layer, its verdict and its explanation claim, against a known truth."""

import dask.array as da
import numpy as np
import pytest
import rasterio
import trials
from made_up import counts, cube_of, lab_of
from scipy.ndimage import binary_dilation, binary_erosion

import napari_hsviz as hsviz
from napari_hsviz.quality import marks

CLEAN = counts(64, 70, 60, seed=1).astype(np.float32)
SPOT = np.s_[30:33, 40:43]
WAVELENGTHS = np.linspace(400, 900, 60)


@pytest.fixture(scope="module")
def absorbing():
    """A cube with an absorption at 700 nm in one spot, and a picture that cannot show it."""
    array = CLEAN.copy()
    array[SPOT] *= 1 - 0.2 * np.exp(-0.5 * ((WAVELENGTHS - 700) / 10) ** 2)
    return cube_of(array), hsviz.render(cube_of(CLEAN), "pca2").rgb.compute()


@pytest.fixture(scope="module")
def sample(pines):
    return trials.values_of(pines), hsviz.render(pines), hsviz.sample_labels()


def test_planted_materials_are_marked_and_few_other_pixels(sample):
    array, picture, _ = sample
    changed, truth = trials.planted(array, np.ones(picture.shape, bool), seed=1)
    hidden = trials.hidden(changed, picture.rgb.compute())
    assert (hidden[truth] > 1).mean() >= 0.75
    assert (hidden[~truth] > 1).mean() <= 0.1


def test_pixels_that_a_vote_by_color_gets_wrong_score_higher(sample):
    array, picture, labels = sample
    hidden = trials.hidden(array, picture.rgb.compute())[labels > 0]
    assert trials.area_under_curve(trials.confused(picture, labels), hidden) >= 0.6


def test_two_common_classes_in_one_color_are_marked(sample):
    array, picture, labels = sample
    rgb, both = trials.painted_alike(picture, labels, (11, 14))  # soybeans and woods
    assert (trials.hidden(array, rgb)[both] > 1).mean() >= 0.8


@pytest.mark.parametrize("bright_patch", [False, True])
@pytest.mark.parametrize("as_counts", [False, True])
def test_noise_is_not_marked(as_counts, bright_patch):
    array, _ = trials.flat_materials(counts=as_counts, bright_patch=bright_patch, seed=3)
    cube = trials.as_cube(array)
    assert hsviz.assess(cube, hsviz.render(cube)).hidden_share <= 0.02


def test_the_layer_is_free_of_unit_and_chunks_and_nan_where_invalid(absorbing):
    cube, rgb = absorbing
    array = trials.values_of(cube)
    array[5, 6] = np.nan
    whole = hsviz.assess(cube_of(array), rgb)
    other = hsviz.assess(cube_of(da.from_array(array * 1e-4, chunks=(17, 23, 60))), rgb)
    hidden = whole.hidden.compute()
    assert hidden.dtype == np.float32
    assert np.argwhere(np.isnan(hidden)).tolist() == [[5, 6]]
    np.testing.assert_allclose(other.hidden, hidden, atol=0.02)
    assert (
        whole.hidden_share == whole.to_dict()["hidden_share"] == (hidden > 1).sum() / (64 * 70 - 1)
    )


def test_the_share_of_a_large_cube_is_close_to_that_of_all_its_pixels(sample):
    cube = trials.as_cube(np.tile(sample[0], (2, 2, 1))[:220, :200])
    quality = hsviz.assess(cube, hsviz.render(cube, "pca2"))
    assert quality.hidden_share == pytest.approx(float((quality.hidden > 1).mean()), abs=0.015)


@pytest.mark.parametrize("is_region", [False, True])
def test_explain_names_the_wavelength_of_the_absorption(absorbing, is_region):
    region = np.zeros((64, 70), bool)
    region[29:34, 39:44] = True
    why = hsviz.explain(*absorbing, region if is_region else (31, 41))
    ((low, high),) = why.ranges
    assert 675 < low <= 700 <= high < 725
    assert f"% lower at {low:.0f}–{high:.0f} nm" in why.summary()
    np.testing.assert_allclose(why.promised, CLEAN[31, 41], rtol=0.08)
    assert why.spectrum[35] / why.promised[35] == pytest.approx(0.82, abs=0.05)
    assert isinstance(why, da.Array)
    assert why.shape == (64, 70)


def test_explain_does_not_make_up_a_difference(absorbing):
    usual = np.unravel_index(hsviz.assess(*absorbing).hidden.compute().argmin(), (64, 70))
    assert "typical for its color" in hsviz.explain(*absorbing, usual).summary()


def test_the_lens_lights_up_the_spot_and_little_else(absorbing):
    amber = lab_of(hsviz.hidden_lens(*absorbing, (31, 41)))[..., 2] > 40
    assert amber[SPOT].all()
    assert amber.sum() < 20


def test_the_lens_parts_two_materials_that_share_a_color():
    array, regions = trials.flat_materials()
    rgb = np.where(regions[..., None] == 2, [200, 40, 40], [40, 40, 200]).astype(np.uint8)
    yellowness = lab_of(hsviz.hidden_lens(trials.as_cube(array), rgb, (20, 5)))[..., 2]
    means = [yellowness[regions == one].mean() for one in range(3)]
    assert np.round(np.array(means) / 60).tolist() == [1, -1, 0]


@pytest.mark.parametrize("where", [(64, 0), np.zeros((64, 70), bool), np.ones((3, 3), bool), "a"])
def test_a_place_without_pixels_is_refused(absorbing, where):
    for function in (hsviz.explain, hsviz.hidden_lens):
        with pytest.raises(hsviz.InputError):
            function(*absorbing, where)


def test_the_verdict_gives_the_share_and_blames_noise_only_where_it_is_to_blame():
    array, _ = trials.flat_materials()
    array += np.random.default_rng(0).normal(0, 0.4, array.shape).astype(np.float32)
    noisy, tidy = trials.as_cube(array), cube_of(CLEAN)
    assert "noise lowers this" in hsviz.assess(noisy, hsviz.render(noisy)).summary()
    poor = hsviz.assess(tidy, hsviz.render(tidy, "mnf"))
    assert poor.correlation < 0.9
    assert "noise" not in poor.summary()
    gray = hsviz.assess(tidy, np.full((64, 70, 3), 90, np.uint8))
    assert f"in {gray.hidden_share:.0%} of the pixels" in gray.summary()


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_the_layer_is_saved_as_floats_or_in_black(absorbing, tmp_path):
    quality = hsviz.assess(*absorbing)
    for name in ("hidden.tif", "hidden.png"):
        quality.save(tmp_path / name, "hidden")
    with (
        rasterio.open(tmp_path / "hidden.tif") as floats,
        rasterio.open(tmp_path / "hidden.png") as png,
    ):
        np.testing.assert_array_equal(floats.read(1), quality.hidden)
        np.testing.assert_array_equal(png.read(1) == 0, quality.hidden > 1)


def test_outlines_are_scipys_and_have_no_hue():
    marked = binary_dilation(np.random.default_rng(0).random((40, 50)) < 0.01, iterations=2)
    square = np.ones((3, 3), bool)
    rgba = marks.draw_marks(marked)
    ring = binary_dilation(marked, square) & ~binary_erosion(marked, square, border_value=1)
    assert not np.ptp(rgba[..., :3], axis=2).any()
    assert (rgba[ring, 3] == 255).all()
    assert not rgba[~ring & ~marked, 3].any()
    np.testing.assert_array_equal(marks.outline_distance(marked) < 0, marked)


def test_a_weak_difference_that_is_spread_over_all_bands_is_marked():
    """It is too small beside the scene's spread, and has no narrow feature."""
    array = CLEAN.copy()
    array[SPOT] += 30 * (-1) ** np.arange(60)  # the noise is 12 in each band
    hidden = trials.hidden(array, hsviz.render(cube_of(CLEAN), "pca-lab").rgb.compute())
    assert (hidden[SPOT] > 1).all()
    assert (hidden > 1).mean() < 0.05
