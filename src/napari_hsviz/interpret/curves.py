"""Spectra as curves along a cube's axis: their gaps, their views, and the angles between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, checked_mask, quantity_of, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.io.libraries import Spectrum
from napari_hsviz.io.libraries.resampling import resampled, unbroken
from napari_hsviz.prepare.spectra import Spectra, within_mask

VIEWS = {"values": "value", "normalized": "normalized", "continuum": "continuum removed"}
"""The ways to draw a spectrum, each with the title of its axis."""
LineStyle = Literal["solid", "dashed", "dotted"]
_RATIO_PERCENTILES = (2, 98)  # a ratio is huge wherever the divisor is near zero


@dataclass(frozen=True, eq=False)
class Profile:
    """Calibrated values, NaN at bands that are left out. A region has a standard deviation too."""

    name: str
    values: Array
    spread: Array | None = None
    number: int = 0

    def viewed(self, view: str, positions: Array) -> Profile:
        """The profile divided by its root mean square, or by its upper hull. So is its spread."""
        if view not in VIEWS:
            raise InputError(f"unknown view {view!r:.40}; choose from {', '.join(VIEWS)}")
        known = np.isfinite(self.values)
        if view == "values" or not known.any():
            return self
        values = np.full(len(known), np.nan)
        values[known] = shapes_of(self.values[None, known], view, positions[known])[0]
        if self.spread is None:
            return Profile(self.name, values, None, self.number)
        factors = np.divide(values, self.values, out=np.zeros(len(known)), where=self.values != 0)
        return Profile(self.name, values, self.spread * np.abs(factors), self.number)


@dataclass(frozen=True, eq=False)
class Line:
    """A profile as it is drawn. Without a color it has that of the text."""

    label: str
    profile: Profile
    color: str | None = None
    style: LineStyle = "solid"
    is_thin: bool = False  # it is only there for comparison, and its spread is not drawn


def value_range(
    profiles: Sequence[Profile], bands: Array, is_ratio: bool = False
) -> tuple[float, float] | None:
    """The range of an axis that shows these profiles at these bands; None if they have no value."""
    parts = [one.values[bands & np.isfinite(one.values)] for one in profiles]
    percentiles = _RATIO_PERCENTILES if is_ratio else (0, 100)
    ends = [np.percentile(values, percentiles) for values in parts if values.size]
    if not ends:
        return None
    low, high = float(np.min(ends)), float(np.max(ends))
    margin = 0 if high > low else abs(low) / 10 or 1
    return low - margin, high + margin


def shapes_of(spectra: Array, view: str, positions: Array) -> Array:
    """Rows without NaN, "normalized" or with the "continuum" removed."""
    if view == "normalized":
        sizes = np.sqrt(np.mean(np.square(spectra), axis=1, keepdims=True))
        normalized: Array = spectra / np.where(sizes > 0, sizes, 1)
        return normalized
    from napari_hsviz.compute.hull import continuum_removed

    return continuum_removed(spectra, positions)


def band_positions(cube: Cube) -> Array:
    """The position of each band on the cube's axis, or its index if there is no axis."""
    return np.arange(cube.shape[0], dtype=float) if cube.axis is None else cube.axis.values


def axis_title(cube: Cube) -> str:
    return "band" if cube.axis is None else f"{cube.axis.name} ({cube.axis.unit})"


def value_title(cube: Cube, view: str = "values") -> str:
    """The title of the axis of values: the quantity and its unit, as far as they are known."""
    return (quantity_of(cube) if view == "values" else "") or VIEWS[view]


def runs(positions: Array, values: Array) -> list[Array]:
    """The bands of each piece of a curve, from low to high positions, however they are stored.

    A curve is broken at bad bands, and where the axis has a gap.
    """
    order = np.argsort(positions, kind="stable")
    known = np.isfinite(values[order])
    is_joined = known[:-1] & known[1:] & unbroken(positions[order])
    pieces = np.split(order, np.flatnonzero(~is_joined) + 1)
    return [piece for piece in pieces if len(piece) and np.isfinite(values[piece[0]])]


