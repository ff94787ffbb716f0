"""The loss of `perceptual` over all pairs of a batch, and its gradient. Loads numba."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.jit import kernel

_ZERO, _ONE = np.float32(0), np.float32(1)
_EVEN = 1e-3  # keeps the correlation calm when all distances are about equal
_SOFT = np.float32(1e-2)  # keeps the gradient of a distance finite at zero


@kernel
def _fading(distance: np.float32, inverse_reach: np.float32) -> tuple[np.float32, np.float32]:
    """(1 − distance / reach)⁸ and the same to the seventh: an exponential that vectorizes."""
    base = max(_ONE - distance * inverse_reach, _ZERO)
    square = base * base
    seventh = square * square * square * base
    return seventh * base, seventh


@kernel
def pair_loss(
    lab: Array,
    spectral: Array,
    material: Array,
    contrast: float,
    weights: Array,
    reach: float,
    gradient: Array,
) -> float:
    """The weighted sum of four terms; its gradient by the (3, n) `lab` is added to `gradient`.

    With d the color distance, r the spectral and q the material one, the terms are
    1 − corr(d, r), (mean d / mean r / contrast − 1)² and Σ q·fading(d) / Σ q among the first,
    common, points, and that last one again between the rare points that follow and those.
    `spectral` and `material` hold r and q, from each point to each common one.
    """
    count, common = spectral.shape
    xs, ys, zs = lab[0, :common], lab[1, :common], lab[2, :common]
    inverse_reach = np.float32(1 / reach)
    shown = np.empty((count, common), lab.dtype)
    sums = np.zeros((2, 7))
    zero = lab[0, 0] * _ZERO
    for i in range(count):
        x, y, z = lab[0, i], lab[1, i], lab[2, i]
        ds, rs, qs = shown[i], spectral[i], material[i]
        for j in range(common):
            dx, dy, dz = x - xs[j], y - ys[j], z - zs[j]
            ds[j] = np.sqrt(dx * dx + dy * dy + dz * dz + _SOFT)
        sd = sr = sdd = srr = sdr = sq = sqf = zero
        for j in range(common):
            d, r, q = ds[j], rs[j], qs[j]
            sd += d
            sr += r
            sdd += d * d
            srr += r * r
            sdr += d * r
            sq += q
            sqf += q * _fading(d, inverse_reach)[0]
        for k, value in enumerate((sd, sr, sdd, srr, sdr, sq, sqf)):
            sums[int(i >= common), k] += value

    # A point's pair with itself does not count.
    sums[0, 0] -= common * np.sqrt(_SOFT)
    sums[0, 2] -= common * _SOFT
    mean_d, mean_r, mean_dd, mean_rr, mean_dr = sums[0, :5] / max(1, common * (common - 1))
    mean_r += 1e-9
    var_d = mean_dd - mean_d**2 + _EVEN * mean_dd + 1e-6
    var_r = mean_rr - mean_r**2 + _EVEN * mean_rr + 1e-9
    spread = np.sqrt(var_d * var_r)
    correlation = (mean_dr - mean_d * mean_r) / spread
    excess = mean_d / mean_r / contrast - 1
    totals = sums[:, 5] + 1e-9
    loss = weights[0] * (1 - correlation) + weights[1] * excess**2
    loss += weights[2] * sums[0, 6] / totals[0] + weights[3] * sums[1, 6] / totals[1]

    # By one pair's d, the first two terms have the slope base + by_d · d + by_r · r.
    each = 1 / max(1, common * (common - 1))
    by_r = -each * weights[0] / spread
    by_d = each * weights[0] * correlation / var_d
    base = -by_r * mean_r - by_d * mean_d + each * 2 * weights[1] * excess / mean_r / contrast
    by_d *= 1 + _EVEN
    slopes = np.empty(common, lab.dtype)
    for i in range(count):
        rare = i >= common
        twice = 0.0 if rare else 2.0  # common pairs are in the sums in both orders
        by_q = -8 * inverse_reach * (weights[3] / totals[1] if rare else 2 * weights[2] / totals[0])
        factors = np.array([twice * base, twice * by_d, twice * by_r, by_q]).astype(lab.dtype)
        a, b, c, e = factors[0], factors[1], factors[2], factors[3]
        x, y, z = lab[0, i], lab[1, i], lab[2, i]
        ds, rs, qs = shown[i], spectral[i], material[i]
        for j in range(common):
            d = ds[j]
            slopes[j] = (a + b * d + c * rs[j] + e * qs[j] * _fading(d, inverse_reach)[1]) / d
        gx = gy = gz = zero
        for j in range(common):
            gx += slopes[j] * (x - xs[j])
            gy += slopes[j] * (y - ys[j])
            gz += slopes[j] * (z - zs[j])
        gradient[0, i] += gx
        gradient[1, i] += gy
        gradient[2, i] += gz
        if rare:
            for axis in range(3):
                lane, pushed, center = lab[axis], gradient[axis], lab[axis, i]
                for j in range(common):
                    pushed[j] += slopes[j] * (lane[j] - center)
    return float(loss)
