"""GDAL's metadata items, from a TIFF tag or an .aux.xml, wherever in them the wavelengths are."""

from __future__ import annotations

import html
import re
from collections import defaultdict
from pathlib import Path

from napari_hsviz.cube import Cube
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.siblings import beside
from napari_hsviz.io.common.text import numbers, parse_xml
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
    if cube.gain is None:
        for key in ("scale", "offset"):
            items.get(key, {}).pop(None, None)  # of a whole dataset, these mean other things
        cube = metadata.with_scaling(cube, listed("scale", "1"), listed("offset", "0"))
    if cube.gain is None:
        divisor = items.get("reflectance scale factor", {}).get(None)
        cube = metadata.with_scaling(cube, divisor=divisor)
    return cube


def _width_key(wavelength_key: str) -> str:
    unit = _WAVELENGTH_KEYS[wavelength_key]
    return f"fwhm {unit}" if unit else "fwhm"


def with_aux_file(cube: Cube, data: Path) -> Cube:
    """Fill what is still unknown from the .aux.xml, unless that belongs to another cube."""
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
    if max(counted, default=0) >= cube.shape[0]:
        return metadata.noted(cube, f"{aux.name} describes more bands than there are; ignored.")
    if (stated := numbers(root.findtext("GeoTransform"))).size == 6:
        crs = root.findtext("SRS", "").strip() or cube.crs
        cube = metadata.with_georeferencing(cube, crs, stated[[1, 2, 0, 4, 5, 3]].tolist())
    return described(cube, dict(items))
