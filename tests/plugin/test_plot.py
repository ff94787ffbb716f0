"""The plot of spectra, as the user sees it and works it with the mouse."""

import numpy as np
import pytest
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication

from napari_hsviz.plugin.state.tool_plot import ToolCurve, ToolPlot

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


@pytest.fixture
def bench(cube_layer, dock):
    return dock("Spectra")


def test_a_drag_selects_a_range_that_can_be_moved(bench, qtbot, wait):
    spectra, space = bench.controller.plot, bench.workspace
    bench.open("find")
    drag(qtbot, spectra.plot, 600, 450)
    wait(bench)
    assert space.tool == "find"
    assert space.span == pytest.approx((450, 600), abs=2)
    assert spectra.selector.region.getRegion() == pytest.approx(space.span)
    qtbot.wait(15)
    drag(qtbot, spectra.plot, 500, 600)
    assert space.span == pytest.approx((550, 700), abs=3)
    bench.open("pins")
    assert not spectra.selector.region.isVisible()


def test_a_curve_that_belongs_to_a_spectrum_is_scaled_with_it():
    spectrum, baseline = np.array([3.0, 1, 3, 9]), np.array([3, 3, 3, np.nan])
    shown = ToolCurve("", baseline, scaled_like=spectrum).viewed("normalized", np.arange(4.0))
    np.testing.assert_allclose(shown.values, [0.6, 0.6, 0.6, np.nan])


def test_the_open_tools_curves_are_drawn_until_it_is_left(bench, wait):
    spectra = bench.controller.plot
    bench.workspace.show_on_plot(ToolPlot([ToolCurve("hull", np.full(14, 1e5))], [(420, 460)]))
    wait(bench)
    assert spectra.plot.viewRange()[1][1] > 1e5
    bench.open("find")
    wait(bench)
    assert spectra.plot.viewRange()[1][1] < 1e5
