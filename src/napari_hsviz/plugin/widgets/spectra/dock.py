"""The plot of spectra: which lines it has, and the controls around it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtCore import QSize
from qtpy.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from napari_hsviz.errors import InputError
from napari_hsviz.figures.figure import check_destination
from napari_hsviz.interpret.curves import VIEWS, Line, Profile, axis_title, value_title
from napari_hsviz.interpret.sheets import write_profiles
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.state.annotations import Pin
from napari_hsviz.plugin.state.curves import Curve, CurveRequest
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.tool_plot import ToolCurve
from napari_hsviz.plugin.widgets.controller import Controller
from napari_hsviz.plugin.widgets.controls import FIGURE_KINDS, combo, path_to_save
from napari_hsviz.plugin.widgets.spectra.answer import Answer
from napari_hsviz.plugin.widgets.spectra.band_lines import BandLines
from napari_hsviz.plugin.widgets.spectra.canvas import SpectraCanvas
from napari_hsviz.plugin.widgets.spectra.key import Key
from napari_hsviz.plugin.widgets.spectra.options import OptionsButton
from napari_hsviz.plugin.widgets.spectra.span_selector import SpanSelector

_SLOW_SECONDS = 5  # after which reading a pixel is given up for one that the cursor has moved to
_VIEW_HELP = (
    "Normalized divides each spectrum by its root mean square. Continuum removed divides it by "
    "its upper convex hull."
)


class SpectraPlot(QWidget):
    """It shows pins, regions, references, the clicked pixel and the open tool's curves.

    Without any of these it shows the legend's spectra, and without a legend the scene's mean.
    """

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._space = controller, controller.workspace
        self.curves: list[Curve] = []
        self.is_current = False  # whether the curves are those of the state
        self.was_docked = False
        self._dataset: Dataset | None = None
        self._scene_mean: list[ToolCurve] = []
        self._request: CurveRequest | None = None
        self._drawn: Any = None
        self._build()

    def refresh(self) -> None:
        space, controller = self._space, self._controller
        self.view.setCurrentIndex(list(VIEWS).index(space.view))
        self._dataset = dataset = space.cube.dataset if space.cube else None
        self.plot.set_cube(dataset.cube if dataset else None)
        request = CurveRequest.of(space, controller.viewer.dims.point, controller.legend)
        if request != self._request:
            self._request, self.is_current = request, False
            controller.plotting.start(request.read, self._take)
        self.answer.refresh()
        if (space.tool_plot, space.comparison) != self._drawn:
            self.draw()
        self.bands.refresh()
        self.selector.refresh(self.plot.positions if dataset else None)

    def hover(self) -> None:
        """Draw the spectrum of the pixel under the cursor."""
        dataset, size = self._dataset, self._space.neighborhood
        position = self._controller.viewer.cursor.position
        pin = None if dataset is None else Pin.at(dataset, position)
        if dataset is None or pin is None:
            self._controller.hovering.cancel()
            self.plot.show_cursor_lines(())
            return
        follow, view, positions = (
            self._space.tool_plot.under_cursor,
            self._space.view,
            self.plot.positions,
        )

        def work() -> list[Line]:
            if (profile := pin.profile(dataset, pin.frame, size)) is None:
                return []
            found = [ToolCurve(profile.name, profile.values)]
            found += follow(pin.where(dataset), profile.values) if follow else ()
            return [replace(curve.line(view, positions), is_thin=True) for curve in found]

        def done(lines: list[Line]) -> None:
            self.plot.show_cursor_lines(self._compared(lines))

        self._controller.hovering.start(work, done, _SLOW_SECONDS)

    def offer_bands(self, chosen: Callable[[], object] | None) -> None:
        """Show a red, a green and a blue line to drag, and call `chosen` after each move."""
        self.bands.offer_markers(chosen)

    def chosen_bands(self) -> tuple[int, ...]:
        return self.bands.marked_bands()

    def draw(self) -> None:
        space, plot, pointed = self._space, self.plot, self._controller.pointed
        if self.is_current and self._base is None:
            space.comparison = None  # its spectrum is no longer on the plot
        self._drawn = space.tool_plot, space.comparison
        own = self._lines_of([*space.tool_plot.curves, *self.answer.curves])
        lines = [
            curve.line(pointed) for curve in sorted(self.curves, key=lambda c: c.of == pointed)
        ]
        lines = [line for line in lines if not (own and line.is_thin)] + own
        lines = self._compared(lines or self._lines_of(self._scene_mean))
        plot.show_lines(lines, self._titles, bool(space.comparison and space.comparison.is_ratio))
        residual = self.answer.residual
        differing = (
            [plot.positions[list(run)].tolist() for run in residual.runs] if residual else []
        )
        plot.shade([*differing, *space.tool_plot.ranges])
        self._show_key()

    def export_figure(self) -> None:
        from napari_hsviz.figures.spectra import spectra_figure

        dataset, lines = self._shown()
        if path := path_to_save(self, "Save the plot", f"{dataset.name} spectra", FIGURE_KINDS):
            check_destination(path, dataset.cube)
            limits, ranges = self.plot.viewRange(), self._space.tool_plot.ranges
            draw = partial(spectra_figure, dataset.cube, lines, self._titles, limits, ranges)
            self._controller.export(lambda: draw().savefig(path), lambda _: saved([path]))

    def export_table(self) -> None:
        dataset, lines = self._shown()
        if path := path_to_save(self, "Save the values", f"{dataset.name} plot", {"CSV": ".csv"}):
            profiles = [replace(line.profile, name=line.label) for line in lines]
            work = partial(write_profiles, path, dataset.cube, profiles)
            self._controller.export(work, lambda _: saved([path]))

    def sizeHint(self) -> QSize:
        return QSize(600, 260)

    def _build(self) -> None:
        controller = self._controller
        self.selector = SpanSelector(controller)
        self.plot = SpectraCanvas(controller.viewer, self.selector.drag, self.selector.click)
        self.selector.add_to(self.plot)
        self.bands, self.answer = BandLines(controller, self.plot), Answer(controller, self.draw)
        self.key = Key()
        self.plot.restyled = self.draw
        self.view = combo(_VIEW_HELP, ["as measured", "normalized", "continuum removed"])
        self.view.setFixedWidth(self.fontMetrics().horizontalAdvance("continuum removed") + 50)
        self.view.activated.connect(self._choose_view)
        actions: dict[str, Callable[[], object]] = {
            "Show all": self.plot.show_all,
            "Save as a figure…": self.export_figure,
            "Save the values as CSV…": self.export_table,
        }
        self.options = OptionsButton(controller, lambda: self.curves, actions)
        top, layout = QHBoxLayout(), QVBoxLayout(self)
        for widget in (self.key, self.view, self.options):
            top.addWidget(widget, int(widget is self.key))
        layout.setContentsMargins(4, 0, 4, 0)
        layout.setSpacing(2)
        layout.addLayout(top)
        layout.addWidget(self.plot, 1)
        layout.addWidget(self.answer)

    @property
    def _base(self) -> Curve | None:
        """The curve that the others are compared with."""
        comparison = self._space.comparison
        return next((one for one in self.curves if comparison and one.of == comparison.base), None)

    @property
    def _titles(self) -> tuple[str, str]:
        if self._dataset is None:
            return "", ""
        cube, comparison = self._dataset.cube, self._space.comparison
        title = value_title(cube, self._space.view)
        if comparison and (base := self._base):
            title = comparison.title(base.measured.name)
        return axis_title(cube), title

    def _lines_of(self, curves: Sequence[ToolCurve]) -> list[Line]:
        positions = self.plot.positions
        fitting = (curve for curve in curves if len(curve.values) == len(positions))
        return [curve.line(self._space.view, positions) for curve in fitting]

    def _compared(self, lines: list[Line]) -> list[Line]:
        """Without those of another cube, which are still there while this one's are read."""
        comparison, base, bands = self._space.comparison, self._base, len(self.plot.positions)
        lines = [line for line in lines if len(line.profile.values) == bands]
        if comparison is None or base is None or len(base.shown.values) != bands:
            return lines
        return [replace(one, profile=comparison.applied(one.profile, base.shown)) for one in lines]

    def _show_key(self) -> None:
        lines = sorted(self.plot.lines, key=lambda line: line.is_thin)
        self.key.show_entries([(line.label, self.plot.pen_of(line)) for line in lines])

    def _shown(self) -> tuple[Dataset, Sequence[Line]]:
        if self._dataset is None or not self.plot.lines:
            raise InputError("the plot is empty; open a cube first")
        return self._dataset, self.plot.lines

    def _choose_view(self, index: int) -> None:
        self._space.view = list(VIEWS)[index]
        self._space.changed()

    def _take(self, found: tuple[list[Curve], Profile | None]) -> None:
        (self.curves, mean), self.is_current = found, True
        self._scene_mean = [ToolCurve(mean.name, mean.values, spread=mean.spread)] if mean else []
        self.plot.show_cursor_lines(())
        self.draw()
        self._space.changed()  # for the panel that lists the curves
