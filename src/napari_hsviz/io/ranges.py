"""Ranges, crops and pixel sizes as users type them, in the shell and in the viewer."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.units import meters_per, size_text

# Raman shifts and energy losses may be negative, and the indices of bands may not.
_ENDS = {float: r"[-+]?(?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?", int: r"\d{1,9}"}
_BETWEEN = r"[-–:]|\.\.|to"


def parse_range(text: str, kind: type = float, *, allow_single: bool = False) -> tuple[Any, Any]:
    """Text such as "1350-1450" or "-50:50" as (low, high). `kind` is float or int."""
    end = _ENDS[kind]
    match = re.fullmatch(
        rf"({end})(?:\s*(?:{_BETWEEN})\s*({end}))?", text.replace("−", "-").strip()
    )
    if match is None or not (match[2] or allow_single):
        example = "0-3" if kind is int else "1350-1450 or -50:50"
        raise InputError(f"{text.strip()!r:.60} is not a range such as {example}")
    low, high = sorted((kind(match[1]), kind(match[2] or match[1])))
    return low, high


def parse_ranges(text: str, kind: type) -> tuple[tuple[Any, Any], ...]:
    """A list of ranges and single values, such as "0-3, 7", as (low, high) pairs."""
    parts = filter(str.strip, re.split("[,;]", text))
    return tuple(parse_range(part, kind, allow_single=True) for part in parts)


def range_text(low: float, high: float) -> str:
    """The text that `parse_range` reads back."""
    return f"{low:.12g}{':' if low < 0 else '-'}{high:.12g}"


def ranges_text(ranges: Iterable[tuple[float, float]]) -> str:
    """The text that `parse_ranges` reads back."""
    return ",".join(f"{low:.12g}" if low == high else range_text(low, high) for low, high in ranges)


def parse_crop(text: str) -> tuple[slice, slice] | None:
    """Text of the form "TOP:BOTTOM,LEFT:RIGHT", where any number may be left out."""
    if not text.strip():
        return None
    found = re.fullmatch(r"(\d{0,9}):(\d{0,9}),(\d{0,9}):(\d{0,9})", text.replace(" ", ""))
    if found is None:
        raise InputError(
            f"{text!r:.60} is not a rectangle TOP:BOTTOM,LEFT:RIGHT, such as 10:90,0:50"
        )
    top, bottom, left, right = (int(end) if end else None for end in found.groups())
    return slice(top, bottom), slice(left, right)


def parse_pixel_size(text: str) -> tuple[float, float] | None:
    """Text such as "0.5 um" or "2 x 3 mm" as meters down and across."""
    if not text.strip():
        return None
    side = rf"({_ENDS[float]})\s*"
    # No pixel is measured in thousands of a unit, so a comma is a decimal comma.
    found = re.fullmatch(rf"{side}(?:[x×]\s*{side})?([^\W\d]+)", text.replace(",", ".").strip())
    meters = meters_per(found[3]) if found else None
    if not (found and meters and min(float(found[1]), float(found[2] or 1)) > 0):
        raise InputError(
            f"{text.strip()!r:.60} is not a pixel size with its unit, such as 30 m, 0.5 um or "
            "2 x 3 mm"
        )
    return float(found[1]) * meters, float(found[2] or found[1]) * meters


def pixel_size_text(meters: tuple[float, float] | None) -> str:
    """The text that `parse_pixel_size` reads back, in letters that any shell passes on."""
    if meters is None:
        return ""
    down, _, across, unit = size_text(meters).replace("µ", "u").split()
    return f"{down}{unit}" if down == across else f"{down}x{across}{unit}"


def crop_text(crop: tuple[slice, slice] | None) -> str:
    """The text that `parse_crop` reads back."""
    return ",".join(f"{s.start or 0}:{'' if s.stop is None else s.stop}" for s in crop or ())
