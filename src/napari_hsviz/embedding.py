"""The same embeddings and scores for any table of points, or for a network."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.errors import InputError
from napari_hsviz.mapping import graph
from napari_hsviz.mapping.declaration import SEED, algorithm_of
from napari_hsviz.mapping.steps import run
from napari_hsviz.methods.table import METHODS, method_for
from napari_hsviz.prepare.distances import fit_space, pulled_in
from napari_hsviz.prepare.sampling import SAMPLE_SIZE
from napari_hsviz.prepare.training import Training
from napari_hsviz.quality import scores
from napari_hsviz.quality.geodesic import GEODESIC, LANDMARKS, Paths
from napari_hsviz.quality.scoring_sample import PAIR_PIXELS

_OF_COLOR = ("colors", "tails")
_LANDMARKS = 1000
_NETWORK_COORDINATES = 64


@dataclass(frozen=True, eq=False)
class EmbeddingQuality:
    """The scores of `Quality` that apply to points; `per_point` is each one's correlation.

    Examples
    --------
    >>> corners = [[0, 0], [3, 0], [0, 4]]
    >>> hsviz.assess_embedding(corners, corners).per_point.shape
    (3,)
    """

    correlation: float
    separability: float
    stress: float
    continuity: float
    per_point: Array = field(repr=False)


def embed(
    points: Any,
    method: Any = "fspe",
    dimensions: int = 2,
    *,
    network: bool = False,
    seed: int = 0,
    device: str = "auto",
    **options: Any,
) -> Array:
    """Place the rows of a table, or the nodes of a network, in two or three dimensions.

    Parameters
    ----------
    points
        (n, features) numbers; with `network`, a square adjacency matrix, dense or sparse.
    method
        The name of a method that finds coordinates, or a scikit-learn-style estimator.
    dimensions
        2 or 3.
    network
        Take the distance of two nodes to be the fewest links between them.
    seed, device
        As for `render`.
    **options
        The method's own. For a table, `schedule` is "local" by default, which unfolds curved
        data; ``schedule="global"``, as for networks and pictures, keeps long distances better.

    Returns
    -------
    numpy.ndarray
        (n, dimensions). Methods that keep distances keep their unit.

    Raises
    ------
    InputError
        If the points are not finite numbers, or the method or an option does not apply.

    Examples
    --------
    >>> hsviz.embed([[0, 0, 0], [3, 0, 0], [0, 4, 0]], "pca").shape
    (3, 2)
    """
    declared = method_for(method)
    if (place := algorithm_of(declared).place) is None:
        able = ", ".join(name for name, other in METHODS.items() if algorithm_of(other).place)
        raise InputError(f"{declared.name} makes colors, not coordinates; embed with one of {able}")
    if not isinstance(dimensions, int | np.integer) or dimensions not in (2, 3):
        raise InputError(f"dimensions must be 2 or 3, not {dimensions!r}")
    own = {option.name: option for option in declared.options if option.name not in _OF_COLOR}
    for name in options.keys() - own.keys():
        raise InputError(f"{declared.name} has no option {name!r} here; it has {list(own)}")
    if options.get("schedule") is None and not network:  # a network's loops are not to be torn
        options["schedule"] = "local"
    settings = {name: option.checked(options.get(name)) for name, option in own.items()}
    table, backend, seed = _table(points, network), backend_for(device), SEED.checked(seed)
    sample = table[np.random.default_rng(seed).permutation(len(table))[:SAMPLE_SIZE]]
    size = table.shape[1]
    import scipy.linalg  # noqa: F401  (loaded first, so that its BLAS is held too)

    with single_threaded_blas():
        space, fitted = fit_space(sample, "euclidean", "the table")
        training = Training(
            pulled_in(fitted),
            seed,
            backend,
            space,
            band_count=size,
            indices=np.arange(size),
            wavelengths=None,
            read_differences=lambda: np.zeros_like(sample),
            dimensions=int(dimensions),
        )
        steps = place(training, **settings).steps
        parts = []
        for start in range(0, len(table), backend.tile):
            progress.report("Placing points", start / len(table))
            parts.append(run(steps, space(table[start : start + backend.tile].copy()), backend))
    return np.concatenate(parts).astype(np.float64) * space.spread


def assess_embedding(
    points: Any,
    embedding: Any,
    *,
    network: bool = False,
    seed: int = 0,
    distance: str = "euclidean",
) -> EmbeddingQuality:
    """Score an embedding of points, on all pairs of up to 3,000 of them.

    Parameters
    ----------
    points, network
        As for `embed`.
    embedding
        (n, 2 or 3) coordinates, from any tool.
    seed
        Chooses the 3,000.
    distance
        "euclidean", or "geodesic" for the shortest paths between 1,000 of them, through a graph
        that links each of the 3,000 to its 25 nearest.

    Returns
    -------
    EmbeddingQuality

    Raises
    ------
    InputError
        If the two do not have the same rows, or the distance is unknown.

    Examples
    --------
    >>> corners = [[0, 0], [3, 0], [0, 4]]
    >>> round(hsviz.assess_embedding(corners, corners).separability, 3)
    4.0
    """
    if not isinstance(distance, str) or distance not in ("euclidean", GEODESIC):
        raise InputError(f"distance must be 'euclidean' or 'geodesic', not {distance!r:.60}")
    table, placed = _table(points, network), _table(embedding, False)
    if len(placed) != len(table) or placed.shape[1] > 3:
        raise InputError(f"the embedding must be ({len(table)}, 2 or 3), not {placed.shape}")
    table, placed = (values - values.mean(axis=0) for values in (table, placed))
    unit = float(placed.std()) or 1.0
    table, placed = (
        table / (table.std() or 1),
        np.pad(placed / unit, ((0, 0), (0, 3 - placed.shape[1]))),
    )
    chosen = np.random.default_rng(SEED.checked(seed)).permutation(len(table))[:PAIR_PIXELS]
    if distance == GEODESIC:
        paired = chosen[:LANDMARKS]
        sums = Paths.through(table[chosen]).sums(table, placed, placed[paired])
    else:
        paired = chosen
        sums = backend_for("cpu").distance_sums(table, placed, table[chosen], placed[chosen])
    overall = scores.pair_scores(sums[paired])
    neighbors = (scores.nearest_neighbors(values[chosen]) for values in (table, placed))
    return EmbeddingQuality(
        overall.correlation,
        overall.separability * unit,
        overall.stress,
        scores.continuity(*neighbors),
        scores.pearson(sums, len(paired)).astype(np.float32),
    )


def _table(points: Any, network: bool) -> Array:
    if network:
        return _network_points(points)
    try:
        table = np.asarray(points.toarray() if hasattr(points, "toarray") else points)
        table = table.astype(np.float64, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"points must be a table of real numbers: {error}") from None
    if table.ndim != 2 or len(table) < 2 or table.shape[1] < 1:
        raise InputError(f"points must be (n, features) with n of 2 or more, not {table.shape}")
    if not np.isfinite(table).all():
        raise InputError("points must be finite, but some are NaN or infinite")
    return table


def _network_points(adjacency: Any) -> Array:
    """Points whose distances are as near to the network's as those of points can be."""
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    links = sparse.csr_matrix(adjacency if sparse.issparse(adjacency) else _table(adjacency, False))
    count = links.shape[0]
    if links.shape != (count, count) or count < 2:
        raise InputError(f"an adjacency matrix must be square, not {links.shape}")
    landmarks = np.random.default_rng(0).permutation(count)[:_LANDMARKS]
    hops = dijkstra(links != 0, directed=False, unweighted=True, indices=landmarks).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # parts with no link between them
    matrix, shift = graph.triangulation(hops[landmarks], _NETWORK_COORDINATES)
    points: Array = np.square(hops) @ matrix + shift
    return points
