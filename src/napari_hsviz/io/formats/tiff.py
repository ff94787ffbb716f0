"""Cubes in TIFF: GeoTIFF, plain stacks, ImageJ, OME-TIFF and Zeiss LSM."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz import advice
from napari_hsviz.arrays import Source, Window
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.band_guess import are_bands_last, guessed_axis_note
from napari_hsviz.io.common.channels import Channel, with_channels
from napari_hsviz.io.common.choices import Choices
from napari_hsviz.io.common.masks import with_mask
from napari_hsviz.io.common.sources import Joined, arranged
from napari_hsviz.io.common.text import number, parse_xml
from napari_hsviz.io.common.units import meters_per
from napari_hsviz.io.common.world_files import with_world_file
from napari_hsviz.io.formats import envi, gdal_items, ome, tiff_extras, tiff_source
from napari_hsviz.io.formats.dlr_products import with_product_metadata
from napari_hsviz.io.formats.envi_header import read_header
from napari_hsviz.io.formats.stac import with_stac_item

GDAL_METADATA, GDAL_NODATA = 42112, 42113
_RGB = 2
_OTHER_AXES = {  # by tifffile's letters. E is wavelength, C channel, and S the samples of a pixel.
    "Z": "depth",
    "T": "time",
    "H": "lifetime",
    "A": "angle",
    "P": "phase",
    "R": "tile",
    "M": "tile",
}
_METERS_PER_UNIT = {2: 0.0254, 3: 0.01, 4: 1e-3, 5: 1e-6}
_PRINTED_DOTS_PER_METER = 1e5  # up to 2,540 an inch, a resolution is a printer's or a screen's
_FEWEST_UNNAMED_BANDS = 5  # fewer are as likely a photograph's or a microscope's channels


def read(path: Path, choices: Choices) -> Cube:
    with tiff_source.open_tiff(path) as tiff:
        series, index, note = _series(tiff, choices.index_along("series"))
        page = series.keyframe
        items, item_note = _items(page)
        frames, plane_note = _stacks(path, series, choices)
        whole = frames[0]
        axes, axis_note = _axes(series, whole, choices)
        alphas = tiff_extras.alpha_bands(page, items, whole) if axes[0] == 0 else []
        if alphas:
            kept = np.delete(np.arange(whole.shape[0]), alphas)
            frames, items = [Joined([whole], kept)], gdal_items.renumbered(items, kept.tolist())
        frames = [arranged(frame, axes, path) for frame in frames]
        cube = metadata.new_cube(frames[0], path)
        cube = replace(cube, _frames=tuple(frames) if frames[1:] else ())
        cube = metadata.noted(cube, note, item_note, plane_note, axis_note)
        cube = metadata.with_fill(_with_channels(cube, tiff, index), page.tags.valueof(GDAL_NODATA))
        cube, crs = gdal_items.described(cube, items), None
        if axes[0] == 0:
            cube, crs = tiff_extras.with_geo_tags(cube, path, page)
            cube = with_resolution(cube, tiff, page)
        cube = _with_sidecars(cube, path, crs, alphas)
        for band in alphas:
            alpha = Window.whole(whole).narrowed((slice(band, band + 1), slice(None), slice(None)))
            cube = with_mask(cube, alpha, "the alpha band")
        if page.samplesperpixel > 1:
            cube = tiff_extras.with_mask_page(cube, path, tiff)
    cube = tiff_extras.with_mask_file(cube, path)
    letter = series.axes[_spectral_axis(series) or 0]
    if letter in _OTHER_AXES and cube.axis is None and axes[0] == 0 and not choices.band_count:
        # ImageJ calls any stack slices, and that is how many cameras' cubes are saved.
        kind = _OTHER_AXES[letter]
        cube = metadata.noted(cube, f"The file calls the axis of the bands {letter}, or {kind}.")
    return cube


def read_for_header(header: Path, path: Path, choices: Choices) -> Cube:
    """The TIFF that an ENVI header belongs to, as in a DESIS product."""
    cube = read(path, choices)
    if not envi.has_size_of(read_header(header), cube):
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
    if letter not in _OTHER_AXES and bands >= _FEWEST_UNNAMED_BANDS:
        return True
    return read(path, Choices(band_axis=0 if letter != "S" else None)).axis is not None


def with_resolution(cube: Cube, tiff: Any, page: Any) -> Cube:
    """The cube with the size of its pixels, if the resolution tags give a microscope's."""
    if "XResolution" not in page.tags or "YResolution" not in page.tags:
        return cube
    across, down = page.resolution
    if not (across > 0 and down > 0):
        return cube
    meters = meters_per(str(tiff.imagej_metadata.get("unit", ""))) if tiff.is_imagej else None
    if meters is None:
        meters = _METERS_PER_UNIT.get(page.resolutionunit)
        is_printed = page.resolutionunit == 2 and across / 0.0254 < _PRINTED_DOTS_PER_METER
        if meters is None or is_printed or across == 1 or 28 < across < 29:  # 72 an inch, in cm
            return cube
    return metadata.with_pixel_size(cube, 1 / down, 1 / across, meters)


