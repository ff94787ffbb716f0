"""Pins and regions. They count pixels from the corner of the uncropped cube."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import Profile, neighborhood_profile, region_profile
from napari_hsviz.places.outlines import bounding_box, bounds_within, ellipse_in, filled, traced
from napari_hsviz.plugin.state.datasets import Dataset

SHAPES = ("rectangle", "ellipse", "polygon", "line", "path")
MASK = "mask"
COLORS = (  # each reads on a black and on a white plot
    *("#4e9be6", "#e15759", "#59b34f", "#c07ae0", "#1cb5b0", "#ff7fb0"),
    *("#9c755f", "#7a6cf0", "#8fa31e", "#f2702b", "#8c9aa8", "#c9a800"),
)


def nth_color(number: int) -> str:
    return COLORS[(number - 1) % len(COLORS)]


@dataclass(eq=False)
class Pin:
    """A pixel whose spectrum stays on the plot. Number 0 is one that was only clicked."""

    row: int
    col: int
    frame: int = 0
    number: int = 0
    name: str = ""
    color: str = ""

    @classmethod
    def at(cls, dataset: Dataset, position: Sequence[float]) -> Pin | None:
        """The pin at a world position, or None outside the image."""
        if (pixel := dataset.pixel_at(position)) is None:
            return None
        row, col = np.add(pixel, dataset.source.corner).tolist()
        return cls(row, col, dataset.frame_at(position), name=cls.name_at(row, col))

    @staticmethod
    def name_at(row: int, col: int) -> str:
        return f"row {row}, column {col}"

    @property
    def outline(self) -> list[list[float]]:
        return [[self.row, self.col]]

    def where(self, dataset: Dataset) -> tuple[int, int]:
        top, left = dataset.source.corner
        row, col = self.row - top, self.col - left
        if not (0 <= row < dataset.shape[0] and 0 <= col < dataset.shape[1]):
            raise InputError(f"{self.name!r} lies outside {dataset.name!r}")
        return row, col

    def profile(self, dataset: Dataset, frame: int, size: int = 1) -> Profile | None:
        """The mean of `size` × `size` pixels, or None where there is no data.

        It is as measured, and from the pin's own frame, whichever `frame` is shown.
        """
        try:
            pixel = self.where(dataset)
        except InputError:
            return None
        cube = dataset.cubes[min(self.frame, len(dataset.cubes) - 1)]
        found = neighborhood_profile(cube, pixel, size)
        return found and Profile(self.name, found.values, None, self.number)


@dataclass(eq=False)
class Region:
    """One of the `SHAPES` with its corners, or a `MASK` of `pixels` whose first is the corner."""

    kind: str
    corners: Array
    pixels: Array | None = None
    number: int = 0
    name: str = ""
    color: str = ""
    _measured: tuple[Cube, Array, Profile | None] | None = field(default=None, init=False)

    @classmethod
    def of_mask(cls, dataset: Dataset, mask: Array, name: str, color: str = "") -> Region:
        box = bounding_box(mask)
        corner = np.add([[span.start for span in box]], dataset.source.corner)
        return cls(MASK, corner, mask[box].copy(), name=name, color=color)

    @property
    def outline(self) -> list[list[float]]:
        return list(self.corners.tolist())

    @property
    def is_path(self) -> bool:
        return self.kind in ("line", "path")

    def covered(self, dataset: Dataset) -> tuple[tuple[slice, ...], Array]:
        """Its bounding box within the dataset, and which pixels of that it holds."""
        corners = self.corners - dataset.source.corner
        if self.pixels is not None:
            first = corners[0].astype(int)
            low, high = (
                np.clip(end, 0, dataset.shape) for end in (first, first + self.pixels.shape)
            )
            part = tuple(map(slice, (low - first).clip(0), (high - first).clip(0)))
            return tuple(map(slice, low, high)), self.pixels[part]
        if self.kind == "ellipse":
            corners = ellipse_in(corners)
        low, high = bounds_within(corners, dataset.shape)
        box, corners, size = tuple(map(slice, low, high)), corners - low, high - low
        return box, traced(corners, size) if self.is_path else filled([corners], size)

    def where(self, dataset: Dataset) -> Array:
        box, inside = self.covered(dataset)
        if not inside.any():
            raise InputError(f"{self.name!r} is empty: it marks no pixel of {dataset.name!r}")
        mask = np.zeros(dataset.shape, bool)
        mask[box] = inside
        return mask

    def profile(self, dataset: Dataset, frame: int, size: int = 1) -> Profile | None:
        """The mean and spread in this frame, or None if it holds no data. `size` is for pins.

        The first call reads the cube, so make it off the GUI thread.
        """
        cube, corners, known = dataset.cubes[frame], self.corners, self._measured
        if known is None or known[0] is not cube or known[1] is not corners:
            is_empty = not self.covered(dataset)[1].any()
            mean = None if is_empty else region_profile(cube, self.where(dataset))
            known = self._measured = cube, corners, mean
        return known[2] and Profile(self.name, known[2].values, known[2].spread, self.number)
