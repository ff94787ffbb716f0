"""Single images of one plane: PNG, JPEG and the like through Pillow, and TIFF."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, Source
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.common.siblings import TIFF_ENDINGS
from napari_hsviz.io.formats import rasters, tiff_source

_FORMATS = ("PNG", "JPEG", "BMP", "PPM", "TIFF", "WEBP")
_GRAY_TYPES = {"1": "?", "L": "u1", "I;16": "u2", "I;16B": "u2", "I": "i4", "F": "f4"}


def open_image(path: Path) -> Any:
    """A Pillow image, of which only the header has been read."""
    from PIL import Image, UnidentifiedImageError

    try:
        return Image.open(path, formats=_FORMATS)
    except UnidentifiedImageError:
        raise InputError("it is not a PNG, JPEG, BMP or TIFF image") from None
    except Image.DecompressionBombError as error:
        raise InputError(f"it is too large to decode at once: {error}") from None


def gray_values(image: Any) -> Array:
    """The one plane of an image, also if it was saved as three equal colors."""
    if image.mode in _GRAY_TYPES:
        return np.asarray(image).astype(_GRAY_TYPES[image.mode])
    colors = np.asarray(image.convert("RGBA"))[..., :3]
    if (colors != colors[..., :1]).any():
        raise InputError("it is a color image, not one plane")
    return colors[..., 0]


def plane_source(path: Path) -> Source:
    """An image as a lazy (1, rows, cols)."""
    with blaming(path):
        if path.suffix.lower() in TIFF_ENDINGS:
            with tiff_source.open_tiff(path) as tiff:
                if len(tiff.series[0].shape) == 2:
                    return tiff_source.planes(path, [tiff.series[0].keyframe])
                if len(tiff.series[0].pages) > 1 or tiff.pages.first.samplesperpixel > 4:
                    raise InputError("it holds several planes, not one")
        if path.suffix.lower() == ".jp2":
            with gdal.opened(path, rasters.JPEG_2000) as dataset:
                if dataset.count > 1:
                    raise InputError("it holds several planes, not one")
                return rasters.source_of(path, rasters.JPEG_2000, dataset)
        with open_image(path) as image:
            shape = (1, image.height, image.width)
            return _Plane(path, shape, np.dtype(_GRAY_TYPES.get(image.mode, "u1")), shape)


@dataclass(frozen=True)
class _Plane:
    path: Path
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    chunks: tuple[int, int, int]

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        with blaming(self.path), open_image(self.path) as image:
            return gray_values(image)[np.newaxis][key]
