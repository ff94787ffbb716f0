"""Reading pictures, masks and label images, and the records in our own exports."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, LazyArray, Source, Window
from napari_hsviz.cube import storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import blaming, check_expansion
from napari_hsviz.io.common.text import first_bytes
from napari_hsviz.io.detection import CONTAINERS, existing, format_of
from napari_hsviz.io.formats import gdal_items, pairs, tiff, tiff_source
from napari_hsviz.io.formats.envi_header import plain_key
from napari_hsviz.io.formats.images import gray_values, open_image, plane_source
from napari_hsviz.io.formats.variables import listed
from napari_hsviz.io.opening import open_cube
from napari_hsviz.io.writers import envi_writer, png
from napari_hsviz.io.writers.geotiff_writer import RECORD_ITEM
from napari_hsviz.io.writers.place import AXES

_LAZY_FROM_PIXELS = 1 << 22
_CHUNK_PIXELS = 1 << 19
_RGB, _YCBCR, _JPEG = 2, 6, 7


def read_picture(path: str | os.PathLike[str]) -> Array | LazyArray:
    """A picture as uint8 (rows, cols, 3 or 4): a dask array if it is large and can be streamed."""
    picture = _as_stored(existing(path))
    turned = (read_record(path) or {}).get("reversed")  # a PNG that was turned north up
    steps = [-1 if isinstance(turned, list) and axis in turned else 1 for axis in AXES]
    return picture[:: steps[0], :: steps[1]] if -1 in steps else picture


def _as_stored(file: Path) -> Array | LazyArray:
    with blaming(file):
        if (source := _channels(file)) is None:
            return _decoded(file)
        channels, rows, cols = source.shape
        if channels not in (3, 4) or source.dtype != np.uint8:
            raise InputError(
                f"a picture has 3 or 4 bands of uint8, not {channels} of {source.dtype}"
            )
        if rows * cols < _LAZY_FROM_PIXELS:
            return np.ascontiguousarray(source[:, :, :].transpose(1, 2, 0))
        step = (getattr(source, "chunks", None) or (1, 1))[1]
        height = step * max(1, _CHUNK_PIXELS // (step * cols))
        lazy: LazyArray = Window.whole(source).lazy((channels, height, cols)).transpose(1, 2, 0)
        return lazy


def read_record(path: str | os.PathLike[str]) -> dict[str, Any] | None:
    """How an exported file was made, or None for a file that does not say."""
    file = existing(path)
    with blaming(file):
        kind, text = format_of(file), None
        if kind in ("header", "raw"):
            text = envi_writer.read_record(pairs.header_of(file) or file)
        elif kind == "tiff":
            with tiff_source.open_tiff(file) as opened:
                xml = opened.pages.first.tags.valueof(tiff.GDAL_METADATA)
            text = xml and gdal_items.tag_items(xml).get(plain_key(RECORD_ITEM), {}).get(None)
        elif _is_png(file):
            text = png.read_record(file)
    try:
        record = json.loads(text or "null")
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def read_plane(path: str | os.PathLike[str]) -> Array:
    """A mask or a label image, as (rows, cols)."""
    file = existing(path)
    with blaming(file):
        kind = format_of(file)
        if kind in CONTAINERS:
            return _only_plane(file, kind)
        if kind == "picture":
            with open_image(file) as image:
                return np.asarray(image) if image.mode == "P" else gray_values(image)
        source = plane_source(file) if kind == "tiff" else _stored(file)
        if source.shape[0] != 1:
            raise InputError(f"a mask or label image has one band, not {source.shape[0]}")
        check_expansion(source.shape, source.dtype.itemsize, "the image")
        plane: Array = source[:, :, :][0]
        return plane


def _is_png(file: Path) -> bool:
    return file.is_file() and first_bytes(file, len(png.SIGNATURE)) == png.SIGNATURE


def _stored(file: Path, band_axis: int | None = None) -> Source:
    return storage_of(open_cube(file, band_axis=band_axis, calibrate=False)).window.source


def _channels(file: Path) -> Source | None:
    """A picture as a lazy (channels, rows, cols), or None if Pillow must decode it."""
    kind = format_of(file)
    if kind in ("header", "raw", "npy"):
        return _stored(file, -1)
    if kind == "tiff":
        with tiff_source.open_tiff(file) as opened:
            page = opened.pages.first
            is_ycbcr = page.photometric == _YCBCR and page.compression == _JPEG
            is_direct = page.photometric <= _RGB or is_ycbcr
            if is_direct and page.samplesperpixel > 2 and page.dtype != np.uint16:
                return tiff_source.planes(file, [page])
    return png.BlockSource.of(file) if _is_png(file) else None


def _decoded(file: Path) -> Array:
    with open_image(file) as image:
        if image.mode.startswith("I;16"):
            return np.dstack([(np.asarray(image) >> 8).astype(np.uint8)] * 3)
        if image.mode in ("I", "F"):
            raise InputError("it holds one plane of numbers, not colors")
        return np.asarray(image.convert("RGBA" if image.has_transparency_data else "RGB"))


def _only_plane(file: Path, kind: str) -> Array:
    variables = CONTAINERS[kind](file)
    planes = [v for v in variables if v.is_numeric and (len(v.long_axes) == 2 or len(v.shape) == 2)]
    planes = [plane for plane in planes if len(plane.long_axes) == 2] or planes
    named = [v for v in planes if any(word in v.leaf for word in ("gt", "label", "mask", "class"))]
    if len(planes := named or planes) != 1:
        raise InputError(f"it must hold one 2-D array, not {listed(planes or variables)}")
    values = planes[0].values()
    return values if values.ndim == 2 else values.squeeze()
