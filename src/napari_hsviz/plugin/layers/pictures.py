"""A picture as a layer, the layers that lie over it, and any RGB layer as a picture."""

from __future__ import annotations

from functools import partial

import numpy as np
from napari.layers import Image, Layer
from napari.utils.colormaps import Colormap

from napari_hsviz.cube import Cube
from napari_hsviz.plugin.layers import marks
from napari_hsviz.plugin.layers.images import SHADE, LayerSpec, image_layer, labels_layer, map_layer
from napari_hsviz.plugin.layers.tags import ImageTag, Owner, finest_level
from napari_hsviz.plugin.state import picture_parts
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.prepare.set_aside import MEANINGS
from napari_hsviz.prepare.survey import is_cleaned, survey
from napari_hsviz.quality.assessment import layer_of
from napari_hsviz.quality.colormap import LIMITS, STOPS
from napari_hsviz.rendering import Rendering, as_rendering, colors_of, set_aside_of

QUALITY_COLORMAP = Colormap(
    STOPS[:, 1:], name="hsviz quality", controls=np.interp(STOPS[:, 0], LIMITS, (0, 1))
)


def picture_layer(picture: Picture, owner: Owner = "user", role: str = "picture") -> LayerSpec:
    """Slow."""
    tag = ImageTag(picture.dataset, role, picture.name, picture, owner)
    images = [colors_of(frame).rgba for frame in picture.frames]
    return image_layer(tag, images, {"rgb": True, "contrast_limits": (0, 255)})


def overlays_of(picture: Picture) -> set[str]:
    """The roles that have something to show for it. Slow, before the cube was surveyed."""
    roles, first = {"hidden", "quality"}, picture.frames[0]
    cubes = [picture_parts.surveyed(cube, first) for cube in picture.dataset.cubes]
    if any(is_cleaned(cube) and survey(cube).sets_pixels_aside for cube in cubes):
        roles.add("set aside")
    return roles if first.outliers is None else roles | {"outliers"}


def overlay_layer(picture: Picture, role: str, owner: Owner) -> LayerSpec:
    """Slow."""
    tag = ImageTag(picture.dataset, role, f"{role} · {picture.name}", picture, owner)
    if role == "outliers":
        images = list(map(picture_parts.thinned_outliers, picture.frames))
        return labels_layer(tag, images, [SHADE, "yellow"])
    if role == "set aside":
        images = [partial(set_aside_of, frame) for frame in picture.frames]
        meanings = {"index": list(MEANINGS), "set aside": list(MEANINGS.values())}
        colors = [SHADE, "gray", "cyan", "red", "yellow"]
        return labels_layer(tag, images, colors, features=meanings)
    qualities = map(picture.quality, range(len(picture.frames)))
    images = [
        partial(layer_of, quality, "per_pixel" if role == "quality" else role)
        for quality in qualities
    ]
    if role == marks.ROLE:
        return marks.marks_layer(tag, images)
    tag.title = "correlation"
    return map_layer(tag, images, QUALITY_COLORMAP, LIMITS)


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
