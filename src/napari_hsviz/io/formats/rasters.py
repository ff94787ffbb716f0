"""Cubes that GDAL decodes: the planetary formats ISIS 3, PDS 4 and VICAR, JPEG 2000, Imagine."""

from __future__ import annotations

import re
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal, metadata
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.common.locators import ControlPoints, Rpcs
from napari_hsviz.io.common.sources import picked
from napari_hsviz.io.common.text import decode, first_bytes
from napari_hsviz.io.formats import envi, gdal_items
from napari_hsviz.io.formats.dlr_products import with_product_metadata
from napari_hsviz.io.formats.envi_header import plain_key

JPEG_2000 = "JP2OpenJPEG"
_DRIVERS = {  # by what a file has near its start
    rb"\A(\0\0\0\x0cjP  |\xffO\xffQ)": JPEG_2000,
    rb"\AEHFA_HEADER_TAG": "HFA",
    rb"\ALBLSIZE *=": "VICAR",
    rb"\A\s*Object *= *IsisCube": "ISIS3",
    rb"(?s)\A\s*(CCSD|PDS_VERSION).*\^QUBE": "ISIS2",
    rb"\A\s*(CCSD|NJPL|(PDS|ODL)_VERSION)": "PDS",
    rb"<(\w+:)?Product_Observational": "PDS4",
}
START_BYTES = 8192
_LABEL_BYTES = 1 << 20
_LIST = r"\b(?:{})\s*=\s*\(([^()]*)\)[ \t]*(?:<([^<>]*)>)?"
_ROWS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class Raster:
    """A dataset as (bands, rows, cols). With a `fill`, what GDAL masks gets that value."""

    path: Path
    driver: str
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    chunks: tuple[int, int, int] | None
    fill: float | None = None
    page: int = 0  # of a TIFF
    failure: str = "its values cannot be read; it may be damaged or cut short"

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        bands, rows, cols = picked(self.shape, key)
        values = np.empty((len(bands), len(rows), len(cols)), self.dtype)
        name = f"GTIFF_DIR:{self.page + 1}:{self.path}" if self.page else self.path
        indexes, is_masked = [band + 1 for band in bands], self.fill is not None
        # Few rows at a time, since a window is read whole before its step applies.
        count = max(1, max(_ROWS_AT_ONCE, self.chunks[1] if self.chunks else 0) // rows.step)
        with blaming(self.path):
            try:
                with gdal.opened(name, self.driver) as dataset:
                    for top in range(0, len(rows) if values.size else 0, count):
                        part = rows[top : top + count]
                        window = (part[0], part[-1] + 1), (cols[0], cols[-1] + 1)
                        block = dataset.read(indexes, window=window, masked=is_masked)
                        block = np.ma.filled(block[:, :: rows.step, :: cols.step], self.fill)
                        values[:, top : top + count] = block
            except OSError as error:
                raise InputError(self.failure) from error
        return values


def driver_of(start: bytes) -> str | None:
    """GDAL's name for the format of a file that begins with these bytes."""
    return next((name for mark, name in _DRIVERS.items() if re.search(mark, start)), None)


def is_label(path: Path) -> bool:
    """Whether this file starts as one of these formats does."""
    return driver_of(first_bytes(path, START_BYTES)) is not None


def source_of(path: Path, driver: str, dataset: Any) -> Raster:
    """The values of an open dataset, to be read when it is closed."""
    shape, dtype = (dataset.count, *dataset.shape), np.dtype(dataset.dtypes[0])
    height, width = dataset.block_shapes[0]
    # ISIS has five special values, for no data and for saturation, which GDAL's mask knows.
    fill = dataset.nodata if driver == "ISIS3" else None
    return Raster(path, driver, shape, dtype, (1, height, width) if height > 1 else None, fill)


def read(path: Path, driver: str) -> Cube:
    """The cube in a file of one of these formats."""
    with ExitStack() as stack:
        try:
            dataset = stack.enter_context(gdal.opened(path, driver))
        except OSError as error:
            raise InputError(
                f"GDAL cannot open it as {driver}: {str(error).strip(' .*'):.200}. If another "
                "program opens it, save it there as ENVI or GeoTIFF"
            ) from None
        files = [Path(name) for name in dataset.files]
        # A label names the file of its values, and that could be XML which names addresses.
        for file in files[1:]:
            if path.parent not in file.parents or b"<VRTDataset" in first_bytes(file, 1024):
                raise InputError(f"its values are in {file.name}, which is not followed")
        if dataset.count < 2:
            raise InputError("it is one 2-D image, not a cube")
        cube = metadata.new_cube(source_of(path, driver, dataset), path, *files)
        cube = with_product_metadata(with_position(cube, dataset), path)
        cube = envi.with_header_of(cube, files[-1] if files else path)
        cube = gdal_items.described(metadata.with_fill(cube, dataset.nodata), _items(dataset))
    if driver not in (JPEG_2000, "HFA"):
        cube = _with_band_bins(cube, decode(first_bytes(path, _LABEL_BYTES).partition(b"\0")[0]))
    return gdal_items.with_aux_file(cube, path)


def with_position(cube: Cube, dataset: Any) -> Cube:
    """The cube with an open dataset's transform, or else its control points or RPCs."""
    if metadata.is_placed(cube):
        return cube
    if not dataset.transform.is_identity:
        return metadata.with_georeferencing(cube, gdal.crs_text(dataset.crs), dataset.transform[:6])
    points, crs = dataset.gcps
    if points:
        table = np.array([(p.row, p.col, p.x, p.y, p.z or 0) for p in points])
        return metadata.with_locator(cube, ControlPoints(table, gdal.crs_text(crs)))
    with suppress(KeyError, ValueError, IndexError):  # incomplete ones
        if dataset.rpcs:
            return metadata.with_locator(cube, Rpcs.from_rasterio(dataset.rpcs))
    return cube


def _items(dataset: Any) -> gdal_items.Items:
    items: gdal_items.Items = {}
    per_band = zip(dataset.descriptions, dataset.scales, dataset.offsets, strict=True)
    for band, (description, scale, offset) in enumerate(per_band):
        tags = {"description": description or "", "scale": scale, "offset": offset}
        for key, value in (tags | dataset.tags(band + 1)).items():
            items.setdefault(plain_key(key), {})[band] = str(value)
    return items


def _with_band_bins(cube: Cube, label: str) -> Cube:
    """GDAL hands on a label's wavelengths only from ISIS, and only if they have a unit."""
    label = re.sub(r"-\n *", "", label)  # ISIS breaks long lines inside numbers
    if stated := re.findall(r"center_wavelength unit=\"(\w+)\">([^<]*)", label):  # PDS4
        return metadata.with_stated_wavelengths(cube, [v for _, v in stated], stated[0][0])
    centers, widths = (
        re.search(_LIST.format(names), label, re.IGNORECASE)
        for names in ("center|band_bin_center", "width|band_bin_width")
    )
    if centers is None:
        return cube
    unit = re.search(r"\bband_bin_unit\s*=\s*\"?(\w+)", label, re.IGNORECASE)
    cube = metadata.with_stated_wavelengths(cube, centers[1], centers[2] or (unit and unit[1]))
    return metadata.with_widths(cube, widths and widths[1], centers[1])
