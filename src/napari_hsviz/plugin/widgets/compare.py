"""Several methods and pictures: a table, a plot, and all of them side by side."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Labels
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QTableWidget, QTableWidgetItem

from napari_hsviz.errors import InputError
from napari_hsviz.methods.declaration import DISTANCE, SEED
from napari_hsviz.methods.table import METHODS
from napari_hsviz.plugin.gallery import Gallery, contested
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.regions import Regions
from napari_hsviz.plugin.rendering import picture_of
from napari_hsviz.plugin.results import Prepared
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.plugin.widgets.choices import is_picture
from napari_hsviz.plugin.widgets.controls import (
    button,
    check,
    column,
    folded,
    form,
    path_to_save,
    row,
    tip,
)
from napari_hsviz.plugin.widgets.options import DEVICE, Options
from napari_hsviz.plugin.widgets.plots import Plot
from napari_hsviz.plugin.widgets.scores import MEANINGS
from napari_hsviz.plugin.widgets.tool import Tool
from napari_hsviz.quality.comparison import USUAL_METHODS, Entry
from napari_hsviz.quality.report import cells, write_report

_ON, _OFF = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class CompareWidget(Tool):
    def build(self) -> None:
        self.entries: list[Entry] = []
        self.gallery = Gallery(self.viewer)
        self._layers: list[Any] = []
        self.contestants = tip(QListWidget(), "Methods, and the RGB layers that are there.")
        self.contestants.setFixedHeight(300)
        self.contestants.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for name in dict.fromkeys([*USUAL_METHODS, *METHODS]):
            self.contestants.addItem(
                tip(_checkable(name, name in USUAL_METHODS), METHODS[name].summary)
            )
        self.labels = self.layer_choice(
            lambda layer: isinstance(layer, Labels), "Adds class accuracy to the scores.", "none"
        )
        self.settings = Options((DISTANCE, SEED, DEVICE))
        self.compare_button = button("Compare", "Render and score each.", self.guarded(self.run))
        self.table = tip(QTableWidget(), "Click a row to see its picture, or a heading to sort.")
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(22)
        self.table.cellClicked.connect(
            lambda at, _: self.gallery.show(self.table.item(at, 0).text())
        )
        self.plot = Plot(self, "separability", "correlation")
        self.plot.restyled = self._draw
        buttons = row(
            button("Side by side", "Show all the pictures in a grid.", self.gallery.show),
            button("Report…", "Write the table as CSV, or a page with pictures.", self.save),
            button("Close", "Remove these pictures, and show your own layers again.", self.clear),
        )
        self._setup = column(
            self.contestants, form(labels=self.labels), folded("More options", self.settings.form())
        )
        self.marks = check("marks", "Outline where each picture hides a difference.", True)
        self.quality = check("correlation", "Tint where far distances are not kept.")
        self.marks.toggled.connect(partial(self.gallery.show_role, "hidden"))
        self.quality.toggled.connect(partial(self.gallery.show_role, "quality"))
        self._outcome = column(self.table, self.plot, row(self.marks, self.quality), buttons)
        self.add(form(cube=self.cube), self._setup, self.compare_button)
        self.add(self._outcome, stretch=10)
        events = self.viewer.layers.events
        for emitter in (events.inserted, events.removed, events.renamed):
            self.listen(emitter, self._list_layers)
        self._list_layers()
        self._draw()

    def run(self) -> None:
        """Compare the ticked methods and layers."""
        items = [self.contestants.item(i) for i in range(self.contestants.count())]
        sources = zip(items, [*self._layers, *[None] * len(METHODS)], strict=True)
        chosen = {i.text(): layer for i, layer in sources if i.checkState() == _ON}
        if not chosen:
            raise InputError("there is nothing to compare: tick at least one method or layer")
        labels = self.labels.layer and Regions.of(self.labels.layer)
        settings, point = self.settings.values(), self.viewer.dims.point

        def work(series: Scene) -> Iterator[Any]:
            self._scene = scene = series.frame(frame := series.frame_at(point))
            named = {n: n if c is None else picture_of(c, frame) for n, c in chosen.items()}
            yield from contested(scene, named, labels=labels and labels.classes(scene), **settings)
            yield None

        self.clear()
        self.start(work, self._add, *filter(None, chosen.values()))

    def clear(self) -> None:
        self.runner.cancel()
        self.entries = []
        self.gallery.close()
        self._draw()

    def save(self, path: Path | None = None) -> None:
        kinds = {"Page with pictures": ".html", "CSV": ".csv"}
        if path := path or path_to_save(self, "Save the report", "comparison", kinds):
            work = partial(write_report, path, list(self.entries), self._scene.cube)
            self.runner.start(work, lambda _: saved([path]), patience=float("inf"))

    def _add(self, found: tuple[Entry, list[Prepared]] | None) -> None:
        if found is None:
            self.gallery.show()
            return
        self.entries.append(found[0])
        if found[1]:
            self.gallery.add(found[0].name, found[1])
        self._draw()

    def _list_layers(self) -> None:
        items = [self.contestants.takeItem(0) for _ in self._layers]
        ticked = [own for own, i in zip(self._layers, items, strict=True) if i.checkState() == _ON]
        self._layers = [layer for layer in reversed(self.viewer.layers) if is_picture(layer)]
        for place, layer in enumerate(self._layers):
            self.contestants.insertItem(place, _checkable(f"layer {layer.name}", layer in ticked))

    def _draw(self) -> None:
        self._outcome.setVisible(bool(self.entries))
        for part in (self._setup, self.compare_button):
            part.setVisible(not self.entries)
        self.plot.clear()
        if not self.entries:
            return
        header, *rows = cells(self.entries)
        self.table.setSortingEnabled(False)
        self.table.setRowCount(len(rows))
        self.table.setColumnCount(len(header))
        for place, name in enumerate(header):
            heading = tip(QTableWidgetItem(name), MEANINGS.get(name, name))
            self.table.setHorizontalHeaderItem(place, heading)
            for line, texts in enumerate(rows):
                self.table.setItem(line, place, _Cell(texts[place]))
        self.table.setSortingEnabled(True)
        if len(rows) == 1:
            self.table.sortByColumn(1, Qt.SortOrder.DescendingOrder)
        for place, cells_below in enumerate(zip(header, *rows, strict=True)):
            widest = max(map(self.table.fontMetrics().horizontalAdvance, cells_below))
            self.table.setColumnWidth(place, min(widest + 14, 120 if place == 0 else 2000))
        self.table.setFixedHeight(22 * min(len(rows), 10) + 48)
        scored = [
            (e.name, e.quality.separability, e.quality.correlation)
            for e in self.entries
            if e.quality
        ]
        self.plot.add_named_points(scored)


def _checkable(text: str, checked: bool) -> QListWidgetItem:
    item = QListWidgetItem(text)
    item.setCheckState(_ON if checked else _OFF)
    return item


class _Cell(QTableWidgetItem):
    """Sorts numbers as numbers, with empty cells lowest."""

    def __lt__(self, other: QTableWidgetItem) -> bool:
        try:
            return float(self.text() or "-inf") < float(other.text() or "-inf")
        except ValueError:
            return self.text() < other.text()
