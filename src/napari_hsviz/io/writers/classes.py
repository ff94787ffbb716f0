"""Classified images: a class number for each pixel, with the classes' colors and names."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.io.common import gdal
from napari_hsviz.io.writers import envi_writer, geotiff_writer
from napari_hsviz.io.writers.place import Place

_NO_CLASS = "Unclassified"
_NOT_ENVI_SYNTAX = str.maketrans(",{}", ";()")


class Classes(NamedTuple):
    """The names and uint8 colors of the labels from 1. The label 0 is no class."""

    names: Sequence[str]
    colors: Array


def writer(
    data: Path,
    description: Path,
    is_tiff: bool,
    shape: tuple[int, ...],
    classes: Classes,
    record: str,
    place: Place,
) -> AbstractContextManager[Callable[[Array], None]]:
    """A writer of uint8 strips. `description` is a GeoTIFF's `sidecar`, or the ENVI header."""
    names, colors = [_NO_CLASS, *classes.names], np.r_[np.zeros((1, 3), np.uint8), classes.colors]
    if is_tiff:
        description.write_bytes(_categories(names))
        return _geotiff(data, shape, names, colors, record, place)
    description.write_bytes(_envi_header(shape, names, colors, record, place).encode())
    return envi_writer.writer(data, shape)


def sidecar(path: Path) -> Path:
    return path.with_name(f"{path.name}.aux.xml")


def _categories(names: Sequence[str]) -> bytes:
    """TIFF has no place for the names of classes; GDAL, and so QGIS, looks for them here."""
    root = ElementTree.Element("PAMDataset")
    band = ElementTree.SubElement(root, "PAMRasterBand", band="1")
    categories = ElementTree.SubElement(band, "CategoryNames")
    for name in names:
        ElementTree.SubElement(categories, "Category").text = name
    return bytes(ElementTree.tostring(root, "utf-8"))


@contextmanager
def _geotiff(
    path: Path,
    shape: tuple[int, ...],
    names: Sequence[str],
    colors: Array,
    record: str,
    place: Place,
) -> Iterator[Callable[[Array], None]]:
    from rasterio.enums import Resampling

    top = 0

    def write(strip: Array) -> None:
        nonlocal top
        dataset.write(strip, 1, window=((top, top + len(strip)), (0, shape[1])))
        top += len(strip)

    halvings = itertools.takewhile(
        lambda n: max(shape) >> n > geotiff_writer.TILE, itertools.count()
    )
    factors = [2 << n for n in halvings]
    profile = {**geotiff_writer.profile_of(shape, place), "dtype": "uint8", "nodata": 0}
    with gdal.geotiff(path, "w", photometric="palette", **profile) as dataset:
        dataset.write_colormap(1, dict(enumerate(map(tuple, colors.tolist()))))
        dataset.update_tags(**{geotiff_writer.RECORD_ITEM: record})
        dataset.update_tags(1, **{f"CLASS_{number}": name for number, name in enumerate(names)})
        yield write
        if factors:
            dataset.build_overviews(factors, Resampling.nearest)
    geotiff_writer.check_complete(path, 1 + len(factors))


def _envi_header(
    shape: tuple[int, ...], names: Sequence[str], colors: Array, record: str, place: Place
) -> str:
    entries = {
        "file type": "ENVI Classification",
        "data type": 1,
        "data ignore value": 0,
        "classes": len(names),
        "class lookup": f"{{{', '.join(map(str, colors.ravel()))}}}",
        "class names": f"{{{', '.join(name.translate(_NOT_ENVI_SYNTAX) for name in names)}}}",
    }
    of_floats = envi_writer.header_text(shape, record, place)
    common = re.sub(rf"^({'|'.join(entries)}) = .*\n", "", of_floats, flags=re.MULTILINE)
    return common + "".join(f"{key} = {value}\n" for key, value in entries.items())
