"""Bringing places in and out, undoing, cropping and masking by hand, and not losing work."""

import json

import numpy as np
import pytest
from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QCloseEvent, QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox

import napari_hsviz as hsviz
from napari_hsviz.cli import main
from napari_hsviz.io.ranges import parse_pixel_size, pixel_size_text
from napari_hsviz.plugin.layers.annotations import OUTLINES
from napari_hsviz.plugin.layers.readout import BAR, BAR_LABEL
from napari_hsviz.plugin.layers.session import session_of
from napari_hsviz.plugin.state import script_lines
from napari_hsviz.plugin.state.annotations import Pin, Region
from napari_hsviz.plugin.state.places import export_places, import_places
from napari_hsviz.plugin.widgets.saving import CloseGuard

LEFT, NONE = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
BOX = np.array([[2, 3], [2, 11], [9, 11], [9, 3]]) + 0.5


@pytest.fixture
def answer(monkeypatch):
    """What the next file dialogs give."""

    def with_path(path):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))

    return with_path


@pytest.fixture
def bench(viewer, cube_layer, dock):
    hsviz.add_rendering(viewer, cube_layer, "pca2", quality=False)
    return dock("Spectra")


def rows_of(page):
    items = map(page.rows.topLevelItem, range(page.rows.topLevelItemCount()))
    return [(item.text(0), item.text(1)) for item in items]


def drag_in_image(viewer, start, end):
    canvas, camera = viewer.window._qt_viewer.canvas.native, viewer.scene.camera
    kinds = QEvent.Type.MouseButtonPress, *[QEvent.Type.MouseMove] * 2
    steps = zip((*kinds, QEvent.Type.MouseButtonRelease), (0, 0.5, 1, 1), strict=True)
    for index, (kind, share) in enumerate(steps):
        down, across = (start + share * np.subtract(end, start) - camera.center[1:]) * camera.zoom
        at = QPoint(round(canvas.width() / 2 + across), round(canvas.height() / 2 + down))
        buttons = (LEFT if index in (0, 3) else NONE), (LEFT if index < 3 else NONE)
        places = QPointF(at), QPointF(canvas.mapToGlobal(at))
        event = QMouseEvent(kind, *places, *buttons, Qt.KeyboardModifier.NoModifier)
        QApplication.sendEvent(canvas, event)
        QTest.qWait(30)  # napari drops a move that follows another too quickly


def test_places_are_imported_shown_and_exported(bench, values, answer, wait, tmp_path):
    rings = [[[2, 2], [9, 2], [9, 9], [2, 9]], [[4, 4], [6, 4], [6, 6], [4, 6]]]
    shapes = {"tree": ("Point", [7.5, 3.5]), "far": ("Point", [90, 3]), "ring": ("Polygon", rings)}
    features = [
        {"properties": {"name": name}, "geometry": {"type": kind, "coordinates": corners}}
        for name, (kind, corners) in shapes.items()
    ]
    (tmp_path / "in.geojson").write_text(json.dumps({"features": features}))
    answer(tmp_path / "in.geojson")
    bench.panel.import_button.click()
    wait(bench)
    assert rows_of(bench.panel) == [("tree", "pin 1"), ("ring", "region 2")]
    assert "lie outside it's a scene: 'far'" in bench.panel.notes.text()
    assert len(bench.controller.session.annotations.layer(OUTLINES).data) == 4 * 7 + 4 * 2
    mean = (values[2:9, 2:9].sum(axis=(0, 1)) - values[4:6, 4:6].sum(axis=(0, 1))) / 45
    plotted = [line.profile.values[3:] for line in bench.controller.plot.plot.lines]
    np.testing.assert_allclose(plotted, [values[3, 7, 3:], mean[3:]])
    answer(tmp_path / "out.geojson")
    bench.panel.places_button.click()
    wait(bench)
    again = hsviz.spectra_at(bench.workspace.cube.dataset.cube, tmp_path / "out.geojson")
    np.testing.assert_allclose(again["ring"].values[3:], mean[3:])


@pytest.mark.parametrize("name", ["a.geojson", "a.zip"])
def test_every_kind_of_region_keeps_its_pixels_through_a_file(model, opened, tmp_path, name):
    dataset = session_of(model).workspace.cube.dataset
    items = [Region(kind, BOX + 0.2, name=kind) for kind in ("rectangle", "ellipse", "path")]
    items += [Region.of_mask(dataset, np.eye(22, 25, 4, bool), "mask"), Pin(3, 4, name="pin")]
    export_places(tmp_path / name, dataset, items)
    for old, new in zip(items, import_places(tmp_path / name, dataset, 0)[0], strict=True):
        assert old.name == new.name
        np.testing.assert_array_equal(old.where(dataset), new.where(dataset))


