"""How do I keep it? Pictures, figures, layers, the mapping, a line of code, and the project."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtWidgets import QApplication, QLineEdit

from napari_hsviz.figures.figure import check_destination, figure
from napari_hsviz.plugin import writer
from napari_hsviz.plugin.messages import inform, saved
from napari_hsviz.plugin.state import script_lines
from napari_hsviz.plugin.state.maps import overlay_map
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.widgets.choices import Choice
from napari_hsviz.plugin.widgets.controls import (
    FIGURE_KINDS,
    Text,
    check,
    form,
    path_to_save,
    row,
    tip,
)
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.plugin.widgets.saving import save_project

_PICTURES = {"PNG": ".png", "GeoTIFF": ".tif", "ENVI": ".hdr"}
_MAPS = {"GeoTIFF": ".tif"} | _PICTURES
_WIDTHS = [("one column, 89 mm", 89.0), ("a page, 183 mm", 183.0)]


class ExportPanel(Panel):
    def build(self) -> None:
        self.buttons = {
            label: self.action(label, help, action)
            for label, help, action in (
                ("Save project…", "All the work, in a file that napari opens.", self.save_project),
                ("Picture…", "At full size, with its map position.", partial(self.save, "picture")),
                (
                    "Mapping…",
                    "Save how spectra become colors, to use it on other cubes.",
                    self.save_mapping,
                ),
                (
                    "Hidden differences…",
                    "Values above 1 are outlined in the viewer.",
                    partial(self.save, "hidden"),
                ),
                ("Correlation…", "The per-pixel correlation.", partial(self.save, "quality")),
                ("Figure…", "With the legend, a scale bar and a caption.", self.save_figure),
                (
                    "Copy Python",
                    "Copy the code that makes this picture.",
                    partial(self.copy, script_lines.python_lines),
                ),
                (
                    "Copy shell line",
                    "Copy the code that makes this picture.",
                    partial(self.copy, script_lines.shell_line),
                ),
            )
        }
        project, picture, mapping, hidden, quality, page, python, shell = self.buttons.values()
        self.figure_title = tip(QLineEdit(), "Above the figure. It may stay empty.")
        self.figure_width = Choice("On a page, the legend stands beside the picture.")
        self.figure_width.offer(_WIDTHS)
        self.with_legend = check("legend", "With your names, and spectra as in the plot.", True)
        self.with_marks = check("marks", "The rings and outlines. It reads the whole cube.")
        self.add(
            _heading("The picture and its layers"), row(picture, mapping), row(hidden, quality)
        )
        self.add(
            _heading("A figure for a paper"), form(title=self.figure_title, width=self.figure_width)
        )
        self.add(row(self.with_legend, self.with_marks, page))
        self.add(_heading("The same in a script"), row(python, shell), _heading("Your work"))
        self.add(
            Text("Pictures, maps, pins, regions, names and the view. Cubes stay in their files."),
            project,
        )

    def save(self, role: str) -> None:
        picture = self.workspace.required_picture()
        name, kinds = (
            (picture.name, _PICTURES) if role == "picture" else (f"{picture.name} {role}", _MAPS)
        )
        if (path := path_to_save(self, "Export", name, kinds)) is None:
            return

        def work() -> list[Path]:
            if role == "picture":
                return writer.save(picture.frames, picture.dataset, path)
            maps = [overlay_map(picture, role, frame) for frame in range(len(picture.frames))]
            return writer.save(maps, picture.dataset, path)

        self.controller.export(work)

    def save_mapping(self) -> None:
        mapping = self.workspace.required_picture().frames[0].mapping
        if path := path_to_save(self, "Save the mapping", mapping.method, {"Mapping": ".npz"}):
            self.controller.export(partial(mapping.save, path), lambda _: saved([path]))

    def save_figure(self) -> None:
        space, picture = self.workspace, self.workspace.required_picture()
        dataset, rendering = picture.frame(self.controller.frame)
        if (
            path := path_to_save(self, "Save the figure", f"{picture.name} figure", FIGURE_KINDS)
        ) is None:
            return
        check_destination(path, dataset.cube)
        legend = space.required_cube().legend if self.with_legend.isChecked() else None
        draw = partial(
            figure,
            hidden=self.with_marks.isChecked() and (space.outlines.regions_only or "all"),
            threshold=space.outlines.threshold,
            view=space.view,
            title=self.figure_title.text(),
            width=self.figure_width.value,
        )

        def work() -> None:
            key = legend.of(dataset.cube, rendering, space.library) if legend else False
            draw(rendering, dataset.cube, legend=key).savefig(path)

        self.controller.export(work, lambda _: saved([path]))

    def save_project(self) -> None:
        save_project(self.controller, self)

    def copy(self, line: Callable[[Picture], str]) -> None:
        clipboard = QApplication.clipboard()
        assert clipboard is not None
        clipboard.setText(line(self.workspace.required_picture()))
        inform("Copied to the clipboard.")


def _heading(text: str) -> Text:
    heading = Text(text)
    heading.setStyleSheet("font-weight: bold; margin-top: 6px")
    return heading
