"""The spectrum under the cursor, pinned spectra, regions, and the choice of three bands."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from napari.layers import Image, Labels
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QPainterPath
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from napari_hsviz.arrays import Array
from napari_hsviz.canvas import Pixels
from napari_hsviz.errors import InputError
from napari_hsviz.methods.table import METHODS
from napari_hsviz.plugin import profiles, rendering
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.profiles import Profile
from napari_hsviz.plugin.readout import band_shown
from napari_hsviz.plugin.regions import Regions
from napari_hsviz.plugin.results import Result
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.plugin.widgets.choices import is_picture, is_region, source_of
from napari_hsviz.plugin.widgets.controls import (
    ACCENT,
    Text,
    button,
    check,
    form,
    path_to_save,
    row,
    swatch,
    tip,
)
from napari_hsviz.plugin.widgets.picking import Marks
from napari_hsviz.plugin.widgets.plots import Plot, Strokes, spectrum_path
from napari_hsviz.plugin.widgets.tool import Tool

_CHANNELS = ("#ff4040", "#20c040", "#4080ff")
_PALETTE = ("#4e9be6", "#f28e2b", "#59b34f", "#e15759", "#b07aa1", "#1cb5b0", "#d4b200", "#ff7fb0")
_SETTLE_MILLISECONDS = 250
_SLOW_SECONDS = 5


class SpectraWidget(Tool):
    purpose = "Hover over the image for a spectrum, and click to pin it."

    def build(self) -> None:
        self.scene: Scene | None = None
        self.hovered: Profile | None = None
        self.pins: list[tuple[Profile, QColor]] = []
        self.means: list[tuple[Profile, QColor]] = []
        self._marks = Marks(self.viewer, "pinned spectra")
        self._regions, self._bands = self.new_runner(), self.new_runner()
        self._hover = self.new_runner(quiet=True)
        self._build_plot()
        self.reading = Text(" ")
        self.legend = tip(
            QListWidget(), "Pinned spectra, and regions as mean ± standard deviation."
        )
        self.legend.setMaximumHeight(96)
        self.regions = self.layer_choice(is_region, "Plot the mean of each shape or label.", "none")
        self.choose_bands = check(
            "choose red, green and blue", "Drag three markers to make a picture of those bands."
        )
        export = button("Export CSV…", "Write the listed spectra.", self.guarded(self.export))
        self.add(form(cube=self.cube, regions=self.regions))
        self.add(self.plot, stretch=10)
        self.add(self.reading, self.choose_bands, self.legend)
        self.add(row(button("Clear pins", "Remove the pinned spectra.", self.clear), export))
        self._settle = self.timer(self._measure, _SETTLE_MILLISECONDS)
        self._opener = self.timer(self._open)  # not amid a change to the layer list
        self.on_edits(self.cube, self._forget, "data")
        self.on_edits(self.regions, lambda: self._settle.start(), "data", "paint")
        self.choose_bands.toggled.connect(self._show_markers)
        self.listen(self.viewer.cursor.events.position, self._on_cursor)
        self.listen(self.viewer.dims.events.point, self._on_sliders)
        self.listen(self.viewer.layers.selection.events.active, self._mark_groups)
        self.on_click(self.pin)
        self._open()

    def _build_plot(self) -> None:
        self.plot = Plot(self)
        self._listed, self._live = Strokes(), Strokes()
        self.band_line = tip(pg.InfiniteLine(movable=True), "The band shown. Drag to change it.")
        self.band_line.sigDragged.connect(self._move_slider)
        self.markers = [pg.InfiniteLine(movable=True, pen=pg.mkPen(c, width=2)) for c in _CHANNELS]
        self.groups = [
            pg.InfiniteLine(pen=ACCENT, label=f"group {n}", labelOpts={"position": 1.03 - n / 20})
            for n in (2, 3)
        ]
        for item in (self._listed, self._live):
            self.plot.addItem(item)
        for line in (self.band_line, *self.groups, *self.markers):
            self.plot.addItem(line, ignoreBounds=True)
            line.hide()
        for marker in self.markers:
            marker.addMarker("v", 1, 12)
            marker.sigPositionChangeFinished.connect(self._render_bands)
        self.plot.restyled = self._draw

    def pin(self, position: Any) -> None:
        """Keep the spectrum at a world position, in the color that the picture has there."""
        scene, layer = self.scene, self._top_picture()
        if scene is None or (pixel := scene.pixel_at(position)) is None:
            return
        frame = scene.frame_at(position)

        def work(_: Scene) -> tuple[Profile, Array | None]:
            if (profile := profiles.pixel_profile(scene.cubes[frame], pixel)) is None:
                raise InputError(f"pixel {pixel} is invalid: it is fill, NaN or masked")
            picture = layer and rendering.picture_of(layer, frame)
            if picture is None or picture.shape != scene.shape:
                return profile, None
            return profile, picture._canvas.at(Pixels(*np.array(pixel)[:, None]))[0, :3]

        self.start(work, partial(self._add_pin, scene, position), patience=_SLOW_SECONDS)

    def clear(self) -> None:
        self.pins.clear()
        self._marks.clear()
        self._draw()

    def export(self, path: Path | None = None) -> None:
        listed = [profile for profile, _ in self.pins + self.means]
        if self.scene is None or not listed:
            raise InputError("there is nothing to export: click on the image to pin a spectrum")
        if path := path or path_to_save(self, "Export", "spectra", {"CSV": ".csv"}):
            profiles.write_csv(path, self.scene.cube, listed)
            saved([path])

    def _forget(self) -> None:
        self.scene, self.hovered = None, None
        self.pins, self.means = [], []
        for runner in (self.runner, self._hover, self._regions):
            runner.cancel()
        self._opener.start()

    def _open(self) -> None:
        self._marks.clear()
        self.reading.setText(" ")
        self.choose_bands.setChecked(False)
        self._draw()
        if self.cube.layer is not None:
            self.start(lambda scene: (scene, profiles.usual_range(scene.cube)), self._opened)

    def _opened(self, found: tuple[Scene, tuple[float, float]]) -> None:
        self.scene, (low, high) = found
        self._frame = self.scene.frame_at(self.viewer.dims.point)
        self._positions = profiles.band_positions(self.scene.cube)
        ends = self._positions.min(), self._positions.max()
        # The axes keep still while the mouse moves.
        self.plot.setRange(xRange=ends, yRange=(low, high))
        for line in (self.band_line, *self.markers):
            line.setBounds(ends)
        for marker, share in zip(self.markers, (5 / 6, 1 / 2, 1 / 6), strict=True):
            marker.setValue(np.quantile(self._positions, share, method="nearest"))
        self.plot.label_bands(self.scene.cube)
        self._on_sliders()
        self._mark_groups()
        self._measure()

    def _on_cursor(self) -> None:
        scene, position = self.scene, self.viewer.cursor.position
        if scene is not None and self.in_front and (pixel := scene.pixel_at(position)):
            work = partial(profiles.pixel_profile, scene.cubes[scene.frame_at(position)], pixel)
            self._hover.start(work, self._show_hovered, [self.cube.layer], _SLOW_SECONDS)

    def _show_hovered(self, profile: Profile | None) -> None:
        self.hovered = profile
        self.reading.setText(profile.name if profile else "no data here")
        pen = pg.mkPen(self.plot.ink)
        self._live.set(
            [(spectrum_path(self._positions, profile.values), pen)] if profile else [], True
        )

    def _add_pin(self, scene: Scene, position: Any, found: tuple[Profile, Array | None]) -> None:
        profile, rgb = found
        color = _nth_color(len(self.pins)) if rgb is None else QColor(*rgb.tolist())
        self.pins.append((profile, color))
        self._marks.add(scene, position, color.name())
        self._draw()

    def _top_picture(self) -> Image | None:
        shown = (layer for layer in reversed(self.viewer.layers) if is_picture(layer))
        own = (p for p in shown if source_of(self.viewer, p) in (None, self.cube.layer))
        return next((layer for layer in own if layer.visible), None)

    def _measure(self) -> None:
        scene, layer = self.scene, self.regions.layer
        self._regions.cancel()
        self.means = []
        self._draw()
        if scene is None or layer is None:
            return

        def add(profile: Profile) -> None:
            color = _nth_color(profile.number - 1)
            if isinstance(layer, Labels):
                color = QColor.fromRgbF(*map(float, layer.get_color(profile.number)[:3]))
            self.means.append((profile, color))
            self._draw()

        work = partial(profiles.region_profiles, scene.frame(self._frame), Regions.of(layer))
        self._regions.start(work, add, [self.cube.layer, layer])

    def _draw(self) -> None:
        self.legend.clear()
        self.legend.setVisible(bool(self.pins or self.means))
        self.band_line.setPen(pg.mkPen(self.plot.ink, style=Qt.PenStyle.DashLine))
        strokes: list[tuple[Any, Any]] = []
        for profile, color in self.means + self.pins:
            self.legend.addItem(QListWidgetItem(swatch(color), profile.name))
            line = spectrum_path(self._positions, profile.values)
            if profile.spread is not None:
                shade = pg.mkBrush(*color.getRgb()[:3], 50)
                strokes.insert(0, (_ribbon(self._positions, profile.values, profile.spread), shade))
            elif abs(color.lightness() - self.plot.ink.lightness()) > 150:  # or it would vanish
                strokes.append((line, pg.mkPen("gray", width=4)))
            strokes.append((line, pg.mkPen(color, width=2 if len(self.means) < 8 else 1)))
        self._listed.set(strokes, True)
        if self.scene is None:
            self._live.set([])
            self.band_line.hide()
        elif self.hovered is not None:
            self._show_hovered(self.hovered)

    def _on_sliders(self) -> None:
        if self.scene is None or self.cube.layer is None:
            return
        band = band_shown(self.viewer, self.cube.layer, self.scene.band_axis)
        self.band_line.setVisible(band is not None and self.scene.lines_up)
        if band is not None and not self.band_line.moving:
            self.band_line.setValue(self._positions[band])
        if (frame := self.scene.frame_at(self.viewer.dims.point)) != self._frame:
            self._frame = frame
            self._settle.start()

    def _move_slider(self) -> None:
        layer, dims = self.cube.layer, self.viewer.dims
        if self.scene is not None and layer is not None:
            index = np.zeros(layer.ndim)
            index[axis := self.scene.band_axis] = self._band_at(self.band_line)
            dims.set_point(dims.ndim - layer.ndim + axis, layer.data_to_world(index)[axis])

    def _mark_groups(self) -> None:
        """Where a pdadvs picture parts the bands."""
        result = Result.of(self._top_picture()) if self.scene else None
        spans = result.pictures[0].details.get("partition", ()) if result else ()
        for number, line in enumerate(self.groups, 1):
            line.setVisible(number < len(spans) and spans[number][0] < len(self._positions))
            if line.isVisible():
                line.setValue(self._positions[spans[number][0]])

    def _band_at(self, line: Any) -> int:
        return int(np.abs(self._positions - line.value()).argmin())

    def _show_markers(self, shown: bool) -> None:
        for marker in self.markers:
            marker.setVisible(shown and self.scene is not None)
        self._render_bands()

    def _render_bands(self) -> None:
        if self.scene is None or not self.choose_bands.isChecked():
            return
        options = {"bands": tuple(map(self._band_at, self.markers))}
        work = partial(
            rendering.rendered, self.scene, "bands", options, METHODS["bands"].family, alone=True
        )
        self._bands.start(work, partial(self.place, select=False), [self.cube.layer])


def _nth_color(number: int) -> QColor:
    return QColor(_PALETTE[number % len(_PALETTE)])


def _ribbon(positions: Array, mean: Array, spread: Array) -> QPainterPath:
    """The area within one spread of the mean, in one piece for each run of bands."""
    path = QPainterPath()
    ends = np.flatnonzero(~profiles.joined(positions, mean)) + 1
    for run in np.split(np.arange(len(mean)), ends):
        if len(run) > 1:
            outline = np.r_[(mean + spread)[run], (mean - spread)[run[::-1]]]
            path.addPath(pg.arrayToQPath(positions[np.r_[run, run[::-1]]], outline))
    return path
