"""Each CUDA kernel beside its numba twin and plain NumPy, through the real launch code."""

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from napari_hsviz.compute import Layers, Recording, Rule
from napari_hsviz.compute.cpu import Cpu


def normal(*shape, seed=0):
    return np.random.default_rng([seed, *shape]).normal(size=shape).astype(np.float32)


def course_of(cycles, dimensions, rule=Rule.FSPE, rate=0.5):
    rates = np.linspace(rate, rate / 10, cycles, dtype=np.float32)
    radii = np.geomspace(10, 1, cycles, dtype=np.float32)
    return Recording(normal(cycles, dimensions, seed=2), rates, radii, rule)


def layers_of(features):
    shapes = (features, 3), (features, 7), (7,), (7, 3), (3,)
    return Layers(*(normal(*shape) / 3 for shape in shapes))


def plain_replay(points, start, pivots, recording):
    placed = start.astype(np.float64)
    for r, position, rate, radius in zip(cdist(pivots, points), *recording[:3], strict=True):
        d = np.linalg.norm(placed - position, axis=1)
        moves = {
            Rule.FSPE: (d <= radius) | (d < r),
            Rule.SPE: (r <= radius) | (d < r),
            Rule.CCA: d <= radius,
            Rule.SOFT_CCA: np.clip(20 * (1 - d / radius), 0, 1),
        }[recording.rule]
        placed += (moves * rate * (r - d) / (d + 1e-8))[:, None] * (placed - position)
    return placed


def units(vectors):
    return vectors / np.linalg.norm(vectors.astype(float), axis=1, keepdims=True)


def everything(backend, points):
    """The result of every kernel that treats points one by one."""
    others = normal(40, points.shape[1], seed=1)
    return [
        backend.project(points, others.T),
        backend.replay(points, points[:, :3], others, course_of(40, 3)),
        *backend.nearest(points, others, 4),
        backend.network(points, layers_of(points.shape[1])),
        backend.nonnegative(points, units(others.T) @ units(others.T).T),
        backend.distance_sums(points, points[:, :3], others, others[:, :3]),
    ]


