"""The Measure tool, worked with the mouse where the user would use it."""

import numpy as np
import pytest
import tifffile
from mouse import drag
from napari.components import ViewerModel
from qtpy.QtWidgets import QFileDialog

import napari_hsviz as hsviz
from napari_hsviz.plugin.layers.readout import CAPTION, SCALE_TITLE
from napari_hsviz.plugin.layers.session import session_of
from napari_hsviz.plugin.state.annotations import Region


@pytest.fixture
def bench(viewer, cube_layer, dock, wait):
    bench = dock()
    bench.controller.render("pca")
    wait(bench)
    bench.controller.workspace.use("measure")
    wait(bench)
    return bench


def type_formula(bench, wait, text):
    bench.panel.what.choose("formula")
    bench.panel.formula.setText(text)
    bench.panel.formula.editingFinished.emit()
    wait(bench)


def test_a_drag_shows_the_measure_with_its_title_and_value(bench, viewer, values, qtbot, wait):
    space = bench.controller.workspace
    space.use("legend")
    wait(bench)
    drag(qtbot, bench.controller.plot.plot, 715, 785)
    wait(bench)
    bench.panel.what.choose("mean")
    wait(bench)
    (layer,) = bench.panel.layers
    expected = values[..., 8:12].mean(axis=2)
    np.testing.assert_allclose(layer.data, expected, rtol=1e-6)
    assert layer.colorbar.visible
    assert viewer.canvas.overlays[SCALE_TITLE].text.startswith("mean, 71")
    viewer.cursor.position = (0, 4, 7)
    shown = viewer.canvas.overlays[CAPTION].text.split(": ")[-1]
    assert float(shown) == pytest.approx(expected[4, 7], abs=np.ptp(expected) / 100)

    space.select_span(760, 760)  # as a click does
    wait(bench)
    np.testing.assert_array_equal(bench.panel.layers[0].data, values[..., 10])
    assert viewer.canvas.overlays[SCALE_TITLE].text == "band 10, 760 nm"


def test_a_wrong_formula_takes_the_earlier_map_away_and_says_why(bench, wait):
    offered = [bench.panel.what.itemText(i) for i in range(bench.panel.what.count())]
    assert [text[:4] for text in offered if ":" in text] == ["NDRE"]
    type_formula(bench, wait, "R800 / R700")
    assert bench.controller.session.helpers
    type_formula(bench, wait, "R800 / R2200")
    assert not bench.controller.session.helpers
    assert "no usable band at 2200 nm" in bench.panel.meaning.text()


def test_a_threshold_gives_a_region_and_a_mask(bench, values, wait):
    type_formula(bench, wait, "R800 / R700")
    ratio, tool = values[..., 12] / values[..., 7], bench.panel.threshold
    tool.slider.setValue(80)
    wait(bench)
    expected = ratio > float(tool.value.text())
    assert 0.1 < expected.mean() < 0.9
    np.testing.assert_array_equal(bench.controller.session.helpers[-1].data, expected)
    tool.region_button.click()
    wait(bench)
    cube = bench.controller.workspace.cube
    np.testing.assert_array_equal(cube.regions[0].where(cube.dataset), expected)
    tool.mask_button.click()
    wait(bench)
    np.testing.assert_array_equal(cube.picture.frames[0].valid, expected)


def test_three_maps_make_a_picture_and_a_project_keeps_all(bench, viewer, values, wait, tmp_path):
    for formula in ("R800", "R700", "R400"):
        type_formula(bench, wait, formula)
        bench.panel.keep_button.click()
        wait(bench)
    limits = [viewer.layers[name].contrast_limits for name in ("800 nm", "700 nm", "400 nm")]
    bench.panel.channels.button.click()
    wait(bench)
    low, high = np.transpose(limits)
    expected = 255 * ((values[..., [12, 7, 0]] - low) / (high - low)).clip(0, 1)
    assert not bench.controller.session.helpers
    assert hsviz.save_project(viewer, tmp_path / "work.hsviz") == []
    reopened = ViewerModel()
    reopened.open(tmp_path / "work.hsviz", plugin="napari-hsviz")
    for layers in (viewer.layers, reopened.layers):
        picture = np.asarray(layers["800 nm / 700 nm / 400 nm"].data)
        np.testing.assert_allclose(picture[..., :3], expected, atol=0.51)
        np.testing.assert_array_equal(layers["700 nm"].data, values[..., 7])
    assert reopened.layers["700 nm"].contrast_limits == pytest.approx(limits[1])


def test_a_suggestion_is_shown_and_exported(bench, wait, tmp_path, monkeypatch):
    space = bench.controller.workspace
    boxes = [(-0.5, -0.5), (5.5, 5.5)], [(14.5, 14.5), (20.5, 20.5)]
    for (top, left), (bottom, right) in boxes:
        corners = [(top, left), (top, right), (bottom, right), (bottom, left)]
        space.add(Region("rectangle", np.array(corners)))
    wait(bench)
    tool = bench.panel.separation
    tool.first.choose(space.cube.regions[0])
    tool.second.choose(space.cube.regions[1])
    tool.button.click()
    wait(bench)
    for row, found in enumerate(tool.found):
        tool.table.setCurrentItem(tool.table.topLevelItem(row))
        wait(bench)
        expected = hsviz.measure(space.cube.dataset.cube, found.what, found.range).values
        np.testing.assert_array_equal(bench.panel.layers[0].data, expected)
    assert row == 2
    path = tmp_path / "best.tif"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), ""))
    bench.panel.values_button.click()
    wait(bench)
    np.testing.assert_array_equal(tifffile.imread(path), expected)


def test_a_script_adds_a_map_over_its_cube(model, opened, header):
    depth = hsviz.measure(hsviz.open_cube(header), "peak-position", (700, 820), shaded=True)
    layer = hsviz.add_map(model, depth)
    np.testing.assert_array_equal(layer.data, depth.values)
    assert model.canvas.overlays[SCALE_TITLE].text == "peak position, 700–820 nm"
    (cube,) = session_of(model).workspace.cubes
    assert len(cube.maps) == 2
    hsviz.add_map(model, hsviz.measure(hsviz.sample_cube(), "NDVI"))
    assert len(session_of(model).workspace.cubes) == 2
