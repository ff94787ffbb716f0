"""What is unusual? A short list, each kind with a thumbnail, its places and its spectrum."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QIcon, QImage, QPainter, QPen, QPixmap
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QSizePolicy

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.plugin.layers.rings import LEAST_RADIUS
from napari_hsviz.plugin.layers.view import fit_layer, go_to
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.state.anomalies import THUMBNAIL_SIDE, AnomalyList
from napari_hsviz.plugin.state.targets import NamedSpectrum
from napari_hsviz.plugin.state.tool_plot import ToolCurve, ToolPlot
from napari_hsviz.plugin.widgets.controls import ACCENT, Text, path_to_save, rich, row
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.wording import counted

_THUMBNAIL = 2 * THUMBNAIL_SIDE
_VIEW_PIXELS = 70  # of the cube, across the canvas, when the view goes to a place
_KINDS = {"CSV": ".csv", "GeoJSON": ".geojson", "GeoTIFF of the labels": ".tif"}


class AnomaliesPanel(Panel):
    title = "Anomalies"
    purpose = "Kinds of unusual spectra, the strongest first. Click one to go there."

    def build(self) -> None:
        self._listed: AnomalyList | None = None
        self.outcome, self.details = Text(), Text()
        self.rows = QListWidget()
        self.rows.setIconSize(QSize(_THUMBNAIL, _THUMBNAIL))
        self.rows.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.rows.setMinimumHeight(2 * _THUMBNAIL + 12)
        self.rows.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.rows.currentRowChanged.connect(lambda index: self.choose(index + 1))
        self.search_button = self.action(
            "Search",
            "Read the whole cube, and list what is unusual.",
            self.controller.anomalies.retry,
        )
        self.next_button = self.action("Next", "Go to the next kind.", self.next_kind)
        self.place_button = self.action(
            "Next place", "Go to another place of this kind.", self.next_place
        )
        self.all_button = self.action("Show all", "Back to the whole image.", self.show_all)
        self.find_button = self.action("Find more", "Show similar pixels.", self.find_more)
        self.legend_button = self.action(
            "Add to legend", "Give this kind an entry of its own.", self.add_to_legend
        )
        self.export_button = self.action("Export…", "The list, as CSV or GeoJSON.", self.export)
        self.add(self.outcome, self.search_button)
        self.add(self.rows, stretch=100)
        self.add(self.details, row(self.next_button, self.place_button, self.all_button))
        self.add(row(self.find_button, self.legend_button, self.export_button))

    @property
    def listed(self) -> AnomalyList:
        if self._listed is None:
            raise InputError("the cube has not been searched for anomalies yet")
        return self._listed

    def start(self) -> None:
        self._listed = None
        self.rows.clear()

    def refresh(self) -> None:
        search = self.controller.anomalies
        if search.listed is not self._listed:
            self._listed = search.listed
            self._fill()
        listed, has_cube = self._listed, self.workspace.cube is not None
        count, number = (len(listed.found), listed.number) if listed else (0, 0)
        waiting = "Reading all pixels…" if search.busy else "The search did not finish."
        self.outcome.setText(listed.found.summary() if listed else waiting * has_cube)
        self.outcome.setToolTip(rich(" ".join(listed.found.notes)) if listed else "")
        self.search_button.setVisible(has_cube and listed is None and not search.busy)
        self.next_button.setEnabled(count > 0)
        self.export_button.setEnabled(listed is not None)
        self.place_button.setEnabled(bool(number) and self._cell("places") > 1)
        self.legend_button.setEnabled(bool(number) and self.workspace.picture is not None)
        for button in (self.find_button, self.all_button):
            button.setEnabled(bool(number))

    def click(self, position: Any) -> None:
        """A click in a ring chooses its kind."""
        listed = self._listed
        if listed and (pixel := listed.dataset.pixel_at(position)):
            size = self.viewer.scene.camera.zoom * abs(listed.dataset.transform.scale[-1])
            if nearest := listed.nearest_place(pixel, max(LEAST_RADIUS / size, 1.5)):
                self.choose(*nearest, moves=False)
                return
        super().click(position)

    def choose(self, number: int, place: int = 0, moves: bool = True) -> None:
        """A kind by its number, or none with 0."""
        if (listed := self._listed) is None:
            return
        listed.number, listed.place = number, place
        self.workspace.pick(None)
        self._show_chosen()
        if number and moves:
            ring = listed.chosen_ring
            across = max(_VIEW_PIXELS, 6 * ring.radius)
            go_to(self.viewer, listed.dataset.transform.flat, (ring.row, ring.col), across)

    def next_kind(self) -> None:
        self.choose(self.listed.number % len(self.listed.found) + 1)

    def next_place(self) -> None:
        self.choose(self.listed.number, (self.listed.place + 1) % self._cell("places"))

    def show_all(self) -> None:
        self.choose(0)
        space, session = self.workspace, self.session
        if layer := session.layer_of(space.picture) or session.cube_layer(space.cube):
            fit_layer(self.viewer, layer)

    def find_more(self) -> None:
        self.workspace.sought = self._spectrum()
        self.workspace.use("find")

    def add_to_legend(self) -> None:
        chosen = self._spectrum()
        self.workspace.use("legend")
        self.controller.edit_legend(lambda key: key.extended(chosen.name, chosen.values))

    def export(self) -> None:
        name = f"{self.listed.dataset.name} anomalies"
        if path := path_to_save(self, "Export the anomalies", name, _KINDS):
            self.controller.export(partial(self.listed.found.save, path), lambda _: saved([path]))

    def _cell(self, column: str) -> Any:
        return self.listed.columns[column][self.listed.number - 1].item()

    def _spectrum(self) -> NamedSpectrum:
        found, number = self.listed.found, self.listed.number
        return NamedSpectrum(f"anomaly {number}", found.spectra[number - 1], found.cube)

    def _fill(self) -> None:
        self.rows.blockSignals(True)
        self.rows.clear()
        for index in range(len(self._listed.found) if self._listed else 0):
            cells = {name: column[index].item() for name, column in self.listed.columns.items()}
            item = QListWidgetItem(_row_text(cells))
            item.setToolTip(rich(cells["description"]))
            if self.listed.thumbnails:
                item.setIcon(_icon(self.listed.thumbnails[index]))
            self.rows.addItem(item)
        self.rows.blockSignals(False)
        self._show_chosen()

    def _show_chosen(self) -> None:
        listed = self._listed
        self.rows.blockSignals(True)
        self.rows.setCurrentRow(listed.number - 1 if listed else -1)
        self.rows.blockSignals(False)
        if listed is None or not listed.number:
            self.details.setText("")
            self.workspace.show_on_plot(ToolPlot())
            return
        found, index, ring = listed.found, listed.number - 1, listed.chosen_ring
        top, left = listed.dataset.source.corner
        self.details.setText(
            f"Place {listed.place + 1} of {self._cell('places')}, at row {round(ring.row) + top},"
            f" column {round(ring.col) + left}. {self._cell('description')}"
        )
        curves = [
            ToolCurve(f"anomaly {listed.number}", found.spectra[index], ACCENT),
            ToolCurve("its surroundings", found.surroundings[index], style="dashed"),
        ]
        self.workspace.show_on_plot(ToolPlot(curves, found.ranges[index]))


def _row_text(cells: dict[str, Any]) -> str:
    size = f"{counted(cells['places'], 'place')}, {counted(cells['pixels'], 'pixel')}"
    if cells["type"] != "object":
        size = counted(cells["places"], f"faulty {cells['type']}")
    hidden = "hidden in this picture; " if cells.get("hidden") else ""
    return f"{cells['number']}:  {size}, score {cells['score']:.3g}\n{hidden}{cells['ranges']}"


def _icon(rgba: Array) -> QIcon:
    """A thumbnail with a ring around its middle. It keeps its colors when its row is selected."""
    pixels = np.ascontiguousarray(rgba.repeat(2, axis=0).repeat(2, axis=1))
    data = pixels.tobytes()
    image = QImage(data, _THUMBNAIL, _THUMBNAIL, QImage.Format.Format_RGBA8888)
    pixmap, icon = QPixmap(image.copy()), QIcon()
    painter = QPainter(pixmap)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for color, width in (("black", 2.5), ("white", 1.0)):
        painter.setPen(QPen(QColor(color), width))
        painter.drawEllipse(pixmap.rect().adjusted(11, 11, -11, -11))
    painter.end()
    for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):
        icon.addPixmap(pixmap, mode)
    return icon
