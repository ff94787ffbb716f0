"""Drop-down lists of things that come and go."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from napari.layers import Layer
from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QCheckBox, QComboBox

from napari_hsviz.materials.legend import Legend
from napari_hsviz.plugin.layers.drawings import Drawing, is_drawing
from napari_hsviz.plugin.layers.session import Session
from napari_hsviz.plugin.state.masks import AllBut, LegendEntry
from napari_hsviz.plugin.state.workspace import Workspace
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
        self.offer([(self._nothing, None), *_regions_and_drawings(session)])

    @property
    def place(self) -> Any:
        """A `Region`, a `Drawing` of the layer as it is now, or None."""
        return _as_place(self.value)


class MaskChoice(Choice):
    """What a cube can be masked to: a region or drawing, all but that, or all but a material."""

    def __init__(self) -> None:
        super().__init__("The pixels to keep. To remove a background, choose its legend entry.")

    def refresh(self, session: Session, legend: Legend | None) -> None:
        places, picture = _regions_and_drawings(session), session.workspace.picture
        items: list[tuple[str, Any]] = [("no change", None)]
        items += [(f"only {name}", place) for name, place in places]
        items += [(f"all but {name}", AllBut(place)) for name, place in places]
        if legend is not None and picture is not None:
            for index, name in enumerate(legend.names):
                entry = LegendEntry(legend, index, picture.dataset)
                items.append((f"all but {name}", AllBut(entry)))
        self.offer(items)

    @property
    def place(self) -> Any:
        """Something that can say `where` it is in a dataset, or None."""
        value = self.value
        return AllBut(_as_place(value.place)) if isinstance(value, AllBut) else _as_place(value)


def _regions_and_drawings(session: Session) -> list[tuple[str, Any]]:
    cube, layers = session.workspace.cube, reversed(session.viewer.layers)
    own = [(f"{one.number}: {one.name}", one) for one in (cube.regions if cube else ())]
    return [*own, *((f"layer {layer.name}", layer) for layer in layers if is_drawing(layer))]


def _as_place(value: Any) -> Any:
    return Drawing.of(value) if isinstance(value, Layer) else value


class RangeBox(QCheckBox):
    """Whether spectra are compared only in the range that was dragged on the plot."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.clicked.connect(self._choose)
        tip(self, "Drag over a peak or an absorption on the plot, to compare only that range.")

    def refresh(self) -> None:
        span = self._workspace.span
        is_range = span is not None and span[0] < span[1]
        self.setEnabled(is_range)
        self.setChecked(self._workspace.matching.within is not None)
        self.setText(
            "only from {:.5g} to {:.5g}".format(*span)
            if span and is_range
            else "only a range (drag on the plot)"
        )

    def _choose(self, is_checked: bool) -> None:
        self._workspace.matches_span = is_checked
        self._workspace.changed()
