"""Where a search's threshold starts: at what chance alone would not reach.

Each function takes spectra of the scene's sample. docs/finding.md explains the rules.
"""

from __future__ import annotations

import math

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.interpret.curves import angles
from napari_hsviz.interpret.matching import FAR_RADIANS, absorptions_of, differ_in_absorptions

_FALSE_MATCHES = 0.01  # pixels of a whole cube may pass by chance
_MARGIN = 1.15  # on a limit of chance, since real scenes have longer tails than a Gaussian
_MEDIAN_OF_NORMAL = 0.6745  # of the absolute value of a standard normal variable
_ORDINARY_DISTANCE = 5.0  # in standard deviations; a target this near the mean is in the scene
_FEWEST_PRESENT = 3  # pixels of the sample
_PASSING = 0.8  # of the pixels that plainly hold the target
_NEAREST_SHARE = 0.01  # of the sample, which stands for the best matches
_SAME_MATERIAL = 0.1  # of random pairs of pixels; these nearest ones are mostly of one material
_NOISE_MARGIN = 1.25  # on the angle between neighbors, which equal materials also have
_GOOD_CORRELATION = 0.9  # unrelated materials that share one absorption often come near it
_TRIALS = 2000  # simulated spectra of pure noise


def ace_threshold(along: Array, lengths: Array, reach: float, pixels: int, is_own: bool) -> float:
    """The threshold of ACE, from whitened spectra: their components `along` the target, and
    lengths.

    `reach` is the target's own length. `is_own` says that it was taken from the scene.
    """
    from scipy.special import ndtr

    cosines = along / lengths.clip(1e-20)
    # Without the target, the cosines are symmetric around 0, so the negative ones show chance.
    scores = _fisher_z(cosines)
    spread = np.median(np.abs(scores)) / _MEDIAN_OF_NORMAL
    chance = np.tanh(_MARGIN * max(spread * _deviations(pixels), -scores.min()))
    # A common material is part of the covariance, so whitening makes it look like chance.
    holders = cosines[along > reach / 2]
    is_frequent = len(holders) >= _FEWEST_PRESENT + 2 * len(along) * ndtr(-reach / 2)
    if len(holders) and (is_own or is_frequent or reach < _ORDINARY_DISTANCE):
        chance = min(chance, np.quantile(holders, 1 - _PASSING))
    return float(chance**2)


def angle_limit(
    target: Array, spectra: Array, beside: Array, positions: Array, is_reference: bool
) -> float:
    """The widest angle of a match, in degrees. `beside` has each spectrum's neighboring pixel."""
    apart = np.nan_to_num(angles(target, spectra), nan=90)
    nearest = np.argsort(apart, kind="stable")[: math.ceil(_NEAREST_SHARE * len(apart))]
    if is_reference and differ_in_absorptions(spectra[nearest].mean(axis=0), target, positions):
        return float(apart.min()) / 2
    # A match must be much closer than two pixels are that are drawn at random. A reference gets
    # more room, since it was measured by another instrument.
    unrelated = np.nan_to_num(angles(spectra, np.roll(spectra, 1, axis=0)), nan=90)
    noise = np.nan_to_num(angles(spectra[nearest], beside[nearest]))
    usual = np.median(unrelated) / 2 if is_reference else np.quantile(unrelated, _SAME_MATERIAL)
    limit = min(np.degrees(FAR_RADIANS), usual)
    return float(max(limit, _NOISE_MARGIN * np.quantile(noise, 0.25)))


def correlation_threshold(absorptions: Array, positions: Array, pixels: int) -> float:
    """The lowest correlation of a match. Over few bands, noise can look like any absorption."""
    noise = 100 + np.random.default_rng(0).standard_normal((_TRIALS, len(positions)))
    scores = _fisher_z(absorptions_of(noise, positions) @ absorptions)
    chance = np.tanh(scores.mean() + scores.std() * _deviations(pixels))
    return max(float(chance), _GOOD_CORRELATION)


def _fisher_z(correlations: Array) -> Array:
    """Fisher's transformation, after which chance correlations are nearly Gaussian."""
    return np.asarray(np.arctanh(correlations.clip(-0.999, 0.999)))


def _deviations(pixels: int) -> float:
    """The level, in standard deviations, that Gaussian noise stays below in so many pixels."""
    from scipy.special import ndtri

    return float(-ndtri(_FALSE_MATCHES / pixels))
