import numpy as np
import pytest
from scipy.spatial import ConvexHull
from spectral import remove_continuum

from napari_hsviz.compute.hull import continuum_removed


def by_qhull(spectrum, positions):
    """The lowest of the lines through the hull's upper edges is the continuum."""
    floor = [(positions.min(), -1), (positions.max(), -1)]
    a, b, c = ConvexHull([*zip(positions, spectrum, strict=True), *floor]).equations.T
    upper = b > 1e-9
    hull = (-(np.outer(positions, a[upper]) + c[upper]) / b[upper]).min(axis=1)
    return np.where(hull > 1e-9, spectrum / np.maximum(hull, 1e-9), 1)


@pytest.mark.parametrize(("dtype", "order"), [("f4", "C"), ("f4", "F"), ("f8", "C"), ("f8", "F")])
def test_it_agrees_with_spectral_python(pines, dtype, order):
    ascending = np.argsort(pines.wavelengths)
    spectra = np.asarray(pines.data[:, 70, :37]).T.astype(dtype, order)
    before = spectra.copy()
    removed = continuum_removed(spectra, pines.wavelengths)
    expected = remove_continuum(spectra[:, ascending].astype("f8"), pines.wavelengths[ascending])
    np.testing.assert_allclose(removed[:, ascending], expected, rtol=1e-6)
    assert (removed.dtype, removed.strides) == (spectra.dtype, spectra.strides)
    np.testing.assert_array_equal(spectra, before)


@pytest.mark.parametrize("seed", range(8))
def test_any_order_repeats_zeros_and_negatives_agree_with_qhull_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    positions = rng.permutation(np.r_[0, 30, rng.integers(0, 31, rng.integers(1, 40))]) * 1.0
    spectra = rng.integers(-3, 9, (20, len(positions))) * 1.0
    expected = [by_qhull(np.maximum(spectrum, 0), positions) for spectrum in spectra]
    for unit in (1, 1e-20, 1e20):
        np.testing.assert_allclose(
            continuum_removed(spectra * unit, positions), expected, atol=1e-9
        )


def test_dark_single_and_broken_spectra():
    spectra = np.array([[0, 0, 0], [-1, -5, -2], [1, np.nan, 1], [1, -np.inf, 1], [4, 1, 4.0]])
    expected = [[1, 1, 1], [1, 1, 1], [np.nan] * 3, [np.nan] * 3, [1, 0.25, 1]]
    np.testing.assert_array_equal(continuum_removed(spectra, np.arange(3)), expected)
    np.testing.assert_array_equal(continuum_removed(spectra[4:, :1], np.zeros(1)), [[1]])
    assert continuum_removed(spectra[:0], np.arange(3)).shape == (0, 3)
