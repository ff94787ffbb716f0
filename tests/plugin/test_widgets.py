"""The workbench in a real window."""

import threading
import time
from pathlib import Path

import napari
import numpy as np
import pytest
from made_up import counts, lab_of, write_envi
from PIL import Image
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent, QOpenGLContext
from qtpy.QtWidgets import QApplication, QFileDialog, QSlider
from vispy.gloo.glir import GlirParser

import napari_hsviz as hsviz
from napari_hsviz import progress
from napari_hsviz.cli import main
from napari_hsviz.mapping.declaration import settings_of
from napari_hsviz.mapping.fitting import Fitter
from napari_hsviz.methods.table import DEFAULT, FAMILIES
from napari_hsviz.plugin import launch
from napari_hsviz.plugin.layers.readout import BAR, BAR_LABEL
from napari_hsviz.plugin.layers.tags import ImageTag
from napari_hsviz.plugin.widgets.workbench import TOOLS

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
        on_screen = QPointF(plot.viewport().mapToGlobal(place.toPoint()))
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


def names(viewer):
    return [layer.name.partition(" · ")[0] for layer in viewer.layers]


def test_a_cube_becomes_a_picture_with_its_legend_and_exports(
    viewer, cube_layer, dock, wait, save_as, tmp_path
):
    bench = dock()
    _, picture, marks = viewer.layers
    assert (picture.metadata["method"], marks.visible) == (DEFAULT, True)
    cube, rendering = bench.workspace.cube.dataset.cube, bench.workspace.picture.frames[0]
    key, entries = hsviz.legend(cube, rendering), bench.panel.entries
    np.testing.assert_array_equal(bench.controller.legend.colors, key.colors)
    assert (entries.isVisible(), entries.topLevelItemCount()) == (True, len(key))
    entries.topLevelItem(0).setText(0, "$oil <b>")
    verdict = bench.open("verdict")
    assert f"{picture.metadata['scores']['correlation']:.3f}" in verdict.scores.summary.text()
    for expected in ([DEFAULT, "quality", "marks"], [DEFAULT, "marks"]):
        verdict.overlays["quality"].click()
        wait(bench)
        assert names(viewer)[1:] == expected
    bench.marks.click()
    wait(bench)
    assert not marks.visible
    files = {"Picture…": "out", "Correlation…": "q.tif", "Mapping…": "m.npz", "Figure…": "f.svg"}
    for entry, name in files.items():
        save_as(tmp_path / name)
        bench.open("export").buttons[entry].click()
        wait(bench)
    np.testing.assert_array_equal(Image.open(tmp_path / "out.png"), colors := picture.data)
    assert (tmp_path / "q.tif").is_file()
    assert "$oil &lt;b&gt;" in (tmp_path / "f.svg").read_text("utf-8")
    page = bench.open("picture")
    page.looks["pca2"].click()
    wait(bench)
    assert names(viewer)[1:] == ["pca2", "marks"]
    page.keep_button.click()
    page.apply_mapping(tmp_path / "m.npz")
    wait(bench)
    np.testing.assert_array_equal(viewer.layers[2].data, colors)
    bench.open("export").buttons["Copy shell line"].click()
    assert "--mapping" in QApplication.clipboard().text()


def test_a_click_on_a_mark_says_why_and_another_opens_a_lens(viewer, values, dock, wait, click):
    values = np.tile(values, (2, 2, 1)).transpose(2, 0, 1)
    values[6, 10, 12] *= np.uint16(0)
    viewer.add_image(values, metadata={"wavelengths": np.arange(400, 540, 10)})
    bench = dock("Render")
    plot = bench.controller.plot
    click(10, 12)
    wait(bench)
    assert (
        "is marked. Compared with the mean of its color, it is lower at 460 nm"
        in plot.answer.text.text()
    )
    np.testing.assert_array_equal(plot.answer.residual.spectrum, values[:, 10, 12])
    plot.answer.lens_button.click()
    wait(bench)
    (lens,) = bench.controller.session.helpers
    assert np.argwhere(lab_of(lens.data[..., :3])[..., 2] > 40).tolist() == [[10, 12]]
    plot.answer.clear_button.click()
    wait(bench)
    assert names(viewer)[1:] == [DEFAULT, "marks"]


