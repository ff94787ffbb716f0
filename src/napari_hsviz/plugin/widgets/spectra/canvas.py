"""Spectra drawn as lines, with axes that follow them and a readout of the cursor."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtGui import QColor, QPainterPath

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.interpret.curves import Line, band_positions, runs, value_range
from napari_hsviz.plugin.widgets.controls import tip
from napari_hsviz.plugin.widgets.plots import Drag, Plot, Strokes, point_of, spectrum_path

_DASHES = {"solid": None, "dashed": (4, 3), "dotted": (1, 2)}
# A line whose lightness, of 255, is this far from the text's is hard to see on the background.
_LOW_CONTRAST = 170
# For the spectrum under the cursor the y axis grows at once. It shrinks again only when less than
# this share of it is needed, so that it does not change with every move of the mouse.
_SHRINK_BELOW = 0.5
_HELP = (
    "Drag to measure a range, or click to see one band. Scroll to zoom, and drag with the right "
    "button to pan. Double-click to see all."
)


class SpectraCanvas(Plot):
    """The y axis fits the lines in the visible range, until the user zooms or pans that axis."""

    def __init__(self, viewer: Any, dragged: Drag, clicked: Drag) -> None:
        super().__init__(viewer, dragged=dragged, clicked=clicked)
        self.lines: Sequence[Line] = ()
        self.cursor_lines: Sequence[Line] = ()  # of the pixel under the cursor
        self.positions = np.zeros(1)
        self._good = np.ones(1, bool)
        self._unit: str | None = None  # None if the positions are band numbers
        self._is_ratio = False
        self._is_y_manual = False
        self._fitted: tuple[float, float] | None = None
        self._shaded: list[Any] = []
        self._strokes, self._cursor_strokes = Strokes(), Strokes()
        self.readout, self._dot = pg.TextItem(), pg.ScatterPlotItem(size=7)
        for item in (self._strokes, self._cursor_strokes, self._dot):
            self.addItem(item, ignoreBounds=True)
        view = self.getViewBox()
        self.readout.setParentItem(view)  # so that it is placed in pixels
        self._hide_readout()
        view.default_axis, view.show_all = 0, self.show_all
        view.y_changed_by_user = lambda: setattr(self, "_is_y_manual", True)
        view.disableAutoRange()
        view.sigXRangeChanged.connect(lambda *_: self._fit_y())
        self.scene().sigMouseMoved.connect(self._show_readout)
        self.getAxis("left").setStyle(tickTextOffset=3)
        self.restyled = self._redraw
        self.setMinimumHeight(120)
        tip(self, _HELP)

    def set_cube(self, cube: Cube | None) -> None:
        """A zoom stays, unless this cube has other bands than the last."""
        positions = band_positions(cube) if cube else np.zeros(1)
        good = cube.good_bands if cube else np.ones(1, bool)
        self._unit = cube.axis.unit if cube and cube.axis else None
        if not (np.array_equal(positions, self.positions) and np.array_equal(good, self._good)):
            self.positions, self._good, self.lines = positions, good, ()
            self.show_cursor_lines(())
            self.show_all()

    def show_lines(self, lines: Sequence[Line], titles: tuple[str, str], is_ratio: bool) -> None:
        """Later lines are drawn over earlier ones. `titles` are those of the x and the y axis."""
        if titles != self.titles:  # another quantity, so the old range means nothing
            self._is_y_manual, self.cursor_lines = False, ()
            self.entitle(*titles)
        self.lines, self._is_ratio = lines, is_ratio
        self._redraw()
        self._fit_y()

    def show_cursor_lines(self, lines: Sequence[Line]) -> None:
        self.cursor_lines = lines
        self._cursor_strokes.set(self._strokes_of(lines), smooth=True)
        self._fit_y(is_reluctant=bool(lines))

    def shade(self, ranges: Sequence[Sequence[float]]) -> None:
        """Each range is widened by half a band, so that a single band shows too."""
        while self._shaded:
            self.removeItem(self._shaded.pop())
        steps = np.abs(np.diff(self.positions))
        margin = np.median(steps) / 2 if len(steps) else 0.5
        for ends in ranges:
            region = pg.LinearRegionItem(
                (min(ends) - margin, max(ends) + margin),
                brush=pg.mkBrush(128, 128, 128, 70),
                pen=pg.mkPen(None),
                movable=False,
            )
            self.addItem(region, ignoreBounds=True)
            self._shaded.append(region)

    def show_all(self) -> None:
        shown = self.positions[self._good]
        self._is_y_manual = False
        self.setXRange(shown.min(), shown.max(), padding=0.01)
        self._fit_y()

    def band_at(self, position: float) -> int:
        return int(np.abs(self.positions - position).argmin())

    def pen_of(self, line: Line) -> Any:
        width = 1 if line.is_thin else 2
        return pg.mkPen(line.color or self.ink, width=width, dash=_DASHES[line.style])

    def leaveEvent(self, event: Any) -> None:
        self._hide_readout()
        super().leaveEvent(event)

    def enterEvent(self, event: Any) -> None:
        self.show_cursor_lines(())  # the cursor is no longer over a pixel
        super().enterEvent(event)

    def _redraw(self) -> None:
        self._strokes.set(self._strokes_of(self.lines), smooth=True)
        self._cursor_strokes.set(self._strokes_of(self.cursor_lines), smooth=True)

    def _strokes_of(self, lines: Sequence[Line]) -> list[tuple[Any, Any]]:
        ribbons, strokes = [], []
        for line in lines:
            pen, values, spread = self.pen_of(line), line.profile.values, line.profile.spread
            path, color = spectrum_path(self.positions, values), pen.color()
            if spread is not None and not line.is_thin:
                shade = pg.mkBrush(*color.getRgb()[:3], 55)
                ribbons.append((_ribbon(self.positions, values, spread), shade))
            if abs(color.lightness() - self.ink.lightness()) > _LOW_CONTRAST:
                strokes.append((path, pg.mkPen("#80808080", width=pen.width() + 2)))
            strokes.append((path, pen))
        return [*ribbons, *strokes]

    def _fit_y(self, is_reluctant: bool = False) -> None:
        """If `is_reluctant`, the axis stays as it is while the lines fit it well enough."""
        low, high = self.viewRange()[0]
        visible = (self.positions >= low) & (self.positions <= high)
        profiles = [line.profile for line in (*self.lines, *self.cursor_lines)]
        needed = value_range(profiles, visible, self._is_ratio)
        if needed is None or self._is_y_manual:
            return
        if is_reluctant and (old := self._fitted) is not None:
            joined = min(old[0], needed[0]), max(old[1], needed[1])
            needed = joined if np.ptp(needed) >= _SHRINK_BELOW * np.ptp(joined) else needed
        self._fitted = needed
        self.setYRange(*needed, padding=0.05)

    def _show_readout(self, scene_position: Any) -> None:
        """The band under the cursor, and the value there of the nearest line."""
        view = self.getViewBox()
        if not self.lines or not view.sceneBoundingRect().contains(scene_position):
            self._hide_readout()
            return
        x, y = point_of(self, scene_position)
        band = self.band_at(x)
        position, text = self.positions[band], f"band {band}"
        if self._unit is not None:
            text = f"{position:.6g} {self._unit}".rstrip() + f", {text}"
        known = [line for line in self.lines if np.isfinite(line.profile.values[band])]
        nearest = min(known, key=lambda line: abs(line.profile.values[band] - y), default=None)
        self._dot.setVisible(nearest is not None)
        if nearest is None:
            text += "\nleft out"
        else:
            value, spread = nearest.profile.values[band], nearest.profile.spread
            text += f"\n{nearest.label[:40]}: {_number(value, 4)}"
            text += "" if spread is None else f" ± {_number(spread[band], 2)}"
            brush = self.pen_of(nearest).color()
            self._dot.setData([position], [value], brush=brush, pen=self.ink)
        background = QColor(self.backgroundBrush().color())
        background.setAlpha(210)
        self.readout.fill = pg.mkBrush(background)
        self.readout.setText(text, self.ink)
        # In the upper corner that is farther from the cursor.
        is_right = x < np.mean(self.viewRange()[0])
        self.readout.setAnchor((int(is_right), 0))
        self.readout.setPos(view.width() * is_right, 0)
        self.readout.show()

    def _hide_readout(self) -> None:
        self.readout.hide()
        self._dot.hide()


def _number(value: float, digits: int) -> str:
    """Format a value with so many significant digits, but a count in full."""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"


def _ribbon(positions: Array, mean: Array, spread: Array) -> QPainterPath:
    """The area within one spread of the mean, in one piece for each run of bands."""
    path = QPainterPath()
    for run in runs(positions, mean + spread):
        outline = np.r_[(mean + spread)[run], (mean - spread)[run[::-1]]]
        path.addPath(pg.arrayToQPath(positions[np.r_[run, run[::-1]]], outline))
    return path
