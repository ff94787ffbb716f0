"""Opening a window from the shell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import napari
from napari.layers import Layer

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.plugin.cube_layers import cube_layer
from napari_hsviz.plugin.openings import Opening
from napari_hsviz.plugin.readout import watch

_ROOMY_WINDOW = 1400, 850


def show(cubes: Sequence[Cube], *, render: bool) -> None:
    """Show the cubes, and with `render` the last one's picture, until the window is closed."""
    try:
        import qtpy.QtWidgets  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"the viewer needs a Qt binding, which the extra 'all' brings: install "
            f"napari-hsviz[all] ({error})"
        ) from None
    layers = [
        Layer.create(*cube_layer(Opening(cube, detect_fill=cube._detect_fill))) for cube in cubes
    ]
    viewer = napari.Viewer()
    _make_room(viewer.window)
    fill(viewer, layers, render=render)
    napari.run()


def _make_room(window: Any) -> None:
    """napari's first window is too small for a picture between two docks."""
    from qtpy.QtWidgets import QApplication

    left, top, width, height = window.geometry()
    if screen := QApplication.primaryScreen():
        room = screen.availableGeometry()
        width = max(width, min(_ROOMY_WINDOW[0], room.right() - left))
        window.resize(width, max(height, min(_ROOMY_WINDOW[1], room.bottom() - top)))


def fill(viewer: Any, layers: Sequence[Layer], *, render: bool) -> Any:
    """Add the layers and the first widget, which is returned."""
    from qtpy.QtWidgets import QApplication

    watch(viewer)
    # Before the layers: opened on a cube, the widget would render it unasked.
    _, widget = viewer.window.add_plugin_dock_widget("napari-hsviz", "Render")
    for layer in layers:
        viewer.add_layer(layer)
    QApplication.processEvents()  # the docks take their room from the canvas only now
    viewer.reset_view()
    if render and layers:
        widget.run()
    return widget
