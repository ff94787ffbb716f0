"""A cube's maps in the viewer."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from napari_hsviz import progress
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.quality.assessment import quality_map
from napari_hsviz.rendering.map import Map, stored_image
from napari_hsviz.rendering.picture_maps import outliers_map, set_aside_map

_KEPT_PIXELS = 600_000  # up to which the marks follow their threshold without reading the cube


@dataclass(eq=False, repr=False)
class MapEntry:
    """One map for each frame of a dataset, under the name of its layer."""

    dataset: Dataset
    frames: tuple[Map, ...]
    name: str


def overlay_map(picture: Picture, role: str, frame: int) -> Map:
    """One of the maps that describe a picture. It may score the picture, which is slow."""
    if role == "outliers":
        return outliers_map(picture.frames[frame])
    if role == "set aside":
        return set_aside_map(picture.frames[frame])
    found = quality_map(picture.quality(frame), "per_pixel" if role == "quality" else role)
    if role != "hidden" or picture.frames[1:] or math.prod(found.shape) > _KEPT_PIXELS:
        return found
    if picture.hidden is None:
        (picture.hidden,) = progress.compute(found.values, stage="Looking for hidden differences")
    return replace(found, _image=stored_image(picture.hidden))