def assert_all_close(got, expected):
    for mine, theirs in zip(got, expected, strict=True):
        np.testing.assert_allclose(mine, theirs, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("rule", Rule)
@pytest.mark.parametrize(
    ("count", "dimensions", "cycles"),
    [(1, 2, 1), (129, 3, 60), (127, 6, 30), (50, 12, 30), (130, 5, 30), (33, 40, 20), (9, 3, 2100)],
)
def test_replay(cuda, rule, count, dimensions, cycles):
    points, pivots = normal(count, dimensions + 2), normal(cycles, dimensions + 2, seed=1)
    recording = course_of(cycles, dimensions, rule, rate=min(0.5, 20 / cycles))
    arguments = points, points[:, :dimensions], pivots, recording
    placed = cuda.replay(*arguments)
    assert placed.dtype == np.float32
    np.testing.assert_allclose(placed, Cpu().replay(*arguments), atol=2e-4)
    np.testing.assert_allclose(placed, plain_replay(*arguments), atol=2e-4)


@pytest.mark.parametrize(
    ("points", "anchors", "count"),
    [(1, 1, 1), (129, 32, 32), (300, 1024, 1), (70, 2049, 5), (131, 14_000, 32)],
)
def test_nearest(cuda, points, anchors, count):
    points, anchors = normal(points, 9), normal(anchors, 9, seed=1)
    indices, gaps = cuda.nearest(points, anchors, count)
    true = cdist(points, anchors)
    assert (indices.dtype, gaps.dtype) == (np.int32, np.float32)
    assert all(len(set(row)) == count for row in indices)
    np.testing.assert_allclose(gaps, np.sort(true)[:, :count], atol=1e-4)
    np.testing.assert_allclose(gaps, np.take_along_axis(true, indices, 1), atol=1e-4)
    np.testing.assert_allclose(gaps, Cpu().nearest(points, anchors, count)[1], atol=1e-4)


def test_the_earlier_anchor_wins_a_tie(cuda):
    points, anchors = np.round(normal(50, 3)), np.round(normal(2500, 3))
    expected = np.argsort(cdist(points, anchors), kind="stable")[:, :20]
    np.testing.assert_array_equal(cuda.nearest(points, anchors, 20)[0], expected)
    np.testing.assert_array_equal(Cpu().nearest(points, anchors, 20)[0], expected)


@pytest.mark.parametrize("count", [0, 4])
def test_nearest_refuses_an_impossible_count(cuda, count):
    with pytest.raises(ValueError, match="among 3 anchors"):
        cuda.nearest(normal(5, 2), normal(3, 2), count)


@pytest.mark.parametrize(
    ("count", "others"), [(1, 1), (129, 255), (127, 257), (40, 2049), (3, 100_001), (5, 0)]
)
def test_distance_sums(cuda, count, others):
    points, colors = normal(count, 11), 30 * normal(count, 3)
    others, other_colors = normal(others, 11, seed=1), 30 * normal(others, 3, seed=1)
    sums = cuda.distance_sums(points, colors, others, other_colors)
    r, d = cdist(points, others), cdist(colors, other_colors)
    assert sums.dtype == np.float64
    np.testing.assert_allclose(sums, np.sum([r, d, r * r, d * d, r * d], axis=2).T, rtol=1e-5)
    twin = Cpu().distance_sums(points, colors, others, other_colors)
    np.testing.assert_allclose(sums, twin, rtol=1e-5)


def test_a_far_color_keeps_the_variance_of_its_distances(cuda):
    others, far = normal(1000, 3), np.float32([[3000, 0, 0]])
    sums = cuda.distance_sums(others[:1], far, others, others)[0] / len(others)
    assert sums[3] - sums[1] ** 2 == pytest.approx(cdist(far, others).var(), rel=1e-3)


@pytest.mark.parametrize(("count", "size"), [(1, 1), (129, 3), (127, 12), (40, 64)])
def test_nonnegative(cuda, count, size):
    endmembers = units(np.abs(normal(size, 80)))
    spectra = (0.3 + normal(count, size)) @ endmembers + normal(count, 80) / 20
    arguments = spectra @ endmembers.T, endmembers @ endmembers.T
    weights = cuda.nonnegative(*arguments)
    assert weights.dtype == np.float32
    np.testing.assert_allclose(weights, [nnls(endmembers.T, one)[0] for one in spectra], atol=1e-5)
    np.testing.assert_allclose(weights, Cpu().nonnegative(*arguments), atol=1e-6)


def test_dependent_endmembers_still_give_the_best_fit(cuda):
    endmembers, spectra = np.abs(normal(7, 5)), 0.5 + normal(200, 5)
    endmembers = units(np.vstack([endmembers, endmembers[0], endmembers[1] + endmembers[2]]))
    weights = cuda.nonnegative(spectra @ endmembers.T, endmembers @ endmembers.T)
    best = np.array([nnls(endmembers.T, one)[0] for one in spectra])
    assert weights.min() == 0
    np.testing.assert_allclose(weights @ endmembers, best @ endmembers, atol=1e-5)


def test_matrix_work(cuda):
    points, matrix, layers = normal(cuda.tile + 1, 10), normal(10, 4), layers_of(10)
    exact = points.astype(np.float64)
    logits = exact @ layers.direct + np.tanh(exact @ layers.inner + layers.bias) @ layers.outer
    sigmoid = 1 / (1 + np.exp(-logits - layers.shift))
    np.testing.assert_allclose(cuda.project(points, matrix), exact @ matrix, atol=1e-5)
    np.testing.assert_allclose(cuda.gram(points), exact.T @ exact, atol=1e-8, rtol=1e-12)
    np.testing.assert_allclose(cuda.network(points, layers), sigmoid, atol=1e-5)


@pytest.mark.parametrize(
    "stored",
    [
        np.asfortranarray,
        lambda points: np.repeat(points, 2, axis=1)[:, ::2],
        lambda points: np.asfortranarray(points[::-1])[::-1],
        lambda points: np.broadcast_to(points, points.shape),
        lambda points: points.astype(np.float64),
        lambda points: points.astype(">f4"),
    ],
    ids=["fortran", "strided", "reversed", "read-only", "float64", "big-endian"],
)
def test_any_layout_works_and_is_left_unchanged(cuda, stored):
    points = normal(150, 6)
    given = stored(points.copy())
    assert_all_close(everything(cuda, given), everything(Cpu(), points))
    np.testing.assert_array_equal(given, points)


@pytest.mark.parametrize("count", [0, 100, 101, 350])
def test_any_number_of_tiles(cuda, monkeypatch, count):
    monkeypatch.setattr(cuda, "tile", 100)
    points = normal(count, 6)
    assert_all_close(everything(cuda, points), everything(Cpu(), points))


def test_points_that_are_not_finite_get_real_anchors_and_harm_no_others(cuda):
    points, bad = normal(20, 6), [0, 7, 19]
    spoiled = points.copy()
    spoiled[bad, 1] = np.nan, np.inf, -np.inf
    with np.errstate(invalid="ignore"):
        results = everything(cuda, spoiled)
    assert np.isin(results[2], range(40)).all()
    assert not np.isfinite(results[-1][bad]).any()
    good = np.delete(points, bad, axis=0)
    assert_all_close([np.delete(x, bad, axis=0) for x in results], everything(Cpu(), good))


def plain_against_ring(points, center, ring, weights):
    present = [j for j in range(len(ring)) if ring[j] >= 0]
    offsets = {j: points[ring[j]] - points[center] for j in present}
    paired = [j for j in present if ring[j - 1] >= 0]
    paired.sort(key=lambda j: np.linalg.norm(offsets[j][: len(weights)] * weights))
    steps = sorted(np.square(points[ring[j]] - points[ring[j - 1]]).sum() for j in paired[:8])
    nearest = min((offset @ offset for offset in offsets.values()), default=np.inf)
    return nearest, steps[len(steps) // 2] if steps else np.inf


@pytest.mark.parametrize(("count", "length", "missing"), [(1, 32, 0), (131, 32, 0.3), (60, 4, 0.6)])
def test_against_rings(cuda, count, length, missing):
    rng, table, weights = np.random.default_rng(count), normal(500, 11), np.float32([1, 0.4, 0.1])
    centers, rings = rng.integers(500, size=count), rng.integers(500, size=(count, length))
    rings[rng.random(rings.shape) < missing] = -1
    pairs = zip(centers, rings, strict=True)
    expected = [plain_against_ring(table[:, 2:], *pair, weights) for pair in pairs]
    for backend in (cuda, Cpu()):
        found = backend.against_rings(table, 2, centers, rings, weights)
        np.testing.assert_allclose(found, expected, rtol=1e-5)
