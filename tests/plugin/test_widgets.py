"""Each widget in a real window."""

import threading
import time
from pathlib import Path

import napari
import numpy as np
import pytest
from made_up import lab_of
from PIL import Image
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication, QFileDialog, QSlider

import napari_hsviz as hsviz
from napari_hsviz import progress
from napari_hsviz.methods.fitting import Fitter
from napari_hsviz.methods.table import DEFAULT, FAMILIES
from napari_hsviz.plugin import launch
from napari_hsviz.plugin.results import Result

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton


@pytest.fixture
def picture(viewer, cube_layer):
    return hsviz.add_rendering(viewer, cube_layer, "pca2", quality=False)[0]


@pytest.fixture
def click(viewer, qtbot):
    """On a pixel of the image."""

    def at(row, col):
        canvas, camera = viewer.window._qt_viewer.canvas.native, viewer.scene.camera
        down, across = (np.array([row, col]) - camera.center[1:]) * camera.zoom
        point = QPoint(round(canvas.width() / 2 + across), round(canvas.height() / 2 + down))
        qtbot.mouseClick(canvas, LEFT, pos=point)

    return at


@pytest.fixture
def drag(qtbot):
    """Through points in a plot's coordinates."""

    def send(plot, kind, point, button, held):
        place = QPointF(plot.mapFromScene(plot.getViewBox().mapViewToScene(QPointF(*point))))
        on_screen = plot.viewport().mapToGlobal(place)
        event = QMouseEvent(kind, place, on_screen, button, held, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(plot.viewport(), event)

    def through(plot, first, *rest):
        qtbot.wait(50)
        plot.grab()  # lays it out
        send(plot, QEvent.Type.MouseMove, first, NONE, NONE)
        send(plot, QEvent.Type.MouseButtonPress, first, LEFT, LEFT)
        for point in rest:
            time.sleep(0.03)  # pyqtgraph drops moves that come faster
            send(plot, QEvent.Type.MouseMove, point, NONE, LEFT)
        send(plot, QEvent.Type.MouseButtonRelease, rest[-1], LEFT, NONE)

    return through


@pytest.fixture
def save_as(monkeypatch):
    def answer(path):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))

    return answer


@pytest.fixture
def endless_fit(monkeypatch):
    """Fits that go on until they are cancelled or released. Gives the threads that are in one."""
    threads, released, fit = [], threading.Event(), Fitter.fit

    def slowly(self, method, options):
        threads.append(threading.current_thread())
        while not released.is_set():
            progress.report("Fitting")
            time.sleep(0.01)
        return fit(self, method, options)

    def begin():
        monkeypatch.setattr(Fitter, "fit", slowly)
        return threads, released

    yield begin
    released.set()


def test_the_first_entry_renders_at_once_and_exports(
    viewer, cube_layer, dock, wait, save_as, tmp_path
):
    widget = dock("Render")
    _, picture, quality, marks = viewer.layers
    assert (quality.visible, marks.visible) == (False, True)
    assert picture.metadata["method"] == DEFAULT
    assert f"{picture.metadata['scores']['correlation']:.3f}" in widget.scores.summary.text()
    for entry, name in (("Picture…", "out"), ("Quality layer…", "q.tif"), ("Mapping…", "m.npz")):
        save_as(tmp_path / name)
        widget.scores.actions[entry].trigger()
        wait(widget)
    np.testing.assert_array_equal(Image.open(tmp_path / "out.png"), picture.data)
    assert (tmp_path / "q.tif").is_file()
    widget.quality.click()
    widget.marks.click()
    assert (quality.visible, marks.visible) == (True, False)
    widget.apply_mapping(tmp_path / "m.npz")
    wait(widget)
    assert len(viewer.layers) == 7
    np.testing.assert_array_equal(viewer.layers[-3].data, picture.data)
    widget.scores.actions["Shell line"].trigger()
    wait(widget)
    assert "--mapping" in QApplication.clipboard().text()


def test_a_click_on_a_mark_says_why_and_another_opens_a_lens(viewer, values, dock, wait, click):
    values = np.tile(values, (2, 2, 1)).transpose(2, 0, 1)
    values[6, 10, 12] *= np.uint16(0)
    viewer.add_image(values, metadata={"wavelengths": np.arange(400, 540, 10)})
    widget = dock("Render")
    click(10, 12)
    wait(widget)
    assert "is marked: its spectrum is lower at 460 nm" in widget.why.text.text()
    np.testing.assert_array_equal(widget.why.plot.listDataItems()[1].yData, values[:, 10, 12])
    widget.why.lens_button.click()
    wait(widget)
    assert np.argwhere(lab_of(viewer.layers[-1].data[..., :3])[..., 2] > 40).tolist() == [[10, 12]]


