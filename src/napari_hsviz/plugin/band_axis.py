"""Finding the bands in a layer that another reader opened."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.prepare.fill import missing

_BAND_LABEL = re.compile(r"bands?|wavelengths?|wl|spectral|lambda|λ|c|channels?", re.IGNORECASE)
_PROBE = 48
_CLEAR_LEAD = 0.25
_SQUARENESS = 0.1  # the weight of a guess that images are about square
_SMOOTHNESS = 0.3  # its weight beside the likeness to the mean


def band_axis_of(data: Any, labels: tuple[str, ...], rgb: bool) -> int:
    """By the axes' names, then by shape, then by the values. In doubt, the axis before the rows."""
    last = len(data.shape) - 1
    named = [axis for axis, label in enumerate(labels) if _BAND_LABEL.fullmatch(label)]
    if rgb or len(named) == 1:
        return last if rgb else named[0]
    first = 0 if data.shape[last - 2] == 1 else last - 2
    depth, height, width = data.shape[-3:]
    if height == width or depth == 1:
        return first
    if depth == height:
        return last
    middle = tuple(slice(max(0, n // 2 - _PROBE), n // 2 + _PROBE) for n in data.shape[-3:])
    block = np.asarray(data[(0,) * (last - 2) + middle]).astype(np.float64)
    block[missing(block, None)] = 0
    lead = _spectralness(block, 2) - _spectralness(block, 0)
    lead += _SQUARENESS * (abs(np.log(height / width)) - abs(np.log(depth / height)))
    if abs(lead) > _CLEAR_LEAD and (lead < 0 or width < 4 * depth):
        return last if lead > 0 else first
    return last if 2 * width < min(depth, height) else first


def _spectralness(block: Array, axis: int) -> float:
    """Spectra resemble their mean, and depart from it smoothly. Rows of an image do neither."""
    lines = np.moveaxis(block, axis, -1).reshape(-1, block.shape[axis])
    lines = lines - lines.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(lines, axis=1, keepdims=True)
    shapes = (lines / np.where(lengths, lengths, 1))[lengths[:, 0] > 0]
    if not len(shapes):
        return 0.0
    rest = shapes - shapes.mean(axis=0)
    roughness = np.abs(np.diff(rest)).mean() / (np.abs(rest).mean() + 1e-12)
    return float(np.linalg.norm(shapes.mean(axis=0)) - _SMOOTHNESS * np.log(roughness + 1e-3))
