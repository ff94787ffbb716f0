"""A guard against a crash in napari 0.9, which tools that remove layers would often meet.

napari frees a removed layer's buffers in whichever OpenGL context is current, and after a paint
that is Qt's own. The canvas then draws from freed memory, which ends the process on Mesa.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qtpy.QtWidgets import QMainWindow, QWidget


def free_layers_in_their_context(viewer: Any, window: QMainWindow) -> None:
    """From now on, make the canvas's context current whenever a layer is about to be freed."""
    middle = window.centralWidget()
    found: list[Any] = middle.findChildren(QWidget) if middle else []
    canvases = [widget for widget in found if widget.inherits("QOpenGLWidget")]

    def make_current(_: object) -> None:
        with suppress(RuntimeError):  # the window is gone
            for canvas in canvases[:1]:
                canvas.makeCurrent()

    events, selected = viewer.layers.events, viewer.layers.selection.events
    # A change of selection paints, and napari frees a batch of layers after the last is removed.
    for emitter in (events.begin_batch, events.removing, events.removed, selected):
        emitter.connect(make_current)
