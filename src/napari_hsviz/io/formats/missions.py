"""What the HDF5 products of EMIT, NEON, PRISMA, PACE and Tanager do not say about themselves."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_hsviz.cube import Cube, header_of, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.locators import LookupTable
from napari_hsviz.io.common.sources import Joined, arranged
from napari_hsviz.io.common.text import as_text, number, numbers
from napari_hsviz.io.formats.map_info import with_map_info
from napari_hsviz.io.formats.variables import Variable, nearest

_TRAITS = {  # the axes, and the fill where a file has lost its attribute
    r"(.*/)?Reflectance/Reflectance_Data": (("y", "x", "band"), -9999),  # NEON
    r"geophysical_data/(Rrs|rhos)": (("y", "x", "band"), -32767),  # PACE
    r"HDFEOS/(SWATHS|GRIDS)/HYP/Data Fields/.*": (("band", "y", "x"), -9999),  # Tanager
    r"HDFEOS/SWATHS/PRS_L\w+/Data Fields/\w+_Cube": (("y", "band", "x"), 0),  # PRISMA
}
_EMIT_AXES = ("downtrack", "crosstrack", "bands")
_PRISMA = r"HDFEOS/SWATHS/PRS_L\w+_(HCO|HRC)/Data Fields/(VNIR|SWIR)_Cube"
_PACE_L1B = r"observation_data/(rhot|Lt)_(blue|red|SWIR)"
_PRISMA_PIXEL_METERS = 30


def completed(variable: Variable) -> Variable:
    """The variable with the axes, the fill and the scale that the mission's description gives."""
    traits = [found for key, found in _TRAITS.items() if re.fullmatch(key, variable.name)]
    traits += [(_EMIT_AXES, -9999)] * (variable.dims == _EMIT_AXES)
    attrs = dict(variable.attrs)
    # NEON's Scale_Factor is a divisor, where CF's scale_factor is a multiplier.
    is_neon = variable.leaf == "reflectance_data" or "data_ignore_value" in attrs
    if is_neon and (number(attrs.get("scale_factor")) or 0) > 1:
        attrs["reflectance_scale_factor"] = attrs.pop("scale_factor")
    if not traits or len(variable.shape) != 3:
        return replace(variable, attrs=attrs)
    dims, fill = traits[0]
    if "data_ignore_value" not in attrs and (fill == 0 or variable.dtype.kind in "if"):
        attrs.setdefault("_fillvalue", fill)
    return replace(variable, dims=dims, attrs=attrs)


def described(cube: Cube, chosen: Variable, variables: Sequence[Variable]) -> Cube:
    """The cube with its mission's bad bands, georeferencing and remarks."""
    cube = _without_water_windows(cube, chosen)
    if map_info := _text(variables, chosen, "map_info"):
        crs = _epsg(_text(variables, chosen, "epsg code"))
        crs = crs or _text(variables, chosen, "coordinate_system_string")
        return with_map_info(
            cube, {"map info": map_info.strip("{}"), "coordinate system string": crs}
        )
    if chosen.name.startswith("HDFEOS/GRIDS/"):
        return _on_eos_grid(cube, chosen, _text(variables, chosen, r"structmetadata\.0"))
    is_swath = not chosen.dims or "downtrack" in chosen.dims
    return _with_lookup_table(cube, chosen, variables) if is_swath else cube


def _with_lookup_table(cube: Cube, chosen: Variable, variables: Sequence[Variable]) -> Cube:
    """EMIT's table says which pixel of the sensor, from 1, lies in each cell of a map."""
    tables = [v for name in ("glt_y", "glt_x") for v in nearest(variables, chosen, name)[:1]]
    grid = numbers(chosen.inherited.get("geotransform"))
    if len(tables) < 2 or grid.size != 6 or any(len(table.shape) != 2 for table in tables):
        return metadata.unplaced(cube, "The cube is in sensor geometry") if chosen.dims else cube
    rows, cols = (np.nan_to_num(table.values()).astype(np.int32) - 1 for table in tables)
    _, height, width = cube.shape
    is_usable = np.isfinite(grid).all() and grid[1] * grid[5] != grid[2] * grid[4]
    if not (
        is_usable and rows.shape == cols.shape and 0 <= rows.max() < height and cols.max() < width
    ):
        return metadata.unplaced(cube, "The lookup table is for another part of the scene")
    crs = as_text(chosen.inherited.get("spatial_ref"))
    crs = crs if metadata.is_crs(crs) else "EPSG:4326"
    table = LookupTable(rows, cols, crs, tuple(grid[[1, 2, 0, 4, 5, 3]].tolist()))
    note = (
        "The cube is in sensor geometry. Its lookup table puts GeoTIFF and ENVI exports on a map."
    )
    return metadata.noted(replace(cube, _locator=table), note)


def _without_water_windows(cube: Cube, chosen: Variable) -> Cube:
    """NEON names two ranges of water vapor absorption, in which its values are noise."""
    for key in ("band_window_1_nanometers", "band_window_2_nanometers"):
        ends = numbers(chosen.inherited.get(key))
        if ends.size == 2 and cube.wavelengths is not None:
            inside = (cube.wavelengths >= ends.min()) & (cube.wavelengths <= ends.max())
            cube = metadata.with_good_bands(cube, (~inside).astype(int))
    return cube


def detectors(variables: Sequence[Variable], name: str | None) -> list[Variable]:
    """The cubes of a product that has one per detector; only the named one if there is a name."""
    found = [v for v in variables if re.fullmatch(f"{_PRISMA}|{_PACE_L1B}", v.name)]
    wanted = "" if name is None else "/" + name.strip("/").lower()
    found = [v for v in found if len(v.shape) == 3]
    ends = (wanted, f"{wanted}_cube")
    named = [v for v in found if f"/{v.name.lower()}".endswith(ends)]
    named = named or [
        v for v in found if re.search(rf"[/_]{re.escape(wanted[1:])}/", v.name.lower())
    ]
    # PRISMA's HCO swath is its HRC swath after the detectors were lined up.
    return [v for v in named if "_HRC/" not in v.name] or named