@pytest.mark.parametrize("render", [False, True])
def test_the_shell_opens_a_window(viewer, header, wait, monkeypatch, render):
    monkeypatch.setattr(napari, "Viewer", lambda: viewer, raising=False)
    monkeypatch.setattr(napari, "run", lambda: None, raising=False)
    launch.show([hsviz.open_cube(header)], render=render)
    wait(*viewer.window.dock_widgets.values())
    assert len(viewer.layers) == (4 if render else 1)
    shown = viewer.scene.camera.zoom * np.array(viewer.layers[0].data.shape[1:])
    assert (shown <= viewer.canvas.size).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_family_offers_its_methods_with_their_defaults(viewer, cube_layer, dock, wait, family):
    widget = dock(FAMILIES[family])
    methods = [method for method in hsviz.METHODS.values() if method.family == family]
    for method in reversed(methods):
        widget.methods.setCurrentText(method.name)
        assert widget.options() == method._settings({}) | {"device": "auto"}
        assert widget.citation.text() == method.citation
        assert all(control.native.toolTip() for control in widget.settings.controls.values())
    widget.render_button.click()
    wait(widget)
    wanted = [f"{methods[0].name} · it's a scene"]
    wanted += [f"{role} · {wanted[0]}" for role in ("quality", "hidden")]
    wanted += [f"outliers · {wanted[0]}"] * (family == "pdadvs")
    assert [layer.name for layer in viewer.layers[1:]] == wanted
    assert widget.minimumSizeHint().height() < 400


