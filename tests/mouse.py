"""Real mouse events for the plot of spectra."""

import numpy as np
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication

LEFT, RIGHT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton, Qt.MouseButton.NoButton


def send(plot, kind, x, button, held):
    """A mouse event halfway up the plot, at this position on the spectral axis."""
    view = plot.getViewBox()
    at = QPointF(plot.mapFromScene(view.mapViewToScene(QPointF(x, np.mean(view.viewRange()[1])))))
    on_screen = QPointF(plot.viewport().mapToGlobal(at.toPoint()))
    event = QMouseEvent(kind, at, on_screen, button, held, Qt.KeyboardModifier.NoModifier)
    QApplication.sendEvent(plot.viewport(), event)


def drag(qtbot, plot, start, end, button=LEFT):
    send(plot, QEvent.Type.MouseMove, start, NONE, NONE)
    send(plot, QEvent.Type.MouseButtonPress, start, button, button)
    for x in np.linspace(start, end, 3)[1:]:
        qtbot.wait(15)  # pyqtgraph drops moves that come faster than 100 a second
        send(plot, QEvent.Type.MouseMove, x, NONE, button)
    send(plot, QEvent.Type.MouseButtonRelease, end, button, NONE)
