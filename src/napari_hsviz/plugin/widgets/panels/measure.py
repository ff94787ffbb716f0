"""Maps from the spectrum: a band, a measure over a range, an index or a formula."""

from __future__ import annotations

from functools import partial
from typing import Any

from qtpy.QtWidgets import QLineEdit

from napari_hsviz.errors import InputError
from napari_hsviz.figures.figure import figure
from napari_hsviz.io.ranges import parse_range, range_text
from napari_hsviz.maps.indices import INDICES, Index
from napari_hsviz.maps.ranges import RANGE_MEASURES, STRENGTH_OF
from napari_hsviz.maps.recipes import covered_indices
from napari_hsviz.maps.separation import Suggestion
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.maps import map_layers, shown_map
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.measuring import AUTOMATIC, Request, plot_for
from napari_hsviz.plugin.state.tool_plot import ToolPlot
from napari_hsviz.plugin.widgets.choices import Choice
from napari_hsviz.plugin.widgets.controls import (
    FIGURE_KINDS,
    Text,
    check,
    folded,
    form,
    path_to_save,
    row,
    tip,
)
from napari_hsviz.plugin.widgets.panels.map_tools import ChannelsTool, SeparationTool, ThresholdTool
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.rendering.map import Map, record_of

_FORMULA = "formula"
_DRAG_PATIENCE = 0.4  # seconds; during a drag, a map that takes longer gives way to the next
_VALUE_KINDS = {"GeoTIFF": ".tif", "ENVI": ".hdr"}