@pytest.mark.parametrize("flag", ["--no-render", "--render"])
def test_the_shell_opens_a_window(viewer, header, wait, monkeypatch, flag):
    monkeypatch.setattr(napari, "Viewer", lambda: viewer, raising=False)
    monkeypatch.setattr(napari, "run", lambda: None, raising=False)
    monkeypatch.setattr("napari_hsviz.cli.viewing._has_display", lambda: True)
    assert main(["view", header, flag, "--crop=2:,:", "--exclude-bands=0,4-5"]) == 0
    wait(bench := launch.open_workbench(viewer))
    assert len(viewer.layers) == (3 if flag == "--render" else 1)
    source = bench.workspace.cube.dataset.source
    assert (source.corner, source.exclude_bands) == ((2, 0), ((0, 0), (4, 5)))
    shown = viewer.scene.camera.zoom * np.array(viewer.layers[0].data.shape[1:])
    assert (shown <= viewer.canvas.size).all()


def test_each_family_offers_its_methods_in_the_one_dock(viewer, cube_layer, dock, wait):
    benches = []
    for family, title in FAMILIES.items():
        benches.append(bench := dock(title))
        page = bench.panel
        methods = [method for method in hsviz.METHODS.values() if method.family == family]
        assert page.methods.count() == len(methods)
        for method in reversed(methods):
            page.methods.setCurrentText(method.name)
            assert page.settings.values() == settings_of(method, {}) | {"device": "auto"}
            assert page.citation.text() == method.citation
            assert all(control.native.toolTip() for control in page.settings.controls.values())
        page.render_button.click()
        wait(bench)
        assert names(viewer)[1:] == [methods[0].name, "marks"]
        assert [one for one in benches if one.isVisible()] == [bench]


def test_every_page_fits_a_laptop(viewer, picture, dock, wait):
    bench = dock()
    for tool in TOOLS:
        assert bench.open(tool).minimumSizeHint().width() <= 328, tool
    wait(bench)
    assert bench.minimumSizeHint().height() < 400
    assert bench.controller.plot.plot.getAxis("left").labelText == "value"


