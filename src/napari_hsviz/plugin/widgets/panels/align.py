"""Moving one picture's colors onto another's."""

from __future__ import annotations

from napari_hsviz.errors import InputError
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.pictures import is_picture, rendering_of
from napari_hsviz.plugin.widgets.choices import Choice
from napari_hsviz.plugin.widgets.controls import form, row
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.plugin.widgets.panels.verdict import Scores


class AlignPanel(Panel):
    title = "Align"
    purpose = (
        "Rotates this picture's colors to match another's, so that a material looks alike in both. "
        "A tint marks where they still disagree."
    )

    def build(self) -> None:
        self.target, self.scores = Choice("The picture whose colors are kept."), Scores()
        self.align_button = self.action("Align", "Show the aligned picture.", self.run)
        self.add(form(onto=self.target), row(self.align_button, self.keeper("picture")))
        self.add(self.scores.widget)

    def start(self) -> None:
        self.scores.show(None)

    def refresh(self) -> None:
        super().refresh()
        own = self.session.layer_of(self.workspace.picture)
        others = [one for one in reversed(self.viewer.layers) if is_picture(one) and one is not own]
        self.target.offer([(layer.name, layer) for layer in others])

    def run(self) -> None:
        name, target, frame = (
            self.workspace.required_picture().name,
            self.target.value,
            self.controller.frame,
        )
        if target is None:
            raise InputError("aligning needs a second picture: keep this one, and render another")
        self.on_picture(
            lambda data, own: previews.aligned(data, own, rendering_of(target, frame), name),
            self._show,
        )

    def _show(self, specs: list[LayerSpec]) -> None:
        self.session.show_helpers(specs)
        self.scores.show(specs[0].tag.picture)
