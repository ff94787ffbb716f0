"""Maps whose spectra lie one by one in a file, in any order, and perhaps not all."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import blaming, check_expansion

Binning = Callable[[Array, Array], Array]
"""From the positions and the values of one spectrum to its values in the cube's bands."""


@dataclass(frozen=True, eq=False)
class Runs:
    """One run of numbers for each spectrum: where it starts in the file, and how long it is."""

    offsets: Array
    lengths: Array
    dtype: np.dtype[Any]

    def checked(self, path: Path) -> Runs:
        """These runs, if the file is long enough for them."""
        end = int((self.offsets + self.lengths * self.dtype.itemsize).max())
        if end > (size := path.stat().st_size) or min(self.offsets.min(), self.lengths.min()) < 0:
            raise InputError(f"{path.name} is truncated: it needs {end:,} bytes, but has {size:,}")
        return self

    def read(self, file: BinaryIO, index: Any) -> Array:
        """The numbers of one spectrum."""
        file.seek(int(self.offsets[index]))
        return np.frombuffer(file.read(int(self.lengths[index]) * self.dtype.itemsize), self.dtype)


@dataclass(frozen=True, eq=False)
class ScatteredSpectra:
    """An array (z, y, x, bands), with NaN where nothing was measured.

    With a `binning`, each spectrum has its own `positions` along the spectral axis.
    """

    path: Path
    grid: Array  # the number of each pixel's spectrum, or -1
    bands: int
    values: Runs
    positions: Runs | None = None
    binning: Binning | None = None
    is_reversed: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.grid.shape, self.bands)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(self.values.dtype, np.float32)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        grid = self.grid[key[:3]]
        block = np.full((*grid.shape, len(range(self.bands)[key[3]])), np.nan, self.dtype)
        with blaming(self.path), self.path.open("rb") as file:
            for pixel in zip(*np.nonzero(grid >= 0), strict=True):
                spectrum = self.values.read(file, grid[pixel])
                if self.positions is not None and self.binning is not None:
                    spectrum = self.binning(self.positions.read(file, grid[pixel]), spectrum)
                block[pixel] = spectrum[:: -1 if self.is_reversed else 1][key[3]]
        return block


def grid_of(places: Array, shape: tuple[int, ...]) -> Array:
    """The `grid` of spectra whose (z, y, x) are the rows of `places`."""
    check_expansion(shape, 8, "the grid of its pixels")
    if not ((places >= 0) & (places < shape)).all():
        raise InputError("some of its spectra lie outside its grid")
    grid = np.full(shape, -1)
    grid[tuple(places.astype(int).T)] = np.arange(len(places))
    if (grid >= 0).sum() < len(places):
        raise InputError("several of its spectra lie on the same pixel")
    return grid
