"""From stored values to valid, calibrated and mended spectra."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import FlatField
from napari_hsviz.prepare.fill import Fade, missing, same_spectrum
from napari_hsviz.prepare.mending import Mending, most_gaps
from napari_hsviz.prepare.sampling import Draw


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
    fade: Fade | None = None
    mending: Mending | None = None

    def valid(self, stored: Array) -> Array:
        """One bool per row."""
        valid = np.ones(len(stored), bool)
        if not (self._may_lack(stored) or self.blanks or self.fade):
            return valid
        values = self._selected(stored)
        unsure = np.flatnonzero(self._unsure(values.min(axis=1), values.max(axis=1)))
        gaps = missing(values[unsure], self.nodata, self.flags).sum(axis=1)
        valid[unsure] = gaps <= (most_gaps(values.shape[1]) if self.mending else 0)
        for blank in self.blanks:
            valid &= ~same_spectrum(values, blank)
        if self.fade:
            valid &= ~self.fade.covers(stored, self.nodata, self.flags)
        return valid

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
        if not (stored.size and self._may_lack(stored)):
            return None
        values = self._selected(stored)
        if not self._unsure(np.array(values.min()), np.array(values.max())):
            return None
        gaps = missing(values, self.nodata, self.flags)
        return gaps if gaps.any() else None

    def neighbors(self, drawn: Draw) -> tuple[Array, Array]:
        """The stored values and column beside each pixel; its own where those are invalid."""
        paired = drawn.paired & self.valid(drawn.beside)
        stored = np.where(paired[:, None], drawn.beside, drawn.stored)
        return stored, np.where(paired, drawn.beside_cols, drawn.cols)

    def _may_lack(self, stored: Array) -> bool:
        return stored.dtype.kind == "f" or bool(self.nodata or self.flags)

    def _unsure(self, low: Array, high: Array) -> Array:
        """Extremes show NaN, infinities, and whether a fill value lies in their range."""
        unsure = missing(low, None) | missing(high, None)
        with np.errstate(over="ignore"):
            for value in filter(None, (self.nodata, *self.flags)):
                unsure |= (low <= value) & (value <= high)
        return unsure

    def _selected(self, stored: Array) -> Array:
        if isinstance(self.read, slice):
            return stored[:, self.read]
        by_band = stored.strides[0] < stored.strides[1]
        return stored.T[self.read].T if by_band else stored.take(self.read, axis=1)
