"""Classic NetCDF (CDF-1, 2 and 5). Parsed here, since scipy.io maps the whole file."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import MAX_NESTING, MAX_TEXT_BYTES, check_tree
from napari_hsviz.io.common.raw import RawSource
from napari_hsviz.io.common.text import decode
from napari_hsviz.io.formats.variables import Variable

_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))
_DAMAGED = "its NetCDF header is truncated or damaged"


class _Header:
    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.version = self.take(4)[3]

    def take(self, size: int) -> bytes:
        if self.file.tell() + size > MAX_TEXT_BYTES:
            raise InputError(f"{_DAMAGED}, or over the limit of {MAX_TEXT_BYTES >> 20} MiB")
        if len(data := self.file.read(size + -size % 4)) < size:
            raise InputError(_DAMAGED)
        return data[:size]

    def count(self) -> int:
        return int.from_bytes(self.take(8 if self.version == 5 else 4))

    def offset(self) -> int:
        return int.from_bytes(self.take(4 if self.version == 1 else 8))

    def name(self) -> str:
        return decode(self.take(self.count()))

    def dtype(self) -> np.dtype[Any]:
        if (code := int.from_bytes(self.take(4))) not in _TYPES:
            raise InputError(_DAMAGED)
        return np.dtype(">" + _TYPES[code])

    def entries(self) -> range:
        self.take(4)  # what kind of list, which its place tells too
        check_tree(count := self.count(), 0)
        return range(count)

    def attributes(self) -> dict[str, Any]:
        attributes = {}
        for _ in self.entries():
            name, dtype = self.name(), self.dtype()
            data = self.take(self.count() * dtype.itemsize)
            attributes[name.lower()] = data if dtype.kind == "S" else np.frombuffer(data, dtype)
        return attributes


def variables(path: Path) -> list[Variable]:
    found = []
    with path.open("rb") as file:
        header = _Header(file)
        records = header.count()
        dimensions = [(header.name(), header.count()) for _ in header.entries()]
        inherited = header.attributes()
        for _ in header.entries():
            name, rank = header.name(), header.count()
            indices = [header.count() for _ in range(min(rank, MAX_NESTING))]
            if rank > MAX_NESTING or any(index >= len(dimensions) for index in indices):
                raise InputError(_DAMAGED)
            attrs, dtype, _ = header.attributes(), header.dtype(), header.count()
            raw = RawSource.packed(
                path, header.offset(), [dimensions[i][1] for i in indices], dtype
            )
            found.append((name, raw, tuple(dimensions[index][0] for index in indices), attrs))

    # Variables along the unlimited dimension, whose size is 0 here, take turns record by record.
    slabs = [raw.strides[0] for _, raw, _, _ in found if raw.shape[:1] == (0,)]
    record_bytes = slabs[0] if len(slabs) == 1 else sum(4 * math.ceil(size / 4) for size in slabs)
    result = []
    for name, raw, dims, attrs in found:
        if raw.shape[:1] == (0,):
            shape, strides = (records, *raw.shape[1:]), (record_bytes, *raw.strides[1:])
            raw = replace(raw, shape=shape, strides=strides)
        result.append(Variable(name, raw.shape, raw.dtype, raw.checked, dims, attrs, inherited))
    return result
