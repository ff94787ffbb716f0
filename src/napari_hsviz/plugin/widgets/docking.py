"""Finding room in napari's window for the plot of spectra."""

from __future__ import annotations

from typing import Any

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

_ROOMY_WINDOW = QSize(1400, 850)
_NARROW_WINDOW = 1280  # pixels; below this, a plot between the side docks would be too narrow
_PLOT_SHARE, _PLOT_HEIGHTS = 0.34, (235, 340)  # of the window's height; the least and most pixels


def make_room(window: QMainWindow) -> None:
    """Enlarge napari's first window, which is too small for a picture between three docks."""
    if (screen := window.screen()) and not (window.isMaximized() or window.isFullScreen()):
        room, own = screen.availableGeometry(), window.geometry()
        spare = QSize(room.right() + 1 - own.left(), room.bottom() + 1 - own.top())
        window.resize(own.size().expandedTo(_ROOMY_WINDOW.boundedTo(spare)))


def dock_plot(viewer: Any, window: QMainWindow, plot: QWidget) -> None:
    """Dock the plot under the image. In a narrow window it also takes the room on the left."""
    areas = Qt.DockWidgetArea
    reaches_left = window.width() < _NARROW_WINDOW and _stack_layer_docks(window)
    left_corner = areas.BottomDockWidgetArea if reaches_left else areas.LeftDockWidgetArea
    window.setCorner(Qt.Corner.BottomLeftCorner, left_corner)
    window.setCorner(Qt.Corner.BottomRightCorner, areas.RightDockWidgetArea)
    dock = viewer.window.add_dock_widget(plot, name="spectra", area="bottom")
    height = min(max(round(_PLOT_SHARE * window.height()), _PLOT_HEIGHTS[0]), _PLOT_HEIGHTS[1])
    window.resizeDocks([dock], [height], Qt.Orientation.Vertical)


def _stack_layer_docks(window: QMainWindow) -> bool:
    """Make napari's layer controls and layer list two tabs, unless the user has moved them."""
    docks = {dock.objectName(): dock for dock in window.findChildren(QDockWidget)}
    controls, layers = docks.get("layer controls"), docks.get("layer list")
    if controls is None or layers is None:
        return False
    for dock in (controls, layers):
        if dock.isFloating() or window.dockWidgetArea(dock) != Qt.DockWidgetArea.LeftDockWidgetArea:
            return False
    window.tabifyDockWidget(controls, layers)
    layers.raise_()
    return True