class MeasurePanel(Panel):
    title = "Measure"
    purpose = "Drag over a peak or an absorption in the plot, or click there to see one band."

    def build(self) -> None:
        self.layers: list[Any] = []  # the map's, and then that of its shade if it has one
        self._requested: Request | None = None
        self._span = self.workspace.span
        self._indices: list[Index] | None = None
        self._formula = ""
        self.what = Choice(
            "What the map shows. 'peak or absorption' takes the area of a peak or the depth of an "
            "absorption, whichever the scene has in the range."
        )
        self.range = tip(QLineEdit(), "The ends of the range, such as 2120-2260. Press Enter.")
        self.formula = tip(
            QLineEdit(), "R800 is the value at 800, and B12 is band 12. Press Enter."
        )
        self.formula.setPlaceholderText("(R800 - R670) / (R800 + R670)")
        self.shaded = check("darken where it is weak", "Brightness shows depth or height.", True)
        self.meaning, self.notes = Text(), Text(faint=True)
        self._range_row, self._formula_row = form(range=self.range), form(formula=self.formula)
        self.values_button = self.action("Export…", "The values, as GeoTIFF or ENVI.", self.export)
        self.figure_button = self.action(
            "Figure…", "With color bar and scale bar.", self.save_figure
        )
        self.threshold = ThresholdTool(self)
        self.separation = SeparationTool(self, self._adopt)
        self.channels = ChannelsTool(self)
        self.add(form(show=self.what), self._range_row, self._formula_row, self.shaded)
        self.add(self.meaning, self.notes)
        self.add(row(self.keeper("map", self.keep), self.values_button, self.figure_button))
        self.add(folded("Threshold", self.threshold), folded("Tell two apart", self.separation))
        self.add(folded("Three maps as a picture", self.channels))
        self.what.chosen.connect(self.workspace.changed)
        self.shaded.toggled.connect(lambda _: self.workspace.changed())
        self.range.editingFinished.connect(self.controller.guarded(self._take_range))
        self.formula.editingFinished.connect(self._take_formula)

    @property
    def dataset(self) -> Dataset:
        """The frame that is shown."""
        series = self.workspace.required_cube().dataset
        return series.frame(series.frame_at(self.viewer.dims.point))

    @property
    def map(self) -> Map | None:
        """The last that was measured, kept or not, with the color scale that its layer has now."""
        if self.layers and all(layer in self.viewer.layers for layer in self.layers):
            return shown_map(self.layers)
        return None

    def start(self) -> None:
        self._requested, self._indices, self.layers = None, None, []
        self.separation.forget()
        if self.workspace.cube is not None:
            cube = self.dataset.cube
            self.controller.asking.start(partial(covered_indices, cube), self._offer_indices)

    def refresh(self) -> None:
        super().refresh()
        span = self.workspace.span
        items = [("peak or absorption", AUTOMATIC)]
        items += [(name.replace("-", " "), name) for name in RANGE_MEASURES]
        items += [(f"{index.name}: {index.meaning}", index.name) for index in self._indices or ()]
        is_new_span, self._span = span != self._span, span
        takes_range = self.what.value in (None, AUTOMATIC, *RANGE_MEASURES)
        wanted = AUTOMATIC if is_new_span and not takes_range else self.what.value
        self.what.offer([*items, ("formula…", _FORMULA)], wanted)
        what = self.what.value
        takes_range = what in (AUTOMATIC, *RANGE_MEASURES)
        self._range_row.setVisible(takes_range)
        self._formula_row.setVisible(what == _FORMULA)
        self.shaded.setVisible(what in STRENGTH_OF)
        if is_new_span or not self.range.hasFocus():
            self.range.setText(_span_text(span))
        request = None
        if takes_range and span:
            request = Request(what, span, self.shaded.isChecked() and what in STRENGTH_OF)
        elif not takes_range and (text := self._formula if what == _FORMULA else what):
            request = Request(text)
        if request != self._requested and self.workspace.cube is not None:
            self._requested = request
            self._measure(request)
        for button in (self.values_button, self.figure_button):
            button.setEnabled(self.map is not None)
        for tool in (self.threshold, self.separation, self.channels):
            tool.refresh()

    def keep(self) -> None:
        self.threshold.hide_selection()
        self.session.keep_helper()

    def clear(self) -> None:
        """Measure nothing, so that the picture is seen."""
        self.workspace.span = None
        self.what.choose(AUTOMATIC)
        self.workspace.changed()

    def export(self) -> None:
        map = self._required_map()
        if path := path_to_save(self, "Export the map's values", map.name, _VALUE_KINDS):
            self.controller.export(partial(map.save, path), lambda _: saved([path]))

    def save_figure(self) -> None:
        map = self._required_map()
        if path := path_to_save(self, "Save a figure of the map", map.name, FIGURE_KINDS):
            self.controller.export(lambda: figure(map).savefig(path), lambda _: saved([path]))

    def _required_map(self) -> Map:
        if (map := self.map) is None:
            raise InputError("there is no map yet; drag over a part of the plot")
        return map

    def _measure(self, request: Request | None) -> None:
        if request is None:
            self.controller.tool.cancel()
            self._show(None)
            return
        dataset = self.dataset

        def work() -> tuple[Map, list[LayerSpec], ToolPlot] | InputError:
            try:
                map = request.measured(dataset.cube)
            except InputError as error:
                return error
            return map, map_layers(dataset, map, "tool"), plot_for(map)

        self.controller.tool.start(work, self._show, _DRAG_PATIENCE if request.span else 0)

    def _show(self, found: tuple[Map, list[LayerSpec], ToolPlot] | InputError | None) -> None:
        if not isinstance(found, tuple):
            # An earlier map must not stay, or it would be taken for the answer.
            self.session.clear_helpers()
            self.layers, text = [], str(found or "")
            self.meaning.setText(text and f"There is no map: {text}.")
            self.notes.setText("")
            self.workspace.show_on_plot(ToolPlot())
            return
        map, specs, plot = found
        self.layers = self.session.show_helpers(specs)
        self.meaning.setText(_meaning(map))
        self.notes.setText(" ".join(map.notes))
        self.workspace.show_on_plot(plot)

    def _offer_indices(self, indices: list[Index]) -> None:
        self._indices = indices
        self.workspace.changed()

    def _take_range(self) -> None:
        if self.range.text().strip() not in ("", _span_text(self.workspace.span)):
            self.workspace.select_span(*parse_range(self.range.text(), allow_single=True))

    def _take_formula(self) -> None:
        self._formula = self.formula.text().strip()
        self.workspace.changed()

    def _adopt(self, suggestion: Suggestion) -> None:
        if suggestion.range is None:
            self.formula.setText(suggestion.what)
            self._take_formula()
        else:
            self.workspace.select_span(*suggestion.range)
        self.what.choose(_FORMULA if suggestion.range is None else suggestion.what)


def _span_text(span: tuple[float, float] | None) -> str:
    if span is None:
        return ""
    if span[0] == span[1]:
        return f"{span[0]:.7g}"
    return range_text(*span)


def _meaning(map: Map) -> str:
    record = record_of(map)
    if "index" in record:
        index = INDICES[record["index"].lower()]
        return f"{index.name} = {index.formula}\nSource: {index.source}."
    if "measure" in record:
        return f"The map shows {RANGE_MEASURES[record['measure']]}."
    return f"The map shows {map.name}."
