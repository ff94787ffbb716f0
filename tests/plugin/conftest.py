import gc
import os
import sys

import napari
import napari.settings
import npe2
import pytest
from made_up import counts, write_envi
from napari.components import ViewerModel
from napari.utils.notifications import notification_manager
from napari.utils.triangulation_backend import TriangulationBackend, set_backend

from napari_hsviz.plugin import jobs
from napari_hsviz.plugin.layers.session import session_of
from napari_hsviz.plugin.layers.tiles import STORE
from napari_hsviz.plugin.state.workspace import Workspace

WAVELENGTHS = [400, 420, 440, 460, 480, 500, 520, 700, 720, 740, 760, 780, 800, 820]
PATIENCE = 90_000  # milliseconds, enough to compile kernels on a busy machine


@pytest.fixture(scope="session", autouse=True)
def _own_settings():
    """napari's defaults, saved nowhere; and the plugins, which a ViewerModel does not look for."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(napari.settings, "_SETTINGS", napari.settings.NapariSettings(None))
        set_backend(TriangulationBackend.fastest_available)  # as loading the settings would
        npe2.PluginManager.instance().discover()
        yield


@pytest.fixture
def values():
    """(22 rows, 25 cols, 14 bands)."""
    return counts()


@pytest.fixture
def header(tmp_path, values):
    """An ENVI cube with a gap in its wavelengths, whose band 2 is bad."""
    flags = ",".join("0" if band == 2 else "1" for band in range(14))
    extra = f"wavelength = {{{','.join(map(str, WAVELENGTHS))}}}\nbbl = {{{flags}}}\n"
    return write_envi(tmp_path / "it's a scene.hdr", values, extra)


@pytest.fixture
def model():
    return ViewerModel()


@pytest.fixture
def opened(model, header):
    return model.open(header, plugin="napari-hsviz")[0]


@pytest.fixture
def notices():
    """The texts of napari's notifications."""
    heard = []

    def hear(notification):
        heard.append(notification.message)

    notification_manager.notification_ready.connect(hear)
    yield heard
    notification_manager.notification_ready.disconnect(hear)


@pytest.fixture(scope="session")
def _window(request):
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
        pytest.skip("there is no display")
    request.getfixturevalue("qapp")
    viewer = napari.Viewer()
    yield viewer
    gc.unfreeze()
    viewer.close()


@pytest.fixture
def viewer(_window, qtbot):
    """A real window. Making one is slow, so it is emptied and used again."""
    gc.freeze()  # napari collects all garbage with each layer that it removes
    yield _window
    controller = session_of(_window).controller
    for widget in list(_window.window.dock_widgets.values()):
        _window.window.remove_dock_widget(widget)
        if widget is not controller.plot:
            widget.deleteLater()
    space = session_of(_window).workspace
    vars(space).update(vars(Workspace(listeners=space.listeners)))
    _window.canvas.grid.enabled = False
    _window.layers.clear()
    jobs.stop_all(PATIENCE / 1000)
    STORE.stop()


@pytest.fixture
def cube_layer(viewer, header):
    return viewer.open(header, plugin="napari-hsviz")[0]


@pytest.fixture
def wait(qtbot):
    """Until a widget has no more to do, or a condition holds."""

    def until(awaited):
        condition = awaited if callable(awaited) else lambda: not awaited.busy
        qtbot.waitUntil(condition, timeout=PATIENCE)

    return until


@pytest.fixture
def dock(viewer, wait):
    """Opens a widget by its name in the manifest."""

    def opened(name="Workbench"):
        holder, widget = viewer.window.add_plugin_dock_widget("napari-hsviz", name)
        holder.show()
        wait(lambda: widget.controller.plot.isVisible())
        wait(widget)
        return widget

    return opened
