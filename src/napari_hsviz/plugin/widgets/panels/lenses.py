"""The spatial and the spectral lens."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from napari_hsviz.errors import InputError
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.drawings import Drawing
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.session import HELPER
from napari_hsviz.plugin.layers.tags import KEY
from napari_hsviz.plugin.state.annotations import Pin
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.widgets.choices import RegionChoice
from napari_hsviz.plugin.widgets.controls import Text, check, form, row
from napari_hsviz.plugin.widgets.options import Options
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.refine.lenses import DIM, RADIUS, spatial_lens, spectral_lens
from napari_hsviz.rendering import Rendering

_LENS_SIDE = 128
_QUICK_SECONDS = 0.4  # a lens that takes longer is dropped when the shape moves on
_WIDEST_RADIUS = 2
_DRAGGABLE = "Drag the square, or its corners. Hold the space bar to move the image."
_NO_SQUARE = "Click New lens for a square that you can move."


class SpatialLensPanel(Panel):
    title = "Spatial lens"
    purpose = (
        "Fits the picture's method again inside a square or a region, which then uses the whole "
        "range of colors."
    )

    def build(self) -> None:
        self.square: Any = None
        self._fitted: Any = None
        self.region = RegionChoice("A region to look into, in place of the square.")
        self.region.chosen.connect(self._use_region)
        self.new_button = self.action(
            "New lens", "Add a square that you can drag.", self.add_square
        )
        self.hint = Text()
        self._has_begun = False
        self.viewer.layers.selection.events.active.connect(self._follow_selection)
        self.add(self.hint)
        self.add(form(region=self.region), row(self.new_button, self.keeper("picture", self.keep)))

    @property
    def place(self) -> Any:
        return Drawing.of(self.square) if self.square in self.viewer.layers else self.region.place

    def start(self) -> None:
        self.square = self._fitted = None
        self.region.offer([])
        if self.workspace.picture is not None and not self._has_begun:
            self._has_begun = True
            self.add_square()

    def stop(self) -> None:
        self._has_begun = False

    def refresh(self) -> None:
        super().refresh()
        self.region.refresh(self.session)
        is_active = self.square is not None and self.viewer.layers.selection.active is self.square
        self.hint.setText(_DRAGGABLE if is_active and self.square.mode == "select" else _NO_SQUARE)
        place = self.place
        shapes = [corners.tolist() for _, corners in getattr(place, "shapes", ())]
        wanted = self.square, self.region.value, shapes, getattr(place, "outline", None)
        if place is None or wanted == self._fitted or self.workspace.picture is None:
            return
        self._fitted = wanted

        def work(dataset: Dataset, picture: Rendering) -> list[LayerSpec]:
            mask = place.classes(dataset) != 0 if shapes else place.where(dataset)
            # A shape that has left the image has no lens.
            return [previews.lens_patch(dataset, picture, mask)] if mask.sum() > 3 else []

        self.on_picture(work, self.session.show_helpers, _QUICK_SECONDS)

    def add_square(self) -> None:
        dataset = self.workspace.required_picture().dataset
        self.region.choose(None)
        self.session.clear_helpers()
        half, flat = min(_LENS_SIDE, max(2, min(dataset.shape) // 3)) // 2, dataset.transform.flat
        middle = np.rint(flat.from_world(self.viewer.scene.camera.center))
        middle = np.clip(middle, half, np.array(dataset.shape) - half) - 0.5
        self.square = self.viewer.add_shapes(
            [[middle - half, middle + half]],
            name="lens",
            metadata={KEY: HELPER},
            face_color="transparent",
            edge_color="white",
            edge_width=half / 32,
            opacity=1,
            **flat.attributes,
        )
        self.square.mode = "select"
        self.square.selected_data = {0}
        self.square.events.mode.connect(self._follow_selection)
        self.square.events.set_data.connect(lambda _: self.workspace.changed())
        self.workspace.changed()

    def keep(self) -> None:
        """The whole picture with the lens in it."""
        place, name = self.place, f"lens · {self.workspace.required_picture().name}"
        if place is None:
            raise InputError("there is no lens yet")

        def work(dataset: Dataset, picture: Rendering) -> LayerSpec:
            lensed = spatial_lens(dataset.cube, picture, place.where(dataset))
            return previews.preview(dataset, lensed, name)

        def done(spec: LayerSpec) -> None:
            self.show_layer(spec)
            self.session.keep_helper()

        self.on_picture(work, done)

    def _follow_selection(self, _: Any) -> None:
        self.workspace.changed()

    def _use_region(self) -> None:
        self.controller.tool.cancel()
        self.session.clear_helpers()
        self.square = self._fitted = None
        self.workspace.changed()


class SpectralLensPanel(Panel):
    title = "Spectral lens"
    purpose = (
        "Click a pixel to highlight the spectra that are like it, with their colors spread out. "
        "Then drag the radius."
    )

    def build(self) -> None:
        radius = replace(RADIUS, default=0.2, low=0.01, high=_WIDEST_RADIUS, slider=True)
        self.settings = Options([radius, replace(DIM, slider=True)], self.run)
        self.automatic = check(
            "automatic radius", "A radius that includes the most similar pixels.", True
        )
        self.note = Text()
        self.add(self.settings.form(), self.automatic, self.note, self.keeper("picture"))
        self.automatic.clicked.connect(lambda _: self.run())
        self._radius = self.settings.values()["radius"]

    def start(self) -> None:
        self.note.setText("")
        self.run()

    def click(self, position: Any) -> None:
        super().click(position)
        self.run()

    def run(self) -> None:
        values, pin = self.settings.values(), self.workspace.picked
        if values["radius"] != self._radius:  # the user has moved it
            self.automatic.setChecked(False)
        self._radius = values["radius"]
        radius = None if self.automatic.isChecked() else values["radius"]

        def work(dataset: Dataset, picture: Rendering) -> LayerSpec:
            pixel = pin.where(dataset)
            lensed = spectral_lens(dataset.cube, picture, pixel, radius, dim=values["dim"])
            return previews.preview(dataset, lensed, f"spectral lens · {dataset.name}")

        if isinstance(pin, Pin) and self.workspace.picture:
            self.on_picture(work, self._show)

    def _show(self, spec: LayerSpec) -> None:
        assert spec.tag.picture is not None
        self.show_layer(spec)
        lensed, slider = spec.tag.picture.frames[0], self.settings.controls["radius"]
        self.note.setText(" ".join(lensed.notes))
        with slider.changed.blocked():
            slider.value = float(np.clip(lensed.details["radius"], slider.min, slider.max))
        self._radius = self.settings.values()["radius"]
