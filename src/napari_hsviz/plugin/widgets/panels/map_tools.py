"""The folded parts of the Measure panel: thresholds, the best measure, and maps as colors."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLineEdit, QSlider, QTreeWidgetItem, QVBoxLayout, QWidget

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.maps.composite import CHANNELS, composite
from napari_hsviz.maps.separation import Suggestion, suggestions
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.maps import kept_map_layers, shown_map
from napari_hsviz.plugin.layers.pictures import picture_layer
from napari_hsviz.plugin.state.annotations import Region
from napari_hsviz.plugin.state.measuring import masks_of, pixels_of, selection_of
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.state.sources import parse_number
from napari_hsviz.plugin.state.targets import LegendEntry
from napari_hsviz.plugin.widgets.choices import Choice
from napari_hsviz.plugin.widgets.controls import Text, form, row, table, tip
from napari_hsviz.rendering.map import Map

if TYPE_CHECKING:
    from napari_hsviz.plugin.widgets.panels.measure import MeasurePanel

_STEPS = 200  # of the threshold's slider
_SELECTION = "selection"  # the role of the layer that shows it
_SUGGESTIONS = 3


class _Tool(QWidget):
    def __init__(self, panel: MeasurePanel) -> None:
        super().__init__()
        self._panel, self._controller, self._session = panel, panel.controller, panel.session
        self._body = QVBoxLayout(self)
        self._body.setContentsMargins(0, 0, 0, 0)

    def _map_layers(self) -> list[tuple[str, Any]]:
        """The measured map and the kept ones, the topmost first."""
        kept = kept_map_layers(self._session.viewer, self._session.workspace.cube)
        own = [one for one in self._panel.layers[:1] if self._panel.map and one not in kept]
        return [(layer.name, layer) for layer in (*own, *kept)]


class ThresholdTool(_Tool):
    """The pixels above or below a value of a map become a region, or the cube's mask."""

    def __init__(self, panel: MeasurePanel) -> None:
        super().__init__(panel)
        self.source = Choice("The measured map, or one that you have kept.")
        self.side = Choice("Which pixels are selected.")
        self.side.offer([("above", True), ("below", False)])
        self.value = tip(QLineEdit(), "The threshold, in the map's unit. Press Enter.")
        self.slider = tip(
            QSlider(Qt.Orientation.Horizontal), "From one end of the color bar to the other."
        )
        self.slider.setRange(0, _STEPS)
        self.slider.setValue(_STEPS // 2)
        self.region_button = panel.action(
            "Make region", "Make a region of the selected pixels.", self.make_region
        )
        self.mask_button = panel.action(
            "Use as mask",
            "Keep only the selected pixels. The Cube page removes a mask.",
            self.use_as_mask,
        )
        self._body.addWidget(form(map=self.source, select=row(self.side, self.value)))
        self._body.addWidget(self.slider)
        self._body.addWidget(row(self.region_button, self.mask_button))
        self._scaled: Any = None
        preview = self._controller.guarded(self._preview)
        self.slider.valueChanged.connect(lambda _: self._follow_slider())
        for signal in (self.slider.valueChanged, self.value.returnPressed, self.side.chosen):
            signal.connect(preview)
        self.source.chosen.connect(self._session.workspace.changed)

    def refresh(self) -> None:
        self.source.offer(self._map_layers())
        layer = self.source.value
        self.setEnabled(layer is not None)
        if layer is not None and (scaled := (layer.unique_id, layer.name)) != self._scaled:
            self._scaled = scaled
            self.hide_selection()
            self._follow_slider()

    def hide_selection(self) -> None:
        self._session.remove_helper(_SELECTION)

    def make_region(self) -> None:
        self._with_region(self._session.workspace.add)

    def use_as_mask(self) -> None:
        self._with_region(self._controller.keep_only)

    def _with_region(self, use: Callable[[Region], object]) -> None:
        selection, dataset = self._selection(), self._panel.dataset

        def done(pixels: Array) -> None:
            self.hide_selection()
            use(Region.of_mask(dataset, pixels, selection.name))

        self._controller.asking.start(partial(pixels_of, selection), done)

    def _selection(self) -> Map:
        if (
            self.source.value is None
            or (threshold := parse_number(self.value.text(), "the threshold")) is None
        ):
            raise InputError("choose a map, and type a threshold or move the slider")
        map = shown_map([self.source.value], self._controller.frame)
        if map.shape != self._panel.dataset.shape:
            raise InputError(f"{map.name!r} was made before the cube was cropped; measure it again")
        return selection_of(map, threshold, self.side.value)

    def _follow_slider(self) -> None:
        if (layer := self.source.value) is not None:
            low, high = layer.contrast_limits
            digits = max(0, int(np.ceil(-np.log10((high - low) / _STEPS))))
            self.value.setText(f"{low + (high - low) * self.slider.value() / _STEPS:.{digits}f}")

    def _preview(self) -> None:
        selection = self._selection()
        work = partial(
            previews.tool_map, self._panel.dataset, selection, _SELECTION, selection.name
        )
        self._controller.asking.start(work, self._session.add_helper, patience=0.4)


class SeparationTool(_Tool):
    """Lists the measures that tell two regions or legend entries apart best."""

    def __init__(self, panel: MeasurePanel, adopt: Callable[[Suggestion], object]) -> None:
        super().__init__(panel)
        self._adopt, self.found = adopt, list[Suggestion]()
        self.first, self.second = (Choice("A region, or an entry of the legend.") for _ in range(2))
        self.button = panel.action("Suggest", "Search ranges and ratios of bands.", self.suggest)
        self.table = table("Click a row to see its map. Separation is in standard deviations.", 2)
        self.table.setHeaderLabels(["measure", "separation"])
        self.table.setHeaderHidden(False)
        self.outcome = Text(faint=True)
        for widget in (form(first=self.first, second=self.second), self.button, self.table):
            self._body.addWidget(widget)
        self._body.addWidget(self.outcome)
        self.table.currentItemChanged.connect(lambda item, _: self._choose(item))
        for choice in (self.first, self.second):
            choice.chosen.connect(self.forget)

    def refresh(self) -> None:
        cube, key = self._session.workspace.cube, self._controller.legend
        items: list[tuple[str, Any]] = []
        items += [(f"{one.number}: {one.name}", one) for one in (cube.regions if cube else ())]
        items += [(name, LegendEntry(index)) for index, name in enumerate(key.names if key else ())]
        self.first.offer(items)
        self.second.offer([item for item in items if item[1] != self.first.value])
        self.button.setEnabled(len(items) > 1)

    def forget(self) -> None:
        self.found = []
        self.table.clear()
        self.table.hide()
        self.outcome.setText("")
        self.refresh()

    def suggest(self) -> None:
        groups, key = (self.first.value, self.second.value), self._controller.legend
        dataset = self._panel.dataset
        self._controller.asking.start(
            lambda: suggestions(dataset.cube, *masks_of(groups, dataset, key)), self._list
        )

    def _list(self, found: list[Suggestion]) -> None:
        self.table.clear()
        self.found = found[:_SUGGESTIONS]
        for one in self.found:
            self.table.addTopLevelItem(QTreeWidgetItem([one.name, f"{one.separation:.3g}"]))
        self.table.show()
        self.table.setCurrentItem(self.table.topLevelItem(0))

    def _choose(self, item: QTreeWidgetItem | None) -> None:
        if item is not None and self.found:
            chosen = self.found[self.table.indexOfTopLevelItem(item)]
            self.outcome.setText(chosen.note)
            self._adopt(chosen)


class ChannelsTool(_Tool):
    """Up to three maps become the red, green and blue of a picture."""

    def __init__(self, panel: MeasurePanel) -> None:
        super().__init__(panel)
        help = "It runs from dark to full between the ends of the map's color bar."
        self.choices = {channel: Choice(help) for channel in CHANNELS}
        self.button = panel.action(
            "Make picture", "Make the picture. You can export it like any other.", self.make
        )
        self._offered: list[Any] = []
        self._body.addWidget(Text("Keep each map first.", faint=True))
        self._body.addWidget(form(**self.choices))
        self._body.addWidget(self.button)

    def refresh(self) -> None:
        items = self._map_layers()[::-1]
        layers = [layer for _, layer in items]
        for choice, layer in zip(self.choices.values(), [*layers, None, None, None], strict=False):
            is_new = choice.value is None and layer not in self._offered
            choice.offer([("none", None), *items], layer if is_new else choice.value)
        self._offered = layers
        self.button.setEnabled(bool(items))

    def make(self) -> None:
        layers, frame = [choice.value for choice in self.choices.values()], self._controller.frame
        maps = [None if layer is None else shown_map([layer], frame) for layer in layers]
        entry, dataset = self._session.workspace.required_cube(), self._panel.dataset
        if any(map and map.shape != dataset.shape for map in maps):
            raise InputError("a map was made before the cube was cropped; measure it again")
        name = " / ".join(map.name if map else "none" for map in maps)

        def work() -> LayerSpec:
            return picture_layer(Picture(dataset, (composite(maps),), name))

        def done(spec: LayerSpec) -> None:
            self._session.add_picture(entry, spec)
            self._panel.clear()

        self._controller.asking.start(work, done)
