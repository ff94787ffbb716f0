"""HDF5, and with it NetCDF-4 and MATLAB 7.3. Nothing outside the file is followed."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import blaming, check_expansion, check_tree
from napari_hsviz.io.common.raw import RawSource
from napari_hsviz.io.common.sources import arranged
from napari_hsviz.io.common.text import as_text, first_bytes
from napari_hsviz.io.formats.variables import Variable

_LINKING_ATTRIBUTES = ("DIMENSION_LIST", "REFERENCE_LIST")


@dataclass(frozen=True)
class _Dataset:
    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None
    plugins: tuple[int, ...]  # compression filters that h5py does not bring

    def __getitem__(self, key: tuple[slice, ...]) -> Any:
        with blaming(self.path):
            _load_plugins(self.name, self.plugins)
            with open_file(self.path) as file:
                return file[self.name][key]


def variables(path: Path) -> list[Variable]:
    is_matlab = first_bytes(path, 6) == b"MATLAB" or path.suffix.lower() == ".mat"
    with open_file(path) as file:
        return [
            _variable(path, name, dataset, inherited, is_matlab)
            for name, dataset, inherited in _datasets(file)
            if dataset.shape is not None and not _is_bare_dimension(dataset)
        ]


def open_file(path: Path) -> Any:
    import h5py

    # HDF5 refuses a second handle on a file unless it locks as the user's own does. Without a
    # lock, a file also opens on drives that have none, and while another program writes it.
    for locking in (None, False, True):
        try:
            return h5py.File(path, "r", locking=locking)
        except OSError as error:
            if "lock" not in str(error).replace(str(path), "").lower():
                raise
    return h5py.File(path, "r", locking="best-effort")


def _datasets(file: Any) -> Iterator[tuple[str, Any, Mapping[str, Any]]]:
    """Each dataset that hard links lead to, with the attributes of the groups around it."""
    import h5py

    groups, seen = [("", file["/"], ChainMap(_attributes(file)))], {file["/"].id}
    for prefix, group, inherited in groups:
        check_tree(len(seen) + len(group), prefix.count("/"))
        for key in group:
            if not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            if (member := group[key]).id in seen:
                continue
            seen.add(member.id)
            if isinstance(member, h5py.Group):
                groups.append((f"{prefix}{key}/", member, inherited.new_child(_attributes(member))))
            elif isinstance(member, h5py.Dataset):
                yield f"{prefix}{key}", member, inherited


def _attributes(member: Any) -> dict[str, Any]:
    attributes = {}
    for key in member.attrs:
        if key not in _LINKING_ATTRIBUTES:
            with suppress(OSError, TypeError, ValueError):  # a type that NumPy does not have
                attributes[as_text(key).lower()] = member.attrs[key]
    return attributes


def _is_bare_dimension(dataset: Any) -> bool:
    return as_text(dataset.attrs.get("NAME")).startswith("This is a netCDF dimension but not")


def _variable(
    path: Path, name: str, dataset: Any, inherited: Mapping[str, Any], is_matlab: bool
) -> Variable:
    attrs, shape = _attributes(dataset), dataset.shape
    try:
        dtype = np.dtype("U" if as_text(attrs.get("matlab_class")) == "char" else dataset.dtype)
    except (TypeError, ValueError):
        return Variable(name, shape, np.dtype("V"), partial(np.empty, shape, "V"))
    is_outside = bool(dataset.external or dataset.is_virtual)
    stored = None if is_outside else _stored(path, name, dataset)
    axes = range(len(shape))[:: -1 if is_matlab else 1]

    def source() -> Any:
        if stored is None:
            raise InputError(f"{name!r} keeps its values in other files, which are not followed")
        if isinstance(stored, _Dataset) and stored.chunks:
            check_expansion(stored.chunks, dtype.itemsize, f"one chunk of {name!r}")
            _load_plugins(name, stored.plugins)
        return arranged(stored, axes, path) if is_matlab else stored

    dims = _dimension_names(dataset, attrs) if len(shape) > 1 and not is_matlab else ()
    return Variable(name, tuple(shape[a] for a in axes), dtype, source, dims, attrs, inherited)


def _stored(path: Path, name: str, dataset: Any) -> RawSource | _Dataset:
    import h5py

    shape, dtype = dataset.shape, dataset.dtype
    is_plain = dtype.kind in "uif" and dataset.id.get_type() == h5py.h5t.py_create(dtype)
    is_contiguous = shape and not dataset.chunks and dataset.id.get_storage_size()
    if is_plain and is_contiguous and (offset := dataset.id.get_offset()) is not None:
        return RawSource.packed(path, offset, shape, dtype)
    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]
    plugins = tuple(code for code in filters if not h5py.h5z.filter_avail(code))
    return _Dataset(path, name, shape, dtype, dataset.chunks, plugins)


def _load_plugins(name: str, codes: tuple[int, ...]) -> None:
    try:
        if codes:
            __import__("hdf5plugin")  # registers its filters
    except ImportError:
        raise InputError(
            f"{name!r} is compressed with HDF5 filter {codes[0]}: pip install hdf5plugin"
        ) from None


def _dimension_names(dataset: Any, attrs: Mapping[str, Any]) -> tuple[str, ...]:
    with suppress(OSError, RuntimeError, ValueError, KeyError, AttributeError):
        names = [dim[0].name.rpartition("/")[2] if len(dim) else dim.label for dim in dataset.dims]
        if any(names):
            return tuple(names)
    names = as_text(attrs.get("dimension_labels")).split(",")
    return tuple(name.strip() for name in names) if len(names) == dataset.ndim else ()
