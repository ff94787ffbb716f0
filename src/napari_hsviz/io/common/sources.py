"""Lazy rearrangements of sources."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, Source, is_dask
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.common.raw import RawSource


def arranged(
    source: Any, axes: Sequence[int], path: Path | None, at: Mapping[int, int] | None = None
) -> Any:
    """A source with its axes in this order. Of the others, index `at` is taken, or else 0."""
    taken = {a: (at or {}).get(a, 0) for a in range(len(source.shape)) if a not in axes}
    if isinstance(source, RawSource):
        skipped = sum(source.strides[axis] * index for axis, index in taken.items())
        return replace(source, offset=source.offset + skipped).transpose(axes)
    if isinstance(source, np.ndarray) or is_dask(source):
        return source.transpose(*taken, *axes)[tuple(taken.values())]
    return _Arranged(source, tuple(axes), taken, path)


def converted(source: Any, convert: Callable[[Array], Array], dtype: Any) -> Any:
    """A source whose values pass through `convert`, which must be picklable."""
    if is_dask(source):
        return source.map_blocks(convert, dtype=dtype)
    return _Converted(source, convert, np.dtype(dtype))


def picked(shape: Sequence[int], key: tuple[slice, ...]) -> list[range]:
    """The indices that a key selects along each axis."""
    return [range(size)[part] for size, part in zip(shape, key, strict=True)]


@dataclass(frozen=True, eq=False)
class _Arranged:
    source: Source
    axes: tuple[int, ...]
    taken: dict[int, int]
    path: Path | None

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
        parts |= {axis: slice(index, index + 1) for axis, index in self.taken.items()}
        with blaming(self.path) if self.path else nullcontext():
            block = np.asarray(self.source[tuple(parts[axis] for axis in sorted(parts))])
        values: Array = arranged(block, self.axes, None)
        return values


@dataclass(frozen=True, eq=False)
class _Converted:
    source: Source
    convert: Callable[[Array], Array]
    dtype: np.dtype[Any]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.shape

    @property
    def chunks(self) -> Any:
        return getattr(self.source, "chunks", None)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        return self.convert(np.asarray(self.source[key]))


class Stacked:
    """Sources of one shape, along a new first axis."""

    def __init__(self, parts: Sequence[Source]) -> None:
        self._parts = parts
        self.shape = (len(parts), *parts[0].shape)
        self.dtype = np.result_type(*{part.dtype for part in parts})
        chunks = getattr(parts[0], "chunks", None)
        self.chunks = chunks and (1, *chunks)

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        return np.stack([part[key[1:]] for part in self._parts[key[0]]], dtype=self.dtype)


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
        values = np.empty([len(pick) for pick in picked(self.shape, key)], self.dtype)
        part_of, band_of = self._part_of[key[0]], self._band_of[key[0]]
        for part in np.unique(part_of):
            bands = band_of[part_of == part]
            first, last = int(bands.min()), int(bands.max())
            step = int(np.gcd.reduce(bands - first)) or 1
            block = self._parts[part][slice(first, last + 1, step), key[1], key[2]]
            values[part_of == part] = block[(bands - first) // step]
        return values
