"""Whether the bands of an array without names come first or last, judged by its values."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_hsviz import advice
from napari_hsviz.arrays import Array

_PROBE = 48  # values on each side of the middle that are read, along every axis
_CLEAR_LEAD = 0.25  # a smaller difference between the two scores decides nothing
_SQUARENESS = 0.1  # the weight of a guess that images are about square
_SMOOTHNESS = 0.3  # the weight of smoothness, where the similarity to the mean has 1


def are_bands_last(data: Any) -> bool | None:
    """Whether the bands are the last of the last three axes. None if the values do not tell."""
    depth, height, width = data.shape[-3:]
    middle = tuple(slice(max(0, n // 2 - _PROBE), n // 2 + _PROBE) for n in data.shape[-3:])
    block = np.asarray(data[(0,) * (len(data.shape) - 3) + middle]).astype(np.float64)
    block[~(np.abs(block) < 1e30)] = 0
    lead = _spectralness(block, 2) - _spectralness(block, 0)
    lead += _SQUARENESS * (abs(np.log(height / width)) - abs(np.log(depth / height)))
    return bool(lead > 0) if abs(lead) > _CLEAR_LEAD and (lead < 0 or width < 4 * depth) else None


def guessed_axis_note(axis: int, shape: Sequence[int]) -> str:
    size = " × ".join(map(str, shape))
    return f"Axis {axis} of {size} was taken as the bands. The {advice.BAND_AXIS} chooses another."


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
