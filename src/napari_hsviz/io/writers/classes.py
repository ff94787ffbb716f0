"""Classified images: a class number for each pixel, with the classes' colors and names."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.cube import Cube
from napari_hsviz.io import atomic
from napari_hsviz.io import export as pictures
from napari_hsviz.io.common import gdal
from napari_hsviz.io.common.siblings import TIFF_ENDINGS
from napari_hsviz.io.writers import envi_writer, geotiff_writer
from napari_hsviz.io.writers.place import Place

ENDINGS = tuple(ending for ending in pictures.ENDINGS if ending != ".png")
_NO_CLASS = "Unclassified"
_NOT_ENVI_SYNTAX = str.maketrans(",{}", ";()")


def check_destination(path: Path, cube: Cube) -> None:
    """Raise InputError now if `export` could not, or must not, write this file."""
    pictures.check_destination(path, [cube], floats=True)
    if _is_tiff(path):
        atomic.refuse_inputs(_sidecar(path), cube.files)
        atomic.check_writable(_sidecar(path))


def export(
    path: Path,
    labels: LazyArray,
    names: Sequence[str],
    colors: Array,
    record: dict[str, Any],
    cube: Cube,
) -> None:
    """Write uint8 `labels`, where 0 is no class, with the cube's position; whole or not at all."""
    check_destination(path, cube)
    text = pictures.record_text(record | {"names": list(names), "colors": colors})
    names, colors = [_NO_CLASS, *names], np.r_[np.zeros((1, 3), np.uint8), colors]
    files = (path, _sidecar(path)) if _is_tiff(path) else pictures.files_of(path)
    place = Place.of(cube)
    if place.table is not None:
        (sensed,) = progress.compute(labels, stage="Classifying")
        labels = pictures.in_strips(place.table.on_map(sensed[..., None])[..., 0])
    with ExitStack() as renames:
        data, description = (renames.enter_context(atomic.replacing(file)) for file in files)
        if _is_tiff(path):
            description.write_bytes(_categories(names))
            writer = _geotiff(data, labels.shape, names, colors, text, place)
        else:
            description.write_bytes(_envi_header(labels.shape, names, colors, text, place).encode())
            writer = envi_writer.writer(data, labels.shape)
        with atomic.writing(path), writer as write:
            for _, (strip,) in progress.strips([labels], "Writing"):
                write(strip)
        pictures.set_sidecars_aside(files[0], cube.files)


def _is_tiff(path: Path) -> bool:
    return path.suffix.lower() in TIFF_ENDINGS


def _sidecar(path: Path) -> Path:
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
