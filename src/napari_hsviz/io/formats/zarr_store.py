"""Zarr folders of version 2 or 3, as Zarr, xarray and OME-NGFF write them."""

from __future__ import annotations

import base64
import json
from collections import ChainMap
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import check_expansion, check_tree
from napari_hsviz.io.common.siblings import listing
from napari_hsviz.io.common.text import read_text
from napari_hsviz.io.common.units import meters_per
from napari_hsviz.io.formats.layout import role_of
from napari_hsviz.io.formats.variables import Variable

MARKS = ("zarr.json", ".zarray", ".zgroup")


def is_store(folder: Path) -> bool:
    return any((folder / mark).is_file() for mark in MARKS)


def variables(root: Path) -> list[Variable]:
    found = []
    folders: list[tuple[Path, ChainMap[str, Any]]] = [(root, ChainMap())]
    for folder, inherited in folders:
        check_tree(len(folders), len(inherited.maps))
        described = _json(folder / "zarr.json") or _json(folder / ".zarray")
        attrs = described.get("attributes") or _json(folder / ".zattrs")
        attrs = {key.lower(): value for key, value in {**attrs.get("ome", {}), **attrs}.items()}
        if "shape" in described:
            name = "/".join(folder.relative_to(root).parts) or root.stem
            found.append(_variable(folder, name, described, attrs, inherited))
        else:
            members = [path for path in listing(folder) if not path.is_symlink() and is_store(path)]
            folders += [(member, inherited.new_child(attrs)) for member in members]
    return found


def _json(path: Path) -> dict[str, Any]:
    return dict(json.loads(read_text(path))) if path.is_file() else {}


def _variable(
    folder: Path,
    name: str,
    described: dict[str, Any],
    attrs: dict[str, Any],
    inherited: Mapping[str, Any],
) -> Variable:
    shape = tuple(map(int, described["shape"]))
    try:
        dtype = np.dtype(described.get("dtype") or described["data_type"])
    except (TypeError, ValueError, KeyError):
        dtype = np.dtype("O" if "string" in str(described.get("data_type")) else "V")
    dims = described.get("dimension_names") or attrs.get("_array_dimensions") or []
    pixel_size: tuple[Any, Any] = (None, None)
    if scales := inherited.get("multiscales"):
        with suppress(LookupError, TypeError, ValueError, AttributeError):
            dims = _ome_axes(scales[0], len(shape)) or dims
            pixel_size = _ome_pixel_size(scales[0], name)
        with suppress(KeyError, TypeError):
            attrs["channel_labels"] = [one["label"] for one in inherited["omero"]["channels"]]
    if "_array_dimensions" in attrs and described.get("fill_value") is not None:
        attrs.setdefault("_fillvalue", described["fill_value"])  # where xarray keeps it
    if dtype.kind == "f" and isinstance(fill := attrs.get("_fillvalue"), str) and len(fill) == 12:
        with suppress(ValueError):  # and how it spells a float in version 3
            attrs["_fillvalue"] = np.frombuffer(base64.b64decode(fill, validate=True), "<f8")
    names = tuple(str(dim or "") for dim in dims) if len(dims) == len(shape) else ()
    source = partial(_open, folder, described)
    return Variable(name, shape, dtype, source, names, attrs, inherited, pixel_size)


def _ome_axes(image: Any, count: int) -> list[str]:
    """The names of the axes. Before version 0.3 they are fixed. A type counts more than a name."""
    if "axes" not in image:
        return list("tczyx") if count == 5 else []
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in image["axes"]]
    return [
        axis["type"]
        if axis.get("type") in ("time", "channel") and not role_of(axis["name"])
        else axis["name"]
        for axis in axes
    ]


def _ome_pixel_size(image: Any, name: str) -> tuple[Any, Any]:
    level = [one for one in image["datasets"] if f"/{name}".endswith(f"/{one['path']}")]
    steps = [*level[0]["coordinateTransformations"], *image.get("coordinateTransformations", [])]
    scale = np.prod([step["scale"] for step in steps if step["type"] == "scale"], axis=0)
    sizes = {
        role_of(axis["name"]): step * (meters_per(axis.get("unit", "")) or 0)
        for axis, step in zip(image["axes"], scale, strict=False)
    }
    return sizes["row"], sizes["column"]


def _open(folder: Path, described: dict[str, Any]) -> Any:
    codecs = [described.get(key) for key in ("compressor", "filters", "codecs")]
    if "pickle" in json.dumps(codecs).lower():
        raise InputError("its values are pickled, and loading them could run code")
    try:
        import zarr
    except ImportError:
        raise InputError("reading Zarr needs an extra: pip install 'napari-hsviz[zarr]'") from None
    # A store, not a name, which zarr could take for a URL.
    store = zarr.storage.LocalStore(folder, read_only=True)
    version: Any = 3 if (folder / "zarr.json").is_file() else 2
    array = zarr.open_array(store, mode="r", zarr_format=version)
    check_expansion(array.chunks, array.dtype.itemsize, "one chunk")
    return array
