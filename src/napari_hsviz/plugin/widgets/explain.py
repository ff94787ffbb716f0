"""Whom a pixel's color confuses it with, and whom it hides."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from qtpy.QtWidgets import QLabel

from napari_hsviz.plugin import refining
from napari_hsviz.plugin.results import Prepared
from napari_hsviz.plugin.widgets.controls import Text, button, row
from napari_hsviz.plugin.widgets.options import Options
from napari_hsviz.plugin.widgets.picking import PixelTool
from napari_hsviz.quality.explanation import TOLERANCE

_KINDS = {
    "false": "a similar color for a different spectrum",
    "missed": "a similar spectrum in a different color",
    "true": "similar in both",
}


class ExplainWidget(PixelTool):
    purpose = "Click a pixel to see its neighbors in color and in spectrum."

    def build(self) -> None:
        super().build()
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
        self.start_on_pixel(partial(refining.explained, **self.settings.values()), self._show)

    def add_continuity(self) -> None:
        self.start_on_picture(partial(refining.continuity, name=self.picture_name), self.place)

    def _show(self, prepared: list[Prepared]) -> None:
        shares = refining.neighbor_shares(prepared[0].data)
        for (kind, meaning), share in zip(_KINDS.items(), shares, strict=True):
            self.shares[kind].setText(f"{share:.1%} {kind}: {meaning}")
