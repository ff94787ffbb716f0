"""Places that a cube can be masked to, besides regions. Each says `where` it is in a dataset."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.materials.legend import Legend
from napari_hsviz.plugin.state.annotations import Region
from napari_hsviz.plugin.state.datasets import Dataset


@dataclass(frozen=True)
class LegendEntry:
    """The pixels of one entry. `origin` is the dataset that the legend was made for."""

    legend: Legend
    index: int
    origin: Dataset

    def where(self, dataset: Dataset) -> Array:
        """It reads the whole cube."""
        lazy, name = self.legend.labels == self.index + 1, self.legend.names[self.index]
        (mask,) = progress.compute(lazy, stage="Finding the entry's pixels")
        if not mask.any():
            raise InputError(f"{name!r} has no pixel of {dataset.name!r}")
        return Region.of_mask(self.origin, mask, name).where(dataset)


@dataclass(frozen=True)
class AllBut:
    """The pixels that are not in a place. With `among`, only those of an earlier mask."""

    place: Any
    among: Array | None = None

    def where(self, dataset: Dataset) -> Array:
        outside: Array = ~self.place.where(dataset)
        return outside if self.among is None else outside & self.among
