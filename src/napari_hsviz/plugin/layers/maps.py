"""Any `Map` as a layer."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer
from napari.utils.colormaps import Colormap, DirectLabelColormap

from napari_hsviz.plugin.layers.images import LayerSpec, image_layer
from napari_hsviz.plugin.layers.marks import marks_layer
from napari_hsviz.plugin.layers.tags import KEY, ImageTag, Owner
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.maps import MapEntry
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.state.workspace import CubeEntry
from napari_hsviz.quality.marks import ALL_MARKS, Outlines
from napari_hsviz.rendering.map import (
    Map,
    image_of,
    restyled,
    scaled_style,
    shade_of,
    shaded_by,
    style_of,
)
from napari_hsviz.rendering.styles import POSITION, Style


def map_layer(
    entry: MapEntry,
    owner: Owner = "user",
    role: str = "map",
    picture: Picture | None = None,
    outlines: Outlines = ALL_MARKS,
) -> LayerSpec:
    """This reads the cube, so call it off the main thread. `picture` is the one it describes."""
    tag = ImageTag(entry.dataset, role, entry.name, picture, owner, map=entry)
    images, first = [image_of(frame) for frame in entry.frames], entry.frames[0]
    style = style_of(first)
    if style.kind == "marks":
        return marks_layer(tag, images, outlines)
    if style.kind == "classes":
        attributes: dict[str, Any] = {"colormap": label_colors(style.colors), "opacity": 1}
        if style.meanings:
            numbers = list(range(len(style.meanings)))
            attributes["features"] = {"index": numbers, first.name: list(style.meanings)}
        return image_layer(tag, images, attributes, Labels)
    spec = image_layer(tag, images, {"rgb": False, "colormap": colormap_of(style)})
    coarsest = spec.data[-1] if isinstance(spec.data, list) else spec.data
    limits = scaled_style(first, coarsest if isinstance(coarsest, np.ndarray) else None).limits
    spec.attributes["contrast_limits"] = limits
    return spec


def map_layers(dataset: Dataset, map: Map, owner: Owner) -> list[LayerSpec]:
    """The layer of a map of one frame, and over it that of its shade, if it has one."""
    specs = [map_layer(MapEntry(dataset, (map,), map.name), owner)]
    if shade := shade_of(map):
        entry = MapEntry(dataset, (shade,), f"brightness: {shade.name}")
        specs.append(map_layer(entry, owner, "shade"))
    return specs


def kept_map_layers(viewer: ViewerModel, cube: CubeEntry | None) -> list[Layer]:
    """The cube's maps that have a color bar, the topmost first."""
    tagged = ((layer, ImageTag.of(layer)) for layer in reversed(viewer.layers))
    return [
        layer
        for layer, tag in tagged
        if tag and tag.title and not tag.is_shade and tag.owner == "user" and tag.entry is cube
    ]


def shown_map(layers: Sequence[Layer], frame: int = 0) -> Map:
    """The map of what `map_layers` made, with the limits that the user has given the layers."""
    maps = []
    for layer in layers:
        frames = layer.metadata[KEY].map.frames
        limits = tuple(map(float, layer.contrast_limits))
        maps.append(restyled(frames[min(frame, len(frames) - 1)], limits=limits))
    return maps[0] if len(maps) == 1 else shaded_by(maps[0], maps[1])


def take_limits(layer: Layer) -> None:
    """Give the layer's maps the limits that it has now, so that exports look as it does."""
    if (tag := ImageTag.of(layer)) and tag.map and tag.title:
        limits = tuple(map(float, layer.contrast_limits))
        tag.map.frames = tuple(restyled(frame, limits=limits) for frame in tag.map.frames)


def colormap_of(style: Style) -> Colormap:
    # napari tells colormaps apart by their names.
    digest = hashlib.sha256(repr((style.colors, style.stops, style.below)).encode()).hexdigest()
    below = {} if style.below is None else {"low_color": style.below}
    # Without a position, a pixel is black. The picture's color would be read as a position.
    missing = {"nan_color": "black"} if style.colors == POSITION.colors else {}
    name = f"hsviz {digest[:6]}"
    return Colormap(style.rgba, name=name, controls=style.positions, **below, **missing)


def label_colors(colors: Sequence[str]) -> DirectLabelColormap:
    return DirectLabelColormap(color_dict=dict([(None, "transparent"), *enumerate(colors)]))
