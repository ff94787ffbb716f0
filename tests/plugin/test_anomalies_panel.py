"""The list of anomalies, its rings and the calm marks, in a real window."""

import numpy as np
import pandas as pd
import pytest
from made_up import write_envi
from odd_scenes import noisy, patchwork, plant
from qtpy.QtWidgets import QFileDialog

import napari_hsviz as hsviz
from napari_hsviz import progress
from napari_hsviz.plugin.widgets import anomaly_search

FIRST, SECOND = [(10, 10), (39, 59), (70, 30)], [(55, 80)]


@pytest.fixture
def scene(viewer, tmp_path):
    light = patchwork(bands=40)
    plant(light, FIRST, 0.2, depth=0.6)
    plant(light, SECOND, 0.7, side=3, depth=0.25)
    header = write_envi(tmp_path / "odd.hdr", (1000 * noisy(light)).astype(np.uint16))
    layer = viewer.open(header, plugin="napari-hsviz")[0]
    layer.scale, layer.translate = (1, 2, 2), (0, 100, -30)
    hsviz.add_rendering(viewer, layer, "pca2", quality=False)
    return layer


def rings(viewer):
    """The center and the number of each ring that is shown."""
    layer = viewer.layers["anomalies"]
    count = len(layer.data) // 3
    return sorted(zip(map(tuple, layer.data[:count]), layer.text.values[-count:], strict=True))


def test_the_list_leads_to_each_place_and_on_to_find_and_export(
    viewer, scene, dock, wait, monkeypatch, tmp_path
):
    bench = dock()
    expected = [((row + 0.5, col + 0.5), "1") for row, col in FIRST] + [((56, 81), "2")]
    assert rings(viewer) == sorted(expected)
    layer = viewer.layers["anomalies"]
    np.testing.assert_allclose(layer.data_to_world((56, 81)), (212, 132))
    for zoom in (0.02, 1):
        viewer.scene.camera.zoom = zoom
        assert layer.size[0] * 2 * zoom == pytest.approx(22)
    panel = bench.open("anomalies")
    wait(bench)
    assert panel.rows.item(0).text().startswith("1:  3 places, 12 pixels")
    assert not panel.rows.item(1).icon().isNull()
    panel.next_button.click()
    wait(bench)
    visited = set()
    for _ in FIRST:
        visited.add(tuple(viewer.scene.camera.center[1:]))
        panel.place_button.click()
    assert visited == {(2 * row + 101, 2 * col - 29) for row, col in FIRST}
    panel.click((0, 214, 130))
    wait(bench)
    assert (panel.rows.currentRow(), rings(viewer)) == (1, [((56, 81), "2")])
    own, around = bench.workspace.tool_plot.curves
    assert (own.values / around.values).min() == pytest.approx(0.75, abs=0.03)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "a.csv"), ""))
    panel.export_button.click()
    wait(bench)
    assert pd.read_csv(tmp_path / "a.csv").pixels.tolist() == [12, 9]
    panel.find_button.click()
    wait(bench)
    likeness = np.asarray(bench.panel.layer.data)
    assert (likeness[55:58, 80:83] >= bench.panel.threshold).all()
    bench.marks.click()
    wait(bench)
    assert "anomalies" not in viewer.layers


def test_the_cube_is_searched_once_and_again_after_a_cancel(viewer, scene, dock, wait, monkeypatch):
    calls = []

    def search(*arguments, **keywords):
        calls.append(1)
        if len(calls) == 1:
            raise progress.Cancelled
        return hsviz.anomalies(*arguments, **keywords)

    monkeypatch.setattr(anomaly_search, "anomalies", search)
    bench = dock()
    panel = bench.open("anomalies")
    wait(bench)
    assert (len(calls), panel.outcome.text()) == (1, "The search did not finish.")
    panel.search_button.click()
    wait(bench)
    bench.controller.render("pca")
    wait(bench)
    assert (len(calls), panel.rows.count()) == (2, 2)
    viewer.layers.remove(scene)
    for layer in [one for one in viewer.layers if one.name != "anomalies"]:
        viewer.layers.remove(layer)
    wait(bench)
    assert not viewer.layers


def test_all_marks_are_one_click_away_and_follow_their_threshold(
    viewer, scene, dock, wait, tmp_path
):
    bench = dock()
    hidden = bench.workspace.picture.quality().hidden.compute()
    (marks,) = [layer for layer in viewer.layers if layer.name.startswith("marks")]
    assert (hidden > 1).any()
    assert (marks.data < 0).sum() < (hidden > 1).sum()
    bench.all_marks.click()
    wait(bench)
    np.testing.assert_array_equal(marks.data < 0, hidden > 1)
    bench.open("verdict").threshold.setValue(25)
    wait(bench)
    np.testing.assert_array_equal(marks.data < 0, hidden > 2.5)
    hsviz.save_project(viewer, tmp_path / "work.hsviz")
    viewer.layers.clear()
    bench.workspace.outline(regions_only=True, threshold=1)
    viewer.open(tmp_path / "work.hsviz", plugin="napari-hsviz")
    wait(bench)
    assert (bench.all_marks.isChecked(), bench.workspace.outlines.threshold) == (True, 2.5)
