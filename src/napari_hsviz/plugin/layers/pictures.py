"""A picture as a layer, the layers that lie over it, and any RGB layer as a picture."""

from __future__ import annotations

import numpy as np
from napari.layers import Image, Layer

from napari_hsviz.cube import Cube, is_cleaned
from napari_hsviz.plugin.layers.images import LayerSpec, image_layer
from napari_hsviz.plugin.layers.maps import map_layer
from napari_hsviz.plugin.layers.tags import ImageTag, Owner, finest_level
from napari_hsviz.plugin.state import picture_parts
from napari_hsviz.plugin.state.maps import MapEntry, overlay_map
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.prepare.survey import survey
from napari_hsviz.quality.marks import ALL_MARKS, Outlines
from napari_hsviz.rendering import Rendering, as_rendering, colors_of


def picture_layer(picture: Picture, owner: Owner = "user", role: str = "picture") -> LayerSpec:
    """Describe the picture's layer. It reads the cube, so call it off the GUI thread."""
    tag = ImageTag(picture.dataset, role, picture.name, picture, owner)
    images = [colors_of(frame).rgba for frame in picture.frames]
    return image_layer(tag, images, {"rgb": True, "contrast_limits": (0, 255)})


def overlays_of(picture: Picture) -> set[str]:
    """The overlays that are not empty. This may read the cube, so call it off the GUI thread."""
    roles, first = {"hidden", "quality"}, picture.frames[0]
    cubes = [picture_parts.surveyed(cube, first) for cube in picture.dataset.cubes]
    if any(is_cleaned(cube) and survey(cube).sets_pixels_aside for cube in cubes):
        roles.add("set aside")
    return roles if first.outliers is None else roles | {"outliers"}


def overlay_layer(
    picture: Picture, role: str, owner: Owner, outlines: Outlines = ALL_MARKS
) -> LayerSpec:
    """This may score the picture and read the cube, so call it off the main thread."""
    maps = tuple(overlay_map(picture, role, frame) for frame in range(len(picture.frames)))
    # A layer that is called "hidden" would read as one that is switched off.
    name = "marks" if role == "hidden" else role
    entry = MapEntry(picture.dataset, maps, f"{name} · {picture.name}")
    return map_layer(entry, owner, role, picture, outlines)


def is_picture(layer: Layer) -> bool:
    """One of ours that is not a tool's preview, or any other RGB layer."""
    tag = ImageTag.of(layer)
    is_ours = tag is not None and (tag.role, tag.owner) == ("picture", "user")
    return isinstance(layer, Image) and layer.rgb and (tag is None or is_ours)


def rendering_of(layer: Layer, frame: int = 0, cube: Cube | None = None) -> Rendering:
    """An RGB layer's colors, whoever made it."""
    if (tag := ImageTag.of(layer)) and tag.picture:
        return tag.picture.frames[min(frame, len(tag.picture.frames) - 1)]
    image = finest_level(layer.data)
    if len(image.shape) == 4:
        image = image[min(frame, image.shape[0] - 1)]
    if image.dtype != np.uint8:  # as the viewer shows it
        low, high = layer.contrast_limits
        image = np.nan_to_num((image[:] - low) / (high - low)).clip(0, 1)
        image = (255 * image).round().astype(np.uint8)
    return as_rendering(image, cube)
