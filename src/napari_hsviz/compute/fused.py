"""A product straight from stored values, with no copy of them as floats. Loads numba.

Both kernels set ``out[:-1] = weights @ x`` and ``out[-1] = Σ x²``, where
``x = (stored[bands] - center) * gain``. There are a multiple of 4 bands and of 3 weights,
since such a block of the product fits the registers.
"""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.jit import kernel

_LANES = 992  # not a power of two, or the rows would compete for the cache's lines
_ZERO = np.float32(0)


@kernel
def by_band(
    stored: Array, bands: Array, center: Array, gain: Array, weights: Array, out: Array
) -> None:
    """Project `stored` as (lines, bands, pixels of a line): BIL, or BSQ as one long line."""
    # A few outputs wait for memory, which is quickest in whole lines; many wait for the cache.
    most = 2 * _LANES + 96 if len(out) <= 4 else _LANES
    sums, x = np.empty((len(out), most), np.float32), np.empty((4, most), np.float32)
    done, width, last = 0, stored.shape[2], len(out) - 1
    exact = center.dtype.type  # or numba would take uint16 to double precision
    while done < out.shape[1]:
        line, left = divmod(done, width)
        count = min(most, out.shape[1] - done, width - left)
        # Unsigned indices need no check of their sign, and views would cost more than the loops.
        lanes, start = np.uintp(count), np.uintp(left)
        sums[:] = 0
        for b in range(0, len(bands), 4):
            i0, i1, i2, i3 = bands[b], bands[b + 1], bands[b + 2], bands[b + 3]
            c0, c1, c2, c3 = center[b], center[b + 1], center[b + 2], center[b + 3]
            g0, g1, g2, g3 = gain[b], gain[b + 1], gain[b + 2], gain[b + 3]
            for i in range(lanes):
                p = x[0, i] = np.float32((exact(stored[line, i0, start + i]) - c0) * g0)
                q = x[1, i] = np.float32((exact(stored[line, i1, start + i]) - c1) * g1)
                r = x[2, i] = np.float32((exact(stored[line, i2, start + i]) - c2) * g2)
                s = x[3, i] = np.float32((exact(stored[line, i3, start + i]) - c3) * g3)
                sums[last, i] += p * p + q * q + r * r + s * s
            for k in range(0, last, 3):
                u0, u1, u2, u3 = _four(weights, k, b)
                v0, v1, v2, v3 = _four(weights, k + 1, b)
                w0, w1, w2, w3 = _four(weights, k + 2, b)
                for i in range(lanes):
                    p, q, r, s = x[0, i], x[1, i], x[2, i], x[3, i]
                    sums[k, i] = sums[k, i] + u0 * p + u1 * q + u2 * r + u3 * s
                    sums[k + 1, i] = sums[k + 1, i] + v0 * p + v1 * q + v2 * r + v3 * s
                    sums[k + 2, i] = sums[k + 2, i] + w0 * p + w1 * q + w2 * r + w3 * s
        for k in range(len(out)):
            for i in range(lanes):
                out[k, np.uintp(done) + i] = sums[k, i]
        done += count


@kernel
def _four(matrix: Array, row: int, first: int) -> tuple[np.float32, ...]:
    return (
        matrix[row, first],
        matrix[row, first + 1],
        matrix[row, first + 2],
        matrix[row, first + 3],
    )


@kernel
def by_pixel(
    stored: Array, used: Array, center: Array, gain: Array, weights: Array, out: Array
) -> None:
    """Project `stored` as (pixels, bands). All bands are given, and `used` says which count."""
    x = np.zeros((2, weights.shape[1]), np.float32)
    x0, x1, last = x[0], x[1], out.shape[1] - 1
    exact = center.dtype.type
    for start in range(0, out.shape[1], 2):
        other = min(start + 1, last)
        for j in range(2):
            pixel = other if j else start
            row, lane, square = stored[pixel], x[j], _ZERO
            for b in range(len(row)):
                value = np.float32((exact(row[b]) - center[b]) * gain[b])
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


@kernel
def tanh_in_place(lanes: Array, shifts: Array) -> None:
    """tanh of each row plus its shift, by Lambert's continued fraction. It is off by under 1e-5."""
    f = np.float32
    for j in range(len(lanes)):
        lane, shift = lanes[j], shifts[j]
        for i in range(len(lane)):
            x = lane[i] + shift
            x = f(6.3) if x > f(6.3) else f(-6.3) if x < f(-6.3) else x
            s = x * x
            above = (((s + f(990)) * s + f(135135)) * s + f(4729725)) * s + f(34459425)
            below = (((f(45) * s + f(13860)) * s + f(945945)) * s + f(16216200)) * s + f(34459425)
            lane[i] = x * above / below
