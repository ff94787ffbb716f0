"""What a picture hides at a pixel or in a region, and which other pixels look the same."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtWidgets import QLabel

from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.widgets.choices import RegionChoice
from napari_hsviz.plugin.widgets.controls import Text, form, row
from napari_hsviz.plugin.widgets.options import Options
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.quality.explanation import TOLERANCE

_KINDS = {
    "false": "a similar color for a different spectrum",
    "missed": "a similar spectrum in a different color",
    "true": "similar in both",
}


class ExplainPanel(Panel):
    title = "Explain"
    purpose = "Click a pixel, or choose a region, to see what its color hides."

    def build(self) -> None:
        self._explained: Any = None
        self.region = RegionChoice("A region to explain in place of a pixel.")
        self.region.chosen.connect(lambda: self.workspace.pick(self.region.place))
        self.settings = Options([replace(TOLERANCE, slider=True)], self.workspace.changed)
        self.add(form(region=self.region), self.settings.form())
        self.shares = {kind: Text() for kind in _KINDS}
        for kind, text in self.shares.items():
            key = QLabel()
            key.setFixedSize(14, 14)
            color = previews.NEIGHBOR_COLORS[kind]
            key.setStyleSheet(f"background: {color}; border: 1px solid gray")
            self.add(row(key, text))
        self.continuity_button = self.action(
            "Show continuity",
            "For every pixel, the share of its nearest spectra that are nearest in color too.",
            self.show_continuity,
        )
        self.add(row(self.continuity_button, self.keeper("layer")))

    def start(self) -> None:
        self._explained = None
        for kind, meaning in _KINDS.items():
            self.shares[kind].setText(f"{kind}: {meaning}")

    def click(self, position: Any) -> None:
        self.region.choose(None)
        super().click(position)

    def refresh(self) -> None:
        super().refresh()
        self.region.refresh(self.session)
        place, tolerance = self.workspace.picked, self.settings.values()["tolerance"]
        if (place, tolerance) == self._explained:
            return
        self._explained = place, tolerance
        if place is None or self.workspace.picture is None:
            self.session.clear_helpers()
        else:
            self.on_picture(
                partial(previews.neighbors, place=place, tolerance=tolerance), self._show
            )

    def show_continuity(self) -> None:
        work = partial(
            previews.continuity, self.workspace.required_picture(), self.controller.frame
        )
        self.controller.tool.start(work, self.show_layer)

    def _show(self, spec: LayerSpec) -> None:
        self.show_layer(spec)
        shares = previews.neighbor_shares(spec.data)
        for (kind, meaning), share in zip(_KINDS.items(), shares, strict=True):
            self.shares[kind].setText(f"{share:.1%} {kind}: {meaning}")
