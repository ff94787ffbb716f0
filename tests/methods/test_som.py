import numpy as np
import pytest
from made_up import counts, cube_of
from scipy.spatial.distance import cdist

import napari_hsviz as hsviz
from napari_hsviz.compute import backend_for
from napari_hsviz.compute.learning import train_map
from napari_hsviz.methods import som
from napari_hsviz.rendering import pipeline_of


def test_training_follows_kohonens_rule():
    rng = np.random.default_rng(0)
    points, units = rng.normal(size=(50, 4)).astype("f4"), rng.normal(size=(64, 4))
    picks = rng.integers(50, size=200)
    rates, widths = (np.geomspace(*ends, 200, dtype="f4") for ends in [(0.5, 0.02), (2, 0.6)])
    lanes = units.T.astype("f4", order="C")
    train_map(lanes, 4, points, picks, rates, widths)
    places = som.lattice(4)
    for point, rate, width in zip(points[picks], rates, widths, strict=True):
        best = np.linalg.norm(units - point, axis=1).argmin()
        pull = rate * np.exp(-np.square(places - places[best]).sum(axis=1) / (2 * width**2))
        units += pull[:, None] * (point - units)
    np.testing.assert_allclose(lanes.T, units, atol=1e-4)


@pytest.mark.parametrize(
    ("lookup", "weights"),
    [("ranked", np.array([16, 8, 4, 2, 1]) / 31), ("unweighted", [0.2] * 5), ("single", [1])],
)
def test_the_lookup_weighs_the_best_units_by_rank(lookup, weights):
    picture = hsviz.render(cube_of(counts()), "som", lookup=lookup, side=4, steps=2000)
    step = pipeline_of(picture.mapping).steps[-1]
    points = np.random.default_rng(0).normal(0, 0.3, (100, step.units.shape[1])).astype("f4")
    best = cdist(points, step.units).argsort()[:, : len(weights)]
    expected = np.einsum("k,nkc->nc", weights, som.lattice(4)[best] / 3)
    errors = np.abs(step(points, backend_for("cpu")) - expected).max(axis=1)
    assert (errors < 1e-6).mean() > 0.95  # the others lie between two units
