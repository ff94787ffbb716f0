"""numba kernels that place or score points. Importing this module loads numba.

"Lanes" are arrays with one point per column, so that the inner loop runs in vector registers.
"""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.backend import Rule
from napari_hsviz.compute.jit import kernel

_FSPE, _SPE, _SOFT_CCA = int(Rule.FSPE), int(Rule.SPE), int(Rule.SOFT_CCA)
_ZERO = np.float32(0)
_FADE = np.float32(20)
_EPSILON = np.float32(1e-8)
_COLOR_LANES = 496  # points whose work fits the first cache
_LARGEST_BITS, _DISTANCE_BITS = np.int32(0x7FFFFFFF), np.int32(0x7FFFFF00)


@kernel
def _pull(
    squared: np.float32, d: np.float32, rate: np.float32, radius: np.float32, rule: int
) -> np.float32:
    """The factor on (point − pivot) in Najim's Eqs. 2.24, 3.2 and 3.4. `rule` is a `Rule`."""
    r = np.sqrt(max(squared, _ZERO))
    moves = (r if rule == _SPE else d) <= radius
    moves |= ((rule == _FSPE) | (rule == _SPE)) & (d < r)
    factor: np.float32 = rate * (r - d) / (d + _EPSILON)
    if rule == _SOFT_CCA:
        factor *= min(np.float32(1), (radius - d) * (_FADE / radius))
    return factor if moves else _ZERO


@kernel
def _cycle(
    lanes: Array,
    squared: Array,
    pivot: Array,
    rate: np.float32,
    radius: np.float32,
    rule: int,
    scratch: Array,
) -> None:
    dimensions, n = lanes.shape
    if dimensions == 3:
        xs, ys, zs = lanes[0], lanes[1], lanes[2]
        px, py, pz = pivot[0], pivot[1], pivot[2]
        for i in range(n):
            x, y, z = xs[i] - px, ys[i] - py, zs[i] - pz
            factor = _pull(squared[i], np.sqrt(x * x + y * y + z * z), rate, radius, rule)
            xs[i] += factor * x
            ys[i] += factor * y
            zs[i] += factor * z
        return
    scratch[:] = 0
    for axis in range(dimensions):
        lane, center = lanes[axis], pivot[axis]
        for i in range(n):
            scratch[i] += (lane[i] - center) * (lane[i] - center)
    for i in range(n):
        scratch[i] = _pull(squared[i], np.sqrt(scratch[i]), rate, radius, rule)
    for axis in range(dimensions):
        lane, center = lanes[axis], pivot[axis]
        for i in range(n):
            lane[i] += scratch[i] * (lane[i] - center)


@kernel
def replay(
    lanes: Array,
    squared: Array,
    positions: Array,
    rates: Array,
    radii: Array,
    rule: int,
    record: bool,
) -> None:
    """Run all cycles on `lanes` in place; ``squared[t]`` has their squared distances to pivot t.

    With `record`, the lanes are the pivots themselves, and `positions` is written, not read.
    """
    scratch = np.empty(lanes.shape[1], np.float32)
    for t in range(len(rates)):
        if record:
            for axis in range(len(lanes)):
                positions[t, axis] = lanes[axis, t]
        _cycle(lanes, squared[t], positions[t], rates[t], radii[t], rule, scratch)


@kernel
def smallest(values: Array, indices: Array, found: Array) -> None:
    """Write each row's smallest values to `found`, in order, and their columns to `indices`."""
    last = indices.shape[1] - 1
    for i in range(len(values)):
        row, best, where = values[i], found[i], indices[i]
        # Neighboring pixels are alike, so the last pixel's choice gives a tight first bound.
        bound = np.float32(-np.inf if i else np.inf)
        for k in range(last + 1):
            best[k], where[k] = np.inf, k
            if i:
                bound = max(bound, row[indices[i - 1, k]])
        for j in range(len(row)):
            value = row[j]
            if value <= bound and value < best[last]:
                k = last
                while k > 0 and best[k - 1] > value:
                    best[k], where[k] = best[k - 1], where[k - 1]
                    k -= 1
                best[k], where[k] = value, j
                bound = min(bound, best[last])


