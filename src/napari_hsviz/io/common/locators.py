"""What places a cube on a map where no transform can. Each refers to the uncropped pixels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array

# In the order of ENVI's ``rpc info``: ten numbers, then four polynomials of twenty.
_RPC_NUMBERS = [
    f"{of}_{k}" for k in ("off", "scale") for of in ("line", "samp", "lat", "long", "height")
]
_RPC_POLYNOMIALS = [f"{of}_{part}_coeff" for of in ("line", "samp") for part in ("num", "den")]


@dataclass(frozen=True, eq=False)
class ControlPoints:
    """Rows of (row, col, x, y, z), with rows and columns counted from the image's corner."""

    points: Array
    crs: str | None

    def within(self, rows: range, cols: range) -> ControlPoints:
        start, step = [rows.start, cols.start, 0, 0, 0], [rows.step, cols.step, 1, 1, 1]
        return replace(self, points=(self.points - start) / step)

    def __str__(self) -> str:
        return f"{len(self.points)} control points"


@dataclass(frozen=True, eq=False)
class Rpcs:
    """A sensor's rational polynomial coefficients, as 90 numbers."""

    values: Array

    @classmethod
    def from_rasterio(cls, rpcs: Any) -> Rpcs:
        return cls(np.hstack([getattr(rpcs, name) for name in (*_RPC_NUMBERS, *_RPC_POLYNOMIALS)]))

    def to_rasterio(self) -> Any:
        from rasterio.rpc import RPC

        parts = [*self.values[:10].tolist(), *self.values[10:].reshape(4, 20).tolist()]
        return RPC(**dict(zip((*_RPC_NUMBERS, *_RPC_POLYNOMIALS), parts, strict=True)))

    def within(self, rows: range, cols: range) -> Rpcs:
        values, steps = self.values.copy(), [rows.step, cols.step]
        values[:2] = (values[:2] + 0.5 - [rows.start, cols.start]) / steps - 0.5  # of centers
        values[5:7] /= steps
        return Rpcs(values)

    def __str__(self) -> str:
        return "rational polynomial coefficients"


@dataclass(frozen=True, eq=False)
class LookupTable:
    """For each cell of a map, the row and column of the pixel in it, or a negative number."""

    rows: Array
    cols: Array
    crs: str
    transform: Sequence[float]

    def within(self, rows: range, cols: range) -> LookupTable:
        """The table for a crop, on the part of the map that the crop covers."""
        found = [(self.rows - rows.start) // rows.step, (self.cols - cols.start) // cols.step]
        inside = (found[0] >= 0) & (found[0] < len(rows)) & (found[1] >= 0) & (found[1] < len(cols))
        part = np.s_[0:, 0:]
        is_crop = (inside != ((self.rows >= 0) & (self.cols >= 0))).any()
        if is_crop and inside.any():
            down, across = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
            part = np.s_[int(down[0]) : down[-1] + 1, int(across[0]) : across[-1] + 1]
        a, b, c, d, e, f = self.transform
        top, left = part[0].start, part[1].start
        transform = (a, b, c + a * left + b * top, d, e, f + d * left + e * top)
        table_rows, table_cols = (np.where(inside, one, -1)[part] for one in found)
        return LookupTable(table_rows, table_cols, self.crs, transform)

    def on_map(self, image: Array) -> Array:
        """A picture or a layer of floats, transparent or NaN where the sensor saw nothing."""
        if image.shape[2:] == (3,):
            image = np.dstack([image, np.full(image.shape[:2], 255, np.uint8)])
        mapped: Array = image[self.rows, self.cols]
        mapped[self.rows < 0] = 0 if image.ndim == 3 else np.nan
        return mapped

    def off_map(self, picture: Array, shape: tuple[int, int]) -> Array:
        """A mapped picture as the sensor saw it; transparent where the map shows no such pixel."""
        seen, sensed = self.rows >= 0, np.zeros((*shape, 4), np.uint8)
        sensed[self.rows[seen], self.cols[seen], 3] = 255
        sensed[self.rows[seen], self.cols[seen], : picture.shape[2]] = picture[seen]
        return sensed

    def __str__(self) -> str:
        return "a lookup table"
