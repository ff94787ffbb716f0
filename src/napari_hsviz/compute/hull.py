"""Continuum removal. Importing this module loads numba."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.jit import kernel

_ROWS = 16  # spectra that are copied together, so that band-major input is read in whole lines


def continuum_removed(spectra: Array, positions: Array) -> Array:
    """Each row over its upper convex hull: 1 on the hull, and down to 0 in an absorption.

    `spectra` is (n, bands), float32 or float64; the result is a new array of the same type and
    order. `positions` may be in any order, and may repeat. Negative values count as 0, a hull of 0
    gives 1, and a row with a value that is not finite becomes NaN.
    """
    positions = np.asarray(positions, np.float64)
    if spectra.ndim != 2 or positions.shape != spectra.shape[1:]:
        raise ValueError(f"{positions.size} positions for spectra of shape {spectra.shape}")
    if not spectra.flags.forc:
        spectra = np.ascontiguousarray(spectra)
    removed = np.empty_like(spectra)
    if removed.size:
        order = np.argsort(positions, kind="stable")
        _remove(spectra, order, positions[order], removed)
    return removed


@kernel
def _remove(spectra: Array, order: Array, x: Array, removed: Array) -> None:
    count, bands = spectra.shape
    rows = np.empty((_ROWS, bands))
    corner_x, corner_y = np.empty(bands), np.empty(bands)
    for first in range(0, count, _ROWS):
        size = min(_ROWS, count - first)
        for j in range(bands):
            for i in range(size):
                rows[i, j] = spectra[first + i, order[j]]
        for i in range(size):
            y, finite = rows[i], True
            for j in range(bands):
                finite &= abs(y[j]) < np.inf
                y[j] = max(y[j], 0.0)
            if finite:
                corners = _upper_hull(x, y, corner_x, corner_y)
                _divide(x, y, corner_x[:corners], corner_y[:corners])
            else:
                y[:] = np.nan
        for j in range(bands):
            for i in range(size):
                removed[first + i, order[j]] = rows[i, j]


@kernel
def _upper_hull(x: Array, y: Array, corner_x: Array, corner_y: Array) -> int:
    """Andrew's monotone chain. Writes the corners, and returns how many there are."""
    top = 0
    corner_x[0], corner_y[0] = x[0], y[0]
    for j in range(1, len(x)):
        if x[j] == corner_x[top]:
            if y[j] <= corner_y[top]:
                continue
            top -= 1
        while top > 0:
            left, low = corner_x[top - 1], corner_y[top - 1]
            if (corner_y[top] - low) * (x[j] - left) > (y[j] - low) * (corner_x[top] - left):
                break
            top -= 1
        top += 1
        corner_x[top], corner_y[top] = x[j], y[j]
    return top + 1


@kernel
def _divide(x: Array, y: Array, corner_x: Array, corner_y: Array) -> None:
    j, last = 0, len(corner_x) - 1
    for k in range(last + 1):
        left, low = corner_x[k], corner_y[k]
        right, slope = np.inf, 0.0
        if k < last:
            right = corner_x[k + 1]
            slope = (corner_y[k + 1] - low) / (right - left)
        while j < len(x) and x[j] < right:
            hull = low + slope * (x[j] - left)
            y[j] = y[j] / hull if y[j] < hull else 1.0
            j += 1
