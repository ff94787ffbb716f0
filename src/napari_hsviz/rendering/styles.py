"""How a map's values are shown, as plain data that the viewer, figures and PNG files share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from napari_hsviz.arrays import Array

SHADE = "#000000c0"  # dims the picture under the pixels that a map does not point out
CLEAR = "#00000000"


@dataclass(frozen=True)
class Style:
    """Colors are written as ``#rrggbb`` or ``#rrggbbaa``.

    A "scale" blends its `colors` between the `limits`. "classes" are the whole numbers from 0 up,
    with one color each. "marks" are outlines around the values above 1.
    """

    colors: tuple[str, ...]
    kind: Literal["scale", "classes", "marks"] = "scale"
    limits: tuple[float, float] | None = None  # None takes them from the values
    stops: tuple[float, ...] = ()  # where the colors lie, from 0 to 1; by default evenly spaced
    below: str | None = None  # the color under the lower limit, if that is a threshold
    meanings: tuple[str, ...] = ()  # of the classes

    @property
    def rgba(self) -> Array:
        """One row for each color, from 0 to 1."""
        return np.array([color_values(color) for color in self.colors])

    @property
    def is_shade(self) -> bool:
        """Whether it only darkens the map under it."""
        return self.colors == DARKENING.colors

    @property
    def positions(self) -> Array:
        return np.array(self.stops) if self.stops else np.linspace(0, 1, len(self.colors))


def _colors(text: str) -> tuple[str, ...]:
    return tuple(f"#{color}" for color in text.split())


GRAY = Style(_colors("000000 ffffff"))
# Viridis by van der Walt and Smith, at nine stops. It stays readable with any color vision.
AMOUNT = Style(_colors("440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"))
# Bright hues throughout, so that brightness is free to show the strength of a feature.
POSITION = Style(_colors("5a6cff 00b4ff 00dcb4 7ce03c ffdc28 ff8c1e ff3c50"))
# Over a map of positions, it hides the pixels in which the feature is weak.
DARKENING = Style(_colors("000000ff 00000000"))
MARKS = Style(_colors("ffffff 000000"), "marks")
# Pixels that can be trusted stay clear.
CORRELATION = Style(
    _colors("400059e6 b20099d9 ff00e6cc ff40ffb2 ff99ff00 ffffff00"),
    limits=(0.5, 1.0),
    stops=(0, 0.4, 0.72, 0.84, 0.92, 1),
)


def color_values(color: str) -> Array:
    """Red, green, blue and opacity, from 0 to 1."""
    return np.frombuffer(bytes.fromhex(f"{color[1:]}ff"[:8]), np.uint8) / 255


def painted(values: Array, style: Style) -> Array:
    """8-bit RGBA of the values as they look over white; transparent where they are NaN.

    A scale must have its limits. Marks are black, and values under 1 run from white to gray.
    """
    known = ~np.isnan(values)
    values = np.where(known, values, 0)
    if style.kind == "marks":
        gray = np.where(values > 1, 0, 255 - 80 * np.square(values.clip(0, 1)))
        return np.stack([gray, gray, gray, 255 * known], axis=-1).astype(np.uint8)
    if style.kind == "classes":
        colors = style.rgba[values.clip(0, len(style.colors) - 1).astype(int)]
    else:
        assert style.limits is not None
        low, high = style.limits
        places = low + style.positions * (high - low)
        colors = np.stack([np.interp(values, places, part) for part in style.rgba.T], axis=-1)
        if style.below is not None:
            colors[values < low] = color_values(style.below)
    colors[..., :3] = 1 - colors[..., 3:] * (1 - colors[..., :3])
    colors[..., 3] = known
    return np.asarray(np.rint(255 * colors), np.uint8)


def limits_for(values: Array) -> tuple[float, float]:
    """The range of a color scale: all values but the lowest and highest 1%, and never empty."""
    known = values[np.isfinite(values)]
    if not known.size:
        return 0.0, 1.0
    for low, high in (np.percentile(known, (1, 99)), (known.min(), known.max())):
        if low < high:
            return float(low), float(high)
    value = float(known[0])
    return (min(value, 0.0), max(value, 0.0)) if value else (0.0, 1.0)
