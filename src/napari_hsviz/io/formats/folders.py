"""Folders: one image per band, or a camera's or a product's folder around one cube."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from napari_hsviz.cube import MAX_BANDS, Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal, metadata
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.common.siblings import TIFF_ENDINGS, listing
from napari_hsviz.io.common.sources import Joined
from napari_hsviz.io.common.text import numbers
from napari_hsviz.io.common.world_files import with_world_file
from napari_hsviz.io.formats import (
    captures,
    dlr_products,
    pairs,
    rasters,
    tiff,
    tiff_extras,
    tiff_source,
)
from napari_hsviz.io.formats.captures import NUMBER
from napari_hsviz.io.formats.images import plane_source
from napari_hsviz.io.references import reference_kind
from napari_hsviz.io.tables import Table
from napari_hsviz.io.wavelengths import read_table, with_table
from napari_hsviz.io.writers import envi_writer, png
from napari_hsviz.io.writers.geotiff_writer import RECORD_ITEM

_IMAGE_ENDINGS = (".png", *TIFF_ENDINGS, ".jpg", ".jpeg", ".jp2", ".bmp", ".pgm")
_TABLE = re.compile(r"(wavelengths?|wavenumbers?|bands)\.(txt|csv|tsv)")
_LOADED_AT_ONCE_BYTES = 128 << 20  # a PNG decodes only whole, so decode a small set only once
_FEWEST_UNNAMED_BANDS = 5


def cubes_inside(folder: Path) -> list[Path]:
    """The products or headers in a folder or its ``capture`` folder, but no reference or export."""
    files = [path for path in listing(folder) + listing(folder / "capture") if path.is_file()]
    headers = (p for p in files if p.suffix.lower() == ".hdr" and not reference_kind(p))
    cubes = (p for p in headers if pairs.is_header(p) and not envi_writer.read_record(p))
    return list(filter(dlr_products.is_metadata, files)) or list(cubes)


def band_files(folder: Path) -> tuple[list[Path], list[Path]]:
    """The largest series of images whose names differ only in numbers, and the other images."""
    images = _images(folder)
    series: dict[str, list[Path]] = defaultdict(list)
    for image in sorted(images, key=_natural_order):
        series[NUMBER.sub("#", _plain(image.name))].append(image)
    if len(series) == len(images):  # the bands are named by words, such as red and green
        return sorted(images, key=_natural_order), []
    largest, *others = sorted(series.values(), key=len, reverse=True)
    if others and others[0][1:] and 2 * len(others[0]) > len(largest):
        raise InputError(
            f"it holds several series of images, such as {largest[0].name} and "
            f"{others[0][0].name}; move each into a folder of its own"
        )
    captures.check_names(largest, [_plain(image.stem) for image in largest])
    return largest, [image for other in others for image in other]


def _images(folder: Path) -> list[Path]:
    images = [p for p in listing(folder) if p.suffix.lower() in _IMAGE_ENDINGS and p.is_file()]
    return [image for image in images if not _is_export(image)]


def _is_export(image: Path) -> bool:
    if image.suffix.lower() == ".png":
        return png.read_record(image) is not None
    if image.suffix.lower() not in TIFF_ENDINGS:
        return False
    with blaming(image), tiff_source.open_tiff(image) as opened:
        xml = opened.pages.first.tags.valueof(tiff.GDAL_METADATA, "")
    return f'name="{RECORD_ITEM}"' in xml


def _plain(name: str) -> str:
    """Sentinel-2's band 8A lies between 8 and 9."""
    return re.sub(r"(?<![a-z])(b|band_?)0?8a(?![a-z])", r"\g<1>8.5", name.lower())


def looks_spectral(folder: Path) -> bool:
    files, _ = band_files(folder)
    if len(files) < _FEWEST_UNNAMED_BANDS:
        return len(cubes_inside(folder)) == 1
    ends = [plane_source(file) for file in (files[0], files[-1])]
    ends[0][:, :1, :1]  # raises on a color image
    is_series = NUMBER.sub("", files[0].name) == NUMBER.sub("", files[-1].name)
    return is_series and ends[0].shape == ends[1].shape


