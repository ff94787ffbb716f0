"""A cube's place on the map and the size of its pixels, as text for the viewer."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property
from typing import Any

from napari_hsviz.cube import Cube, header_of
from napari_hsviz.interpret.ground import Ground

_LENGTHS = {"km": 1e3, "m": 1.0, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9}


class MapUnits:
    """`pixel_size` is in meters down and across, or None."""

    def __init__(self, cube: Cube) -> None:
        self._crs, self._transform = cube.crs, cube.transform
        self.pixel_size, self._unit, self._in_degrees = header_of(cube).pixel_size, "", False
        if cube.transform is not None and cube.crs is not None:
            ground = Ground.of(cube.shape[1:], cube)
            self.pixel_size, self._unit = ground.pixel_size, ground.unit
            self._in_degrees = ground.in_degrees

    def position_text(self, row: int, col: int) -> str:
        """The coordinates of a pixel's center; empty if the cube has no position on a map."""
        if self._transform is None:
            return ""
        a, b, c, d, e, f = self._transform
        x, y = a * (col + 0.5) + b * (row + 0.5) + c, d * (col + 0.5) + e * (row + 0.5) + f
        # Enough digits to tell a pixel from the next.
        digits = max(0, 1 - math.floor(math.log10(math.hypot(a, d) or 1)))
        if self._in_degrees:
            return _degrees(x, y, digits)
        text = f"x {x:.{digits}f}, y {y:.{digits}f} {self._unit}".rstrip()
        if self._to_degrees is not None:
            longitude, latitude = self._to_degrees.transform(x, y)
            if math.isfinite(longitude + latitude):
                text += f"\n{_degrees(longitude, latitude, 5)}"
        return text

    @cached_property
    def _to_degrees(self) -> Any:
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        with suppress(ProjError):
            if self._crs and (globe := (crs := CRS(self._crs)).geodetic_crs) is not None:
                is_usual = globe.axis_info[0].unit_name == "degree"
                return Transformer.from_crs(crs, globe, always_xy=True) if is_usual else None
        return None


def _degrees(longitude: float, latitude: float, digits: int) -> str:
    north, east = "NS"[latitude < 0], "EW"[longitude < 0]
    return f"{abs(latitude):.{digits}f}°{north}, {abs(longitude):.{digits}f}°{east}"


def round_length(most: float) -> tuple[float, str]:
    """The longest of 1, 2 or 5 times a power of ten meters within `most`, and its label."""
    power = 10.0 ** math.floor(math.log10(most))
    meters = power * max(step for step in (1, 2, 5) if step == 1 or step * power <= most)
    fitting = (unit for unit in _LENGTHS.items() if meters >= 0.999 * unit[1])
    name, size = next(fitting, ("nm", 1e-9))
    return meters, f"{meters / size:.6g} {name}"
