"""GDAL's metadata items, from a TIFF tag or an .aux.xml, wherever in them the wavelengths are."""

from __future__ import annotations

import html
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from napari_hsviz.cube import Cube, header_of
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.locators import ControlPoints, Rpcs
from napari_hsviz.io.common.siblings import beside
from napari_hsviz.io.common.text import numbers, parse_xml
from napari_hsviz.io.common.world_files import projection_beside
from napari_hsviz.io.formats.envi_header import plain_key

Items = dict[str, dict[int | None, str]]
"""Values by key, then by band from 0, or by None for the whole dataset. Domains are merged."""

_WAVELENGTH_KEYS = {
    "wavelength": None,
    "wavelengths": None,
    "center wavelength": None,
    "central wavelength": None,
    "central wavelength nm": "nm",
    "central wavelength um": "um",
}
_UNIT_KEYS = ("wavelength units", "wavelength unit", "wavelengthunit")


def tag_items(xml: str) -> Items:
    items: Items = defaultdict(dict)
    for item in parse_xml(xml).iter("Item"):
        sample = item.get("sample", "")
        band = int(sample) if sample.isdecimal() else None
        items[plain_key(item.get("name", ""))].setdefault(band, html.unescape(item.text or ""))
    return dict(items)


def described(cube: Cube, items: Items) -> Cube:
    """The cube with what these items add to it."""
    bands = range(cube.shape[0])

    def listed(key: str, default: str | None = None) -> list[str] | str | None:
        found = items.get(key, {})
        values = [found.get(band, default) for band in bands]
        if None in values or not found.keys() - {None}:
            return found.get(None)
        # Some importers give every band the whole list.
        return values[0] if numbers(values[0]).size == len(bands) else list(map(str, values))

    unit = next((value for key in _UNIT_KEYS for value in items.get(key, {}).values()), None)
    for key, implied in _WAVELENGTH_KEYS.items():
        cube = metadata.with_stated_wavelengths(cube, listed(key), implied or unit)
        cube = metadata.with_widths(cube, listed(key) and listed(_width_key(key)), listed(key))
    for names in (
        [items.get("description", {}).get(band, "") for band in bands],
        [items.get(f"band {band + 1}", {}).get(None, "") for band in bands],
        items.get("band names", {}).get(None, "").strip("{} ").split(","),
    ):
        cube = metadata.with_named_wavelengths(cube, names, unit)
    cube = metadata.with_good_bands(cube, listed("bbl", "1"))
    for key in ("nodatavalue", "data ignore value"):
        cube = metadata.with_fill(cube, next(iter(items.get(key, {}).values()), None))
    if len(fills := set(numbers(items.get("nodata values", {}).get(None)).tolist())) == 1:
        cube = metadata.with_fill(cube, fills.pop())
    if cube.gain is None:
        for key in ("scale", "offset"):
            items.get(key, {}).pop(None, None)  # of a whole dataset, these mean other things
        cube = metadata.with_scaling(cube, listed("scale", "1"), listed("offset", "0"))
    if cube.gain is None:
        divisor = items.get("reflectance scale factor", {}).get(None)
        cube = metadata.with_scaling(cube, divisor=divisor)
    return metadata.with_quantity(cube, "", items.get("unittype", {}).get(0))


def _width_key(wavelength_key: str) -> str:
    unit = _WAVELENGTH_KEYS[wavelength_key]
    return f"fwhm {unit}" if unit else "fwhm"


def renumbered(items: Items, kept: Sequence[int]) -> Items:
    """The items of these bands alone, as of a file that had no others."""
    places: dict[int | None, int | None] = {band: place for place, band in enumerate(kept)}
    places[None] = None
    return {
        key: {places[band]: text for band, text in values.items() if band in places}
        for key, values in items.items()
    }


def with_aux_file(
    cube: Cube, data: Path, alphas: Sequence[int] = (), *, overrides: bool = False
) -> Cube:
    """Fill what is still unknown from the .aux.xml, unless that belongs to another cube.

    `alphas` are the file's bands that the cube lacks. With `overrides`, its position and fill
    outweigh the file's own, as GDAL has it for a TIFF.
    """
    if (aux := beside(data, f"{data.name}.aux.xml")) is None:
        return cube
    cube, root = metadata.with_xml_sidecar(cube, aux)
    if root is None:
        return cube
    items: Items = defaultdict(dict)
    for owner in [root, *root.iter("PAMRasterBand")]:
        place = owner.get("band", "")[:9]
        band = int(place) - 1 if place.isdecimal() else None
        for item in [*owner, *owner.findall("Metadata/MDI")]:
            items[plain_key(item.get("key", item.tag))].setdefault(band, item.text or "")
    counted = [int(key[5:]) - 1 for key in items if re.fullmatch(r"band \d{1,9}", key)]
    counted += [band for values in items.values() for band in values if band]
    if max(counted, default=0) >= (count := cube.shape[0] + len(alphas)):
        return metadata.noted(cube, f"{aux.name} describes more bands than there are; ignored.")
    # An ENVI header's control points have lost their coordinate system, which is here.
    free = replace(cube, transform=None, _locator=None)
    if overrides or cube.transform is None:
        size = header_of(cube).pixel_size if cube.transform is None else None
        placed = _placed(replace(free, _pixel_size=size), root, data)
        if metadata.is_placed(placed):
            is_moved = cube.transform not in (None, placed.transform)
            note = f"The position is that in {aux.name}, not the file's own, as in a GIS."
            cube = metadata.noted(placed, note if is_moved else None)
        elif placed.notes != cube.notes and not metadata.is_placed(cube):
            cube = placed
    if overrides and "nodatavalue" in items:
        cube = replace(cube, nodata=None)
    return described(cube, renumbered(items, [b for b in range(count) if b not in alphas]))


def _placed(cube: Cube, root: Element, data: Path) -> Cube:
    if (stated := numbers(root.findtext("GeoTransform"))).size == 6:
        crs = root.findtext("SRS", "").strip() or cube.crs
        cube, crs = (cube, crs) if crs else projection_beside(cube, data)
        return metadata.with_georeferencing(cube, crs, stated[[1, 2, 0, 4, 5, 3]].tolist())
    if (listed := root.find("GCPList")) is not None:
        keys, crs = ("Line", "Pixel", "X", "Y", "Z"), listed.get("Projection", "")
        points = numbers([[point.get(key, "0") for key in keys] for point in listed])
        locator = ControlPoints(points.reshape(-1, 5), crs if metadata.is_crs(crs) else None)
        return metadata.with_locator(replace(cube, crs=None), locator)
    if stated_rpcs := root.findall("Metadata[@domain='RPC']/MDI"):
        from rasterio.rpc import RPC

        with suppress(KeyError, ValueError, IndexError):
            rpcs = RPC.from_gdal({item.get("key"): item.text or "" for item in stated_rpcs})
            return metadata.with_locator(cube, Rpcs.from_rasterio(rpcs))
    return cube
