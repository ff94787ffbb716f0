"""The legend in the viewer: the user's edits, other scans, and projects."""

import csv
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from made_up import write_envi
from napari.components import ViewerModel
from qtpy.QtWidgets import QFileDialog

import napari_hsviz as hsviz
from napari_hsviz.plugin.layers.session import session_of
from napari_hsviz.plugin.state.annotations import Pin, Region
from napari_hsviz.plugin.state.legends import LegendState, NamedSpectrum

DATA = Path(__file__).parents[1] / "data"
NANOMETERS = np.linspace(400, 990, 30)
MATERIALS = 2000 + 4000 * np.exp(-0.5 * ((NANOMETERS - [[500], [700], [900]]) / 70) ** 2)
TRUTH = np.tile(np.repeat([0, 1, 2], [15, 9, 6]), (24, 1))


def values_of(truth, light=1):
    return MATERIALS[truth] * light + np.random.default_rng(0).normal(0, 30, (*truth.shape, 30))


def scan(path, truth=TRUTH):
    extra = f"wavelength = {{{', '.join(map(str, NANOMETERS))}}}\n"
    return write_envi(path, np.rint(values_of(truth)), extra)


def legend_in(viewer):
    space = session_of(viewer).workspace
    dataset, picture = space.picture.frame(0)
    return space.cube.legend.of(dataset.cube, picture)


def reopened(path):
    viewer = ViewerModel()
    viewer.open(path, plugin="napari-hsviz")
    return viewer


@pytest.fixture
def bench(viewer, dock, tmp_path):
    (layer,) = viewer.open(scan(tmp_path / "first.hdr"), plugin="napari-hsviz")
    hsviz.add_rendering(viewer, layer, "pca2", quality=False)
    return dock()


@pytest.fixture
def press(bench, wait):
    """A button, after these rows were selected; or an item of its menu."""

    def pressed(button, *rows, item=None):
        for row in rows:
            bench.panel.entries.topLevelItem(row).setSelected(True)
        wait(bench)
        if item is None:
            button.click()
        else:
            button.menu().aboutToShow.emit()
            next(one for one in button.menu().actions() if item in one.text()).trigger()
        wait(bench)
        assert bench.status.message.text() == ""
        return bench.controller.legend

    return pressed


def rows_of(panel):
    items = map(panel.entries.topLevelItem, range(panel.entries.topLevelItemCount()))
    return [f"{item.text(0)} {item.text(3)}" for item in items]


def test_entries_are_counted_merged_split_and_excluded_and_each_step_is_undone(bench, press, wait):
    page = bench.panel
    page.count.stepUp()
    wait(bench)
    assert len(rows_of(page)) == 4
    press(page.auto_button)
    page.entries.topLevelItem(2).setText(0, "tray")
    press(page.merge_button, 1, 2)
    assert (rows_of(page), page.count.value()) == (["material 1 50%", "tray 50%"], 2)
    np.testing.assert_array_equal(press(page.split_button, 1).labels, TRUTH + 1)
    press(page.undo_button)
    press(page.undo_button)
    assert rows_of(page) == ["material 1 50%", "material 2 30%", "tray 20%"]
    press(page.exclude_button, 2)
    assert rows_of(page) == ["material 1 62%", "material 2 38%"]
    press(page.mask_button)
    np.testing.assert_array_equal(bench.workspace.cube.dataset.source.mask, TRUTH < 2)


def test_it_is_taught_by_places_and_by_references(bench, press, tmp_path):
    page, corners = bench.panel, np.array([(2, 2), (2, 8), (8, 8), (8, 2)])
    bench.workspace.add(Region("polygon", corners, name="soil"), Pin(5, 20, name="wheat"))
    key = press(page.teach_button, item="From the pins")
    assert key.names == ["soil", "wheat", "unclassified"]
    np.testing.assert_array_equal(key.labels, TRUTH + 1)
    bench.workspace.add(Pin(5, 27, name="ore"))
    key = press(page.teach_button, item="Add an entry for ore")
    np.testing.assert_array_equal(key.labels == 4, TRUTH == 2)
    table = np.c_[NANOMETERS, MATERIALS[::-1].T / 1e4]
    np.savetxt(tmp_path / "lab.csv", table, delimiter=",", header="nm,c,b,a", comments="")
    bench.workspace.set_library(hsviz.open_library(tmp_path / "lab.csv"), None)
    np.testing.assert_array_equal(press(page.teach_button, item="by angle").labels, 3 - TRUTH)
    entries = page.entries
    shown = [n for n in range(entries.columnCount()) if not entries.isColumnHidden(n)]
    assert [entries.headerItem().text(n) for n in shown] == ["entry", "most like", "angle", "share"]


