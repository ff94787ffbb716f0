"""Embeddings that are pieced together from each point's patch of nearest neighbors."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.mapping import graph
from napari_hsviz.mapping.clusters import median_cut
from napari_hsviz.prepare.training import principal_axes

_MIXTURE_ROUNDS = 30
_LEAST_VARIANCE = 1e-5


def affinity(points: Array, neighbors: int) -> Any:
    """The heat kernel on a connected neighbor graph, with a floor that keeps it connected."""
    weights = graph.neighbor_graph(points, neighbors)
    weights.data = np.maximum(np.exp(-np.square(weights.data / weights.data.mean()) / 2), 0.05)
    return weights


def smoothest(points: Array, roughness: Array, weights: Array, dimensions: int) -> Array:
    """The projections of unit weighted variance that minimize ``a.T @ roughness @ a``."""
    centered = points - np.average(points, axis=0, weights=weights)
    variances, axes = principal_axes(centered.T @ (weights[:, None] * centered))
    whitening = axes[:, variances > 0] / np.sqrt(variances[variances > 0])
    directions = np.linalg.eigh(whitening.T @ roughness @ whitening)[1][:, :dimensions]
    projected = centered @ whitening @ directions
    return np.pad(projected, ((0, 0), (0, dimensions - projected.shape[1])))


def _members(points: Array, neighbors: int) -> Array:
    """(points, 1 + neighbors) indices: each point, then its nearest."""
    from scipy.spatial import KDTree

    members: Array = KDTree(points).query(points, min(neighbors + 1, len(points)))[1]
    return members


def _mixed_alike(points: Array, features: Array, neighbors: int, dimensions: int) -> Array:
    """The projections of `features` that best keep how each point is mixed from its neighbors."""
    others = _members(points, neighbors)[:, 1:]
    offsets = points[others] - points[:, None]
    grams = offsets @ offsets.transpose(0, 2, 1)
    grams += 1e-3 * np.trace(grams, axis1=1, axis2=2)[:, None, None] * np.eye(grams.shape[1])
    weights = np.linalg.solve(grams, np.ones((*grams.shape[:2], 1)))
    weights /= weights.sum(axis=1, keepdims=True)
    errors = features - sum(weights[:, k] * features[others[:, k]] for k in range(others.shape[1]))
    return smoothest(features, errors.T @ errors, np.ones(len(points)), dimensions)


def lpp(points: Array, dimensions: int, seed: int, neighbors: int) -> Array:
    """The projection that moves neighbors apart least."""
    weights = affinity(points, neighbors)
    degrees = np.asarray(weights.sum(axis=1)).ravel()
    roughness = points.T @ (degrees[:, None] * points - weights @ points)
    return smoothest(points, roughness, degrees, dimensions)


def npe(points: Array, dimensions: int, seed: int, neighbors: int) -> Array:
    """The projection with the least cost under LLE."""
    return _mixed_alike(points, points, neighbors, dimensions)


def lltsa(points: Array, dimensions: int, seed: int, neighbors: int) -> Array:
    """The projection that the patches' tangent coordinates explain best."""
    patches = points[_members(points, max(neighbors, dimensions + 1))]
    patches -= patches.mean(axis=1, keepdims=True)
    tangents = np.linalg.svd(patches, full_matrices=False)[2][:, :dimensions]
    off_tangent = (patches - patches @ tangents.transpose(0, 2, 1) @ tangents).reshape(
        -1, points.shape[1]
    )
    return smoothest(points, off_tangent.T @ off_tangent, np.ones(len(points)), dimensions)


def hessian_lle(points: Array, dimensions: int, seed: int, neighbors: int) -> Array:
    """The functions with the least quadratic part in the patches' tangent coordinates.

    scikit-learn's version counts all that is not linear, which makes it LTSA.
    """
    from scipy.linalg import eigh

    members = _members(points, max(neighbors, dimensions * (dimensions + 3) // 2 + 1))
    patches = points[members] - points[members].mean(axis=1, keepdims=True)
    local = np.linalg.svd(patches, full_matrices=False)[0][..., :dimensions]
    first, second = np.triu_indices(local.shape[2])
    terms = [np.ones((*members.shape, 1)), local, local[..., first] * local[..., second]]
    hessians = np.linalg.qr(np.concatenate(terms, axis=2))[0][..., -len(first) :]
    # The constant has no curvature either; this lifts it above every other function.
    cost = np.ones((len(points), len(points)))
    for patch, hessian in zip(members, hessians, strict=True):
        cost[np.ix_(patch, patch)] += hessian @ hessian.T
    progress.report("Fitting hessian-lle")
    flattest: Array = eigh(cost, subset_by_index=(0, dimensions - 1))[1]
    return flattest


def llc(points: Array, dimensions: int, seed: int, neighbors: int, analyzers: int) -> Array:
    """Local linear models, each moved by the affine map that gives the least cost under LLE."""
    shares, local = _mixture(points, min(analyzers, max(1, len(points) // 50)), dimensions)
    features = shares[..., None] * np.concatenate([local, np.ones((*shares.shape, 1))], axis=2)
    return _mixed_alike(points, features.reshape(len(points), -1), neighbors, dimensions)


def _mixture(points: Array, count: int, dimensions: int) -> tuple[Array, Array]:
    """Probabilistic PCAs by EM: each point's share in each, and its coordinates there."""
    labels = median_cut(points, count)
    shares = np.eye(labels.max() + 1)[labels]
    for _ in range(_MIXTURE_ROUNDS):
        progress.report("Fitting local models")
        weights = (shares / shares.sum(axis=0)).T[..., None]
        offsets = points - np.sum(weights * points, axis=1, keepdims=True)
        variances, axes = np.linalg.eigh((weights * offsets).transpose(0, 2, 1) @ offsets)
        if points.shape[1] > dimensions:
            variances[:, :-dimensions] = variances[:, :-dimensions].mean(axis=1, keepdims=True)
        variances = np.maximum(variances, _LEAST_VARIANCE)[:, None]
        white = offsets @ (axes / np.sqrt(variances))
        misfit = np.einsum("kij,kij->ki", white, white) + np.log(variances).sum(axis=2)
        logs = np.log(shares.mean(axis=0)) - misfit.T / 2
        shares = np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-12
        shares /= shares.sum(axis=1, keepdims=True)
    return shares, white[..., -dimensions:].transpose(1, 0, 2)