def _items(page: Any) -> tuple[gdal_items.Items, str | None]:
    try:
        xml = page.tags.valueof(GDAL_METADATA)
        return gdal_items.tag_items(xml) if xml else {}, None
    except InputError as error:
        return {}, f"The metadata tag was ignored: {error}."


def _series(tiff: Any, chosen: int | None) -> tuple[Any, int, str | None]:
    """The image to read, its number, and a note if there are others."""
    found = [series for series in tiff.series if not series.keyframe.is_mask]
    if not found:
        raise InputError("it holds no image")
    if chosen is not None:
        if not 0 <= chosen < len(found):
            raise InputError(f"it has series 0 to {len(found) - 1}, not {chosen}")
        return found[chosen], chosen, None
    index = max(range(len(found)), key=lambda i: (len(found[i].shape) > 2, found[i].size))
    largest = found[index]
    planes = [series for series in found if len(series.shape) == 2]
    planes = [one for one in planes if one.size == max(plane.size for plane in planes)]
    if len(planes) > 1 and sum(plane.size for plane in planes) > largest.size:
        return _as_one(planes), 0, None
    if sum(series.size * 4 > largest.size for series in found) == 1:
        return largest, index, None
    how = f"The {advice.VARIABLE} chooses another, as in 'series={int(not index)}'."
    return largest, index, f"Series {index} of {len(found)} was read. {how}"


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

    def likelihood(axis: int) -> tuple[bool, bool, bool, int]:
        letter, size = series.axes[axis], series.shape[axis]
        is_channel = letter == "C" or (letter == "S" and size > 4)
        return letter == "E", is_channel, letter not in _OTHER_AXES, size

    return max(others, key=likelihood, default=None)


