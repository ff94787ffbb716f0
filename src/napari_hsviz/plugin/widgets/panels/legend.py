"""What is this color? The scene's materials, and the user's edits of them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, QObject, QSize, Qt, QTimer
from qtpy.QtWidgets import QSpinBox, QTreeWidget, QTreeWidgetItem

from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import band_positions
from napari_hsviz.interpret.features import position_text
from napari_hsviz.materials import legend as legends
from napari_hsviz.materials.legend import Legend, hex_color
from napari_hsviz.materials.making import COUNT
from napari_hsviz.materials.naming import is_default
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.tags import ImageTag
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.state.targets import LegendEntry
from napari_hsviz.plugin.widgets.controls import (
    Text,
    check,
    named_row,
    path_to_save,
    rich,
    row,
    swatch,
    table,
    tip,
)
from napari_hsviz.plugin.widgets.panels.legend_menus import ScansMenu, TeachMenu
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.wording import percent

_KINDS = {
    "Table with spectra": ".csv",
    "Classified GeoTIFF": ".tif",
    "Classified ENVI": ".hdr",
    "Legend for other scans": ".npz",
}
_HEADINGS = {
    "entry": "Its swatch has its colors from dark to light.",
    "most like": "The nearest reference spectrum. It is only a suggestion.",
    "angle": "The spectral angle to that reference. Smaller is more alike.",
    "share": "Of the pixels that are not excluded, as estimated from a sample.",
    "specimen": "The share without the background.",
}
_SWATCH = QSize(28, 16)
_LINGER_MILLISECONDS = 250
_LONGEST_SUGGESTION = 11  # letters; the tooltip has the whole name


class LegendPanel(Panel):
    title = "Legend"
    purpose = "Point at an entry to see where it is, and double-click to name it."

    def build(self) -> None:
        self._key: Legend | None = None
        self._hovered: int | None = None
        self.entries, self.notes = self._table(), Text(faint=True)
        for column in (1, 2, 4):  # until there is a library, or a background
            self.entries.hideColumn(column)
        self._linger = QTimer(self)
        self._linger.setSingleShot(True)
        self._linger.setInterval(_LINGER_MILLISECONDS)
        self._linger.timeout.connect(self._spotlight)
        self.count = tip(QSpinBox(), "Find this many entries. This replaces your edits.")
        self.count.setRange(int(COUNT.low), int(COUNT.high))
        self.count.setPrefix("entries: ")
        self.count.setKeyboardTracking(False)
        self.count.valueChanged.connect(self._recount)
        self.classes = check("class map", "Draw each entry in one color of its own.")
        self.classes.clicked.connect(lambda *_: self._show_classes())
        action = self.action
        self.auto_button = action("Auto", "Find the entries and their number again.", self._recount)
        self.undo_button = action("Undo", "Take back the last change of the entries.", self.undo)
        self.merge_button = action(
            "Merge", "Join the selected entries. Hold Ctrl or ⌘ to select several.", self.merge
        )
        self.split_button = action("Split", "Divide the selected entry in two.", self.split)
        self.exclude_button = action(
            "Exclude",
            "Leave the selected entries, such as a tray, out of the shares.",
            self.exclude,
        )
        self.mask_button = action(
            "Mask the excluded pixels",
            "Leave them out of pictures and maps too. The Cube page can remove the mask.",
            self.mask_cube,
        )
        self.all_button = action("Show all", "Select no entry.", self.entries.clearSelection)
        self.find_button = action("Find", "Show how similar each pixel is to it.", self.find_entry)
        self.export_button = action("Export…", "A table, or a classified image.", self.export)
        self.teach_button, self.scans_button = TeachMenu(self), ScansMenu(self)
        self._for_selection = row(
            self.merge_button,
            self.split_button,
            self.exclude_button,
            self.find_button,
            self.all_button,
        )
        self.add(self.entries, stretch=100)
        self.add(self.notes, self.mask_button, self._for_selection)
        self.add(row(self.count, self.auto_button, self.undo_button, self.classes))
        self.add(row(self.teach_button, self.scans_button, self.export_button))

    def start(self) -> None:
        self._hovered = None
        self.entries.clearSelection()
        self._spotlight()

    def stop(self) -> None:
        self._linger.stop()
        self.controller.pointed = None

    def refresh(self) -> None:
        key, cube = self.controller.legend, self.workspace.cube
        if key is not self._key:
            self._show_entries(key)
        self.classes.setChecked(bool(cube and cube.legend.shows_classes))
        self._show_notes(key)
        for widget in (self.export_button, self.count, self.classes):
            widget.setEnabled(key is not None)
        for widget in (self.teach_button, self.scans_button):
            widget.setEnabled(self.workspace.picture is not None)
        self.auto_button.setEnabled(bool(cube and (cube.legend.own or cube.legend.count)))
        self.undo_button.setEnabled(bool(cube and cube.legend.can_undo))
        self.mask_button.setVisible(bool(key and legends.has_excluded_pixels(key)))
        self._enable_edits()

    def _enable_edits(self) -> None:
        selected = len(self._selected)
        self.merge_button.setEnabled(selected > 1)
        for widget in (self.split_button, self.find_button):
            widget.setEnabled(selected == 1)
        for widget in (self.exclude_button, self.all_button):
            widget.setEnabled(selected > 0)

    def click(self, position: Any) -> None:
        self.entries.clearSelection()
        super().click(position)

    def point_at(self, index: int | None) -> None:
        """Highlight an entry.

        The highlight ends after a short delay, since removing a layer is slow.
        """
        self._hovered = index
        if index is None:
            self._linger.start()
        else:
            self._spotlight()

    def merge(self) -> None:
        """Merge the selected entries, under the first name that the user gave if there is one."""
        names = self.controller.required_legend().names
        indices = sorted(self._selected, key=lambda index: is_default(names[index]))
        self._edit(lambda key: key.merged(indices))

    def split(self) -> None:
        index = self._selected[0]
        self._edit(lambda key: key.split(index))

    def exclude(self) -> None:
        indices = self._selected
        self._edit(lambda key: key.excluded(indices))

    def undo(self) -> None:
        self.workspace.required_cube().legend.undo()
        self.controller.refit_legend()

    def mask_cube(self) -> None:
        key = self.controller.required_legend()
        self.on_picture(
            lambda dataset, _: previews.classified_region(dataset, key), self.controller.keep_only
        )

    def find_entry(self) -> None:
        self.workspace.sought = LegendEntry(self._selected[0])
        self.workspace.use("find")

    def export(self) -> None:
        key = self.controller.required_legend()
        if path := path_to_save(self, "Export the legend", f"{key.cube.name} legend", _KINDS):
            self.controller.export(partial(key.save, path), lambda _: saved([path]))

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is not None and event.type() == QEvent.Type.Leave:
            self.point_at(None)
        return False

    @property
    def _selected(self) -> list[int]:
        return list(map(self.entries.indexOfTopLevelItem, self.entries.selectedItems()))

    def _table(self) -> QTreeWidget:
        entries = table(
            "Click to select an entry. Hold Ctrl or ⌘ to select several.", len(_HEADINGS)
        )
        heading = QTreeWidgetItem(list(_HEADINGS))
        for column, help in enumerate(_HEADINGS.values()):
            heading.setToolTip(column, rich(help))
        entries.setHeaderItem(heading)
        entries.setHeaderHidden(False)
        entries.setIconSize(_SWATCH)
        entries.setSelectionMode(QTreeWidget.SelectionMode.ExtendedSelection)
        entries.setMouseTracking(True)
        entries.itemEntered.connect(
            lambda item, _: self.point_at(entries.indexOfTopLevelItem(item))
        )
        entries.viewportEntered.connect(lambda: self.point_at(None))
        # The buttons are enabled at once, since napari may take a while to show the first labels.
        entries.itemSelectionChanged.connect(self._enable_edits)
        entries.itemSelectionChanged.connect(self._spotlight)
        entries.itemChanged.connect(self._rename)
        entries.installEventFilter(self)  # type: ignore[arg-type]
        return entries

    def _edit(self, edit: Callable[[Legend], Legend]) -> None:
        """The rows' numbers are those of the legend that is shown, so it must be current."""
        if self.controller.studying.busy or self.controller.editing.busy:
            raise InputError("the legend is still being computed; wait a moment")
        self.entries.clearSelection()
        self.controller.edit_legend(edit)

    def _show_entries(self, key: Legend | None) -> None:
        self._key, self._hovered, self.controller.pointed = key, None, None
        self.session.clear_helpers()
        self.entries.clear()
        has_suggestions = bool(key and any(key.suggestions))
        shown = [True, *[has_suggestions] * 2, True, bool(key and legends.has_background(key))]
        for column, is_shown in enumerate(shown):
            self.entries.setColumnHidden(column, not is_shown)
        if key is not None:
            self.entries.addTopLevelItems([_row(key, index) for index in range(len(key))])
            self.controller.describing.start(
                partial(_main_features, key), partial(self._show_features, key)
            )
            self.count.blockSignals(True)
            self.count.setValue(len(key))
            self.count.blockSignals(False)
            self._spotlight()

    def _show_features(self, key: Legend, texts: list[str]) -> None:
        for index, text in enumerate(texts if key is self._key else ()):
            if text and (item := self.entries.topLevelItem(index)) is not None:
                item.setToolTip(0, rich(f"Its main features: {text}."))

    def _show_notes(self, key: Legend | None) -> None:
        picture, notes = self.workspace.picture, list[str]()
        if key is not None:
            notes = list(legends.remarks_of(key))
            alike = key.notes[len(notes) :]
            notes += (
                [*alike[:1], f"{len(alike) - 1} more pairs share a color."] if alike[2:] else alike
            )
            notes += ["The Check page has notes on the picture."] * bool(
                picture and picture.frames[0].notes
            )
        elif self.workspace.cube and not picture and not self.controller.rendering.busy:
            notes = ["There is no picture yet: choose a look on the Picture page."]
        self.notes.setText(" ".join(notes))
        tip(self.notes, " ".join(key.notes if key else notes))

    def _spotlight(self) -> None:
        controller, key, cube = self.controller, self._key, self.workspace.cube
        if controller.front is None or self.workspace.tool != "legend":
            return
        pointed = self._pointed
        tags = ((layer, ImageTag.of(layer)) for layer in self.session.helpers)
        layer = next((layer for layer, tag in tags if tag and tag.role == "legend"), None)
        controller.pointed = pointed[0] if pointed else None
        controller.plot.draw()
        self.workspace.changed()
        if key is None or cube is None or not (pointed or cube.legend.shows_classes):
            if layer is not None:
                self.session.clear_helpers()
        elif layer is not None:
            layer.colormap = previews.spotlight(key, pointed, cube.legend.shows_classes)
        elif self.workspace.picture and not controller.tool.busy:
            self.on_picture(
                lambda dataset, _: previews.legend_classes(dataset, key), partial(self._show, key)
            )

    @property
    def _pointed(self) -> list[int]:
        selected = self._selected
        if self._hovered is None or self._hovered in selected:
            return selected
        return [self._hovered]

    def _show(self, key: Legend, spec: Any) -> None:
        cube = self.workspace.cube
        if key is not self._key:
            self._spotlight()
        elif cube and (self._pointed or cube.legend.shows_classes):
            colormap = previews.spotlight(key, self._pointed, cube.legend.shows_classes)
            self.show_layer(spec).colormap = colormap

    def _show_classes(self) -> None:
        self.workspace.required_cube().legend.show_classes(self.classes.isChecked())
        self.controller.refit_legend()

    def _rename(self, item: QTreeWidgetItem) -> None:
        index, key = self.entries.indexOfTopLevelItem(item), self._key
        if key is not None and item.text(0) != key.names[index]:
            self.workspace.required_cube().legend.rename(key, index, item.text(0))
            for number, name in enumerate(key.names):  # a mixture follows the names of its parts
                if (other := self.entries.topLevelItem(number)) is not None:
                    other.setText(0, name)
            self.workspace.changed()

    def _recount(self, count: int | None = None) -> None:
        if cube := self.workspace.cube:
            cube.legend.refit(count)
            self.controller.refit_legend()


