"""A picture's scores, and the ways to take it out of the viewer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtWidgets import QApplication, QGridLayout, QLabel, QMenu, QPushButton, QWidget

from napari_hsviz.plugin import commands, writer
from napari_hsviz.plugin.messages import inform, saved
from napari_hsviz.plugin.results import Result
from napari_hsviz.plugin.widgets.controls import Text, column, path_to_save, row, tip
from napari_hsviz.plugin.widgets.tool import Tool

MEANINGS = {
    "correlation": "Whether color differences follow spectral differences. 1 is best.",
    "separability": "The mean color difference of two pixels. 2.3 is just noticeable.",
    "hidden share": "The share of pixels whose spectrum is not what their color promises.",
    "stress": "The relative error of the color differences. 0 is best.",
    "continuity": "The share of a pixel's nearest spectra that are nearest in color too.",
    "entropy": "Bits in red, green and blue. 8 is the most.",
    "class accuracy": "How well the labeled classes can be told apart by color.",
    "seconds": "The time to fit and score.",
}
_PICTURES = {"PNG": ".png", "GeoTIFF": ".tif", "ENVI": ".hdr"}


def _picture_name(result: Result) -> str:
    return result.name.removeprefix(f"{result.role} · ")


class Scores:
    """Shows the picture layer that is selected, or that the tool has just made."""

    def __init__(self, tool: Tool) -> None:
        self._tool = tool
        self._exports = tool.new_runner()  # a new rendering must not cancel an export
        self.result: Result | None = None
        self.summary, self.notes, self._title = Text(), Text(faint=True), Text()
        self._title.setStyleSheet("font-weight: bold; margin-top: 6px")
        self._table = QWidget()
        self._grid = QGridLayout(self._table)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(2)
        self._grid.setColumnStretch(1, 1)
        self.actions: dict[str, Any] = {}
        exports: dict[str, Callable[[], None]] = {
            "Picture…": self.save_picture,
            "Hidden differences…": partial(self._save, "hidden", {"GeoTIFF": ".tif"} | _PICTURES),
            "Quality layer…": self.save_quality,
            "Mapping…": self.save_mapping,
        }
        lines = {
            "Python": partial(self.copy, commands.python_lines),
            "Shell line": partial(self.copy, commands.shell_line),
        }
        menus = row(
            self._menu("Export", "Write a file, with the georeferencing and the method.", exports),
            self._menu("Copy", "Copy the code that makes this picture again.", lines),
        )
        self.widget = column(self._title, self.summary, self._table, self.notes, menus)
        self.widget.hide()
        tool.listen(tool.viewer.layers.selection.events.active, self.follow)
        tool.listen(tool.viewer.layers.events.removed, self.follow)
        tool.listen(tool.viewer.dims.events.point, self._on_frame)
        self.follow()

    def follow(self) -> None:
        layers = self._tool.viewer.layers
        present = [result for result in map(Result.of, layers) if result and result.qualities]
        active = Result.of(layers.selection.active)
        if active in present:
            self.result = active
        elif self.result not in present:
            self.result = None
        self._show()

    def save_picture(self) -> None:
        self._save("picture", _PICTURES)

    def save_quality(self) -> None:
        self._save("quality", {"GeoTIFF": ".tif"} | _PICTURES)

    def save_mapping(self) -> None:
        assert self.result is not None
        mapping = self.result.pictures[0].mapping
        if path := path_to_save(self._tool, "Save", mapping.method, {"Mapping": ".npz"}):
            self._exports.start(partial(mapping.save, path), lambda _: saved([path]))

    def copy(self, line: Callable[[Result], str]) -> None:
        assert self.result is not None
        clipboard = QApplication.clipboard()
        assert clipboard is not None

        def done(text: str) -> None:
            clipboard.setText(text)
            inform("Copied to the clipboard.")

        self._exports.start(partial(line, self.result), done)

    def _save(self, role: str, kinds: dict[str, str]) -> None:
        assert self.result is not None
        result = replace(self.result, role=role)
        name = _picture_name(result) + f" {role}" * (role != "picture")
        if path := path_to_save(self._tool, f"Export the {role}", name, kinds):
            self._exports.start(partial(writer.save, result, path), saved)

    def _menu(
        self, label: str, help: str, actions: Mapping[str, Callable[[], None]]
    ) -> QPushButton:
        opener = QPushButton(label)
        menu = QMenu(opener)
        for text, action in actions.items():
            self.actions[text] = entry = menu.addAction(text)
            assert entry is not None
            entry.triggered.connect(self._tool.guarded(action))
        opener.setMenu(menu)
        self._exports.polled.connect(lambda: opener.setEnabled(not self._exports.busy))
        tip(opener, help)
        return opener

    def _on_frame(self) -> None:
        if self.result is not None and self.result.scene.planes:
            self._show()

    def _show(self) -> None:
        result = self.result
        if self.widget.parent() is not None:
            self.widget.setVisible(result is not None)
        if result is None:
            return
        frame = result.scene.frame_at(self._tool.viewer.dims.point)
        picture, quality = result.pictures[frame], result.qualities[frame]
        name = _picture_name(result)
        self._title.setText(f"{name}, frame {frame}" if result.scene.planes else name)
        self.summary.setText(quality.summary())
        notes = list(picture.notes)
        if not result.scene.lines_up:
            notes.append(
                f"Axis {result.scene.band_axis} was taken as the bands; see the Cube tool."
            )
        self.notes.setText(" ".join(notes))
        for label in self._table.findChildren(QLabel):
            self._grid.removeWidget(label)
            label.hide()
            label.deleteLater()
        before = picture.details.get("before")
        earlier = dict(quality._lines(**before)) if before else {}
        for line, (score, text) in enumerate(quality._lines()):
            value = f"{earlier[score]}  →  {text}" if score in earlier else text
            for place, cell in enumerate((QLabel(score), QLabel(value))):
                self._grid.addWidget(tip(cell, MEANINGS.get(score, "")), line, place)
