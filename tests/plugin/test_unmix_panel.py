"""The Unmix panel in a real window, on a scene whose composition is known."""

import numpy as np
import pytest
import rasterio
from made_up import levels_apart, write_envi
from mixtures import DYES, mixed_scene
from qtpy.QtWidgets import QFileDialog

import napari_hsviz as hsviz
from napari_hsviz.plugin.layers.projects import project_of
from napari_hsviz.plugin.layers.readout import _number_text
from napari_hsviz.plugin.layers.tags import finest_level
from napari_hsviz.plugin.state import mixtures, script_lines
from napari_hsviz.plugin.state.annotations import Pin
from napari_hsviz.plugin.state.project import write_project

ARRAY, AMOUNTS = mixed_scene()
PUREST = [divmod(int(AMOUNTS[..., dye].argmax()), AMOUNTS.shape[1]) for dye in range(3)]


@pytest.fixture
def header(tmp_path):
    return write_envi(tmp_path / "dyes.hdr", np.rint(ARRAY).astype(np.uint16))


@pytest.fixture
def bench(cube_layer, dock, wait):
    bench = dock()
    bench.open("unmix")
    wait(bench)
    return bench


def column(panel, number):
    return [panel.rows.topLevelItem(i).text(number) for i in range(panel.rows.topLevelItemCount())]


def shares(panel, number):
    return np.array([float(text.strip("<%")) / 100 for text in column(panel, number)])


def dye_of_each_row(panel):
    return np.argsort(np.argsort(panel.mixture.unmixing.endmembers.argmax(axis=1)))


def test_the_table_the_maps_and_the_cursor_show_the_true_amounts(viewer, bench, wait):
    panel, space = bench.panel, bench.workspace
    assert [picture.method for picture in space.cube.pictures] == ["perceptual", "mixture"]
    dyes = dye_of_each_row(panel)
    np.testing.assert_allclose(shares(panel, 1)[:3], AMOUNTS.mean((0, 1))[dyes], atol=0.02)

    mixed = divmod(int(AMOUNTS.max(axis=2).argmin()), AMOUNTS.shape[1])
    viewer.cursor.position = (0, *mixed)
    wait(bench)
    np.testing.assert_allclose(shares(panel, 2)[:3], AMOUNTS[mixed][dyes], atol=0.03)
    (fit,) = space.tool_plot.under_cursor(mixed, ARRAY[mixed])
    np.testing.assert_allclose(fit.values, AMOUNTS[mixed] @ DYES, atol=10)

    panel.rows.topLevelItem(1).setSelected(True)
    wait(bench)
    (layer,) = panel.session.helpers
    np.testing.assert_allclose(finest_level(layer.data), AMOUNTS[..., dyes[1]], atol=0.05)
    panel.picture_button.click()
    assert not panel.session.helpers


def test_names_and_colors_outlast_a_new_count_and_a_project(viewer, bench, wait, tmp_path):
    panel, space = bench.panel, bench.workspace
    named = panel.mixture.unmixing.endmembers[2]
    panel.rows.topLevelItem(2).setText(0, "<b>GFP")
    panel.count.setValue(4)
    wait(bench)
    unmixing = panel.mixture.unmixing
    assert (len(unmixing), len(space.cube.pictures)) == (4, 2)
    index = column(panel, 0).index("<b>GFP")
    assert unmixing.endmembers[index].argmax() == named.argmax()

    panel.rows.topLevelItem(index).setSelected(True)
    panel.recolor("#102030")
    wait(bench)
    before = space.picture.frames[0].rgba.compute()
    with pytest.raises(hsviz.InputError, match="needs the mapping"):
        script_lines.python_lines(space.picture)
    write_project(project_of(panel.session), tmp_path / "work.hsviz")
    viewer.layers.clear()
    viewer.open(tmp_path / "work.hsviz", plugin="napari-hsviz")
    wait(bench)
    assert levels_apart(space.picture.frames[0], before) == 0
    assert (column(panel, 0)[index], panel.mixture.hex_colors[index]) == ("<b>GFP", "#102030")


def test_pins_are_endmembers_and_the_export_has_their_names(bench, wait, tmp_path, monkeypatch):
    panel = bench.panel
    panel.source.choose("annotations")
    wait(bench)
    assert "no pins or regions yet" in bench.status.message.text()
    bench.workspace.add(*(Pin(*at, name=name) for at, name in zip(PUREST, "abc", strict=True)))
    panel.run_button.click()
    wait(bench)
    assert not panel.count.isEnabled()
    for button, name in ((panel.export_button, "a.tif"), (panel.figure_button, "a.svg")):
        answer = str(tmp_path / name), ""
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, answer=answer: answer)
        button.click()
        wait(bench)
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        file = rasterio.open(tmp_path / "a.tif")
    with file:
        assert file.descriptions == ("a", "b", "c")
        np.testing.assert_allclose(file.read().transpose(1, 2, 0), AMOUNTS, atol=0.05)
    assert "given" in (tmp_path / "a.svg").read_text("utf-8")

    panel.source.choose("legend")
    wait(bench)
    assert not bench.status.message.text()
    assert len(panel.mixture.unmixing) >= 3
    assert "a" not in column(panel, 0)


def test_another_picture_is_not_replaced_unasked(bench, wait):
    space = bench.workspace
    space.look_at(space.cube, default := space.cube.pictures[0])
    wait(bench)
    assert (space.picture, column(bench.panel, 0)) == (default, [])
    assert "Press Unmix" in bench.panel.notes.text()


def test_the_ticked_references_are_the_endmembers(tmp_path):
    table = np.c_[np.linspace(400, 900, 24), DYES.T]
    np.savetxt(tmp_path / "dyes.csv", table, delimiter=",", header="nm,a,b,c", comments="")
    library = hsviz.open_library(tmp_path / "dyes.csv")
    for ticked, names in (([], "abc"), (["c", "a"], "ca")):
        assert [one.name for one in mixtures.reference_spectra(library, ticked)] == list(names)
    with pytest.raises(hsviz.InputError, match="no library is open"):
        mixtures.reference_spectra(None, [])


def test_the_count_steps_from_the_one_found_and_a_row_plots_its_own_spectrum(bench, wait):
    panel = bench.panel
    panel.rows.topLevelItem(1).setSelected(True)
    wait(bench)
    assert [line.label for line in bench.controller.plot.plot.lines] == ["endmember 2"]
    panel.rows.clearSelection()
    wait(bench)
    assert len(bench.controller.plot.plot.lines) == 3
    panel.count.stepDown()
    wait(bench)
    assert len(panel.mixture.unmixing) == panel.count.value() == 2


@pytest.mark.parametrize(("value", "text"), [(0, "0"), (0.123456, "0.123"), (2203.456, "2203.456")])
def test_the_value_under_the_cursor_may_be_zero(value, text):
    assert _number_text(np.float32(value), [np.float32(0), np.float32(2)]) == text
