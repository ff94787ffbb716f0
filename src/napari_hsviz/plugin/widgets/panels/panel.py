"""The base of every tool's panel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from qtpy.QtWidgets import QPushButton, QVBoxLayout, QWidget

from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.widgets.controller import Controller
from napari_hsviz.plugin.widgets.controls import Text, button
from napari_hsviz.rendering import Rendering


class Panel(QWidget):
    """It holds settings, but none of the user's work. Only the open one is called."""

    title: ClassVar[str] = ""
    purpose: ClassVar[str] = ""

    def __init__(self, controller: Controller, family: str | None = None) -> None:
        super().__init__()
        self.controller, self.family = controller, family
        self.session, self.workspace = controller.session, controller.workspace
        self.viewer = controller.viewer
        self._body = QVBoxLayout(self)
        self._body.setContentsMargins(2, 2, 2, 4)
        self._body.setSpacing(5)
        self._keep: QPushButton | None = None
        self.add(Text(self.purpose))
        self.build()
        self._body.addStretch()

    def build(self) -> None:
        raise NotImplementedError

    def start(self) -> None:
        """Start afresh, without layers: the tool opened, or the cube, picture or frame changed."""

    def refresh(self) -> None:
        """Update the controls. This is called after any change of the state."""
        if self._keep is not None:
            self._keep.setEnabled(bool(self.session.helpers))

    def stop(self) -> None:
        """Called when another tool is opened."""

    def click(self, position: Any) -> None:
        """Handle a click at a world position. The plot then says what the pixel's color hides."""
        self.workspace.pick(self.controller.pin_at(position))

    def add(self, *widgets: QWidget, stretch: int = 0) -> None:
        for widget in widgets:
            self._body.addWidget(widget, stretch)

    def action(self, label: str, help: str, action: Callable[[], object]) -> QPushButton:
        return button(label, help, self.controller.guarded(action))

    def keeper(self, what: str, keep: Callable[[], object] | None = None) -> QPushButton:
        help = f"Keep this {what}. Otherwise it is removed when you open another tool."
        self.keep_button = self._keep = self.action("Keep", help, keep or self.session.keep_helper)
        return self.keep_button

    def on_picture(
        self,
        work: Callable[[Dataset, Rendering], Any],
        done: Callable[[Any], object],
        patience: float = 0,
    ) -> None:
        """Run `work` on the frame that is shown, off the main thread, in place of earlier work."""
        frame = self.workspace.required_picture().frame(self.controller.frame)
        self.controller.tool.start(partial(work, *frame), done, patience)

    def show_layer(self, spec: LayerSpec) -> Any:
        return self.session.show_helpers([spec])[0]
