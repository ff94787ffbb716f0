"""The top of the workbench: how to begin, and what became of a project's cubes."""

from __future__ import annotations

from pathlib import Path

from napari.layers import Layer
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_hsviz.errors import InputError
from napari_hsviz.plugin.layers.cubes import LayerData
from napari_hsviz.plugin.layers.projects import expect, project_layers
from napari_hsviz.plugin.state.project import Project, read_cube
from napari_hsviz.plugin.widgets.controller import Controller
from napari_hsviz.plugin.widgets.controls import ACCENT, Text, button, column, path_to_open, row


class Welcome(QWidget):
    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller, self._space = controller, controller.workspace
        guarded = controller.guarded
        self.sample_button = button(
            "Open Indian Pines", "Farmland in 200 bands, from AVIRIS.", guarded(self._open_sample)
        )
        self._start = column(
            Text("Drop a hyperspectral file or a project on the window, or try the sample."),
            row(button("Open…", "A cube or a project.", guarded(self._open)), self.sample_button),
        )
        self.notes = Text()
        self.notes.setStyleSheet(f"border-left: 3px solid {ACCENT}; padding-left: 4px")
        self.locate_button = button(
            "Locate the cube…",
            "Choose its file. Until you do, the project keeps your work on it.",
            guarded(self.locate),
        )
        self._drop = button(
            "Remove from project",
            "Your work on this cube is left out when you next save.",
            self._remove_from_project,
        )
        self._dismiss = button("OK", "Hide these notes.", self._forget_notes)
        self._project = column(self.notes, row(self.locate_button, self._drop, self._dismiss))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (self._start, self._project):
            layout.addWidget(part)

    def refresh(self) -> None:
        space = self._space
        notes = [*space.notes, *(f"{one.reason}." for one in space.absent[:1])]
        self.notes.setText(" ".join(notes))
        self._start.setVisible(space.cube is None and not space.absent)
        self._project.setVisible(bool(notes))
        self.locate_button.setVisible(bool(space.absent))
        self._drop.setVisible(bool(space.absent))
        self._dismiss.setVisible(bool(space.notes))
        self.setVisible(space.cube is None or bool(notes))

    def locate(self) -> None:
        stored, session = self._space.absent[0], self._controller.session
        if (place := path_to_open(self, stored.reason)) is None:
            return

        def work() -> tuple[Project, list[LayerData]]:
            if read_cube(project := Project(), stored, place) is None:
                raise InputError(project.absent[0].reason)
            return project, project_layers(project)

        def done(found: tuple[Project, list[LayerData]]) -> None:
            self._space.absent = [one for one in self._space.absent if one is not stored]
            expect(session, *found, stored.archive.path)
            for layer in found[1]:
                session.viewer.add_layer(Layer.create(*layer))

        self._controller.export(work, done)

    def _remove_from_project(self) -> None:
        del self._space.absent[0]
        self._space.changed()

    def _forget_notes(self) -> None:
        self._space.notes = []
        self._space.changed()

    def _open(self) -> None:
        if path := path_to_open(self, "Open a cube or a project"):
            self._controller.viewer.open(Path(path), plugin="napari-hsviz")

    def _open_sample(self) -> None:
        self._controller.viewer.open_sample("napari-hsviz", "indian_pines")
