"""Qubes and images of PDS 3 and ISIS 2, the formats of most planetary spectrometers.

GDAL gives only their map position. It takes a qube's suffix planes for pixels, and misreads several
orders of axes and types of numbers without an error.
"""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal, metadata
from napari_hsviz.io.common.choices import Choices
from napari_hsviz.io.common.raw import RawSource
from napari_hsviz.io.common.sources import converted
from napari_hsviz.io.common.text import number, numbers
from napari_hsviz.io.formats import containers, envi, gdal_items, rasters
from napari_hsviz.io.formats.pds_label import LabelObject, pointed_to, read_label
from napari_hsviz.io.formats.variables import Variable

DRIVERS = ("PDS", "ISIS2")
_CONVERT = "convert it to an ISIS cube, as with pds2isis of the ISIS software"
_IMAGE_AXES = {  # by BAND_STORAGE_TYPE, with the axis that changes fastest in the file first
    "BAND_SEQUENTIAL": ("SAMPLE", "LINE", "BAND"),
    "LINE_INTERLEAVED": ("SAMPLE", "BAND", "LINE"),
    "SAMPLE_INTERLEAVED": ("BAND", "SAMPLE", "LINE"),
    "PIXEL_INTERLEAVED": ("BAND", "SAMPLE", "LINE"),
}
_NUMBER_TYPE = re.compile(
    r"(?:(?P<little>LSB|PC|VAX)_|(?:MSB|SUN|MAC|IEEE)_)?"
    r"(?:(?P<u>UNSIGNED_INTEGER)|(?P<i>(?:SIGNED_)?INTEGER)|(?P<f>REAL|FLOAT))"
)
_SPECIAL_VALUE = re.compile(r"CORE_NULL|CORE_\w+_SATURATION|(MISSING|INVALID|NULL)(_CONSTANT)?")
_UNDECLARED_NULLS = {"i2": -32768.0, "f4": -3.4028226550889045e38}  # those of ISIS
_CRISM_NULL = 65535.0


def read(path: Path, driver: str, choices: Choices) -> Cube:
    """The cube that a label describes. The label is at the start of its data, or in a file."""
    objects = read_label(path)
    if any(one.name == "COMPRESSED_FILE" for one in objects):
        return rasters.read(path, driver)
    arrays = [one for one in objects if one.name.endswith(("QUBE", "IMAGE"))]
    cubes = [one for one in arrays if "CORE_ITEMS" in one.entries or _count(one, "BANDS", 1) > 1]
    if not cubes:
        held = ", ".join(dict.fromkeys(one.name for one in objects if one.parent is objects[0]))
        raise InputError(
            "it is one 2-D image, not a cube"
            if arrays
            else f"its PDS label describes no qube or image, only: {held or 'no object':.200}"
        )
    variables: list[Variable] = []
    for one in cubes:
        namesakes = [other for other in arrays if other.name == one.name]
        place = namesakes.index(one)
        try:
            data, offset = pointed_to(_pointer(one, place), path, _count(one, "RECORD_BYTES", 0))
        except InputError:
            if variables:  # further files hold coordinates and angles, and are often left behind
                continue
            raise
        if data != path and "^STRUCTURE" in one.entries and rasters.is_label(data):
            return metadata.with_files(read(data, driver, choices), path)  # as Cassini VIMS has it
        name = f"{one.name} {place + 1}" if namesakes[1:] else one.name
        variables.append(_variable(one, name, data, offset))
    cube = containers.read(path, variables, choices)
    cube = envi.with_header_of(cube, cube.files[-1])
    if any("MAP_PROJECTION" in one.name for one in objects) or cubes[0].get("MAP_SCALE"):
        cube = _with_position(cube, path, driver)
    null = _UNDECLARED_NULLS.get(variables[0].dtype.str[1:])
    cube = metadata.with_fill(cube, _CRISM_NULL if _instrument(cubes[0]) == "CRISM" else null)
    return gdal_items.with_aux_file(cube, path)


