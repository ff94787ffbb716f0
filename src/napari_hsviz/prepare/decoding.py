"""From stored values to valid, calibrated and mended spectra."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import FlatField
from napari_hsviz.prepare.fill import DataRange, missing
from napari_hsviz.prepare.mending import Mending, most_gaps
from napari_hsviz.prepare.sampling import Draw

_MOST_RUNS = 32  # of adjacent bands; with more, one copy is faster than a pass over each run


@dataclass(frozen=True, eq=False)
class Decoder:
    """Turns rows of stored values into spectra. It holds no cube, so tasks can carry it."""

    read: Array | slice
    resampling: Array | None = None
    nodata: float | None = None
    blanks: tuple[Array, ...] = ()  # stored spectra that mean "no data"
    gain: Array | None = None
    offset: Array | None = None
    flat_field: FlatField | None = None
    flags: tuple[float, ...] = ()  # stored values that mean the same as `nodata`
    data_range: DataRange | None = None
    mending: Mending | None = None

    def valid(self, stored: Array, gap_counts: Array | None = None) -> Array:
        """One bool for each spectrum, which is along the last axis."""
        counts = self.gap_counts(stored) if gap_counts is None else gap_counts
        bands = np.arange(stored.shape[-1])[self.read]
        valid: Array = counts <= (most_gaps(len(bands)) if self.mending else 0)
        middle = len(bands) // 2
        for blank in self.blanks:
            # One band rules out nearly all, so the rest is little work.
            alike = valid & (stored[..., bands[middle]] == blank[middle])
            valid[alike] = (self._selected(stored[alike]) != blank).any(axis=1)
        if self.data_range:
            spectra = stored.reshape(-1, stored.shape[-1])
            is_fill = self.data_range.excludes(spectra, self.nodata, self.flags)
            valid &= ~is_fill.reshape(valid.shape)
        return valid

    def gap_counts(self, stored: Array) -> Array:
        """How many of the values that are read each spectrum lacks."""
        counts = np.zeros(stored.shape[:-1], np.uint16)
        for run in self._runs if stored.size and self.may_lack(stored) else ():
            part = stored[..., run]
            if self._may_hold_gaps(np.array(part.min()), np.array(part.max())):
                counts += missing(part, self.nodata, self.flags).sum(axis=-1, dtype=np.uint16)
        return counts

    @cached_property
    def _runs(self) -> list[Array | slice]:
        """The bands that are read, in pieces that need no copy unless they are very many."""
        if isinstance(self.read, slice):
            return [self.read]
        runs = np.split(self.read, np.flatnonzero(np.diff(self.read) != 1) + 1)
        return (
            [slice(run[0], run[-1] + 1) for run in runs] if len(runs) <= _MOST_RUNS else [self.read]
        )

    def spectra(self, stored: Array, cols: Array, dtype: Any, order: Any = "C") -> Array:
        """Calibrated values of the wanted bands, as a new array."""
        values = self.calibrated(stored, cols, dtype, order)
        if self.mending is not None:
            self.mending.mend(values, self.gaps(stored))
        return values if self.resampling is None else values @ self.resampling

    def calibrated(self, stored: Array, cols: Array, dtype: Any, order: Any = "C") -> Array:
        """The bands that are read, neither mended nor resampled."""
        values = self._selected(stored).astype(dtype, order)
        if self.flat_field is not None:
            values -= self.flat_field.dark[self.read].take(cols, axis=1).T
            values *= self.flat_field.scale[self.read].take(cols, axis=1).T
        else:
            if self.gain is not None:
                values *= self.gain[self.read].astype(values.dtype)
            if self.offset is not None:
                values += self.offset[self.read].astype(values.dtype)
        return values

    def gaps(self, stored: Array) -> Array | None:
        """Which of the values that are read are missing, or None if none is."""
        if not (stored.size and self.may_lack(stored)):
            return None
        values = self._selected(stored)
        if not self._may_hold_gaps(np.array(values.min()), np.array(values.max())):
            return None
        gaps = missing(values, self.nodata, self.flags)
        return gaps if gaps.any() else None

    def neighbors(self, drawn: Draw) -> tuple[Array, Array]:
        """The stored values and column beside each pixel; its own where those are invalid."""
        paired = drawn.paired & self.valid(drawn.beside)
        stored = np.where(paired[:, None], drawn.beside, drawn.stored)
        return stored, np.where(paired, drawn.beside_cols, drawn.cols)

    def may_lack(self, stored: Array) -> bool:
        return stored.dtype.kind == "f" or bool(self.nodata or self.flags)

    def _may_hold_gaps(self, low: Array, high: Array) -> Array:
        """Judged quickly, from the lowest and highest value: NaN, infinite, or around the fill."""
        possible = missing(low, None) | missing(high, None)
        with np.errstate(over="ignore"):
            for value in filter(None, (self.nodata, *self.flags)):
                possible |= (low <= value) & (value <= high)
        return possible

    def _selected(self, stored: Array) -> Array:
        if isinstance(self.read, slice):
            return stored[:, self.read]
        by_band = stored.strides[0] < stored.strides[1]
        return stored.T[self.read].T if by_band else stored.take(self.read, axis=1)
