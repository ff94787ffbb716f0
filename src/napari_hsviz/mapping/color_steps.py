"""The last steps of a mapping: from three coordinates to sRGB."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color import placement, spaces
from napari_hsviz.compute import Backend
from napari_hsviz.mapping.steps import Affine, Step
from napari_hsviz.prepare.training import Training

_KNOTS = 256


@dataclass(frozen=True, eq=False)
class Triple(Step):
    """A step from three coordinates to three."""

    def _outputs(self, sizes: dict[str, int]) -> int:
        self._require(sizes["in"] == 3)
        return 3


@dataclass(frozen=True, eq=False)
class FromLab(Triple):
    """CIELAB to sRGB, clipping each channel."""

    kind = "from-lab"

    def __call__(self, points: Array, backend: Backend) -> Array:
        return spaces.lab_to_srgb(points)


@dataclass(frozen=True, eq=False)
class FromLinear(Triple):
    """Linear light to sRGB."""

    kind = "from-linear"

    def __call__(self, points: Array, backend: Backend) -> Array:
        return spaces.encode(points)


@dataclass(frozen=True, eq=False)
class MoveInLab(Triple):
    """sRGB to sRGB, through an affine map of CIELAB."""

    kind = "move-in-lab"
    shapes: ClassVar = {"matrix": "3 3", "offset": "3"}
    matrix: Array
    offset: Array

    def __call__(self, points: Array, backend: Backend) -> Array:
        lab = spaces.srgb_to_lab(spaces.to_bytes(points))
        return spaces.lab_to_srgb(lab @ self.matrix + self.offset)


@dataclass(frozen=True, eq=False)
class Equalize(Step):
    """Each coordinate's rank, from 0 to 1, interpolated between knots."""

    kind = "equalize"
    shapes: ClassVar = {"knots": "in knots", "ranks": "in knots"}
    knots: Array
    ranks: Array

    def __call__(self, points: Array, backend: Backend) -> Array:
        curves = zip(points.T, self.knots, self.ranks, strict=True)
        return np.stack([np.interp(*curve) for curve in curves], axis=1).astype(np.float32)

    def _outputs(self, sizes: dict[str, int]) -> int:
        return sizes["in"]


def lab_colors(coordinates: Array, training: Training) -> tuple[Step, ...]:
    """Najim's color step, fitted to the coordinates of the sample's first points."""
    guide = training.leading[: len(coordinates)]
    return Affine(*placement.lightness_first(coordinates.astype(np.float64), guide)), FromLab()


def rgb_colors(coordinates: Array, tails: float = 2) -> tuple[Step, ...]:
    """Each coordinate stretched over one of red, green and blue."""
    return (Affine(*placement.stretch(coordinates.astype(np.float64), tails)),)


def equalized_colors(coordinates: Array, share: float = 1) -> tuple[Step, ...]:
    """Each coordinate's histogram equalized; the rest of `share` is a plain stretch."""
    ranks = np.linspace(0, 1, _KNOTS)
    knots = np.quantile(coordinates, ranks, axis=0)
    matrix, shift = placement.stretch(coordinates.astype(np.float64), 2)
    stretched = np.clip(knots @ matrix + shift, 0, 1)
    curves = np.where(matrix.any(axis=0), share * ranks[:, None] + (1 - share) * stretched, 0.5)
    # Many equal pixels would make a cliff that rounding tips them over; give it a slope.
    knots += 1e-2 * (knots[-5] - knots[4] + 1e-2 * np.ptp(knots, axis=0)) * (ranks[:, None] - 0.5)
    return (Equalize(knots.T, curves.T),)
