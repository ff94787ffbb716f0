"""All use of GDAL: one named driver, one local file, no sidecars, a small cache."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.quiet import quietly

_CACHE_BYTES = 16 << 20


@contextmanager
def opened(name: Path | str, driver: str, mode: str = "r", **profile: Any) -> Iterator[Any]:
    """A rasterio dataset."""
    import rasterio
    from rasterio._err import CPLE_BaseError

    # Sidecars such as .ovr and .msk can be of any driver, and so can name network addresses.
    alone = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO"}
    alone["CPL_VSIL_CURL_ALLOWED_FILENAME"] = "none"
    with rasterio.Env(**alone, **({"GDAL_CACHEMAX": _CACHE_BYTES} if mode == "w" else {})):
        try:
            with quietly():
                dataset = rasterio.open(name, mode, driver=driver, **profile)
            with dataset:
                yield dataset
        except CPLE_BaseError as error:  # rasterio wraps only some of GDAL's errors
            raise OSError(str(error)) from error


def geotiff(path: Path, mode: str = "r", **profile: Any) -> Any:
    return opened(path, "GTiff", mode, **profile)


@contextmanager
def shown(driver: str, data: bytes, sidecars: Mapping[str, str]) -> Iterator[Any]:
    """GDAL's reading of these texts alone, by their endings, beside a stand-in in memory."""
    import rasterio

    with rasterio.Env(), quietly(), ExitStack() as files:
        main = files.enter_context(rasterio.MemoryFile(data, filename="shown.img"))
        for ending, text in sidecars.items():
            place = {"dirname": Path(main.name).parent.name, "filename": f"shown{ending}"}
            files.enter_context(rasterio.MemoryFile(f"{text}\n".encode(), **place))
        try:
            yield files.enter_context(main.open(driver=driver))
        except rasterio.errors.RasterioError as error:
            raise OSError(str(error)) from error


def empty_geotiff(**profile: Any) -> bytes:
    import rasterio

    with rasterio.Env(GDAL_PAM_ENABLED="NO"), quietly(), rasterio.MemoryFile() as file:
        file.open(driver="GTiff", width=1, height=1, count=1, dtype="uint8", **profile).close()
        return bytes(file.read())


def fits_in_geotiff(crs: Any) -> bool:
    """A rotated pole, for one, does not, and would be lost or taken for plain degrees."""
    if crs.to_epsg(100):
        return True
    with shown("GTiff", empty_geotiff(crs=crs), {}) as dataset:
        return bool(dataset.crs and dataset.crs.to_dict().get("proj") == crs.to_dict().get("proj"))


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


# Projections whose scale changes with latitude. Older rasterio names the projection only in WKT.
_STRETCHED = r'(PROJECTION|METHOD)\["(Mercator|Popular Visu|Equirectangular|Equidistant.Cyl)'


def meters_per_unit(text: str) -> float | None:
    """The length on the ground of a map's unit, or None where that varies much, as for degrees."""
    if re.fullmatch(r"EPSG:(32[67]([0-5]\d|60)|4326)", text):  # the usual ones, without GDAL
        return None if text == "EPSG:4326" else 1.0
    try:
        crs = parse_crs(text)
    except InputError:
        return None
    is_true_to_scale = crs.is_projected and not re.search(_STRETCHED, crs.to_wkt())
    return float(crs.linear_units_factor[1]) if is_true_to_scale else None


def crs_text(crs: Any) -> str | None:
    if not crs:
        return None
    code = crs.to_epsg(100)
    return f"EPSG:{code}" if code else str(crs.to_wkt())
