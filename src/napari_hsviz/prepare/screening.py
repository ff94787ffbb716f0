"""Dropping bands that are noise: the loud ones always, others as Long and others do (3.2)."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.prepare.distances import pulled_in

_FEWEST_BANDS = 8
_LOOKED_AT = 512
_HARMFUL = 0.03  # of the scene's variance


def loud_noise(spectra: Array, beside: Array) -> Array:
    """Which bands show nothing of the scene, and are loud enough to drown bands that do.

    Quiet ones do no harm, and a rare material may have its only peak there.
    """
    spectra, beside = spectra[:_LOOKED_AT], beside[:_LOOKED_AT]
    paired = (spectra != beside).any(axis=1)
    loud = np.zeros(spectra.shape[1], bool)
    if paired.sum() < 64 or len(loud) < 4:
        return loud
    # Clipped, so that spikes and small objects cannot make a band look like noise.
    few = np.sort(np.ascontiguousarray(spectra[:256].T))
    low, high = few[:, len(few.T) // 25], few[:, -1 - len(few.T) // 25]
    own, other = (np.clip(part[paired], low, high) for part in (spectra, beside))
    noise = np.square(own - other).mean(axis=0) / 2
    own -= own.mean(axis=0)
    variance = np.square(own).mean(axis=0)
    clean = noise < 0.5 * variance
    if clean.mean() < 0.3:
        return loud
    own /= np.sqrt(np.where(variance > 0, variance, 1))
    with_next = (own[:, 1:] * own[:, :-1]).mean(axis=0)
    alone = np.maximum(np.r_[0, with_next], np.r_[with_next, 0]) < 0.9
    is_loud = noise > min(4 * np.median(noise[clean]), np.median(variance[clean]))
    found: Array = alone & is_loud & (noise > 0.7 * variance)
    return found if noise[found].sum() > _HARMFUL * variance.sum() else loud


def _centered(spectra: Array) -> Array:
    centered = pulled_in(spectra - np.median(spectra[:128], axis=0))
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
    if size <= _FEWEST_BANDS:
        return np.ones(size, bool)
    scores, variance = _standardized(_centered(spectra))
    with_next = np.einsum("ij,ij->j", scores[:, 1:], scores[:, :-1]) / len(scores)
    # The better neighbor counts, so a good band is not dropped for lying beside a bad one.
    correlation = np.maximum(np.r_[-1, with_next], np.r_[with_next, -1])
    power = variance + np.square(spectra.mean(axis=0))
    snr = power / np.maximum(np.square(noise), 1e-12 * power.max())
    keep: Array = (correlation >= min_correlation) & (snr >= 10 ** (min_snr / 10))
    least = max(_FEWEST_BANDS, -(-size // 2))
    keep[np.lexsort((-snr, ~keep))[:least]] = True
    return keep