def _pointer(array: LabelObject, place: int) -> str:
    """The pointer to an object, which is the one at `place` among those of its name."""
    around = array.parent
    while around:
        # Cassini's labels point to a SPECTRAL_QUBE with ^QUBE.
        for name in (array.name, array.name.removeprefix("SPECTRAL_")):
            if found := [value for key, value in around.pointers if key == name]:
                return found[min(place, len(found) - 1)]
        around = around.parent
    raise InputError(f"the label has no pointer ^{array.name:.40} to its values")


def _variable(array: LabelObject, name: str, data: Path, offset: int) -> Variable:
    layout = _qube_layout if "CORE_ITEMS" in array.entries else _image_layout
    axes, raw = layout(array, data, offset)
    raw = raw.transpose([axes.index(axis) for axis in ("BAND", "LINE", "SAMPLE")])
    attrs: dict[str, Any] = {}
    if special := _special_values(array, raw.dtype):
        attrs["_fillvalue"] = special
    gain, base = (
        number(array.get(qube_key) or array.entries.get(image_key))
        for qube_key, image_key in (("CORE_MULTIPLIER", "SCALING_FACTOR"), ("CORE_BASE", "OFFSET"))
    )
    gains, bases = (_list(array, f"BAND_BIN_{key}") for key in ("MULTIPLIER", "BASE"))
    attrs["scale_factor"] = gains if gains.size else gain
    attrs["add_offset"] = bases if bases.size else base
    if (centers := _list(array, "BAND_BIN_CENTER")).size:
        unit = re.search(r"<(.*?)>", array.get("BAND_BIN_CENTER"))
        attrs["wavelength"], attrs["fwhm"] = centers, _list(array, "BAND_BIN_WIDTH")
        attrs["wavelength_units"] = unit[1] if unit else array.get("BAND_BIN_UNIT")
    is_vax = _type_name(array) == "VAX_REAL"
    source = partial(_vax_source, raw) if is_vax else raw.checked
    return Variable(name, raw.shape, raw.dtype, source, ("band", "y", "x"), attrs, files=(data,))


def _qube_layout(qube: LabelObject, data: Path, offset: int) -> tuple[list[str], RawSource]:
    """The names of the axes, fastest first, and the core's values along them.

    Each axis may be lengthened by suffix items, which are no pixels and have a size of their own.
    """
    axes = re.findall(r"\w+", qube.get("AXIS_NAME").upper())
    core, suffix = _list(qube, "CORE_ITEMS"), _list(qube, "SUFFIX_ITEMS", "(0,0,0)")
    if sorted(axes) != ["BAND", "LINE", "SAMPLE"]:
        named = qube.get("AXIS_NAME", "not named")
        raise InputError(f"the axes of its PDS qube are {named:.60}, not SAMPLE, LINE and BAND")
    counts = np.r_[core - 1, suffix]
    if core.size != 3 or suffix.size != 3 or (counts % 1 != 0).any() or counts.min() < 0:
        raise InputError("'CORE_ITEMS' and 'SUFFIX_ITEMS' in the label must each be three counts")
    sizes, extra = [int(n) for n in core], [int(n) for n in suffix]
    dtype = _dtype(qube, _count(qube, "CORE_ITEM_BYTES"))
    item = _count(qube, "SUFFIX_BYTES", 4) if any(extra) else 0
    run = sizes[0] * dtype.itemsize + extra[0] * item
    # Where two suffix planes meet, the standard has corner items. Mars Express OMEGA has none.
    corner = 0 if _instrument(qube) == "OMEGA" else extra[0]
    plane = sizes[1] * run + extra[1] * (sizes[0] + corner) * item
    return axes, RawSource(data, offset, tuple(sizes), dtype, (dtype.itemsize, run, plane))


