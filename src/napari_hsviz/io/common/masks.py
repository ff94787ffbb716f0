"""Masks that a file keeps beside its values: 0 where there is no data."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, Source
from napari_hsviz.cube import Cube, storage_of
from napari_hsviz.io.common import metadata

_READ_AT_ONCE_BYTES = 64 << 20


def with_mask(cube: Cube, mask: Source, origin: str) -> Cube:
    """Leave out what a mask of one plane, or of one for each band, marks with 0.

    A small cube keeps its stored values under the mask. In a large one the mask may be spread all
    over the file, so it is read with each chunk, and what it hides becomes fill.
    """
    if mask.shape[1:] != cube.shape[1:] or mask.shape[0] not in (1, cube.shape[0]):
        return metadata.noted(cube, f"The mask in {origin} has another size and was ignored.")
    window = storage_of(cube).window
    cube = metadata.noted(cube, f"Pixels that are 0 in {origin} are left out.")
    if mask.shape[0] == 1 and math.prod(cube.shape) * window.dtype.itemsize <= _READ_AT_ONCE_BYTES:
        keep = np.asarray(mask[:, :, :])[0] > 0
        keep &= True if storage_of(cube).mask is None else storage_of(cube).mask
        return cube if keep.all() else replace(cube, _mask=keep)
    # A fill of 0 cannot stand in: it counts only where a whole pixel is 0.
    fill = np.array(np.nan, np.result_type(window.dtype, np.float32))
    if cube.nodata and window.dtype.kind in "ui":
        ends = np.iinfo(window.dtype)
        if cube.nodata.is_integer() and ends.min <= cube.nodata <= ends.max:
            fill = np.array(cube.nodata, window.dtype)
    return replace(cube, _window=replace(window, source=_Masked(window.source, mask, fill)))


@dataclass(frozen=True, eq=False)
class _Masked:
    source: Source
    mask: Source
    fill: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.fill.dtype

    @property
    def chunks(self) -> Any:
        return getattr(self.source, "chunks", None)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        keep = self.mask[key if self.mask.shape[0] > 1 else (slice(None), *key[1:])] > 0
        return np.where(keep, self.source[key], self.fill)
