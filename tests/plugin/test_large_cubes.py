import threading
from dataclasses import dataclass, field

import numpy as np
import pytest
from made_up import counts

import napari_hsviz as hsviz
from napari_hsviz.plugin.layers import cubes, images, pyramids
from napari_hsviz.plugin.layers.datasets import dataset_of
from napari_hsviz.plugin.layers.pictures import picture_layer
from napari_hsviz.plugin.layers.session import session_of
from napari_hsviz.plugin.layers.tags import ImageTag
from napari_hsviz.plugin.layers.tiles import STORE, TileStore
from napari_hsviz.plugin.state.pictures import rendered
from napari_hsviz.plugin.state.sources import CubeSource
from napari_hsviz.quality.marks import outline_distance


class Gated:
    """A source that keeps other threads waiting while its gate is shut, and notes who reads."""

    def __init__(self, array):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.gate, self.readers, self.rows, self.broken = threading.Event(), set(), set(), False
        self.gate.set()

    def __getitem__(self, key):
        self.readers.add(threading.current_thread())
        self.rows |= set(range(self.shape[0])[key[0]])
        if threading.current_thread() is not threading.main_thread():
            self.gate.wait(180)
        if self.broken:
            raise hsviz.InputError("the disk is gone")
        return self.array[key]


@pytest.fixture
def source(monkeypatch):
    """Limits so low that a small cube counts as large."""
    monkeypatch.setattr(images, "WHOLE_PIXELS", 1000)
    monkeypatch.setattr(pyramids, "_COARSEST_SIDE", 50)
    monkeypatch.setattr("napari_hsviz.cube._CHUNK_PIXELS", 2000)
    for name, value in (("_QUICK_BYTES", 0), ("_SINGLE_SCALE_PIXELS", 1000), ("_TILE", 64)):
        monkeypatch.setattr(cubes, name, value)
    gated = Gated(counts(181, 123, 6))
    yield gated
    gated.gate.set()


def add_cube(viewer, source):
    data, attributes, _ = cubes.cube_layer(CubeSource(hsviz.Cube.from_array(source)))
    return viewer.add_image(data, **attributes)


def draft(layer, method):
    picture = rendered(dataset_of(layer), method, {})
    picture.kept = False
    return picture_layer(picture)


def drawn(layer, expected):
    """Whether the layer draws this part of a full-size image."""
    (top, left), (bottom, right) = layer.corner_pixels[:, -2:]
    part = np.asarray(expected)[top : bottom + 1, left : right + 1]
    return layer.data_level == 0 and np.array_equal(layer._data_view, part)


def test_every_level_is_the_exact_picture_thinned(model, source):
    picture, quality = hsviz.add_rendering(model, add_cube(model, source), "pca2")
    cube = hsviz.Cube.from_array(source.array)
    wanted = hsviz.render(cube, "pca2")
    rgba, scores = np.asarray(wanted.rgba), np.asarray(hsviz.assess(cube, wanted).per_pixel)
    assert len(picture.data) == 3
    for level, step in enumerate((1, 2, 4)):
        np.testing.assert_array_equal(picture.data[level], rgba[::step, ::step])
        np.testing.assert_allclose(quality.data[level], scores[::step, ::step], atol=1e-4)


def test_napari_still_slices_in_the_function_that_we_recognize(viewer, source, monkeypatch):
    """If this fails, adapt `_layer_being_drawn`. Until then, large images block the window."""
    recognized, find = [], pyramids._layer_being_drawn
    layer = add_cube(viewer, source)
    monkeypatch.setattr(
        pyramids, "_layer_being_drawn", lambda caller: recognized.append(find(caller))
    )
    layer.refresh()
    assert layer in recognized
    recognized.clear()
    layer.data[0][0]
    assert recognized == [None]


def test_the_window_draws_a_draft_while_scripts_get_exact_values(viewer, wait, source):
    layer = add_cube(viewer, source)
    spec = draft(layer, "pca2")
    rgba = np.asarray(spec.tag.picture.frames[0].rgba)
    wait(lambda: drawn(layer, source.array[..., viewer.dims.current_step[0]]))
    source.gate.clear()
    source.readers.clear()
    picture = session_of(viewer).add_picture(session_of(viewer).entry_of(layer), spec)
    viewer.dims.set_current_step(0, 5)
    coarse = rgba[::4, ::4].repeat(4, axis=0).repeat(4, axis=1)
    wait(lambda: drawn(picture, coarse[:181, :123]))
    assert threading.main_thread() not in source.readers
    exact = picture.data[0][100:110].compute(scheduler="synchronous")
    np.testing.assert_array_equal(exact, rgba[100:110])
    source.gate.set()
    wait(lambda: drawn(picture, rgba) and drawn(layer, source.array[..., 5]))


def test_only_what_is_on_screen_is_computed_and_updates_show(viewer, wait, source):
    layer = add_cube(viewer, source)
    layer.visible = False
    viewer.scene.camera.update({"center": (0, 170, 60), "zoom": 100})
    for method in ("pca2", "pca"):
        spec = draft(layer, method)
        rgba = np.asarray(spec.tag.picture.frames[0].rgba)
        wait(lambda: STORE.idle)
        source.rows.clear()
        picture = session_of(viewer).add_picture(session_of(viewer).entry_of(layer), spec)
        wait(lambda: drawn(picture, rgba))  # noqa: B023
        assert min(source.rows) > 140
    held = STORE.nbytes
    viewer.layers.remove(picture)
    assert STORE.nbytes < held


def test_marks_are_drawn_across_the_seams_of_tiles(viewer, wait, source):
    picture, marks = hsviz.add_rendering(
        viewer, add_cube(viewer, source), "mnf", quality=False, hidden=True
    )
    marked = ImageTag.of(picture).picture.quality().hidden.compute() > 1
    assert marked.any()
    np.testing.assert_array_equal(marks.data[0] < 0, marked)
    wait(lambda: drawn(marks, outline_distance(marked)))


def test_a_failing_read_is_reported_once(viewer, wait, source, notices):
    layer = add_cube(viewer, source)
    pyramid = pyramids.pyramid_of(layer.data)
    wait(lambda: layer.data_level == 0 and pyramid.settled)
    source.broken = True
    viewer.dims.set_current_step(0, 5)
    wait(lambda: bool(notices) and pyramid.settled)
    assert notices == ["the disk is gone"]


@dataclass(eq=False)
class Counting:
    token: int = 0
    seconds: float = 0
    patient: bool = True
    done: list = field(default_factory=list)

    def compute(self, tile):
        return np.full(100, tile, np.uint8)

    def arrived(self, tile, error):
        self.done.append(tile)


def test_the_store_keeps_to_its_budget_and_drops_the_least_used():
    store, owner = TileStore(budget=300), Counting()
    for tile in (1, 2, 3, 1, 4):
        if store.get(owner, tile) is None:
            store.want(owner, [tile])
            assert store.wait(lambda: store.idle, 60)
    assert (owner.done, store.nbytes) == ([1, 2, 3, 4], 300)
    assert [tile for tile in (1, 2, 3, 4) if store.get(owner, tile) is None] == [2]
