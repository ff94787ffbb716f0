"""Repairing false colors: the worst, those in a region, or those in part of the color diagram."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtWidgets import QComboBox

from napari_hsviz.arrays import Array
from napari_hsviz.color.observers import spectral_locus
from napari_hsviz.color.spaces import chromaticity
from napari_hsviz.errors import InputError
from napari_hsviz.plugin import meaning, refining
from napari_hsviz.plugin.regions import Regions
from napari_hsviz.plugin.results import QUALITY_COLORMAP, Prepared
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.plugin.widgets.choices import is_region
from napari_hsviz.plugin.widgets.controls import ACCENT, Text, button, column, form, tip
from napari_hsviz.plugin.widgets.plots import Plot, point_of
from napari_hsviz.plugin.widgets.scores import Scores
from napari_hsviz.plugin.widgets.tool import PictureTool
from napari_hsviz.quality.colormap import LIMITS
from napari_hsviz.rendering import Rendering

WORST, REGION, DIAGRAM = "the worst", "in a region", "on the color diagram"
_PRIMARIES = np.array([[255, 0, 0], [0, 255, 0], [0, 0, 255], [255, 0, 0]], np.uint8)


class EnhanceWidget(PictureTool):
    purpose = "Gives doubtful pixels new colors. The others keep theirs."

    def build(self) -> None:
        super().build()
        self.outline: list[tuple[float, float]] = []
        self.which = tip(QComboBox(), "Which pixels get new colors.")
        self.which.addItems([WORST, REGION, DIAGRAM])
        self.region = self.layer_choice(is_region, "The shapes or labels that mark the pixels.")
        self.plot = Plot(self, "CIE x", "CIE y", self._draw_outline)
        self.plot.setAspectLocked()
        self.dots = pg.ScatterPlotItem(pen=None, size=4)
        self._frame = pg.PlotCurveItem(pen="gray", antialias=True)
        self._lasso = pg.PlotCurveItem(pen=pg.mkPen(ACCENT, width=2), antialias=True)
        for item in (self._frame, self.dots, self._lasso):
            self.plot.addItem(item)
        self.enhance_button = button("Enhance", "Add a repaired picture.", self.guarded(self.run))
        self.scores = Scores(self)
        hint = Text("Draw around the points to repair. Gray ones can be trusted.")
        self._parts = {REGION: form(region=self.region), DIAGRAM: column(self.plot, hint)}
        self._sampler = self.new_runner()
        self.add(form(pixels=self.which), *self._parts.values())
        self.add(self.enhance_button, self.scores.widget)
        self.which.currentIndexChanged.connect(self._arrange)
        self.on_new_picture(self._arrange)

    def run(self) -> None:
        which, name, outline = self.which.currentText(), self.picture_name, np.array(self.outline)
        regions = Regions.of(self.region.layer) if which == REGION else None
        if which == DIAGRAM and len(outline) < 3:
            raise InputError("first draw around some points of the diagram")

        def work(scene: Scene, picture: Rendering) -> list[Prepared]:
            where = regions.mask(scene) if regions else None
            if which == DIAGRAM:
                where = refining.chromaticity_mask(picture, outline)
            return refining.enhanced(scene, picture, where, name)

        self.start_on_picture(work, self.place)

    def _arrange(self) -> None:
        for which, part in self._parts.items():
            part.setVisible(which == self.which.currentText())
        self.outline = []
        self._lasso.clear()
        self.dots.clear()
        if self.which.currentText() == DIAGRAM and self.picture.layer is not None:
            self.start_on_picture(
                lambda scene, picture: (
                    *meaning.scored_colors(scene.cube, picture),
                    spectral_locus(),
                ),
                self._show_diagram,
                runner=self._sampler,
            )

    def _show_diagram(self, found: tuple[Array, Array, Array]) -> None:
        rgb, quality, locus = found
        order = np.argsort(-quality)  # the doubtful on top
        rgba = QUALITY_COLORMAP.map(np.interp(quality[order], LIMITS, (0, 1)))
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
