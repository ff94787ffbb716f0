import csv
import runpy
from pathlib import Path

import numpy as np
import pytest
from made_up import separability
from scipy.spatial import KDTree

import napari_hsviz as hsviz
from napari_hsviz.interpret.sheets import write_profiles
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.datasets import corrected, dataset_of
from napari_hsviz.plugin.layers.drawings import Drawing
from napari_hsviz.plugin.layers.gallery import Gallery, contested
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.pictures import rendering_of
from napari_hsviz.plugin.layers.session import session_of
from napari_hsviz.plugin.state import color_samples
from napari_hsviz.plugin.state.annotations import Pin, Region
from napari_hsviz.plugin.state.legends import LegendState

ROWS, COLS = np.indices((22, 25))


@pytest.fixture
def scene(opened):
    return dataset_of(opened)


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
    np.testing.assert_array_equal(Drawing.of(shapes).where(scene), inside)


def test_labels_count_on_whichever_band_they_were_painted(model, scene):
    labels = model.add_labels(np.zeros((14, 22, 25), int))
    with pytest.raises(hsviz.InputError, match="empty"):
        Drawing.of(labels).where(scene)
    labels.data[9, :3] = 4
    np.testing.assert_array_equal(Drawing.of(labels).classes(scene), 4 * (ROWS < 3))
    with pytest.raises(hsviz.InputError, match="shape"):
        Drawing.of(model.add_labels(np.ones((30, 30), int))).where(scene)


def test_spectra_have_gaps_and_reach_the_csv_as_text(model, scene, values, tmp_path):
    pinned = Pin.at(scene, (0, 3, 4)).profile(scene, 0)
    (region,) = Drawing.of(model.add_labels(7 * (ROWS < 5), name="=SUM(A1)")).regions(scene)
    write_profiles(tmp_path / "out.csv", scene.cube, [pinned, region.profile(scene, 0)])
    names, *lines = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert names[2:] == ["row 3, column 4", "'=SUM(A1) 7 mean", "'=SUM(A1) 7 std"]
    assert lines[2] == ["2", "440", "", "", ""]
    wanted = [7, 700, values[3, 4, 7], values[:5, :, 7].mean(), values[:5, :, 7].std()]
    assert list(map(float, lines[7])) == pytest.approx(wanted)


def test_a_pin_shows_what_was_measured_and_nothing_mended(model, values):
    values = values.astype(np.float32)
    values[3, 4, 5] = np.nan
    dataset = dataset_of(model.add_image(values.transpose(2, 0, 1)))
    np.testing.assert_array_equal(Pin(3, 4).profile(dataset, 0).values, values[3, 4])


def test_pins_and_regions_stay_on_their_pixels_through_a_crop(model, opened, scene, values):
    session, triangle = session_of(model), ROWS >= COLS
    items = Pin(6, 7), Pin(0, 0), Region.of_mask(scene, triangle, "below")
    session.workspace.add(*items)
    session.exchange(opened, corrected(opened, {"crop": (slice(4, 12), slice(5, None))}))
    cropped = session.workspace.cube.dataset
    assert session.workspace.cube.annotations == list(items)
    assert items[0].profile(cropped, 0).values[0] == values[6, 7, 0]
    assert items[1].profile(cropped, 0) is None
    np.testing.assert_array_equal(items[2].where(cropped), triangle[4:12, 5:])


def test_edits_of_the_layers_reach_the_pins_and_regions(model, opened):
    session = session_of(model)
    space, square = session.workspace, np.array([(0, 0), (0, 4), (4, 4), (4, 0)], float)
    space.add(Pin(1, 1), Pin(2, 2, name="mine"), *(Region("rectangle", square + n) for n in (0, 9)))
    session.settle()
    pins, regions = model.layers["pins"], model.layers["regions"]
    assert pins.text.values.tolist() == ["1", "2"]
    for layer in (pins, regions):
        layer.selected_data = {0}
        layer.remove_selected()
    regions.add_ellipses(square + 3)
    session.settle()
    regions.data = [corners + 1 for corners in regions.data]
    assert [(one.number, one.name) for one in space.cube.annotations] == [
        (2, "mine"),
        (4, "region 4"),
        (5, "region 5"),
    ]
    np.testing.assert_array_equal(space.cube.regions[0].corners, square + 10)


def test_a_file_that_is_closed_and_opened_again_has_its_pins(model, opened, header):
    space = session_of(model).workspace
    space.add(pin := Pin(1, 1))
    model.layers.clear()
    model.open(header, plugin="napari-hsviz")
    assert space.cube.pins == [pin]


