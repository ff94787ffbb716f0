"""numba kernels for fits that learn step by step. Importing this module loads numba."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.jit import kernel

_ZERO = np.float32(0)


@kernel
def train_map(
    lanes: Array, side: int, points: Array, picks: Array, rates: Array, widths: Array
) -> None:
    """Kohonen's rule with a Gaussian neighborhood, on units held as (coordinates, side³) lanes."""
    size, count = lanes.shape
    squared, pull = np.zeros(count, np.float32), np.zeros(count, np.float32)
    bell, plane = np.empty(side, np.float32), np.empty(side * side, np.float32)
    bits = squared.view(np.int32)  # non-negative floats sort as integers, whose minimum vectorizes
    previous = points[picks[0]]
    for step in range(len(picks) + 1):
        point = points[picks[min(step, len(picks) - 1)]]
        # One pass over the units both finishes the last step and measures for this one.
        squared[:] = 0
        for axis in range(size):
            lane, old, new = lanes[axis], previous[axis], point[axis]
            for i in range(count):
                moved = lane[i] + pull[i] * (old - lane[i])
                lane[i] = moved
                squared[i] += (moved - new) * (moved - new)
        if step == len(picks):
            return
        least = bits[0]
        for i in range(count):
            least = min(least, bits[i])
        best = np.int32(count)
        for i in range(count):
            best = min(best, np.int32(i) if bits[i] == least else np.int32(count))
        for gap in range(side):
            exponent = gap * gap / (2 * widths[step] ** 2)
            bell[gap] = np.exp(-exponent) if exponent < 12 else 0  # denormals would be slow
        x, y, z = best // (side * side), best // side % side, best % side
        for j in range(side):
            for k in range(side):
                plane[j * side + k] = bell[abs(j - y)] * bell[abs(k - z)]
        for i in range(side):
            slab, strength = pull[i * side * side :], rates[step] * bell[abs(i - x)]
            for j in range(side * side):
                slab[j] = strength * plane[j]
        previous = point
