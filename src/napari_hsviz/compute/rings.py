"""A point beside the ring of points around it. Importing this module loads numba."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.backend import RING_STEPS
from napari_hsviz.compute.jit import kernel


@kernel
def _squared_gap(a: Array, b: Array) -> np.float32:
    total = np.float32(0)
    for axis in range(len(a)):
        total += (a[axis] - b[axis]) * (a[axis] - b[axis])
    return total


@kernel
def against_rings(
    table: Array, first: int, centers: Array, rings: Array, weights: Array, out: Array
) -> None:
    """See `Backend.against_rings`."""
    gaps, places = np.empty(RING_STEPS, np.float32), np.empty(RING_STEPS, np.int64)
    for i in range(len(centers)):
        own, ring = table[centers[i], first:], rings[i]
        nearest, count = np.float32(np.inf), 0
        for j in range(len(ring)):
            if ring[j] < 0:
                continue
            other = table[ring[j], first:]
            nearest = min(nearest, _squared_gap(own, other))
            gap = np.float32(0)
            for axis in range(len(weights)):
                gap += (weights[axis] * (own[axis] - other[axis])) ** 2
            if ring[j - 1] < 0 or (count == RING_STEPS and not gap < gaps[-1]):
                continue
            count = min(count + 1, RING_STEPS)
            k = count - 1
            while k > 0 and gaps[k - 1] > gap:
                gaps[k], places[k] = gaps[k - 1], places[k - 1]
                k -= 1
            gaps[k], places[k] = gap, j
        for n in range(count):  # the gaps have served, and now hold the sorted steps
            j, k = places[n], n
            step = _squared_gap(table[ring[j], first:], table[ring[j - 1], first:])
            while k > 0 and gaps[k - 1] > step:
                gaps[k] = gaps[k - 1]
                k -= 1
            gaps[k] = step
        out[i, 0] = nearest
        out[i, 1] = gaps[count // 2] if count else np.inf
