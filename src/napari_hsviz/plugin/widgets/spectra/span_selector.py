"""Choosing a range of the spectral axis with the mouse, to measure it or to compare it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QTimer
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QApplication

from napari_hsviz.arrays import Array
from napari_hsviz.plugin.widgets.controller import Controller
from napari_hsviz.plugin.widgets.controls import ACCENT
from napari_hsviz.plugin.widgets.plots import Plot, point_of

_MATCHING_TOOLS = ("find", "library")


class SpanSelector:
    """Turns drags and clicks on a plot into `Workspace.span`, and shows that range."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._space = controller, controller.workspace
        self._positions: Array | None = None
        self._clicked_at = 0.0
        shade, hovered = (pg.mkBrush(*QColor(ACCENT).getRgb()[:3], alpha) for alpha in (40, 60))
        self.region = pg.LinearRegionItem(
            brush=shade,
            hoverBrush=hovered,
            pen=pg.mkPen(ACCENT),
            hoverPen=pg.mkPen(ACCENT, width=3),
        )
        self.region.hide()
        self.region.sigRegionChanged.connect(self._follow_region)
        # A click counts only once it is too late for it to become a double click.
        self._click_timer = QTimer()
        self._click_timer.setSingleShot(True)
        self._click_timer.timeout.connect(self._select_clicked_band)

    def add_to(self, plot: Plot) -> None:
        self._plot = plot
        plot.getViewBox().double_clicked = self._click_timer.stop
        plot.addItem(self.region, ignoreBounds=True)

    def refresh(self, positions: Array | None) -> None:
        """`positions` are those of the current cube's bands, or None if there is no cube."""
        self._positions, span = positions, self._space.span
        tool = self._space.tool
        is_used = tool == "measure" or (tool in _MATCHING_TOOLS and self._space.matches_span)
        is_shown = positions is not None and span is not None and is_used
        self.region.setVisible(is_shown)
        if is_shown and positions is not None and not self._is_held:
            self.region.blockSignals(True)
            self.region.setBounds((positions.min(), positions.max()))
            self.region.setRegion(span)
            self.region.blockSignals(False)

    def drag(self, event: Any) -> None:
        if self._positions is None:
            return
        ends = [
            point_of(self._plot, at)[0] for at in (event.buttonDownScenePos(), event.scenePos())
        ]
        low, high = np.clip(ends, self._positions.min(), self._positions.max())
        is_matching = self._space.tool in _MATCHING_TOOLS
        self._space.matches_span |= is_matching
        self._select(*self._rounded(low, high), self._space.tool if is_matching else "measure")

    def click(self, event: Any) -> None:
        self._clicked_at = point_of(self._plot, event.scenePos())[0]
        self._click_timer.start(QApplication.doubleClickInterval())

    @property
    def _is_held(self) -> bool:
        return bool(self.region.moving or any(line.moving for line in self.region.lines))

    def _select_clicked_band(self) -> None:
        if (positions := self._positions) is not None:
            nearest = positions[np.abs(positions - self._clicked_at).argmin()]
            self._select(nearest, nearest, "measure")

    def _select(self, first: float, second: float, tool: str) -> None:
        if tool in self._controller.tools:
            self._space.select_span(first, second)
            self._space.use(tool)

    def _follow_region(self) -> None:
        self._space.select_span(*self._rounded(*self.region.getRegion()))

    def _rounded(self, low: float, high: float) -> tuple[float, float]:
        """Round a range to the precision that the spacing of the bands allows, such as 1 nm."""
        steps = np.diff(np.unique([] if self._positions is None else self._positions))
        digits = max(0, int(np.ceil(-np.log10(np.median(steps))))) if len(steps) else 0
        return round(float(low), digits), round(float(high), digits)
