import csv
import runpy
from pathlib import Path

import numpy as np
import pytest
from made_up import separability
from scipy.spatial import KDTree

import napari_hsviz as hsviz
from napari_hsviz.plugin import meaning, profiles, refining, results
from napari_hsviz.plugin.gallery import Gallery, contested
from napari_hsviz.plugin.regions import Regions
from napari_hsviz.plugin.rendering import picture_of
from napari_hsviz.plugin.scenes import Scene

ROWS, COLS = np.indices((22, 25))


@pytest.fixture
def scene(opened):
    return Scene.of(opened)


@pytest.fixture
def picture(scene):
    return hsviz.render(scene.cube, "pca-lab")


@pytest.mark.parametrize(
    ("kind", "corners", "inside"),
    [
        ("rectangle", [(1.5, -9), (4.5, 6.5)], (ROWS > 1) & (ROWS < 5) & (COLS < 7)),
        ("polygon", [(-1, -1), (-1, 11.5), (11.5, -1)], ROWS + COLS <= 10),
        ("ellipse", [(10, 10), (5.2, 5.2)], np.hypot(ROWS - 10, COLS - 10) < 5.2),
        ("line", [(3, 3), (30, 30)], (ROWS == COLS) & (ROWS >= 3)),
    ],
)
def test_shapes_hold_the_pixels_whose_centers_they_cover(model, scene, kind, corners, inside):
    shapes = model.add_shapes([np.array(corners) / 2], shape_type=kind, scale=(2, 2))
    np.testing.assert_array_equal(Regions.of(shapes).mask(scene), inside)


def test_labels_count_on_whichever_band_they_were_painted(model, scene):
    labels = model.add_labels(np.zeros((14, 22, 25), int))
    with pytest.raises(hsviz.InputError, match="empty"):
        Regions.of(labels).mask(scene)
    labels.data[9, :3] = 4
    np.testing.assert_array_equal(Regions.of(labels).classes(scene), 4 * (ROWS < 3))
    with pytest.raises(hsviz.InputError, match="shape"):
        Regions.of(model.add_labels(np.ones((30, 30), int))).mask(scene)


def test_spectra_have_gaps_and_reach_the_csv_as_text(model, scene, values, tmp_path):
    pinned = profiles.pixel_profile(scene.cube, (3, 4))
    links = profiles.joined(profiles.band_positions(scene.cube), pinned.values)
    assert np.flatnonzero(~links).tolist() == [1, 2, 6, 13]
    labels = model.add_labels(7 * (ROWS < 5), name="=SUM(A1)")
    (region,) = profiles.region_profiles(scene, Regions.of(labels))
    profiles.write_csv(tmp_path / "out.csv", scene.cube, [pinned, region])
    names, *lines = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert names[2:] == ["row 3, column 4", "'=SUM(A1) 7 mean", "'=SUM(A1) 7 std"]
    assert lines[2] == ["2", "440", "", "", ""]
    wanted = [7, 700, values[3, 4, 7], values[:5, :, 7].mean(), values[:5, :, 7].std()]
    assert list(map(float, lines[7])) == pytest.approx(wanted)
    with pytest.raises(hsviz.InputError, match="overwrite"):
        profiles.write_csv(scene.cube.files[0], scene.cube, [pinned])
    assert profiles.pixel_profile(scene.cube.masked(ROWS > 5), (3, 4)) is None


def test_sampled_spectra_have_their_pixels_colors(scene, picture, values):
    sample, used = meaning.colored_sample(scene.cube, picture), scene.cube.good_bands
    gaps, pixels = KDTree(values.reshape(-1, 14)[:, used]).query(sample.spectra[:, used])
    assert gaps.max() == 0
    np.testing.assert_array_equal(sample.rgb, np.asarray(picture.rgb).reshape(-1, 3)[pixels])
    assert meaning.colored_units(scene.cube, picture) is None


def test_a_pixel_has_the_color_of_the_unit_with_the_nearest_spectrum(scene):
    picture = hsviz.render(scene.cube, "som", side=3, steps=2000, lookup="single")
    units, sample = (
        f(scene.cube, picture) for f in (meaning.colored_units, meaning.colored_sample)
    )
    used = scene.cube.good_bands
    nearest = KDTree(units.spectra[:, used]).query(sample.spectra[:, used])[1]
    assert (units.rgb[nearest] == sample.rgb).all(axis=1).mean() > 0.98


def test_a_brush_selects_the_spectra_that_pass_through_it(scene, picture, values):
    low, high = np.percentile(values[..., 7], (30, 60))
    (selection,) = meaning.brushed(scene, picture, meaning.Brush((650, 690), (low, high)))
    np.testing.assert_array_equal(
        selection.data, (values[..., 7] >= low) & (values[..., 7] <= high)
    )


@pytest.mark.parametrize("as_array", [False, True])
def test_the_lens_patch_lies_on_its_region_and_spreads_it(model, scene, picture, as_array):
    mask = np.hypot(ROWS - 9, COLS - 14) < 4.5
    source = picture_of(
        model.add_image(np.asarray(picture.rgb) / 255, rgb=True, contrast_limits=(0, 1))
    )
    np.testing.assert_array_equal(source.rgba, picture.rgba)
    (patch,) = results.place(
        model, refining.lens_patch(scene, source if as_array else picture, mask)
    )
    assert list(patch.translate) == [5, 10]
    np.testing.assert_array_equal(patch.data[..., 3] > 0, mask[5:14, 10:19])
    assert separability(patch.data[..., :3], mask[5:14, 10:19]) > separability(picture, mask)


def test_the_neighbors_layer_is_what_explain_gives(scene):
    picture = hsviz.render(scene.cube, "pca2")
    (layer,) = refining.explained(scene, picture, (3, 4), 20)
    np.testing.assert_array_equal(
        layer.data, hsviz.explain(scene.cube, picture, (3, 4), tolerance=20)
    )
    assert len(np.unique(layer.data)) > 2


def test_the_gallery_pairs_layers_and_leaves_the_viewer_as_it_was(model, opened, scene):
    gallery, grid = Gallery(model), model.canvas.grid
    for entry, prepared in contested(scene, {"pca": "pca", "mnf": "mnf", "cmf": "cmf"}):
        gallery.add(entry.name, prepared)
    model.add_points()
    gallery.show()
    cells = [[model.layers[i].name for i in at] for _, at in grid.iter_viewboxes(model.layers)]
    assert [sorted(cell) for cell in cells if cell] == [
        sorted([name, f"hidden · {name}"]) for name in ("pca", "mnf", "cmf")
    ]
    gallery.show("mnf")
    assert [layer.name for layer in model.layers if layer.visible] == ["mnf", "hidden · mnf"]
    gallery.close()
    assert [layer.visible for layer in model.layers] == [True, True]
    assert (grid.enabled, grid.stride) == (False, 1)


def test_the_example_unfolds_the_cylinder(model):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "unfold_cylinder.py"))
    points = example["curved_cylinder"]()
    layer, quality = example["add_unfolded"](model, points)
    assert layer.data.shape == (3200, 2)
    assert quality.continuity > 0.82
    np.testing.assert_array_equal(layer.features["quality"], quality.per_point)
    assert len(np.unique(layer.face_color, axis=0)) > 10
