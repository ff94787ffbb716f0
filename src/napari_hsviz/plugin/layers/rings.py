"""The numbered rings of anomalies, as a Points layer that keeps its size on the screen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points

from napari_hsviz.detection.rings import Ring, badge_centers
from napari_hsviz.plugin.layers.tags import KEY
from napari_hsviz.plugin.state.datasets import Dataset

ROLE = "anomalies"
# In pixels of the screen.
LEAST_RADIUS, _LARGEST_RADIUS, _BADGE, _LINE = 11.0, 60.0, 16.0, 1.5
_CHOSEN_COLOR = "#00e5ff"
_ZOOM_STEP = 0.1  # by which the zoom may change before the rings are drawn again


class RingLayer:
    """Each ring is three points: a wide black circle, a white one, and a badge with the number."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._shown: tuple[Dataset, Sequence[Ring], Ring | None] | None = None
        self._zoom = 0.0
        # A plain function, since napari holds methods only weakly.
        viewer.scene.camera.events.zoom.connect(lambda _: self._follow_zoom())

    @property
    def layer(self) -> Layer | None:
        return next((one for one in self._viewer.layers if one.metadata.get(KEY) == ROLE), None)

    def clear(self) -> None:
        self._shown = None
        if (layer := self.layer) is not None:
            self._viewer.layers.remove(layer)

    def show(self, dataset: Dataset, rings: Sequence[Ring], chosen: Ring | None = None) -> None:
        """A layer that the user has deleted stays away until there are other rings to show."""
        earlier, self._shown = self._shown, (dataset, rings, chosen)
        if not rings:
            self.clear()
        elif earlier != self._shown:
            layer = self.layer or self._added(dataset)
            if earlier is None or earlier[0] is not dataset:
                for name, value in dataset.transform.flat.attributes.items():
                    setattr(layer, name, value)
            self._draw(layer)

    def _added(self, dataset: Dataset) -> Layer:
        text = {"string": {"constant": ""}, "size": 8, "color": "white"}
        placed = dataset.transform.flat.attributes
        layer = Points(name=ROLE, metadata={KEY: ROLE}, ndim=2, opacity=1, text=text, **placed)
        layer.editable = False
        layers = self._viewer.layers
        selected = layers.selection.active
        layers.append(layer)
        layers.selection.active = selected
        return layer

    def _follow_zoom(self) -> None:
        is_stale = abs(self._zoom / self._viewer.scene.camera.zoom - 1) > _ZOOM_STEP
        if is_stale and self._shown and (layer := self.layer) is not None:
            self._draw(layer)

    def _draw(self, layer: Any) -> None:
        assert self._shown is not None
        dataset, rings, chosen = self._shown
        self._zoom = self._viewer.scene.camera.zoom
        scale = self._zoom * np.abs(layer.scale[-2:])  # screen pixels in a row, and in a column
        count, centers = len(rings), np.array([(ring.row, ring.col) for ring in rings])
        radii = np.clip(
            [ring.radius * scale.max() for ring in rings], LEAST_RADIUS, _LARGEST_RADIUS
        )
        extent = scale * dataset.shape
        badges = badge_centers((centers + 0.5) * scale, radii, _BADGE, extent) / scale - 0.5
        colors = [_CHOSEN_COLOR if ring == chosen else "white" for ring in rings]
        sizes = np.r_[2 * radii, 2 * radii, [_BADGE] * count]
        with layer.block_update_properties():
            layer.data = np.r_[centers, centers, badges]
            layer.selected_data = set()
        layer.size = sizes / scale[1]
        layer.border_width = np.repeat([2.4 * _LINE, _LINE, 1], count) / sizes
        layer.face_color = ["transparent"] * (2 * count) + ["black"] * count
        layer.border_color = ["black"] * count + colors + colors
        layer.text.string = {"array": [""] * (2 * count) + [str(ring.number) for ring in rings]}
