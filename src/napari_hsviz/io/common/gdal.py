"""All use of GDAL: one named driver, one local file, no sidecars, a small cache."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import Any

from napari_hsviz.errors import InputError

_CACHE_BYTES = 16 << 20
_warnings_lock = Lock()


@contextmanager
def geotiff(path: Path, mode: str = "r", *, page: int = 0, **profile: Any) -> Iterator[Any]:
    """A TIFF as a rasterio dataset. `page` counts from 0."""
    import rasterio
    from rasterio._err import CPLE_BaseError

    # Sidecars such as .ovr and .msk can be of any driver, and so can name network addresses.
    alone = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}
    name = f"GTIFF_DIR:{page + 1}:{path}" if page else path
    with rasterio.Env(**alone, **({"GDAL_CACHEMAX": _CACHE_BYTES} if mode == "w" else {})):
        try:
            with _quietly():
                dataset = rasterio.open(name, mode, driver="GTiff", **profile)
            with dataset:
                yield dataset
        except CPLE_BaseError as error:  # rasterio wraps only some of GDAL's errors
            raise OSError(str(error)) from error


def parse_crs(text: str) -> Any:
    """A rasterio CRS. Not `from_user_input`, which would open a path or an address."""
    import rasterio

    try:
        with rasterio.Env():
            if code := re.fullmatch(r"EPSG:(\d+)", text, re.IGNORECASE):
                return rasterio.CRS.from_epsg(int(code[1]))
            crs = rasterio.CRS.from_wkt(text)
            # ESRI's WKT carries no code, and other programs want one.
            known = None if re.search(r"\b(AUTHORITY|ID)\[", text) else crs.to_epsg(100)
            return rasterio.CRS.from_epsg(known) if known else crs
    except rasterio.errors.CRSError:
        raise InputError(f"the coordinate system {text!r:.60} is not known") from None


def meters_per_unit(text: str) -> float | None:
    """The length on the ground of a map's unit, or None where that varies much, as for degrees."""
    if re.fullmatch(r"EPSG:(32[67]([0-5]\d|60)|4326)", text):  # the usual ones, without GDAL
        return None if text == "EPSG:4326" else 1.0
    try:
        crs = parse_crs(text)
    except InputError:
        return None
    is_true_to_scale = crs.is_projected and crs.to_dict().get("proj") not in ("merc", "eqc")
    return float(crs.linear_units_factor[1]) if is_true_to_scale else None


def crs_text(crs: Any) -> str | None:
    if not crs:
        return None
    code = crs.to_epsg(100)
    return f"EPSG:{code}" if code else str(crs.to_wkt())


def crs_of_map_info(map_info: str, projection_info: str | None) -> str | None:
    """What GDAL makes of a rarer ENVI projection, shown to it in a header of our own."""
    import rasterio

    entries = {"map info": map_info, "projection info": projection_info}
    lines = ["ENVI", "samples = 2", "lines = 1", "bands = 1", "data type = 1"]
    for key, value in entries.items():
        if value:
            lines.append(f"{key} = {{{re.sub(r'[^ -z]', ' ', value[:2000])}}}")
    with rasterio.Env(), rasterio.MemoryFile(b"\0\0", filename="map.img") as data:
        folder, text = Path(data.name).parent.name, "\n".join([*lines, ""]).encode()
        try:
            with (
                rasterio.MemoryFile(text, dirname=folder, filename="map.hdr"),
                _quietly(),
                data.open(driver="ENVI") as dataset,
            ):
                crs = dataset.crs
                return crs_text(crs) if crs and (crs.is_projected or crs.is_geographic) else None
        except (rasterio.errors.RasterioError, ValueError):
            return None


@contextmanager
def _quietly() -> Iterator[None]:
    from rasterio.errors import NotGeoreferencedWarning

    with _warnings_lock, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield
