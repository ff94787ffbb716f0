"""Folders: one image per band, or a camera's or a product's folder around one cube."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from napari_hsviz.cube import MAX_BANDS, Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.siblings import TIFF_ENDINGS, listing
from napari_hsviz.io.common.sources import Joined
from napari_hsviz.io.common.text import numbers
from napari_hsviz.io.formats import dlr_products, pairs, tiff, tiff_source
from napari_hsviz.io.formats.images import plane_source
from napari_hsviz.io.references import reference_kind
from napari_hsviz.io.wavelengths import read_wavelengths
from napari_hsviz.io.writers import envi_writer

_IMAGE_ENDINGS = (".png", *TIFF_ENDINGS, ".jpg", ".jpeg", ".bmp", ".pgm")
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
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
    images = [p for p in listing(folder) if p.suffix.lower() in _IMAGE_ENDINGS and p.is_file()]
    series: dict[str, list[Path]] = defaultdict(list)
    for image in sorted(images, key=_natural_order):
        series[_NUMBER.sub("#", image.name.lower())].append(image)
    if len(series) == len(images):  # a word for each band
        return sorted(images, key=_natural_order), []
    largest, *others = sorted(series.values(), key=len, reverse=True)
    if others and len(others[0]) == len(largest):
        raise InputError(
            f"it holds several series of images, such as {largest[0].name} and "
            f"{others[0][0].name}; move each into a folder of its own"
        )
    return largest, [image for other in others for image in other]


def looks_spectral(folder: Path) -> bool:
    files, _ = band_files(folder)
    if len(files) < _FEWEST_UNNAMED_BANDS:
        return len(cubes_inside(folder)) == 1
    ends = [plane_source(file) for file in (files[0], files[-1])]
    ends[0][:, :1, :1]  # raises on a color image
    is_series = _NUMBER.sub("", files[0].name) == _NUMBER.sub("", files[-1].name)
    return is_series and ends[0].shape == ends[1].shape


def read(folder: Path) -> Cube:
    files, others = band_files(folder)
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
            cube = tiff.with_geo_tags(cube, files[0], first.pages.first)
            cube = metadata.with_fill(cube, first.pages.first.tags.valueof(tiff.GDAL_NODATA))
    return _with_wavelengths(cube, folder, [file.stem for file in files])


def _with_wavelengths(cube: Cube, folder: Path, names: list[str]) -> Cube:
    for table in listing(folder):
        if re.fullmatch(r"wavelengths?\.(txt|csv)", table.name.lower()):
            try:
                cube = metadata.with_stated_wavelengths(cube, read_wavelengths(table))
            except InputError as error:
                cube = metadata.noted(cube, f"Ignored {error}.")
            cube = metadata.with_files(cube, table)
    cube = metadata.with_named_wavelengths(cube, names)
    columns = zip(*map(_NUMBER.findall, names), strict=False)
    for column in columns:
        if numbers(column).max() <= 2600:  # larger numbers are a camera's running count
            cube = metadata.with_named_wavelengths(cube, column)
    return cube


def _natural_order(path: Path) -> list[str | float]:
    parts = _NUMBER.split(path.stem.lower())
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]