def angles(spectrum: Array, others: Array) -> Array:
    """Degrees from a spectrum to each row, over the bands that both have; NaN without a shape."""
    shared = np.isfinite(spectrum) & np.isfinite(others)
    with np.errstate(all="ignore"):
        first, second = (_unit(np.where(shared, values, 0)) for values in (spectrum, others))
    apart, along = (np.linalg.norm(v, axis=-1) for v in (first - second, first + second))
    return np.where(shared.sum(axis=-1) > 1, np.degrees(2 * np.arctan2(apart, along)), np.nan)


def angle_between(first: Array, second: Array) -> float:
    """Degrees between two spectra of one cube; NaN if one is zero, or they share no two bands."""
    return float(angles(first, second))


def reference_profile(cube: Cube, spectrum: Spectrum) -> Profile:
    """A library's spectrum on the cube's good bands, or an `InputError` if it does not fit."""
    values = resampled([spectrum], cube)[0]
    return Profile(spectrum.name, np.where(cube.good_bands, values, np.nan))


def _unit(rows: Array) -> Array:
    unit: Array = rows / np.linalg.norm(rows, axis=-1, keepdims=True)
    return unit


def pixel_profile(cube: Cube, pixel: tuple[int, int], mended: bool = True) -> Profile | None:
    """A pixel's spectrum, or None if it is invalid. Unless `mended`, it keeps gaps and spikes."""
    source = Spectra.of(cube)
    window, mask, *_ = storage_of(cube)
    stored = window[:, pixel[0], pixel[1]][None]
    if not source.decoder.valid(stored)[0] or (mask is not None and not mask[pixel]):
        return None
    read = source.decoder.spectra if mended else source.decoder.calibrated
    spectra = read(stored, np.array(pixel[1:]), np.float64)
    if not mended and (gaps := source.decoder.gaps(stored)) is not None:
        spectra[gaps] = np.nan
    return Profile("row {}, column {}".format(*pixel), source.on_all_bands(spectra)[0])


def neighborhood_profile(cube: Cube, pixel: tuple[int, int], size: int) -> Profile | None:
    """The mean of the valid pixels in a square, as measured. None if its center is invalid."""
    if (center := pixel_profile(cube, pixel, mended=False)) is None or size == 1:
        return center
    source, (window, mask, *_) = Spectra.of(cube), storage_of(cube)
    rows, cols = (
        slice(max(0, at - size // 2), min(length, at + size // 2 + 1))
        for at, length in zip(pixel, cube.shape[1:], strict=True)
    )
    stored = window[:, rows, cols].reshape(cube.shape[0], -1).T
    valid = source.decoder.valid(stored) & (True if mask is None else mask[rows, cols].ravel())
    stored, columns = stored[valid], np.mgrid[rows, cols][1].ravel()[valid]
    gaps = source.decoder.gaps(stored)
    spectra = source.decoder.calibrated(stored, columns, np.float64)
    mean = np.ma.masked_array(spectra, False if gaps is None else gaps).mean(axis=0)
    return Profile(center.name, source.on_all_bands(mean.filled(np.nan)[None])[0])


def region_profile(cube: Cube, mask: Array, name: str = "", number: int = 0) -> Profile | None:
    """The mean and spread of a region's valid pixels, or of a sample of many; None without any."""
    mask = checked_mask(cube, mask)
    if storage_of(cube).mask is not None and not (mask & storage_of(cube).mask).any():
        return None
    source = Spectra.of(within_mask(cube, mask))
    try:
        spectra = source.sample(0).spectra
    except InputError:  # it holds only fill
        return None
    mean, spread = source.on_all_bands(np.stack([spectra.mean(axis=0), spectra.std(axis=0)]))
    return Profile(name, mean, spread, number)
