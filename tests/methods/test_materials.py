import numpy as np
import pytest
import trials

import napari_hsviz as hsviz


@pytest.fixture(scope="module")
def shaded():
    """Three materials under light that falls from full to nearly none."""
    array, regions = trials.flat_materials()
    light = np.linspace(1, 0, 48)[:, None] ** 1.5
    noise = np.random.default_rng(1).normal(0, 0.01, array.shape)
    spectra = np.stack([array[regions == one].mean(axis=0) for one in range(3)])
    array = (spectra[regions] * light[..., None] + noise).astype(np.float32)
    return array, regions, hsviz.render(trials.as_cube(array), "materials")


def test_a_material_keeps_its_hue_in_the_shade_and_the_dark_stays_quiet(shaded):
    _, regions, picture = shaded
    colors = trials.lab(picture)
    hues = colors[:32, :, 1] + 1j * colors[:32, :, 2]
    means = np.array([hues[regions[:32] == one].mean() for one in range(3)])
    assert np.quantile(np.abs(np.angle(hues / means[regions[:32]], deg=True)), 0.99) < 15
    assert np.abs(np.angle(means / np.roll(means, 1), deg=True)).min() > 60
    assert colors[-1, :, 0].mean() < 15
    assert np.linalg.norm(colors[-1, :, 1:], axis=1).mean() < 10


def test_hue_follows_shape_and_lightness_brightness_on_a_real_scene(pines):
    picture = hsviz.render(pines, "materials")
    hue, lightness = trials.like_a_photograph(trials.values_of(pines), picture)
    assert (hue > 0.85, lightness > 0.8) == (True, True)
    quality = hsviz.assess(pines, picture, labels=hsviz.sample_labels())
    assert (quality.separability > 50, quality.class_accuracy > 0.53) == (True, True)


def test_it_is_judged_by_its_own_distance_and_says_so(shaded):
    array, _, picture = shaded
    own, plain = (hsviz.assess(trials.as_cube(array), p) for p in (picture, picture.rgb.compute()))
    assert "shape and brightness" in own.summary()
    assert "shape" not in plain.summary()
    assert own.correlation > plain.correlation
