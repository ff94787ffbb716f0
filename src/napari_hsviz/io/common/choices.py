"""The user's options for reading a file: which array and plane, and the band axis."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_hsviz import advice
from napari_hsviz.errors import InputError

_MOST_FRAMES = 2048
_INDEX = re.compile(r"(?:^|[,;\s])\s*+([^\W\d]\w*+) ?= ?(-?\d{1,9})(?=$|[,;\s])")
_SAME_AXIS = {"t": "time", "depth": "z", "c": "channel"}


@dataclass(frozen=True)
class Choices:
    variable: str | None = None
    position: Mapping[str, int] = field(default_factory=dict)  # along further axes, by name
    band_axis: int | None = None
    band_count: int | None = None  # known if the user gives one wavelength for each band
    nodata: float | None = None

    def index_along(self, axis: str) -> int | None:
        return next((i for name, i in self.position.items() if _is_same(name, axis)), None)

    def frames(self, sizes: Mapping[str, int]) -> tuple[list[tuple[int, ...]], str | None]:
        """Indices along further axes, such as depth and time, and a note if there are several.

        The first is the plane to read. The others follow it along the axes that are not chosen.
        """
        for name, index in self.position.items():
            axis = next((axis for axis in sizes if _is_same(name, axis)), None)
            if axis is None and index:
                further = ", ".join(axis for axis, size in sizes.items() if size > 1) or "none"
                raise InputError(f"it has no axis {name!r} to choose along; it has {further}")
            if axis is not None and not 0 <= index < sizes[axis]:
                raise InputError(f"{name}={index} is outside 0 to {sizes[axis] - 1}")
        ranges = [
            range(size) if (at := self.index_along(axis)) is None else range(at, at + 1)
            for axis, size in sizes.items()
        ]
        first = tuple(one[0] for one in ranges)
        is_series = math.prod(map(len, ranges)) <= _MOST_FRAMES
        frames = list(itertools.product(*ranges)) if is_series else [first]
        long = [(axis, i) for axis, i in zip(sizes, first, strict=True) if sizes[axis] > 1]
        if not long:
            return frames, None
        extent = " and ".join(f"{sizes[axis]} along {axis}" for axis, _ in long)
        taken = ",".join(f"{axis}={index}" for axis, index in long)
        used = f"The plane {taken!r} is read."
        if frames[1:]:
            used = (
                f"The viewer shows {len(frames)} of them on its frame slider, while a script or "
                f"the shell reads the first, {taken!r}."
            )
        how = f"The {advice.VARIABLE} chooses a plane, in the same form."
        return frames, f"The file has several planes: {extent}. {used} {how}"


def checked_band_axis(band_axis: Any) -> int | None:
    if band_axis is None or (isinstance(band_axis, int | np.integer) and -3 <= band_axis < 3):
        return None if band_axis is None else int(band_axis)
    raise InputError(f"band_axis must be 0, 1, 2 or -1, not {band_axis!r}")


def checked_nodata(nodata: Any) -> float | None:
    try:
        return None if nodata is None else float(nodata)
    except (TypeError, ValueError):
        raise InputError(f"nodata must be a number, not {nodata!r}") from None


def split_variable(text: str | None) -> tuple[str | None, dict[str, int]]:
    """The name and the position in text such as ``"radiance, z=2, t=0"``."""
    position = {name: int(index) for name, index in _INDEX.findall(text or "")}
    name = _INDEX.sub("", text or "")
    return (name.strip(",; ") if position else name) or None, position


def _is_same(name: str, other: str) -> bool:
    first, second = (_SAME_AXIS.get(one.lower(), one.lower()) for one in (name, other))
    return first == second
