"""What a color means: spectra in their rendered colors (Jordan and Angelopoulou), and CIELAB."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QPointF, QRectF
from qtpy.QtWidgets import QComboBox, QGraphicsRectItem, QStackedWidget

from napari_hsviz.interpret.curves import axis_title, runs, value_title
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.state import color_samples
from napari_hsviz.plugin.state.color_samples import Brush, Colored
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.widgets.controls import ACCENT, Text, button, form, row, tip
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.plugin.widgets.plots import Plot, Strokes, point_of, spectrum_path
from napari_hsviz.rendering import Rendering

SPECTRA, CLOUD, UNITS = "spectra of a sample", "sample in CIELAB", "spectra of the map's units"
_MOST_POINTS = 80_000  # of the sample's lines, so that drawing stays quick
_AXES = {"+a*": (80, 0, 0), "+b*": (0, 80, 0), "L*": (0, 0, 55)}
_HINTS = {
    SPECTRA: "Drag a box to select the pixels whose spectra pass through it.",
    CLOUD: "Drag to turn the cloud.",
    UNITS: "Each unit of the map, in its own color.",
}


class ColorsPanel(Panel):
    title = "What colors mean"

    def build(self) -> None:
        self.sample: Colored | None = None
        self.units: Colored | None = None
        self.brush: Brush | None = None
        self._angles = np.array([0.6, 0.35])
        self.view = tip(
            QComboBox(), "What to show. A picture of the method som also offers its units."
        )
        self.hint = Text()
        self.plot, self.cloud = (
            Plot(self.viewer, dragged=self._drag_box),
            Plot(self.viewer, dragged=self._turn),
        )
        self.lines, self.box = Strokes(), QGraphicsRectItem()
        self.plot.addItem(self.lines)
        self.plot.addItem(self.box, ignoreBounds=True)
        self.box.setPen(pg.mkPen(ACCENT, width=2))
        self.box.setZValue(1)
        self._build_cloud()
        self._stack = QStackedWidget()
        for plot in (self.plot, self.cloud):
            self._stack.addWidget(plot)
        self.add(form(show=self.view))
        self.add(self._stack, stretch=100)
        clear = button("Clear the selection", "Remove the box and its layer.", self.clear)
        self.add(self.hint, row(clear, self.keeper("layer")))
        self.plot.restyled = self._draw
        self.view.currentIndexChanged.connect(self._draw)

    def _build_cloud(self) -> None:
        self.dots, self._axes = pg.ScatterPlotItem(pen=None, size=5), pg.PlotCurveItem(pen="gray")
        self._names = [pg.TextItem(name, "gray", anchor=(0.5, 0.5)) for name in _AXES]
        for item in (self._axes, self.dots, *self._names):
            self.cloud.addItem(item)
        for side in ("left", "bottom"):
            self.cloud.hideAxis(side)
        self.cloud.setAspectLocked()
        self.cloud.setRange(xRange=(-105, 105), yRange=(-70, 70))

    def select(self, brush: Brush) -> None:
        """Mark in the image the pixels whose spectra pass through the brush."""
        self.brush = brush
        self.box.setRect(
            QRectF(*(QPointF(*p) for p in zip(brush.positions, brush.values, strict=True)))
        )
        self._draw()
        self.on_picture(partial(previews.selection, brush=brush), self.show_layer)

    def clear(self) -> None:
        if self.brush is not None:
            self.controller.tool.cancel()
        self.brush = None
        self.box.setRect(QRectF())
        self.session.clear_helpers()
        self._draw()

    def start(self) -> None:
        self.sample = self.units = self.brush = None
        self.box.setRect(QRectF())
        self._draw()
        if self.workspace.picture is None:
            return

        def work(dataset: Dataset, picture: Rendering) -> tuple[Any, ...]:
            cube = dataset.cube
            return (
                cube,
                color_samples.colored_sample(cube, picture),
                color_samples.colored_units(cube, picture),
            )

        self.on_picture(work, self._loaded)

    def _loaded(self, found: tuple[Any, ...]) -> None:
        cube, self.sample, self.units = found
        before = self.view.currentText()
        self.view.blockSignals(True)
        self.view.clear()
        self.view.addItems([SPECTRA, CLOUD, *[UNITS] * (self.units is not None)])
        self.view.setCurrentText(before)
        self.view.blockSignals(False)
        self.plot.entitle(axis_title(cube), value_title(cube))
        self._draw()
        self.plot.enableAutoRange()

    def _draw(self) -> None:
        view = self.view.currentText()
        self._stack.setCurrentWidget(self.cloud if view == CLOUD else self.plot)
        shown = self.units if view == UNITS else self.sample
        self.hint.setText(_HINTS[view] if shown else "Render the cube to see what its colors mean.")
        if shown is None:
            self.lines.set([])
            self.dots.clear()
            return
        hit = np.ones(len(shown.rgb), bool)
        if self.brush is not None:
            hit = self.brush.hits(shown.positions, shown.spectra)
        if view == CLOUD:
            self._points = color_samples.lab_axes(shown.rgb[hit])
            self._brushes = np.array([pg.mkBrush(*c) for c in shown.rgb[hit].tolist()], object)
            self._project()
            return
        count = len(hit) if view == UNITS else max(50, _MOST_POINTS // len(shown.positions))
        pieces, faint = runs(shown.positions, shown.spectra[0]), pg.mkPen("#80808018")
        self.lines.set(
            [
                (
                    spectrum_path(shown.positions, shown.spectra[i], pieces),
                    pg.mkPen(*shown.rgb[i].tolist()) if hit[i] else faint,
                )
                for i in np.argsort(hit[:count], kind="stable")
            ]
        )

    def _project(self) -> None:
        seen = color_samples.seen_from(self._points, *self._angles)
        order = np.argsort(seen[:, 2])
        self.dots.setData(pos=seen[order, :2], brush=list(self._brushes[order]))
        tips = color_samples.seen_from(np.array(list(_AXES.values())), *self._angles)[:, :2]
        self._axes.setData(*np.stack([-tips, tips], axis=1).reshape(-1, 2).T, connect="pairs")
        for name, place in zip(self._names, 1.1 * tips, strict=True):
            name.setPos(*place)

    def _turn(self, event: Any) -> None:
        if self.sample is not None:
            moved = event.scenePos() - event.lastScenePos()
            self._angles += (-moved.x() / 100, moved.y() / 100)
            self._project()

    def _drag_box(self, event: Any) -> None:
        corners = [point_of(self.plot, p) for p in (event.buttonDownScenePos(), event.scenePos())]
        self.box.setRect(QRectF(*(QPointF(*corner) for corner in corners)).normalized())
        if event.isFinish() and self.sample is not None:
            across, up = ((min(ends), max(ends)) for ends in zip(*corners, strict=True))
            self.select(Brush(across, up))
