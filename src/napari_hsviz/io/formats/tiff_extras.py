"""What places a TIFF and what masks it, inside the file or beside it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Source
from napari_hsviz.cube import Cube
from napari_hsviz.io.common import gdal, metadata
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.common.masks import with_mask
from napari_hsviz.io.common.siblings import beside
from napari_hsviz.io.common.text import read_text
from napari_hsviz.io.formats import rasters, tiff_source
from napari_hsviz.io.formats.gdal_items import Items

_GEO_TAGS = (33550, 33922, 34264, 34735, 50844)
_RPC_ENDINGS = (".RPB", "_RPC.TXT")
_ALPHAS = (1, 2)  # associated and unassociated
_LEAST_FLAT_SHARE = 0.8


def with_geo_tags(cube: Cube, path: Path, page: Any) -> tuple[Cube, str | None]:
    """The cube in its place, and the file's coordinate system, which may come without a place."""
    if not any(code in page.tags for code in _GEO_TAGS):
        return cube, None
    try:
        with gdal.geotiff(path) as dataset:
            return rasters.with_position(cube, dataset), gdal.crs_text(dataset.crs)
    except (OSError, ValueError):
        return metadata.unplaced(cube, "The georeferencing could not be read and was ignored"), None


def with_rpc_file(cube: Cube, path: Path) -> Cube:
    """The cube with the coefficients that satellite vendors deliver as text."""
    for ending in _RPC_ENDINGS:
        if not metadata.is_placed(cube) and (file := beside(path, path.stem + ending)):
            with gdal.shown("GTiff", gdal.empty_geotiff(), {ending: read_text(file)}) as dataset:
                cube = rasters.with_position(metadata.with_files(cube, file), dataset)
            if not metadata.is_placed(cube):
                cube = metadata.unplaced(cube, f"{file.name} was not understood")
    return cube


def alpha_bands(page: Any, items: Items, source: Source) -> list[int]:
    """The samples of a page that say how opaque a pixel is, and so are no bands."""
    count, rows, _ = source.shape
    if page.samplesperpixel != count or count < 3:
        return []
    first = count - len(page.extrasamples)
    found = {first + i for i, kind in enumerate(page.extrasamples) if kind in _ALPHAS}
    for key in ("colorinterp", "description"):
        found |= {b for b, text in items.get(key, {}).items() if b and text.lower() == "alpha"}
    if count == 4 and found == {3}:  # writers call any fourth band alpha, near infrared too
        probe = source[3:, :: -(-rows // 8), :]
        if np.mean((probe == 0) | (probe == probe.max())) < _LEAST_FLAT_SHARE:
            return []
    return sorted(band for band in found if band < count)


def with_mask_page(cube: Cube, path: Path, tiff: Any) -> Cube:
    """The cube under the mask that GDAL keeps as a further page."""
    for index in range(1, min(len(tiff.pages), 32)):
        page = tiff.pages[index].keyframe
        if page.is_mask and not page.is_reduced:
            return with_mask(cube, tiff_source.planes(path, [page]), "the file's mask")
    return cube


def with_mask_file(cube: Cube, data: Path) -> Cube:
    """The cube under the mask that GDAL keeps beside a file of any format."""
    if (file := beside(data, f"{data.name}.msk")) is None:
        return cube
    with blaming(file), tiff_source.open_tiff(file) as tiff:
        mask = tiff_source.planes(file, [tiff.pages.first])
    return with_mask(metadata.with_files(cube, file), mask, file.name)
