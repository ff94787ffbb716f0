"""Keeping one viewer's layers and its workspace in step."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from app_model.types import KeyCode, KeyMod
from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_hsviz.errors import InputError
from napari_hsviz.plugin.layers import marks
from napari_hsviz.plugin.layers.annotations import AnnotationLayers
from napari_hsviz.plugin.layers.cubes import LayerData
from napari_hsviz.plugin.layers.datasets import dataset_of, is_cube
from napari_hsviz.plugin.layers.gallery import Gallery
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.pictures import is_picture, rendering_of
from napari_hsviz.plugin.layers.pyramids import pyramid_of
from napari_hsviz.plugin.layers.readout import Readout
from napari_hsviz.plugin.layers.tags import KEY, CubeTag, ImageTag, unwrapped
from napari_hsviz.plugin.layers.tiles import STORE
from napari_hsviz.plugin.layers.view import band_shown, fit_layer, show_band
from napari_hsviz.plugin.state.maps import MapEntry
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.state.workspace import OVERLAYS, CubeEntry, Removal, Topic, Workspace

HELPER = "helper"  # in the metadata of a tool's layer that has no tag
LAST = "hsviz last layer"  # in that of a project's, until it is in the viewer
_MOVES = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "name")
_sessions: weakref.WeakValueDictionary[int, Session] = weakref.WeakValueDictionary()


def session_of(viewer: ViewerModel) -> Session:
    """The viewer's own, which lives as long as the viewer."""
    viewer = unwrapped(viewer)
    if (session := _sessions.get(id(viewer))) is None:
        session = _sessions[id(viewer)] = Session(viewer)
    return session