def detector_cube(path: Path, variable: Variable, variables: Sequence[Variable]) -> Cube:
    """One detector's bands, with a wavelength of 0 for those that are not in use."""
    is_prisma = variable.leaf.endswith("_cube")
    axes = (1, 0, 2) if is_prisma else (0, 1, 2)
    cube = metadata.new_cube(arranged(variable.source(), axes, path), path)
    if is_prisma:
        detector = variable.leaf[:4]
        cube = _prisma(cube, variable, detector)
        wavelengths = numbers(variable.inherited.get(f"list_cw_{detector}"))
    else:
        lists = nearest(variables, variable, variable.leaf.partition("_")[2] + "_wavelength")
        wavelengths = numbers(lists[0].values() if lists else None)
    if wavelengths.size != cube.shape[0] or not (wavelengths > 0).any():
        raise InputError(f"the wavelengths of {variable} are missing or do not match its bands")
    widths = numbers(variable.inherited.get(f"list_fwhm_{variable.leaf[:4]}"))
    return replace(
        cube, wavelengths=wavelengths, _widths=widths if widths.size == wavelengths.size else None
    )


def joined(cubes: Sequence[Cube], variables: Sequence[Variable]) -> Cube:
    """The detectors' bands in rising order. Where two overlap, the later one's are marked bad."""
    bands = []
    reach = 0.0
    cubes = sorted(cubes, key=lambda cube: float(np.nanmax(numbers(cube.wavelengths))))
    for cube in cubes:
        wavelengths = numbers(cube.wavelengths)
        gain = np.ones(cube.shape[0]) if cube.gain is None else cube.gain
        offset = np.zeros(cube.shape[0]) if cube.offset is None else cube.offset
        bands.append([wavelengths, gain, offset, cube.good_bands & (wavelengths > reach)])
        reach = np.nanmax(wavelengths)
    table = np.concatenate(bands, axis=1)
    order = np.argsort(table[0], kind="stable")
    order = order[table[0, order] > 0]
    wavelengths, gain, offset, good = table[:, order]

    whole = metadata.new_cube(
        Joined([storage_of(cube).window.source for cube in cubes], order), *cubes[0].files
    )
    whole = metadata.with_scaling(metadata.with_good_bands(whole, good), gain, offset)
    whole = metadata.with_georeferencing(whole, cubes[0].crs, cubes[0].transform)
    note = (
        f"The bands of {', '.join(v.name.rpartition('/')[2] for v in variables)} were put in order "
        f"of wavelength: {table.shape[1] - order.size} unused ones were dropped, and "
        f"{np.sum(good == 0)} in overlaps are marked bad."
    )
    whole = replace(whole, wavelengths=wavelengths, nodata=cubes[0].nodata)
    if all(header_of(cube).widths is not None for cube in cubes):
        whole = metadata.with_widths(
            whole, np.concatenate([numbers(header_of(c).widths) for c in cubes])[order]
        )
    if whole.transform is None:
        whole = metadata.unplaced(whole, "The cube is in sensor geometry")
    return metadata.noted(whole, note, *(remark for cube in cubes for remark in cube.notes))


def _prisma(cube: Cube, variable: Variable, detector: str) -> Cube:
    def stated(key: str) -> float | None:
        return number(variable.inherited.get(key))

    low, high = stated(f"l2scale{detector}min"), stated(f"l2scale{detector}max")
    if low is not None and high is not None:
        cube = metadata.with_scaling(cube, (high - low) / 65535, low)
    else:
        cube = metadata.with_scaling(cube, divisor=stated(f"scalefactor_{detector}"))
        if stated(f"offset_{detector}"):
            cube = metadata.noted(cube, f"Offset_{detector.title()} is not 0 and was not applied.")
    x, y = stated("product_ulcorner_easting"), stated("product_ulcorner_northing")
    if "PRS_L2D" not in variable.name or x is None or y is None:
        return cube
    size = _PRISMA_PIXEL_METERS  # and the corner is that pixel's center
    transform = (size, 0, x - size / 2, 0, -size, y + size / 2)
    return metadata.with_georeferencing(cube, _epsg(variable.inherited.get("epsg_code")), transform)


def _on_eos_grid(cube: Cube, chosen: Variable, structure: str) -> Cube:
    def stated(key: str) -> list[float]:
        found = re.search(rf"{key}=\(?([^)\n]*)", structure)
        return list(numbers(found and found[1]))

    corners, zone = stated("UpperLeftPointMtrs") + stated("LowerRightMtrs"), stated("ZoneCode")
    crs = _epsg(chosen.inherited.get("epsg_code"))
    if not crs and "GCTP_UTM" in structure and len(zone) == 1:
        crs = _epsg((32600 if zone[0] > 0 else 32700) + abs(zone[0]))
    if len(corners) != 4 or not crs:
        return cube
    (left, top, right, bottom), (_, rows, cols) = corners, cube.shape
    transform = ((right - left) / cols, 0, left, 0, (bottom - top) / rows, top)
    return metadata.with_georeferencing(cube, crs, transform)


def _text(variables: Sequence[Variable], chosen: Variable, pattern: str) -> str:
    found = [variable for variable in nearest(variables, chosen, pattern) if variable.size == 1]
    return as_text(found[0].values()).strip() if found else ""


def _epsg(value: object) -> str:
    code = number(value)
    return f"EPSG:{code:.0f}" if code else ""
