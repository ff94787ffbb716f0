import numpy as np
import pytest
from made_up import counts, cube_of, lab_of
from scipy.spatial.distance import cdist, pdist

import napari_hsviz as hsviz
from napari_hsviz.color.observers import vision_matrix
from napari_hsviz.compute import Layers
from napari_hsviz.methods.perceptual.loss import Batch, Objective


@pytest.fixture(scope="module")
def default(pines):
    return hsviz.render(pines)


@pytest.mark.parametrize("vision", [None, "deuteranopia"])
@pytest.mark.parametrize("detail", [0, 0.8])
def test_the_gradient_matches_finite_differences(vision, detail):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(30 + 4 + 10, 5))
    spectral = cdist(inputs[14:30], inputs[:14])
    batch = Batch.of(inputs, spectral, cdist(inputs[14:34, 2:], inputs[:14, 2:]), inputs[:30, 0])
    layers = Layers(*(rng.normal(0, 0.8, shape) for shape in [(5, 3), (5, 4), 4, (4, 3), 3]))
    objective = Objective(40.0, detail, vision_matrix(vision))
    gradient = objective(layers, batch)[1]
    for weights, slopes in zip(layers, gradient, strict=True):
        for index in np.ndindex(weights.shape):
            losses = []
            for nudge in (1e-6, -2e-6):
                weights[index] += nudge
                losses.append(objective(layers, batch)[0])
            weights[index] += 1e-6
            assert slopes[index] == pytest.approx(
                (losses[0] - losses[1]) / 2e-6, rel=1e-3, abs=1e-6
            )


def test_the_default_is_faithful_and_vivid_and_shows_materials(pines, default):
    labels = hsviz.sample_labels()
    quality = hsviz.assess(pines, default, labels=labels)
    assert default.mapping.method == "perceptual"
    assert quality.correlation >= 0.97
    assert quality.separability >= 60
    assert lab_of(default)[..., 0].std() >= 18
    assert quality.class_accuracy >= 0.57
    rival = hsviz.assess(pines, hsviz.render(pines, "pca2"), labels=labels)
    assert quality.class_accuracy > rival.class_accuracy


@pytest.mark.parametrize("contrast", [20, 50])
def test_without_detail_distances_are_nearly_exact_at_the_contrast_asked(pines, contrast):
    quality = hsviz.assess(pines, hsviz.render(pines, detail=0, contrast=contrast))
    assert quality.correlation >= 0.99
    assert quality.separability == pytest.approx(contrast, rel=0.05)


@pytest.mark.parametrize("change", [{"seed": 5}, {"contrast": 55}, {"detail": 0.5}])
def test_colors_stay_recognizable(pines, default, change):
    assert hsviz.difference(default, hsviz.render(pines, **change)).mean().compute() < 12


@pytest.mark.parametrize("vision", ["deuteranopia", "protanopia", "tritanopia"])
def test_a_picture_for_a_viewer_serves_that_viewer_better(pines, default, vision):
    own = hsviz.assess(pines, hsviz.render(pines, vision=vision), vision=vision)
    assert own.correlation > hsviz.assess(pines, default, vision=vision).correlation


@pytest.mark.parametrize("scattered", [False, True])
def test_a_target_of_a_thousandth_of_the_scene_gets_its_own_color(pines, scattered):
    array, rng = pines.data.compute().transpose(1, 2, 0).astype(float), np.random.default_rng(0)
    target = np.zeros((145, 145), bool)
    target[tuple(rng.integers(145, size=(2, 20))) if scattered else np.s_[60:64, 60:65]] = True
    table = array.reshape(-1, 200)
    array[target] = np.median(table, axis=0) + pdist(table[::50]).mean() / 10 * np.sin(
        np.arange(200)
    )
    lab = lab_of(hsviz.render(hsviz.Cube.from_array(array)))
    assert np.percentile(cdist(lab[target][:1], lab[~target]), 0.1) > 12


def test_a_few_extreme_pixels_do_not_dull_the_rest():
    array = counts(50, 50, 30).astype(np.float32)
    spoiled = array.copy()
    spoiled[5, 5] *= 1000
    spoiled[20, 30, 7] = spoiled[40, 3, 20] = 1e7
    quality = hsviz.assess(cube_of(array), hsviz.render(cube_of(spoiled)))
    assert quality.correlation > 0.95
    assert quality.separability > 58
