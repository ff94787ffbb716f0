"""Empty background: the pixels in which the detector measured nothing but its own noise.

Dark water and shadow are not empty. They reflect some light, so their bands rise and fall together,
by more than the noise. In empty background each band varies by itself, around zero or around the
detector's constant offset.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths

_DARKEST_SHARE = 0.04  # of the pixels are examined; a smaller empty area is not called background
_FEWEST_PIXELS = 16  # fewer give no estimate of the noise
_FEWEST_BANDS = 3  # noise is told from signal by comparing neighboring bands
_BRIGHT_QUANTILE = 0.995  # the specimen's brightness; it may cover as little as half a percent
_MOST_SIGNAL = 2.0  # the power of the signal in empty pixels, over the power of their noise
_DARK_RATIO = 0.15  # the most that the background's brightness may be, over the specimen's
_NOISE_DEVIATIONS = 4.0  # a pixel that is this much brighter than the background is not empty
_NEGLIGIBLE = 0.02  # of the specimen's brightness; pixels that differ by less are empty too
_BASELINE_TOLERANCE = 0.1  # of the specimen's highest band


@dataclass(frozen=True, eq=False)
class Background:
    """The spectra that differ from the empty one by no more than noise does."""

    spectrum: Array  # the mean of empty pixels
    radius: float  # the largest distance from it
    direction: Array  # of length 1, towards the specimen's mean spectrum
    most_brightness: float  # along that direction, which reveals a faint specimen in many bands
    share: float = 0.0  # of the sample

    def contains(self, spectra: Array) -> Array:
        """One bool for each row of calibrated spectra."""
        offsets = spectra - self.spectrum.astype(spectra.dtype)
        is_dark = offsets @ self.direction.astype(spectra.dtype) <= self.most_brightness
        return np.asarray(is_dark & (row_lengths(offsets) <= self.radius))


def find_background(spectra: Array, differences: Array) -> Background | None:
    """The empty background of a sample, or None. `differences` lead to each pixel's neighbor."""
    count, size = spectra.shape
    darkest = max(int(_DARKEST_SHARE * count), _FEWEST_PIXELS)
    if count < 4 * darkest or size < _FEWEST_BANDS:
        return None
    # Pixels are chosen by their neighbors, so that the choice does not favor low noise. Of those,
    # the ones that lie on the edge of the specimen are then left out.
    totals = spectra.sum(axis=1)
    chosen = np.argsort(totals + differences.sum(axis=1), kind="stable")[:darkest]
    top = np.quantile(totals, _BRIGHT_QUANTILE)
    low = np.median(totals[chosen])
    dark = spectra[chosen[totals[chosen] <= _upper_limit(totals[chosen], top - low)]]
    spectrum, bright = dark.mean(axis=0), spectra[totals >= top].mean(axis=0)
    baseline = _baseline(spectrum, bright)
    power = np.square(dark - baseline).sum(axis=1).mean()
    # Noise is what a band does not share with the next one, once the mean is taken away.
    noise = size * np.square(np.diff(dark - spectrum, axis=1)).mean() / 2
    specimen = float(np.linalg.norm(bright - spectrum))
    rounding = (1e-6 * specimen) ** 2
    if power - noise > _MOST_SIGNAL * noise + rounding or power >= (_DARK_RATIO * specimen) ** 2:
        return None
    excess = spectra.mean(axis=0) - spectrum
    direction = excess / (np.linalg.norm(excess) or 1)
    background = Background(
        spectrum,
        _upper_limit(row_lengths(dark - spectrum), specimen),
        direction,
        _upper_limit((dark - spectrum) @ direction, specimen),
    )
    return replace(background, share=float(background.contains(spectra).mean()))


def _baseline(dark: Array, bright: Array) -> float:
    """The detector's offset: the dark level, if the specimen falls back to it in some band."""
    level = float(np.median(dark))
    is_offset = abs(bright.min() - level) <= _BASELINE_TOLERANCE * (bright.max() - level)
    return level if is_offset else 0.0


def _upper_limit(values: Array, specimen: float) -> float:
    """The highest value that noise gives. Quantiles keep a few bright pixels from raising it."""
    median, high = np.quantile(values, [0.5, 0.84])  # one standard deviation apart
    return float(median + max(_NOISE_DEVIATIONS * (high - median), _NEGLIGIBLE * specimen))
