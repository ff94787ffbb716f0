"""A product straight from stored values, with no copy of them as floats. Loads numba.

Both kernels set ``out[:-1] = weights @ x`` and ``out[-1] = Σ x²``, where
``x = (stored[bands] - center) * gain``. There are a multiple of 4 bands and of 3 weights,
since such a block of the product fits the registers.
"""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.jit import kernel

_LANES = 1024
_ZERO = np.float32(0)


@kernel
def by_band(
    stored: Array, bands: Array, center: Array, gain: Array, weights: Array, out: Array
) -> None:
    """For `stored` as (lines, bands, pixels of a line): BIL, or BSQ as one long line."""
    sums, x = np.empty((len(out), _LANES), np.float32), np.empty((4, _LANES), np.float32)
    done, width = 0, stored.shape[2]
    while done < out.shape[1]:
        line, left = divmod(done, width)
        count = min(_LANES, out.shape[1] - done, width - left)
        sums[:] = 0
        for b in range(0, len(bands), 4):
            _centered(stored[line], left, count, bands[b:], center[b:], gain[b:], x, sums[-1])
            for k in range(0, len(weights), 3):
                _add_products(x, count, weights, k, b, sums)
        for k in range(len(out)):
            source, target = sums[k], out[k, done : done + count]
            for i in range(count):
                target[i] = source[i]
        done += count


@kernel
def _centered(
    line: Array,
    left: int,
    count: int,
    bands: Array,
    center: Array,
    gain: Array,
    x: Array,
    squares: Array,
) -> None:
    s0, s1 = line[bands[0], left:], line[bands[1], left:]
    s2, s3 = line[bands[2], left:], line[bands[3], left:]
    (c0, c1, c2, c3), (g0, g1, g2, g3) = _four(center, 0), _four(gain, 0)
    for i in range(count):
        p, q = np.float32((s0[i] - c0) * g0), np.float32((s1[i] - c1) * g1)
        r, s = np.float32((s2[i] - c2) * g2), np.float32((s3[i] - c3) * g3)
        x[0, i], x[1, i], x[2, i], x[3, i] = p, q, r, s
        squares[i] += p * p + q * q + r * r + s * s


@kernel
def _add_products(x: Array, count: int, weights: Array, k: int, b: int, sums: Array) -> None:
    r0, r1, r2, r3 = _four(weights[k], b)
    g0, g1, g2, g3 = _four(weights[k + 1], b)
    b0, b1, b2, b3 = _four(weights[k + 2], b)
    red, green, blue = sums[k], sums[k + 1], sums[k + 2]
    for i in range(count):
        p, q, r, s = x[0, i], x[1, i], x[2, i], x[3, i]
        red[i] += r0 * p + r1 * q + r2 * r + r3 * s
        green[i] += g0 * p + g1 * q + g2 * r + g3 * s
        blue[i] += b0 * p + b1 * q + b2 * r + b3 * s


@kernel
def _four(row: Array, start: int) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    return row[start], row[start + 1], row[start + 2], row[start + 3]


@kernel
def by_pixel(
    stored: Array, used: Array, center: Array, gain: Array, weights: Array, out: Array
) -> None:
    """For `stored` as (pixels, bands). All bands are given, and `used` says which count."""
    x = np.zeros((2, weights.shape[1]), np.float32)
    x0, x1, last = x[0], x[1], out.shape[1] - 1
    for start in range(0, out.shape[1], 2):
        other = min(start + 1, last)
        for j in range(2):
            pixel = other if j else start
            row, lane, square = stored[pixel], x[j], _ZERO
            for b in range(len(row)):
                value = np.float32((row[b] - center[b]) * gain[b])
                value = value if used[b] else _ZERO
                lane[b] = value
                square += value * value
            out[-1, pixel] = square
        for k in range(0, len(weights), 3):
            reds, greens, blues = weights[k], weights[k + 1], weights[k + 2]
            r0 = g0 = b0 = r1 = g1 = b1 = _ZERO
            for b in range(len(reds)):
                r0 += reds[b] * x0[b]
                g0 += greens[b] * x0[b]
                b0 += blues[b] * x0[b]
                r1 += reds[b] * x1[b]
                g1 += greens[b] * x1[b]
                b1 += blues[b] * x1[b]
            out[k, start], out[k + 1, start], out[k + 2, start] = r0, g0, b0
            out[k, other], out[k + 1, other], out[k + 2, other] = r1, g1, b1
