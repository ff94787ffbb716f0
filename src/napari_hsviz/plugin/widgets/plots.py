"""pyqtgraph plots in the viewer's theme."""

from __future__ import annotations

import html
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QRectF, QSize, Qt
from qtpy.QtGui import QColor

from napari_hsviz.arrays import Array
from napari_hsviz.interpret.curves import runs
from napari_hsviz.plugin.widgets.controls import ACCENT

Drag = Callable[[Any], object]
_ANCHORS = np.array([(0.5, 0), (0.5, 1), (0, 0.5), (1, 0.5)])
_NAME_SIZE = (0.25, 0.08)  # about, as shares of the plot


class Plot(pg.PlotWidget):  # type: ignore[misc]
    """The wheel zooms, and a double click shows all.

    A drag with the left button goes to `dragged`, if that is given. Any other drag pans.
    """

    def __init__(
        self,
        viewer: Any,
        x: str = "",
        y: str = "",
        dragged: Drag | None = None,
        clicked: Drag | None = None,
    ) -> None:
        super().__init__(viewBox=_View(dragged, clicked), enableMenu=False)
        for side in ("bottom", "left"):
            # Once, and while the axes span 0 to 1: switching the prefix off keeps the factor
            # that pyqtgraph computes for the range of that moment.
            self.getAxis(side).enableAutoSIPrefix(False)
        self._viewer = viewer
        self.titles = x, y
        self.restyled: Callable[[], object] = lambda: None
        self.setMinimumHeight(150)
        self.hideButtons()
        self.getPlotItem().layout.setContentsMargins(2, 6, 8, 6)
        self.setToolTip("Scroll to zoom. Double-click to see all.")
        self.restyle()

    def restyle(self) -> None:
        self._paint()
        self.restyled()

    def _paint(self) -> None:
        theme = get_theme(self._viewer.theme)
        self.ink = QColor(theme.text.as_hex())
        self.setBackground(QColor(theme.canvas.as_hex()))
        for side, title in zip(("bottom", "left"), self.titles, strict=True):
            axis = self.getAxis(side)
            axis.setPen(self.ink)
            axis.setTextPen(self.ink)
            axis.setLabel(html.escape(title), color=self.ink.name())
            axis.showLabel(bool(title))

    def entitle(self, x: str, y: str) -> None:
        self.titles = x, y
        self._paint()

    def changeEvent(self, event: Any) -> None:
        if event.type() == QEvent.Type.StyleChange and "ink" in vars(self):  # a new theme
            self.restyle()
        super().changeEvent(event)

    def add_named_points(self, points: list[tuple[str, float, float]]) -> None:
        """Each name goes on the side of its point where it has the most room."""
        if not points:
            return
        places = np.array([point[1:] for point in points])
        self.addItem(pg.ScatterPlotItem(pos=places, pen=None, brush=ACCENT, size=7))
        self.getViewBox().autoRange(padding=0.2)
        unit = np.ptp(self.viewRange(), axis=1) * _NAME_SIZE
        taken = list(places / unit)
        for (name, *_), place in zip(points, places, strict=True):
            spots = place / unit + (0.5 - _ANCHORS) * (1, -1)
            room = np.abs(spots[:, None] - taken).max(axis=2).clip(max=1).sum(axis=1)
            taken.append(spots[room.argmax()])
            label = pg.TextItem(name[:24], self.ink, anchor=tuple(_ANCHORS[room.argmax()]))
            label.setPos(*place)
            self.addItem(label, ignoreBounds=True)

    def sizeHint(self) -> QSize:
        return QSize(280, 200)


class _View(pg.ViewBox):  # type: ignore[misc]
    def __init__(self, dragged: Drag | None, clicked: Drag | None) -> None:
        super().__init__(enableMenu=False)
        self._dragged, self._clicked = dragged, clicked
        self.default_axis: int | None = None  # the only one that zooms and pans from inside
        self.show_all: Callable[[], object] = self.enableAutoRange
        self.y_changed_by_user: Callable[[], object] = lambda: None
        self.double_clicked: Callable[[], object] = lambda: None

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        super().wheelEvent(event, self._moving(axis))

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        event.accept()
        if self._dragged and axis is None and event.button() == Qt.MouseButton.LeftButton:
            self._dragged(event)
            return
        moved = self.mapSceneToView(event.lastScenePos()) - self.mapSceneToView(event.scenePos())
        axis = self._moving(axis)
        self.translateBy(x=None if axis == 1 else moved.x(), y=None if axis == 0 else moved.y())

    def mouseClickEvent(self, event: Any) -> None:
        if event.double():
            self.double_clicked()
            self.show_all()
        elif self._clicked is not None and event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            self._clicked(event)

    def _moving(self, axis: int | None) -> int | None:
        """Which axis to zoom or pan, with the mouse over this one: 0 for x, 1 for y, else both."""
        if axis == 1:
            self.y_changed_by_user()
        return self.default_axis if axis is None else axis


def point_of(plot: Plot, scene_position: Any) -> tuple[float, float]:
    """A mouse position in the plot's own coordinates."""
    point = plot.getViewBox().mapSceneToView(scene_position)
    return point.x(), point.y()


def spectrum_path(positions: Array, values: Array, pieces: list[Array] | None = None) -> Any:
    """A line with gaps where bands are bad or absent. Spectra of one cube can share `pieces`."""
    pieces = runs(positions, values) if pieces is None else pieces
    bands = np.concatenate([np.zeros(0, int), *pieces])
    is_joined = np.ones(len(bands), np.int32)
    is_joined[np.cumsum([len(piece) for piece in pieces], dtype=int) - 1] = 0
    return pg.arrayToQPath(positions[bands], values[bands], is_joined)


class Strokes(pg.GraphicsObject):  # type: ignore[misc]
    """Many paths in one item, each with a pen, or with a brush to fill it."""

    def __init__(self) -> None:
        super().__init__()
        self.strokes: list[tuple[Any, Any]] = []
        self._bounds = QRectF()

    def set(self, strokes: list[tuple[Any, Any]], smooth: bool = False) -> None:
        self.prepareGeometryChange()
        self.strokes, self._smooth, self._bounds = strokes, smooth, QRectF()
        for path, _ in strokes:
            self._bounds = self._bounds.united(path.boundingRect())
        self.informViewBoundsChanged()
        self.update()

    def boundingRect(self) -> QRectF:
        return self._bounds

    def paint(self, painter: Any, *_: Any) -> None:
        for path, style in self.strokes:
            painter.setRenderHint(painter.RenderHint.Antialiasing, self._smooth)
            if hasattr(style, "isCosmetic"):
                painter.setPen(style)
                painter.drawPath(path)
            else:
                painter.fillPath(path, style)
