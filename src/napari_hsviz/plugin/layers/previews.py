"""The layers that tools make of one frame. All of these are slow, and go with their tool."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap, DirectLabelColormap

from napari_hsviz.arrays import Array
from napari_hsviz.interpret.legend import Legend, thinned_labels
from napari_hsviz.interpret.search import Search
from napari_hsviz.plugin.layers.images import (
    SHADE,
    LayerSpec,
    label_colors,
    labels_layer,
    map_layer,
)
from napari_hsviz.plugin.layers.pictures import QUALITY_COLORMAP, picture_layer
from napari_hsviz.plugin.layers.tags import ImageTag
from napari_hsviz.plugin.state import picture_parts
from napari_hsviz.plugin.state.annotations import bounding_box
from napari_hsviz.plugin.state.color_samples import Brush, brushed
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.prepare.survey import sharing_survey
from napari_hsviz.quality.assessment import layer_of
from napari_hsviz.quality.explanation import Inquiry
from napari_hsviz.refine.alignment import align, difference_image
from napari_hsviz.refine.lenses import spatial_lens
from napari_hsviz.rendering import Rendering, as_rendering

NEIGHBOR_COLORS = {"false": "#ff2d2d", "missed": "#00d5ff", "true": "#ffffff"}
DIFFERENCE_LIMITS = (0, 40)
_MEASURES = {"ace": "ACE", "angle": "−angle (°)"}
_LIKENESS = Colormap(["#e8590c", "#ffd43b", "#ffffff"], name="hsviz likeness", low_color=SHADE)


def _tag(dataset: Dataset, role: str, name: str = "", title: str = "") -> ImageTag:
    return ImageTag(dataset, role, name or f"{role} · {dataset.name}", None, "tool", title=title)


def preview(dataset: Dataset, rendering: Rendering, name: str, scored: bool = False) -> LayerSpec:
    """A picture that the user may keep."""
    picture = Picture(dataset, (rendering,), name)
    if scored:
        picture.quality()
    return picture_layer(picture, "tool")


def lens_patch(dataset: Dataset, picture: Rendering, mask: Array) -> LayerSpec:
    """The spatial lens of the mask's bounding box alone, which is quick on any size of cube."""
    picture, box = as_rendering(picture, dataset.cube), bounding_box(mask)
    part = sharing_survey(dataset.cube.cropped(*box), picture_parts.surveyed(dataset.cube, picture))
    lensed = spatial_lens(part, picture_parts.cropped_picture(picture, part, box), mask[box])
    transform = dataset.transform.shifted([span.start for span in box])
    patch = replace(dataset, cubes=(part,), transform=transform)
    alone = Picture(patch, (picture_parts.lens_alone(lensed),), "spatial lens")
    return picture_layer(alone, "tool", "lens")


def aligned(dataset: Dataset, picture: Rendering, target: Rendering, name: str) -> list[LayerSpec]:
    """The moved picture, and over it the color difference that remains."""
    moved = align(as_rendering(picture, dataset.cube), target)
    tag = _tag(dataset, "difference", f"difference · {name}", "CIELAB difference")
    colormap = Colormap(QUALITY_COLORMAP.colors[::-1], name="hsviz difference")
    return [
        preview(dataset, moved, f"aligned · {name}", scored=True),
        map_layer(tag, [partial(difference_image, moved, target)], colormap, DIFFERENCE_LIMITS),
    ]


def neighbors(dataset: Dataset, picture: Rendering, place: Any, tolerance: float) -> LayerSpec:
    """The false, missed and true neighbors of a pixel or a region."""
    image = Inquiry(dataset.cube, picture, place.where(dataset), None).neighbors(tolerance)
    tag = _tag(dataset, "neighbors", f"neighbors of {place.name}")
    return labels_layer(tag, [image], [SHADE, *NEIGHBOR_COLORS.values()])


def neighbor_shares(data: Any) -> Array:
    """The share of all pixels in each kind of neighbor, on the coarsest level."""
    labels = np.asarray(data[-1] if isinstance(data, list) else data)
    return np.bincount(labels.ravel(), minlength=4)[1:] / labels.size


def continuity(picture: Picture, frame: int) -> LayerSpec:
    image = partial(layer_of, picture.quality(frame), "local_continuity")
    name = f"continuity · {picture.name}"
    tag = _tag(picture.dataset.frame(frame), "continuity", name, "continuity")
    return map_layer(tag, [image], QUALITY_COLORMAP, (0, 0.6))


def selection(dataset: Dataset, picture: Rendering, brush: Brush) -> LayerSpec:
    """The pixels whose spectra pass through the brush."""
    image = brushed(dataset.cube, picture, brush)
    return labels_layer(_tag(dataset, "selection"), [image], [SHADE, "transparent"])


def legend_classes(dataset: Dataset, key: Legend) -> LayerSpec:
    """Each pixel's entry. `spotlight` gives it the colors that show one of them."""
    return labels_layer(_tag(dataset, "legend"), [partial(thinned_labels, key)], ["transparent"])


def spotlight(key: Legend, index: int) -> DirectLabelColormap:
    """All but one entry turn gray, which sets off dark colors as well as light ones."""
    veils = ["transparent" if i == index else "#808080ec" for i in range(len(key))]
    return label_colors(["transparent", *veils])


def likeness(dataset: Dataset, search: Search, name: str) -> LayerSpec:
    """Shaded under the lower contrast limit, which is the threshold."""
    tag = _tag(dataset, "likeness", f"like {name}", _MEASURES[search.measure])
    return map_layer(tag, [search.image], _LIKENESS, search.limits)
