"""The layers that tools make of one frame. They read the cube, so call them off the GUI thread."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.utils.colormaps import DirectLabelColormap

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.materials.legend import Legend, has_excluded_pixels, hex_color, thinned_labels
from napari_hsviz.places.outlines import bounding_box
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.maps import label_colors, map_layer
from napari_hsviz.plugin.layers.pictures import picture_layer
from napari_hsviz.plugin.state import picture_parts
from napari_hsviz.plugin.state.annotations import Region
from napari_hsviz.plugin.state.color_samples import Brush, brushed
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.maps import MapEntry
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.prepare.survey import sharing_survey
from napari_hsviz.quality.assessment import quality_map
from napari_hsviz.quality.explanation import Inquiry
from napari_hsviz.refine.alignment import align, difference_map
from napari_hsviz.refine.lenses import spatial_lens
from napari_hsviz.rendering import Rendering, as_rendering
from napari_hsviz.rendering.map import Map, cube_map
from napari_hsviz.rendering.styles import CLEAR, SHADE, Style

_DIMMED = "#808080ec"
NEIGHBOR_COLORS = {"false": "#ff2d2d", "missed": "#00d5ff", "true": "#ffffff"}


def tool_map(dataset: Dataset, map: Map, role: str, name: str = "") -> LayerSpec:
    """A map of one frame, which the user may keep."""
    return map_layer(MapEntry(dataset, (map,), name or f"{role} · {dataset.name}"), "tool", role)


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
    return [
        preview(dataset, moved, f"aligned · {name}", scored=True),
        tool_map(dataset, difference_map(moved, target), "difference", f"difference · {name}"),
    ]


def neighbors(dataset: Dataset, picture: Rendering, place: Any, tolerance: float) -> LayerSpec:
    """The false, missed and true neighbors of a pixel or a region."""
    image = Inquiry(dataset.cube, picture, place.where(dataset), None).neighbors(tolerance)
    meanings = ("other", *(f"{kind} neighbor" for kind in NEIGHBOR_COLORS))
    style = Style((SHADE, *NEIGHBOR_COLORS.values()), "classes", meanings=meanings)
    found = cube_map(dataset.cube, "neighbors", image, style)
    return tool_map(dataset, found, "neighbors", f"neighbors of {place.name}")


def neighbor_shares(data: Any) -> Array:
    """The share of all pixels in each kind of neighbor, on the coarsest level."""
    labels = np.asarray(data[-1] if isinstance(data, list) else data)
    return np.bincount(labels.ravel(), minlength=4)[1:] / labels.size


def continuity(picture: Picture, frame: int) -> LayerSpec:
    found = quality_map(picture.quality(frame), "local_continuity")
    name = f"continuity · {picture.name}"
    return tool_map(picture.dataset.frame(frame), found, "continuity", name)


def selection(dataset: Dataset, picture: Rendering, brush: Brush) -> LayerSpec:
    """The pixels whose spectra pass through the brush."""
    image = brushed(dataset.cube, picture, brush)
    style = Style((SHADE, CLEAR), "classes", meanings=("other", "selected"))
    return tool_map(dataset, cube_map(dataset.cube, "selection", image, style), "selection")


def legend_classes(dataset: Dataset, key: Legend) -> LayerSpec:
    """Each pixel's entry. `spotlight` gives it the colors that show one of them."""
    image, style = partial(thinned_labels, key), Style((CLEAR,), "classes")
    return tool_map(dataset, cube_map(dataset.cube, "legend", image, style), "legend")


def spotlight(key: Legend, indices: Sequence[int], is_class_map: bool) -> DirectLabelColormap:
    """All but these entries, if any, turn gray, which sets off both dark and light colors."""
    colors = [hex_color(color) if is_class_map else "transparent" for color in key.colors]
    colors = [own if i in indices or not indices else _DIMMED for i, own in enumerate(colors)]
    return label_colors([_DIMMED if has_excluded_pixels(key) else "transparent", *colors])


def classified_region(dataset: Dataset, key: Legend) -> Region:
    """The pixels that a legend does not exclude."""
    (mask,) = progress.compute(key.labels > 0, stage="Classifying")
    if not mask.any():
        raise InputError("the legend excludes every pixel")
    return Region.of_mask(dataset, mask, "the legend's entries")
