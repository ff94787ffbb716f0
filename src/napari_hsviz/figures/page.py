"""A figure that is laid out in inches from its top left, and keeps text as text."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any, cast

from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Bbox, ScaledTranslation

from napari_hsviz.io.atomic import refuse_inputs, replacing

DPI = 300
POINTS = 7.0
SMALL_POINTS = 6.0
LINE = 0.125  # inches from one line of text to the next
INK, FAINT = "#1a1a1a", "#5c5c5c"
_FONT = "DejaVu Sans"  # it comes with matplotlib, so the layout is the same everywhere
_STYLE: dict[Any, Any] = {
    "font.size": POINTS,
    "text.color": INK,
    "text.parse_math": False,
    "text.hinting": "no_hinting",  # which would make a line longer than it was measured
    "hatch.linewidth": 0.3,
    "axes.linewidth": 0.5,
    "axes.edgecolor": FAINT,
    "savefig.dpi": DPI,
    "svg.fonttype": "none",
    "svg.hashsalt": "hsviz",
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    **{
        f"{axis}tick.{key}": value
        for axis in "xy"
        for key, value in {
            "labelsize": SMALL_POINTS,
            "color": FAINT,
            "labelcolor": INK,
            "major.size": 2,
            "major.width": 0.5,
            "major.pad": 1.5,
        }.items()
    },
}


@contextmanager
def styled() -> Iterator[None]:
    """Our style, whatever the user's is."""
    with style.context(["default", _STYLE]):
        yield


class Page(Figure):
    """It saves at 300 dpi, with real text, and whole or not at all."""

    inputs: tuple[Path, ...] = ()

    def __init__(self, width: float = 1, **keywords: Any) -> None:
        super().__init__(**{"figsize": (width, 1), "dpi": 150, **keywords})
        # From the top, so that the height can be set last.
        top_left = ScaledTranslation(0, 1, cast(Affine2D, self.transFigure))
        self.inches = Affine2D().scale(1, -1) + self.dpi_scale_trans + top_left
        self._boxes: dict[Axes, tuple[float, float, float, float]] = {}

    def write(self, x: float, y: float, text: str, size: float = POINTS, **keywords: Any) -> None:
        """One line, whose middle is at the height `y`."""
        keywords |= {"transform": self.inches, "family": _families(text), "parse_math": False}
        self.text(x, y + 0.36 * size / 72, text, size=size, usetex=False, **keywords)

    def panel(self, left: float, top: float, width: float, height: float) -> Axes:
        axes = self.add_axes((0, 0, 1, 1))
        self._boxes[axes] = left, top, width, height
        return axes

    def end(self, total: float) -> None:
        """Set the height, and with it the places of the panels."""
        across = self.get_figwidth()
        self.set_size_inches(across, total)
        for axes, (left, top, width, height) in self._boxes.items():
            shares = left / across, 1 - (top + height) / total, width / across, height / total
            axes.set_position(Bbox.from_bounds(*shares))

    def draw(self, renderer: Any) -> None:
        with styled():
            super().draw(renderer)

    def savefig(self, fname: Any, **keywords: Any) -> None:
        if not isinstance(fname, str | os.PathLike):
            with styled():
                return super().savefig(fname, **keywords)
        path = Path(fname).expanduser()
        if not path.suffix and "format" not in keywords:
            path = path.with_suffix(".png")
        refuse_inputs(path, self.inputs)
        with replacing(path) as temporary, styled():
            return super().savefig(temporary, **keywords)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := BytesIO(), format="png", dpi=self.dpi)
        return buffer.getvalue()


def width_of(text: str, size: float = POINTS, weight: str = "normal") -> float:
    """The width of the text in inches."""
    font = font_manager.FontProperties(family=_families(text), size=size, weight=weight)
    return float(text_to_path.get_text_width_height_descent(text, font, False)[0]) / 72


def wrapped(text: str, width: float, size: float = POINTS, weight: str = "normal") -> list[str]:
    """Lines that fit the width. A word that is longer is cut."""
    lines = [""]
    for word in text.split(" "):
        if width_of(longer := f"{lines[-1]} {word}".lstrip(" "), size, weight) <= width:
            lines[-1] = longer
            continue
        lines.append("")
        for letter in [word] if width_of(word, size, weight) <= width else word:
            if width_of(lines[-1] + letter, size, weight) > width:
                lines.append("")
            lines[-1] += letter
    return [line for line in lines if line]


def _families(text: str) -> list[str]:
    """Our font, and for each letter that it lacks an installed one that has it."""
    return list(dict.fromkeys([_FONT, *(_font_for(c) for c in text if not c.isascii())]))


@cache
def _font_for(letter: str) -> str:
    installed = sorted(font_manager.fontManager.ttflist, key=lambda font: font.name != _FONT)
    for font in installed:
        if font.style == "normal" and "Last Resort" not in font.name:
            try:
                if font_manager.get_font(font.fname).get_char_index(ord(letter)):
                    return font.name
            except (OSError, RuntimeError):  # it was removed, or is damaged
                continue
    return _FONT
