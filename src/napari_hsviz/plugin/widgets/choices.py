"""Drop-down lists of a viewer's layers."""

from __future__ import annotations

from collections.abc import Callable

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QComboBox

from napari_hsviz.plugin.cube_layers import CubeRecord
from napari_hsviz.plugin.results import Result
from napari_hsviz.plugin.widgets.controls import tip


def is_cube(layer: Layer) -> bool:
    return isinstance(layer, Image) and len(layer.data.shape) in (3, 4) and not Result.of(layer)


def is_picture(layer: Layer) -> bool:
    result = Result.of(layer)
    return isinstance(layer, Image) and layer.rgb and (result is None or result.role == "picture")


def is_region(layer: Layer) -> bool:
    return isinstance(layer, Shapes | Labels)


def source_of(viewer: ViewerModel, layer: Layer | None) -> Layer | None:
    """The cube that one of our results was made of, if it is still there."""
    if (result := Result.of(layer)) is None:
        return None
    for other in viewer.layers:
        record = CubeRecord.of(other)
        if (record.identity if record else other.unique_id) == result.scene.identity:
            return other
    return None


class LayerChoice(QComboBox):
    """The layers that `accepts` takes, top first, after an entry `nothing` if there is one."""

    chosen = Signal()

    def __init__(
        self, viewer: ViewerModel, accepts: Callable[[Layer], bool], help: str, nothing: str = ""
    ) -> None:
        super().__init__()
        self._viewer, self._accepts, self._nothing = viewer, accepts, nothing
        self._layers: list[Layer | None] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        tip(self, help)
        self.refresh()
        self.currentIndexChanged.connect(self.chosen)

    @property
    def layer(self) -> Layer | None:
        return self._layers[self.currentIndex()] if self._layers else None

    def choose(self, layer: Layer | None) -> None:
        """Does nothing for a layer that is not on the list."""
        if layer in self._layers:
            self.setCurrentIndex(self._layers.index(layer))

    def refresh(self) -> None:
        before = self.layer
        found = [layer for layer in reversed(self._viewer.layers) if self._accepts(layer)]
        if self._accepts is is_cube:  # a color image can be a cube, but seldom is
            found.sort(key=lambda layer: bool(layer.rgb))
        self._layers = [None] * bool(self._nothing) + found
        self.blockSignals(True)
        self.clear()
        self.addItems([self._nothing if layer is None else layer.name for layer in self._layers])
        self.choose(before)
        self.blockSignals(False)
        if self.layer is not before:
            self.chosen.emit()
