from itertools import combinations

import dask.array as da
import numpy as np
import pytest
from made_up import counts, cube_of, lab_of, levels_apart

import napari_hsviz as hsviz
from napari_hsviz.methods import pdadvs


@pytest.mark.parametrize("seed", range(5))
def test_the_partition_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(400, 2)) @ (rng.normal(size=(2, 20)) * rng.uniform(0.2, 2, 20))
    gaps = points - np.roll(points, 1, axis=0)

    def cost(splits):
        variances = [np.linalg.norm(part, axis=1).var() for part in np.split(gaps, splits, axis=1)]
        return sum((a - b) ** 2 for a, b in combinations(variances, 2))

    assert pdadvs.partition(points) == min(combinations(range(1, 20), 2), key=cost)


def test_hundreds_of_equal_bands_are_split_in_thirds():
    points = np.random.default_rng(0).normal(size=(300, 1)) * np.ones(900)
    assert pdadvs.partition(points) == (300, 600)


@pytest.fixture
def window():
    rng = np.random.default_rng(0)
    return rng.normal(size=(6, 24)), rng.uniform(0.5, 2, (6, 24)), rng.random((6, 24)) < 0.8


def equation_5(own, placed, spectral, counts, weight):
    shown = np.hypot(own[:, None] - placed, 0.05 * spectral)
    terms = (spectral - shown) ** 2 / np.sqrt(spectral) + weight * np.sqrt(spectral) * shown
    return (terms * counts).sum(axis=1)


@pytest.mark.parametrize("weight", [0, 1, 3])
def test_the_gradient_matches_finite_differences_and_the_descent_ends_flat(window, weight):
    own, objective = np.linspace(-3, 3, 6), pdadvs.Neighborhoods(*window, weight)
    slope = (
        equation_5(own + 1e-6, *window, weight) - equation_5(own - 1e-6, *window, weight)
    ) / 2e-6
    np.testing.assert_allclose(objective.gradient(own), slope, rtol=1e-4, atol=1e-4)
    end = objective.descend(own, 300)
    assert np.abs(objective.gradient(end)).max() < 0.01


def test_outliers_are_the_ends_of_each_group_and_show_no_seams(pines):
    picture = hsviz.render(pines, "pdadvs", outliers=2)
    assert 0.04 <= picture.outliers.mean().compute() <= 0.12
    (_, first), (_, second), _ = picture.details["partition"]
    assert abs(first - 24) <= 4
    assert abs(second - 44) <= 4
    chunked = hsviz.Cube.from_array(da.from_array(pines.data.compute(), (200, 24, 36)), 0)
    assert levels_apart(picture.mapping.apply(chunked), picture) <= 1
    assert hsviz.render(pines, "pca2").outliers is None


def test_a_larger_weight_pulls_an_outlier_towards_its_neighbors():
    array = counts(60, 60)
    array[30, 30] *= 2

    def standing_out(weight):
        lab = lab_of(hsviz.render(cube_of(array), "pdadvs", weight=weight))
        return np.linalg.norm(lab[30, 30] - lab[30, 31])

    assert standing_out(0) > standing_out(1.5) > standing_out(2)
