"""A picture's size and place on the ground, for scale bars and coordinates."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from napari_hsviz.cube import Cube, header_of
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import gdal

_METERS_PER_DEGREE = 111_200  # of latitude
_POLAR = 1.4  # radians; nearer to a pole, no single scale holds across an image
_LOCAL_DEGREES = 3  # across more, one scale bar would not hold for the whole picture


@dataclass(frozen=True)
class Ground:
    """What is known of a picture's size and place."""

    shape: tuple[int, int]
    pixel_size: tuple[float, float] | None = None  # meters down and across
    transform: tuple[float, ...] | None = None
    system: str = ""
    in_degrees: bool = False
    unit: str = ""

    @classmethod
    def of(cls, shape: tuple[int, int], cube: Cube | None) -> Ground:
        if cube is None or cube.transform is None or cube.crs is None:
            return cls(
                shape,
                header_of(cube).pixel_size if cube else None,
                cube.transform if cube else None,
            )
        try:
            crs = gdal.parse_crs(cube.crs)
        except InputError:
            return cls(shape, header_of(cube).pixel_size, cube.transform)
        a, b, _, d, e, f = cube.transform
        north = east = gdal.meters_per_unit(cube.crs)
        if crs.is_geographic and abs(e) * shape[0] + abs(d) * shape[1] < _LOCAL_DEGREES:
            latitude = math.radians(f + (e * shape[0] + d * shape[1]) / 2)
            is_earth = re.search(r'(SPHEROID|ELLIPSOID)\["[^"]*",63[67]\d{4}', crs.to_wkt())
            north = _METERS_PER_DEGREE if is_earth and abs(latitude) < _POLAR else None
            east = _METERS_PER_DEGREE * math.cos(latitude)
        size = header_of(cube).pixel_size
        if size is None and north and east:
            size = math.hypot(b * east, e * north), math.hypot(a * east, d * north)
        name = re.search(r'"([^"]{1,60})"', crs.to_wkt())
        system = name[1].replace("_", " ") if name else ""
        system = "an unnamed system" if system.lower() in ("", "unnamed", "unknown") else system
        unit = {"metre": "m", "meter": "m", "unknown": ""}.get(crs.linear_units, crs.linear_units)
        return cls(shape, size, cube.transform, system, crs.is_geographic, unit)

    @property
    def aspect(self) -> float:
        """The picture's height over its width."""
        down, across = self.pixel_size or (1, 1)
        return self.shape[0] * down / (self.shape[1] * across)
