"""Reference spectra: on the plot, as suggestions in the legend, and to look for."""

from __future__ import annotations

from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QLineEdit, QListWidget, QListWidgetItem, QSizePolicy

from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import reference_profile
from napari_hsviz.io.libraries import ENDINGS, Library, open_library
from napari_hsviz.plugin.widgets.choices import RangeBox
from napari_hsviz.plugin.widgets.controls import Text, check, path_to_open, row, tip
from napari_hsviz.plugin.widgets.panels.panel import Panel

_ON, _OFF = Qt.CheckState.Checked, Qt.CheckState.Unchecked
_MOST_ROWS = 500


class LibraryPanel(Panel):
    title = "Reference spectra"
    purpose = "Tick a spectrum to plot it. The legend shows which spectra resemble its entries."

    def build(self) -> None:
        self._listed: tuple[Library | None, str] = None, ""
        self.words = tip(QLineEdit(), "Show only the names that hold these words.")
        self.words.setPlaceholderText("search")
        self.words.textChanged.connect(lambda _: self.refresh())
        self.names, self.notes = QListWidget(), Text(faint=True)
        self.names.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.names.setMinimumHeight(90)
        self.names.itemChanged.connect(
            lambda item: self.controller.guarded(lambda: self._tick(item))()
        )
        self.find_button = self.action("Find", "Show where the selected one is.", self._find)
        opener = self.action("Open…", "An ENVI library, CSV, or USGS or ECOSTRESS text.", self.open)
        self.add(
            row(
                opener,
                self.action(
                    "Open a folder…", "Open all the spectra in a folder.", self._open_folder
                ),
            )
        )
        self.add(self.words)
        self.add(self.names, stretch=100)
        self.by_absorptions = check(
            "compare absorptions",
            "Remove the continuum before spectra are compared. This suits minerals.",
        )
        self.by_absorptions.clicked.connect(self._compare_absorptions)
        self.range = RangeBox(self.workspace)
        self.add(self.notes, self.by_absorptions, self.range, self.find_button)

    def open(self, path: Path | None = None) -> None:
        kinds = f"Spectra ({' '.join(f'*{ending}' for ending in (*ENDINGS, '.hdr'))});;All (*)"
        cube = self.workspace.required_cube()
        if (file := path or path_to_open(self, "Open reference spectra", kinds)) is None:
            return

        def work() -> Library:
            library = open_library(file)
            library.resampled(cube.dataset.cube)  # refuses one that does not fit
            return library

        def done(library: Library) -> None:
            self.workspace.set_library(library, file)
            self.controller.refit_legend()

        self.controller.export(work, done)

    def refresh(self) -> None:
        library, text = listed = self.workspace.library, self.words.text()
        self.find_button.setEnabled(library is not None)
        self.by_absorptions.setChecked(self.workspace.matches_absorptions)
        self.range.refresh()
        if listed == self._listed:
            return
        self._listed, words = listed, text.casefold().split()
        names = [name for name in library or () if all(word in name.casefold() for word in words)]
        self.names.clear()
        for name in names[:_MOST_ROWS]:
            item = QListWidgetItem(name)
            item.setCheckState(_ON if name in self.workspace.references else _OFF)
            self.names.addItem(item)
        more = [f"Search to see the other {len(names) - _MOST_ROWS}."] * (len(names) > _MOST_ROWS)
        self.notes.setText(" ".join([*more, *(library.notes[:3] if library else ())]))

    def _compare_absorptions(self, is_checked: bool) -> None:
        self.workspace.matches_absorptions = is_checked
        self.workspace.changed()

    def _open_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Open a folder of spectra"):
            self.open(Path(folder))

    def _tick(self, item: QListWidgetItem) -> None:
        space, name = self.workspace, item.text()
        space.references = [other for other in space.references if other != name]
        space.changed()
        if item.checkState() == _ON and space.library:
            reference_profile(space.required_cube().dataset.cube, space.library[name])
            space.references.append(name)

    def _find(self) -> None:
        ticked = self.workspace.references
        if (item := self.names.currentItem()) is None and not ticked:
            raise InputError("first select a spectrum in the list")
        if item is not None:
            item.setCheckState(_ON)
        self.workspace.sought = ticked[-1] if item is None else item.text()
        self.workspace.use("find")
