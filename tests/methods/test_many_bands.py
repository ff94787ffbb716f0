"""With thousands of bands, nothing is as large as bands × bands."""

import tracemalloc

import numpy as np
import pytest
import trials
from made_up import counts, levels_apart
from scipy.ndimage import zoom
from sklearn.decomposition import PCA

import napari_hsviz as hsviz

BANDS = 4000
ARRAY = zoom(counts(10, 12, 20, noise=0).astype(np.float32), (1, 1, BANDS / 20), order=1)
ARRAY += np.random.default_rng(0).normal(0, 20, ARRAY.shape).astype(np.float32)
CASES = [(name, {}) for name in hsviz.METHODS if name not in ("tsne", "truecolor")]
CASES += [("pca2", {"distance": "noise"}), ("pca2", {"screen": True}), ("sspe", {"step": 30})]


@pytest.mark.parametrize(("method", "options"), CASES)
def test_fit_and_picture(method, options):
    hsviz.render(trials.as_cube(ARRAY[..., ::400]), method, **options).rgba.compute()  # imports
    tracemalloc.start()
    try:
        rgb = hsviz.render(trials.as_cube(ARRAY), method, **options).rgb.compute()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.6 * 8 * BANDS**2
    assert len(np.unique(rgb.reshape(-1, 3), axis=0)) > 20


def test_the_leading_components_are_the_exact_ones():
    expected = PCA(3, svd_solver="full").fit_transform(ARRAY.reshape(-1, BANDS))
    ours = hsviz.render(trials.as_cube(ARRAY), "pca2", tails=0).rgb.compute().reshape(-1, 3)
    assert np.abs(np.corrcoef(ours.T, expected.T)[:3, 3:].diagonal()).min() > 0.999


def test_the_noise_distance_is_saved_in_factors(tmp_path):
    picture = hsviz.render(trials.as_cube(ARRAY), "pca2", distance="noise")
    picture.mapping.save(tmp_path / "m.npz")
    assert (tmp_path / "m.npz").stat().st_size < BANDS**2
    assert levels_apart(hsviz.load_mapping(tmp_path / "m.npz").apply(picture.cube), picture) == 0
