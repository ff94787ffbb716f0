"""The plot of spectra under the image, and the answer to a click."""

from __future__ import annotations

import html
from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QPainterPath
from qtpy.QtWidgets import QGridLayout, QSizePolicy, QWidget

from napari_hsviz.arrays import Array
from napari_hsviz.interpret.curves import VIEWS, Profile, axis_title, band_positions, runs
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.view import band_shown, show_band
from napari_hsviz.plugin.state import curves
from napari_hsviz.plugin.state.annotations import Pin
from napari_hsviz.plugin.state.curves import Curve
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.tool_plot import ToolCurve
from napari_hsviz.plugin.widgets.controller import Controller
from napari_hsviz.plugin.widgets.controls import ACCENT, Text, button, column, combo, row, tip
from napari_hsviz.plugin.widgets.plots import Plot, Strokes, spectrum_path
from napari_hsviz.plugin.widgets.span_selector import SpanSelector
from napari_hsviz.quality.explanation import Inquiry
from napari_hsviz.quality.residuals import Residual
from napari_hsviz.refine.hidden_lens import hidden_lens

_CHANNELS = ("#ff4040", "#20c040", "#4080ff")
_SLOW_SECONDS = 5
_DASHES = {"solid": None, "dashed": (4, 3), "dotted": (1, 2)}
_MOST_NAMES, _NAME_LETTERS = 12, 26
_HINT = "Click the picture for a spectrum. Outlines mark hidden differences: click one to see why."


