"""The measures over a range of the spectral axis: mean, area, peaks and absorptions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import backend_for
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.maps.axis import Axis
from napari_hsviz.maps.chance import Chance

RANGE_MEASURES = {
    "mean": "the mean of the bands",
    "area": "the area above the straight line between the range's ends",
    "peak-height": "the height of the highest peak above the line between the range's ends",
    "peak-position": "the position of the highest peak",
    "absorption-depth": "the depth of the deepest absorption, with the continuum removed",
    "absorption-position": "the position of the deepest absorption",
}
STRENGTH_OF = {"peak-position": "peak-height", "absorption-position": "absorption-depth"}
_FEWEST_BANDS = 3  # two ends, and one between


@dataclass(frozen=True, eq=False)
class Term:
    """One number for each spectrum, from some of its bands. It holds no cube."""

    bands: Array
    function: Callable[[Array], Array]  # of (spectra, those bands in that order)


def weighted(bands: Array, weights: Array) -> Term:
    return Term(bands, partial(_weighted_sum, weights))


def range_term(
    cube: Cube, axis: Axis, measure: str, low: float, high: float, device: str = "cpu"
) -> Term:
    """The term that computes one of `RANGE_MEASURES`."""
    bands = axis.within(low, high, ordered=measure != "mean")
    if not len(bands):
        raise InputError(
            f"{axis.label} has no usable band in {axis.text(low, high)}; {axis.coverage()}"
        )
    if measure == "mean":
        return weighted(bands, np.full(len(bands), 1 / len(bands)))
    if len(bands) < _FEWEST_BANDS:
        raise InputError(
            f"{measure} needs at least {_FEWEST_BANDS} usable bands, but {axis.label} has "
            f"{len(bands)} in {axis.text(low, high)}; choose a wider range"
        )
    start = float(axis.positions[bands[0]])
    # From the first band, since float32 could not tell close bands apart far from zero.
    offsets = axis.positions[bands] - start
    if measure == "area":
        return Term(bands, partial(_area, _area_weights(offsets)))
    absorption = measure.startswith("absorption")
    if measure not in STRENGTH_OF:
        return Term(bands, partial(_strength, offsets, absorption, device))
    chance = Chance.of(cube, bands, offsets, absorption)
    return Term(bands, partial(_position, start, offsets, chance, device))


def _area_weights(positions: Array) -> Array:
    """The trapezoid rule, less the trapezoid under the line between the ends."""
    weights: Array = np.convolve(np.diff(positions), [0.5, 0.5])
    weights[[0, -1]] -= (positions[-1] - positions[0]) / 2
    return weights


def _weighted_sum(weights: Array, spectra: Array) -> Array:
    return np.asarray(spectra @ weights.astype(spectra.dtype))


def _area(weights: Array, spectra: Array) -> Array:
    """The weights add up to 0, so the level can be taken out. That keeps a small peak's digits."""
    return _weighted_sum(weights, spectra - spectra[:, :1])


def _strength(offsets: Array, absorption: bool, device: str, spectra: Array) -> Array:
    return backend_for(device).strongest_feature(spectra, offsets, absorption)[:, 0]


def _position(start: float, offsets: Array, chance: Chance, device: str, spectra: Array) -> Array:
    backend = backend_for(device)
    _, offset, amplitude = backend.strongest_feature(spectra, offsets, chance.absorption).T
    return np.where(chance.is_exceeded(spectra, amplitude, backend), start + offset, np.nan)
