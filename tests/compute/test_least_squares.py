"""The non-negative least squares kernel, against SciPy's."""

import numpy as np
import pytest
from scipy.optimize import nnls

from napari_hsviz.mapping.endmembers import abundances_of


@pytest.mark.parametrize(("count", "bands"), [(1, 9), (4, 50), (12, 30), (32, 200)])
def test_abundances_are_those_of_scipy(count, bands):
    rng = np.random.default_rng(count)
    endmembers = rng.random((count, bands)) * rng.uniform(0.01, 100, (count, 1))
    spectra = rng.normal(0.3, 1, (200, count)) @ endmembers + rng.normal(size=(200, bands))
    expected = np.array([nnls(endmembers.T, spectrum)[0] for spectrum in spectra])
    assert (expected == 0).any()
    np.testing.assert_allclose(abundances_of(spectra, endmembers), expected, 1e-5, 1e-6)


def test_dependent_endmembers_still_give_the_best_fit():
    rng = np.random.default_rng(0)
    endmembers = rng.random((9, 5))
    endmembers[7], endmembers[8] = endmembers[0], endmembers[1] + endmembers[2]
    spectra = rng.normal(0.5, 0.5, (300, 5))
    expected = np.array([nnls(endmembers.T, spectrum)[0] for spectrum in spectra])
    found = abundances_of(spectra, endmembers)
    assert found.min() == 0
    np.testing.assert_allclose(found @ endmembers, expected @ endmembers, atol=1e-5)


def test_empty_and_missing_spectra_give_zeros():
    spectra = np.array([[0, 0, 0], [np.nan, 1, 1], [-1, -2, -3]])
    assert not abundances_of(spectra, np.array([[1.0, 2, 3], [3, 1, 1]])).any()


@pytest.mark.parametrize(("count", "similarity"), [(1, 0), (3, 0), (5, 20), (8, 1), (4, 1e5)])
def test_many_pixels_get_the_same_abundances_from_the_table_of_solutions(count, similarity):
    rng = np.random.default_rng(count)
    endmembers = rng.random((count, 30)) + similarity
    spectra = rng.normal(0.3, 1, (1200, count)) @ endmembers + rng.normal(0, 0.1, (1200, 30))
    expected = np.array([nnls(endmembers.T, spectrum)[0] for spectrum in spectra])
    spectra[5], spectra[9, 2], expected[[5, 9]] = 0, np.nan, 0
    found = abundances_of(spectra, endmembers)
    np.testing.assert_allclose(found @ endmembers, expected @ endmembers, 1e-5, 1e-4)
    assert found.min() == 0