def read(folder: Path, table: Table | None = None) -> Cube:
    """`table` has the user's wavelengths. Like the folder's own, it may name the images."""
    sidecar, remark = None, None
    if table is None:
        sidecar = next((p for p in listing(folder) if _TABLE.fullmatch(p.name.lower())), None)
        try:
            table = read_table(sidecar) if sidecar else None
        except InputError as error:
            remark = f"The table of wavelengths was ignored: {error}."
    named = _named_by(table, _images(folder)) if table else None
    files, others = named or band_files(folder)
    if len(files) < 2:
        raise InputError("it holds no cube with a header, nor one image per band")
    if len(files) > MAX_BANDS:
        raise InputError(f"{len(files):,} images are over the limit of {MAX_BANDS:,} bands")
    planes = [plane_source(file) for file in files]
    for file, plane in zip(files, planes, strict=True):
        if plane.shape != planes[0].shape:
            raise InputError(
                f"{file.name} has {plane.shape[1:]} pixels, but {files[0].name} has "
                f"{planes[0].shape[1:]}"
            )
    stack = Joined(planes)
    is_small = math.prod(stack.shape) * stack.dtype.itemsize <= _LOADED_AT_ONCE_BYTES
    cube = metadata.new_cube(stack[:, :, :] if is_small and stack.chunks else stack, folder, *files)
    note = f"The bands are {len(files)} images, from {files[0].name} to {files[-1].name}"
    left_out = (
        f"; {len(others)} named otherwise, such as {others[0].name}, were left out."
        if others
        else "."
    )
    cube = metadata.noted(replace(cube, name=folder.name), note + left_out)
    if files[0].suffix.lower() in TIFF_ENDINGS:
        with tiff_source.open_tiff(files[0]) as first:
            cube, _ = tiff_extras.with_geo_tags(cube, files[0], first.pages.first)
            cube = tiff.with_resolution(cube, first, first.pages.first)
            cube = metadata.with_fill(cube, first.pages.first.tags.valueof(tiff.GDAL_NODATA))
    elif files[0].suffix.lower() == ".jp2":
        with gdal.opened(files[0], rasters.JPEG_2000) as dataset:
            cube = rasters.with_position(cube, dataset)
    cube = metadata.noted(with_world_file(cube, files[0]), remark)
    if table and not named and not NUMBER.search(files[0].stem):
        order = ", ".join(file.stem for file in files[:12])
        cube = metadata.noted(cube, f"The bands are in the order of their names: {order}.")
    if sidecar:
        cube = metadata.with_files(cube, sidecar)
    if sidecar and table and table.values.size == cube.shape[0] and (table.values > 0).all():
        cube = with_table(cube, table)
    elif sidecar and table:
        cube = metadata.with_stated_wavelengths(cube, table.values, table.label)
    if all(file.suffix.lower() in TIFF_ENDINGS for file in files):
        cube = captures.with_camera_tags(cube, files)
    return _with_wavelengths(cube, [file.stem for file in files])


def _named_by(table: Table, images: list[Path]) -> tuple[list[Path], list[Path]] | None:
    """The images that a column of the table names, in its order, and the other images."""
    known: dict[str, list[Path]] = defaultdict(list)
    lengths = {image: len(_words(image.name)) for image in images}
    for image in sorted(images, key=lambda image: lengths[image]):
        words = _words(image.name)
        for part in {"".join(words[i:j]) for j in range(len(words) + 1) for i in range(j)}:
            # "red" means red.png rather than red_edge.png.
            if not known[part] or lengths[known[part][0]] == lengths[image]:
                known[part].append(image)
    for column in zip(*table.rows, strict=False):
        cells = [re.split(r"[/\\]", cell)[-1] for cell in column]
        found = [known.get("".join(_words(cell)), []) for cell in cells]
        files = [one[0] for one in found if len(one) == 1]
        if len(set(files)) == len(cells):
            return files, [image for image in images if image not in files]
        if all(cell.lower().endswith(_IMAGE_ENDINGS) for cell in cells):
            lacking = next((c for c, one in zip(cells, found, strict=True) if not one), None)
            fault = f"{lacking}, which is not in it" if lacking else "an image twice"
            raise InputError(f"the table of wavelengths names {fault}")
    return None


def _words(name: str) -> list[str]:
    """Without case, punctuation or leading zeros."""
    words = re.findall(r"[^\W_]+", name[:200].lower())
    return [re.sub(r"(?<!\d)0+(?=\d)", "", word) for word in words]


def _with_wavelengths(cube: Cube, names: list[str]) -> Cube:
    cube = metadata.with_named_wavelengths(cube, names)
    columns = zip(*map(NUMBER.findall, names), strict=False)
    for column in columns:
        if numbers(column).max() <= 2600:  # larger numbers are a camera's running count
            cube = metadata.with_named_wavelengths(cube, column)
    return cube


def _natural_order(path: Path) -> list[str | float]:
    parts = NUMBER.split(_plain(path.stem))
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]
