"""The user's own Shapes and Labels layers as regions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.plugin.layers.tags import KEY, ImageTag, finest_level
from napari_hsviz.plugin.state.annotations import Region
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.workspace import MOST_REGIONS


def is_drawing(layer: Layer) -> bool:
    """Whether the user drew this Shapes or Labels layer, and neither we nor a tool added it."""
    if tag := ImageTag.of(layer):
        return isinstance(layer, Labels) and tag.owner != "tool"
    return isinstance(layer, Shapes | Labels) and not isinstance(layer.metadata.get(KEY), str)


@dataclass(frozen=True, eq=False)
class Drawing:
    """What a layer held at one moment. The band that a region was drawn on does not matter."""

    name: str
    shapes: tuple[tuple[str, Array], ...] = ()  # each one's type, and its corners in the world
    labels: Any = None
    origin: Any = None  # of the labels, in the world

    @classmethod
    def of(cls, layer: Layer) -> Drawing:
        if isinstance(layer, Shapes):
            corners = [np.array([layer.data_to_world(p)[-2:] for p in s]) for s in layer.data]
            return cls(layer.name, tuple(zip(layer.shape_type, corners, strict=True)))
        origin = layer.data_to_world(np.zeros(layer.ndim))
        return cls(layer.name, labels=finest_level(layer.data), origin=origin)

    def classes(self, dataset: Dataset) -> Array:
        """Whole numbers (rows, cols): the label, or the last shape's number from 1; else 0."""
        if self.labels is None:
            numbers = np.zeros(dataset.shape, np.min_scalar_type(len(self.shapes)))
            for region in self._outlines(dataset):
                box, inside = region.covered(dataset)
                numbers[box][inside] = region.number
            return numbers
        planes = tuple(range(len(self.labels.shape) - 2))
        numbers = np.asarray(self.labels[:].max(axis=planes) if planes else self.labels)
        if dataset.source.crop is not None and numbers.shape != dataset.shape:
            top, left = np.rint(-dataset.transform.flat.from_world(self.origin)).astype(int)
            numbers = numbers[top : top + dataset.shape[0], left : left + dataset.shape[1]]
        if numbers.shape != dataset.shape:
            raise InputError(
                f"{self.name!r} has shape {tuple(self.labels.shape[-2:])}, but {dataset.name!r} "
                f"has {dataset.shape} pixels"
            )
        return numbers

    def where(self, dataset: Dataset) -> Array:
        """A mask of all its regions together."""
        mask: Array = self.classes(dataset) != 0
        if not mask.any():
            raise InputError(f"{self.name!r} is empty: it marks no pixel of {dataset.name!r}")
        return mask

    def regions(self, dataset: Dataset) -> list[Region]:
        """One for each shape or label, with its number."""
        classes = self.classes(dataset)
        numbers = [int(number) for number in np.unique(classes) if number]
        if not 0 < len(numbers) <= MOST_REGIONS:
            raise InputError(
                f"{self.name!r} marks {len(numbers)} regions of {dataset.name!r}, and 1 to "
                f"{MOST_REGIONS} can be added"
            )
        if self.labels is None:
            return self._outlines(dataset)
        regions = [Region.of_mask(dataset, classes == n, f"{self.name} {n}") for n in numbers]
        for region, number in zip(regions, numbers, strict=True):
            region.number = number
        return regions

    def _outlines(self, dataset: Dataset) -> list[Region]:
        from_world = dataset.uncropped_transform.from_world
        return [
            Region(kind, from_world(world).reshape(-1, 2), number=n, name=f"{self.name} {n}")
            for n, (kind, world) in enumerate(self.shapes, 1)
        ]
