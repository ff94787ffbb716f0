"""Uncompressed arrays inside files, read a bounded span at a time."""

from __future__ import annotations

import math
import mmap
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import blaming

_SPAN_BYTES = 16 << 20
_LEAST_PART = 1 << 10
_SCRATCH_BYTES = 1 << 20
_INTERLEAVES = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (2, 0, 1)}


@dataclass(frozen=True)
class RawSource:
    """An array at a byte offset of a file, with a stride in bytes along each axis."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    strides: tuple[int, ...]

    @classmethod
    def packed(cls, path: Path, offset: int, shape: Sequence[int], dtype: Any) -> RawSource:
        """An array in C order with no gaps."""
        shape, dtype = tuple(map(int, shape)), np.dtype(dtype)
        strides = (math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape)))
        return cls(path, int(offset), shape, dtype, tuple(strides))

    @classmethod
    def interleaved(
        cls, path: Path, offset: int, shape: Sequence[int], dtype: Any, interleave: str
    ) -> RawSource:
        """A BSQ, BIL or BIP cube whose `shape` is (bands, rows, cols)."""
        if interleave not in _INTERLEAVES:
            raise InputError(f"the interleave must be bsq, bil or bip, not {interleave!r:.40}")
        axes = _INTERLEAVES[interleave]
        stored = [shape[axes.index(axis)] for axis in range(3)]
        return cls.packed(path, offset, stored, dtype).transpose(axes)

    def transpose(self, axes: Sequence[int]) -> RawSource:
        """The same values with the axes in another order. Axes of length 1 may be left out."""
        shape, strides = ([values[axis] for axis in axes] for values in (self.shape, self.strides))
        return replace(self, shape=tuple(shape), strides=tuple(strides))

    @property
    def end(self) -> int:
        """The size that the file must have."""
        return self.offset + _span(self.shape, self.strides, self.dtype.itemsize)

    def checked(self) -> RawSource:
        """This source, if the file is long enough for it."""
        if (size := self.path.stat().st_size) < self.end:
            raise InputError(
                f"{self.path.name} is truncated: {' × '.join(map(str, self.shape))} values of "
                f"{self.dtype.name} need {self.end:,} bytes, but it has {size:,}"
            )
        return self

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        picks = [range(size)[part] for size, part in zip(self.shape, key, strict=True)]
        shape, native = [len(pick) for pick in picks], self.dtype.newbyteorder("=")
        # In the file's own order of axes, so that whole lines are one read and need no copy.
        layout = sorted(range(len(shape)), key=lambda axis: -self.strides[axis])
        values = np.empty([shape[axis] for axis in layout], native).transpose(np.argsort(layout))
        if values.size:
            start = self.offset + sum(p.start * s for p, s in zip(picks, self.strides, strict=True))
            steps = [pick.step * stride for pick, stride in zip(picks, self.strides, strict=True)]
            order = sorted(range(len(shape)), key=lambda axis: -steps[axis])
            with blaming(self.path), FileIO(self.checked().path) as file:
                target, steps = values.transpose(order), [steps[axis] for axis in order]
                _announce(file, target, start, steps)
                self._fill(file, target, start, steps)
        return values

    def _fill(self, file: FileIO, target: Array, start: int, steps: list[int]) -> None:
        """Copy into `target`, whose axes are in the file's order, slowest first."""
        span = _span(target.shape, steps, target.itemsize)
        most = _SPAN_BYTES if span > 3 * target.nbytes else _SCRATCH_BYTES
        if self._is_run(target, steps):
            _read_runs(file, [target], start, 0)
        elif target.ndim > 1 and self._is_run(target[0], steps[1:]) and span > 2 * target.nbytes:
            _read_runs(file, target, start, steps[0])
        elif span <= min(_SCRATCH_BYTES, 3 * target.nbytes):  # quicker than mapping its pages
            _read_runs(file, [scratch := np.empty(span, np.uint8)], start, 0)
            target[...] = np.ndarray(target.shape, self.dtype, scratch, 0, steps)
        elif 3 * target.nbytes < span <= _SPAN_BYTES:
            lead = start % mmap.ALLOCATIONGRANULARITY
            view = mmap.mmap(
                file.fileno(), lead + span, access=mmap.ACCESS_READ, offset=start - lead
            )
            target[...] = np.ndarray(target.shape, self.dtype, view, lead, steps)
        elif 1 < (count := most // steps[0]) < len(target):
            for first in range(0, len(target), count):
                self._fill(file, target[first : first + count], start + first * steps[0], steps)
        else:
            for index in range(len(target)):
                self._fill(file, target[index, ...], start + index * steps[0], steps[1:])

    def _is_run(self, target: Array, steps: list[int]) -> bool:
        """Whether the file's bytes can go into `target` as they are."""
        gapless = _span(target.shape, steps, target.itemsize) == target.nbytes
        return gapless and target.flags.c_contiguous and self.dtype.isnative


def _span(shape: Sequence[int], steps: Sequence[int], itemsize: int) -> int:
    return itemsize + sum((size - 1) * step for size, step in zip(shape, steps, strict=True))


def _announce(file: FileIO, target: Array, start: int, steps: list[int]) -> None:
    """Ask at once for parts that lie far apart, as bands do in BSQ: the disk then overlaps them."""
    part = _span(target.shape[1:], steps[1:], target.itemsize)
    if (
        sys.platform == "linux"
        and len(target) > 1
        and _LEAST_PART < part < min(steps[0] / 4, _SCRATCH_BYTES)
    ):
        for index in range(len(target)):
            os.posix_fadvise(file.fileno(), start + index * steps[0], part, os.POSIX_FADV_WILLNEED)


def _read_runs(file: FileIO, runs: Any, start: int, step: int) -> None:
    for index, run in enumerate(runs):
        file.seek(start + index * step)
        rest = memoryview(run.reshape(-1).view(np.uint8))
        while rest:
            if not (count := file.readinto(rest)):
                raise InputError("it became shorter while it was read")
            rest = rest[count:]
