"""Drop-down lists of things that come and go."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QComboBox

from napari_hsviz.plugin.layers.drawings import Drawing, is_drawing
from napari_hsviz.plugin.layers.session import Session
from napari_hsviz.plugin.widgets.controls import tip


class Choice(QComboBox):
    """`chosen` comes with a choice by the user or by `choose`, and not with a new list."""

    chosen = Signal()

    def __init__(self, help: str) -> None:
        super().__init__()
        self._items: list[tuple[str, Any]] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.setMaxVisibleItems(20)
        tip(self, help)
        self.currentIndexChanged.connect(self.chosen)

    @property
    def value(self) -> Any:
        return self._items[self.currentIndex()][1] if self._items else None

    def choose(self, value: Any) -> None:
        """Does nothing for a value that is not on the list."""
        if value in (values := [own for _, own in self._items]):
            self.setCurrentIndex(values.index(value))

    def offer(self, items: Sequence[tuple[str, Any]], *wanted: Any) -> None:
        """These names and values, with the `wanted` one chosen, or else the same as before."""
        before = wanted or (self.value,)
        self.blockSignals(True)
        if list(items) != self._items:
            self._items = list(items)
            self.clear()
            self.addItems([name for name, _ in items])
        self.choose(before[0])
        self.blockSignals(False)


class RegionChoice(Choice):
    """The cube's regions, and the user's Shapes and Labels layers, after an entry for none."""

    def __init__(self, help: str, nothing: str = "none") -> None:
        super().__init__(help)
        self._nothing = nothing

    def refresh(self, session: Session) -> None:
        cube, layers = session.workspace.cube, reversed(session.viewer.layers)
        own = [(f"{one.number}: {one.name}", one) for one in (cube.regions if cube else ())]
        drawn = [(f"layer {layer.name}", layer) for layer in layers if is_drawing(layer)]
        self.offer([(self._nothing, None), *own, *drawn])

    @property
    def place(self) -> Any:
        """A `Region`, a `Drawing` of the layer as it is now, or None."""
        return Drawing.of(self.value) if isinstance(self.value, Layer) else self.value
