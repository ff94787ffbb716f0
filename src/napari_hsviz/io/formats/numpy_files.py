"""NumPy's .npy and .npz. Pickled objects are never loaded."""

from __future__ import annotations

import struct
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import check_expansion, check_tree
from napari_hsviz.io.common.raw import RawSource
from napari_hsviz.io.formats.variables import Variable


def npy_variables(path: Path) -> list[Variable]:
    with path.open("rb") as file:
        raw = _layout(file, path)
    return [Variable(path.stem, raw.shape, raw.dtype, raw.checked)]


def npz_variables(path: Path) -> list[Variable]:
    variables = []
    with zipfile.ZipFile(path) as archive:
        check_tree(len(archive.infolist()), 0)
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    raw = _layout(file, path)
                source = partial(_member, member, raw)
                variables.append(Variable(member.filename[:-4], raw.shape, raw.dtype, source))
    return variables


def _layout(file: IO[bytes], path: Path) -> RawSource:
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    if any(size < 0 for size in shape):
        raise InputError(f"its shape {shape} is impossible")
    raw = RawSource.packed(path, file.tell(), shape[::-1] if is_fortran else shape, dtype)
    return raw.transpose(range(len(shape))[::-1]) if is_fortran else raw


def _member(member: zipfile.ZipInfo, raw: RawSource) -> Any:
    if member.file_size < raw.end:
        raise InputError(f"{member.filename} is truncated")
    if member.compress_type == zipfile.ZIP_STORED:
        with raw.path.open("rb") as file:
            file.seek(member.header_offset + 26)
            name_and_extra = sum(struct.unpack("<2H", file.read(4)))
            offset = file.tell() + name_and_extra + raw.offset
        return RawSource(raw.path, offset, raw.shape, raw.dtype, raw.strides).checked()
    check_expansion(raw.shape, raw.dtype.itemsize, member.filename)
    with zipfile.ZipFile(raw.path) as archive, archive.open(member) as packed:
        return np.asarray(npy.read_array(packed, allow_pickle=False))
