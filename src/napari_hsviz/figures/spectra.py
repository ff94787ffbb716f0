"""Spectra on one pair of axes, as a figure for a paper."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from napari_hsviz.cube import Cube
from napari_hsviz.figures.page import INK, LINE, Page, styled, width_of, wrapped
from napari_hsviz.interpret.curves import Line, band_positions, runs

_WIDTH = 89 / 25.4  # inches, as all lengths here: one column of a journal
_LEFT, _RIGHT, _TOP, _PLOT_HEIGHT = 0.55, 0.1, 0.15, 1.9
_SAMPLE = 0.22  # the length of a line in the key
_MOST_IN_KEY = 40
_STYLES = {"solid": "-", "dashed": "--", "dotted": ":"}
_PALE = 0.85  # the mean of red, green and blue above which a line needs an edge on white


def spectra_figure(
    cube: Cube,
    lines: Sequence[Line],
    titles: tuple[str, str],
    limits: Sequence[Sequence[float]],
    shaded: Sequence[tuple[float, float]] = (),
) -> Page:
    """The lines over the cube's bands, and a key. `titles` and `limits` are those of x and y."""
    positions, room = band_positions(cube), _WIDTH - _LEFT - _RIGHT
    with styled():
        page = Page(_WIDTH)
        page.inputs = cube.files
        axes = page.panel(_LEFT, _TOP, room, _PLOT_HEIGHT)
        for low, high in shaded:
            axes.axvspan(low, high, color="0.9", linewidth=0)
        for line in lines:
            values, spread, look = line.profile.values, line.profile.spread, _look(line)
            for run in runs(positions, values):
                axes.plot(positions[run], values[run], marker="." * (len(run) == 1), **look)
                if spread is not None and not line.is_thin:
                    ends = (values - spread)[run], (values + spread)[run]
                    axes.fill_between(positions[run], *ends, color=look["color"], alpha=0.2, lw=0)
        axes.set(xlim=limits[0], ylim=limits[1])
        axes.ticklabel_format(useOffset=False, scilimits=(-3, 5))
        axes.spines[["top", "right"]].set_visible(False)
        bottom = _TOP + _PLOT_HEIGHT
        page.write(_LEFT + room / 2, bottom + 2 * LINE, titles[0], ha="center")
        middle = _TOP + _PLOT_HEIGHT / 2
        page.write(0.7 * LINE, middle, titles[1], ha="center", va="center", rotation=90)
        page.end(_draw_key(page, lines, bottom + 3.5 * LINE, room))
    return page


def _look(line: Line) -> dict[str, Any]:
    color, width = line.color or INK, 0.7 if line.is_thin else 1.0
    is_pale = sum(to_rgb(color)) / 3 > _PALE
    edge = [withStroke(linewidth=width + 0.6, foreground="0.5")] if is_pale else []
    return {"color": color, "lw": width, "linestyle": _STYLES[line.style], "path_effects": edge}


def _draw_key(page: Page, lines: Sequence[Line], top: float, room: float) -> float:
    """Draw the key in as many columns as fit. Returns the height at which it ends."""
    named, indent = lines[:_MOST_IN_KEY], _SAMPLE + 0.06
    widest = max(width_of(line.label) for line in named) + indent + 0.1
    columns = max(1, math.floor(room / widest))
    for first in range(0, len(named), columns):
        height = 1
        for column, line in enumerate(named[first : first + columns]):
            x = _LEFT + column * room / columns
            page.add_artist(
                Line2D((x, x + _SAMPLE), (top, top), transform=page.inches, **_look(line))
            )
            parts = wrapped(line.label, room / columns - indent)
            for index, part in enumerate(parts):
                page.write(x + indent, top + index * LINE, part)
            height = max(height, len(parts))
        top += height * LINE
    if len(lines) > len(named):
        page.write(_LEFT, top, f"and {len(lines) - len(named)} more")
        top += LINE
    return top
