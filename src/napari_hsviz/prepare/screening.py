"""Leaving out bands of noise.

Bands of strong noise are always left out. `screen` follows section 3.2 of Long and others.
"""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.prepare.distances import pulled_in

_FEWEST_KEPT_BANDS = 8  # so that a fit always has some bands left
_FEWEST_BANDS = 4  # a band is judged against the others, so there must be a few
_FEWEST_PAIRS = 64  # of neighboring pixels; fewer give too rough a variance
_STUDIED_PIXELS = 512  # enough for the correlation of two bands
_RANKED_PIXELS = 256  # enough for the limits at which values are clipped
_CLIPPED_ONE_IN = 25  # values at each end, so that spikes and small objects do not count as noise
_CENTER_PIXELS = 128  # enough for a median that outliers cannot move
_CLEAN_NOISE = 0.5  # a clean band has less than this share of noise in its variance
_PURE_NOISE = 0.7  # and a band of noise has more than this
_LEAST_CLEAN_BANDS = 0.3  # with a smaller share the whole cube is noisy, and no band is to blame
_SHARED_CORRELATION = 0.9  # with the next band; above it, a band shows fine texture and not noise
_LOUDNESS = 4  # times the noise variance of a typical clean band
_HARMFUL = 0.03  # of the scene's variance; less noise than this hardly changes the colors


def loud_noise(spectra: Array, beside: Array) -> Array:
    """Which bands show nothing of the scene, and have enough noise to hide what other bands show.

    Bands of weak noise do no harm, and a rare material may have its only peak there.
    """
    spectra, beside = spectra[:_STUDIED_PIXELS], beside[:_STUDIED_PIXELS]
    paired = (spectra != beside).any(axis=1)
    loud = np.zeros(spectra.shape[1], bool)
    if paired.sum() < _FEWEST_PAIRS or len(loud) < _FEWEST_BANDS:
        return loud
    few = np.sort(np.ascontiguousarray(spectra[:_RANKED_PIXELS].T))
    clipped = few.shape[1] // _CLIPPED_ONE_IN
    low, high = few[:, clipped], few[:, -1 - clipped]
    own, other = (np.clip(part[paired], low, high) for part in (spectra, beside))
    noise = np.square(own - other).mean(axis=0) / 2
    own -= own.mean(axis=0)
    variance = np.square(own).mean(axis=0)
    clean = noise < _CLEAN_NOISE * variance
    if clean.mean() < _LEAST_CLEAN_BANDS:
        return loud
    own /= np.sqrt(np.where(variance > 0, variance, 1))
    with_next = (own[:, 1:] * own[:, :-1]).mean(axis=0)
    is_uncorrelated = np.maximum(np.r_[0, with_next], np.r_[with_next, 0]) < _SHARED_CORRELATION
    is_loud = noise > min(_LOUDNESS * np.median(noise[clean]), np.median(variance[clean]))
    found: Array = is_uncorrelated & is_loud & (noise > _PURE_NOISE * variance)
    return found if noise[found].sum() > _HARMFUL * variance.sum() else loud


def _centered(spectra: Array) -> Array:
    centered = pulled_in(spectra - np.median(spectra[:_CENTER_PIXELS], axis=0))
    centered -= centered.mean(axis=0)
    return centered


def _standardized(centered: Array) -> tuple[Array, Array]:
    variance = np.square(centered).mean(axis=0)
    return centered / np.sqrt(np.where(variance > 0, variance, 1)), variance


def screen(spectra: Array, noise: Array, min_correlation: float, min_snr: float) -> Array:
    """Which bands to keep: those that pass both tests, and never under half or under eight.

    `noise` is the standard deviation of each band's noise.
    """
    size = spectra.shape[1]
    if size <= _FEWEST_KEPT_BANDS:
        return np.ones(size, bool)
    scores, variance = _standardized(_centered(spectra))
    with_next = np.einsum("ij,ij->j", scores[:, 1:], scores[:, :-1]) / len(scores)
    # The better neighbor counts, so a good band is not dropped for lying beside a bad one.
    correlation = np.maximum(np.r_[-1, with_next], np.r_[with_next, -1])
    power = variance + np.square(spectra.mean(axis=0))
    snr = power / np.maximum(np.square(noise), 1e-12 * power.max())
    keep: Array = (correlation >= min_correlation) & (snr >= 10 ** (min_snr / 10))
    least = max(_FEWEST_KEPT_BANDS, -(-size // 2))
    keep[np.lexsort((-snr, ~keep))[:least]] = True
    return keep
