"""Compared pictures as layers, side by side."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from napari_hsviz.plugin.rendering import scored
from napari_hsviz.plugin.results import Prepared
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.quality.comparison import Entry, contest


def contested(
    scene: Scene, contestants: dict[str, Any], **settings: Any
) -> Iterator[tuple[Entry, list[Prepared]]]:
    """Each entry as it finishes, with its picture and quality layers unless it failed."""
    for entry in contest(scene.cube, contestants, **settings):
        if entry.picture is None or entry.quality is None:
            yield entry, []
        else:
            yield entry, scored(scene, [entry.picture], None, True, entry.name, [entry.quality])


class Gallery:
    """Hides the viewer's other layers while it is open."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._pairs: dict[str, list[Layer]] = {}
        self._hidden: weakref.WeakSet[Layer] = weakref.WeakSet()
        self._grid: dict[str, Any] | None = None
        self._with_quality = True

    def add(self, name: str, prepared: list[Prepared]) -> None:
        """The pair stays hidden until it is shown."""
        picture, quality = self._pairs[name] = [one.layer(visible=False) for one in prepared]
        picture.name_overlay.visible = True
        quality.colorbar.position = "bottom_right"
        layers = self._viewer.layers
        others = [layer for pair in self._pairs.values() for layer in pair if layer in layers]
        below = min(map(layers.index, others), default=len(layers))
        layers.insert(below, picture)
        layers.insert(below + 1, quality)

    def show(self, name: str | None = None) -> None:
        """One picture, or all in a grid."""
        layers, grid = self._viewer.layers, self._viewer.canvas.grid
        pairs = [pair for own, pair in self._pairs.items() if name in (None, own)]
        pairs = [pair for pair in pairs if all(layer in layers for layer in pair)]
        if not pairs:
            return
        if self._grid is None:
            self._grid = {"enabled": grid.enabled, "stride": grid.stride, "shape": grid.shape}
        shown = [layer for pair in reversed(pairs) for layer in pair]
        own = [layer for pair in self._pairs.values() for layer in pair]
        grid.enabled = False  # or each change would lay it out anew
        self._hidden.update(layer for layer in layers if layer.visible and layer not in own)
        self._show_only([layer for layer in shown if layer.rgb or self._with_quality])
        if len(pairs) > 1:
            # A negative stride pairs layers from the top down, whatever lies beneath.
            if list(layers)[-len(shown) :] != shown:
                layers.move_multiple([layers.index(layer) for layer in shown], len(layers))
            grid.update({"stride": -2, "shape": (-1, -1)})
            grid.enabled = True
        layers.selection.active = pairs[0][0]
        self._viewer.reset_view()

    def show_quality(self, shown: bool) -> None:
        self._with_quality = shown
        for picture, quality in self._pairs.values():
            quality.visible = picture.visible and shown

    def close(self) -> None:
        """Remove its layers, and put the viewer back as it was."""
        layers, grid = self._viewer.layers, self._viewer.canvas.grid
        if self._grid is not None:
            grid.enabled = False
        with layers.batched_update():
            for layer in [x for x in layers if any(x in pair for pair in self._pairs.values())]:
                layers.remove(layer)
        for layer in self._hidden:
            layer.visible = True
        if self._grid is not None:
            grid.update(self._grid)
            self._viewer.reset_view()
        self._pairs, self._hidden, self._grid = {}, weakref.WeakSet(), None

    def _show_only(self, shown: list[Layer]) -> None:
        """In an order that never uncovers a layer in passing, which would build its color bar."""
        for layer in reversed(self._viewer.layers):
            if layer in shown and not layer.visible:
                layer.visible = True
        for layer in self._viewer.layers:
            if layer not in shown and layer.visible:
                layer.visible = False
