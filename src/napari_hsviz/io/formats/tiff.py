"""Cubes in TIFF: GeoTIFF, plain stacks, ImageJ, OME-TIFF and Zeiss LSM."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Source
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal, metadata
from napari_hsviz.io.common.metadata import Choices
from napari_hsviz.io.common.sources import Joined, arranged
from napari_hsviz.io.common.text import number, parse_xml
from napari_hsviz.io.common.world_files import with_world_file
from napari_hsviz.io.formats import envi, gdal_items, tiff_source
from napari_hsviz.io.formats.dlr_products import with_product_metadata
from napari_hsviz.io.formats.envi_header import Header, find_header, is_envi, read_header
from napari_hsviz.io.formats.stac import with_stac_item

GDAL_METADATA, GDAL_NODATA = 42112, 42113
_RGB = 2
_GEO_TAGS = (33550, 33922, 34264, 34735)
_FEWEST_UNNAMED_BANDS = 5  # fewer are as likely a photograph's or a microscope's channels


def read(path: Path, choices: Choices) -> Cube:
    with tiff_source.open_tiff(path) as tiff:
        series, index, note = _series(tiff, choices.variable)
        page = series.keyframe
        source, plane_note = _stack(path, series, choices.variable)
        axes, axis_note = _axes(series, source.shape, choices)
        cube = metadata.new_cube(arranged(source, axes, path), path)
        cube = metadata.noted(cube, note, plane_note, axis_note)
        cube = _with_channels(cube, tiff, index)
        cube = metadata.with_fill(cube, page.tags.valueof(GDAL_NODATA))
        if xml := page.tags.valueof(GDAL_METADATA):
            try:
                cube = gdal_items.described(cube, gdal_items.tag_items(xml))
            except InputError as error:
                cube = metadata.noted(cube, f"The metadata tag was ignored: {error}.")
        if axes[0] == 0:
            cube = with_geo_tags(cube, path, page)
    return _with_sidecars(cube, path)


def read_for_header(header: Path, path: Path, choices: Choices) -> Cube:
    """The TIFF that an ENVI header belongs to, as in a DESIS product."""
    cube = read(path, choices)
    if not _is_described(cube, read_header(header)):
        raise InputError(f"its data file is missing: {path.name} beside it has another size")
    return cube


def looks_spectral(path: Path) -> bool:
    """Whether this is more than a photograph, or a stack in depth or time."""
    with tiff_source.open_tiff(path) as tiff:
        series = _series(tiff, None)[0]
        if (axis := _spectral_axis(series)) is None:
            return False
        letter, bands = series.axes[axis], series.shape[axis]
        page = series.keyframe
        is_color = page.photometric == _RGB and page.samplesperpixel in (3, 4)
        is_saved_color = series.kind == "shaped" and series.shape[-1] in (3, 4)
    if is_color or is_saved_color or (bands < _FEWEST_UNNAMED_BANDS and letter != "S"):
        return False
    if letter not in "ZT" and bands >= _FEWEST_UNNAMED_BANDS:
        return True
    return read(path, Choices()).wavelengths is not None


def with_geo_tags(cube: Cube, path: Path, page: Any) -> Cube:
    if not any(code in page.tags for code in _GEO_TAGS):
        return cube
    try:
        with gdal.geotiff(path) as dataset:
            crs, transform = gdal.crs_text(dataset.crs), dataset.transform
    except (OSError, ValueError):
        return metadata.noted(cube, "The georeferencing could not be read and was ignored.")
    return cube if transform.is_identity else metadata.with_georeferencing(cube, crs, transform[:6])


def _series(tiff: Any, variable: str | None) -> tuple[Any, int, str | None]:
    """The image to read, its number, and a note if there are others."""
    found = tiff.series
    if not found:
        raise InputError("it holds no image")
    if chosen := re.search(r"\bseries ?= ?(\d{1,9})", variable or "", re.IGNORECASE):
        if (index := int(chosen[1])) >= len(found):
            raise InputError(f"it has series 0 to {len(found) - 1}, not {index}")
        return found[index], index, None
    index = max(range(len(found)), key=lambda i: (len(found[i].shape) > 2, found[i].size))
    largest = found[index]
    planes = [series for series in found if len(series.shape) == 2]
    planes = [one for one in planes if one.size == max(plane.size for plane in planes)]
    if len(planes) > 1 and sum(plane.size for plane in planes) > largest.size:
        return _as_one(planes), 0, None
    if sum(series.size * 4 > largest.size for series in found) == 1:
        return largest, index, None
    return largest, index, f"Series {index} of {len(found)} was read; variable='series=1' chooses."


def _as_one(planes: list[Any]) -> Any:
    """Pages that were appended one by one, each as a series of its own."""
    import tifffile

    first = planes[0]
    if len({plane.keyframe.hash for plane in planes}) > 1:
        raise InputError("its pages differ in size, type or compression")
    pages = [plane.keyframe for plane in planes]
    return tifffile.TiffPageSeries(pages, (len(pages), *first.shape), first.dtype, "IYX")


def _spectral_axis(series: Any) -> int | None:
    others = [i for i, letter in enumerate(series.axes) if letter not in "YX"]
    others = [axis for axis in others if series.shape[axis] > 1]

    def likelihood(axis: int) -> tuple[bool, bool, int]:
        letter, size = series.axes[axis], series.shape[axis]
        return letter in "CE" or (letter == "S" and size > 4), letter not in "ZT", size

    return max(others, key=likelihood, default=None)


def _stack(path: Path, series: Any, variable: str | None) -> tuple[Source, str | None]:
    """The planes along the spectral axis, at one position of any further axes."""
    page, axis = series.keyframe, _spectral_axis(series)
    if axis is None:
        raise InputError(f"it is one 2-D image of {' × '.join(map(str, series.shape))}, not a cube")
    pages, samples = list(series.pages), page.samplesperpixel
    counts = {i: n for i, n in enumerate(series.shape) if series.axes[i] not in "YX" and n > 1}
    if len(pages) == 1 and series.size > page.size and series.dataoffset is not None:
        source: Source = tiff_source.continued(path, page, series.size // page.size)
    else:
        fill = number(page.tags.valueof(GDAL_NODATA)) or 0
        source = tiff_source.planes(path, pages, fill)
    if source.shape[0] != np.prod(list(counts.values())):
        raise InputError(f"its {len(pages)} pages of {samples} do not fill {series.shape}")
    if len(counts) == 1:
        return source, None
    asked = {k.upper(): int(v) for k, v in re.findall(r"\b([a-zA-Z]) ?= ?(\d+)", variable or "")}
    position = {series.axes[i]: asked.get(series.axes[i], 0) for i in counts if i != axis}
    if any(position[series.axes[i]] >= n for i, n in counts.items() if i != axis):
        raise InputError(f"variable={variable!r} is outside its {series.axes} of {series.shape}")
    key = tuple(slice(None) if i == axis else position[series.axes[i]] for i in counts)
    order = np.arange(source.shape[0]).reshape(list(counts.values()))[key]
    taken = ",".join(f"{letter}={index}" for letter, index in position.items())
    note = f"Of {series.axes} {series.shape}, variable={taken!r} was read; change it for another."
    return Joined([source], order), note


def _axes(
    series: Any, shape: tuple[int, ...], choices: Choices
) -> tuple[tuple[int, ...], str | None]:
    """Bands, rows and columns among (planes, rows, cols), and a note if that is a guess."""
    stored = [1, 2, 0] if series.axes.endswith("S") else [0, 1, 2]  # as tifffile.imread has them
    bands, note = 0, None
    if choices.band_axis is not None:
        bands = stored[choices.band_axis]
    elif series.axes in ("QYX", "QQQ", "SYX") and series.kind == "shaped":
        # An array saved whole: its first axis became the pages, whatever it meant.
        pages, height, width = shape
        is_square, is_narrow = (
            32 <= pages == height != width,
            min(pages, height) >= max(128, 2 * width),
        )
        is_last = choices.band_count == width or is_square or is_narrow
        bands = 2 if is_last and choices.band_count != pages else 0
        size = " × ".join(map(str, shape))
        note = f"Axis {bands} of {size} was taken as the bands; band_axis= chooses another."
    return (bands, *(axis for axis in stored if axis != bands)), note


def _with_channels(cube: Cube, tiff: Any, index: int) -> Cube:
    """Wavelengths as microscopes record them."""
    names: list[str] = []
    if tiff.is_lsm:
        lsm = tiff.lsm_metadata
        cube = metadata.with_pixel_size(cube, lsm.get("VoxelSizeY"), lsm.get("VoxelSizeX"))
        names = lsm.get("ChannelColors", {}).get("ColorNames", [])
        edges = np.reshape(lsm.get("ChannelWavelength", []), (-1, 2))  # in meters
        if len(edges) == cube.shape[0] and (known := (edges > 0).all(axis=1)).sum() > 1:
            if not known.all():
                note = "Channels with no wavelength, such as transmitted light, are marked bad."
                return metadata.noted(metadata.with_good_bands(cube, known), note)
            cube = metadata.with_stated_wavelengths(cube, edges.mean(axis=1), "m")
            cube = metadata.with_widths(cube, np.ptp(edges, axis=1), edges.mean(axis=1))
    elif tiff.is_ome:
        with suppress(InputError, IndexError):
            image = parse_xml(tiff.ome_metadata).findall("Image")[index]
            channels = list(image.iter("Channel"))
            names = [channel.get("Name", "") for channel in channels]
            for key in ("EmissionWavelength", "ExcitationWavelength"):
                if all(stated := [channel.get(key) for channel in channels]):
                    unit = channels[0].get(f"{key}Unit", "nm")
                    cube = metadata.with_stated_wavelengths(cube, stated, unit)
    elif tiff.is_imagej:
        names = list(tiff.imagej_metadata.get("Labels", []))
    elif tiff.is_shaped:
        saved = tiff.shaped_metadata[0]
        stated = saved.get("wavelengths", saved.get("wavelength"))
        cube = metadata.with_stated_wavelengths(cube, stated, saved.get("wavelength_units"))
    return metadata.with_named_wavelengths(cube, names)


def _is_described(cube: Cube, header: Header) -> bool:
    sizes = zip(("bands", "lines", "samples"), cube.shape, strict=True)
    return all(number(header.get(key, size)) == size for key, size in sizes)


def _with_sidecars(cube: Cube, path: Path) -> Cube:
    cube = with_product_metadata(cube, path)
    if (header := find_header(path)) and is_envi(header):
        cube = metadata.with_files(cube, header)
        try:
            entries = read_header(header)
        except InputError as error:
            entries, cube = {}, metadata.noted(cube, f"{header.name} was ignored: {error}.")
        if _is_described(cube, entries):
            cube = envi.described(cube, entries)
        else:
            cube = metadata.noted(cube, f"{header.name} describes another image and was ignored.")
    return with_world_file(with_stac_item(gdal_items.with_aux_file(cube, path), path), path)
