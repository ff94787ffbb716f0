"""The HSV cone of `convex`, and the search for its pose around the data."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.placement import first_best
from napari_hsviz.color.spaces import hsv_to_srgb, srgb_to_lab
from napari_hsviz.compute import Backend
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.mapping.color_steps import Triple

_LAGS = (1, 2, 3, 5)
_ENOUGH_CONTRAST = 60
_ENOUGH_LIGHTNESS = 18


@dataclass(frozen=True, eq=False)
class Cone(Triple):
    """(x, y, height) to sRGB. Four fields hold the fitted pose, and three the user's changes."""

    kind = "cone"
    hue: float  # degrees
    top: float  # the height of the cone's base, which is its bright end
    radius: float
    handedness: float
    rotation: float
    shift: float
    scale: float

    def __call__(self, points: Array, backend: Backend) -> Array:
        top = self.top - self.shift * self.radius
        return _colors(
            points, self.hue + self.rotation, top, self.radius * self.scale, self.handedness
        )


def _colors(points: Array, hue: Any, top: Any, radius: Any, handedness: Any) -> Array:
    x, y, height = points.T
    chroma = np.sqrt(x * x + y * y) / radius
    # A point outside goes to the nearest place on the cone, where chroma is at most the value.
    value = 1 + (height - top) / radius
    value = np.clip(np.maximum(value, (value + chroma) / 2), 1e-6, 1)
    turns = handedness * np.arctan2(y, x) / (2 * np.pi) + hue / 360
    return hsv_to_srgb(turns, np.minimum(chroma / value, 1), value)


def fit_cone(
    lifted: Array, points: Array, brightness: Array, radius: float
) -> tuple[float, float, float, float]:
    """The hue, top, radius and handedness that give the sample the best picture.

    That is one with faithful distances and enough contrast, in which what is bright looks light,
    and which is neither dark nor pale.
    """
    lags = [lag for lag in _LAGS if lag < len(points)]
    true = np.concatenate([row_lengths(points[lag:] - points[:-lag]) for lag in lags])
    true, brightness = _standardized(true), _standardized(brightness)

    def best(*choices: Any) -> Array:
        poses = np.array(list(product(*choices)), np.float32)
        lab = srgb_to_lab(_colors(lifted, *poses.T[..., None]))
        gaps = np.concatenate([lab[:, lag:] - lab[:, :-lag] for lag in lags], axis=1)
        shown = np.sqrt(np.einsum("pij,pij->pi", gaps, gaps))
        lightness = lab[..., 0]
        merits = shown @ true / len(true) / (shown.std(axis=1) + 1e-6)
        merits += 0.15 * np.minimum(shown.mean(axis=1) / _ENOUGH_CONTRAST, 1)
        merits += 0.06 * np.minimum(lightness @ brightness / len(brightness) / _ENOUGH_LIGHTNESS, 1)
        merits -= 0.06 * np.square((lightness.mean(axis=1) - 58) / 25)
        pose: Array = poses[first_best(merits)]
        return pose

    tops, sizes = radius * np.array([-0.2, -0.1, 0, 0.12, 0.25]), radius * np.geomspace(0.4, 1.2, 6)
    hue, top, size, handedness = best(range(0, 360, 30), [0.1 * radius], [0.8 * radius], [1, -1])
    hue, top, size, handedness = best([hue], tops, sizes, [handedness])
    hue, top, size, handedness = best(hue + np.arange(-24, 25, 8), [top], [size], [handedness])
    return float(hue), float(top), float(size), float(handedness)


def _standardized(values: Array) -> Array:
    standardized: Array = ((values - values.mean()) / (values.std() or 1)).astype(np.float32)
    return standardized
