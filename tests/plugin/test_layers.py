import copy
import shlex

import dask.array as da
import numpy as np
import pytest
from app_model.types import KeyBinding
from made_up import counts, write_envi
from PIL import Image

import napari_hsviz as hsviz
from napari_hsviz.cli import main
from napari_hsviz.io.ranges import parse_crop, parse_ranges
from napari_hsviz.plugin import writer
from napari_hsviz.plugin.layers.datasets import corrected, dataset_of
from napari_hsviz.plugin.layers.drawings import Drawing
from napari_hsviz.plugin.layers.pictures import overlay_layer, overlays_of, picture_layer
from napari_hsviz.plugin.layers.readout import BAR, BAR_LABEL, CAPTION, SCALE_TITLE
from napari_hsviz.plugin.layers.session import session_of
from napari_hsviz.plugin.layers.tags import ImageTag
from napari_hsviz.plugin.state import script_lines
from napari_hsviz.plugin.state.facts import facts
from napari_hsviz.plugin.state.pictures import rendered


def expected(values, method="pca2", **options):
    return np.asarray(hsviz.render(hsviz.Cube.from_array(values), method, **options).rgba)


def test_the_layers_hold_what_the_functions_give(model, opened, header):
    picture, quality = hsviz.add_rendering(model, opened, "pca2", tails=5, distance="angle")
    cube = hsviz.open_cube(header)
    wanted = hsviz.render(cube, "pca2", tails=5, distance="angle")
    scores = hsviz.assess(cube, wanted, "angle")
    np.testing.assert_array_equal(picture.data, wanted.rgba)
    np.testing.assert_array_equal(quality.data, scores.per_pixel)
    assert list(model.layers) == [opened, picture, quality]
    assert (picture.metadata["method"], picture.metadata["options"]["tails"]) == ("pca2", 5)
    assert picture.metadata["scores"] == scores.to_dict()
    assert quality.contrast_limits == [0.5, 1]
    assert not quality.visible
    quality.visible = True
    model.cursor.position = (0, 3, 4)
    assert model.canvas.overlays[SCALE_TITLE].text == "correlation"
    assert f"correlation: {quality.data[3, 4]:.3f}" in model.canvas.overlays[CAPTION].text


def test_the_marks_keep_their_width_on_the_screen_and_one_key_hides_them(model, opened, tmp_path):
    picture, _, marks = hsviz.add_rendering(model, opened, "mnf", hidden=True)
    hidden = ImageTag.of(picture).picture.quality().hidden.compute()
    assert 0 < (hidden > 1).mean() < 1
    np.testing.assert_array_equal(marks.data < 0, hidden > 1)
    assert not np.ptp(marks.colormap.colors[:, :3], axis=1).any()
    for zoom in (4, 50):
        model.scene.camera.zoom = zoom
        assert marks.contrast_limits[1] * zoom == pytest.approx(1.5)
    for visible in (False, True):
        model.keymap[KeyBinding.from_str("H")](model)
        assert (picture.visible, marks.visible) == (True, visible)
    (file,) = writer.save(
        ImageTag.of(marks).map.frames, ImageTag.of(marks).dataset, tmp_path / "hidden.hdr"
    )
    np.testing.assert_array_equal(np.fromfile(file.with_suffix(".img"), "f4"), hidden.ravel())


def test_what_the_survey_set_aside_gets_a_layer(model, values):
    values = values.astype(np.float32)
    values[3, 4, 5] = values[6, 7] = np.nan
    layer = model.add_image(values.transpose(2, 0, 1))
    picture = rendered(dataset_of(layer), "pca2", {})
    assert overlays_of(picture) == {"hidden", "quality", "set aside"}
    aside = model.add_layer(overlay_layer(picture, "set aside", "user").layer())
    assert (aside.data[3, 4], aside.data[6, 7], aside.data.sum()) == (2, 1, 3)
    assert "estimated" in aside.get_status((0, 3, 4), world=True)["coordinates"]


def test_one_color_bar_follows_the_map_on_top(model, opened):
    _, lower = hsviz.add_rendering(model, opened, "pca2")
    picture, upper = hsviz.add_rendering(model, opened, "pca2")
    lower.visible = upper.visible = True
    assert (lower.colorbar.visible, upper.colorbar.visible) == (False, True)
    model.layers.remove(upper)
    assert not lower.colorbar.visible
    picture.visible = False
    assert lower.colorbar.visible


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array, lambda a: [a, a[:, ::2, ::2]]])
def test_results_lie_exactly_over_any_layer(model, values, wrap):
    layer = model.add_image(
        wrap(values.transpose(2, 0, 1)),
        scale=(1, 2, 3),
        translate=(0, 40, -7),
        rotate=30,
        shear=(0, 0, 0.2),
        affine=np.diag([1, 2, 1, 1]),
        units=("pixel", "um", "um"),
    )
    (picture,) = hsviz.add_rendering(model, layer, "pca2", quality=False)
    np.testing.assert_array_equal(picture.data, expected(values))
    world = layer.data_to_world((0, 5, 9))
    assert picture.data_to_world((5, 9)) == pytest.approx(world[1:])
    assert dataset_of(layer).pixel_at(world) == (5, 9)
    assert picture.units == layer.units[1:]
    assert layer.metadata == {}