def test_a_released_slider_recolors_without_a_fit(viewer, cube_layer, dock, wait, monkeypatch):
    widget = dock("Convex")
    widget.render_button.click()
    wait(widget)
    picture = viewer.layers[1]
    mapping = Result.of(picture).pictures[0].mapping
    monkeypatch.delattr(Fitter, "fit")
    groove = widget.settings.controls["rotation"].native.findChild(QSlider)
    groove.setSliderDown(True)
    groove.setSliderPosition(groove.maximum() // 4)
    assert not widget.busy
    groove.setSliderDown(False)
    wait(widget)
    rotation = picture.metadata["options"]["rotation"]
    turned = mapping.recolored(rotation=rotation).apply(Result.of(picture).scene.cube)
    assert (len(viewer.layers), rotation > 0) == (4, True)
    np.testing.assert_array_equal(picture.data, turned.rgba)


def test_bad_input_is_a_plain_notification(viewer, dock, wait, notices):
    widget = dock("Bands and true color")
    widget.render_button.click()
    wait(widget)
    assert "no cube" in notices.pop()
    viewer.add_image(np.full((5, 6, 6), np.nan), name="<b>x</b>")
    widget.render_button.click()
    wait(widget)
    assert widget.status.message.text() == "<b>x</b> has no valid pixel"
    assert widget.status.message.textFormat() == Qt.TextFormat.PlainText
    assert "<b>" not in notices.pop()
    widget.settings.controls["bands"].value = "1, 2"
    widget.render_button.click()
    assert "three whole numbers" in notices.pop()
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("event", ["cancel", "remove the layer", "close the widget"])
def test_interrupted_work_leaves_nothing(
    viewer, cube_layer, dock, wait, endless_fit, notices, event
):
    widget = dock("Linear")
    threads, _ = endless_fit()
    widget.render_button.click()
    wait(lambda: bool(threads) and widget.status.cancel.isVisible())
    {
        "cancel": widget.status.cancel.click,
        "remove the layer": viewer.layers.clear,
        "close the widget": lambda: viewer.window.remove_dock_widget(widget),
    }[event]()
    wait(widget)
    assert not threads[0].is_alive()
    assert list(viewer.layers) in ([], [cube_layer])
    assert (notices, widget.status.cancel.isVisible()) == ([], False)


@pytest.mark.usefixtures("viewer")
def test_closing_the_viewer_stops_its_work(header, wait, endless_fit, notices):
    own = napari.Viewer(show=False)
    own.open(header, plugin="napari-hsviz")
    _, widget = own.window.add_plugin_dock_widget("napari-hsviz", "Linear")
    wait(widget)
    threads, _ = endless_fit()
    widget.render_button.click()
    wait(lambda: bool(threads))
    own.close()
    wait(lambda: not threads[0].is_alive())
    assert notices == []


def test_the_last_click_wins_over_a_rename(viewer, cube_layer, dock, wait, endless_fit):
    widget = dock("Linear")
    threads, released = endless_fit()
    widget.render_button.click()
    wait(lambda: bool(threads))
    cube_layer.name = "renamed"
    widget.methods.setCurrentText("mnf")
    widget.render_button.click()
    released.set()
    wait(widget)
    assert widget.cube.currentText() == "renamed"
    assert [layer.name for layer in viewer.layers[1:]] == [
        "mnf · renamed",
        "quality · mnf · renamed",
        "hidden · mnf · renamed",
    ]


def test_cube(viewer, cube_layer, dock, wait, values, notices):
    widget = dock("Cube")
    assert "13 bands are used; left out: 2" in widget.facts.text()
    widget.fields["crop"].setText("100:, :")
    widget.apply_button.click()
    wait(widget)
    assert "no pixel" in notices.pop()
    widget.fields["crop"].setText("4:10, :")
    widget.fields["exclude"].setText("690-730")
    widget.apply_button.click()
    wait(widget)
    (layer,) = viewer.layers
    np.testing.assert_array_equal(layer.data, values[4:10].transpose(2, 0, 1))
    assert "left out: 2, 7–8" in widget.facts.text()
    assert (widget.fields["crop"].text(), layer.translate[1]) == ("4:10,0:", 4)


def test_spectra(viewer, picture, dock, wait, click, drag, values, tmp_path):
    widget = dock("Spectra")
    viewer.cursor.position = (0, 8, 9)
    wait(widget)
    assert widget.hovered.values[5] == values[8, 9, 5]
    click(3, 4)
    wait(widget)
    ((profile, color),) = widget.pins
    assert (profile.name, color.getRgb()) == ("row 3, column 4", tuple(picture.data[3, 4]))
    shapes = viewer.add_shapes(ndim=2)
    widget.regions.choose(shapes)
    shapes.add_rectangles(np.array([(-0.5, -0.5), (4.5, 4.5)]))
    wait(widget)
    assert widget.means[0][0].values[0] == pytest.approx(values[:5, :5, 0].mean())
    widget.export(tmp_path / "spectra.csv")
    assert "Shapes 1 mean" in (tmp_path / "spectra.csv").read_text()
    viewer.dims.set_current_step(0, 8)
    assert widget.band_line.value() == 720
    widget.choose_bands.click()
    wait(widget)
    level = np.mean(widget.plot.viewRange()[1])
    drag(widget.plot, (widget.markers[0].value(), level), (740, level), (700, level))
    wait(widget)
    assert viewer.layers["bands · it's a scene"].metadata["options"]["bands"][0] == 7


def test_what_colors_mean(viewer, cube_layer, dock, wait, drag, values):
    hsviz.add_rendering(viewer, cube_layer, "som", quality=False, side=3, steps=500)
    widget = dock("What colors mean")
    wait(lambda: widget.sample is not None)
    low, high = np.percentile(values[..., 7], (20, 70))
    drag(widget.plot, (620, low), (660, high), (705, high))
    wait(widget)
    assert 0.4 < viewer.layers["selection · it's a scene"].data.mean() < 0.6
    widget.view.setCurrentIndex(2)
    assert len(widget.lines.strokes) == 27
    widget.clear()
    widget.view.setCurrentIndex(1)
    before = widget.dots.getData()[0].copy()
    drag(widget.cloud, (0, 0), (20, 0), (40, 10))
    assert len(before) == values[..., 0].size
    assert not np.allclose(before, widget.dots.getData()[0])
    assert len(viewer.layers) == 2


def test_compare(viewer, dock, wait, values, qtbot, tmp_path):
    viewer.add_image(values.transpose(2, 0, 1))
    viewer.add_image((values[..., :3] // 20).astype(np.uint8), rgb=True, name="<i>theirs")
    labels = viewer.add_labels(1 + (values[..., 0] > np.median(values[..., 0])))
    widget = dock("Compare")
    ticked = ("layer <i>theirs", "pca-lab", "truecolor")
    for item in map(widget.contestants.item, range(widget.contestants.count())):
        item.setCheckState(Qt.CheckState(2 * (item.text() in ticked)))
    widget.labels.choose(labels)
    widget.compare_button.click()
    wait(widget)
    table = widget.table
    assert [table.item(row, 0).text() for row in range(3)] == ["pca-lab", ticked[0], "truecolor"]
    assert "needs wavelengths" in table.item(2, table.columnCount() - 1).text()
    assert widget.entries[0].quality.class_accuracy > 0.7
    assert viewer.canvas.grid.enabled
    qtbot.mouseClick(table.viewport(), LEFT, pos=table.visualItemRect(table.item(0, 0)).center())
    assert [one.name for one in viewer.layers if one.visible] == ["pca-lab", "hidden · pca-lab"]
    widget.save(tmp_path / "report.csv")
    wait(widget)
    assert len(Path(tmp_path / "report.csv").read_text().splitlines()) == 4
    widget.clear()
    assert [layer.visible for layer in viewer.layers] == [True] * 3


def test_align(viewer, cube_layer, picture, dock, wait):
    moving, _ = hsviz.add_rendering(viewer, cube_layer, "pca")
    widget = dock("Align")
    widget.align_button.click()
    wait(widget)
    aligned, difference = viewer.layers[-2:]
    np.testing.assert_allclose(difference.data, hsviz.difference(aligned.data, picture.data))
    assert difference.data.mean() < np.mean(hsviz.difference(moving.data, picture.data))


def test_explain(viewer, picture, dock, wait, click):
    widget = dock("Explain a pixel")
    for pixel in ((3, 4), (10, 12)):
        click(*pixel)
        wait(widget)
    assert viewer.layers["neighbors of row 10, column 12"].data[10, 12] == 3
    assert viewer.layers["picked pixel"].data.tolist() == [[10, 12]]
    widget.continuity_button.click()
    wait(widget)
    assert 0 < viewer.layers[f"continuity · {picture.name}"].data.mean() < 1
    assert len(viewer.layers) == 5


def test_spatial_lens(viewer, picture, dock, wait):
    widget = dock("Spatial lens")
    widget.new_button.click()
    wait(widget)
    lens, patch = viewer.layers["lens"], viewer.layers["spatial lens"]
    corner, before = patch.translate.copy(), picture.data.copy()
    lens.data = [lens.data[0] + (3, -5)]
    wait(widget)
    assert list(patch.translate) == list(corner + np.array([3, -5]))
    assert viewer.layers.selection.active is lens
    widget.keep_button.click()
    wait(widget)
    changed = (viewer.layers[f"lens · {picture.name}"].data != before).any(axis=2)
    assert np.argwhere(changed).min(axis=0).tolist() == list(patch.translate)
    assert patch not in viewer.layers


def test_spectral_lens(viewer, picture, dock, wait, click):
    widget = dock("Spectral lens")
    click(3, 4)
    wait(widget)
    assert widget.automatic.isChecked()
    widget.settings.controls["radius"].value = 0.75
    wait(widget)
    result = Result.of(picture)
    wanted = hsviz.spectral_lens(result.scene.cube, result.pictures[0], (3, 4), 0.75)
    np.testing.assert_array_equal(viewer.layers["spectral lens · it's a scene"].data, wanted.rgba)


def test_enhance(viewer, picture, dock, wait, drag, notices):
    widget = dock("Enhance")
    widget.which.setCurrentIndex(2)
    widget.enhance_button.click()
    assert "draw around" in notices.pop()
    wait(widget)
    drag(widget.plot, (0.12, 0.3), (0.6, 0.3), (0.6, 0.6), (0.12, 0.6))
    widget.enhance_button.click()
    wait(widget)
    enhanced = viewer.layers[f"enhanced · {picture.name}"]
    assert enhanced.metadata["scores"]["correlation"] > picture.metadata["scores"]["correlation"]
    assert 0 < (enhanced.data != picture.data).any(axis=2).mean() < 0.95
    widget.picture.choose(picture)
    widget.which.setCurrentIndex(1)
    widget.region.choose(viewer.add_labels(np.zeros((22, 25), int)))
    widget.enhance_button.click()
    wait(widget)
    assert "is empty" in notices.pop()
