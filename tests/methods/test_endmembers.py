"""The search for endmembers, on mixtures whose endmembers are known."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from napari_hsviz.mapping.endmembers import find_endmembers, unit_rows

BANDS = np.linspace(0, 1, 40)


def peaks(count, floor=0.1):
    centers = np.linspace(0.1, 0.9, count)[:, None]
    return floor + np.exp(-np.square((BANDS - centers) / 0.15))


def found_in(spectra, noise, count=None):
    differences = np.roll(spectra, 1, axis=0) - spectra
    return find_endmembers(spectra, differences, np.full(len(BANDS), noise), count)


def worst_angle(truth, found):
    angles = np.degrees(np.arccos(np.clip(unit_rows(truth) @ unit_rows(found).T, -1, 1)))
    return angles[linear_sum_assignment(angles)].max()


@pytest.mark.parametrize("count", [2, 3, 5, 7])
def test_the_endmembers_of_shaded_mixtures_and_their_count(count):
    rng = np.random.default_rng(count)
    amounts = rng.dirichlet([0.2] * count, 3000) * rng.uniform(0.4, 1, (3000, 1))
    spectra = rng.normal(amounts @ peaks(count), 0.003)
    found = found_in(spectra, 0.003)
    assert len(found) == count
    assert worst_angle(peaks(count), found) < 2


def test_two_similar_materials_are_both_counted_where_the_mixing_is_exact():
    rng = np.random.default_rng(0)
    truth = np.vstack([peaks(3), peaks(3)[0] + 0.08 * np.sin(20 * BANDS)])
    spectra = rng.normal(rng.dirichlet([0.1] * 4, 3000) @ truth, 0.002)
    assert len(found_in(spectra, 0.002)) == 4


def test_a_distinct_material_in_one_pixel_of_a_hundred_is_found():
    rng = np.random.default_rng(0)
    amounts = np.c_[rng.dirichlet([0.3] * 3, 3000), np.zeros(3000)]
    amounts[::100] = 0, 0, 0, 1
    spectra = rng.normal(amounts @ peaks(4), 0.01)
    assert worst_angle(peaks(4), found_in(spectra, 0.01)) < 2


def test_the_noise_of_one_dye_is_no_second_endmember():
    rng = np.random.default_rng(0)
    dye = peaks(3, floor=0)[1:2]
    expected = rng.exponential(3, (4000, 1)) @ dye
    found = found_in(rng.poisson(expected).astype(float), np.sqrt(expected.mean(axis=0)))
    assert len(found) == 1
    assert worst_angle(dye, found) < 1.5


def test_there_are_no_more_endmembers_than_different_spectra():
    spectra = np.vstack([peaks(2), np.zeros(len(BANDS))])[np.arange(300) % 3]
    for count in (None, 5):
        found = found_in(spectra, 0.0, count)
        assert len(found) == 2
        assert worst_angle(peaks(2), found) < 1e-4