def test_a_released_slider_recolors_without_a_fit(viewer, cube_layer, dock, wait, monkeypatch):
    bench = dock("Convex")
    bench.run()
    wait(bench)
    picture, first = viewer.layers[1], bench.workspace.picture.frames[0]
    monkeypatch.delattr(Fitter, "fit")
    groove = bench.panel.settings.controls["rotation"].native.findChild(QSlider)
    groove.setSliderDown(True)
    groove.setSliderPosition(groove.maximum() // 4)
    assert not bench.busy
    groove.setSliderDown(False)
    wait(bench)
    rotation = picture.metadata["options"]["rotation"]
    assert (len(viewer.layers), rotation > 0) == (3, True)
    turned = first.mapping.recolored(rotation=rotation).apply(first.cube)
    np.testing.assert_array_equal(picture.data, turned.rgba)


def test_bad_input_is_a_plain_notification(viewer, dock, wait, notices):
    bench = dock("Bands and true color")
    bench.panel.render_button.click()
    assert "no cube" in notices.pop()
    viewer.add_image(np.full((5, 6, 6), np.nan), name="<b>x</b>")
    bench.panel.render_button.click()
    wait(bench)
    assert bench.status.message.text() == "<b>x</b> has no valid pixel"
    assert bench.status.message.textFormat() == Qt.TextFormat.PlainText
    assert "<b>" not in notices.pop()
    bench.panel.settings.controls["bands"].value = "1, 2"
    bench.panel.render_button.click()
    assert "three whole numbers" in notices.pop()
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("event", ["cancel", "remove the layer", "close the widget"])
def test_interrupted_work_leaves_nothing(
    viewer, cube_layer, dock, wait, endless_fit, notices, event
):
    bench = dock("Linear")
    threads, _ = endless_fit()
    bench.run()
    wait(lambda: bool(threads) and bench.status.cancel.isVisible())
    {
        "cancel": bench.status.cancel.click,
        "remove the layer": viewer.layers.clear,
        "close the widget": lambda: viewer.window.remove_dock_widget(bench),
    }[event]()
    wait(bench)
    assert not threads[0].is_alive()
    assert list(viewer.layers) in ([], [cube_layer])
    assert (notices, bench.status.cancel.isVisible()) == ([], False)


@pytest.mark.usefixtures("viewer")
def test_closing_the_viewer_stops_its_work(header, wait, endless_fit, notices):
    own = napari.Viewer(show=False)
    own.open(header, plugin="napari-hsviz")
    _, bench = own.window.add_plugin_dock_widget("napari-hsviz", "Linear")
    wait(bench)
    threads, _ = endless_fit()
    bench.run()
    wait(lambda: bool(threads))
    own.close()
    wait(lambda: not threads[0].is_alive())
    assert notices == []


def test_the_last_click_wins_over_a_rename(viewer, cube_layer, dock, wait, endless_fit):
    bench = dock("Linear")
    threads, released = endless_fit()
    bench.run()
    wait(lambda: bool(threads))
    cube_layer.name = "renamed"
    bench.panel.methods.setCurrentText("mnf")
    bench.run()
    released.set()
    wait(bench)
    assert bench.cubes.currentText() == "renamed"
    assert [one.name for one in viewer.layers[1:]] == ["mnf · renamed", "marks · mnf · renamed"]


def test_cube(viewer, cube_layer, dock, wait, values, notices):
    bench = dock("Cube")
    page = bench.panel
    assert "13 bands are used; left out: 2" in page.facts.text()
    bench.controller.render("pca2")
    wait(bench)
    page.fields["crop"].setText("100:, :")
    page.apply_button.click()
    wait(bench)
    assert "no pixel" in notices.pop()
    page.fields["crop"].setText("4:10, :")
    page.fields["exclude"].setText("690-730")
    page.apply_button.click()
    wait(bench)
    layer, picture, _ = viewer.layers
    np.testing.assert_array_equal(layer.data, values[4:10].transpose(2, 0, 1))
    assert (layer.name, picture.data.shape) == ("it's a scene", (6, 25, 4))
    assert "left out: 2, 7–8" in page.facts.text()
    assert (page.fields["crop"].text(), layer.translate[1]) == ("4:10,0:", 4)


def test_pins_and_regions(viewer, picture, dock, wait, click, values, save_as, tmp_path):
    bench = dock("Spectra")
    page, plot = bench.panel, bench.controller.plot
    viewer.cursor.position = (0, 8, 9)
    wait(bench)
    assert plot.plot.cursor_lines[0].profile.values[5] == values[8, 9, 5]
    for pixel in ((3, 4), (3, 5), (9, 9)):
        click(*pixel)
    wait(bench)
    page.rows.topLevelItem(0).setText(0, "soil")
    page.rows.topLevelItem(2).setSelected(True)
    page.remove_button.click()
    wait(bench)
    assert [curve.label for curve in plot.curves] == ["1: soil", "2: row 3, column 5"]
    assert plot.curves[0].color != plot.curves[1].color
    first, second = (np.delete(values[3, col], 2).astype(float) for col in (4, 5))
    cosine = first @ second / np.linalg.norm(first) / np.linalg.norm(second)
    assert f"1 and 2 is {np.degrees(np.arccos(cosine)):.2f}°" in page.angle.text()
    page.draw("add_rectangle")
    viewer.layers["regions"].add_rectangles(np.array([(-0.5, -0.5), (4.5, 4.5)]))
    wait(bench)
    assert plot.curves[2].measured.values[0] == pytest.approx(values[:5, :5, 0].mean())
    outline = viewer.layers["regions"].edge_color[0, :3]
    assert bytes(np.rint(255 * outline).astype(np.uint8)).hex() == plot.curves[2].color[1:]
    save_as(tmp_path / "spectra.csv")
    page.export_button.click()
    plot.view.activated.emit(1)
    wait(bench)
    assert hsviz.open_library(tmp_path / "spectra.csv")["soil"].values[0] == values[3, 4, 0]
    assert np.nanmean(plot.curves[0].shown.values ** 2) == pytest.approx(1)


def test_work_outlasts_another_cube_and_the_dock(viewer, picture, dock, wait, click, tmp_path):
    bench = dock("Spectra")
    click(3, 4)
    first = bench.workspace.cube
    viewer.dims.set_current_step(0, 12)
    header = write_envi(tmp_path / "few.hdr", counts(8, 9, bands=5, seed=1))
    (few,) = viewer.open(header, plugin="napari-hsviz")
    wait(bench)
    assert [layer for layer in viewer.layers if layer.visible] == [few]
    assert viewer.scene.camera.center[1:] == (3.5, 4)
    assert (bench.cubes.currentText(), bench.controller.plot.curves) == ("few", [])
    assert bench.open("verdict").scores.widget.isHidden()
    viewer.window.remove_dock_widget(bench)
    bench = dock("Spectra")
    bench.cubes.choose(first)
    wait(bench)
    assert (picture.visible, few.visible) == (True, False)
    assert viewer.layers["pins"].data.tolist() == [[3, 4]]
    assert bench.panel.rows.topLevelItem(0).text(0) == "row 3, column 4"


def test_the_scale_bar_is_drawn_at_its_true_length(viewer, values, tmp_path):
    place = "map info = {UTM, 1, 1, 500000, 4400000, 30, 30, 16, North, WGS-84}\n"
    viewer.open(write_envi(tmp_path / "map.hdr", values, place), plugin="napari-hsviz")
    overlays, canvas = viewer.canvas.overlays, viewer.window._qt_viewer.canvas
    for zoom, label, meters in ((10, "200 m", 200), (2, "2 km", 2000), (50, "50 m", 50)):
        viewer.scene.camera.zoom = zoom
        (drawn,) = canvas._viewer_overlay_to_visual[overlays[BAR]]
        assert overlays[BAR_LABEL].text == label
        assert drawn._current_length == pytest.approx(zoom * meters / 30)


def test_a_click_brings_a_closed_plot_back(viewer, picture, dock, wait, click):
    bench = dock()
    viewer.window.remove_dock_widget(plot := bench.controller.plot)
    click(3, 4)
    wait(bench)
    assert (plot.isVisible(), plot.answer.text.text().startswith("Row ")) == (True, True)


def test_a_layer_is_freed_in_the_canvas_s_own_context(viewer, picture, dock, qtbot, monkeypatch):
    dock()
    canvas, parse, contexts = viewer.window._qt_viewer.canvas.native, GlirParser.parse, set()

    def noting(parser, commands):
        contexts.add(QOpenGLContext.currentContext())
        parse(parser, commands)

    monkeypatch.setattr(GlirParser, "parse", noting)
    for remove in (viewer.layers.pop, viewer.layers.remove_selected):
        qtbot.wait(50)
        canvas.doneCurrent()
        remove()
    assert contexts == {canvas.context()}


def test_bands_are_chosen_on_the_plot(viewer, cube_layer, dock, wait, drag):
    bench = dock("Bands and true color")
    plot = bench.controller.plot
    viewer.dims.set_current_step(0, 8)
    wait(bench)
    assert plot.bands.shown.value() == 720
    bench.panel.on_plot.click()
    wait(bench)
    level = np.mean(plot.plot.viewRange()[1])
    drag(plot.plot, (plot.bands.markers[0].value(), level), (740, level), (700, level))
    wait(bench)
    assert viewer.layers["bands · it's a scene"].metadata["options"]["bands"][0] == 7


def test_pointing_at_an_entry_shows_it_and_find_goes_on_from_there(
    viewer, picture, dock, wait, save_as, tmp_path
):
    bench = dock()
    page, key, session = bench.panel, bench.controller.legend, bench.controller.session
    page.entries.itemEntered.emit(page.entries.topLevelItem(1), 0)
    wait(bench)
    (layer,) = session.helpers
    np.testing.assert_array_equal(layer.colormap.map(layer.data)[..., 3] == 0, key.labels == 2)
    QApplication.sendEvent(page.entries, QEvent(QEvent.Type.Leave))
    wait(lambda: not session.helpers)
    save_as(tmp_path / "classes.tif")
    page.export_button.click()
    page.entries.topLevelItem(1).setSelected(True)
    wait(bench)
    page.find_button.click()
    wait(bench)
    np.testing.assert_array_equal(Image.open(tmp_path / "classes.tif"), key.labels)
    (layer,) = session.helpers
    np.testing.assert_array_equal(layer.data, hsviz.find(key.cube, key.spectra[1]))
    for position, share in ((0, 1), (48, 0.1)):
        bench.panel.slider.setValue(position)
        assert (layer.data >= layer.contrast_limits[0]).mean() == pytest.approx(share, abs=0.01)


def test_a_reference_is_plotted_suggested_and_found(viewer, picture, dock, wait, values, tmp_path):
    bench = dock()
    cube = bench.workspace.cube.dataset.cube
    rows = zip(cube.wavelengths, values[3, 4] / 1e4, strict=True)
    (tmp_path / "lab.csv").write_text("nm,<i>clay\n" + "".join(f"{x},{y}\n" for x, y in rows))
    page = bench.open("library")
    page.open(tmp_path / "lab.csv")
    wait(bench)
    page.names.setCurrentRow(0)
    page.find_button.click()
    wait(bench)
    (curve,), (layer,) = bench.controller.plot.curves, bench.controller.session.helpers
    assert curve.label.endswith(" × <i>clay")
    assert np.unravel_index(layer.data.argmax(), (22, 25)) == (3, 4)
    assert "not in the cube's unit" in bench.panel.notes.text()
    assert bench.open("legend").entries.topLevelItem(0).text(1) == "<i>clay"


def test_what_colors_mean(viewer, cube_layer, dock, wait, drag, values):
    hsviz.add_rendering(viewer, cube_layer, "som", quality=False, side=3, steps=500)
    bench = dock("What colors mean")
    page = bench.panel
    low, high = np.percentile(values[..., 7], (20, 70))
    drag(page.plot, (620, low), (660, high), (705, high))
    wait(bench)
    assert 0.4 < viewer.layers["selection · it's a scene"].data.mean() < 0.6
    page.view.setCurrentIndex(2)
    assert len(page.lines.strokes) == 27
    page.clear()
    page.view.setCurrentIndex(1)
    before = page.dots.getData()[0].copy()
    drag(page.cloud, (0, 0), (20, 0), (40, 10))
    assert len(before) == values[..., 0].size
    assert not np.allclose(before, page.dots.getData()[0])
    assert names(viewer)[1:] == ["som", "marks"]


def test_compare(viewer, dock, wait, values, qtbot, tmp_path):
    viewer.add_image(values.transpose(2, 0, 1))
    viewer.add_image((values[..., :3] // 20).astype(np.uint8), rgb=True, name="<i>theirs")
    labels = viewer.add_labels(1 + (values[..., 0] > np.median(values[..., 0])))
    bench = dock("Compare")
    page, ticked = bench.panel, ("layer <i>theirs", "pca-lab", "truecolor")
    for item in map(page.contestants.item, range(page.contestants.count())):
        item.setCheckState(Qt.CheckState(2 * (item.text() in ticked)))
    page.labels.choose(labels)
    page.compare_button.click()
    wait(bench)
    table = page.table
    assert [table.item(row, 0).text() for row in range(3)] == ["pca-lab", ticked[0], "truecolor"]
    assert "needs wavelengths" in table.item(2, table.columnCount() - 1).text()
    assert page.entries[0].quality.class_accuracy > 0.7
    assert (viewer.canvas.grid.enabled, len(viewer.layers)) == (True, 7)
    qtbot.mouseClick(table.viewport(), LEFT, pos=table.visualItemRect(table.item(0, 0)).center())
    page.quality.click()
    page.save(tmp_path / "report.csv")
    wait(bench)
    shown = [one.name for one in viewer.layers if one.visible]
    assert shown == ["pca-lab", "quality · pca-lab", "marks · pca-lab"]
    assert len(Path(tmp_path / "report.csv").read_text().splitlines()) == 4
    page.keep()
    wait(bench)
    assert names(viewer)[1:] == ["<i>theirs", "pca-lab", "marks", labels.name]
    assert all(layer.visible for layer in viewer.layers)


def test_the_tools_leave_only_what_was_kept(viewer, cube_layer, picture, dock, wait, click):
    moving, _ = hsviz.add_rendering(viewer, cube_layer, "pca")
    bench = dock("Align")
    session, own = bench.controller.session, names(viewer)
    bench.panel.align_button.click()
    wait(bench)
    aligned, difference = session.helpers
    np.testing.assert_allclose(difference.data, hsviz.difference(aligned.data, picture.data))
    assert difference.data.mean() < np.mean(hsviz.difference(moving.data, picture.data))

    viewer.layers.selection.active = picture
    page = bench.open("explain")
    for pixel in ((3, 4), (10, 12)):
        click(*pixel)
        wait(bench)
    (neighbors,) = session.helpers
    assert (neighbors.name, neighbors.data[10, 12]) == ("neighbors of row 10, column 12", 3)
    assert not moving.visible
    page.continuity_button.click()
    wait(bench)
    (continuity,) = session.helpers
    assert 0 < continuity.data.mean() < 1

    page = bench.open("spectral lens")
    click(3, 4)
    wait(bench)
    assert page.automatic.isChecked()
    page.settings.controls["radius"].value = 0.75
    wait(bench)
    rendering = ImageTag.of(picture).picture.frames[0]
    (lens,) = session.helpers
    wanted = hsviz.spectral_lens(rendering.cube, rendering, (3, 4), 0.75)
    np.testing.assert_array_equal(lens.data, wanted.rgba)

    page = bench.open("spatial lens")
    wait(bench)
    assert page.hint.text().startswith("Drag the square")
    patch, square = session.helpers
    corner = patch.translate.copy()
    square.data = [square.data[0] + (3, -5)]
    wait(bench)
    assert list(patch.translate) == list(corner + np.array([3, -5]))
    assert viewer.layers.selection.active is square
    page.keep_button.click()
    wait(bench)
    changed = (viewer.layers[f"lens · {picture.name}"].data != picture.data).any(axis=2)
    assert np.argwhere(changed).min(axis=0).tolist() == list(patch.translate)
    page.new_button.click()
    wait(bench)
    viewer.window.remove_dock_widget(bench)
    wait(bench)
    assert sorted(names(viewer)) == sorted([*own, "lens"])


def test_enhance(viewer, picture, dock, wait, drag, notices):
    bench = dock("Enhance")
    page, first = bench.panel, bench.workspace.picture.frames[0]
    page.which.setCurrentIndex(3)
    page.enhance_button.click()
    assert "draw around" in notices.pop()
    wait(bench)
    drag(page.plot, (0.12, 0.3), (0.6, 0.3), (0.6, 0.6), (0.12, 0.6))
    page.enhance_button.click()
    wait(bench)
    enhanced = viewer.layers[f"enhanced · {picture.name}"]
    assert enhanced.metadata["scores"]["correlation"] > picture.metadata["scores"]["correlation"]
    assert 0 < (enhanced.data != picture.data).any(axis=2).mean() < 0.95
    page.which.setCurrentIndex(2)
    empty = viewer.add_labels(np.zeros((22, 25), int))
    wait(bench)
    page.region.choose(empty)
    page.enhance_button.click()
    wait(bench)
    assert "is empty" in notices.pop()
    page.which.setCurrentIndex(1)
    page.enhance_button.click()
    wait(bench)
    page.keep_button.click()
    wait(bench)
    whole = hsviz.enhance(first.cube, first, whole=True)
    np.testing.assert_array_equal(bench.workspace.picture.frames[0].rgba, whole.rgba)


def test_the_file_menu_saves_and_a_moved_cube_is_asked_for(
    viewer, picture, dock, wait, click, save_as, tmp_path, monkeypatch, notices
):
    monkeypatch.setattr(napari, "current_viewer", lambda: viewer, raising=False)
    bench = dock("Spectra")
    click(3, 4)
    for command, name in ((launch.export_picture, "out.png"), (launch.save_project, "work")):
        save_as(tmp_path / name)
        command()
        wait(bench)
    np.testing.assert_array_equal(Image.open(tmp_path / "out.png"), picture.data)
    viewer.layers.clear()
    (folder := tmp_path / "elsewhere").mkdir()
    moved = [file.rename(folder / file.name) for file in sorted(tmp_path.glob("it's*"))]
    (tmp_path / "bad.hsviz").write_text("no archive")
    for name, cause in (("bad.hsviz", "is damaged"), ("work.hsviz", "has moved")):
        assert viewer.open(tmp_path / name, plugin="napari-hsviz") == []
        assert cause in notices.pop()
    wait(bench)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(moved[0]), ""))
    bench.welcome.locate_button.click()
    wait(bench)
    np.testing.assert_array_equal(viewer.layers[picture.name].data, picture.data)
    assert (viewer.layers["pins"].data.tolist(), bench.welcome.isVisible()) == ([[3, 4]], False)
