"""Moving one picture's colors onto another's."""

from __future__ import annotations

from napari.layers import Layer

from napari_hsviz.errors import InputError
from napari_hsviz.plugin import refining
from napari_hsviz.plugin.rendering import picture_of
from napari_hsviz.plugin.results import Prepared
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.plugin.widgets.choices import is_picture
from napari_hsviz.plugin.widgets.controls import button, form
from napari_hsviz.plugin.widgets.scores import Scores
from napari_hsviz.plugin.widgets.tool import PictureTool


class AlignWidget(PictureTool):
    purpose = (
        "Turns a picture's colors onto another's, so that a material looks alike in both. "
        "A difference layer marks where they still disagree."
    )

    def build(self) -> None:
        super().build()
        self.target = self.layer_choice(is_picture, "The picture whose colors are kept.")
        self.target.setCurrentIndex(min(1, self.target.count() - 1))
        self.align_button = button("Align", "Add the aligned picture.", self.guarded(self.run))
        self.scores = Scores(self)
        self.add(form(onto=self.target), self.align_button, self.scores.widget)

    def selected(self, layer: Layer) -> None:
        """The two pictures stay as they were chosen."""

    def run(self) -> None:
        moving, target, point = self.picture.layer, self.target.layer, self.viewer.dims.point
        if moving is None or moving is target:
            raise InputError("choose two different pictures; render the cube with two methods")

        def work(scene: Scene) -> list[Prepared]:
            frame = scene.frame_at(point)
            pictures = picture_of(moving, frame), picture_of(target, frame)
            return refining.aligned(scene.frame(frame), *pictures, moving.name)

        self.start(work, self._show, moving, target)

    def _show(self, prepared: list[Prepared]) -> None:
        self.place(prepared)
        self.scores.follow()
