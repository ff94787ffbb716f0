"""Where an export lies, as each format can say it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from napari_hsviz.arrays import LazyArray
from napari_hsviz.cube import Cube, header_of, storage_of
from napari_hsviz.io.common.locators import ControlPoints, LookupTable, Rpcs

AXES = ("rows", "columns")


@dataclass(frozen=True, eq=False)
class Place:
    """With a `table`, the transform is that of the map onto which it puts the pixels."""

    crs: str | None = None
    transform: tuple[float, ...] | None = None
    locator: ControlPoints | Rpcs | None = None
    table: LookupTable | None = None
    pixel_size: tuple[float, float] | None = None  # meters, where no transform gives them

    @classmethod
    def of(cls, cube: Cube | None) -> Place:
        """The position of the cube, after its crop."""
        if cube is None:
            return cls()
        if cube.transform is not None:
            return cls(cube.crs, cube.transform)
        locator = header_of(cube).locator and header_of(cube).locator.within(
            *storage_of(cube).window.extent[1:]
        )
        if isinstance(locator, LookupTable):
            return cls(locator.crs, tuple(locator.transform), table=locator)
        return cls(locator=locator, pixel_size=header_of(cube).pixel_size)

    def upright(self, image: LazyArray) -> tuple[LazyArray, dict[str, Any]]:
        """An image for a format without a place, north up; and what its record must say."""
        if self.pixel_size is not None:
            return image, {"pixel_meters": self.pixel_size}
        if self.transform is None or self.crs is None or self.table is not None:
            return image, {}
        across, b, _, d, down, _ = self.transform
        steps = [-1 if b == d == 0 and backwards else 1 for backwards in (down > 0, across < 0)]
        turned = [axis for axis, step in zip(AXES, steps, strict=True) if step < 0]
        return (image[:: steps[0], :: steps[1]], {"reversed": turned}) if turned else (image, {})