@pytest.mark.parametrize("shape", [(60, 50, 14), (30, 45, 80), (40, 40, 60), (35, 40, 4)])
@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 1)])
def test_the_bands_are_found_first_or_last(model, pines, shape, axes):
    rows, cols, bands = shape
    values = np.asarray(pines.data[:: 200 // bands][:bands, :rows, :cols]).transpose(1, 2, 0)
    picture, _ = hsviz.add_rendering(model, model.add_image(values.transpose(axes)), "pca2")
    np.testing.assert_array_equal(picture.data, expected(values))


def test_a_named_axis_settles_it(model, values):
    layer = model.add_image(values.transpose(0, 2, 1), axis_labels=("y", "wavelength", "x"))
    picture, _ = hsviz.add_rendering(model, layer, "pca2")
    np.testing.assert_array_equal(picture.data, expected(values))


def test_a_series_gets_one_mapping_and_follows_the_sliders(model, tmp_path):
    frames = [counts(20, 20, seed=seed) for seed in range(3)]
    layer = model.add_image(np.stack(frames).transpose(0, 3, 1, 2), scale=(5, 1, 1, 1))
    picture, quality = hsviz.add_rendering(model, layer, "pca2")
    wanted = hsviz.render([hsviz.Cube.from_array(frame) for frame in frames], "pca2")
    for frame, band in ((0, 13), (2, 0)):
        model.dims.current_step = (frame, band, 0, 0)
        shown = picture.get_value((*model.dims.point[:2], 4, 6), world=True)
        np.testing.assert_array_equal(shown, wanted[frame].rgba[4, 6])
        assert dataset_of(layer).frame_at(model.dims.point) == frame
    assert quality.data.shape == layer.data.shape
    files = writer.save(
        ImageTag.of(picture).picture.frames, ImageTag.of(picture).dataset, tmp_path / "frame.png"
    )
    assert [file.name for file in files] == ["frame_0.png", "frame_1.png", "frame_2.png"]
    np.testing.assert_array_equal(Image.open(files[1]), wanted[1].rgba)


def test_bad_input_adds_nothing(model, opened):
    cases = [
        (model.add_image(np.ones((5, 6))), "pca", "2-D"),
        (model.add_points(), "pca", "Image layer"),
        (model.add_image(np.full((5, 6, 7), np.nan)), "pca", "no valid pixel"),
        (opened, "pcx", "unknown method"),
    ]
    for layer, method, cause in cases:
        with pytest.raises(hsviz.InputError, match=cause):
            hsviz.add_rendering(model, layer, method)
    assert len(model.layers) == 4


def test_changed_data_is_rendered_anew(model, opened, values):
    other = counts(seed=1)
    opened.data = data = other.transpose(2, 0, 1).copy()
    np.testing.assert_array_equal(
        hsviz.add_rendering(model, opened, "pca2")[0].data, expected(other)
    )
    data[:] = values.transpose(2, 0, 1)
    picture, _ = hsviz.add_rendering(model, opened, "pca2")
    np.testing.assert_array_equal(picture.data, expected(values))


def test_a_duplicate_is_still_the_same_cube(model, opened):
    data, attributes, _ = copy.deepcopy(opened.as_layer_data_tuple())
    assert dataset_of(model.add_image(data, **attributes)).cube is dataset_of(opened).cube


def test_the_next_picture_takes_the_place_of_one_that_is_not_kept(model, opened):
    session = session_of(model)

    def render(method):
        picture = rendered(dataset_of(opened), method, {})
        picture.kept = False
        return session.add_picture(session.workspace.cube, picture_layer(picture))

    first = render("pca")
    assert (render("pca2"), first.name) == (first, "pca2 · it's a scene")
    session.workspace.picture.kept, kept = True, first.data
    second = render("mnf")
    second.name = "mine"
    assert (render("pca"), second.name) == (second, "mine")
    assert list(model.layers) == [opened, first, second]
    assert first.data is kept
    model.layers.remove(second)
    assert session.workspace.picture.method == "pca2"


def test_the_slider_and_the_caption_are_those_of_the_cube_on_top(model, opened, tmp_path):
    caption = model.canvas.overlays[CAPTION]
    model.dims.set_current_step(0, 12)
    header = write_envi(tmp_path / "few.hdr", counts(bands=5), "wavelength = {1,1.1,1.2,1.3,1.4}\n")
    (few,) = model.open(header, plugin="napari-hsviz")
    assert (model.dims.point[0], caption.text) == (4, "band 4, 1400.0 nm")
    few.visible = False
    assert caption.text == "band 4, 480.0 nm"
    hsviz.add_rendering(model, opened, "pca2")
    assert not caption.visible


def test_a_map_gets_coordinates_and_a_true_scale_bar_and_stays_in_pixels(model, tmp_path, values):
    place = "map info = {UTM, 1, 1, 499985, 15, 30, 30, 16, North, WGS-84}\n"
    (layer,) = model.open(write_envi(tmp_path / "map.hdr", values, place), plugin="napari-hsviz")
    (picture,) = hsviz.add_rendering(model, layer, "pca2", quality=False)
    assert (list(layer.scale), list(picture.scale)) == ([1, 1, 1], [1, 1])
    overlays = model.canvas.overlays
    model.cursor.position = (0, 0.2, -0.3)  # zone 16 has its middle at 87° west
    assert overlays[CAPTION].text == "x 500000, y 0 m\n0.00000°N, 87.00000°W"
    model.cursor.position = (0, 3, 4)
    assert overlays[CAPTION].text.startswith("x 500120, y -90 m")
    for zoom, label, pixels in ((10, "200 m", 200 / 30), (2, "2 km", 2000 / 30)):
        model.scene.camera.zoom = zoom
        assert (overlays[BAR_LABEL].text, overlays[BAR].length) == (label, pytest.approx(pixels))
    model.open(write_envi(tmp_path / "plain.hdr", values), plugin="napari-hsviz")
    assert not overlays[BAR].visible


def test_copied_lines_make_the_same_picture(model, opened, tmp_path, monkeypatch):
    settings = {
        "wavelengths": "400:920",
        "nodata": -1.0,
        "detect_fill": False,
        "exclude": parse_ranges("790-850", float),
        "exclude_bands": parse_ranges("0-1, 5", int),
        "crop": parse_crop("2:20, 3:"),
    }
    session_of(model).exchange(opened, corrected(opened, settings, None))
    options = {"bands": (12, 7, 3), "tails": 1, "screen": True, "seed": 3}
    picture, _ = hsviz.add_rendering(model, model.layers[0], "bands", **options)
    assert (picture.data.shape, list(picture.translate)) == ((18, 22, 4), [2, 3])
    names = {}
    exec(script_lines.python_lines(ImageTag.of(picture).picture), names)  # noqa: S102
    np.testing.assert_array_equal(names["picture"].rgba, picture.data)
    assert np.flatnonzero(~names["cube"].good_bands).tolist() == [0, 1, 2, 5, 10, 11]
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(script_lines.shell_line(ImageTag.of(picture).picture))[1:]) == 0
    np.testing.assert_array_equal(Image.open("bands.png"), picture.data)


def test_a_cube_that_no_file_gives_has_only_a_python_line(model, opened):
    keep = model.add_labels(np.tri(22, 25, dtype=int))
    session_of(model).exchange(opened, corrected(opened, {}, Drawing.of(keep)))
    picture, _ = hsviz.add_rendering(model, model.layers[0], "pca2", tails=4)
    np.testing.assert_array_equal(picture.data[..., 3] > 0, keep.data)
    with pytest.raises(hsviz.InputError, match="Python line"):
        script_lines.shell_line(ImageTag.of(picture).picture)
    exec(script_lines.python_lines(ImageTag.of(picture).picture), {"viewer": model})  # noqa: S102
    np.testing.assert_array_equal(model.layers["pca2 · it's a scene [1]"].data, picture.data)


def test_another_readers_layer_is_corrected_without_a_change(model, values):
    layer = model.add_image(values.transpose(0, 2, 1))
    assert corrected(layer, {"band_axis": 1, "wavelengths": "400:700"}, None) is None
    assert "400–700 nm" in facts(dataset_of(layer))
    picture, _ = hsviz.add_rendering(model, layer, "pca2")
    np.testing.assert_array_equal(picture.data, expected(values))


@pytest.mark.parametrize("parse", [parse_crop, lambda text: parse_ranges(text, int)])
@pytest.mark.parametrize("text", ["a-b", "1:2:3", "-4"])
def test_mistyped_settings_are_refused(parse, text):
    with pytest.raises(hsviz.InputError, match="such as"):
        parse(text)
