"""A quick test for which spectra may hold a spike. Importing this module loads numba."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.jit import kernel

_MARGIN = 0.99  # so that rounding cannot hide a spike that the exact test would find


def with_spikes(
    stored: Array, bands: Array, center: Array, gain: Array, limits: Array, reach: int
) -> Array:
    """One bool for each pixel of (rows, cols, bands).

    With ``x = (stored[bands] - center) * gain``, it is true if some x stands more than its limit
    above the two that are `reach` bands away. At the ends of the spectrum, there is only one.
    """
    index, exact = np.arange(len(bands)), np.result_type(stored.dtype, np.float32)
    before, after = index - reach, index + reach
    sides = np.array(
        [np.where(before < 0, after, before), np.where(after > index[-1], before, after)]
    )
    terms = np.array([center, gain, _MARGIN * limits], exact)
    found = np.zeros(stored.shape[:2], bool)
    is_by_pixel = stored.flags.c_contiguous
    lines = (stored if is_by_pixel else np.ascontiguousarray(stored.transpose(0, 2, 1))).view()
    lines.flags.writeable = False  # one type for numba, whatever the source gives
    if is_by_pixel:
        _by_pixel(lines, bands, terms, reach, found)
    else:
        _by_band(lines, bands, terms, sides, found)
    return found.ravel()


@kernel
def _by_band(lines: Array, bands: Array, terms: Array, sides: Array, found: Array) -> None:
    center, gain, limits, exact = terms[0], terms[1], terms[2], terms.dtype.type
    for row in range(len(lines)):
        flags = found[row]
        for j in range(len(bands)):
            a, b = sides[0, j], sides[1, j]
            own, left, right = lines[row, bands[j]], lines[row, bands[a]], lines[row, bands[b]]
            c, ca, cb, g, ga, gb = center[j], center[a], center[b], gain[j], gain[a], gain[b]
            limit = limits[j]
            for i in range(len(own)):
                side = max((exact(left[i]) - ca) * ga, (exact(right[i]) - cb) * gb)
                flags[i] |= (exact(own[i]) - c) * g - side > limit


@kernel
def _by_pixel(lines: Array, bands: Array, terms: Array, reach: int, found: Array) -> None:
    center, gain, limits, exact = terms[0], terms[1], terms[2], terms.dtype.type
    count = len(bands)
    padded = np.full(count + 2 * reach, -np.inf, terms.dtype)
    left, own, right = padded[:count], padded[reach : reach + count], padded[2 * reach :]
    for row in range(lines.shape[0]):
        for col in range(lines.shape[1]):
            spectrum, is_found = lines[row, col], False
            for j in range(count):
                own[j] = (exact(spectrum[np.uintp(bands[j])]) - center[j]) * gain[j]
            for j in range(count):
                is_found |= own[j] - max(left[j], right[j]) > limits[j]
            found[row, col] = is_found
