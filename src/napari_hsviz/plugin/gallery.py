"""Compared pictures as layers, side by side."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from napari_hsviz.plugin.records import KEY
from napari_hsviz.plugin.rendering import scored
from napari_hsviz.plugin.results import Prepared
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.quality.comparison import Entry, contest


def contested(
    scene: Scene, contestants: dict[str, Any], **settings: Any
) -> Iterator[tuple[Entry, list[Prepared]]]:
    """Each entry as it finishes, with its picture, correlation and marks unless it failed."""
    for entry in contest(scene.cube, contestants, **settings):
        if entry.picture is None or entry.quality is None:
            yield entry, []
        else:
            yield entry, scored(scene, [entry.picture], None, entry.name, [entry.quality])


class Gallery:
    """Hides the viewer's other layers while it is open."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._stacks: dict[str, list[Layer]] = {}
        self._hidden: weakref.WeakSet[Layer] = weakref.WeakSet()
        self._grid: dict[str, Any] | None = None
        self._roles = {"picture", "hidden"}

    def add(self, name: str, prepared: list[Prepared]) -> None:
        """Its layers stay hidden until it is shown."""
        picture, quality, _ = self._stacks[name] = [one.layer(visible=False) for one in prepared]
        picture.name_overlay.visible = True
        quality.colorbar.position = "bottom_right"
        layers = self._viewer.layers
        others = [layer for stack in self._stacks.values() for layer in stack if layer in layers]
        below = min(map(layers.index, others), default=len(layers))
        for index, layer in enumerate(self._stacks[name], below):
            layers.insert(index, layer)

    def show(self, name: str | None = None) -> None:
        """One picture, or all in a grid."""
        layers, grid = self._viewer.layers, self._viewer.canvas.grid
        stacks = [stack for own, stack in self._stacks.items() if name in (None, own)]
        stacks = [stack for stack in stacks if all(layer in layers for layer in stack)]
        if not stacks:
            return
        if self._grid is None:
            self._grid = {"enabled": grid.enabled, "stride": grid.stride, "shape": grid.shape}
        shown = [layer for stack in reversed(stacks) for layer in stack]
        own = [layer for stack in self._stacks.values() for layer in stack]
        grid.enabled = False  # or each change would lay it out anew
        self._hidden.update(layer for layer in layers if layer.visible and layer not in own)
        self._show_only([layer for layer in shown if layer.metadata[KEY].role in self._roles])
        if len(stacks) > 1:
            # A negative stride groups layers from the top down, whatever lies beneath.
            if list(layers)[-len(shown) :] != shown:
                layers.move_multiple([layers.index(layer) for layer in shown], len(layers))
            grid.update({"stride": -3, "shape": (-1, -1)})
            grid.enabled = True
        layers.selection.active = stacks[0][0]
        self._viewer.reset_view()

    def show_role(self, role: str, shown: bool) -> None:
        self._roles = self._roles | {role} if shown else self._roles - {role}
        for picture, *others in self._stacks.values():
            for layer in others:
                layer.visible = picture.visible and layer.metadata[KEY].role in self._roles

    def close(self) -> None:
        """Remove its layers, and put the viewer back as it was."""
        layers, grid = self._viewer.layers, self._viewer.canvas.grid
        if self._grid is not None:
            grid.enabled = False
        with layers.batched_update():
            for layer in [x for x in layers if any(x in stack for stack in self._stacks.values())]:
                layers.remove(layer)
        for layer in self._hidden:
            layer.visible = True
        if self._grid is not None:
            grid.update(self._grid)
            self._viewer.reset_view()
        self._stacks, self._hidden, self._grid = {}, weakref.WeakSet(), None

    def _show_only(self, shown: list[Layer]) -> None:
        """In an order that never uncovers a layer in passing, which would build its color bar."""
        for layer in reversed(self._viewer.layers):
            if layer in shown and not layer.visible:
                layer.visible = True
        for layer in self._viewer.layers:
            if layer not in shown and layer.visible:
                layer.visible = False
