"""The current cube's pins and regions as layers: Points, Shapes, and Vectors around masks."""

from __future__ import annotations

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points, Shapes, Vectors
from napari.utils.colormaps.standardize_color import transform_color

from napari_hsviz.places.outlines import edges_around
from napari_hsviz.plugin.layers.tags import KEY
from napari_hsviz.plugin.state.annotations import MASK, Pin, Region
from napari_hsviz.plugin.state.workspace import CubeEntry, Workspace

PINS, REGIONS, OUTLINES = "pins", "regions", "region outlines"
_MOST_EDGES = 100_000  # of the outlines; more would hide the image
_PIN_PIXELS, _LINE_PIXELS = 17, 3  # on the screen


class AnnotationLayers:
    """Each is there only while it has something to show. Edits of them go back to the state."""

    def __init__(self, viewer: ViewerModel, workspace: Workspace) -> None:
        self._viewer, self._workspace = viewer, workspace
        self._cube: CubeEntry | None = None
        self._pins: list[Pin] = []
        self._regions: list[Region] = []
        self._drawn: dict[str, Any] = {}
        self._is_writing = False
        self._zoom = 0.0

    def layer(self, role: str) -> Layer | None:
        return next((one for one in self._viewer.layers if one.metadata.get(KEY) == role), None)

    def draw(self, mode: str) -> None:
        """Hand the mouse to napari, for one new shape."""
        layer = self.layer(REGIONS) or self._added(REGIONS)
        layer.visible, self._cube = True, self._workspace.cube
        self._viewer.layers.selection.active = layer
        layer.mode = mode

    def stop_drawing(self) -> None:
        if (layer := self.layer(REGIONS)) is not None:
            layer.mode, layer.selected_data = "pan_zoom", set()
            self.show()

    def show(self) -> None:
        if self._is_writing:
            return
        self._is_writing, self._cube = True, self._workspace.cube
        try:
            self._show_pins()
            self._show_regions()
            self._show_outlines()
        finally:
            self._is_writing = False

    def follow_zoom(self) -> None:
        """Pins and outlines keep their size on the screen."""
        zoom = self._viewer.scene.camera.zoom
        if abs(self._zoom / zoom - 1) < 0.2:
            return
        self._zoom = zoom
        if (layer := self.layer(PINS)) is not None:
            layer.size = self._in_data(layer, _PIN_PIXELS)
        if (layer := self.layer(OUTLINES)) is not None:
            layer.edge_width = self._in_data(layer, _LINE_PIXELS)
        if (layer := self.layer(REGIONS)) is not None and layer.mode == "pan_zoom":
            layer.current_edge_width = width = self._in_data(layer, _LINE_PIXELS)
            layer.edge_width = [width] * layer.nshapes
            layer.refresh()

    def _show_pins(self) -> None:
        cube, picked = self._workspace.cube, self._workspace.picked
        self._pins = pins = list(cube.pins) if cube else []
        if isinstance(picked, Pin) and picked not in pins:
            pins.append(picked)
        layer = self._layer_for(PINS, [(p.row, p.col, p.number, p.color) for p in pins])
        if layer is None:
            return
        layer.data = np.array([(pin.row, pin.col) for pin in pins], float)
        layer.selected_data = set()
        layer.face_color = [pin.color if pin.number else "transparent" for pin in pins]
        layer.border_color, layer.border_width = "white", 0.12
        layer.size = self._in_data(layer, _PIN_PIXELS)
        layer.text.string = {"array": [str(pin.number or "") for pin in pins]}

    def _show_regions(self) -> None:
        cube, layer = self._workspace.cube, self.layer(REGIONS)
        regions = [region for region in cube.regions if region.kind != MASK] if cube else []
        if layer is not None and layer.mode.startswith("add") and regions == self._regions:
            return
        self._regions = regions
        layer = self._layer_for(REGIONS, [(r.outline, r.number, r.color) for r in regions])
        if layer is None:
            return
        if not self._agrees(layer):
            layer.selected_data = set()
            layer.data = [(region.corners, region.kind) for region in regions]
        layer.edge_color = [region.color for region in regions]
        layer.face_color = "transparent"
        layer.edge_width = [self._in_data(layer, _LINE_PIXELS)] * len(regions)
        layer.text.string = {"array": [str(region.number) for region in regions]}
        layer.refresh()

    def _show_outlines(self) -> None:
        """Outline the regions that are no single shape, such as polygons with holes."""
        cube = self._workspace.cube
        masks = [region for region in cube.regions if region.kind == MASK] if cube else []
        layer = self._layer_for(OUTLINES, [(region, region.color) for region in masks])
        if layer is None:
            return
        edges = [edges_around(region.pixels) for region in masks if region.pixels is not None]
        edges = [own if len(own) * len(edges) <= _MOST_EDGES else own[:0] for own in edges]
        for region, own in zip(masks, edges, strict=True):
            own[:, 0] += region.corners[0]
        layer.data = np.concatenate(edges)
        if len(layer.data):
            colors = transform_color([region.color for region in masks])
            layer.edge_color = np.repeat(colors, list(map(len, edges)), axis=0)
        layer.edge_width = self._in_data(layer, _LINE_PIXELS)

    def _layer_for(self, role: str, content: list[Any]) -> Layer | None:
        """The layer, if it must be drawn again."""
        layer, cube = self.layer(role), self._workspace.cube
        if not content or cube is None:
            if layer is not None:
                self._viewer.layers.remove(layer)
            self._drawn.pop(role, None)
            return None
        attributes = cube.dataset.uncropped_transform.attributes
        drawn = cube, content, repr(attributes)
        if self._drawn.get(role) == drawn:  # so a layer that the user deleted stays away
            return None
        self._drawn[role] = drawn
        if layer is None:
            return self._added(role)
        for name, value in attributes.items():
            setattr(layer, name, value)
        return layer

    def _added(self, role: str) -> Layer:
        transform = self._workspace.required_cube().dataset.uncropped_transform
        common = {"name": role, "metadata": {KEY: role}, "ndim": 2, "opacity": 1}
        text = {"string": {"constant": ""}, "size": 8, "color": "black"}
        if role == PINS:
            layer = Points(text=text, **common, **transform.attributes)
            layer.events.data.connect(self._on_pins_edited)
        elif role == OUTLINES:
            layer = Vectors(vector_style="line", **common, **transform.attributes)
        else:
            text |= {"color": "white", "size": 10}
            layer = Shapes(face_color="transparent", text=text, **common, **transform.attributes)
            layer.current_edge_width = self._in_data(layer, _LINE_PIXELS)
            layer.current_edge_color, layer.current_face_color = "white", "transparent"
            layer.events.data.connect(self._on_regions_edited)
        layers = self._viewer.layers
        selected = layers.selection.active
        layers.append(layer)
        layers.selection.active = selected
        return layer

    def _in_data(self, layer: Layer, screen_pixels: float) -> float:
        return float(screen_pixels / self._viewer.scene.camera.zoom / abs(layer.scale[-1]))

    def _agrees(self, layer: Layer) -> bool:
        return layer.nshapes == len(self._regions) and all(
            _same(region.corners, corners)
            for region, corners in zip(self._regions, layer.data, strict=True)
        )

    def _is_edit(self, event: Any) -> bool:
        """A finished one, by the user. It makes the cube that the layers show the current one."""
        if self._is_writing or str(event.action).endswith("ing"):
            return False
        if self._cube in self._workspace.cubes:
            self._workspace.choose(self._cube)
        return self._cube in self._workspace.cubes

    def _on_pins_edited(self, event: Any) -> None:
        """Take over the changes that the user made with napari's own tools for points."""
        if not self._is_edit(event):
            return
        places = [tuple(place) for place in np.rint(event.source.data).astype(int).tolist()]
        self._is_writing = True
        if len(places) == len(self._pins):
            for pin, (row, col) in zip(self._pins, places, strict=True):
                is_named = pin.name != Pin.name_at(pin.row, pin.col)
                pin.row, pin.col, pin.name = (
                    row,
                    col,
                    pin.name if is_named else Pin.name_at(row, col),
                )
        else:
            known = [(pin.row, pin.col) for pin in self._pins]
            self._workspace.remove(*(p for p in self._pins if (p.row, p.col) not in places))
            new = [place for place in places if place not in known]
            self._workspace.add(*(Pin(r, c, name=Pin.name_at(r, c)) for r, c in new))
            self._pins = list(self._workspace.required_cube().pins)
        self._is_writing = False
        self._workspace.changed("annotations")

    def _on_regions_edited(self, event: Any) -> None:
        if not self._is_edit(event):
            return
        layer, known, regions = event.source, list(self._regions), []
        is_moved = layer.nshapes == len(known)
        for kind, corners in zip(layer.shape_type, layer.data, strict=True):
            region = next((r for r in known if is_moved or _same(r.corners, corners)), None)
            if region is None:
                region = Region(kind, np.array(corners, float))
            else:
                known.remove(region)
                if not _same(region.corners, corners):
                    region.kind, region.corners = kind, np.array(corners, float)
            regions.append(region)
        self._is_writing = True
        self._workspace.remove(*known)
        self._workspace.add(*(region for region in regions if not region.number))
        self._regions = regions
        self._is_writing = False
        self._workspace.changed("annotations")


def _same(first: Any, second: Any) -> bool:
    """napari keeps corners as float32."""
    return np.shape(first) == np.shape(second) and np.allclose(first, second, 1e-6, 1e-3)
