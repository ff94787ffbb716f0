"""Lazy rearrangements of sources."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, Source
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.common.raw import RawSource


def arranged(source: Any, axes: Sequence[int], path: Path) -> Any:
    """A source with its axes in this order. Axes that are left out must have length 1."""
    if isinstance(source, RawSource):
        return source.transpose(axes)
    if isinstance(source, np.ndarray):
        return _rearrange(source, axes)
    return _Arranged(source, tuple(axes), path)


def _rearrange(values: Array, axes: Sequence[int]) -> Array:
    dropped = [axis for axis in range(values.ndim) if axis not in axes]
    return values.transpose(*dropped, *axes)[(0,) * len(dropped)]  # type: ignore[no-any-return]


@dataclass(frozen=True, eq=False)
class _Arranged:
    source: Source
    axes: tuple[int, ...]
    path: Path

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape[axis] for axis in self.axes)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.source.dtype

    @property
    def chunks(self) -> tuple[int, ...] | None:
        chunks = getattr(self.source, "chunks", None)
        return chunks and tuple(chunks[axis] for axis in self.axes)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        parts = dict(zip(self.axes, key, strict=True))
        stored = tuple(parts.get(axis, slice(None)) for axis in range(len(self.source.shape)))
        with blaming(self.path):
            return _rearrange(np.asarray(self.source[stored]), self.axes)


class Joined:
    """Sources of (bands, rows, cols) as one. `order` picks from all their bands, end to end."""

    def __init__(self, parts: Sequence[Source], order: Array | None = None) -> None:
        if len(sizes := sorted({part.shape[1:] for part in parts})) > 1:
            raise InputError(f"its parts differ in size: {sizes[0]} and {sizes[-1]} pixels")
        counts = [part.shape[0] for part in parts]
        picked = slice(None) if order is None else order
        self._parts = parts
        self._part_of = np.repeat(np.arange(len(parts)), counts)[picked]
        self._band_of = np.concatenate([np.arange(count) for count in counts])[picked]
        self.shape = (len(self._part_of), *sizes[0])
        self.dtype = np.result_type(*{part.dtype for part in parts})
        self.chunks = getattr(parts[0], "chunks", None)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        shape = [len(range(size)[part]) for size, part in zip(self.shape, key, strict=True)]
        values = np.empty(shape, self.dtype)
        part_of, band_of = self._part_of[key[0]], self._band_of[key[0]]
        for part in np.unique(part_of):
            bands = band_of[part_of == part]
            first, last = int(bands.min()), int(bands.max())
            step = int(np.gcd.reduce(bands - first)) or 1
            block = self._parts[part][slice(first, last + 1, step), key[1], key[2]]
            values[part_of == part] = block[(bands - first) // step]
        return values
