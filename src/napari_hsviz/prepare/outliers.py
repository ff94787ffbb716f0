"""Pixels so far from the rest that they would take all the colors: clouds, glints, hot pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths

_UNSEEN = 4  # times the farthest in the sample
_COHERENT = 0.6


@dataclass(frozen=True, eq=False)
class Ordinary:
    """The ball of ordinary spectra."""

    bands: Array  # one bool for each of the cube's: those that `center` has
    center: Array
    radius: float

    def narrowed(self, bands: Array) -> Ordinary:
        """For spectra that have only these of the cube's bands."""
        places = np.cumsum(self.bands)[bands] - 1
        return Ordinary(self.bands[bands], self.center[places[self.bands[bands]]], self.radius)

    def is_outlier(self, spectra: Array, bands: Array) -> Array:
        """Which spectra, given at these of the cube's bands, lie outside."""
        ball = self.narrowed(bands)
        spectra = spectra if ball.bands.all() else spectra[:, ball.bands]
        return np.asarray(~(_distances(spectra, ball.center) <= self.radius))


def _distances(spectra: Array, center: Array) -> Array:
    """In pieces that stay in the cache."""
    parts = np.array_split(spectra, 1 + spectra.size // 50_000)
    return np.concatenate([row_lengths(part - center) for part in parts])


def ordinary_radius(spectra: Array, beside: Array, center: Array) -> float:
    """How far from the median a spectrum may lie before it is set aside.

    Far pixels are set aside only if they dwarf a rest that is a scene in its own right. On a
    background of noise, or on a plain backdrop, they are the specimen.
    """
    lengths = _distances(spectra, center)
    if len(lengths) < 64 or not np.median(lengths):
        return np.inf
    radius = _UNSEEN * float(lengths.max())
    most, nine_tenths, nearly_all = np.quantile(lengths, [0.6, 0.9, 0.99])
    # A radius, the least gain in contrast, and for a large area how much brighter it must be.
    trials = (
        (3 * nearly_all, 1.3, None),
        (max(2 * nine_tenths, 6 * most), 2.5, None),
        (5 * most, 2.5, 0.0),
        (2 * most, 1.8, 2.0),
    )
    for trial, least_gain, towering in trials:
        inside = lengths <= trial
        spreads = [np.square(lengths[lengths <= limit]).mean() for limit in (radius, trial)]
        if spreads[0] < least_gain**2 * spreads[1]:
            continue
        both = inside & (_distances(beside, center) <= trial)
        own, others = spectra[both], beside[both]
        if _shared_variance(own, others) < _COHERENT * own.var(axis=0).sum():
            continue
        if towering is None or _is_veil(spectra[~inside], own, others, towering):
            radius = float(trial)
    return radius


def _shared_variance(own: Array, beside: Array) -> float:
    """The variance that pixels share with their neighbors, which noise does not add to."""
    paired = (own != beside).any(axis=1)
    if paired.sum() < 16:
        return 0.0
    own, beside = own[paired], beside[paired]
    return float(np.vdot(own - own.mean(axis=0), beside - beside.mean(axis=0)) / len(own))


def _is_veil(far: Array, ground: Array, beside: Array, towering: float) -> bool:
    """Whether the far pixels are one bright material, over a lit ground of several."""
    far, ground, beside = (part.astype(np.float64) for part in (far, ground, beside))
    if np.median(row_lengths(far)) < towering * np.quantile(row_lengths(ground), 0.95):
        return False
    shapes = [
        part / np.maximum(row_lengths(part), 1e-300)[:, None] for part in (far, ground, beside)
    ]
    variety = _shared_variance(shapes[1], shapes[2])
    brighter = np.median(row_lengths(far)) / (np.median(row_lengths(ground)) or 1e-300)
    is_lit = variety > max(0.03**2, 0.5 * shapes[1].var(axis=0).sum()) and 1 < brighter < 15
    return bool(is_lit and shapes[0].var(axis=0).sum() < variety)
