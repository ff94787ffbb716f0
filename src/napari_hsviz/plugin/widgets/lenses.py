"""The spatial and the spectral lens."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_hsviz.plugin import refining, results
from napari_hsviz.plugin.regions import Regions
from napari_hsviz.plugin.results import Prepared
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.plugin.widgets.choices import is_region
from napari_hsviz.plugin.widgets.controls import Text, button, check, form, row
from napari_hsviz.plugin.widgets.options import Options
from napari_hsviz.plugin.widgets.picking import PixelTool
from napari_hsviz.plugin.widgets.tool import PictureTool
from napari_hsviz.refine.lenses import DIM, RADIUS
from napari_hsviz.rendering import Rendering

_LENS_SIDE = 128
_QUICK_SECONDS = 0.4  # a lens that takes longer is dropped when the shape moves on
_WIDEST_RADIUS = 2


class SpatialLensWidget(PictureTool):
    purpose = (
        "Fits the picture's method again inside a region, which then uses the whole range of "
        "colors. Drag the shape, and the lens follows."
    )

    def build(self) -> None:
        super().build()
        self._drawn: tuple[Any, ...] = ()
        self.region = self.layer_choice(is_region, "The shapes or labels to look into.", "none")
        self.new_button = button("New lens", "Add a square that you can drag.", self.add_lens)
        self.keep_button = button(
            "Keep", "Add the whole picture with the lens in it.", self.guarded(self.keep)
        )
        self.add(form(region=self.region), row(self.new_button, self.keep_button))
        self.on_edits(self.region, self._follow, "set_data", "paint")
        self.on_new_picture(self._refit)

    def add_lens(self) -> None:
        self.start_on_picture(lambda scene, _: scene, self._add_square)

    def keep(self) -> None:
        regions, name = Regions.of(self.region.layer), self.picture_name

        def work(scene: Scene, picture: Rendering) -> list[Prepared]:
            return refining.lens_picture(scene, picture, regions.mask(scene), name)

        def done(prepared: list[Prepared]) -> None:
            self.region.choose(None)
            self.place(prepared)

        self.start_on_picture(work, done)

    def _add_square(self, scene: Scene) -> None:
        half = min(_LENS_SIDE, max(2, min(scene.shape) // 3)) // 2
        middle = np.rint(scene.placement.from_world(self.viewer.scene.camera.center))
        middle = np.clip(middle, half, np.array(scene.shape) - half) - 0.5
        layer: Layer = self.viewer.add_shapes(
            [[middle - half, middle + half]],
            name="lens",
            face_color="transparent",
            edge_color="white",
            edge_width=half / 32,
            opacity=1,
            **scene.placement.attributes,
        )
        layer.mode = "select"
        layer.selected_data = {0}
        self.region.choose(layer)

    def _refit(self) -> None:
        self._drawn = ()
        self._follow()

    def _follow(self) -> None:
        layer = self.region.layer
        if layer is None or self.picture.layer is None or not len(layer.data):
            if self._drawn:
                self.runner.cancel()
            self._drawn = ()
            results.remove(self.viewer, lambda result: result.tool == "spatial lens")
            return
        regions = Regions.of(layer)
        drawn = (layer.unique_id, [corners.tolist() for _, corners in regions.shapes])
        if regions.shapes and drawn == self._drawn:  # it was only drawn again
            return
        self._drawn = drawn

        def work(scene: Scene, picture: Rendering) -> list[Prepared]:
            mask = regions.classes(scene) != 0
            # A shape that is just being started, or that has left the image.
            return refining.lens_patch(scene, picture, mask) if mask.sum() > 3 else []

        self.start_on_picture(work, self._show, layer, patience=_QUICK_SECONDS)

    def _show(self, prepared: list[Prepared]) -> None:
        if prepared:
            self.place(prepared, select=False)
        else:
            results.remove(self.viewer, lambda result: result.tool == "spatial lens")


class SpectralLensWidget(PixelTool):
    purpose = (
        "Click a pixel to highlight the spectra that are like it, with their colors spread out. "
        "Then drag the radius."
    )

    def build(self) -> None:
        super().build()
        radius = replace(RADIUS, default=0.2, low=0.01, high=_WIDEST_RADIUS, slider=True)
        self.settings = Options([radius, replace(DIM, slider=True)], self.run)
        self.automatic = check("choose the radius for me", "It takes in the nearest pixels.", True)
        self.note = Text()
        self.add(self.settings.form(), self.automatic, self.note)
        self.automatic.clicked.connect(self.run)
        self._radius = self.settings.values()["radius"]

    def run(self) -> None:
        values = self.settings.values()
        if values["radius"] != self._radius:  # the user has moved it
            self.automatic.setChecked(False)
        self._radius = values["radius"]
        if self.automatic.isChecked():
            values["radius"] = None
        self.start_on_pixel(partial(refining.highlighted, **values), self._show)

    def _show(self, prepared: list[Prepared]) -> None:
        lensed = prepared[0].result.pictures[0]
        self.note.setText(" ".join(lensed.notes))
        slider = self.settings.controls["radius"]
        with slider.changed.blocked():
            slider.value = float(np.clip(lensed.details["radius"], slider.min, slider.max))
        self._radius = self.settings.values()["radius"]