def _stacks(path: Path, series: Any, choices: Choices) -> tuple[list[Source], str | None]:
    """The planes along the spectral axis, at each position of any further axes that is wanted."""
    page, axis = series.keyframe, _spectral_axis(series)
    if axis is None:
        raise InputError(f"it is one 2-D image of {' × '.join(map(str, series.shape))}, not a cube")
    pages, samples = list(series.pages), page.samplesperpixel
    if len(pages) == 1 and series.size > page.size and series.dataoffset is not None:
        source: Source = tiff_source.continued(path, page, series.size // page.size)
    else:
        fill = number(page.tags.valueof(GDAL_NODATA)) or 0
        source = tiff_source.planes(path, pages, fill)
    sizes = {i: size for i, size in enumerate(series.shape) if size > 1}
    in_page = list(sizes)[-2:] if _is_renamed(series) else [series.axes.find(a) for a in "YX"]
    counts = {i: size for i, size in sizes.items() if i not in in_page}
    if source.shape[0] != np.prod(list(counts.values())):
        raise InputError(f"its {len(pages)} pages of {samples} do not fill {series.shape}")
    if _is_renamed(series):
        axis = list(sizes)[-3]
    others = [i for i in counts if i != axis]
    names = [series.axes[i] + str(i) * (series.axes.count(series.axes[i]) > 1) for i in others]
    position = {name: i for name, i in choices.position.items() if name.lower() != "series"}
    frames, note = replace(choices, position=position).frames(
        {name: counts[i] for name, i in zip(names, others, strict=True)}
    )
    if not others:
        return [source], None
    order = np.arange(source.shape[0]).reshape(list(counts.values()))
    order = np.moveaxis(order, list(counts).index(axis), -1)
    return [Joined([source], order[frame]) for frame in frames], note


def _is_renamed(series: Any) -> bool:
    """Whether an array was saved as YXC or the like, so that a page is no band's image."""
    letters, is_gray = series.axes[-3:], series.keyframe.samplesperpixel == 1
    is_image = {"Y", "X"} < set(letters) and min(series.shape[-3:]) > 1
    return bool(is_gray and is_image and not letters.endswith("YX"))


def _axes(series: Any, planes: Source, choices: Choices) -> tuple[tuple[int, ...], str | None]:
    """Bands, rows and columns among (planes, rows, cols), and a note if that is a guess."""
    is_last = series.keyframe.axes.endswith("S")
    stored = [1, 2, 0] if is_last else [0, 1, 2]  # as tifffile.imread has them
    bands, note = 0, None
    if choices.band_axis is not None:
        bands = stored[choices.band_axis]
    elif _is_renamed(series):
        letters = series.axes[-3:]
        rows, cols = letters.index("Y"), letters.index("X")
        return (3 - rows - cols, rows, cols), None
    elif series.axes in ("QYX", "QQQ", "SYX") and series.kind == "shaped":
        # An array saved whole: its first axis became the pages, whatever it meant.
        pages, height, width = planes.shape
        if choices.band_count in (pages, width) or 32 <= pages == height != width:
            is_last = choices.band_count != pages
        elif height == width or min(planes.shape) < 8:
            is_last = min(pages, height) >= max(128, 2 * width)
        elif (seems_last := are_bands_last(Window.whole(planes))) is None:
            is_last = min(pages, height) > 2 * width
        else:
            is_last = seems_last
        bands = 2 if is_last else 0
        note = guessed_axis_note(bands, planes.shape)
    return (bands, *(axis for axis in stored if axis != bands)), note


def _with_channels(cube: Cube, tiff: Any, index: int) -> Cube:
    """Wavelengths as microscopes record them."""
    if tiff.is_lsm:
        lsm = tiff.lsm_metadata
        cube = metadata.with_pixel_size(cube, lsm.get("VoxelSizeY"), lsm.get("VoxelSizeX"))
        names = lsm.get("ChannelColors", {}).get("ColorNames", [])
        ranges = (1e9 * np.reshape(lsm.get("ChannelWavelength", []), (-1, 2))).round(9)
        # Either list may be missing, or lack the channel of transmitted light at its end.
        pairs = zip_longest(names[: cube.shape[0]], ranges.tolist())
        return with_channels(cube, [Channel(name or "", *ends or ()) for name, ends in pairs])
    if tiff.is_ome:
        with suppress(InputError, IndexError):
            return ome.described(cube, parse_xml(tiff.pages.first.description), index)
    elif tiff.is_imagej:
        labels = tiff.imagej_metadata.get("Labels", [])
        return with_channels(cube, [Channel(str(label)) for label in labels])
    elif tiff.is_shaped:
        saved = tiff.shaped_metadata[0]
        stated = saved.get("wavelengths", saved.get("wavelength"))
        return metadata.with_stated_wavelengths(cube, stated, saved.get("wavelength_units"))
    return cube


def _with_sidecars(cube: Cube, path: Path, crs: str | None, alphas: list[int]) -> Cube:
    cube = envi.with_header_of(with_product_metadata(cube, path), path)
    cube = gdal_items.with_aux_file(
        replace(cube, crs=cube.crs or crs), path, alphas, overrides=True
    )
    cube = tiff_extras.with_rpc_file(with_world_file(with_stac_item(cube, path), path, crs), path)
    return cube if cube.transform else replace(cube, crs=None)
