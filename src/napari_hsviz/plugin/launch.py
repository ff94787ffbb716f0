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
    fill(napari.Viewer(), layers, render=render)
    napari.run()


def fill(viewer: Any, layers: Sequence[Layer], *, render: bool) -> Any:
    """Add the layers and the first widget, which is returned."""
    watch(viewer)
    # Before the layers: opened on a cube, the widget would render it unasked.
    _, widget = viewer.window.add_plugin_dock_widget("napari-hsviz", "Render")
    for layer in layers:
        viewer.add_layer(layer)
    if render and layers:
        widget.run()
    return widget
