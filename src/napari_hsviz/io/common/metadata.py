"""Putting what a file says onto a cube. What is wrong but harmless is dropped with a note."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, SpectralAxis, header_of, quantity_of, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal
from napari_hsviz.io.common.limits import MAX_SIDE
from napari_hsviz.io.common.locators import ControlPoints, Rpcs
from napari_hsviz.io.common.text import as_text, number, numbers, parse_xml, read_text
from napari_hsviz.io.common.units import (
    in_nanometers,
    labeled_wavelengths,
    nanometers_per,
    other_quantity,
)

_NO_POSITION = ", so exports have no map position"
_QUANTITIES = re.compile(
    "reflectance|irradiance|radiance|absorbance|transmittance|emissivity|intensity|counts"
)
_NO_UNIT = re.compile(r"|-+|[\d.]+|none|n/a|unknown|undefined|unitless\.?|dimensionless")
_LONGEST_UNIT = 40  # letters; a longer text is a remark


def new_cube(source: Any, *files: Path) -> Cube:
    """A cube on a source of (bands, rows, cols), named after the first file if there is one."""
    if max(source.shape) > MAX_SIDE:
        raise InputError(f"a size of {max(source.shape):,} is over the limit of {MAX_SIDE:,}")
    cube = Cube.from_array(source, band_axis=0)
    return replace(cube, name=files[0].stem, files=files) if files else cube


def noted(cube: Cube, *notes: str | None) -> Cube:
    return replace(cube, notes=tuple(dict.fromkeys([*cube.notes, *filter(None, notes)])))


def with_files(cube: Cube, *files: Path) -> Cube:
    return replace(cube, files=tuple(dict.fromkeys([*cube.files, *files])))


def with_xml_sidecar(cube: Cube, path: Path) -> tuple[Cube, Element | None]:
    """The cube with this file among its inputs, and the file's tree if it can be read."""
    cube = with_files(cube, path)
    try:
        return cube, parse_xml(read_text(path))
    except InputError as error:
        return noted(cube, f"{path.name} was ignored: {error}."), None


def with_stated_wavelengths(cube: Cube, stated: Any, unit: Any = None) -> Cube:
    """Attach the file's wavelengths or other axis, unless the cube already has one."""
    if cube.axis is not None:
        return cube
    if isinstance(stated, str | list) and not numbers(stated).size:  # "400 nm, 410 nm"
        names = stated.strip("{},\n ").split(",") if isinstance(stated, str) else map(str, stated)
        stated, unit = labeled_wavelengths(list(names)) or (stated, unit)
    cube, values = _per_band(cube, stated, "wavelengths")
    if values is None:
        return cube
    if quantity := other_quantity(as_text(unit)):
        note = f"The bands are given as {as_text(unit).strip()!r:.40}, not as wavelengths."
        return noted(replace(cube, _other_axis=SpectralAxis(values, *quantity)), note)
    wavelengths, assumed = in_nanometers(values, as_text(unit))
    return noted(replace(cube, wavelengths=wavelengths), assumed)


def with_axis(cube: Cube, axis: SpectralAxis) -> Cube:
    """Attach an axis from a format that always states its unit. Lengths become wavelengths."""
    if axis.values.shape != cube.shape[:1] or not np.isfinite(axis.values).all():
        return noted(cube, "The file's spectral axis does not fit the bands and was ignored.")
    size = None if other_quantity(axis.unit) else nanometers_per(axis.unit)
    if size and (axis.values > 0).all():
        return replace(cube, wavelengths=(axis.values * size).round(9), _other_axis=None)
    unit, name = other_quantity(f"{axis.name} ({axis.unit})") or ("", "")
    axis = SpectralAxis(axis.values, unit, name) if unit else axis
    return replace(cube, wavelengths=None, _widths=None, _other_axis=axis)


def with_named_wavelengths(cube: Cube, names: Sequence[str], unit: Any = None) -> Cube:
    """Attach wavelengths that are written in the bands' names, if they are."""
    if cube.axis is not None or len(names) != cube.shape[0]:
        return cube
    if (found := labeled_wavelengths(names)) is None:
        return cube
    named = with_stated_wavelengths(cube, found[0], found[1] or unit)
    if named.axis is None:
        return cube
    return noted(named, "Wavelengths were read from the names of the bands.")


