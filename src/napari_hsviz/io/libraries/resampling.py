"""Reference spectra on a cube's bands. Nothing is extrapolated, and no gap is bridged."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, header_of
from napari_hsviz.errors import InputError
from napari_hsviz.io.libraries.spectrum import Spectrum

_GAP = 3  # times the spacing of the bands nearby
_SAME = 0.01  # of the spacing: closer positions differ by the rounding of their text
_WIDTH_IN_SIGMAS = 2.354820045
_LEAST_RESPONSE = 0.85  # of a band, that must fall on measured values: 0.88 is within half a width
_BANDS_AT_ONCE = 32
_ELECTRONVOLTS = {"meV": 1e-3, "eV": 1.0, "keV": 1e3}


def resampled(spectra: Sequence[Spectrum], cube: Cube) -> Array:
    """One row for each spectrum, with NaN at bands that it does not cover.

    Those that do not fit the cube at all are all NaN, and an error if none fits.
    """
    alike: dict[object, list[int]] = defaultdict(list)
    for index, one in enumerate(spectra):
        axis = one.axis and (one.axis.unit, one.axis.values.tobytes())
        alike[axis, len(one.values), one.bare_positions is None].append(index)
    rows, refusals = np.full((len(spectra), cube.shape[0]), np.nan), []
    for members in alike.values():
        progress.report("Resampling the library")
        try:
            values = np.stack([spectra[index].values for index in members])
            rows[members] = _on_bands(spectra[members[0]], values, cube)
        except InputError as refusal:
            refusals.append(refusal)
    if len(refusals) == len(alike):
        raise refusals[0]
    return rows


def unbroken(positions: Array) -> Array:
    """For each step from a band to the next, whether it is no gap, as of water vapor."""
    steps = np.abs(np.diff(positions))
    if len(steps) <= 3:
        return np.ones(len(steps), bool)
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, mode="reflect"), 7)
    # Above the median, since detectors that overlap have every other step short.
    is_short: Array = steps <= _GAP * np.sort(nearby)[:, 4]
    return is_short


def _on_bands(first: Spectrum, rows: Array, cube: Cube) -> Array:
    name, axis = f"{first.name!r:.60}", cube.axis
    have = first.axis.values if first.axis else None
    if axis and first.bare_positions is not None and axis.unit != "nm":
        have = first.bare_positions
    elif axis and first.axis and first.axis.unit != axis.unit:
        if not {first.axis.unit, axis.unit} <= _ELECTRONVOLTS.keys():
            raise InputError(
                f"the units differ: {name} is in {first.axis.unit}, and the bands of "
                f"{cube.name} are in {axis.unit}"
            )
        have = first.axis.values * (_ELECTRONVOLTS[first.axis.unit] / _ELECTRONVOLTS[axis.unit])
    if axis is None or have is None:
        if rows.shape[1] != cube.shape[0]:
            raise InputError(
                f"{name} has {rows.shape[1]} values and {cube.name} has {cube.shape[0]} bands; "
                f"resampling needs wavelengths, which {name if axis else cube.name} lacks"
            )
        return rows
    order = np.argsort(have, kind="stable")
    if have.shape == axis.values.shape and _are_same(have, axis.values).all():
        values = rows
    else:
        values = _between(have[order], rows[:, order], axis.values, header_of(cube).widths)
    if not np.isfinite(values[:, cube.good_bands]).any():
        raise InputError(
            f"the library does not overlap the cube: {name} is measured from {have.min():g} to "
            f"{have.max():g} {axis.unit}, and {cube.name} has its bands at {axis}"
        )
    return values


def _are_same(positions: Array, bands: Array) -> Array:
    spacing = np.ptp(bands) / len(bands)
    same: Array = np.abs(positions - bands) <= _SAME * spacing
    return same


def _between(have: Array, rows: Array, want: Array, widths: Array | None) -> Array:
    """`have` ascends. The spectra are taken to run straight from each value to the next."""
    above = np.searchsorted(have, want).clip(max=len(have) - 1)
    below = (above - 1).clip(0)
    nearest = np.where(want - have[below] < have[above] - want, below, above)
    hit = _are_same(have[nearest], want)
    values = np.where(hit, rows[:, nearest], np.nan)
    # Values at the cube's own bands and nowhere else were measured or resampled for them.
    inside = (have >= want.min()) & (have <= want.max())
    if len(have) == 1 or (hit.sum() > 2 and np.isin(np.flatnonzero(inside), nearest[hit]).all()):
        widths = None
    whole = np.isfinite(rows[:, :-1]) & np.isfinite(rows[:, 1:]) & unbroken(have)
    spanned = np.flatnonzero(~hit & (have[below] < want) & (want < have[above]))
    left, right = below[spanned], above[spanned]
    share = (want[spanned] - have[left]) / (have[right] - have[left])
    line = rows[:, left] * (1 - share) + rows[:, right] * share
    values[:, spanned] = np.where(whole[:, left], line, np.nan)
    if widths is None:
        return values
    return np.where(np.isnan(values), np.nan, _convolved(have, rows, whole, want, widths))


def _convolved(have: Array, rows: Array, whole: Array, want: Array, widths: Array) -> Array:
    """The exact mean of each spectrum's straight pieces under each band's Gaussian response."""
    from scipy.special import ndtr

    values = np.full((len(rows), len(want)), np.nan)
    starts, ends = np.where(whole, rows[:, :-1], 0), np.where(whole, rows[:, 1:], 0)
    for first in range(0, len(want), _BANDS_AT_ONCE):
        bands = slice(first, first + _BANDS_AT_ONCE)
        center, sigma = want[bands], widths[bands] / _WIDTH_IN_SIGMAS
        low, high = np.searchsorted(have, [min(center - 5 * sigma), max(center + 5 * sigma)])
        pieces = slice(max(0, low - 1), min(high, len(have) - 1))
        z = (have[pieces.start : pieces.stop + 1, None] - center) / sigma
        mass = np.diff(ndtr(z), axis=0)
        moment = -np.diff(np.exp(-z * z / 2), axis=0) / np.sqrt(2 * np.pi)
        at_end = ((moment - z[:-1] * mass) / np.diff(z, axis=0).clip(1e-9)).clip(0, mass)
        total = starts[:, pieces] @ (mass - at_end) + ends[:, pieces] @ at_end
        covered = whole[:, pieces] @ mass
        np.divide(total, covered, out=values[:, bands], where=covered >= _LEAST_RESPONSE)
    return values
