"""Saving the project: when the user asks, and before the window closes on unsaved work."""

from __future__ import annotations

from functools import partial
from typing import Any

from qtpy.QtCore import QEvent, QEventLoop, QObject, Qt
from qtpy.QtWidgets import QMessageBox, QWidget

from napari_hsviz.plugin.layers.projects import project_of
from napari_hsviz.plugin.messages import caution, saved
from napari_hsviz.plugin.state.project import write_project
from napari_hsviz.plugin.state.project_archive import ENDING
from napari_hsviz.plugin.widgets.controller import Controller
from napari_hsviz.plugin.widgets.controls import path_to_save

_BUTTONS = QMessageBox.StandardButton
_MOST_NAMES = 5


def save_project(controller: Controller, parent: QWidget) -> None:
    """Ask for a file, and write the project to it in the background."""
    space = controller.workspace
    name = space.project_path or space.required_cube().name
    if (path := path_to_save(parent, "Save the project", name, {"Project": ENDING})) is None:
        return
    project = project_of(controller.session)

    def done(notes: list[str]) -> None:
        space.project_path = path
        saved([path])
        caution(*notes, *project.notes)

    controller.export(partial(write_project, project, path), done)


class CloseGuard(QObject):
    """It watches napari's window. `viewer.close()` first removes the layers, so it never asks."""

    def __init__(self, controller: Controller, window: Any) -> None:
        super().__init__(window)
        self._controller, self._window = controller, window
        window.installEventFilter(self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() != QEvent.Type.Close or self._may_close():
            return False
        event.ignore()
        return True

    def _may_close(self) -> bool:
        controller = self._controller
        if not self._window.isVisible() or not controller.workspace.cubes:
            return True
        self._finish_writing()
        if not (unsaved := controller.workspace.unsaved):
            return True
        answer = self._ask([cube.name for cube in unsaved])
        if answer != _BUTTONS.Save:
            return answer == _BUTTONS.Discard
        controller.guarded(partial(save_project, controller, self._window))()
        self._finish_writing()
        return not controller.workspace.unsaved  # the user may have cancelled, or the disk be full

    def _ask(self, names: list[str]) -> int:
        listed = ", ".join(names[:_MOST_NAMES]) + ", …" * (len(names) > _MOST_NAMES)
        box = QMessageBox(self._window)
        box.setWindowTitle("Unsaved work")
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(f"Your work on {listed} has changes that are not saved. Save it as a project?")
        box.setStandardButtons(_BUTTONS.Save | _BUTTONS.Discard | _BUTTONS.Cancel)
        box.setDefaultButton(_BUTTONS.Save)
        answer = box.exec()
        box.deleteLater()
        return answer

    def _finish_writing(self) -> None:
        """Closing would cancel it. Meanwhile the window shows its progress, and Cancel works."""
        runner, loop = self._controller.exporting, QEventLoop()
        runner.polled.connect(loop.quit)
        while runner.busy:
            loop.exec()
        runner.polled.disconnect(loop.quit)
