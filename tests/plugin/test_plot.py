"""The plot of spectra, as the user sees it and works it with the mouse."""

import numpy as np
import pytest
from made_up import write_envi
from mouse import LEFT, NONE, RIGHT, drag, send
from qtpy.QtCore import QEvent
from qtpy.QtGui import QPainter, QPicture
from qtpy.QtWidgets import QApplication, QFileDialog

import napari_hsviz as hsviz
from napari_hsviz.plugin.state.annotations import Pin, Region
from napari_hsviz.plugin.state.tool_plot import ToolCurve, ToolPlot
from napari_hsviz.plugin.widgets.plots import spectrum_path


def tick_labels(plot, side):
    """The numbers that are written along an axis."""
    plot.grab()
    picture = QPicture()
    painter = QPainter(picture)
    texts = plot.getAxis(side).generateDrawSpecs(painter)[2]
    painter.end()
    assert len(texts) >= 2
    return np.array([float(text) for *_, text in texts])


def choose(spectra, *path):
    """An entry of the Options menu."""
    menu = spectra.options.menu()
    menu.aboutToShow.emit()
    for text in path:
        (action,) = (one for one in menu.actions() if one.text() == text)
        menu = action.menu()
    action.trigger()


def key_of(spectra):
    return [label for label, _ in spectra.key.entries]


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


def test_the_tick_labels_are_the_values(viewer, values, dock, wait, tmp_path):
    scaled = write_envi(tmp_path / "r.hdr", values, "reflectance scale factor = 100000\n")
    viewer.open(scaled, plugin="napari-hsviz")
    bench = dock("Spectra")
    spectra, spectrum = bench.controller.plot, values[3, 4] / 1e5
    bench.workspace.add(Pin(3, 4, name="soil"))
    normalized = spectrum / np.sqrt(np.mean(spectrum**2))
    for view, expected in ((0, spectrum), (1, normalized), (0, spectrum)):
        spectra.view.activated.emit(view)
        wait(bench)
        labels, margin = tick_labels(spectra.plot, "left"), 0.1 * np.ptp(expected)
        assert expected.min() - margin <= labels.min() < labels.max() <= expected.max() + margin
        assert np.ptp(labels) > 0.3 * np.ptp(expected)


def test_the_y_axis_fits_the_curves_and_not_a_bright_patch(viewer, values, dock, wait):
    values = values.astype(float)
    values[:4] *= 1000
    viewer.add_image(values.transpose(2, 0, 1))
    bench = dock("Spectra")
    plot = bench.controller.plot.plot
    bench.workspace.add(Region("rectangle", np.array([[9, 2], [9, 8], [15, 8], [15, 2]]) + 0.5))
    wait(bench)
    mean = values[10:16, 3:9].mean(axis=(0, 1))
    for position, top in (((1, 1), values[1, 1].max()), ((-9, -9), mean.max())):
        viewer.cursor.position = (0, *position)
        wait(bench)
        assert top < plot.viewRange()[1][1] < 1.15 * top
    plot.setXRange(1.9, 5.1, padding=0)
    low, high = plot.viewRange()[1]
    assert (low + high) / 2 == pytest.approx((mean[2:6].min() + mean[2:6].max()) / 2)


def test_a_double_click_shows_all_bands_and_selects_none(bench, qtbot, wait):
    spectra = bench.controller.plot
    plot, whole = spectra.plot, spectra.plot.viewRange()
    assert key_of(spectra) == ["mean of the scene"]
    drag(qtbot, plot, 500, 600, RIGHT)
    assert plot.viewRange()[0][0] < whole[0][0] - 40
    for press in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick):
        send(plot, press, 450, LEFT, LEFT)
        send(plot, QEvent.Type.MouseButtonRelease, 450, LEFT, NONE)
    qtbot.wait(QApplication.doubleClickInterval() + 50)
    np.testing.assert_allclose(plot.viewRange(), whole)
    assert (bench.workspace.tool, bench.workspace.span) == ("pins", None)


def test_the_readout_and_the_mean_of_a_square(bench, values, qtbot, wait):
    spectra = bench.controller.plot
    bench.workspace.add(Pin(0, 4, name="edge"))
    for entry, expected in (
        ("Single pixels", f"1: edge: {values[0, 4, 8]}"),
        ("Mean of 5 × 5 pixels", f"1: edge (5 × 5): {values[:3, 2:7, 8].mean():.4g}"),
    ):
        choose(spectra, entry)
        wait(bench)
        qtbot.wait(15)
        send(spectra.plot, QEvent.Type.MouseMove, 723, NONE, NONE)
        assert spectra.plot.readout.toPlainText() == f"720 nm, band 8\n{expected}"


def test_differences_and_ratios_are_drawn_and_saved(bench, values, wait, tmp_path, monkeypatch):
    spectra, space = bench.controller.plot, bench.workspace
    space.add(Pin(3, 4, name="soil"), Pin(15, 20, name="$leaf$"))
    wait(bench)
    soil, leaf = (np.delete(values[at], 2).astype(float) for at in ((3, 4), (15, 20)))
    for entry, expected, title in (
        ("Subtract a spectrum", leaf - soil, "difference from soil"),
        ("Divide by a spectrum", leaf / soil, "ratio to soil"),
    ):
        choose(spectra, entry, "1: soil")
        wait(bench)
        np.testing.assert_allclose(np.delete(spectra.plot.lines[1].profile.values, 2), expected)
        assert spectra.plot.getAxis("left").labelText == title
    for entry, name in (("Save as a figure…", "f.svg"), ("Save the values as CSV…", "v.csv")):
        answer = str(tmp_path / name), ""
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, answer=answer: answer)
        choose(spectra, entry)
        wait(bench)
    drawing = (tmp_path / "f.svg").read_text("utf-8")
    assert all(f">{text}<" in drawing for text in ("ratio to soil", "2: $leaf$", "wavelength (nm)"))
    saved = hsviz.open_library(tmp_path / "v.csv")["2: $leaf$"].values
    np.testing.assert_allclose(np.delete(saved, 2), leaf / soil)
    space.remove(space.cube.pins[0])
    wait(bench)
    np.testing.assert_array_equal(np.delete(spectra.plot.lines[0].profile.values, 2), leaf)


def test_the_legend_is_plotted_until_a_pin_which_also_reopens_the_plot(
    viewer, cube_layer, dock, wait
):
    hsviz.add_rendering(viewer, cube_layer, "pca2", quality=False)
    bench = dock("Spectra")
    spectra = bench.controller.plot
    assert key_of(spectra) == list(bench.controller.legend.names)
    spectra.parent().hide()
    bench.panel.click((0, 3, 4))
    wait(bench)
    assert (spectra.isVisible(), key_of(spectra)) == (True, ["1: row 3, column 4"])


def test_a_drawn_line_follows_the_wavelengths_and_breaks_at_a_bad_band():
    positions, values = np.array([475.0, 560, 668, 842, 717]), np.array([1, np.nan, 3, 5, 4])
    path = spectrum_path(positions, values)
    points = [path.elementAt(index) for index in range(path.elementCount())]
    assert [(point.x, point.y) for point in points if point.isLineTo()] == [(717, 4), (842, 5)]
    assert spectrum_path(positions, np.full(5, np.nan)).isEmpty()
