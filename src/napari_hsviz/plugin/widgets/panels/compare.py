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
from napari_hsviz.mapping.declaration import DISTANCE, SEED
from napari_hsviz.methods.table import METHODS
from napari_hsviz.plugin.layers.drawings import Drawing, is_drawing
from napari_hsviz.plugin.layers.gallery import contested
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.pictures import (
    is_picture,
    overlay_layer,
    picture_layer,
    rendering_of,
)
from napari_hsviz.plugin.layers.tags import KEY
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.widgets.choices import Choice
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
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.plugin.widgets.panels.verdict import MEANINGS
from napari_hsviz.plugin.widgets.plots import Plot
from napari_hsviz.quality.comparison import USUAL_METHODS, Entry
from napari_hsviz.quality.report import cells, write_report

_ON, _OFF = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class ComparePanel(Panel):
    title = "Compare"

    def build(self) -> None:
        self.entries: list[Entry] = []
        self.gallery = self.session.gallery
        self._layers: list[Any] = []
        self.contestants = tip(QListWidget(), "Methods, and the RGB layers that are there.")
        self.contestants.setMinimumHeight(120)
        self.contestants.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for name in dict.fromkeys([*USUAL_METHODS, *METHODS]):
            self.contestants.addItem(
                tip(_checkable(name, name in USUAL_METHODS), METHODS[name].summary)
            )
        self.labels = Choice("A Labels layer adds class accuracy to the scores.")
        self.settings = Options((DISTANCE, SEED, DEVICE))
        self.compare_button = self.action("Compare", "Render and score each.", self.run)
        self.table = tip(QTableWidget(), "Click a row to see its picture, or a heading to sort.")
        self.table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.table.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.table.verticalHeader().hide()
        self.table.verticalHeader().setDefaultSectionSize(22)
        self.table.cellClicked.connect(
            lambda at, _: self.gallery.show(self.table.item(at, 0).text())
        )
        self.plot = Plot(self.viewer, "separability", "correlation")
        self.plot.restyled = self._draw
        buttons = row(
            button("All", "Show all the pictures in a grid.", self.gallery.show),
            self.action("Report…", "Write the table as CSV, or a page with pictures.", self.save),
            self.action("Keep", "Keep the selected row's picture, and close.", self.keep),
            button("Close", "Remove these pictures, and show your own layers again.", self.clear),
        )
        self._setup = column(
            self.contestants, form(labels=self.labels), folded("More options", self.settings.form())
        )
        self.marks = check("marks", "Outline where each picture hides a difference.", True)
        self.quality = check("correlation", "Tint pixels whose colors misrepresent their spectra.")
        self.marks.toggled.connect(lambda shown: self.gallery.show_role("hidden", shown))
        self.quality.toggled.connect(self._show_correlation)
        self._outcome = column(self.table, self.plot, row(self.marks, self.quality), buttons)
        self.add(self._setup, stretch=100)
        self.add(self.compare_button)
        self.add(self._outcome, stretch=100)

    def start(self) -> None:
        self.entries = []
        self.marks.setChecked(True)
        self.quality.setChecked(False)
        self._draw()

    def refresh(self) -> None:
        self._list_layers()
        found = [one for one in self.viewer.layers if isinstance(one, Labels) and is_drawing(one)]
        self.labels.offer([("none", None), *((layer.name, layer) for layer in found)])

    def click(self, position: Any) -> None:
        if not self.gallery.is_open:
            super().click(position)

    def run(self) -> None:
        """Compare the ticked methods and layers."""
        items = [self.contestants.item(i) for i in range(self.contestants.count())]
        sources = zip(items, [*self._layers, *[None] * len(METHODS)], strict=True)
        chosen = {i.text(): layer for i, layer in sources if i.checkState() == _ON}
        if not chosen:
            raise InputError("there is nothing to compare: tick at least one method or layer")
        labels = self.labels.value and Drawing.of(self.labels.value)
        settings, series = self.settings.values(), self.workspace.required_cube().dataset
        self._dataset = dataset = series.frame(frame := series.frame_at(self.viewer.dims.point))

        def work() -> Iterator[Any]:
            named = {
                n: n if c is None else rendering_of(c, frame, dataset.cube)
                for n, c in chosen.items()
            }
            yield from contested(
                dataset, named, labels=labels and labels.classes(dataset), **settings
            )
            yield None

        self.clear()
        self.controller.tool.start(work, self._add)

    def clear(self) -> None:
        self.controller.tool.cancel()
        self.session.clear_helpers()
        self.workspace.changed("overlays")
        self.start()

    def keep(self) -> None:
        selected = self.table.selectedItems()
        stack = (
            self.gallery.stacks.get(self.table.item(selected[0].row(), 0).text())
            if selected
            else None
        )
        if stack is None:
            raise InputError("first click the row of the picture to keep")
        shown = stack["picture"].metadata[KEY].picture
        picture = Picture(shown.dataset, shown.frames, qualities=shown.qualities)
        self.controller.tool.start(
            partial(picture_layer, picture),
            partial(self.session.add_picture, self.workspace.required_cube()),
        )

    def save(self, path: Path | None = None) -> None:
        kinds = {"Page with pictures": ".html", "CSV": ".csv"}
        if path := path or path_to_save(self, "Save the report", "comparison", kinds):
            work = partial(write_report, path, list(self.entries), self._dataset.cube)
            self.controller.export(work, lambda _: saved([path]))

    def _add(self, found: Entry | LayerSpec | None) -> None:
        if found is None:
            self.gallery.show()
        elif isinstance(found, LayerSpec):
            self.gallery.add(found)
        else:
            self.entries.append(found)
            self._draw()

    def _show_correlation(self, shown: bool) -> None:
        """Show or hide the layers of correlation, which are made when they are first shown."""
        stacks = self.gallery.stacks.values() if shown else ()
        pictures = [one["picture"].metadata[KEY].picture for one in stacks if "quality" not in one]

        def work() -> Iterator[LayerSpec | None]:
            yield from (overlay_layer(picture, "quality", "tool") for picture in pictures)
            yield None

        def done(spec: LayerSpec | None) -> None:
            if spec is None:
                self.gallery.show_role("quality", self.quality.isChecked())
            else:
                self.gallery.add(spec)

        if self.gallery.is_open:
            self.controller.tool.start(work, done)

    def _list_layers(self) -> None:
        layers = [layer for layer in reversed(self.viewer.layers) if is_picture(layer)]
        names = [self.contestants.item(i).text() for i in range(len(self._layers))]
        if (layers, [f"layer {layer.name}" for layer in layers]) == (self._layers, names):
            return
        items = [self.contestants.takeItem(0) for _ in self._layers]
        ticked = [own for own, i in zip(self._layers, items, strict=True) if i.checkState() == _ON]
        self._layers = layers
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
        self.table.setFixedHeight(22 * min(len(rows), 8) + 44)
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