def test_a_name_follows_its_material_into_a_new_legend():
    kinds = np.repeat([0, 1, 2], [18, 8, 4])[:, None].repeat(20, axis=1)
    spectra = np.array([[5, 1, 1, 1], [1, 5, 1, 2], [1, 1, 5, 5]])
    values = spectra[kinds] + np.random.default_rng(0).normal(0, 0.05, (30, 20, 4))
    state, cube = LegendState(count=3), hsviz.Cube.from_array(values)
    state.rename(state.of(cube, hsviz.render(cube, "pca")), 2, "rare")
    assert state.of(cube, hsviz.render(cube, "pca2")).names[2] == "rare"
    for rows, names in ((slice(25), []), (slice(16, None), ["rare"])):
        part = cube.cropped(rows)
        key = state.of(part, hsviz.render(part, "pca"))
        named = [i for i, name in enumerate(key.names) if not name.startswith("material")]
        assert [key.names[i] for i in named] == names
    np.testing.assert_allclose(key.spectra[named[0]], spectra[2], atol=0.05)


def test_sampled_spectra_have_their_pixels_colors(scene, picture, values):
    sample, used = color_samples.colored_sample(scene.cube, picture), scene.cube.good_bands
    gaps, pixels = KDTree(values.reshape(-1, 14)[:, used]).query(sample.spectra[:, used])
    assert gaps.max() == 0
    np.testing.assert_array_equal(sample.rgb, np.asarray(picture.rgb).reshape(-1, 3)[pixels])
    assert color_samples.colored_units(scene.cube, picture) is None


def test_a_pixel_has_the_color_of_the_unit_with_the_nearest_spectrum(scene):
    picture = hsviz.render(scene.cube, "som", side=3, steps=2000, lookup="single")
    units, sample = (
        f(scene.cube, picture) for f in (color_samples.colored_units, color_samples.colored_sample)
    )
    used = scene.cube.good_bands
    nearest = KDTree(units.spectra[:, used]).query(sample.spectra[:, used])[1]
    assert (units.rgb[nearest] == sample.rgb).all(axis=1).mean() > 0.98


def test_a_brush_selects_the_spectra_that_pass_through_it(scene, picture, values):
    low, high = np.percentile(values[..., 7], (30, 60))
    selection = previews.selection(scene, picture, color_samples.Brush((650, 690), (low, high)))
    np.testing.assert_array_equal(
        selection.data, (values[..., 7] >= low) & (values[..., 7] <= high)
    )


@pytest.mark.parametrize("as_array", [False, True])
def test_the_lens_patch_lies_on_its_region_and_spreads_it(model, scene, picture, as_array):
    mask = np.hypot(ROWS - 9, COLS - 14) < 4.5
    source = rendering_of(
        model.add_image(np.asarray(picture.rgb) / 255, rgb=True, contrast_limits=(0, 1))
    )
    np.testing.assert_array_equal(source.rgba, picture.rgba)
    patch = previews.lens_patch(scene, source if as_array else picture, mask).layer()
    assert list(patch.translate) == [5, 10]
    np.testing.assert_array_equal(patch.data[..., 3] > 0, mask[5:14, 10:19])
    assert separability(patch.data[..., :3], mask[5:14, 10:19]) > separability(picture, mask)


def test_the_neighbors_layer_is_what_explain_gives(scene):
    picture = hsviz.render(scene.cube, "pca2")
    layer = previews.neighbors(scene, picture, Pin(3, 4), 20)
    np.testing.assert_array_equal(
        layer.data, hsviz.explain(scene.cube, picture, (3, 4), tolerance=20)
    )
    assert len(np.unique(layer.data)) > 2


def test_the_gallery_pairs_layers_and_leaves_the_viewer_as_it_was(model, opened, scene):
    gallery, grid = Gallery(model), model.canvas.grid
    for found in contested(scene, {"pca": "pca", "mnf": "mnf", "cmf": "cmf"}):
        if isinstance(found, LayerSpec):
            gallery.add(found)
    model.add_points()
    gallery.show()
    cells = [[model.layers[i].name for i in at] for _, at in grid.iter_viewboxes(model.layers)]
    assert [sorted(cell) for cell in cells if cell] == [
        sorted([name, f"marks · {name}"]) for name in ("pca", "mnf", "cmf")
    ]
    gallery.show("mnf")
    assert [layer.name for layer in model.layers if layer.visible] == ["mnf", "marks · mnf"]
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