def test_removed_pins_regions_and_pictures_come_back(viewer, bench, wait, qtbot):
    page, space = bench.panel, bench.workspace
    space.add(Pin(3, 4, name="soil"), Region("rectangle", BOX))
    wait(bench)
    before, layer = rows_of(page), bench.controller.session.layer_of(picture := space.picture)
    assert not bench.undo_button.isVisible()
    page.rows.selectAll()
    page.remove_button.click()
    viewer.layers.remove(layer)
    wait(bench)
    assert (rows_of(page), space.picture) == ([], None)
    assert "Bring back" in bench.undo_button.toolTip()
    bench.undo_button.click()
    wait(bench)
    assert (space.picture, layer in viewer.layers, layer.visible) == (picture, True, True)
    canvas = viewer.window._qt_viewer.canvas.native
    qtbot.keyClick(canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    wait(bench)
    assert (rows_of(page), bench.undo_button.isVisible()) == (before, False)
    assert viewer.layers["regions"].nshapes == 1


def test_a_restored_pin_whose_number_is_taken_gets_the_next(model, opened):
    session = session_of(model)
    space, old, new = session.workspace, Pin(1, 1), Pin(2, 2)
    space.add(old)
    space.remove(old)
    space.add(new)
    session.undo()
    assert (new.number, old.number, old.color != new.color) == (1, 2, True)


def test_closing_offers_to_save_only_what_is_unsaved(bench, answer, monkeypatch, tmp_path):
    window, asked = bench.window(), []
    (guard,) = window.findChildren(CloseGuard)

    def press(button):
        monkeypatch.setattr(QMessageBox, "exec", lambda box: asked.append(box.text()) or button)

    def closes():
        return not guard.eventFilter(window, QCloseEvent())

    press(QMessageBox.StandardButton.Cancel)
    assert not window.close()
    assert "it's a scene" in asked.pop()
    press(QMessageBox.StandardButton.Discard)
    assert closes()
    press(QMessageBox.StandardButton.Save)
    bench.workspace.add(pin := Pin(3, 4))
    for path, expected in (("", False), (tmp_path / "no" / "a.hsviz", False)):
        answer(path)
        assert closes() == expected
    answer(tmp_path / "a.hsviz")
    assert closes()
    asked.clear()
    assert (closes(), asked) == (True, [])
    reopened = ViewerModel()
    reopened.open(tmp_path / "a.hsviz", plugin="napari-hsviz")
    assert (
        len(session_of(reopened).workspace.cube.pins),
        session_of(reopened).workspace.unsaved,
    ) == (1, [])
    pin.name = "soil"
    press(QMessageBox.StandardButton.Cancel)
    assert not closes()


def test_a_typed_pixel_size_reaches_the_canvas_a_figure_a_script_and_a_project(
    viewer, bench, answer, wait, tmp_path
):
    picture, page = bench.workspace.picture, bench.open("cube")
    wait(bench)
    page.fields["pixel_size"].setText("2,5 µm")
    page.apply_button.click()
    wait(bench)
    bar, label = (viewer.canvas.overlays[name] for name in (BAR, BAR_LABEL))
    assert (bench.workspace.picture, bar.visible) == (picture, True)
    assert label.text == f"{bar.length * 2.5:g} µm"
    answer(tmp_path / "figure.svg")
    bench.open("export").buttons["Figure…"].click()
    wait(bench)
    assert " µm<" in (tmp_path / "figure.svg").read_text("utf-8")
    assert "--pixel-size=2.5um" in script_lines.shell_line(picture)
    hsviz.save_project(viewer, tmp_path / "a.hsviz")
    (reopened := ViewerModel()).open(tmp_path / "a.hsviz", plugin="napari-hsviz")
    source = session_of(reopened).workspace.picture.dataset.source
    assert source.pixel_size == pytest.approx((2.5e-6, 2.5e-6))


def test_pixel_sizes_as_text(header, capsys):
    for text, meters in (("30 m", (30, 30)), ("2x3mm", (2e-3, 3e-3)), ("80 nm", (8e-8, 8e-8))):
        assert parse_pixel_size(pixel_size_text(parse_pixel_size(text))) == pytest.approx(meters)
    for text in ("30", "0 m", "-2 m", "2 x 0 m", "3 apples"):
        with pytest.raises(hsviz.InputError, match="with its unit"):
            parse_pixel_size(text)
    assert main(["info", str(header), "--pixel-size", "0.5um"]) == 0
    assert "0.5 × 0.5 µm" in capsys.readouterr().out


def test_a_drawn_crop_keeps_a_saved_mapping(viewer, bench, header, answer, wait, tmp_path):
    cube = hsviz.open_cube(header)
    whole = hsviz.render(cube, "pca")
    whole.mapping.save(tmp_path / "colors.npz")
    answer(tmp_path / "colors.npz")
    page = bench.open("picture")
    assert page.mapping_button.isVisible()
    page.mapping_button.click()
    wait(bench)
    page.methods.setCurrentText("som")
    assert page.verdict.text() == "The picture that is shown is from pca. Click Render to see som."
    page = bench.open("cube")
    for start, end, crop in (
        ((2.5, 3.5), (40, 17.5), "3:22,4:18"),
        ((12.5, 9.5), (4.5, 0), "5:13,4:10"),
    ):
        wait(bench)
        page.draw_button.click()
        drag_in_image(viewer, start, end)
        wait(lambda: "crop" not in viewer.layers)
        wait(bench)
        assert page.fields["crop"].text() == crop
    colors = np.asarray(bench.workspace.picture.frames[0].rgb, int)
    assert np.abs(colors - np.asarray(whole.rgb)[5:13, 4:10]).max() <= 1
    assert "crop" not in viewer.layers


def test_a_legend_entry_and_then_a_region_are_masked_out(bench, wait):
    labels, name = np.asarray(bench.controller.legend.labels), bench.controller.legend.names[0]
    bench.workspace.add(Region("rectangle", BOX, name="label"))
    page, expected = bench.open("cube"), labels != 1
    for choice in (f"all but {name}", "all but 1: label"):
        wait(bench)
        page.keep.setCurrentText(choice)
        page.apply_button.click()
        wait(bench)
        np.testing.assert_array_equal(bench.workspace.cube.dataset.source.mask, expected)
        expected[3:10, 4:12] = False
