"""A cube or a series of them, and where their pixels lie in the viewer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_hsviz.cube import Cube, frames_of
from napari_hsviz.plugin.state.geometry import LayerTransform
from napari_hsviz.plugin.state.sources import CubeSource


@dataclass(frozen=True, eq=False)
class Dataset:
    """The cubes of a layer: one, or the frames of a series.

    Its images have the shape ``(*planes, rows, cols)``. A series' frames are their first axis, and
    if the viewer has a band slider between them and the rows, images repeat along that.
    """

    cubes: tuple[Cube, ...]
    name: str
    source: CubeSource
    transform: LayerTransform
    band_axis: int
    planes: tuple[int, ...] = ()
    lines_up: bool = True  # whether the layer itself has rows and columns last
    taken_from: int | None = None  # which frame of a series it is, if it is only one

    @classmethod
    def opened(cls, source: CubeSource, name: str, flat: LayerTransform) -> Dataset:
        """The dataset of a source, with its axes as our reader arranges them."""
        cubes = frames_of(source.cube)
        planes = (len(cubes), cubes[0].shape[0]) if cubes[1:] else ()
        return cls(cubes, name, source, flat.padded(2 + len(planes)), int(bool(planes)), planes)

    @property
    def cube(self) -> Cube:
        return self.cubes[0]

    @property
    def shape(self) -> tuple[int, int]:
        return self.cube.shape[1:]

    @property
    def uncropped_transform(self) -> LayerTransform:
        """The transform of the uncropped cube, in whose pixels pins and regions are placed."""
        return self.transform.flat.shifted(-np.array(self.source.corner))

    def frame_at(self, position: Sequence[float]) -> int:
        """Which cube the viewer shows when its sliders are at this world position."""
        if not self.planes or len(position) < len(self.planes) + 2:
            return 0
        return int(np.clip(round(self.transform.from_world(position)[0]), 0, len(self.cubes) - 1))

    def frame(self, index: int) -> Dataset:
        """One cube of a series, as a dataset of its own."""
        if not self.planes:
            return self
        return replace(
            self,
            cubes=(self.cubes[index],),
            name=f"{self.name} [{index}]",
            transform=self.transform.flat,
            planes=(),
            taken_from=index,
        )

    def pixel_at(self, position: Sequence[float]) -> tuple[int, int] | None:
        """The (row, col) at a world position, or None outside the image."""
        row, col = np.floor(self.transform.flat.from_world(position) + 0.5)
        inside = 0 <= row < self.shape[0] and 0 <= col < self.shape[1]
        return (int(row), int(col)) if inside else None
