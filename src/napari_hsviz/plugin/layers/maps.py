"""Any `Map` as a layer."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from napari.utils.colormaps import Colormap, DirectLabelColormap

from napari_hsviz.plugin.layers.images import LayerSpec, image_layer
from napari_hsviz.plugin.layers.marks import marks_layer
from napari_hsviz.plugin.layers.tags import ImageTag, Owner
from napari_hsviz.plugin.state.maps import MapEntry
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.rendering.map import image_of, restyled, scaled_style, style_of
from napari_hsviz.rendering.styles import Style


def map_layer(
    entry: MapEntry, owner: Owner = "user", role: str = "map", picture: Picture | None = None
) -> LayerSpec:
    """This reads the cube, so call it off the main thread. `picture` is the one it describes."""
    tag = ImageTag(entry.dataset, role, entry.name, picture, owner, map=entry)
    images, first = [image_of(frame) for frame in entry.frames], entry.frames[0]
    style = style_of(first)
    if style.kind == "marks":
        return marks_layer(tag, images)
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


def take_limits(layer: Layer) -> None:
    """Give the layer's maps the limits that it has now, so that exports look as it does."""
    if (tag := ImageTag.of(layer)) and tag.map and tag.title:
        limits = tuple(map(float, layer.contrast_limits))
        tag.map.frames = tuple(restyled(frame, limits=limits) for frame in tag.map.frames)


def colormap_of(style: Style) -> Colormap:
    # napari tells colormaps apart by their names.
    digest = hashlib.sha256(repr((style.colors, style.stops, style.below)).encode()).hexdigest()
    below = {} if style.below is None else {"low_color": style.below}
    return Colormap(style.rgba, name=f"hsviz {digest[:6]}", controls=style.positions, **below)


def label_colors(colors: Sequence[str]) -> DirectLabelColormap:
    return DirectLabelColormap(color_dict=dict([(None, "transparent"), *enumerate(colors)]))
