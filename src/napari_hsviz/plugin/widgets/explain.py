"""What a picture hides at a pixel or in a region, and whom its color confuses it with."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtWidgets import QLabel

from napari_hsviz.plugin import refining
from napari_hsviz.plugin.regions import Regions
from napari_hsviz.plugin.results import Prepared
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.plugin.widgets.choices import is_region
from napari_hsviz.plugin.widgets.controls import Text, button, form, row
from napari_hsviz.plugin.widgets.options import Options
from napari_hsviz.plugin.widgets.picking import PixelTool
from napari_hsviz.plugin.widgets.why import Why
from napari_hsviz.quality.explanation import TOLERANCE
from napari_hsviz.rendering import Rendering

_KINDS = {
    "false": "a similar color for a different spectrum",
    "missed": "a similar spectrum in a different color",
    "true": "similar in both",
}


class ExplainWidget(PixelTool):
    purpose = "Click a pixel, or choose a region, to see what its color hides."

    def build(self) -> None:
        super().build()
        self.region = self.layer_choice(is_region, "Shapes or labels, in place of a pixel.", "none")
        self.why, self._asking = Why(self, self.guarded(self.open_lens)), self.new_runner()
        self.add(form(region=self.region), self.why.widget)
        self.on_edits(self.region, self.guarded(self.run), "data", "paint")
        self.settings = Options([replace(TOLERANCE, slider=True)], self.run)
        self.add(self.settings.form())
        self.shares = {kind: Text(f"{kind}: {meaning}") for kind, meaning in _KINDS.items()}
        for kind, text in self.shares.items():
            key = QLabel()
            key.setFixedSize(14, 14)
            key.setStyleSheet(
                f"background: {refining.NEIGHBOR_COLORS[kind]}; border: 1px solid gray"
            )
            self.add(row(key, text))
        self.continuity_button = button(
            "Add the continuity layer",
            "For every pixel, the share of its nearest spectra that are nearest in color too.",
            self.add_continuity,
        )
        self.add(self.continuity_button)

    def run(self) -> None:
        explained = partial(refining.explained, **self.settings.values())
        if self.region.layer is None:
            self.start_on_pixel(explained, self._show)
        self._at_place(
            lambda *at: (at[0].cube, refining.residual(*at)), lambda found: self.why.show(*found)
        )

    def pick(self, position: Any) -> None:
        self.region.choose(None)
        super().pick(position)

    def open_lens(self) -> None:
        self._at_place(refining.revealed, partial(self.place, select=False))

    def _at_place(self, work: Callable[..., Any], done: Callable[[Any], object]) -> None:
        layer, position = self.region.layer, self.position
        regions = Regions.of(layer) if layer is not None and len(layer.data) else None

        def there(scene: Scene, picture: Rendering) -> Any:
            where = regions.mask(scene) if regions else scene.pixel_at(position)
            return None if where is None else work(scene, picture, where)

        if regions or position is not None:
            self.start_on_picture(there, lambda found: found and done(found), runner=self._asking)

    def add_continuity(self) -> None:
        self.start_on_picture(partial(refining.continuity, name=self.picture_name), self.place)

    def _show(self, prepared: list[Prepared]) -> None:
        shares = refining.neighbor_shares(prepared[0].data)
        for (kind, meaning), share in zip(_KINDS.items(), shares, strict=True):
            self.shares[kind].setText(f"{share:.1%} {kind}: {meaning}")
