"""Why a place is marked: a sentence, its spectrum beside its color's, and a lens."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg

from napari_hsviz.cube import Cube
from napari_hsviz.plugin.profiles import band_positions, joined
from napari_hsviz.plugin.widgets.controls import ACCENT, Text, button, column
from napari_hsviz.plugin.widgets.plots import Plot
from napari_hsviz.plugin.widgets.tool import Tool
from napari_hsviz.quality.residuals import Residual


class Why:
    """Hidden until it has something to show."""

    def __init__(self, tool: Tool, open_lens: Callable[[], None]) -> None:
        self.text, self.plot = Text(), Plot(tool, y="value")
        self.plot.addLegend(offset=(-4, 2), verSpacing=-6)
        self.lens_button = button(
            "Show this difference", "A lens for it, all over the picture.", open_lens
        )
        self.widget = column(self.text, self.plot, self.lens_button)
        self.widget.hide()

    def show(self, cube: Cube, residual: Residual) -> None:
        plot, positions = self.plot, band_positions(cube)
        self.text.setText(residual.text)
        plot.clear()
        plot.label_bands(cube)
        plot.plotItem.legend.setLabelTextColor(plot.ink)
        margin = np.median(np.abs(np.diff(positions))) / 2 if len(positions) > 1 else 0.5
        for run in residual.runs:
            ends = np.sort(positions[list(run)]) + np.array([-margin, margin])
            shade = pg.mkBrush(128, 128, 128, 70)
            plot.addItem(pg.LinearRegionItem(ends, brush=shade, pen=pg.mkPen(None), movable=False))
        curves = {
            "its color promises": (residual.promised, pg.mkPen(plot.ink, dash=(3, 2))),
            "measured": (residual.spectrum, pg.mkPen(ACCENT, width=2)),
        }
        for name, (values, pen) in curves.items():
            known, links = np.isfinite(values), joined(positions, values)
            plot.plot(positions[known], values[known], connect=links[known], pen=pen, name=name)
        plot.enableAutoRange()
        self.widget.show()
