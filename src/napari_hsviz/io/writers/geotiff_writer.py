"""Tiled, compressed GeoTIFF with overviews, written a row of tiles at a time."""

from __future__ import annotations

import errno
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.io.common import gdal
from napari_hsviz.io.common.locators import ControlPoints, Rpcs
from napari_hsviz.io.writers.place import Place

TILE = 256
RECORD_ITEM = "HSVIZ"
_PROBE_BYTES = 1 << 17


@contextmanager
def writer(
    path: Path, shape: tuple[int, ...], record: str, place: Place, bands: Sequence[str] = ()
) -> Iterator[Callable[[Array], None]]:
    """Takes strips from the top down, each but the last a multiple of `TILE` high.

    `bands` are the names of an image of floats that has several.
    """
    from rasterio.enums import Resampling

    rows, cols = shape[:2]
    top = 0

    def write(strip: Array) -> None:
        nonlocal top
        planes = np.atleast_3d(strip).transpose(2, 0, 1)
        dataset.write(planes, window=((top, top + len(strip)), (0, cols)))
        top += len(strip)

    halvings = itertools.takewhile(lambda n: max(rows, cols) >> n > TILE, itertools.count(1))
    factors = [2, *(2 << n for n in halvings)] if max(rows, cols) > 1 else []
    profile = profile_of(shape[:2] if bands else shape, place)
    if bands:
        profile |= {"count": len(bands), "interleave": "band", "photometric": "minisblack"}
    with gdal.geotiff(path, "w", **profile) as dataset:
        dataset.update_tags(**{RECORD_ITEM: record})
        for number, name in enumerate(bands, 1):
            dataset.set_band_description(number, name)
        if place.pixel_size is not None:
            down, across = (0.01 / meters for meters in place.pixel_size)
            dataset.update_tags(
                TIFFTAG_XRESOLUTION=across, TIFFTAG_YRESOLUTION=down, TIFFTAG_RESOLUTIONUNIT=3
            )
        yield write
        progress.report("Building overviews")
        dataset.build_overviews(factors, Resampling.average)
    check_complete(path, 1 + len(factors))


def profile_of(shape: tuple[int, ...], place: Place) -> dict[str, Any]:
    from rasterio import CRS, Affine
    from rasterio.control import GroundControlPoint

    profile: dict[str, Any] = {"height": shape[0], "width": shape[1], "bigtiff": "if_safer"}
    profile |= {"tiled": True, "blockxsize": TILE, "blockysize": TILE}
    profile |= {"compress": "deflate", "zlevel": 1, "num_threads": "all_cpus"}
    if len(shape) == 3:
        profile |= {"count": 4, "dtype": "uint8", "photometric": "rgb", "alpha": "yes"}
        profile["predictor"] = 2
    else:
        profile |= {"count": 1, "dtype": "float32", "nodata": np.nan}
    if place.transform is not None:
        profile["transform"] = Affine(*place.transform)
    if place.crs is not None:
        profile["crs"] = gdal.parse_crs(place.crs)
    if isinstance(place.locator, ControlPoints):
        profile["gcps"] = [GroundControlPoint(*row) for row in place.locator.points.tolist()]
        profile["crs"] = gdal.parse_crs(place.locator.crs) if place.locator.crs else CRS()
    elif isinstance(place.locator, Rpcs):
        profile["rpcs"] = place.locator.to_rasterio()
    return profile


def check_complete(path: Path, levels: int) -> None:
    """GDAL only logs the writes that fail as it closes a file, so look at what it left."""
    import tifffile

    size = path.stat().st_size
    # After a failed write it can leave blank tiles in a sound file. Then there is still no room.
    with path.open("ab") as file:
        file.write(os.urandom(_PROBE_BYTES))
    os.truncate(path, size)
    try:
        with tifffile.TiffFile(path) as tiff:
            spans = [(np.array(p.dataoffsets), np.array(p.databytecounts)) for p in tiff.pages]
        whole = [counts.all() and (starts + counts).max() <= size for starts, counts in spans]
    except Exception:
        whole = []
    if len(whole) != levels or not all(whole):
        raise OSError(errno.EIO, "it was cut short; the disk may be full")
