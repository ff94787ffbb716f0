"""What follows the band slider and the cursor in a viewer that shows our layers."""

from __future__ import annotations

import weakref
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.components.overlays import TextOverlay
from napari.layers import Image, Layer

from napari_hsviz.plugin import marks
from napari_hsviz.plugin.cube_layers import CubeRecord
from napari_hsviz.plugin.pyramids import pyramid_of
from napari_hsviz.plugin.records import KEY
from napari_hsviz.plugin.results import Result
from napari_hsviz.plugin.tiles import STORE

OVERLAY, SCALE_TITLE = "hsviz", "hsviz scale"
_TITLES = {"quality": "correlation", "difference": "CIELAB difference"}
_RESTACKING = ("inserted", "removed", "reordered", "visible")


def watch(viewer: ViewerModel) -> None:
    """Show the wavelength, a color bar and the value under the cursor; fit contrast to the band."""
    if OVERLAY not in viewer.canvas.overlays:
        viewer.canvas.overlays[OVERLAY] = TextOverlay(position="bottom_left", font_size=11)
        viewer.canvas.overlays[SCALE_TITLE] = TextOverlay(position="top_right", font_size=11)
        readout = _Readout(viewer)
        events = viewer.layers.events
        # Plain functions, since napari holds methods only weakly.
        for emitter in (viewer.dims.events.point, events.inserted, events.removed):
            emitter.connect(lambda _: readout.follow_band())
        viewer.cursor.events.position.connect(lambda _: readout.write())
        viewer.canvas.grid.events.enabled.connect(lambda _: readout.write())
        events.connect(lambda event: readout.follow_stack(event.type))
        events.removed.connect(_release)
        for emitter in (viewer.scene.camera.events, viewer.dims.events.point):
            emitter.connect(lambda _: STORE.view_moved())
        for emitter in (viewer.scene.camera.events.zoom, events):
            emitter.connect(lambda event: readout.follow_zoom(event.type))
        with suppress(ValueError):  # the user's own use of the key comes first
            viewer.bind_key(marks.KEY, marks.toggle)
        readout.follow_band()


def band_shown(viewer: ViewerModel, layer: Layer, axis: int = 0) -> int | None:
    """Where the slider stands along one of the layer's axes, or None if that is beyond it."""
    if viewer.dims.ndim < layer.ndim or axis >= layer.ndim:
        return None
    band = round(layer.world_to_data(viewer.dims.point)[axis])
    return int(band) if 0 <= band < layer.data.shape[axis] else None


def _release(event: Any) -> None:
    if pyramid := pyramid_of(event.value.data if hasattr(event.value, "multiscale") else None):
        pyramid.release()


class _Readout:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = weakref.ref(viewer)
        self._band = ""
        self._scaled: Hashable = None
        self._limits: weakref.WeakKeyDictionary[Layer, list[float]] = weakref.WeakKeyDictionary()

    def follow_band(self) -> None:
        if (viewer := self._viewer()) is None:
            return
        self._band = ""
        for layer in viewer.layers:
            record = CubeRecord.of(layer)
            if record is None or (band := band_shown(viewer, layer, record.band_axis)) is None:
                continue
            cube = record.cube
            self._band = f"band {band}"
            if axis := cube.axis:
                value = format(axis.values[band], ".1f" if axis.unit == "nm" else ".6g")
                self._band += f", {value} {axis.unit}".rstrip()
            self._band += "" if cube.good_bands[band] else " (left out)"
            # Limits that the user has set stay as they are.
            if self._limits.setdefault(layer, layer.contrast_limits) == layer.contrast_limits:
                layer.contrast_limits = record.limits[band].tolist()
                self._limits[layer] = layer.contrast_limits
        self.write()

    def follow_zoom(self, change: str) -> None:
        if change in ("zoom", "inserted", "set_data") and (viewer := self._viewer()) is not None:
            marks.fit_lines(viewer)

    def follow_stack(self, change: str) -> None:
        """One color bar, that of the map on top."""
        if change not in _RESTACKING or (viewer := self._viewer()) is None:
            return
        top = _top_map(viewer)
        if (scaled := top and top.unique_id) != self._scaled:
            self._scaled = scaled
            for layer in filter(_is_map, viewer.layers):
                layer.colorbar.visible = layer is top
            title = viewer.canvas.overlays[SCALE_TITLE]
            title.text, title.visible = _title(top) if top else "", top is not None
        self.write()

    def write(self) -> None:
        if (viewer := self._viewer()) is None or OVERLAY not in viewer.canvas.overlays:
            return
        overlay = viewer.canvas.overlays[OVERLAY]
        parts = [] if viewer.canvas.grid.enabled else [self._band, _value_under_cursor(viewer)]
        overlay.text = "     ".join(filter(None, parts))
        overlay.visible = bool(overlay.text)


def _title(layer: Layer) -> str:
    role = layer.metadata[KEY].role
    return _TITLES.get(role, str(role))


def _is_map(layer: Layer) -> bool:
    is_ours = Result.of(layer) is not None and not marks.is_marks(layer)
    return isinstance(layer, Image) and not layer.rgb and is_ours


def _top_map(viewer: ViewerModel) -> Image | None:
    """Our map that no other image covers."""
    shown = [layer for layer in viewer.layers if isinstance(layer, Image) and layer.visible]
    shown = [layer for layer in shown if not marks.is_marks(layer)]
    return shown[-1] if shown and _is_map(shown[-1]) else None


def _value_under_cursor(viewer: ViewerModel) -> str:
    layer, position = _top_map(viewer), viewer.cursor.position
    if layer is None or viewer.dims.ndisplay != 2 or len(position) < layer.ndim:
        return ""
    value = layer.get_value(position, world=True)
    value = value[1] if isinstance(value, tuple) else value
    return "" if value is None or np.isnan(value) else f"{_title(layer)} {value:.3f}"
