"""Matrix work, written once against the array API so that it runs on NumPy and on CuPy."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_hsviz.compute.backend import Layers


def as_left_factor(points: Any, xp: Any = np) -> Any:
    """``as_left_factor(a) @ as_right_factor(b).T`` is the matrix of squared distances."""
    norms = xp.sum(points * points, axis=1, keepdims=True)
    return xp.concat([points, norms, xp.ones_like(norms)], axis=1)


def as_right_factor(points: Any, xp: Any = np) -> Any:
    """See `as_left_factor`."""
    norms = xp.sum(points * points, axis=1, keepdims=True)
    return xp.concat([-2 * points, xp.ones_like(norms), norms], axis=1)


def squared_distances(points: Any, others: Any, xp: Any = np) -> Any:
    """All squared distances as one matrix product. Rounding can leave a zero slightly negative."""
    return as_left_factor(points, xp) @ as_right_factor(others, xp).T


def distances(points: Any, others: Any) -> Any:
    """All distances, on the host."""
    squared = squared_distances(points, others)
    return np.sqrt(np.maximum(squared, 0, out=squared), out=squared)


def network(points: Any, layers: Layers, xp: Any = np) -> Any:
    """The outputs of the `perceptual` network, from 0 to 1."""
    # With a point in each column, every loop runs along the points.
    hidden = layers.inner.T @ points.T
    hidden += layers.bias[:, None]
    logits = layers.outer.T @ xp.tanh(hidden) + layers.direct.T @ points.T + layers.shift[:, None]
    return (0.5 + 0.5 * xp.tanh(0.5 * logits)).T


def row_lengths(points: Any) -> Any:
    """The Euclidean length of each row, on the host."""
    return np.sqrt(np.einsum("ij,ij->i", points, points))
