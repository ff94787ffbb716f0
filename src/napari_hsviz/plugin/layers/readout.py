"""What is written on the canvas: the band, the value and place under the cursor, and the scales."""

from __future__ import annotations

import weakref
from collections.abc import Hashable

import numpy as np
from napari.components import ViewerModel
from napari.components.overlays import ScaleBarOverlay, TextOverlay
from napari.layers import Image, Layer

from napari_hsviz.cube import Cube
from napari_hsviz.plugin.layers import marks
from napari_hsviz.plugin.layers.tags import CubeTag, ImageTag
from napari_hsviz.plugin.layers.view import band_shown
from napari_hsviz.plugin.state.map_units import MapUnits, round_length

CAPTION, SCALE_TITLE = "hsviz", "hsviz scale"
BAR, BAR_LABEL = "hsviz scale bar", "hsviz scale bar label"
_RESTACKING = ("inserted", "removed", "reordered", "visible")
_UNSEEN = 0.01, 0.02  # font sizes
_BAR_PIXELS = 140  # at most, on the screen


class Readout:
    """It describes only what is on top, and fits a cube's contrast to the band."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._band = ""
        self._scaled: Hashable = None
        self._placed: tuple[Layer, Cube] | None = None  # the top layer that has a cube's pixels
        self._units: weakref.WeakKeyDictionary[Cube, MapUnits] = weakref.WeakKeyDictionary()
        self._limits: weakref.WeakKeyDictionary[Layer, list[float]] = weakref.WeakKeyDictionary()
        overlays, events = viewer.canvas.overlays, viewer.layers.events
        overlays[CAPTION] = TextOverlay(position="bottom_left", font_size=10)
        overlays[SCALE_TITLE] = TextOverlay(position="top_right", font_size=10)
        viewer.canvas.overlay_tiling.top_right = "vertical"  # the color bar under its title
        # napari's own label would count pixels, which stay the layers' unit.
        overlays[BAR] = ScaleBarOverlay(position="top_left", font_size=_UNSEEN[0], order=1)
        overlays[BAR_LABEL] = TextOverlay(position="top_left", font_size=10, order=2)
        # Plain functions, since napari holds methods only weakly.
        viewer.dims.events.point.connect(lambda _: self._follow_band())
        viewer.cursor.events.position.connect(lambda _: self._write())
        viewer.canvas.grid.events.enabled.connect(lambda _: self._on_layers("visible"))
        viewer.dims.events.ndisplay.connect(lambda _: self._follow_zoom())
        viewer.dims.events.order.connect(lambda _: self._follow_zoom())
        viewer.scene.camera.events.zoom.connect(lambda _: self._follow_zoom())
        events.connect(lambda event: self._on_layers(event.type))
        self._on_layers("inserted")

    def refresh(self) -> None:
        """Update after a change for which napari sends no event, such as a new pixel size."""
        self._on_layers("visible")

    def _on_layers(self, change: str) -> None:
        if change in _RESTACKING:
            self._follow_stack()
            self._follow_band()
        elif change == "data":  # a tool has put another map into its layer
            self._follow_stack()
            self._write()
        if change in (*_RESTACKING, "set_data", "scale"):
            self._follow_zoom()

    def _follow_band(self) -> None:
        self._band = ""
        for layer in self._viewer.layers:
            tag = CubeTag.of(layer)
            if tag is None:
                is_cover = isinstance(layer, Image) and layer.rgb and layer.visible
                self._band = "" if is_cover else self._band
            elif (band := band_shown(self._viewer, layer, tag.band_axis)) is not None:
                self._band = _band_text(tag.cube, band) if layer.visible else self._band
                # Limits that the user has set stay as they are.
                if self._limits.setdefault(layer, layer.contrast_limits) == layer.contrast_limits:
                    if (limits := tag.limits[band].tolist()) != layer.contrast_limits:
                        layer.contrast_limits = limits
                    self._limits[layer] = layer.contrast_limits
        self._write()

    def _follow_stack(self) -> None:
        """One color bar, that of the map on top."""
        viewer, top = self._viewer, self._top_map()
        self._placed = None
        for layer in viewer.layers:
            tag = ImageTag.of(layer)
            if layer.visible and tag and tag.role == "picture":
                self._placed = layer, tag.dataset.cube
            elif layer.visible and (own := CubeTag.of(layer)):
                self._placed = layer, own.cube
        if (scaled := top and top.unique_id) != self._scaled:
            self._scaled = scaled
            for layer in filter(_title, viewer.layers):
                layer.colorbar.visible = layer is top
        title = viewer.canvas.overlays[SCALE_TITLE]
        title.text, title.visible = _title(top) if top else "", top is not None

    def _follow_zoom(self) -> None:
        viewer = self._viewer
        marks.fit_lines(viewer)
        bar, label = viewer.canvas.overlays[BAR], viewer.canvas.overlays[BAR_LABEL]
        size = self._map_units().pixel_size if self._placed and self._is_flat() else None
        if size and self._placed:
            layer = self._placed[0]
            # The meters that one unit of the world spans along the screen's horizontal.
            ends = [layer.world_to_data(np.r_[np.zeros(layer.ndim - 1), x]) for x in (0, 1)]
            meters = float(np.hypot(*(np.subtract(*ends)[-2:] * size)))
            length, label.text = round_length(meters * _BAR_PIXELS / viewer.scene.camera.zoom)
            if bar.length != length / meters:
                bar.length = length / meters
                # napari draws a new length only with the next zoom, or with a new font size.
                bar.font_size = _UNSEEN[bar.font_size == _UNSEEN[0]]
        bar.visible = label.visible = size is not None

    def _write(self) -> None:
        caption, lines = self._viewer.canvas.overlays[CAPTION], []
        if not self._viewer.canvas.grid.enabled:
            lines = ["     ".join(filter(None, [self._band, self._value()])), self._position()]
        caption.text = "\n".join(filter(None, lines))
        caption.visible = bool(caption.text)

    def _is_flat(self) -> bool:
        dims = self._viewer.dims
        is_upright = tuple(dims.displayed) == (dims.ndim - 2, dims.ndim - 1)
        return is_upright and not self._viewer.canvas.grid.enabled

    def _map_units(self) -> MapUnits:
        assert self._placed is not None
        if (cube := self._placed[1]) not in self._units:
            self._units[cube] = MapUnits(cube)
        return self._units[cube]

    def _top_map(self) -> Image | None:
        """Our map that no other image covers."""
        shown = [one for one in self._viewer.layers if isinstance(one, Image) and one.visible]
        shown = [layer for layer in shown if not (marks.is_marks(layer) or _is_shade(layer))]
        return shown[-1] if shown and _title(shown[-1]) else None

    def _value(self) -> str:
        layer, position = self._top_map(), self._viewer.cursor.position
        if layer is None or not self._is_flat() or len(position) < layer.ndim:
            return ""
        layers, texts = self._viewer.layers, []
        over = layers[layers.index(layer) + 1 :][:1]
        for one in (layer, *(shade for shade in over if shade.visible and _is_shade(shade))):
            value = one.get_value(position, world=True)
            value = value[1] if isinstance(value, tuple) else value
            if value is not None and not np.isnan(value):
                texts.append(f"{_title(one)}: {_number_text(value, one.contrast_limits)}")
        return "\n".join(texts)

    def _position(self) -> str:
        position = self._viewer.cursor.position
        if self._placed is None or not self._is_flat():
            return ""
        layer, cube = self._placed
        if cube.transform is None or len(position) < layer.ndim:
            return ""
        row, col = np.floor(np.add(layer.world_to_data(position)[-2:], 0.5)).astype(int).tolist()
        is_inside = 0 <= row < cube.shape[1] and 0 <= col < cube.shape[2]
        return self._map_units().position_text(row, col) if is_inside else ""


def _band_text(cube: Cube, band: int) -> str:
    text = f"band {band}"
    if axis := cube.axis:
        value = format(axis.values[band], ".1f" if axis.unit == "nm" else ".6g")
        text += f", {value} {axis.unit}".rstrip()
    return text if cube.good_bands[band] else f"{text} (left out)"


def _number_text(value: float, limits: list[float]) -> str:
    """The value with enough digits to tell a hundred steps of the color scale apart."""
    digits = np.log10(max(abs(float(value)) / float(limits[1] - limits[0]), 1e-30)) + 3
    return np.format_float_positional(
        value, int(np.clip(np.ceil(digits), 3, 7)), fractional=False, trim="-"
    )


def _is_shade(layer: Layer) -> bool:
    tag = ImageTag.of(layer)
    return tag is not None and tag.is_shade


def _title(layer: Layer) -> str:
    tag = ImageTag.of(layer)
    return tag.title if tag else ""