class SpectraPlot(QWidget):
    """Pins, regions and references stay on it. The legend's entries are there with the legend."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._space = controller, controller.workspace
        self.curves: list[Curve] = []
        self.is_current = False  # whether the curves are those of the state
        self.was_docked = False
        self.hovered: Profile | None = None
        self.residual: Residual | None = None
        self.bands_chosen: Callable[[], object] | None = None  # while the three markers are wanted
        self._dataset: Dataset | None = None
        self._positions = np.zeros(1)
        self._range = (0.0, 1.0)
        self._plotted: Any = None
        self._asked: Any = None
        self._framed: Any = None
        self._measured: Profile | None = None  # of the picked pixel
        self._tool_plot = self._space.tool_plot
        self._build()

    def refresh(self) -> None:
        space, controller = self._space, self._controller
        self.view.setCurrentIndex(list(VIEWS).index(space.view))
        self._dataset = dataset = space.cube.dataset if space.cube else None
        self._positions = band_positions(dataset.cube) if dataset else np.zeros(1)
        frame = dataset.frame_at(controller.viewer.dims.point) if dataset else 0
        self._ask()
        items = space.cube.annotations if space.cube else []
        key = controller.legend if space.tool == "legend" else None
        marks = [(one, one.name, one.outline) for one in items]
        wanted = (
            *(dataset and dataset.cubes[frame], marks, space.view, space.library),
            *(list(space.references), key, key and list(key.names)),
        )
        if wanted != self._plotted:
            self._plotted, self.is_current, view = wanted, False, space.view
            spectra = [space.library[name] for name in space.references] if space.library else []

            def work() -> tuple[list[Curve], tuple[float, float]]:
                if dataset is None:
                    return [], (0, 1)
                found = curves.entry_curves(key, view) if key else []
                found += curves.annotation_curves(dataset, frame, items, view)
                found += curves.reference_curves(dataset.cubes[frame], spectra, view)
                return found, curves.usual_range(dataset.cubes[frame], view)

            controller.plotting.start(work, self._take)
        if space.tool_plot is not self._tool_plot:
            self._tool_plot = space.tool_plot
            self._shade()
            self.draw()
        self._place_lines()
        self.selector.refresh(self._positions if dataset else None)

    def hover(self) -> None:
        dataset, view, positions = self._dataset, self._space.view, self._positions
        if dataset and (pin := Pin.at(dataset, self._controller.viewer.cursor.position)):
            follow = self._space.tool_plot.under_cursor

            def work() -> list[tuple[ToolCurve, Profile]]:
                if (profile := pin.profile(dataset, pin.frame)) is None:
                    return []
                found = [ToolCurve(profile.name, profile.values)]
                found += follow(pin.where(dataset), profile.values) if follow else ()
                return [(curve, curve.viewed(view, positions)) for curve in found]

            self._controller.hovering.start(work, self._show_hovered, _SLOW_SECONDS)

    def chosen_bands(self) -> tuple[int, ...]:
        return tuple(map(self._band_at, self.markers))

    def offer_bands(self, chosen: Callable[[], object] | None) -> None:
        self.bands_chosen = chosen
        for marker, share in zip(self.markers, (5 / 6, 1 / 2, 1 / 6), strict=True):
            marker.setBounds((self._positions.min(), self._positions.max()))
            marker.setValue(np.quantile(self._positions, share, method="nearest"))
            marker.setVisible(chosen is not None)

    def draw(self) -> None:
        plot, pointed, strokes = self.plot, self._controller.pointed, list[tuple[Any, Any]]()
        self.band_line.setPen(pg.mkPen(plot.ink, style=Qt.PenStyle.DashLine))
        names: list[tuple[str, Any]] = []
        for curve in sorted(self.curves, key=lambda one: one.of == pointed):
            color, shown, is_entry = QColor(curve.color), curve.shown, isinstance(curve.of, int)
            line = spectrum_path(curve.positions, shown.values)
            is_faint = is_entry and curve.of != pointed
            if is_faint and self._space.picked is not None:
                continue
            pen = pg.mkPen(color, width=1 if is_faint else 2)
            if isinstance(curve.of, str):
                pen.setStyle(Qt.PenStyle.DotLine)
            if shown.spread is not None and not is_faint:
                shade = pg.mkBrush(*color.getRgb()[:3], 55)
                strokes.insert(0, (_ribbon(curve.positions, shown.values, shown.spread), shade))
            if abs(color.lightness() - plot.ink.lightness()) > 170:  # or it would vanish
                strokes.append((line, pg.mkPen("#80808080", width=pen.width() + 2)))
            strokes.append((line, pen))
            names += [] if is_faint else [(curve.label, pen)]
        for label, profile, pen in self._answer():
            strokes.append((spectrum_path(self._positions, profile.values), pen))
            names.insert(0, (label, pen))
        self._listed.set(strokes, True)
        self._key.clear()
        self._key.setLabelTextColor(plot.ink)
        self._key.setColumnCount(1 + (len(names) > _MOST_NAMES // 2))
        for label, pen in names[:_MOST_NAMES]:
            short = label if len(label) <= _NAME_LETTERS else f"{label[: _NAME_LETTERS - 1]}…"
            self._key.addItem(pg.PlotDataItem(pen=pen), html.escape(short))
        self._key.setVisible(bool(names))
        self._frame_curves()

    def sizeHint(self) -> QSize:
        return QSize(600, 200)

    def _build(self) -> None:
        controller = self._controller
        self.selector = SpanSelector(controller)
        self.plot = Plot(controller.viewer, dragged=self.selector.drag, clicked=self.selector.click)
        self.selector.add_to(self.plot)
        self.plot.getViewBox().show_all = self._show_all
        self.text = Text(_HINT)
        self._listed, self._live = Strokes(), Strokes()
        self._key = self.plot.addLegend(offset=(-2, 1), verSpacing=-8, labelTextSize="8pt")
        self.band_line = tip(pg.InfiniteLine(movable=True), "The band shown. Drag to change it.")
        self.band_line.sigDragged.connect(self._move_slider)
        self.markers = [pg.InfiniteLine(movable=True, pen=pg.mkPen(c, width=2)) for c in _CHANNELS]
        self.groups = [
            pg.InfiniteLine(pen=ACCENT, label=f"group {n}", labelOpts={"position": 1.1 - n / 10})
            for n in (2, 3)
        ]
        self._spans: list[Any] = []
        self.plot.addItem(self._listed)
        self.plot.addItem(self._live, ignoreBounds=True)
        for line in (self.band_line, *self.groups, *self.markers):
            self.plot.addItem(line, ignoreBounds=True)
            line.hide()
        for marker in self.markers:
            marker.addMarker("v", 1, 12)
            marker.sigPositionChangeFinished.connect(
                lambda: self.bands_chosen and self.bands_chosen()
            )
        self.plot.restyled = self.draw
        help = "As measured; each over its own size; or each over its upper hull."
        self.view = combo(help, ["as measured", "normalized", "continuum removed"])
        self.view.activated.connect(self._choose_view)
        self.pin_button = button("Pin", "Keep this spectrum.", controller.guarded(self._pin))
        self.find_button = button("Find", "Show where else it is.", self._find)
        self.lens_button = button(
            "Show this difference",
            "A lens for it, all over the picture.",
            controller.guarded(self._lens),
        )
        self.clear_button = button("Done", "Forget this pixel.", self._clear)
        self._actions = column(
            row(self.pin_button, self.find_button), self.lens_button, self.clear_button
        )
        self._actions.hide()
        grid = QGridLayout(self)
        grid.setContentsMargins(4, 2, 4, 2)
        grid.setSpacing(4)
        self.text.setMinimumHeight(2 * self.fontMetrics().lineSpacing())  # so that nothing jumps
        self.view.setFixedWidth(160)
        grid.addWidget(self.text, 0, 0)
        grid.addWidget(self.view, 0, 1, Qt.AlignmentFlag.AlignTop)
        grid.addWidget(below := row(self.plot, self._actions), 1, 0, 1, 2)
        below.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self._actions.setFixedWidth(160)
        self._actions.setMaximumHeight(90)
        grid.setRowStretch(1, 1)
        grid.setColumnStretch(0, 1)
        self.plot.setMinimumHeight(130)

    def _choose_view(self, index: int) -> None:
        self._space.view = list(VIEWS)[index]
        self._space.changed()

    def _take(self, found: tuple[list[Curve], tuple[float, float]]) -> None:
        (self.curves, self._range), self.is_current = found, True
        self._live.set([])
        self.draw()
        self._space.changed()  # for the panel that lists them

    def _show_hovered(self, found: list[tuple[ToolCurve, Profile]]) -> None:
        self.hovered = found[0][1] if found else None
        strokes = [
            (spectrum_path(self._positions, shown.values), self._pen(curve, 1))
            for curve, shown in found
            if len(shown.values) == len(self._positions)
        ]
        self._live.set(strokes, True)

    def _pen(self, curve: ToolCurve, width: int) -> Any:
        return pg.mkPen(curve.color or self.plot.ink, width=width, dash=_DASHES[curve.style])

    def _show_all(self) -> None:
        self.selector.forget_click()
        self._framed = None
        self._frame_curves()

    def _frame_curves(self) -> None:
        """The axes keep still while the mouse moves, and a zoom stays until the curves change."""
        if self._dataset is None:
            return
        profiles = [*(c.shown for c in self.curves), *(one for _, one, _ in self._answer())]
        values = np.concatenate([self._range, *(profile.values for profile in profiles)])
        ends = self._positions.min(), self._positions.max(), np.nanmin(values), np.nanmax(values)
        self.plot.entitle(axis_title(self._dataset.cube), VIEWS[self._space.view])
        if ends != self._framed:
            self._framed = ends
            self.plot.setRange(xRange=ends[:2], yRange=ends[2:])

    def _ask(self) -> None:
        """What the picked place's color hides; without a picture, only its spectrum."""
        space, frame = self._space, self._controller.frame
        picked, picture, own = space.picked, space.picture, self._dataset
        if (asked := (picked, picture, frame)) == self._asked:
            return
        self._asked = asked
        self._controller.asking.cancel()
        self._show_answer(None)
        if picked is None or own is None:
            return

        def work() -> tuple[Residual | None, Profile | None]:
            measured = picked.profile(own, frame) if isinstance(picked, Pin) else None
            if picture is None or (measured is None and isinstance(picked, Pin)):
                return None, measured
            dataset, rendering = picture.frame(frame)
            return Inquiry(
                dataset.cube, rendering, picked.where(dataset), None
            ).residual(), measured

        self._controller.asking.start(work, self._show_answer)

    def _show_answer(self, found: tuple[Residual | None, Profile | None] | None) -> None:
        self.residual, self._measured = residual, measured = found or (None, None)
        picked = self._space.picked
        if residual and len(residual.spectrum) != len(self._positions):
            self.residual = None  # of a picture from before the cube was corrected
        text = _HINT if picked is None else picked.name.capitalize()
        self.text.setText(
            residual.text if residual else text + " has no data." * bool(found and not measured)
        )
        self._actions.setVisible(picked is not None)
        self.pin_button.setEnabled(isinstance(picked, Pin) and not picked.number)
        self.lens_button.setEnabled(residual is not None)
        self._shade()
        self.draw()

    def _shade(self) -> None:
        while self._spans:
            self.plot.removeItem(self._spans.pop())
        positions = self._positions
        margin = np.median(np.abs(np.diff(positions))) / 2 if len(positions) > 1 else 0.5
        ranges = [positions[list(run)] for run in (self.residual.runs if self.residual else ())]
        for one in (*ranges, *self._tool_plot.ranges):
            ends = np.sort(one) + np.array([-margin, margin])
            shade = pg.mkBrush(128, 128, 128, 70)
            self._spans.append(
                pg.LinearRegionItem(ends, brush=shade, pen=pg.mkPen(None), movable=False)
            )
            self.plot.addItem(self._spans[-1], ignoreBounds=True)

    def _answer(self) -> list[tuple[str, Profile, Any]]:
        measured, residual, answer = self._measured, self.residual, []
        if residual is not None:
            promised = Profile("", residual.promised)
            answer.append(("its color promises", promised, pg.mkPen(self.plot.ink, dash=(3, 2))))
            measured = measured or Profile("", residual.spectrum)
        if measured is not None:
            answer.append(("measured", measured, pg.mkPen(ACCENT, width=2)))
        view, positions = self._space.view, self._positions
        fitting = (one for one in answer if len(one[1].values) == len(positions))
        return [(name, one.viewed(view, positions), pen) for name, one, pen in fitting] + [
            (curve.label, curve.viewed(view, positions), self._pen(curve, 2))
            for curve in self._tool_plot.curves
            if len(curve.values) == len(positions)
        ]

    def _find(self) -> None:
        self._space.sought = self._space.picked
        self._space.use("find")
        self._space.changed()

    def _pin(self) -> None:
        self._space.add(self._space.picked)
        self._clear()

    def _clear(self) -> None:
        session = self._controller.session
        if any(layer.name.startswith("hidden difference") for layer in session.helpers):
            session.clear_helpers()
            self._controller.front.panel.start()  # so that it shows its own layer again
        self._space.pick(None)

    def _lens(self) -> None:
        picked, controller = self._space.picked, self._controller
        dataset, rendering = self._space.required_picture().frame(controller.frame)

        def work() -> list[Any]:
            lensed = hidden_lens(dataset.cube, rendering, picked.where(dataset))
            return [previews.preview(dataset, lensed, f"hidden difference · {dataset.name}")]

        def done(specs: list[Any]) -> None:
            controller.session.show_helpers(specs)
            self.text.setText(" ".join(specs[0].tag.picture.frames[0].notes))

        controller.tool.start(work, done)

    def _place_lines(self) -> None:
        """The band, while single bands are shown; and where a pdadvs picture parts the bands."""
        dataset, picture, positions = self._dataset, self._space.picture, self._positions
        layer, band = self._controller.session.cube_layer(self._space.cube), None
        if dataset and dataset.lines_up and layer is not None and picture is None:
            band = band_shown(self._controller.viewer, layer, dataset.band_axis)
        self.band_line.setVisible(band is not None)
        if band is not None and not self.band_line.moving:
            self.band_line.setBounds((positions.min(), positions.max()))
            self.band_line.setValue(positions[band])
        spans = picture.frames[0].details.get("partition", ()) if picture else ()
        for number, line in enumerate(self.groups, 1):
            line.setVisible(is_there := number < len(spans) and spans[number][0] < len(positions))
            if is_there:
                line.setValue(positions[spans[number][0]])

    def _move_slider(self) -> None:
        layer = self._controller.session.cube_layer(self._space.cube)
        if self._dataset is not None and layer is not None:
            band = self._band_at(self.band_line)
            show_band(self._controller.viewer, layer, self._dataset.band_axis, band)

    def _band_at(self, line: Any) -> int:
        return int(np.abs(self._positions - line.value()).argmin())


def _ribbon(positions: Array, mean: Array, spread: Array) -> QPainterPath:
    """The area within one spread of the mean, in one piece for each run of bands."""
    path = QPainterPath()
    for run in runs(positions, mean):
        outline = np.r_[(mean + spread)[run], (mean - spread)[run[::-1]]]
        path.addPath(pg.arrayToQPath(positions[np.r_[run, run[::-1]]], outline))
    return path
