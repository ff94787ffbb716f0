import numpy as np
import pytest
from made_up import (
    bent_sheet,
    counts,
    cube_of,
    curved_cylinder,
    first_to_last_row,
    hidden_from_pca,
    levels_apart,
)
from scipy.spatial import procrustes
from scipy.spatial.distance import cdist, pdist

import napari_hsviz as hsviz
from napari_hsviz.compute import Rule, backend_for
from napari_hsviz.methods.stochastic import embeddings as stochastic
from napari_hsviz.methods.stochastic import replay
from napari_hsviz.rendering import pipeline_of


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
    plan = stochastic.Plan(rule, 300, 1.0, radius)
    course, _ = replay.record(squared, start[order], *plan.rates_and_radii(), rule)
    replayed = backend_for("cpu").replay(points, start, pivots, course)
    errors = np.abs(replayed - plain_loop(points, start, order, rule, radius)).max(axis=1)
    # A point right at the radius may be moved by one and not by the other.
    assert np.quantile(errors, 0.98) < 2e-3
    assert np.abs(replayed - start).max() > 0.02


def test_step_1_drops_one_dimension_at_a_time_from_all_bands():
    cube = cube_of(counts(bands=9))
    picture = hsviz.render(cube, "sfspe", step=1, cycles=200)
    replays = [s for s in pipeline_of(picture.mapping).steps if isinstance(s, replay.Replay)]
    assert [step.positions.shape[1] for step in replays] == [8, 7, 6, 5, 4, 3]
    assert hsviz.assess(cube, picture).correlation > 0.97


@pytest.mark.parametrize("start", ["principal", "random"])
def test_equal_spectra_get_equal_colors(start):
    array = counts()
    array[20, 20] = array[1, 1]
    rgb = hsviz.render(cube_of(array), "fspe", start=start).rgb.compute()
    np.testing.assert_array_equal(rgb[20, 20], rgb[1, 1])


@pytest.mark.parametrize("method", ["fspe", "cca", "cda", "sfspe", "scca"])
def test_the_curved_cylinder_unfolds_by_default(method):
    points = curved_cylinder()
    assert hsviz.assess_embedding(points, hsviz.embed(points, method)).continuity >= 0.82


@pytest.mark.parametrize("options", [{"method": "pca"}, {"schedule": "global"}])
def test_without_a_local_radius_the_cylinder_is_squashed(options):
    points = curved_cylinder()
    assert hsviz.assess_embedding(points, hsviz.embed(points, **options)).continuity < 0.6


@pytest.mark.parametrize("method", ["spe", "sspe"])
def test_spe_with_a_short_cutoff_straightens_a_bent_sheet(method):
    points, flat = bent_sheet(turn=3.8)
    assert procrustes(flat, hsviz.embed(points, method, radius=0.4, cycles=3000))[2] < 0.02
    assert procrustes(flat, hsviz.embed(points, "pca"))[2] > 0.05


@pytest.mark.parametrize("method", ["fspe", "spe", "cca", "cda", "sfspe", "sspe", "scca"])
def test_a_material_that_pca_hides_gets_a_color_of_its_own(method):
    cube = cube_of(hidden_from_pca())
    assert first_to_last_row(hsviz.render(cube, "pca-lab")) < 8
    assert first_to_last_row(hsviz.render(cube, method)) > 15


@pytest.mark.parametrize("method", ["fspe", "scca", "cda"])
def test_a_random_start_knows_nothing_of_the_data_and_is_forgotten(method):
    points = counts().reshape(-1, 14)

    def correlation(**options):
        placed = hsviz.embed(points, method, 3, start="random", schedule="global", **options)
        return hsviz.assess_embedding(points, placed).correlation

    assert correlation(cycles=10, rate=0.01) < 0.15
    assert correlation() > 0.97


@pytest.mark.parametrize("method", ["sfspe", "cda"])
@pytest.mark.parametrize("options", [{"start": "random"}, {"schedule": "local"}])
def test_other_starts_and_schedules_are_saved(method, options, tmp_path):
    cube = cube_of(counts())
    picture = hsviz.render(cube, method, cycles=200, **options)
    picture.mapping.save(tmp_path / "m.npz")
    assert levels_apart(hsviz.load_mapping(tmp_path / "m.npz").apply(cube), picture) == 0
    assert levels_apart(hsviz.render(cube, method, cycles=200), picture) > 2