@kernel
def squared_paths(entries: Array, gaps: Array, paths: Array, out: Array) -> None:
    """Squared length of the shortest way to each landmark, entering the graph at `entries`."""
    for i in range(len(entries)):
        row = out[i]
        row[:] = np.inf
        for k in range(entries.shape[1]):
            onward, gap = paths[entries[i, k]], gaps[i, k]
            for j in range(len(row)):
                length = gap + onward[j]
                row[j] = length if length < row[j] else row[j]
        for j in range(len(row)):
            row[j] *= row[j]


@kernel
def add_distance_sums(squared: Array, colors: Array, other_lanes: Array, sums: Array) -> None:
    """Add Σr, Σd, Σr², Σd² and Σrd to each point's row of `sums`."""
    xs, ys, zs = other_lanes[0], other_lanes[1], other_lanes[2]
    count = len(xs)
    for i in range(len(squared)):
        row, x, y, z = squared[i], colors[i, 0], colors[i, 1], colors[i, 2]
        # Sums are taken around the first distances, or float32 would lose a far point's variance.
        r0 = np.sqrt(max(row[0], _ZERO))
        d0 = np.sqrt((xs[0] - x) ** 2 + (ys[0] - y) ** 2 + (zs[0] - z) ** 2)
        sr = sd = srr = sdd = srd = _ZERO
        for j in range(count):
            dx, dy, dz = xs[j] - x, ys[j] - y, zs[j] - z
            r = np.sqrt(max(row[j], _ZERO)) - r0
            d = np.sqrt(dx * dx + dy * dy + dz * dz) - d0
            sr += r
            sd += d
            srr += r * r
            sdd += d * d
            srd += r * d
        a, b = np.float64(r0), np.float64(d0)
        sums[i, 0] += sr + count * a
        sums[i, 1] += sd + count * b
        sums[i, 2] += srr + 2 * a * sr + count * a * a
        sums[i, 3] += sdd + 2 * b * sd + count * b * b
        sums[i, 4] += srd + a * sd + b * sr + count * a * b


@kernel
def nearest_colors(lanes: Array, anchors: Array, ranked: Array) -> None:
    """For points in three dimensions, the four nearest of up to 256 anchors, nearest first.

    `ranked` is int32 (4, points). Each entry has the bits of a float32 squared distance, with the
    anchor's index in place of the last eight. Such integers sort like the distances.
    """
    squared = np.empty(_COLOR_LANES, np.float32)
    bits, best = squared.view(np.int32), np.empty((4, _COLOR_LANES), np.int32)
    for start in range(0, lanes.shape[1], _COLOR_LANES):
        count = min(_COLOR_LANES, lanes.shape[1] - start)
        xs, ys, zs = lanes[0, start:], lanes[1, start:], lanes[2, start:]
        best[:] = _LARGEST_BITS
        for anchor in range(len(anchors)):
            x, y, z = anchors[anchor]
            for i in range(count):
                dx, dy, dz = xs[i] - x, ys[i] - y, zs[i] - z
                squared[i] = dx * dx + dy * dy + dz * dz
            for i in range(count):
                key = np.int32(bits[i] & _DISTANCE_BITS | anchor)
                first, second, third = best[0, i], best[1, i], best[2, i]
                best[0, i] = min(first, key)
                best[1, i] = min(second, max(first, key))
                best[2, i] = min(third, max(second, key))
                best[3, i] = min(best[3, i], max(third, key))
        ranked[:, start : start + count] = best[:, :count]


@kernel
def highest_rows(lanes: Array, offsets: Array, rows: Array) -> None:
    """For each column, the first row in which `lanes` plus that row's offset is highest."""
    best = lanes[0] + offsets[0]
    rows[:] = 0
    for row in range(1, len(lanes)):
        lane, offset, number = lanes[row], offsets[row], np.int32(row)
        for i in range(len(lane)):
            value = lane[i] + offset
            is_higher = value > best[i]
            rows[i] = number if is_higher else rows[i]
            best[i] = value if is_higher else best[i]
