"""Outliers: pixels such as clouds, glints and hot pixels, which would take up the range of colors.

They are drawn, but left out of the fit, unless they are the only thing in the image.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths

_FEWEST_PIXELS = 64  # a smaller sample cannot show what is usual
_FEWEST_PAIRS = 16  # of neighbors; fewer give no estimate of the noise
_CACHED_VALUES = 50_000  # pieces of this size stay in the processor's cache
_BEYOND_SAMPLE = 4  # a pixel this many times as far as the farthest in the sample is an outlier
_LEAST_STRUCTURE = 0.6  # the share of its variance that a scene has in common with its neighbors
# A cloud lies over ground whose spectra differ in shape, by more than noise makes them differ.
_LEAST_GROUND_ANGLE = 0.03  # radians
_LEAST_GROUND_STRUCTURE = 0.5  # the share of that variance which neighboring pixels have in common
_MOST_CLOUD_BRIGHTNESS = 15  # times the ground's; anything brighter is a specimen on a dark field
_BRIGHT_GROUND_QUANTILE = 0.95  # a cloud is brighter than nearly all ground, but not than each roof


class _Rule(NamedTuple):
    """One kind of outlier."""

    radius: dict[float, float]  # quantiles of the distance, each with a factor; the largest counts
    least_gain: float  # how many times more contrast the other pixels must get without them
    # For large areas, which must look like a cloud: its least brightness over the bright ground's.
    cloud_brightness: float | None = None


_RULES = (
    _Rule({0.99: 3}, least_gain=1.3),  # hot pixels and glints: under 1% of the pixels
    _Rule({0.9: 2, 0.6: 6}, least_gain=2.5),  # a bright patch: under 10%
    _Rule({0.6: 5}, least_gain=2.5, cloud_brightness=0),  # a cloud over even ground: under 40%
    _Rule({0.6: 2}, least_gain=1.8, cloud_brightness=2),  # a cloud over varied ground
)


@dataclass(frozen=True, eq=False)
class Ordinary:
    """The spectra that are no outliers: those within `radius` of the scene's median spectrum."""

    bands: Array  # one bool for each of the cube's: those that `center` has
    center: Array
    radius: float

    def narrowed(self, bands: Array) -> Ordinary:
        """The same test, for spectra that have only these of the cube's bands."""
        places = np.cumsum(self.bands)[bands] - 1
        return Ordinary(self.bands[bands], self.center[places[self.bands[bands]]], self.radius)

    def is_outlier(self, spectra: Array, bands: Array) -> Array:
        """One bool for each of the spectra, which are given at these of the cube's bands."""
        own = self.narrowed(bands)
        spectra = spectra if own.bands.all() else spectra[:, own.bands]
        return np.asarray(~(_distances(spectra, own.center) <= self.radius))


def _distances(spectra: Array, center: Array) -> Array:
    parts = np.array_split(spectra, 1 + spectra.size // _CACHED_VALUES)
    return np.concatenate([row_lengths(part - center) for part in parts])


def ordinary_radius(spectra: Array, beside: Array, center: Array) -> float:
    """How far from the median a spectrum may lie before it is an outlier.

    Distant pixels are outliers only if the other pixels show a scene of their own. On a background
    of noise, or on a plain backdrop, they are the specimen.
    """
    lengths = _distances(spectra, center)
    if len(lengths) < _FEWEST_PIXELS or not np.median(lengths):
        return np.inf
    radius = _BEYOND_SAMPLE * float(lengths.max())
    for rule in _RULES:
        trial = max(factor * np.quantile(lengths, share) for share, factor in rule.radius.items())
        before, after = (np.square(lengths[lengths <= limit]).mean() for limit in (radius, trial))
        if before < rule.least_gain**2 * after:
            continue
        inside = lengths <= trial
        both = inside & (_distances(beside, center) <= trial)
        own, others = spectra[both], beside[both]
        if _shared_variance(own, others) < _LEAST_STRUCTURE * own.var(axis=0).sum():
            continue
        brightness = rule.cloud_brightness
        if brightness is None or _is_cloud(spectra[~inside], own, others, brightness):
            radius = float(trial)
    return radius


def _shared_variance(own: Array, beside: Array) -> float:
    """The variance that pixels share with their neighbors, which noise does not add to."""
    paired = (own != beside).any(axis=1)
    if paired.sum() < _FEWEST_PAIRS:
        return 0.0
    own, beside = own[paired], beside[paired]
    return float(np.vdot(own - own.mean(axis=0), beside - beside.mean(axis=0)) / len(own))


def _is_cloud(distant: Array, ground: Array, beside: Array, least_brightness: float) -> bool:
    """Whether the distant pixels are one bright material, over a lit ground of several."""
    distant, ground, beside = (part.astype(np.float64) for part in (distant, ground, beside))
    brightness, ground_lengths = np.median(row_lengths(distant)), row_lengths(ground)
    if brightness < least_brightness * np.quantile(ground_lengths, _BRIGHT_GROUND_QUANTILE):
        return False
    if not 1 < brightness / (np.median(ground_lengths) or 1e-300) < _MOST_CLOUD_BRIGHTNESS:
        return False
    distant, ground, beside = (
        part / np.maximum(row_lengths(part), 1e-300)[:, None] for part in (distant, ground, beside)
    )
    variety = _shared_variance(ground, beside)
    noise_alone = _LEAST_GROUND_STRUCTURE * ground.var(axis=0).sum()
    return bool(variety > max(_LEAST_GROUND_ANGLE**2, noise_alone, distant.var(axis=0).sum()))
