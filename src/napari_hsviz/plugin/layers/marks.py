"""The marks as a layer whose lines keep their width on the screen at any zoom.

The layer holds each pixel's distance to the marks' edge. The graphics card interpolates that, and
the colormap shows only a narrow band of it, so zooming only has to move the contrast limits.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from napari.components import ViewerModel
from napari.layers import Layer
from napari.utils.colormaps import Colormap

from napari_hsviz.arrays import Array
from napari_hsviz.plugin.layers.images import LayerSpec, image_layer
from napari_hsviz.plugin.layers.pyramids import Finish
from napari_hsviz.plugin.layers.tags import ImageTag
from napari_hsviz.quality.marks import REACH, Outlines, outline_distance
from napari_hsviz.rendering.map import Thinned

ROLE, KEY = "hidden", "h"
_LINE = 1.5  # of the white line, and of the black one, in pixels of the screen
_WIDEST = 0.75  # in pixels of the layer; zoomed out, wider lines would cover the picture
_COLORMAP = Colormap(
    [(1, 1, 1, 0), (1, 1, 1, 1), (1, 1, 1, 1), (0, 0, 0, 1), (0, 0, 0, 1), (0, 0, 0, 0)],
    name="hsviz marks",
    controls=(0, 0.15, 0.45, 0.55, 0.85, 1),
)


def marks_layer(tag: ImageTag, images: Sequence[Thinned], outlines: Outlines) -> LayerSpec:
    """The layer of outlines, from images of `Quality.hidden`."""
    tag.outlines, shape = outlines, tag.dataset.shape
    finish = Finish(partial(_distances, outlines, shape), REACH + outlines.reach(shape))
    attributes = {
        "rgb": False,
        "colormap": _COLORMAP,
        "contrast_limits": (-_WIDEST, _WIDEST),
        "interpolation2d": "linear",
    }
    return image_layer(tag, images, attributes, finish=finish)


def _distances(
    outlines: Outlines, shape: tuple[int, int], hidden: Array, origin: tuple[int, int]
) -> Array:
    return outline_distance(outlines.marked(hidden, shape), origin)


def is_marks(layer: Layer) -> bool:
    return (tag := ImageTag.of(layer)) is not None and tag.role == ROLE


def fit_lines(viewer: ViewerModel) -> None:
    """Give the lines their width on the screen again, after the zoom or a layer's level changed."""
    for layer in filter(is_marks, viewer.layers):
        size = abs(layer.scale[-1]) * layer.downsample_factors[layer.data_level][-1]
        width = min(_LINE / (size * viewer.scene.camera.zoom), _WIDEST)
        if abs(layer.contrast_limits[1] / width - 1) > 0.1:
            layer.contrast_limits = (-width, width)


def toggle(viewer: ViewerModel) -> bool:
    """Hide the marks, or show those of the pictures that are shown. False if there are none."""
    tags = {layer: tag for layer in viewer.layers if (tag := ImageTag.of(layer))}
    pictures = [tag.picture for layer, tag in tags.items() if layer.visible and tag.role != ROLE]
    marks = [layer for layer, tag in tags.items() if tag.role == ROLE]
    shown = any(layer.visible for layer in marks)
    for layer in marks:
        layer.visible = not shown and tags[layer].picture in pictures
    return shown or any(layer.visible for layer in marks)
