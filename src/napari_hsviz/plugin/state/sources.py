"""Where a cube comes from, and the corrections with which it is read."""

from __future__ import annotations

import zlib
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io import calibrated, open_cube
from napari_hsviz.io.wavelengths import parse_axis, with_table
from napari_hsviz.plugin.state.picture_parts import detecting_fill

_KEYWORDS = (
    "variable",
    "band_axis",
    "wavelengths",
    "nodata",
    "calibrate",
    "white",
    "dark",
    "detect_fill",
)


@dataclass(frozen=True, eq=False)
class CubeSource:
    """`origin` is a path, or a cube that came from elsewhere. The next eight are `open_cube`'s."""

    origin: Path | Cube
    variable: str | None = None
    band_axis: int | None = None
    wavelengths: str | None = None
    nodata: float | None = None
    calibrate: bool = True
    white: str | None = None
    dark: str | None = None
    detect_fill: bool = True
    exclude: tuple[tuple[float, float], ...] = ()  # in the unit of the cube's axis
    exclude_bands: tuple[tuple[int, int], ...] = ()  # ends included
    mask: Array | None = None  # of the cube before the crop
    crop: tuple[slice, slice] | None = None
    pixel_size: tuple[float, float] | None = None  # meters down and across

    @property
    def keywords(self) -> dict[str, Any]:
        """The arguments of `open_cube` that are not at their defaults."""
        given = [field for field in fields(self) if field.name in _KEYWORDS]
        return {f.name: getattr(self, f.name) for f in given if getattr(self, f.name) != f.default}

    @property
    def corrections(self) -> dict[str, Any]:
        """The settings that are not at their defaults, as values that can be compared.

        The variable is left out, since the reader may have chosen it.
        """
        mask = None if self.mask is None else zlib.crc32(np.packbits(self.mask).tobytes())
        others = ("exclude", "exclude_bands", "crop", "pixel_size")
        given = {name: getattr(self, name) for name in others} | {"mask": mask} | self.keywords
        return {k: v for k, v in given.items() if v not in (None, ()) and k != "variable"}

    @property
    def corner(self) -> tuple[int, int]:
        """Where the crop starts."""
        rows, cols = self.crop or (slice(None), slice(None))
        return rows.start or 0, cols.start or 0

    @cached_property
    def cube(self) -> Cube:
        """Opened when it is first asked for."""
        if isinstance(self.origin, Cube):
            return self.prepared(self._corrected(self.origin))
        return self.prepared(open_cube(self.origin, **self.keywords))

    def prepared(self, cube: Cube) -> Cube:
        """Apply the pixel size, the bands to leave out, the mask and the crop."""
        if self.pixel_size is not None:
            cube = cube.with_pixel_size(self.pixel_size)
        if self.exclude or self.exclude_bands:
            indices = (i for low, high in self.exclude_bands for i in range(low, high + 1))
            cube = cube.without_bands(indices=indices, nanometers=self.exclude)
        if self.mask is not None:
            cube = cube.masked(self.mask)
        return cube if self.crop is None else cube.cropped(*self.crop)

    def _corrected(self, cube: Cube) -> Cube:
        if self.wavelengths is not None:
            cube = with_table(cube, parse_axis(self.wavelengths))
        if self.nodata is not None:
            cube = cube.with_nodata(self.nodata)
        if self.white or self.dark or not self.calibrate:
            cube = calibrated(cube, self.white, self.dark)
        return detecting_fill(cube, self.detect_fill)

    def from_file(self) -> CubeSource | None:
        """The same with a path as the origin. A cube that has files is taken to be just those."""
        if not isinstance(self.origin, Cube):
            return self
        return replace(self, origin=self.origin.files[0]) if self.origin.files else None


def parse_number(text: str, name: str) -> float | None:
    try:
        return float(text.replace("−", "-")) if text.strip() else None
    except ValueError:
        raise InputError(f"{name} must be a number, not {text!r}") from None