def _row(key: Legend, index: int) -> QTreeWidgetItem:
    near, like, angle = key.suggestions[index], "", ""
    if near:
        like, angle = near[0][0], f"{near[0][1]:.1f}°"
        like = like[: _LONGEST_SUGGESTION - 1] + "…" if like[_LONGEST_SUGGESTION:] else like
    shares = percent(key.shares[index]), percent(key.specimen_shares[index])
    item = named_row(hex_color(key.colors[index]), key.names[index], like, angle, *shares)
    item.setIcon(0, swatch(*map(hex_color, legends.shades_of(key)[index]), size=_SWATCH))
    for column in (2, 3):
        item.setTextAlignment(column, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
    if near:
        listed = "; ".join(f"{name}, {degrees:.1f}°" for name, degrees in near)
        item.setToolTip(1, rich(f"Suggestions, with their spectral angles: {listed}."))
    return item


def _main_features(key: Legend) -> list[str]:
    """For each entry, such as "a dip at 2200 nm". The first call loads a large library."""
    positions, axis = band_positions(key.cube), key.cube.axis
    before, after = ("band ", "") if axis is None else ("", f" {axis.unit}")
    return [
        ", ".join(
            f"a {'peak' if one.is_peak else 'dip'} at "
            f"{before}{position_text(positions, one.band)}{after}"
            for one in distinction.features
        )
        for distinction in legends.entry_distinctions(key)
    ]