def with_widths(cube: Cube, stated: Any, centers: Any = None) -> Cube:
    """Attach the bands' widths. They are in the unit of `centers`, as the file states those."""
    bands = cube.shape[0]
    widths, centers = numbers(stated, bands), numbers(centers, bands)
    widths = widths.repeat(bands) if widths.size == 1 else widths
    if cube.axis is None or header_of(cube).widths is not None or widths.size != bands:
        return cube
    reach = np.abs(cube.axis.values).max()
    with np.errstate(all="ignore"):
        if centers.size == bands:
            widths = widths * reach / np.abs(centers).max()
        is_usable = ((widths > 0) & (widths < reach)).all()
    return replace(cube, _widths=widths) if is_usable else cube


def with_pixel_size(cube: Cube, height: Any, width: Any, meters: float | None = 1.0) -> Cube:
    """Attach the steps between rows and between columns, in a unit of so many `meters`."""
    down, across = (abs(number(step) or 0) * (meters or 0) for step in (height, width))
    if header_of(cube).pixel_size is not None or not (1e-15 < down < 1e9 and 1e-15 < across < 1e9):
        return cube
    return replace(cube, _pixel_size=(down, across))


def with_quantity(cube: Cube, description: Any, unit: Any = None) -> Cube:
    """Say what the values are, if the description names a known quantity or there is a unit."""
    name = _QUANTITIES.search(as_text(description).lower())
    unit = " ".join(as_text(unit).split())
    if _NO_UNIT.fullmatch(unit.lower()) or len(unit) > _LONGEST_UNIT:
        unit = ""
    if name is None or unit.lower() == name[0]:
        text = unit
    else:
        text = f"{name[0]} ({unit})" if unit else name[0]
    return replace(cube, _quantity=text) if text and not quantity_of(cube) else cube


def with_good_bands(cube: Cube, flags: Any) -> Cube:
    """Mark as bad the bands whose flag is 0."""
    cube, values = _per_band(cube, flags, "bad band flags")
    if values is None:
        return cube
    if not (good := cube.good_bands & (values != 0)).any():
        return noted(cube, "The file marks every band as bad, which was ignored.")
    return replace(cube, good_bands=good)


def with_fill(cube: Cube, stated: Any) -> Cube:
    if cube.nodata is not None or stated is None:
        return cube
    cube, value = _typed_number(cube, stated, "fill value")
    if value is None:
        return noted(cube, f"The fill value {as_text(stated)!r:.40} is no number and was ignored.")
    if storage_of(cube).window.dtype == np.float32 and abs(value) > 1e38:
        # The largest float32 is often written with too few digits to compare equal. The null
        # value of ISIS is nearly as large, and must stay as it is.
        largest = float(np.finfo(np.float32).max)
        if any(abs(value) == float(f"{largest:.{digits}e}") for digits in range(4, 17)):
            value = math.copysign(largest, value)
    return cube.with_nodata(value)


def with_scaling(cube: Cube, gain: Any = None, offset: Any = None, divisor: Any = None) -> Cube:
    """Set ``(stored * gain + offset) / divisor``. Each is one number or one per band."""
    bands = cube.shape[0]
    cube, gains = _per_band(cube, gain, "gains", shared=True)
    cube, offsets = _per_band(cube, offset, "offsets", shared=True)
    if gains is not None and not gains.any():
        cube, gains = noted(cube, "The gains are all 0 and were ignored."), None
    gains = np.ones(bands) if gains is None else gains
    offsets = np.zeros(bands) if offsets is None else offsets
    if divisor is not None:
        cube, factor = _typed_number(cube, divisor, "scale factor")
        if factor is not None and 1e-30 < factor < 1e30:
            gains, offsets = gains / factor, offsets / factor
        else:
            cube = noted(cube, f"The scale factor {as_text(divisor)!r:.40} was ignored.")
    if (gains == 1).all() and not offsets.any():
        return cube
    return replace(cube, gain=gains, offset=offsets if offsets.any() else None)


