"""What the open tool adds to the plot of spectra."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.interpret.curves import Line, LineStyle, Profile


@dataclass(frozen=True, eq=False)
class ToolCurve:
    """A curve with a value for each of the cube's bands, in the cube's unit. NaN leaves a gap.

    The plot normalizes it, or removes its continuum, when the user asks for that. A curve that
    belongs to a spectrum, such as a baseline or a fit, names that spectrum in `scaled_like`, and is
    then divided by whatever that spectrum is divided by.
    """

    label: str
    values: Array
    color: str | None = None  # as "#rrggbb"; by default the color of the theme's text
    style: LineStyle = "solid"
    spread: Array | None = None  # shaded above and below the curve
    scaled_like: Array | None = None

    def line(self, view: str, positions: Array) -> Line:
        return Line(self.label, self.viewed(view, positions), self.color, self.style)

    def viewed(self, view: str, positions: Array) -> Profile:
        """The curve in one of the plot's views."""
        own = Profile(self.label, np.asarray(self.values, float), self.spread)
        if self.scaled_like is None or view == "values":
            return own.viewed(view, positions)
        model = np.asarray(self.scaled_like, float)
        scaled = Profile("", model).viewed(view, positions).values
        factors = np.divide(scaled, model, out=np.full(len(model), np.nan), where=model != 0)
        spread = None if self.spread is None else self.spread * np.abs(factors)
        return Profile(self.label, own.values * factors, spread)


@dataclass(frozen=True, eq=False)
class ToolPlot:
    """The open tool's curves and shaded ranges. They go when the tool or the cube is changed.

    `under_cursor` is called off the GUI thread with the (row, column) under the cursor in the
    current cube, and that pixel's spectrum. What it returns is drawn with that spectrum.
    """

    curves: Sequence[ToolCurve] = ()
    ranges: Sequence[tuple[float, float]] = ()  # positions on the spectral axis
    under_cursor: Callable[[tuple[int, int], Array], Sequence[ToolCurve]] | None = None
