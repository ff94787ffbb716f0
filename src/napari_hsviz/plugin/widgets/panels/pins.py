"""Pixels and regions whose spectra stay on the plot."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QMenu, QPushButton, QTreeWidget, QTreeWidgetItem

from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import angle_between
from napari_hsviz.interpret.sheets import write_profiles
from napari_hsviz.materials.legend import one_line
from napari_hsviz.places.files import ENDINGS
from napari_hsviz.plugin.layers.drawings import Drawing, is_drawing
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.state.annotations import Pin, Region
from napari_hsviz.plugin.state.places import export_places, import_places
from napari_hsviz.plugin.widgets.controls import (
    Text,
    named_row,
    path_to_open,
    path_to_save,
    row,
    table,
    tip,
)
from napari_hsviz.plugin.widgets.panels.panel import Panel

_PLACE_KINDS = {"GeoJSON": ".geojson", "ImageJ ROI set": ".zip"}
_DRAWN = {"Rectangle": "add_rectangle", "Ellipse": "add_ellipse", "Freehand": "add_polygon_lasso"}


class PinsPanel(Panel):
    title = "Pins and regions"
    purpose = "Click the image to pin a spectrum. Double-click a row to name it."

    def build(self) -> None:
        self._listed: list[tuple[Pin | Region, str, bool]] = []
        self.rows, self.angle = table("Select two for the angle between them.", 2), Text()
        self.rows.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        self.rows.itemSelectionChanged.connect(self.refresh)
        self.rows.itemChanged.connect(self._rename)
        self.region_button = tip(
            QPushButton("New region"), "Draw a region, or take the regions of a layer."
        )
        self._menu = QMenu(self.region_button)
        self._menu.aboutToShow.connect(self._offer_regions)
        self.region_button.setMenu(self._menu)
        self.remove_button = self.action("Remove", "Remove the selected rows.", self.remove)
        self.find_button = self.action("Find", "Show where else the selected one is.", self._find)
        self.import_button = self.action(
            "Import…",
            "Add field plots or ROIs: GeoJSON, a CSV of coordinates, or ImageJ's files.",
            self.import_places,
        )
        self.export_button = self.action("Export spectra…", "Write them as CSV.", self.export)
        self.places_button = self.action(
            "Export places…", "Write where they are, for QGIS or ImageJ.", self.export_places
        )
        self.notes = Text(faint=True)
        self.add(self.rows, stretch=100)
        self.add(self.notes, self.angle)
        self.add(row(self.region_button, self.import_button, self.remove_button, self.find_button))
        self.add(row(self.export_button, self.places_button))

    def start(self) -> None:
        self.notes.setText("")

    @property
    def selected(self) -> list[Pin | Region]:
        rows = sorted(map(self.rows.indexOfTopLevelItem, self.rows.selectedItems()))
        return [self._listed[index][0] for index in rows]

    def click(self, position: Any) -> None:
        if pin := self.controller.pin_at(position):
            self.workspace.add(pin)

    def refresh(self) -> None:
        cube = self.workspace.cube
        items = cube.annotations if cube else []
        spectra = {curve.of: curve.measured for curve in self.controller.plot.curves}
        is_known = self.controller.plot.is_current
        listed = [(one, one.name, is_known and one not in spectra) for one in items]
        if listed != self._listed:
            if len(listed) > len(self._listed):
                self.session.annotations.stop_drawing()
            self.rows.blockSignals(True)
            self.rows.clear()
            self._listed = listed
            for one, name, is_empty in listed:
                kind = f"{'no data · ' * is_empty}{type(one).__name__.lower()} {one.number}"
                self.rows.addTopLevelItem(named_row(one.color, name, kind))
            self.rows.blockSignals(False)
        selected = self.selected
        pair = [one for one in (selected if len(selected) == 2 else items[-2:]) if one in spectra]
        angle = angle_between(*(spectra[one].values for one in pair)) if len(pair) == 2 else np.nan
        names = " and ".join(str(one.number) for one in pair)
        self.angle.setText("" if np.isnan(angle) else f"The angle between {names} is {angle:.2f}°.")
        self.remove_button.setEnabled(bool(selected))
        self.find_button.setEnabled(len(selected) == 1)
        self.export_button.setEnabled(bool(items))
        self.places_button.setEnabled(bool(items))

    def remove(self) -> None:
        self.workspace.remove(*self.selected)

    def draw(self, mode: str) -> None:
        self.session.annotations.draw(mode)

    def take_from(self, layer: Layer) -> None:
        """A region for each of its shapes or labels, as they are now."""
        drawing, dataset = Drawing.of(layer), self.workspace.required_cube().dataset

        def done(regions: list[Region]) -> None:
            for region in regions if isinstance(layer, Labels) else ():
                rgb = layer.get_color(region.number)[:3]
                region.color = QColor.fromRgbF(*map(float, rgb)).name() if rgb.any() else ""
            self.workspace.add(*regions)

        self.controller.tool.start(partial(drawing.regions, dataset), done)

    def import_places(self) -> None:
        dataset, patterns = self.workspace.required_cube().dataset, " *".join(["", *ENDINGS])
        if (path := path_to_open(self, "Import places", f"Places ({patterns.strip()})")) is None:
            return

        def done(found: tuple[list[Pin | Region], list[str]]) -> None:
            self.workspace.add(*found[0])
            self.notes.setText(" ".join(found[1]))

        frame = dataset.frame_at(self.viewer.dims.point)
        self.controller.tool.start(partial(import_places, path, dataset, frame), done)

    def export_places(self) -> None:
        cube = self.workspace.required_cube()
        if path := path_to_save(self, "Export places", f"{cube.name} places", _PLACE_KINDS):
            work = partial(export_places, path, cube.dataset, cube.annotations)
            self.controller.export(work, lambda _: saved([path]))

    def export(self) -> None:
        cube = self.workspace.required_cube()
        dataset, items = cube.dataset, cube.annotations
        frame, size = dataset.frame_at(self.viewer.dims.point), self.workspace.neighborhood
        if (path := path_to_save(self, "Export", f"{cube.name} spectra", {"CSV": ".csv"})) is None:
            return

        def work() -> None:
            if not (
                found := list(filter(None, (one.profile(dataset, frame, size) for one in items)))
            ):
                raise InputError("there is nothing to export: no pin or region has data")
            write_profiles(path, dataset.cube, found)

        self.controller.export(work, lambda _: saved([path]))

    def _find(self) -> None:
        self.workspace.sought = self.selected[0]
        self.workspace.use("find")

    def _offer_regions(self) -> None:
        self._menu.clear()
        actions = {name: partial(self.draw, mode) for name, mode in _DRAWN.items()}
        for layer in filter(is_drawing, reversed(self.viewer.layers)):
            actions[f"From the layer {layer.name.replace('&', '&&')}"] = partial(
                self.take_from, layer
            )
        for name, action in actions.items():
            self._menu.addAction(name, self.controller.guarded(action))

    def _rename(self, item: QTreeWidgetItem) -> None:
        index = self.rows.indexOfTopLevelItem(item)
        one, _, is_empty = self._listed[index]
        one.name = one_line(item.text(0)) or one.name
        self._listed[index] = one, item.text(0), is_empty
        self.workspace.changed("annotations")
