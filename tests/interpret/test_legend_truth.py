"""The default legend against known materials, on the kinds of scene that it must serve."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from sklearn.metrics import adjusted_rand_score

import napari_hsviz as hsviz
from napari_hsviz.materials.legend import shades_of

AXIS = np.linspace(0, 1, 40)


def bump(center, width=0.12):
    return np.exp(-0.5 * ((AXIS - center) / width) ** 2)


MATERIALS = 0.1 + 0.5 * np.array([bump(0.15), bump(0.5), bump(0.85)])


def legend_of(values, noise=0.004, seed=0, **options):
    values = values + np.random.default_rng(seed).normal(0, noise, values.shape)
    gray = (255 * values.mean(axis=2) / values.mean(axis=2).max()).clip(0).astype(np.uint8)
    key = hsviz.legend(hsviz.Cube.from_array(values), np.dstack([gray] * 3), seed=seed, **options)
    return key, key.labels.compute()


def agreement(truth, labels):
    return adjusted_rand_score(truth.ravel(), labels.ravel())


@pytest.mark.parametrize("seed", range(3))
def test_three_materials_that_blend_under_shade_get_three_entries(seed):
    waves = gaussian_filter(np.random.default_rng(seed).normal(size=(80, 80, 4)), (5, 5, 0))
    waves /= waves.std()
    amounts = np.exp(3 * waves[..., :3])
    amounts /= amounts.sum(axis=2, keepdims=True)
    key, labels = legend_of(amounts @ MATERIALS * np.exp(0.25 * waves[..., 3:]))
    assert len(key) == 3
    assert agreement(amounts.argmax(axis=2), labels) > 0.85


def test_paper_under_tinted_uneven_light_is_one_entry_whose_swatch_has_its_range():
    is_ink = np.zeros((90, 90), bool)
    is_ink[5::12], is_ink[6::12] = True, True
    paper, ink = 0.6 + 0.1 * AXIS, 0.45 + 0.25 * AXIS**2
    dimming = np.linspace(0, 0.35, 90)[None, :, None]
    light = (1 - dimming) * (1 + 0.5 * dimming * (bump(0.3) - 0.3))
    key, labels = legend_of(np.where(is_ink[..., None], ink, paper) * light, 0.002)
    np.testing.assert_array_equal(labels, is_ink + 1)
    darkest, *_, lightest = shades_of(key)[0, :, 0].astype(int)
    assert darkest < key.colors[0, 0] - 15 < key.colors[0, 0] + 15 < lightest


def test_fields_that_differ_a_little_stay_apart():
    truth = np.tile(np.repeat(range(5), 14), (50, 1))
    crops = [MATERIALS[0] + 0.012 * bump(center, 0.08) for center in (0.4, 0.6, 0.8)]
    key, labels = legend_of(np.array([*crops, *MATERIALS[1:]])[truth], 0.002)
    assert (len(key), agreement(truth, labels)) == (5, 1)


def test_every_patch_of_a_color_chart_gets_an_entry():
    patches = 0.2 + gaussian_filter(np.random.default_rng(1).random((16, 40)), (0, 3))
    truth = np.kron(np.arange(16).reshape(4, 4), np.ones((16, 16), int))
    key, labels = legend_of(patches[truth])
    assert (len(key), agreement(truth, labels)) == (16, 1)


def test_a_mixture_is_named_after_its_parts_and_follows_their_names():
    truth = np.tile(np.repeat(range(4), [24, 18, 12, 8]), (40, 1))
    key, labels = legend_of(np.r_[MATERIALS, [0.6 * MATERIALS[1] + 0.4 * MATERIALS[0]]][truth])
    np.testing.assert_array_equal(labels, truth + 1)
    assert key.names == ["material 1", "material 2", "material 3", "material 2 + material 1"]
    key.names[:2] = "soil", "tree"
    assert key.names[3] == "tree + soil"
    key.names[3] = "orchard"
    assert "orchard 13%" in repr(key)


def test_empty_background_is_named_and_left_out_of_the_specimens_shares(tmp_path):
    truth = np.tile(np.repeat(range(3), [36, 18, 6]), (50, 1))
    key, labels = legend_of(np.array([0 * AXIS, bump(0.3), bump(0.7)])[truth], 0.01)
    assert (labels == truth + 1).mean() > 0.995
    assert key.names[0] == "background"
    np.testing.assert_allclose(key.shares, [0.6, 0.3, 0.1], atol=0.005)
    np.testing.assert_allclose(key.specimen_shares, [np.nan, 0.75, 0.25], atol=0.01)
    key.save(tmp_path / "key.csv")
    assert ",share,share of specimen," in (tmp_path / "key.csv").read_text()


@pytest.mark.parametrize("seed", range(3))
def test_no_thin_layer_of_a_long_scan_is_missed(seed):
    rng, truth = np.random.default_rng(seed), np.zeros((6000, 16), int)
    truth[3000:] = 1
    for number, start in enumerate(rng.choice(60, 4, replace=False) * 100 + rng.integers(80), 2):
        truth[start : start + 18] = number
    layers = [MATERIALS[0] * (1 - 0.35 * bump(center, 0.03)) for center in (0.2, 0.4, 0.6, 0.8)]
    values = np.array([*MATERIALS[:2], *layers])[truth] * rng.uniform(0.8, 1.2, (6000, 1, 1))
    _, labels = legend_of(values, seed=seed)
    for number in range(2, 6):
        entry = labels == np.bincount(labels[truth == number]).argmax()
        assert (entry & (truth == number)).sum() > 0.9 * (entry | (truth == number)).sum()


def test_the_legend_of_a_mixture_picture_is_its_endmembers(fields):
    mix = hsviz.unmix(
        cube := fields.cube(), endmembers=fields.materials[[2, 0, 1]] * [[1], [3], [1]]
    )
    mix.names, mix.colors = ["c", "a", "b"], ["red", "lime", "blue"]
    key = hsviz.legend(cube, mix.render())
    assert key.names == ["c", "a", "b"]
    np.testing.assert_array_equal(key.colors, 255 * np.eye(3))
    np.testing.assert_array_equal(key.labels, mix.fractions.argmax(axis=2) + 1)
    assert len(hsviz.legend(cube, mix.render(), count=2)) == 2


@pytest.mark.parametrize(("level", "is_empty"), [(0, True), (0.06, False)])
def test_dark_water_is_no_background_but_the_detectors_noise_is(level, is_empty):
    truth = np.pad(np.tile(np.repeat([1, 2], 20), (40, 1)), 10)
    spectra = np.array([level * MATERIALS[0], *MATERIALS[1:]])
    light = gaussian_filter(np.random.default_rng(0).normal(1, 0.5, truth.shape), 2)
    key, _ = legend_of(spectra[truth] * light[..., None], 0.001)
    assert ("background" in key.names) == is_empty
