import numpy as np
import pytest
from made_up import counts, cube_of
from scipy.spatial.distance import cdist, pdist

import napari_hsviz as hsviz
from napari_hsviz.compute import Rule, backend_for
from napari_hsviz.methods import stochastic


def plain_loop(points, start, order, rule, radius):
    """Najim's Eqs. 2.24, 3.2 to 3.5, 3.7 and 3.8, on all points at once."""
    y = start.copy()
    for i, pivot in enumerate(order):
        r = np.linalg.norm(points - points[pivot], axis=1)
        d = np.linalg.norm(y - y[pivot], axis=1)
        moves = {
            Rule.FSPE: (d <= radius / (1 + i)) | (d < r),
            Rule.SPE: (r <= radius) | (d < r),
            Rule.CCA: d <= radius * (1 / radius) ** (i / (len(order) - 1)),
        }[rule]
        rate = 1 - i / len(order)
        y += (rate * moves * (r - d) / (d + 1e-8))[:, None] * (y - y[pivot])
    return y


@pytest.mark.parametrize(("rule", "radius"), [(Rule.FSPE, 100), (Rule.SPE, 1), (Rule.CCA, 10)])
@pytest.mark.parametrize("dimensions", [2, 3, 5])
def test_the_replay_equals_the_plain_loop(rule, radius, dimensions):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(700, 8)) * 0.6 ** np.arange(8)
    points /= pdist(points).mean()
    order, start = rng.permutation(700)[:300], points[:, :dimensions]
    pivots = points[order]
    squared = cdist(pivots, pivots, "sqeuclidean")
    course, _ = stochastic.record(squared, start[order], rule, 1.0, radius)
    replayed = backend_for("cpu").replay(points, start, pivots, course)
    errors = np.abs(replayed - plain_loop(points, start, order, rule, radius)).max(axis=1)
    # A point right at the radius may be moved by one and not by the other.
    assert np.quantile(errors, 0.98) < 2e-3
    assert np.abs(replayed - start).max() > 0.02


def test_step_1_drops_one_dimension_at_a_time_from_all_bands():
    cube = cube_of(counts(bands=9))
    picture = hsviz.render(cube, "sfspe", step=1, cycles=200)
    replays = [s for s in picture.mapping._recipe.steps if isinstance(s, stochastic.Replay)]
    assert [step.positions.shape[1] for step in replays] == [8, 7, 6, 5, 4, 3]
    assert hsviz.assess(cube, picture).correlation > 0.97


def test_equal_spectra_get_equal_colors():
    array = counts()
    array[20, 20] = array[1, 1]
    rgb = hsviz.render(cube_of(array), "fspe").rgb.compute()
    np.testing.assert_array_equal(rgb[20, 20], rgb[1, 1])
