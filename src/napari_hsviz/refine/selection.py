"""Choosing pixels by their color's place in the CIE xy chromaticity diagram."""

from __future__ import annotations

from functools import partial

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.color.spaces import chromaticity
from napari_hsviz.errors import InputError
from napari_hsviz.rendering import Rendering


def within_chromaticities(picture: Rendering, polygon: Array) -> LazyArray:
    """A lazy mask of the valid pixels whose xy lies inside the polygon of (x, y) corners."""
    corners = np.asarray(polygon, np.float64)
    if corners.ndim != 2 or corners.shape[1] != 2 or len(corners) < 3:
        raise InputError("a region of the chromaticity diagram needs three or more (x, y) corners")
    mask: LazyArray = picture.rgba.map_blocks(
        partial(_inside, corners), drop_axis=2, meta=np.empty((0, 0), bool)
    )
    return mask


def _inside(corners: Array, rgba: Array) -> Array:
    x, y = np.moveaxis(chromaticity(rgba[..., :3]), -1, 0)
    inside = np.zeros(x.shape, bool)
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    shown: Array = inside & (rgba[..., 3] > 0)
    return shown
