"""Embeddings that descend a cost from a first guess: SNE and fast maximum variance unfolding."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import squared_distances
from napari_hsviz.mapping import graph

Cost = Callable[[Array], tuple[float, Array]]

_BISECTIONS = 16
_EIGENVECTORS = 10
_STIFFNESS = 100.0  # the weight of the links' relative error against the relative variance


def descend(cost: Cost, start: Array, iterations: int) -> Array:
    """L-BFGS on a function that returns its value and its gradient."""
    from scipy.optimize import minimize

    def flat(values: Array) -> tuple[float, Array]:
        progress.report("Descending")
        value, gradient = cost(values.reshape(start.shape))
        return value, gradient.ravel()

    options = {"maxiter": iterations, "gtol": 0}
    result = minimize(flat, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    lowest: Array = result.x.reshape(start.shape)
    return lowest


def _choices(squared: Array) -> tuple[Array, Array]:
    """The chance that each point picks each other one, and its logarithm. Overwrites `squared`."""
    np.fill_diagonal(squared, np.inf)
    squared -= squared.min(axis=1, keepdims=True)
    chances = np.exp(-np.minimum(squared, 60))  # spares the processor its slow, tiny numbers
    totals = chances.sum(axis=1, keepdims=True)
    np.fill_diagonal(squared, 0)
    return chances / totals, -np.log(totals) - squared


def neighbor_chances(points: Array, perplexity: float) -> Array:
    """Najim's Eq. 2.15, with each point's Gaussian as wide as gives this perplexity."""
    squared, sharpness = squared_distances(points, points), np.zeros((len(points), 1))
    for step in 8 * 0.5 ** np.arange(_BISECTIONS):
        chances, logs = _choices(squared * np.exp(sharpness))
        too_wide = -np.sum(chances * logs, axis=1, keepdims=True) > np.log(perplexity)
        sharpness += np.where(too_wide, step, -step)
    return chances


def sne(points: Array, dimensions: int, seed: int, perplexity: float, iterations: int) -> Array:
    """Minimize Najim's Eq. 2.17, starting from the principal components."""
    wanted = neighbor_chances(points, min(perplexity, (len(points) - 1) / 3))

    def divergence(placed: Array) -> tuple[float, Array]:
        chances, logs = _choices(squared_distances(placed, placed))
        pulls = wanted - chances
        totals = pulls.sum(axis=0) + pulls.sum(axis=1)
        gradient = 2 * (totals[:, None] * placed - pulls @ placed - pulls.T @ placed)
        return -float(np.vdot(wanted, logs)), gradient

    return descend(divergence, points[:, :dimensions] / points[:, 0].std(), iterations)


def fast_mvu(points: Array, dimensions: int, seed: int, neighbors: int, iterations: int) -> Array:
    """Pull the points apart while neighbors keep their distance.

    First among the smoothest functions on the graph, then freely.
    """
    from scipy import sparse
    from scipy.linalg import eigh
    from scipy.sparse.csgraph import laplacian

    neighbor_graph, count = graph.neighbor_graph(points, neighbors), len(points)
    links, each = sparse.triu(neighbor_graph).tocoo(), sparse.identity(count, format="csr")
    ends, wanted = each[links.row] - each[links.col], np.square(links.data)
    stiffness, variance = _STIFFNESS / np.square(wanted).sum(), count * points.var(axis=0).sum()

    def cost(placed: Array) -> tuple[float, Array]:
        centered, spans = placed - placed.mean(axis=0), ends @ placed
        errors = np.einsum("ij,ij->i", spans, spans) - wanted
        gradient = 4 * stiffness * (ends.T @ (errors[:, None] * spans)) - 2 * centered / variance
        return stiffness * errors @ errors - np.square(centered).sum() / variance, gradient

    roughness = laplacian((neighbor_graph > 0).astype(float)).toarray()
    smooth = eigh(roughness, subset_by_index=(1, _EIGENVECTORS))[1]

    def smooth_cost(mixing: Array) -> tuple[float, Array]:
        value, gradient = cost(smooth @ mixing)
        return value, smooth.T @ gradient

    # A square factor can give every semidefinite matrix, so this solves the paper's program.
    unfolded = smooth @ descend(smooth_cost, np.eye(_EIGENVECTORS), iterations)
    widest = np.linalg.svd(unfolded, full_matrices=False)[2][:dimensions]
    return descend(cost, unfolded @ widest.T, iterations)
