"""Correcting misleading colors: the worst, or those in a region or a range of colors."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtWidgets import QComboBox

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.color.observers import spectral_locus
from napari_hsviz.color.spaces import chromaticity
from napari_hsviz.errors import InputError
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.maps import colormap_of
from napari_hsviz.plugin.state.color_samples import scored_colors
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.widgets.choices import RegionChoice
from napari_hsviz.plugin.widgets.controls import ACCENT, Text, column, form, row, tip
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.plugin.widgets.panels.verdict import Scores
from napari_hsviz.plugin.widgets.plots import Plot, point_of
from napari_hsviz.refine.enhancement import enhance
from napari_hsviz.refine.selection import within_chromaticities
from napari_hsviz.rendering import Rendering
from napari_hsviz.rendering.styles import CORRELATION

WORST, WHOLE = "the worst", "all, a little"
REGION, DIAGRAM = "in a region", "on the color diagram"
_PRIMARIES = np.array([[255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 0, 0]], np.uint8)


class EnhancePanel(Panel):
    title = "Enhance"
    purpose = "Corrects pixels whose colors misrepresent their spectra."

    def build(self) -> None:
        self.outline: list[tuple[float, float]] = []
        self.which = tip(QComboBox(), "Which pixels get new colors.")
        self.which.addItems([WORST, WHOLE, REGION, DIAGRAM])
        self.region = RegionChoice("The shapes or labels that mark the pixels.")
        self.plot = Plot(self.viewer, "CIE x", "CIE y", self._draw_outline)
        self.plot.setAspectLocked()
        self.plot.setMinimumHeight(250)
        self.dots = pg.ScatterPlotItem(pen=None, size=4)
        self._frame = pg.PlotCurveItem(pen="gray", antialias=True)
        self._lasso = pg.PlotCurveItem(pen=pg.mkPen(ACCENT, width=2), antialias=True)
        for item in (self._frame, self.dots, self._lasso):
            self.plot.addItem(item)
        self.enhance_button = self.action("Enhance", "Show the corrected picture.", self.run)
        self.scores = Scores()
        hint = Text(
            "Draw around the points to correct. Gray points already have a high correlation."
        )
        self._parts = {REGION: form(region=self.region), DIAGRAM: column(self.plot, hint)}
        self.add(form(pixels=self.which), *self._parts.values())
        self.add(row(self.enhance_button, self.keeper("picture")), self.scores.widget)
        self.which.currentIndexChanged.connect(lambda _: self.start())

    def refresh(self) -> None:
        super().refresh()
        self.region.refresh(self.session)

    def run(self) -> None:
        which, outline, region = self.which.currentText(), np.array(self.outline), self.region.place
        name = f"enhanced · {self.workspace.required_picture().name}"
        if which == DIAGRAM and len(outline) < 3:
            raise InputError("first draw around some points of the diagram")
        if which == REGION and region is None:
            raise InputError("first choose a region; the Read page draws them")

        def work(dataset: Dataset, picture: Rendering) -> LayerSpec:
            where = region.where(dataset) if which == REGION else None
            if which == DIAGRAM:
                chosen = within_chromaticities(picture, outline)
                (where,) = progress.compute(chosen, stage="Selecting")
            enhanced = enhance(dataset.cube, picture, where, whole=which == WHOLE)
            return previews.preview(dataset, enhanced, name, scored=True)

        self.on_picture(work, self._show)

    def _show(self, spec: LayerSpec) -> None:
        self.show_layer(spec)
        self.scores.show(spec.tag.picture)

    def start(self) -> None:
        self.scores.show(None)
        for which, part in self._parts.items():
            part.setVisible(which == self.which.currentText())
        self.outline = []
        self._lasso.clear()
        self.dots.clear()
        if self.which.currentText() == DIAGRAM and self.workspace.picture:
            self.on_picture(
                lambda dataset, picture: (*scored_colors(dataset.cube, picture), spectral_locus()),
                self._show_diagram,
            )

    def _show_diagram(self, found: tuple[Array, Array, Array]) -> None:
        rgb, quality, locus = found
        order = np.argsort(-quality)  # the doubtful on top
        rgba = colormap_of(CORRELATION).map(
            np.interp(quality[order], CORRELATION.limits or (), (0, 1))
        )
        shades = np.rint(255 * (0.55 + rgba[:, 3:] * (rgba[:, :3] - 0.55))).astype(int)
        self.dots.setData(
            pos=chromaticity(rgb[order]), brush=[pg.mkBrush(*c) for c in shades.tolist()]
        )
        frame = np.r_[locus, locus[:1], [[np.nan] * 2], chromaticity(_PRIMARIES)]
        self._frame.setData(*frame.T, connect="finite")
        self.plot.setRange(xRange=(0.1, 0.68), yRange=(0.04, 0.62))

    def _draw_outline(self, event: Any) -> None:
        if event.isStart():
            self.outline = [point_of(self.plot, event.buttonDownScenePos())]
        self.outline.append(point_of(self.plot, event.scenePos()))
        self._lasso.setData(*np.array([*self.outline, self.outline[0]]).T)
