import numpy as np
import pytest
from made_up import counts, cube_of, lab_of, levels_apart, neighbor_differences
from scipy.linalg import eigh
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA

import napari_hsviz as hsviz
from napari_hsviz.color.observers import _colour

ARRAY = counts(30, 32)
TABLE = ARRAY.reshape(-1, 14).astype(float)


def channels(method, array=ARRAY, **options):
    return hsviz.render(cube_of(array), method, **options).rgb.compute().reshape(-1, 3)


def stretched(values):
    low, high = np.percentile(values, [2, 98], axis=0)
    return 255 * np.clip((values - low) / (high - low), 0, 1)


def assert_same_up_to_sign(ours, expected, levels=1):
    errors = np.minimum(*(np.abs(ours - e).max(axis=0) for e in (expected, 255 - expected)))
    assert errors.max() <= levels


def test_pca2_is_scikit_learns_pca_stretched():
    assert_same_up_to_sign(channels("pca2"), stretched(PCA(3).fit_transform(TABLE)))


@pytest.mark.parametrize("pedestal", [1e3, 1e4, 1e5, 1e7])
def test_a_pedestal_under_the_values_costs_no_precision(pedestal):
    raised = ARRAY.astype(np.float32) + np.float32(pedestal)
    assert_same_up_to_sign(channels("pca2", raised), stretched(PCA(3).fit_transform(TABLE)))


def test_pca_keeps_one_scale_for_its_three_channels():
    scores = PCA(3).fit_transform(TABLE)
    expected = pdist(scores) * 255 / np.ptp(scores, axis=0).max()
    np.testing.assert_allclose(pdist(channels("pca")), expected, atol=2)


def test_pca_he_has_flat_histograms():
    for channel in channels("pca-he").T:
        np.testing.assert_allclose(np.sort(channel), np.linspace(0, 255, len(channel)), atol=5)


def test_mnf_solves_the_generalized_eigenproblem():
    """Ours pairs each pixel with one neighbor, so it agrees as far as two samples do."""
    differences = neighbor_differences(ARRAY)
    axes = eigh(np.cov(TABLE.T), differences.T @ differences)[1][:, :-4:-1]
    agreement = np.corrcoef(channels("mnf").T, stretched(TABLE @ axes).T)[:3, 3:]
    assert np.abs(agreement.diagonal()).min() > 0.99


def test_ica_unmixes_independent_sources():
    rng = np.random.default_rng(0)
    sources = rng.uniform(size=(3600, 3))
    found = channels("ica", (sources @ rng.uniform(size=(3, 9))).reshape(60, 60, 9))
    assert np.abs(np.corrcoef(sources.T, found.T)[:3, 3:]).max(axis=1).min() > 0.99


def test_factor_analysis_sees_past_a_band_of_loud_noise():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(1600, 3))
    table = factors @ rng.normal(size=(3, 14)) + rng.normal(0, 0.1, (1600, 14))
    table[:, 4] += rng.normal(0, 5, 1600)
    found = channels("factor-analysis", table.reshape(40, 40, 14)).astype(float)
    found -= found.mean(axis=0)
    assert (np.linalg.lstsq(factors, found)[1] / np.square(found).sum(axis=0)).max() < 0.05


def test_decorrelation_leaves_the_channels_uncorrelated():
    assert np.abs(np.corrcoef(channels("decorrelation", tails=0).T) - np.eye(3)).max() < 0.01


@pytest.mark.parametrize("options", [{"bands": (13, 6, 0)}, {"wavelengths": (895, 635, 401)}])
def test_bands_are_chosen_by_index_or_wavelength(options):
    assert np.abs(channels("bands", **options) - stretched(TABLE[:, [13, 6, 0]])).max() <= 1


def test_a_bad_band_gives_way_to_its_neighbor_with_a_note():
    cube = cube_of(ARRAY).without_bands(indices=[12, 13])
    picture = hsviz.render(cube, "bands", bands=(13, 6, 0))
    assert picture.details == {"bands": [11, 6, 0]}
    assert "nearest usable" in picture.notes[0]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.filterwarnings("ignore::colour.utilities.ColourRuntimeWarning")
def test_truecolor_shows_a_color_checker_as_colour_science_does(order):
    colour = _colour()
    patches = list(colour.SDS_COLOURCHECKERS["BabelColor Average"].values())
    spectra = np.array([patch.values for patch in patches] + [np.ones(36)] * 4)
    cube = hsviz.Cube.from_array(
        spectra.reshape(4, 7, -1)[..., ::order], wavelengths=patches[0].wavelengths[::order]
    )
    light = colour.SDS_ILLUMINANTS["D65"]
    xyz = np.array([colour.sd_to_XYZ(patch, illuminant=light) for patch in patches]) / 100
    expected = lab_of(np.clip(colour.XYZ_to_sRGB(xyz), 0, 1))
    shown = lab_of(hsviz.render(cube, "truecolor")).reshape(-1, 3)[:24]
    assert np.linalg.norm(shown - expected, axis=1).max() < 1.5


def test_a_hazy_scene_is_cleared_unless_that_is_switched_off(pines):
    cleared, kept = (hsviz.render(pines, "truecolor", haze=haze) for haze in ("auto", "keep"))
    assert ("haze" in cleared.notes[0], kept.notes) == (True, ())
    assert lab_of(cleared)[..., 0].std() > 15 > 2 * lab_of(kept)[..., 0].std()


def test_cmf_is_the_same_for_any_range_and_shows_short_waves_blue():
    array = np.ones((4, 4, 30)) + np.arange(16).reshape(4, 4, 1) / 100
    array[0, 0, 10:], array[0, 1, :20] = 0, 0
    cubes = [hsviz.Cube.from_array(array, wavelengths=ends) for ends in [(900, 2500), None]]
    infrared, unknown = (hsviz.render(cube, "cmf") for cube in cubes)
    assert levels_apart(infrared, unknown) <= 1
    assert infrared.rgb.compute()[0, :2].argmax(axis=1).tolist() == [2, 0]


@pytest.mark.parametrize(
    ("wavelengths", "method", "options", "cause"),
    [
        (None, "truecolor", {}, "needs wavelengths.*wavelengths="),
        (None, "bands", {"wavelengths": (1, 2, 3)}, "needs wavelengths"),
        ((1000, 2500), "truecolor", {}, "blue to red"),
        ((1000, 2500), "bands", {"wavelengths": (640, 550, 460)}, "does not cover"),
        (None, "bands", {"bands": (1, 2, 14)}, "0 to 13"),
        (None, "bands", {"bands": (1, 2)}, "three whole numbers"),
    ],
)
def test_bands_that_the_cube_lacks_are_refused(wavelengths, method, options, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        hsviz.render(hsviz.Cube.from_array(ARRAY, wavelengths=wavelengths), method, **options)
