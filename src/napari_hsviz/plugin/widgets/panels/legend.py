"""What is this color? The scene's main materials."""

from __future__ import annotations

from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QSpinBox, QTreeWidgetItem

from napari_hsviz.errors import InputError
from napari_hsviz.materials.legend import Legend, hex_color, percent
from napari_hsviz.materials.making import COUNT
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.tags import ImageTag
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.state.targets import LegendEntry
from napari_hsviz.plugin.widgets.controls import (
    Text,
    named_row,
    path_to_save,
    rich,
    row,
    table,
    tip,
)
from napari_hsviz.plugin.widgets.panels.panel import Panel

_KINDS = {"Table with spectra": ".csv", "Classified GeoTIFF": ".tif", "Classified ENVI": ".hdr"}
_LINGER_MILLISECONDS = 250
_MOST_NOTES = 2


class LegendPanel(Panel):
    title = "Legend"
    purpose = "Point at an entry to see where it is. Click to hold it, and double-click to name it."

    def build(self) -> None:
        self._key: Legend | None = None
        self._hovered: int | None = None
        self.entries, self.notes = (
            table("The share of the scene is on the right.", 3),
            Text(faint=True),
        )
        self.entries.setMouseTracking(True)
        self.entries.itemEntered.connect(lambda item, _: self.point_at(self._index(item)))
        self.entries.viewportEntered.connect(lambda: self.point_at(None))
        self.entries.itemSelectionChanged.connect(self._spotlight)
        self.entries.itemChanged.connect(self._rename)
        self.entries.installEventFilter(self)  # type: ignore[arg-type]
        self._linger = QTimer(self)
        self._linger.setSingleShot(True)
        self._linger.setInterval(_LINGER_MILLISECONDS)
        self._linger.timeout.connect(self._spotlight)
        self.count = tip(QSpinBox(), COUNT.help)
        self.count.setRange(0, int(COUNT.high))
        self.count.setSpecialValueText("auto")
        self.count.setSuffix(" entries")
        self.count.setKeyboardTracking(False)
        self.count.valueChanged.connect(self._recount)
        self.all_button = self.action(
            "Show all", "Let go of the entry.", self.entries.clearSelection
        )
        self.find_button = self.action("Find", "Show how like it each pixel is.", self.find_entry)
        self.export_button = self.action("Export…", "A table, or a classified image.", self.export)
        self.add(self.entries, stretch=100)
        self.add(self.notes, row(self.count, self.all_button, self.find_button, self.export_button))

    def start(self) -> None:
        self._hovered = None
        self.entries.clearSelection()

    def stop(self) -> None:
        self._linger.stop()
        self.controller.pointed = None

    def refresh(self) -> None:
        key, cube = self.controller.legend, self.workspace.cube
        if not self.count.hasFocus():
            self.count.setValue((cube and cube.legend.count) or 0)
        if key is not self._key:
            self._key, self._hovered, self.controller.pointed = key, None, None
            self.session.clear_helpers()
            self.entries.clear()
            self.entries.addTopLevelItems([_row(key, i) for i in range(len(key))] if key else [])
        notes = list(key.notes) if key else []
        if len(notes) > _MOST_NOTES:
            notes[1:] = [f"So do {len(notes) - 1} more pairs."]
        if cube and not self.workspace.picture and not self.controller.rendering.busy:
            notes = ["There is no picture yet: choose a look on the Picture page."]
        if key and self.workspace.picture and self.workspace.picture.frames[0].notes:
            notes.append("Check has notes on how the picture was made.")
        self.notes.setText(" ".join(notes))
        tip(self.notes, " ".join(key.notes if key else notes))
        self.export_button.setEnabled(key is not None)
        for button in (self.all_button, self.find_button):
            button.setEnabled(self._held is not None)

    def click(self, position: Any) -> None:
        self.entries.clearSelection()
        super().click(position)

    def point_at(self, index: int | None) -> None:
        """Leaving waits a moment, since taking the layer out and putting it back is slow."""
        self._hovered = index
        if index is None:
            self._linger.start()
        else:
            self._spotlight()

    def find_entry(self) -> None:
        assert self._held is not None
        self.workspace.sought = LegendEntry(self._held)
        self.workspace.use("find")

    def export(self) -> None:
        if (key := self._key) is None:
            raise InputError("there is no legend yet")
        if path := path_to_save(self, "Export the legend", f"{key.cube.name} legend", _KINDS):
            self.controller.export(partial(key.save, path), lambda _: saved([path]))

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.Leave:
            self.point_at(None)
        return False

    @property
    def _held(self) -> int | None:
        return next(map(self._index, self.entries.selectedItems()), None)

    def _index(self, item: QTreeWidgetItem) -> int:
        return self.entries.indexOfTopLevelItem(item)

    def _spotlight(self) -> None:
        controller, key = self.controller, self._key
        if controller.front is None or self.workspace.tool != "legend":
            return
        index = self._held if self._hovered is None else self._hovered
        tags = ((layer, ImageTag.of(layer)) for layer in self.session.helpers)
        layer = next((layer for layer, tag in tags if tag and tag.role == "legend"), None)
        controller.pointed = index
        controller.plot.draw()
        self.workspace.changed()
        if key is None or index is None:
            controller.tool.cancel()
            if layer is not None:
                self.session.clear_helpers()
        elif layer is not None:
            layer.colormap = previews.spotlight(key, index)
        elif self.workspace.picture:
            self.on_picture(
                lambda dataset, _: previews.legend_classes(dataset, key), self._show, 60
            )

    def _show(self, spec: Any) -> None:
        if self._key is not None and (index := self.controller.pointed) is not None:
            self.controller.tool.cancel()  # any second request for the same layer
            self.show_layer(spec).colormap = previews.spotlight(self._key, index)

    def _rename(self, item: QTreeWidgetItem) -> None:
        index = self._index(item)
        if self._key is not None and item.text(0) != self._key.names[index]:
            self.workspace.required_cube().legend.rename(self._key, index, item.text(0))
            item.setText(0, self._key.names[index])
            self.workspace.changed()

    def _recount(self, count: int) -> None:
        if (cube := self.workspace.cube) and cube.legend.count != (count or None):
            cube.legend.count = count or None
            self.controller.refit_legend()


def _row(key: Legend, index: int) -> QTreeWidgetItem:
    near = [f"{name}, {angle:.1f}°" for name, angle in key.suggestions[index]]
    like = "{:.14}? {:.0f}°".format(*key.suggestions[index][0]) if near else ""
    item = named_row(
        hex_color(key.colors[index]), key.names[index], like, percent(key.shares[index])
    )
    if near:
        item.setToolTip(1, rich(f"Suggestions, with their spectral angles: {'; '.join(near)}."))
    return item
