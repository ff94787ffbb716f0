"""MATLAB files up to version 7 (7.3 is HDF5).

scipy.io loads a variable whole, whatever it expands to. Walking the tags here lets an
uncompressed cube stay on disk, and puts limits on a compressed one.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import MAX_TEXT_BYTES, check_expansion, check_tree
from napari_hsviz.io.common.raw import RawSource
from napari_hsviz.io.common.text import first_bytes
from napari_hsviz.io.formats.variables import Variable

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _NUMERIC_CLASSES, _COMPLEX_FLAG = 1, 2, range(6, 16), 0x800
_DAMAGED = "it is a truncated or damaged MATLAB file"


class _Stored:
    """The bytes of the file itself."""

    def __init__(self, path: Path, order: str) -> None:
        self.path, self.order = path, order

    def read(self, start: int, size: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(start)
            return file.read(size)

    def array(self, raw: RawSource) -> Any:
        return raw.checked()


class _Inflated(_Stored):
    """The bytes of a compressed variable, expanded only as far as they are asked for."""

    def __init__(self, file: _Stored, start: int, size: int) -> None:
        super().__init__(file.path, file.order)
        self._next, self._end = start, start + size
        self._inflater, self._data = zlib.decompressobj(), bytearray()

    def read(self, start: int, size: int) -> bytes:
        self._expand(start + size)
        return bytes(self._data[start : start + size])

    def array(self, raw: RawSource) -> Any:
        self._expand(raw.end)
        if len(self._data) < raw.end:
            raise InputError(_DAMAGED)
        self._expand(raw.end + 8)  # on to the checksum, if this is the last array
        return np.ndarray(raw.shape, raw.dtype, self._data, raw.offset, raw.strides)

    def _expand(self, end: int) -> None:
        check_expansion([end], 1, "a compressed variable")
        while len(self._data) < end and not self._inflater.eof:
            if not (packed := self._inflater.unconsumed_tail):
                packed = super().read(self._next, min(1 << 18, self._end - self._next))
                self._next += len(packed)
            try:
                more = self._inflater.decompress(packed, min(1 << 22, end - len(self._data) + 256))
            except zlib.error:
                raise InputError(_DAMAGED) from None
            if not packed and not more:
                return
            self._data += more


def variables(path: Path) -> list[Variable]:
    mark = first_bytes(path, 128)[126:]
    if mark not in (b"IM", b"MI"):
        raise InputError(_DAMAGED)
    file, walk = _Stored(path, "<" if mark == b"IM" else ">"), _Walk()
    for kind, start, size in _elements(file, 128, path.stat().st_size):
        if kind == _COMPRESSED:
            inflated = _Inflated(file, start, size)
            _, start, size = next(_elements(inflated, 0, 1 << 33))
            walk.add(inflated, start, size)
        elif kind == _MATRIX:
            walk.add(file, start, size)
    return walk.variables


def _elements(data: _Stored, start: int, end: int) -> Iterator[tuple[int, int, int]]:
    """The type, start and size of each element in a span."""
    while start + 8 <= end:
        if len(tag := data.read(start, 8)) < 8:
            raise InputError(_DAMAGED)
        kind, size = struct.unpack(f"{data.order}2I", tag)
        if kind >> 16:  # up to four bytes, packed into the tag
            yield kind & 0xFFFF, start + 4, min(4, kind >> 16)
            start += 8
        elif kind == 0 or start + 8 + size > end:
            raise InputError(_DAMAGED)
        else:
            yield kind, start + 8, size
            start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


class _Walk:
    """Collects the real arrays of a file, those in structs and short cell arrays too."""

    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self._seen = 0

    def add(self, data: _Stored, start: int, size: int, name: str = "", depth: int = 0) -> None:
        self._seen += 1
        check_tree(self._seen, depth)
        parts = _elements(data, start, start + size)
        if not size:
            return
        flags = int(_next_integers(data, parts)[0])
        if flags & 0xFF not in (_CELL, _STRUCT, *_NUMERIC_CLASSES):
            return
        shape = tuple(_next_integers(data, parts).tolist())
        own_name = _next_bytes(data, parts).decode(errors="replace")
        name = name or own_name
        if not name or min(shape) < 1 or len(shape) > 32:
            return
        if flags & 0xFF in _NUMERIC_CLASSES:
            kind, first, length = next(parts, (0, 0, 0))
            if kind not in _TYPES or math.prod(shape) * int(_TYPES[kind][1]) != length:
                raise InputError(_DAMAGED)
            raw = RawSource.packed(data.path, first, shape[::-1], data.order + _TYPES[kind])
            source = partial(data.array, raw.transpose(range(len(shape))[::-1]))
            dtype = np.dtype(complex) if flags & _COMPLEX_FLAG else raw.dtype
            self.variables.append(Variable(name, shape, dtype, source))
            return
        if flags & 0xFF == _CELL:
            fields = [str(index + 1) for index in range(min(16, math.prod(shape)))]
        else:
            width = max(1, int(_next_integers(data, parts)[0]))
            names = _next_bytes(data, parts).decode("latin-1")
            fields = [names[at : at + width].split("\0")[0] for at in range(0, len(names), width)]
            fields = fields if math.prod(shape) == 1 else []
        for field, (_, first, length) in zip(fields, islice(parts, len(fields)), strict=False):
            self.add(data, first, length, f"{name}/{field}", depth + 1)
        if fields:
            data.read(start + size, 8)  # an expanded buffer cannot grow once arrays view it


def _next_bytes(data: _Stored, parts: Iterator[tuple[int, int, int]]) -> bytes:
    _, start, size = next(parts, (0, 0, -1))
    if not 0 <= size <= MAX_TEXT_BYTES:
        raise InputError(_DAMAGED)
    return data.read(start, size)


def _next_integers(data: _Stored, parts: Iterator[tuple[int, int, int]]) -> Any:
    if not (packed := _next_bytes(data, parts)) or len(packed) % 4:
        raise InputError(_DAMAGED)
    return np.frombuffer(packed, f"{data.order}i4")
