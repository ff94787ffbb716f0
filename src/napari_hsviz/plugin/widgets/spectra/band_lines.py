"""Vertical lines on the plot that stand for bands."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt

from napari_hsviz.plugin.layers.view import band_shown, show_band
from napari_hsviz.plugin.widgets.controller import Controller
from napari_hsviz.plugin.widgets.controls import ACCENT, tip
from napari_hsviz.plugin.widgets.spectra.canvas import SpectraCanvas

_RED_GREEN_BLUE = ("#ff4040", "#20c040", "#4080ff")
_FIRST_QUANTILES = (5 / 6, 1 / 2, 1 / 6)  # of the bands, where those three lines start


class BandLines:
    """The band that is shown, the three of a color composite, and the groups of pdadvs."""

    def __init__(self, controller: Controller, canvas: SpectraCanvas) -> None:
        self._controller, self._space, self._canvas = controller, controller.workspace, canvas
        self._chosen: Callable[[], object] | None = None
        pen = pg.mkPen("#909090", style=Qt.PenStyle.DashLine)
        self.shown = tip(
            pg.InfiniteLine(movable=True, pen=pen), "The band shown. Drag to change it."
        )
        self.shown.sigDragged.connect(self._move_slider)
        self.markers = [
            pg.InfiniteLine(movable=True, pen=pg.mkPen(color, width=2)) for color in _RED_GREEN_BLUE
        ]
        self.groups = [
            pg.InfiniteLine(pen=ACCENT, label=f"group {n}", labelOpts={"position": 1.1 - n / 10})
            for n in (2, 3)
        ]
        for line in (self.shown, *self.groups, *self.markers):
            canvas.addItem(line, ignoreBounds=True)
            line.hide()
        for marker in self.markers:
            marker.addMarker("v", 1, 12)
            marker.sigPositionChangeFinished.connect(lambda: self._chosen and self._chosen())

    def offer_markers(self, chosen: Callable[[], object] | None) -> None:
        """Show the red, green and blue line, and call `chosen` after a move. None hides them."""
        self._chosen, positions = chosen, self._canvas.positions
        for marker, quantile in zip(self.markers, _FIRST_QUANTILES, strict=True):
            marker.setBounds((positions.min(), positions.max()))
            marker.setValue(np.quantile(positions, quantile, method="nearest"))
            marker.setVisible(chosen is not None)

    def marked_bands(self) -> tuple[int, ...]:
        return tuple(self._canvas.band_at(marker.value()) for marker in self.markers)

    def refresh(self) -> None:
        cube, picture, positions = self._space.cube, self._space.picture, self._canvas.positions
        layer, band = self._controller.session.cube_layer(cube), None
        if cube and cube.dataset.lines_up and layer is not None and picture is None:
            band = band_shown(self._controller.viewer, layer, cube.dataset.band_axis)
        self.shown.setVisible(band is not None)
        if band is not None and not self.shown.moving:
            self.shown.setBounds((positions.min(), positions.max()))
            self.shown.setValue(positions[band])
        groups = picture.frames[0].details.get("partition", ()) if picture else ()
        for number, line in enumerate(self.groups, 1):
            line.setVisible(is_there := number < len(groups) and groups[number][0] < len(positions))
            if is_there:
                line.setValue(positions[groups[number][0]])

    def _move_slider(self) -> None:
        cube = self._space.cube
        if cube and (layer := self._controller.session.cube_layer(cube)) is not None:
            band = self._canvas.band_at(self.shown.value())
            show_band(self._controller.viewer, layer, cube.dataset.band_axis, band)
