"""Compared pictures as layers, side by side."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.pictures import overlay_layer, picture_layer
from napari_hsviz.plugin.layers.view import fit_layer
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.quality.comparison import Entry, contest

_ROLES = ("picture", "quality", "hidden")  # from the bottom up


def contested(
    dataset: Dataset, contestants: dict[str, Any], **settings: Any
) -> Iterator[Entry | LayerSpec]:
    """Each entry as it finishes, and then its picture and marks unless it failed."""
    for entry in contest(dataset.cube, contestants, **settings):
        yield entry
        if entry.picture is not None and entry.quality is not None:
            picture = Picture(dataset, (entry.picture,), entry.name, qualities={0: entry.quality})
            yield picture_layer(picture, "tool")
            yield overlay_layer(picture, "hidden", "tool")


class Gallery:
    """Hides the viewer's other layers while it is open."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.stacks: dict[str, dict[str, Layer]] = {}
        self._switched_off: weakref.WeakSet[Layer] = weakref.WeakSet()
        self._grid: dict[str, Any] | None = None
        self._roles = {"picture", "hidden"}
        self._camera: tuple[Any, float] = (0, 0, 0), 1
        self._alone: str | None = None

    @property
    def is_open(self) -> bool:
        return self._grid is not None

    def hides(self, layer: Layer) -> bool:
        return layer in self._switched_off

    def add(self, spec: LayerSpec) -> None:
        """Add a picture's layer, which stays invisible until it is shown."""
        assert spec.tag.picture is not None
        layers, layer = self._viewer.layers, spec.layer(visible=False)
        if spec.tag.role == "picture":
            layer.name_overlay.visible = True
        elif spec.tag.role == "quality":
            layer.colorbar.position = "bottom_right"
        self.stacks.setdefault(spec.tag.picture.name, {})[spec.tag.role] = layer
        layers.append(layer)

    def show(self, name: str | None = None) -> None:
        """One picture, or all in a grid."""
        layers, grid = self._viewer.layers, self._viewer.canvas.grid
        stacks = [stack for own, stack in self.stacks.items() if name in (None, own)]
        stacks = [stack for stack in stacks if all(layer in layers for layer in stack.values())]
        if not stacks:
            return
        if self._grid is None:
            self._grid = {"enabled": grid.enabled, "stride": grid.stride, "shape": grid.shape}
            self._camera = self._viewer.scene.camera.center, self._viewer.scene.camera.zoom
        self._alone = name
        roles = [role for role in _ROLES if all(role in stack for stack in stacks)]
        ordered = [stack[role] for stack in reversed(stacks) for role in roles]
        own = [layer for stack in self.stacks.values() for layer in stack.values()]
        grid.enabled = False  # or each change would lay it out again
        self._switched_off.update(layer for layer in layers if layer.visible and layer not in own)
        self._show_only([stack[role] for stack in stacks for role in roles if role in self._roles])
        # A negative stride groups layers from the top down, whatever lies beneath.
        if list(layers)[-len(ordered) :] != ordered:
            layers.move_multiple([layers.index(layer) for layer in ordered], len(layers))
        if len(stacks) > 1:
            grid.update({"stride": -len(roles), "shape": (-1, -1)})
            grid.enabled = True
        layers.selection.active = stacks[0]["picture"]
        fit_layer(self._viewer, stacks[0]["picture"])

    def show_role(self, role: str, shown: bool) -> None:
        self._roles = self._roles | {role} if shown else self._roles - {role}
        if self.is_open:
            self.show(self._alone)

    def close(self) -> None:
        """Remove its layers, and put the viewer back as it was."""
        layers, grid = self._viewer.layers, self._viewer.canvas.grid
        if self._grid is not None:
            grid.enabled = False
        own = [layer for stack in self.stacks.values() for layer in stack.values()]
        with layers.batched_update():
            for layer in [layer for layer in layers if layer in own]:
                layers.remove(layer)
        for layer in self._switched_off:
            layer.visible = True
        if self._grid is not None:
            grid.update(self._grid)
            self._viewer.scene.camera.center, self._viewer.scene.camera.zoom = self._camera
        self.stacks, self._switched_off, self._grid = {}, weakref.WeakSet(), None
        self._roles = {"picture", "hidden"}

    def _show_only(self, shown: list[Layer]) -> None:
        """Show only these layers.

        No other is uncovered on the way, which would build its color bar.
        """
        for layer in reversed(self._viewer.layers):
            if layer in shown and not layer.visible:
                layer.visible = True
        for layer in self._viewer.layers:
            if layer not in shown and layer.visible:
                layer.visible = False
