"""Saving the work, and opening it again."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from file_makers import random_cube, write_stack
from made_up import counts, write_envi
from napari.components import ViewerModel

import napari_hsviz as hsviz
from napari_hsviz.mapping.fitting import Fitter
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.datasets import corrected
from napari_hsviz.plugin.layers.session import session_of
from napari_hsviz.plugin.state.annotations import Pin, Region
from napari_hsviz.plugin.state.project import read_project

FORMAT_1 = Path(__file__).parents[1] / "data" / "project-1"
SQUARE = np.array([(3.5, 3.5), (3.5, 8.5), (8.5, 8.5), (8.5, 3.5)])


def reopened(path):
    viewer = ViewerModel()
    viewer.open(path, plugin="napari-hsviz")
    return viewer, session_of(viewer).workspace


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write(path, contents, document=None):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in contents.items():
            is_replaced = document is not None and name == "project.json"
            archive.writestr(name, json.dumps(document) if is_replaced else content)


def work_on(viewer, layer):
    """A picture from before a crop, one from after it and an edit; pins, regions and a name."""
    session = session_of(viewer)
    space = session.workspace
    hsviz.add_rendering(viewer, layer, "pca", quality=False)[0].visible = False
    settings = {"crop": (slice(2, 20), slice(3, None)), "exclude_bands": ((0, 1),)}
    session.exchange(layer, corrected(layer, settings))
    hsviz.add_rendering(viewer, viewer.layers[0], "mnf", distance="angle", hidden=True)
    dataset, picture = space.picture.frame(0)
    mask = np.tri(*dataset.shape, dtype=bool)
    lens = previews.preview(dataset, hsviz.spatial_lens(dataset.cube, picture, mask), "my lens")
    session.show_helpers([lens])
    session.keep_helper()
    space.add(
        Pin(5, 6, name="=soil"), Region("ellipse", SQUARE), Region.of_mask(dataset, mask, "é")
    )
    space.cube.legend.count = 3
    space.cube.legend.rename(space.cube.legend.of(dataset.cube, picture), 1, "clay")
    viewer.add_labels(np.tri(22, 25, dtype=np.uint8), name="painted")
    viewer.add_shapes([SQUARE], name="drawn", shape_type="polygon")
    session.settle()
    viewer.dims.set_current_step(0, 9)
    viewer.scene.camera.update({"center": (0, 4, 5), "zoom": 31})


@pytest.fixture
def stored(tmp_path):
    """A copy of the project of format 1, beside its cube."""
    return shutil.copytree(FORMAT_1, tmp_path / "copy") / "work.hsviz"


def test_all_the_work_comes_back_without_a_fit(model, opened, tmp_path, monkeypatch):
    opened.scale = (1, 2, 2)
    work_on(model, opened)
    assert hsviz.save_project(model, tmp_path / "work.hsviz") == []
    with monkeypatch.context() as patch:
        patch.delattr(Fitter, "fit")
        viewer, space = reopened(tmp_path / "work.hsviz")
    kept = [
        layer for layer in model.layers if not layer.name.startswith(("marks", "qua", "pin", "reg"))
    ]
    assert [layer.name for layer in viewer.layers] == [
        *(one.name for one in kept),
        "pins",
        "regions",
        "region outlines",
    ]
    for layer in viewer.layers:
        own = model.layers[layer.name]
        np.testing.assert_array_equal(layer.data, own.data)
        np.testing.assert_allclose(layer.extent.world, own.extent.world)
        assert layer.visible == own.visible
    assert (space.picture.name, space.picture.method) == ("my lens", "mnf")
    assert [(one.number, one.name) for one in space.cube.annotations] == [
        (1, "=soil"),
        (2, "region 2"),
        (3, "é"),
    ]
    dataset, picture = space.picture.frame(0)
    np.testing.assert_array_equal(space.cube.regions[1].where(dataset), np.tri(18, 22))
    assert space.cube.legend.of(dataset.cube, picture).names == ["material 1", "clay", "material 3"]
    camera = viewer.scene.camera
    assert (viewer.dims.point[0], camera.center[1:], camera.zoom) == (9, (4, 5), 31)


def test_format_1_opens_whole(stored, notices):
    viewer, space = reopened(stored)
    with np.load(stored.with_name("pictures.npz")) as pictures:
        assert [picture.name for picture in space.cube.pictures] == list(pictures)
        for name, colors in pictures.items():
            np.testing.assert_allclose(viewer.layers[name].data, colors, atol=1)
    assert [one.name for one in space.cube.annotations] == ["=soil", "region 2", "é"]
    assert [one.name for one in space.cube.legend.named] == ["clay"]
    assert (viewer.layers["painted"].data.sum(), viewer.layers["drawn"].nshapes) == (253, 1)
    assert notices == []


def test_it_holds_no_cube_and_moves_with_its_files(model, tmp_path, values):
    (folder := tmp_path / "a").mkdir()
    (folder / "bands.txt").write_text("\n".join(map(str, range(400, 540, 10))))
    large = np.tile(values, (8, 8, 1))
    (layer,) = model.open(write_envi(folder / "scene.hdr", large), plugin="napari-hsviz")
    session_of(model).exchange(layer, corrected(layer, {"wavelengths": str(folder / "bands.txt")}))
    hsviz.add_rendering(model, model.layers[0], "pca2")
    hsviz.save_project(model, folder / "work.hsviz")
    assert sum(map(len, members(folder / "work.hsviz").values())) < large.nbytes / 20
    _, space = reopened(folder.rename(tmp_path / "b") / "work.hsviz")
    assert space.cube.dataset.cube.wavelengths[-1] == 530


def test_a_series_and_another_readers_layer_come_back(model, tmp_path, values):
    stack = write_stack(
        tmp_path / "z", random_cube((3, 6, 20, 24)), ome=True, metadata={"axes": "ZCYX"}
    )
    np.save(tmp_path / "theirs.npy", values.transpose(2, 0, 1))
    layers = model.open(stack, plugin="napari-hsviz") + model.open(tmp_path / "theirs.npy")
    layers.append(model.add_image(values.transpose(2, 0, 1), name="in memory"))
    pictures = [hsviz.add_rendering(model, layer, "pca2")[0] for layer in layers]
    model.add_points(name="dots")
    notes = hsviz.save_project(model, tmp_path / "work.hsviz")
    assert ("'in memory' is in no file" in notes[0], "'dots'" in notes[1]) == (True, True)
    viewer, _ = reopened(tmp_path / "work.hsviz")
    for picture in pictures[:2]:
        np.testing.assert_array_equal(viewer.layers[picture.name].data, picture.data)


def test_a_changed_cube_is_reported_and_what_no_longer_fits_is_kept(stored, notices):
    original = (
        stored.with_name("scene.img").read_bytes(),
        stored.with_name("scene.hdr").read_bytes(),
    )
    write_envi(stored.with_name("scene.hdr"), counts(seed=1))
    _, space = reopened(stored)
    assert ("scene.hdr has changed" in notices.pop(), len(space.cube.pictures)) == (True, 3)
    write_envi(stored.with_name("scene.hdr"), counts(bands=9))
    viewer, space = reopened(stored)
    assert ("Picture 1 of 'scene' cannot be shown" in notices.pop(), len(space.cube.pins)) == (
        True,
        1,
    )
    hsviz.save_project(viewer, stored)
    for name, content in zip(("scene.img", "scene.hdr"), original, strict=True):
        stored.with_name(name).write_bytes(content)
    assert len(reopened(stored)[1].cube.pictures) == 3


def test_the_work_on_a_missing_cube_survives_another_save(stored, header, notices):
    viewer, _ = reopened(stored)
    viewer.open(header, plugin="napari-hsviz")
    hsviz.save_project(viewer, both := stored.with_name("both.hsviz"))
    away = stored.with_name("scene.hdr").rename(stored.with_name("away"))
    with pytest.raises(hsviz.InputError, match=r"scene\.hdr has moved"):
        reopened(stored)
    viewer, space = reopened(both)
    assert (len(space.cubes), "has moved" in notices.pop()) == (1, True)
    hsviz.save_project(viewer, both)
    away.rename(stored.with_name("scene.hdr"))
    assert sorted(len(cube.pictures) for cube in reopened(both)[1].cubes) == [0, 3]


def test_a_refusal_changes_no_file(stored, model, opened, header, monkeypatch):
    contents, later = members(stored), stored.with_name("later.hsviz")
    write(later, contents, json.loads(contents["project.json"]) | {"version": 99})
    before = {file: file.read_bytes() for file in [*stored.parent.iterdir(), Path(header)]}
    with pytest.raises(hsviz.InputError, match="upgrade"):
        reopened(later)
    cases = (
        (model, later, "later version"),
        (model, header, "must end in"),
        (ViewerModel(), stored, "nothing"),
    )
    for viewer, path, cause in cases:
        with pytest.raises(hsviz.InputError, match=cause):
            hsviz.save_project(viewer, path)

    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "writestr", fail)
    with pytest.raises(hsviz.InputError, match="No space"):
        hsviz.save_project(model, stored)
    assert {file: file.read_bytes() for file in [*stored.parent.iterdir(), Path(header)]} == before


def places(node):
    for key in node if isinstance(node, dict) else range(len(node))[:3]:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def test_a_mutated_project_opens_or_is_refused_by_name(stored):
    rng, contents, whole = np.random.default_rng(0), members(stored), stored.read_bytes()
    odd = [None, True, -1, 0, 10**9, 10**30, 0.5, np.nan, "", "x", "\0", [], [[1, 2]], {}, {"a": 1}]
    outcomes = set()
    for trial in range(150):
        document = json.loads(contents["project.json"])
        node, key = (found := list(places(document)))[rng.integers(len(found))]
        if trial % 10 == 0:
            damaged = bytearray(whole[: len(whole) - trial])
            damaged[rng.integers(len(damaged))] ^= 255
            stored.write_bytes(damaged)
        elif trial % 10 == 1:
            name = rng.choice(sorted(contents))
            write(stored, contents | {name: contents[name][: rng.integers(200)]})
        else:
            node[key] = odd[rng.integers(len(odd))]
            if trial % 5 == 2:
                del node[key]
            write(stored, contents, document)
        try:
            project = read_project(stored)
        except hsviz.InputError as error:
            outcomes.add("refused" if "work.hsviz" in str(error) else str(error))
            continue
        outcomes.add("kept for later" if project.absent else "opened")
        if project.cubes and trial % 15 == 3:  # a viewer is slow
            hsviz.save_project(reopened(stored)[0], stored.with_name("again.hsviz"))
    assert outcomes == {"opened", "kept for later", "refused"}