class Session:
    """Cubes and pictures come and go with their layers, whoever adds or removes those.

    Only while a workbench is open, `attended`, does it show and hide layers to match the state.
    """

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer, self.workspace = viewer, Workspace()
        self.annotations = AnnotationLayers(viewer, self.workspace)
        self.gallery = Gallery(viewer)
        self.attended = False
        self.controller: Any = None
        self.awaited: Callable[[], object] | None = None  # to call when the `LAST` layer is in
        self._guests: dict[Hashable, CubeEntry] = {}  # for other readers' layers
        self._own_changes = 0
        self._focused: tuple[CubeEntry | None, Any] | None = None  # the last cube, and its extent
        self.readout = Readout(viewer)
        self._unsettled: set[Topic] = set()
        self.workspace.listeners.append(lambda topic: self._unsettled.add(topic))
        camera = viewer.scene.camera
        # Plain functions, since napari holds methods only weakly.
        viewer.layers.events.connect(lambda event: self._on_layers(event))
        viewer.layers.selection.events.active.connect(lambda _: self._on_selected())
        viewer.dims.events.point.connect(lambda _: self._keep_band_in_range())
        camera.events.zoom.connect(lambda _: self.annotations.follow_zoom())
        for emitter in (camera.events, viewer.dims.events.point):
            emitter.connect(lambda _: STORE.view_moved())
        with suppress(ValueError):  # the user's own use of the key comes first
            viewer.bind_key(marks.KEY, lambda _: self._toggle_marks())
        with suppress(ValueError):
            viewer.bind_key(KeyMod.CtrlCmd | KeyCode.KeyZ, lambda _: self.undo())
        self._update_lists()
        self._on_selected()

    def entry_of(self, layer: Layer) -> CubeEntry | None:
        """The cube that the layer holds."""
        if tag := CubeTag.of(layer):
            return tag.entry
        if is_cube(layer) and layer.unique_id not in self._guests:
            path = layer.source.path
            self._guests[layer.unique_id] = CubeEntry(file=Path(path).absolute() if path else None)
        return self._guests[layer.unique_id] if is_cube(layer) else None

    def cube_layer(self, entry: CubeEntry | None) -> Layer | None:
        found = (one for one in reversed(self.viewer.layers) if self.entry_of(one) is entry)
        return next(found, None) if entry else None

    def layer_of(self, picture: Picture | None, role: str = "picture") -> Layer | None:
        for layer in reversed(self.viewer.layers) if picture else ():
            tag = ImageTag.of(layer)
            if tag and tag.picture is picture and tag.role == role:
                return layer
            if picture and role == "picture" and picture.guest == layer.unique_id:
                return layer
        return None

    def guest_pictures(self, entry: CubeEntry) -> list[Layer]:
        """RGB layers from elsewhere that have the cube's size."""
        found = [one for one in self.viewer.layers if is_picture(one) and not ImageTag.of(one)]
        try:
            return [one for one in found if one.data.shape[-3:-1] == entry.dataset.shape]
        except InputError:
            return []

    def look_at_guest(self, entry: CubeEntry, layer: Layer) -> None:
        picture = next((p for p in entry.pictures if p.guest == layer.unique_id), None)
        if picture is None:
            cubes = entry.dataset.cubes
            frames = tuple(rendering_of(layer, i, cube) for i, cube in enumerate(cubes))
            picture = Picture(entry.dataset, frames, layer.name, guest=layer.unique_id)
            entry.pictures.append(picture)
        self.workspace.look_at(entry, picture)

    def add_picture(self, entry: CubeEntry, spec: LayerSpec) -> Layer:
        """Put a picture on top, and look at it. It replaces the last picture that was not kept."""
        picture = spec.tag.picture
        assert picture is not None
        spec.tag.entry = entry
        with self._changing():
            self.clear_helpers()
            overlays = self._owned("workbench")  # they will be its own, and stay on top
            over = next((one for one in self._images()[::-1] if one not in overlays), None)
            layer = self._put(spec, None if picture.kept else self.layer_of(entry.draft), over)
            self.viewer.layers.selection.active = layer
            if not picture.dataset.lines_up and (source := self.cube_layer(entry)) is not None:
                source.visible = False  # it lies in the viewer on its side
                self.viewer.dims.order = tuple(range(self.viewer.dims.ndim))
                self.viewer.fit_to_view()
            entry.picture = picture
            self.workspace.choose(entry)
        self.workspace.changed("current")
        return layer

    def add_overlay(self, spec: LayerSpec, visible: bool = True) -> Layer:
        """Put an overlay just over its picture. The workbench reuses one layer for each role."""
        role, layers = spec.tag.role, self.viewer.layers
        earlier = self._owned("workbench", role) if spec.tag.owner == "workbench" else []
        if (own := self.layer_of(spec.tag.picture, role)) is not None:  # with other outlines
            earlier, spec.tag.owner = [own], own.metadata[KEY].owner
        below = [self.layer_of(spec.tag.picture, r) for r in ("picture", *OVERLAYS)]
        below = [one for one in below[: 1 + OVERLAYS.index(role)] if one is not None]
        with self._changing():
            over = max(below, key=layers.index, default=None)
            return self._put(spec, next(iter(earlier), None), over, visible)

    def add_map(self, entry: CubeEntry, spec: LayerSpec) -> Layer:
        """Put a map over all images, as one that the user keeps."""
        spec.tag.entry = entry
        with self._changing():
            return self._put(spec, None)

    def undo(self) -> None:
        """Bring back what the user removed last, if there is anything."""
        space, layers = self.workspace, self.viewer.layers
        if not space.removals:
            return
        removal = space.removals.pop()
        space.restore(removal)
        if (tag := ImageTag.of(removal.layer)) is None or removal.layer in layers:
            return
        if tag.role == "picture" and tag.picture and removal.cube.draft:
            tag.picture.kept = True  # a cube has only one picture that is not kept
        with self._changing():
            layers.insert(1 + max(map(layers.index, self._images()), default=-1), removal.layer)
        if tag.role == "picture":
            space.look_at(removal.cube, tag.picture)

    def exchange(self, old: Layer, new: LayerData | None) -> None:
        """Put what `corrected` gave where the old layer was."""
        layers, point, entry = self.viewer.layers, self.viewer.dims.point, self.entry_of(old)
        assert entry is not None
        with self._changing():
            if new is not None:
                layers.insert(layers.index(old), layer := Layer.create(*new))
                layers.remove(old)
                layer.name = old.name
                self.viewer.dims.point = (*self.viewer.dims.point, *point)[-self.viewer.dims.ndim :]
            entry.loaded = None
        self.workspace.changed("current")

    @property
    def helpers(self) -> list[Layer]:
        """The layers that go with the tool."""
        plain = [layer for layer in self.viewer.layers if layer.metadata.get(KEY) == HELPER]
        return self._owned("tool") + plain

    def show_helpers(self, specs: Sequence[LayerSpec]) -> list[Layer]:
        """Replace the tool's earlier images, so that the picture is never dimmed twice."""
        with self._changing():
            earlier = {layer.metadata[KEY].role: layer for layer in self._owned("tool")}
            layers = [self._put(spec, earlier.pop(spec.tag.role, None)) for spec in specs]
            for layer in earlier.values():
                self.viewer.layers.remove(layer)
        return layers

    def add_helper(self, spec: LayerSpec) -> Layer:
        """Put a layer over the tool's other images. It replaces an earlier one of the same role."""
        with self._changing():
            return self._put(spec, next(iter(self._owned("tool", spec.tag.role)), None))

    def remove_helper(self, role: str) -> None:
        if layers := self._owned("tool", role):
            with self._changing():
                self.viewer.layers.remove(layers[0])

    def clear_helpers(self) -> None:
        if self.gallery.stacks or self.helpers:
            with self._changing():
                self.gallery.close()
                for layer in self.helpers:
                    self.viewer.layers.remove(layer)

    def keep_helper(self) -> None:
        """The tool's picture, or else its top image, becomes the user's. The rest goes."""
        layers = self._owned("tool")
        if not layers:
            raise InputError("there is nothing to keep yet")
        layer = next((one for one in layers if one.metadata[KEY].role == "picture"), layers[-1])
        tag, entry = layer.metadata[KEY], self.workspace.required_cube()
        with self._changing():
            for kept in layers[-2:] if tag.is_shade else [layer]:  # a shade goes with its map
                kept.metadata[KEY].owner, kept.metadata[KEY].entry = "user", entry
            self.clear_helpers()
        if tag.role == "picture":
            self.workspace.look_at(entry, tag.picture)

    def settle(self) -> None:
        """Bring the layers up to date with the state.

        Not done at each change: amid one of napari's own, its list of layers must stay as it is.
        """
        topics, self._unsettled = self._unsettled, set()
        if not topics - {"other"}:
            return
        with self._changing():
            if topics & {"current", "tool"}:
                self.clear_helpers()
                self.annotations.stop_drawing()
            if topics & {"current", "annotations"}:
                self.annotations.show()
            if topics & {"current", "tool", "overlays"}:
                self._focus()

    def _focus(self) -> None:
        """Show the current cube and picture, with the overlays that are wanted and no others."""
        space, layers = self.workspace, self.viewer.layers
        if not self.attended or self.gallery.is_open:
            return
        cube, picture = self.cube_layer(space.cube), self.layer_of(space.picture)
        shown = cube if picture is None else picture
        with self._changing():
            for layer in list(layers):
                tag, entry = ImageTag.of(layer), self.entry_of(layer)
                if tag and tag.role in OVERLAYS and tag.owner != "tool":
                    is_wanted = tag.role in space.overlays and picture is not None
                    is_idle = not is_wanted and (tag.role != marks.ROLE or picture is None)
                    if is_idle and tag.owner == "workbench":
                        layers.remove(layer)
                    else:
                        _set_visible(layer, is_wanted and tag.picture is space.picture)
                elif layer is shown:
                    _set_visible(layer, True)
                elif shown is not None and self._is_in_the_way(layer, entry, shown):
                    _set_visible(layer, False)
            if cube is not None and CubeTag.of(cube):
                _set_visible(cube, True)
            active = layers.selection.active
            is_stale = not layers.selection or (active is not cube and self._entry_behind(active))
            if shown is not None and is_stale:
                layers.selection.active = shown
        self._keep_band_in_range(always=True)
        if shown is not None and (self._focused is None or self._focused[0] is not space.cube):
            before, self._focused = self._focused, (space.cube, shown.extent.world[:, -2:])
            if before is not None and not np.array_equal(before[1], self._focused[1]):
                fit_layer(self.viewer, shown)

    def _is_in_the_way(self, layer: Layer, entry: CubeEntry | None, shown: Layer) -> bool:
        """Another cube or picture in the same place. Other readers' images are left alone."""
        space, layers, tag = self.workspace, self.viewer.layers, ImageTag.of(layer)
        if self.viewer.canvas.grid.enabled or not layer.visible or not _overlap(layer, shown):
            return False
        is_above: bool = layers.index(layer) > layers.index(shown)
        if tag:
            is_own = tag.entry is space.cube
            return tag.owner == "user" and (not is_own or (is_above and tag.role == "picture"))
        if space.cube and any(p.guest == layer.unique_id for p in space.cube.pictures):
            return is_above
        return bool(entry and entry is not space.cube and (CubeTag.of(layer) or entry.pictures))

    def _keep_band_in_range(self, always: bool = False) -> None:
        """The slider is shared, and a cube vanishes beyond its last band."""
        layer = self.cube_layer(self.workspace.cube)
        if layer is None or (tag := CubeTag.of(layer)) is None:
            return
        others = (one for one in self.viewer.layers if one is not layer and one.visible)
        if self.viewer.dims.ndim < layer.ndim or (not always and any(o.ndim > 2 for o in others)):
            return
        for axis in range(tag.band_axis + 1):
            if band_shown(self.viewer, layer, axis) is None:
                index = layer.world_to_data(self.viewer.dims.point)[axis]
                show_band(self.viewer, layer, axis, np.clip(index, 0, layer.data.shape[axis] - 1))

    @contextmanager
    def _changing(self) -> Iterator[None]:
        """Our own changes of layers are not taken for the user's."""
        self._own_changes += 1
        try:
            yield
        finally:
            self._own_changes -= 1
        if not self._own_changes:
            self._update_lists()

    def _owned(self, owner: str, role: str | None = None) -> list[Layer]:
        tags = ((layer, ImageTag.of(layer)) for layer in self.viewer.layers)
        return [one for one, tag in tags if tag and tag.owner == owner and role in (None, tag.role)]

    def _images(self) -> list[Layer]:
        return [one for one in self.viewer.layers if isinstance(one, Image) or ImageTag.of(one)]

    def _put(
        self, spec: LayerSpec, layer: Layer | None, over: Layer | None = None, visible: bool = True
    ) -> Layer:
        """Insert a layer over this one, or over all images, but below shapes, points and labels."""
        layers = self.viewer.layers
        selected = layers.selection.active
        over = over or next(reversed(self._images()), None)
        index = 0 if over is None else layers.index(over) + 1
        if layer is not None and spec.fits(layer):
            spec.fill(layer)
            if layers.index(layer) not in (index - 1, index):
                layers.move(layers.index(layer), index)
            _set_visible(layer, visible)
        else:
            layers.insert(index, new := spec.layer(visible=visible))
            if layer is not None:
                layers.remove(layer)
            layer = new
        if selected in layers and layers.selection.active is not selected:
            layers.selection.active = selected
        return layer

    def _update_lists(self) -> None:
        """Make the lists of cubes, pictures and maps those of the layers."""
        layers, space = self.viewer.layers, self.workspace
        pictures: dict[CubeEntry, list[Picture]] = {}
        maps: dict[CubeEntry, list[MapEntry]] = {}
        # A color image can be a cube, but seldom is.
        for layer in reversed(sorted(layers, key=lambda one: not getattr(one, "rgb", False))):  # noqa: C413 (top first)
            tag = ImageTag.of(layer)
            if entry := self.entry_of(layer):
                pictures.setdefault(entry, [])
                entry.name, entry.load = layer.name, partial(dataset_of, layer)
            elif tag and tag.entry and tag.picture and is_picture(layer):
                tag.picture.name = layer.name
                pictures.setdefault(tag.entry, []).insert(0, tag.picture)
            elif tag and tag.entry and tag.map:
                tag.map.name = layer.name
                pictures.setdefault(tag.entry, [])
                maps.setdefault(tag.entry, []).insert(0, tag.map)
        ids = {layer.unique_id for layer in layers}
        self._guests = {key: entry for key, entry in self._guests.items() if key in ids}
        before, cubes = space.picture, list(pictures)
        for entry, found in pictures.items():
            entry.maps = list(dict.fromkeys(maps.get(entry, ())))
            entry.pictures = [*dict.fromkeys(found), *(p for p in entry.pictures if p.guest in ids)]
            if entry.picture not in (None, *entry.pictures):
                entry.picture = next(reversed(entry.pictures), None)
        if space.cubes and not cubes:
            space.overlays = {marks.ROLE}  # they were not deleted for their own sake
        space.set_cubes(cubes)
        if space.picture is not before:
            space.changed("current")

    def _on_layers(self, event: Any) -> None:
        change, space = event.type, self.workspace
        if change == "removed" and (pyramid := pyramid_of(getattr(event.value, "data", None))):
            pyramid.release()
        if self._own_changes or change not in ("inserted", "removed", "visible", *_MOVES):
            return
        layer = event.value if change in ("inserted", "removed") else event.sources[0]
        tag = ImageTag.of(layer)
        if change in ("visible", "removed") and tag and tag.role in OVERLAYS:
            if tag.picture is space.picture and not self.gallery.stacks:
                space.show_overlay(tag.role, change == "visible" and layer.visible)
        elif change in ("inserted", "removed"):
            if change == "removed" and tag and tag.entry and tag.owner == "user":
                space.remember(Removal(tag.entry, repr(layer.name), layer=layer))
            self._update_lists()
        elif change in _MOVES and isinstance(layer, Image):
            if entry := self.entry_of(layer):
                entry.loaded = None
            for entry in space.cubes if change == "data" else ():
                entry.pictures = [p for p in entry.pictures if p.guest != layer.unique_id]
            self._update_lists()
            space.changed("annotations")

    def _on_selected(self) -> None:
        layer, space = self.viewer.layers.selection.active, self.workspace
        if self.awaited and layer is not None and layer.metadata.pop(LAST, False):
            finish, self.awaited = self.awaited, None
            finish()  # now, when napari has done with inserting the layer
        elif not self._own_changes and (entry := self._entry_behind(layer)) in space.cubes:
            assert entry is not None
            tag = ImageTag.of(layer)
            space.look_at(entry, tag.picture if tag else entry.picture)
            self._keep_band_in_range(always=True)

    def _entry_behind(self, layer: Layer | None) -> CubeEntry | None:
        """The cube that this layer holds, or of which it shows a picture."""
        if layer is None or (tag := ImageTag.of(layer)) is None:
            return None if layer is None or getattr(layer, "rgb", True) else self.entry_of(layer)
        return tag.entry if tag.role == "picture" else None

    def _toggle_marks(self) -> None:
        if not marks.toggle(self.viewer):
            self.workspace.show_overlay(marks.ROLE, marks.ROLE not in self.workspace.overlays)


def _set_visible(layer: Layer, visible: bool) -> None:
    if layer.visible != visible:  # setting it slices the layer again
        layer.visible = visible


def _overlap(first: Layer, second: Layer) -> bool:
    (low, high), (start, end) = (layer.extent.world[:, -2:] for layer in (first, second))
    return bool(((low <= end) & (start <= high)).all())