def with_georeferencing(cube: Cube, crs: str | None, transform: Sequence[float] | None) -> Cube:
    """Place the cube on a map. `crs` is kept only as WKT or an EPSG code, never as an address."""
    if transform is None or is_placed(cube):
        return cube
    a, b, _, d, e, _ = affine = tuple(float(value) + 0.0 for value in transform)
    if not all(map(math.isfinite, affine)) or a * e == b * d:
        return unplaced(cube, "The georeferencing has an impossible pixel size and was ignored")
    if crs and not is_crs(crs):
        cube, crs = noted(cube, "The coordinate system was not understood and was ignored."), None
    if crs:
        if b == d == 0 and (a < 0 or e > 0):
            cube = noted(cube, "The grid is not stored north up; a PNG is turned so that it is.")
        cube = with_pixel_size(cube, math.hypot(b, e), math.hypot(a, d), gdal.meters_per_unit(crs))
        cube = replace(cube, notes=_notes_once_placed(cube))
    return replace(cube, crs=crs or None, transform=affine)


def with_locator(cube: Cube, locator: ControlPoints | Rpcs) -> Cube:
    """Place the cube by control points or RPCs, unless it already has a position."""
    if is_placed(cube):
        return cube
    is_points = isinstance(locator, ControlPoints)
    values = locator.points if isinstance(locator, ControlPoints) else locator.values
    if not np.isfinite(values).all() or (len(values) < 3 if is_points else len(values) != 90):
        return unplaced(cube, f"The file's {locator} cannot be used")
    note = f"The position is given by {locator}, which GeoTIFF and ENVI exports keep."
    if isinstance(locator, ControlPoints) and locator.crs is None:
        note = f"The {locator} have no coordinate system; only a GeoTIFF export keeps them."
    return replace(cube, _locator=locator, notes=(*_notes_once_placed(cube), note))


def _notes_once_placed(cube: Cube) -> tuple[str, ...]:
    return tuple(note.replace(_NO_POSITION, "") for note in cube.notes)


def is_placed(cube: Cube) -> bool:
    return cube.transform is not None or header_of(cube).locator is not None


def unplaced(cube: Cube, reason: str) -> Cube:
    """The cube with a note that says why its exports will have no position."""
    return noted(cube, f"{reason}{_NO_POSITION}.")


def is_crs(text: str) -> bool:
    is_wkt = re.match(r"[A-Z_]+(CS|CRS) ?\[", text) and text.count("[") == text.count("]")
    return bool(is_wkt or re.fullmatch(r"EPSG:\d{4,6}", text))


def _typed_number(cube: Cube, stated: Any, what: str) -> tuple[Cube, float | None]:
    """A fill value or a divisor: typed as 10,000 or -9.999, these are thousands, not fractions."""
    text = stated.strip() if isinstance(stated, str) else ""
    if not (found := re.fullmatch(r"[-+]?[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3})*(\.0+)?", text)):
        return cube, number(stated)
    value = float(re.sub(r"[,. '’]", "", text.removesuffix(found[3] or "")))
    if found[1] == "." and not found[2]:
        is_impossible_fill = what == "fill value" and storage_of(cube).window.dtype.kind != "f"
        if text.endswith(".000") or not is_impossible_fill:
            value = number(text) or value
    return noted(cube, f"The {what} {text!r} was read as {value:g}."), value


def _per_band(
    cube: Cube, stated: Any, what: str, *, shared: bool = False
) -> tuple[Cube, Array | None]:
    if stated is None:
        return cube, None
    bands = cube.shape[0]
    values = numbers(stated, bands)
    if shared and values.size == 1:
        values = values.repeat(bands)
    if not values.size or not (np.abs(values) < 1e30).all():
        return noted(cube, f"The file's {what} are not all numbers and were ignored."), None
    if values.size != bands:
        note = f"The file lists {values.size} {what} for {bands} bands; they were ignored."
        return noted(cube, note), None
    return cube, values
