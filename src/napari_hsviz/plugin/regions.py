"""Shapes and Labels layers as masks of a scene's pixels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.plugin.records import finest_level
from napari_hsviz.plugin.scenes import Scene

_TURN = np.linspace(0, 2 * np.pi, 96, endpoint=False)[:, None]


@dataclass(frozen=True, eq=False)
class Regions:
    """What a layer held at one moment. The band that a region was drawn on does not matter."""

    name: str
    shapes: tuple[tuple[str, Array], ...] = ()  # each one's type, and its corners in the world
    labels: Any = None
    origin: Any = None  # of the labels, in the world

    @classmethod
    def of(cls, layer: Layer | None) -> Regions:
        if isinstance(layer, Shapes):
            corners = [np.array([layer.data_to_world(p)[-2:] for p in s]) for s in layer.data]
            return cls(layer.name, tuple(zip(layer.shape_type, corners, strict=True)))
        if isinstance(layer, Labels):
            origin = layer.data_to_world(np.zeros(layer.ndim))
            return cls(layer.name, labels=finest_level(layer.data), origin=origin)
        raise InputError("choose a Shapes or Labels layer that marks the region")

    def classes(self, scene: Scene) -> Array:
        """Whole numbers (rows, cols): the label, or the last shape's number from 1; else 0."""
        if self.labels is None:
            numbers = np.zeros(scene.shape, np.min_scalar_type(len(self.shapes)))
            for number, (window, inside) in enumerate(self._drawn(scene), 1):
                numbers[window][inside] = number
            return numbers
        planes = tuple(range(len(self.labels.shape) - 2))
        numbers = np.asarray(self.labels[:].max(axis=planes) if planes else self.labels)
        if scene.opening.crop is not None and numbers.shape != scene.shape:
            top, left = np.rint(-scene.placement.along((-2, -1)).from_world(self.origin)).astype(
                int
            )
            numbers = numbers[top : top + scene.shape[0], left : left + scene.shape[1]]
        if numbers.shape != scene.shape:
            raise InputError(
                f"{self.name!r} has shape {tuple(self.labels.shape[-2:])}, but {scene.name!r} has "
                f"{scene.shape} pixels"
            )
        return numbers

    def mask(self, scene: Scene) -> Array:
        """All regions together."""
        mask: Array = self.classes(scene) != 0
        if not mask.any():
            raise InputError(f"{self.name!r} is empty: it marks no pixel of {scene.name!r}")
        return mask

    def each(self, scene: Scene) -> Iterator[tuple[int, Array]]:
        """The number and the mask of every region that holds a pixel. Shapes may overlap."""
        if self.labels is not None:
            classes = self.classes(scene)
            yield from ((int(n), classes == n) for n in np.unique(classes) if n)
        for number, (window, inside) in enumerate(self._drawn(scene), 1):
            if inside.any():
                mask = np.zeros(scene.shape, bool)
                mask[window] = inside
                yield number, mask

    def _drawn(self, scene: Scene) -> Iterator[tuple[tuple[slice, ...], Array]]:
        """Each shape's bounding box, and which of its pixels the shape holds."""
        for kind, world in self.shapes:
            corners = scene.placement.along((-2, -1)).from_world(world).reshape(-1, 2)
            if kind == "ellipse":
                across, down = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
                corners = corners.mean(axis=0) + np.cos(_TURN) * across + np.sin(_TURN) * down
            low = np.clip(np.floor(corners.min(axis=0)), 0, scene.shape).astype(int)
            high = np.clip(np.ceil(corners.max(axis=0)) + 1, 0, scene.shape).astype(int)
            draw = _traced if kind in ("line", "path") else _filled
            yield tuple(map(slice, low, high)), draw(corners - low, high - low)


def _filled(corners: Array, shape: Array) -> Array:
    """The pixels whose centers a polygon holds: those after an odd number of its edges."""
    crossings = np.zeros((shape[0], shape[1] + 1), bool)
    for (y0, x0), (y1, x1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        rows = np.arange(*np.clip(np.ceil(sorted((y0, y1))), 0, shape[0]).astype(int))
        cols = np.ceil(x0 + (rows - y0) * (x1 - x0) / ((y1 - y0) or 1))
        crossings[rows, np.clip(cols, 0, shape[1]).astype(int)] ^= True
    return np.logical_xor.accumulate(crossings, axis=1)[:, :-1]


def _traced(corners: Array, shape: Array) -> Array:
    """The pixels that a path runs through."""
    on_path = np.zeros(shape, bool)
    for start, end in pairwise(corners):
        count = int(min(2 * np.abs(end - start).max(), 1e6)) + 2
        points = np.rint(np.linspace(start, end, count)).astype(int)
        on_path[tuple(points[((points >= 0) & (points < shape)).all(axis=1)].T)] = True
    return on_path