def _image_layout(image: LabelObject, data: Path, offset: int) -> tuple[list[str], RawSource]:
    """The same as `_qube_layout`, for an image. A line may start and end with other bytes."""
    storage = image.get("BAND_STORAGE_TYPE", "BAND_SEQUENTIAL").upper().replace(" ", "_")
    encoding = image.entries.get("ENCODING_TYPE", "N/A").strip("\"'").upper()
    if storage not in _IMAGE_AXES or encoding not in ("N/A", "NONE", "DCT_DECOMPRESSED"):
        stored_as = encoding if storage in _IMAGE_AXES else storage
        raise InputError(f"PDS images that are stored as {stored_as:.60} are not read; {_CONVERT}")
    axes, keys = _IMAGE_AXES[storage], {"SAMPLE": "LINE_SAMPLES", "LINE": "LINES", "BAND": "BANDS"}
    sizes = tuple(_count(image, keys[axis]) for axis in axes)
    dtype = _dtype(image, _count(image, "SAMPLE_BITS") / 8)
    before, after = (_count(image, f"LINE_{end}_BYTES", 0) for end in ("PREFIX", "SUFFIX"))
    run = sizes[0] * dtype.itemsize
    # In an interleaved image, a line holds all bands, unless the records are each one band's line.
    is_padded_run = axes[1] == "LINE" or _count(image, "RECORD_BYTES", 0) == before + run + after
    run += (before + after) * is_padded_run
    plane = sizes[1] * run + (before + after) * (not is_padded_run)
    return list(axes), RawSource(data, offset + before, sizes, dtype, (dtype.itemsize, run, plane))


def _type_name(array: LabelObject) -> str:
    return (array.get("CORE_ITEM_TYPE") or array.get("SAMPLE_TYPE")).upper().replace(" ", "_")


def _dtype(array: LabelObject, size: float) -> np.dtype[Any]:
    name = _type_name(array)
    if found := _NUMBER_TYPE.fullmatch(name):
        kind = next(kind for kind in "uif" if found[kind])
        if size in ((4,) if name == "VAX_REAL" else (4, 8) if kind == "f" else (1, 2, 4, 8)):
            return np.dtype(f"{'<' if found['little'] else '>'}{kind}{int(size)}")
    raise InputError(
        f"PDS values of the type {name!r:.40} with {8 * size:g} bits are not read; {_CONVERT}"
    )


def _vax_source(raw: RawSource) -> Any:
    return converted(replace(raw, dtype=np.dtype("<u4")).checked(), _from_vax, np.float32)


def _from_vax(bits: Array) -> Array:
    """A VAX float is an IEEE float with its halves swapped, and an exponent that is 2 larger."""
    with np.errstate(invalid="ignore"):  # the special values have the bits of NaN
        values: Array = ((bits << 16) | (bits >> 16)).view(np.float32) / 4
    return np.where(np.isfinite(values), values, np.float32(np.nan))


def _special_values(array: LabelObject, dtype: np.dtype[Any]) -> list[float]:
    """The values that mark missing and saturated pixels, with the one for missing pixels first."""
    values = []
    for key in sorted(filter(_SPECIAL_VALUE.fullmatch, array.entries), key=lambda k: "SAT" in k):
        value = number(array.get(key))
        if bits := re.fullmatch(rf"16#([\dA-Fa-f]{{1,{2 * dtype.itemsize}}})#", array.get(key)):
            stored = np.array(int(bits[1], 16), f"u{dtype.itemsize}")
            value = float(stored.view(dtype.newbyteorder("=")))
        if value is not None and np.isfinite(value) and (value or "SAT" not in key):
            values.append(value)
    return values


def _count(array: LabelObject, key: str, default: int | None = None) -> int:
    text = re.sub(r"<.*>|^N/A$", "", array.get(key)).strip()
    if not text and default is not None:
        return default
    if not text:
        other = array.entries.get("^STRUCTURE")
        advice = f"; put the archive's file {other:.80} into the same folder" if other else ""
        raise InputError(f"the label has no {key!r}{advice}")
    if not re.fullmatch(r"[0-9]{1,15}", text) or (default is None and not int(text)):
        raise InputError(f"{key!r} in the label cannot be {text!r:.40}")
    return int(text)


def _list(array: LabelObject, key: str, default: str = "") -> Array:
    return numbers(re.sub(r"<[^<>]*>|[()]", " ", array.get(key, default)))


def _instrument(array: LabelObject) -> str:
    return array.get("INSTRUMENT_ID").upper()


def _with_position(cube: Cube, path: Path, driver: str) -> Cube:
    with suppress(OSError), gdal.opened(path, driver) as dataset:
        if dataset.shape == cube.shape[1:]:
            cube = rasters.with_position(cube, dataset)
    if metadata.is_placed(cube):
        return cube
    return metadata.unplaced(cube, "The label's map projection could not be read")
