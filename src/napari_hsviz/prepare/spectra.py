"""A cube's valid pixels as calibrated spectra, in a sample or chunk by chunk."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, FlatField
from napari_hsviz.errors import InputError
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.distances import Space
from napari_hsviz.prepare.sampling import SAMPLE_SIZE, Draw, draw
from napari_hsviz.prepare.survey import missing, same_spectrum, survey


@dataclass(frozen=True, eq=False)
class Sample:
    """Valid pixels in random order, with their float64 spectra as rows."""

    rows: Array
    cols: Array
    spectra: Array
    _drawn: Draw
    _decoder: Decoder

    def __len__(self) -> int:
        return len(self.rows)

    def differences(self, most: int | None = None, space: Space | None = None) -> Array:
        """From the first pixels to those beside them, as spectra or as points in `space`.

        A pixel without a valid neighbor gets zeros.
        """
        drawn, own = self._drawn[:most], self.spectra[:most]
        paired = drawn.paired & self._decoder.valid(drawn.beside)
        with np.errstate(all="ignore"):
            beside = self._decoder.spectra(drawn.beside, drawn.cols + paired, np.float64)
        beside[~paired] = own[~paired]
        if space is not None and space.distance != "euclidean":
            own, beside = space.coordinates(own.copy()), space.coordinates(beside)
        beside -= own
        beside[~paired] = 0
        if space is not None:
            beside *= 1 / space.spread
        return beside


@dataclass(frozen=True, eq=False)
class Decoder:
    """Turns rows of stored values into spectra. It holds no cube, so tasks can carry it."""

    read: Array | slice
    resampling: Array | None
    nodata: float | None
    blanks: tuple[Array, ...]  # stored spectra that mean "no data"
    gain: Array | None
    offset: Array | None
    flat_field: FlatField | None

    def valid(self, stored: Array) -> Array:
        """One bool per row."""
        valid = np.ones(len(stored), bool)
        if stored.dtype.kind != "f" and not self.nodata and not self.blanks:
            return valid
        values = self._selected(stored)
        # A row's extremes show NaN, infinities and any fill outside the data's range.
        low, high = values.min(axis=1), values.max(axis=1)
        valid &= ~(missing(low, self.nodata) | missing(high, self.nodata))
        if self.nodata:
            with np.errstate(over="ignore"):
                unsure = np.flatnonzero(valid & (low < self.nodata) & (self.nodata < high))
            valid[unsure] = ~missing(values[unsure], self.nodata).any(axis=1)
        for blank in self.blanks:
            valid &= ~same_spectrum(values, blank)
        return valid

    def spectra(self, stored: Array, cols: Array, dtype: Any, order: Any = "C") -> Array:
        """Calibrated values of the wanted bands, as a new array."""
        values = self._selected(stored).astype(dtype, order)
        if self.flat_field is not None:
            values -= self.flat_field.dark[self.read].take(cols, axis=1).T
            values *= self.flat_field.scale[self.read].take(cols, axis=1).T
        else:
            if self.gain is not None:
                values *= self.gain[self.read].astype(values.dtype)
            if self.offset is not None:
                values += self.offset[self.read].astype(values.dtype)
        return values if self.resampling is None else values @ self.resampling

    def _selected(self, stored: Array) -> Array:
        if isinstance(self.read, slice):
            return stored[:, self.read]
        by_band = stored.strides[0] < stored.strides[1]
        return stored.T[self.read].T if by_band else stored.take(self.read, axis=1)


@dataclass(frozen=True, eq=False)
class Spectra:
    """A cube, read as the given bands."""

    cube: Cube
    bands: Bands
    decoder: Decoder

    @classmethod
    def of(cls, cube: Cube, bands: Bands | None = None) -> Spectra:
        """By default, the cube's own usable bands."""
        bands = bands or Bands.shared_by([cube])
        read, resampling = bands.within(cube)
        fill = survey(cube).fill
        blanks = [] if fill is None else [fill[read]]
        if cube.nodata == 0:
            blanks.append(np.zeros(len(read)))
        in_a_run = (np.diff(read) == 1).all()
        decoder = Decoder(
            slice(read[0], read[-1] + 1) if in_a_run else read,
            resampling,
            cube.nodata,
            tuple(blanks),
            cube.gain,
            cube.offset,
            cube._flat_field,
        )
        return cls(cube, bands, decoder)

    def thinned(self, step: int) -> Spectra:
        """Every `step`-th row and column, judged valid by the same rules."""
        if step == 1:
            return self
        cube = self.cube.cropped(slice(None, None, step), slice(None, None, step))
        decoder = replace(self.decoder, flat_field=cube._flat_field)
        return Spectra(cube, self.bands, decoder)

    def sample(self, seed: int, size: int = SAMPLE_SIZE, least: int = 2000) -> Sample:
        """Up to `size` valid pixels, and `least` of them if the cube has that many."""
        drawn = draw(self.cube, seed, size, self.decoder.valid, min(size, least))
        if not len(drawn):
            where = "" if self.cube._mask is None else " inside the mask"
            raise InputError(f"{self.cube._label} has no valid pixel{where}")
        return self.decoded(drawn)

    def magnitudes(self) -> Array:
        """The mean absolute values of a few valid pixels, without reading any."""
        few = survey(self.cube).few
        values = self.decoded(few[self.decoder.valid(few.stored)]).spectra
        means: Array = np.abs(values).mean(axis=1)
        return means

    def decoded(self, drawn: Draw) -> Sample:
        """Drawn pixels, which must be valid, as a sample."""
        spectra = self.decoder.spectra(drawn.stored, drawn.cols, np.float64)
        return Sample(drawn.rows, drawn.cols, spectra, drawn, self.decoder)


def within_mask(cube: Cube, mask: Any) -> Cube:
    """`cube.masked`, keeping what was already found out about the cube."""
    masked = cube.masked(mask)
    masked._memo["survey"] = survey(cube)
    return masked
