"""Tools that work on a clicked pixel, and the marks that show where it is."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Points

from napari_hsviz.plugin.results import Prepared
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.plugin.widgets.tool import PictureTool
from napari_hsviz.rendering import Rendering

_MARK_PIXELS = 12  # on the screen


class Marks:
    """A Points layer that comes with the first mark, and leaves the selection alone."""

    def __init__(self, viewer: ViewerModel, name: str) -> None:
        self._viewer, self._name = viewer, name
        self._layer: Points | None = None

    def add(self, scene: Scene, position: Any, color: str, alone: bool = False) -> None:
        layers, placement = self._viewer.layers, scene.placement.along((-2, -1))
        if self._layer is None or self._layer not in layers:
            selected = layers.selection.active
            self._layer = Points(
                name=self._name,
                size=_MARK_PIXELS / self._viewer.scene.camera.zoom / abs(placement.scale[-1]),
                border_color="white",
                border_width=0.2,
                **placement.attributes,
            )
            layers.append(self._layer)
            layers.selection.active = selected
        if alone:
            self._layer.data = np.empty((0, 2))
        self._layer.selected_data = set()
        self._layer.current_face_color = color
        self._layer.add(np.floor(placement.from_world(position) + 0.5))
        self._layer.selected_data = set()

    def clear(self) -> None:
        if self._layer is not None and self._layer in self._viewer.layers:
            self._viewer.layers.remove(self._layer)


class PixelTool(PictureTool):
    """Calls `run` after each click on the image."""

    def build(self) -> None:
        super().build()
        self.position: Any = None
        self._marks = Marks(self.viewer, "picked pixel")
        self.on_click(self.pick)

    def run(self) -> None:
        raise NotImplementedError

    def pick(self, position: Any) -> None:
        """Take the pixel at this world position."""
        self.position = position
        self.run()

    def start_on_pixel(
        self,
        work: Callable[[Scene, Rendering, tuple[int, int]], list[Prepared]],
        done: Callable[[list[Prepared]], object],
    ) -> None:
        """The layers that `work` makes are placed before `done` sees them."""
        position = self.position

        def on_pixel(scene: Scene, picture: Rendering) -> list[Prepared]:
            pixel = scene.pixel_at(position)
            return work(scene, picture, pixel) if pixel else []

        def show(prepared: list[Prepared]) -> None:
            if prepared:
                self.place(prepared, select=False)
                self._marks.add(prepared[0].result.scene, position, "black", alone=True)
                done(prepared)

        if position is not None:
            self.start_on_picture(on_pixel, show)
