"""A cube's maps in the viewer."""

from __future__ import annotations

from dataclasses import dataclass

from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.quality.assessment import quality_map
from napari_hsviz.rendering.map import Map
from napari_hsviz.rendering.picture_maps import outliers_map, set_aside_map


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
    return quality_map(picture.quality(frame), "per_pixel" if role == "quality" else role)
