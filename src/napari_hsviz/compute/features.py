"""The highest peak or the deepest absorption of each spectrum. Importing this loads numba."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.jit import kernel

_LANES = 256  # spectra that go through each step together, so that the loops vectorize
_LONG_RANGE = 96  # bands; about here the two ways to find the hull take the same time
_MOST_UNEVEN = 3.5  # the ratio of two neighboring band spacings up to which a parabola is fitted


@kernel
def strongest(values: Array, x: Array, absorption: bool, out: Array) -> None:
    """See `Backend.strongest_feature`. `values` is (bands, spectra), and `out` (3, spectra)."""
    bands, count = values.shape
    y, base = np.empty((bands, _LANES), np.float32), np.empty((bands, _LANES), np.float32)
    sizes = np.empty((bands, _LANES), np.float32)
    best, where = np.empty(_LANES, np.float32), np.empty(_LANES, np.int32)
    zero = np.float32(0)
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        for j in range(bands):
            for i in range(lanes):
                y[j, i] = max(values[j, first + i], zero) if absorption else values[j, first + i]
        if absorption:
            _upper_hulls(y, x, lanes, base)
            for j in range(bands):
                for i in range(lanes):
                    sizes[j, i] = (base[j, i] - y[j, i]) / base[j, i] if base[j, i] > 0 else zero
        else:
            for j in range(bands):
                share = (x[j] - x[0]) / (x[-1] - x[0])
                for i in range(lanes):
                    base[j, i] = y[0, i] + share * (y[-1, i] - y[0, i])
                    sizes[j, i] = y[j, i] - base[j, i]
        best[:], where[:] = 0, 0
        for j in range(1, bands - 1):
            for i in range(lanes):
                is_better = sizes[j, i] > best[i]
                where[i] = j if is_better else where[i]
                best[i] = sizes[j, i] if is_better else best[i]
        for i in range(lanes):
            j = where[i]
            out[0, first + i] = best[i]
            out[1, first + i] = _vertex(x, j, sizes[j - 1, i], best[i], sizes[j + 1, i])
            out[2, first + i] = abs(y[j, i] - base[j, i]) if j else zero


@kernel
def _upper_hulls(y: Array, x: Array, lanes: int, hull: Array) -> None:
    """From each band, the hull goes on with the steepest slope to any later band.

    That takes bands² steps, but none has a branch. The usual method takes fewer steps, and is
    quicker for long ranges only.
    """
    bands = len(x)
    if bands > _LONG_RANGE:
        _chained_hulls(y, x, lanes, hull)
        return
    slope = np.empty(lanes, np.float32)
    hull[0] = y[0]
    for j in range(bands - 1):
        here = hull[j]
        slope[:] = -np.inf
        for k in range(j + 1, bands):
            later, per_step = y[k], np.float32(1) / (x[k] - x[j])
            for i in range(lanes):
                rise = (later[i] - here[i]) * per_step
                slope[i] = rise if rise > slope[i] else slope[i]
        step = x[j + 1] - x[j]
        for i in range(lanes):
            hull[j + 1, i] = max(here[i] + slope[i] * step, y[j + 1, i])


@kernel
def _chained_hulls(y: Array, x: Array, lanes: int, hull: Array) -> None:
    """Andrew's monotone chain, one spectrum at a time."""
    corners = np.zeros(len(x), np.int64)
    for i in range(lanes):
        top = 0
        for j in range(1, len(x)):
            while top > 0:
                a, b = corners[top - 1], corners[top]
                if (y[b, i] - y[a, i]) * (x[j] - x[a]) > (y[j, i] - y[a, i]) * (x[b] - x[a]):
                    break
                top -= 1
            top += 1
            corners[top] = j
        for k in range(top):
            a, b = corners[k], corners[k + 1]
            slope = (y[b, i] - y[a, i]) / (x[b] - x[a])
            for j in range(a, b):
                hull[j, i] = y[a, i] + slope * (x[j] - x[a])
        hull[-1, i] = y[-1, i]


@kernel
def _vertex(x: Array, j: int, before: float, at: float, after: float) -> float:
    """The top of the parabola through band j and its two neighbors; NaN for no band."""
    if j == 0:
        return np.nan
    left, right = x[j] - x[j - 1], x[j + 1] - x[j]
    rise, fall = (at - before) / left, (at - after) / right
    if max(left, right) > _MOST_UNEVEN * min(left, right) or not rise + fall > 0:
        return float(x[j])
    return float(x[j] + (rise * right - fall * left) / (2 * (rise + fall)))