@pytest.mark.parametrize("item", ["Apply the legend of first", "Apply a saved"])
def test_it_goes_to_the_next_scan(viewer, bench, press, wait, tmp_path, monkeypatch, item):
    page, first, file = bench.panel, bench.controller.legend, str(tmp_path / "key.npz")
    page.entries.topLevelItem(1).setText(0, "wheat")
    for dialog in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (file, ""))
    press(page.scans_button, item="Save this")
    truth = np.tile(np.repeat([2, 1], [15, 5]), (20, 1))
    (layer,) = viewer.open(scan(tmp_path / "second.hdr", truth), plugin="napari-hsviz")
    hsviz.add_rendering(viewer, layer, "pca2", quality=False)
    wait(bench)
    press(page.scans_button, item=item)
    assert rows_of(page) == ["material 1 0%", "wheat 25%", "material 3 75%"]
    (classes,) = bench.controller.session.helpers
    shown = np.rint(255 * classes.colormap.map(np.asarray(classes.data))[..., :3])
    np.testing.assert_array_equal(shown, first.colors[truth])
    file = str(tmp_path / "shares.csv")
    press(page.scans_button, item="all open scans")
    assert sorted(list(csv.reader(Path(file).read_text().splitlines()))[1:]) == [
        ["first", "720", "0.5", "0.3", "0.2"],
        ["second", "400", "0", "0.25", "0.75"],
    ]


@pytest.mark.parametrize("is_edited", [False, True])
def test_a_project_stores_the_legend_itself(model, tmp_path, monkeypatch, is_edited):
    (layer,) = model.open(scan(tmp_path / "scan.hdr"), plugin="napari-hsviz")
    hsviz.add_rendering(model, layer, "pca2", quality=False)
    state = session_of(model).workspace.cube.legend
    if is_edited:
        state.adopt(legend_in(model).split(0).excluded(2))
    state.rename(before := legend_in(model), 1, "wheat")
    hsviz.save_project(model, tmp_path / "work.hsviz")
    monkeypatch.delattr("napari_hsviz.materials.making.fit_entries")
    hsviz.save_project(reopened(tmp_path / "work.hsviz"), tmp_path / "again.hsviz")
    after = legend_in(reopened(tmp_path / "again.hsviz"))
    assert (after.names, after.notes) == (before.names, before.notes)
    np.testing.assert_array_equal(after.labels, before.labels)
    np.testing.assert_array_equal(after.colors, before.colors)


def test_names_that_were_stored_alone_all_come_back_on_their_pixels():
    """An earlier release gave light and shade an entry each, and may have had other entries."""
    light = np.repeat([0.6, 1.0], 12)[:, None, None]
    values = values_of(TRUTH, light)
    values[20, 3] += 500 * np.sin(NANOMETERS / 30)
    values[20, 4] += 500 * np.sin(NANOMETERS / 30)
    places = {
        "shaded soil": np.s_[:12, :15],
        "ore": np.s_[20:21, 3:5],
        "lit soil": np.s_[12:20, :15],
        "wheat": np.s_[:12, 15:24],
    }
    named = [NamedSpectrum(name, values[own].mean(axis=(0, 1))) for name, own in places.items()]
    cube = hsviz.Cube.from_array(values)
    key = LegendState(named=named, owes_names=True).of(cube, hsviz.render(cube, "pca"))
    names = np.array(key.names)[key.labels.compute() - 1]
    for name, own in places.items():
        assert (names[own] == name).all()
    assert ((names == "ore").sum(), (names == "wheat").sum()) == (2, 24 * 9)


def test_the_name_in_a_project_of_format_1_is_on_its_spectrum(tmp_path):
    viewer = reopened(shutil.copytree(DATA / "project-1", tmp_path / "copy") / "work.hsviz")
    (named,), key = session_of(viewer).workspace.cube.legend.named, legend_in(viewer)
    gaps = np.nansum(np.square(key.spectra - named.spectrum), axis=1)
    assert key.names[gaps.argmin()] == "clay"


def test_a_project_of_format_2_opens_whole(tmp_path, notices):
    folder = shutil.copytree(DATA / "project-2", tmp_path / "copy")
    viewer = reopened(folder / "work.hsviz")
    key = legend_in(viewer)
    with np.load(folder / "expected.npz") as expected:
        assert key.names == expected["names"].tolist()
        assert (key.labels == expected["labels"]).mean() > 0.995
        for name in set(expected) - {"names", "labels"}:
            np.testing.assert_allclose(viewer.layers[name].data, expected[name], atol=1.01)
    assert notices == []


def test_a_damaged_legend_is_made_anew_with_its_names(tmp_path, notices):
    path = shutil.copytree(DATA / "project-2", tmp_path / "copy") / "work.hsviz"
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[json.loads(members["project.json"])["cubes"][0]["legend"]["file"]] = b"damaged"
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    assert "clay" in legend_in(reopened(path)).names
    assert "is made again" in notices[0]


def test_a_reopened_legend_keeps_its_edits_under_another_picture(bench, press, viewer, tmp_path):
    press(bench.panel.merge_button, 1, 2)
    hsviz.save_project(viewer, tmp_path / "work.hsviz")
    later = reopened(tmp_path / "work.hsviz")
    hsviz.add_rendering(later, later.layers[0], "pca", quality=False, distance="angle")
    np.testing.assert_array_equal(legend_in(later).labels, np.minimum(TRUTH, 1) + 1)
