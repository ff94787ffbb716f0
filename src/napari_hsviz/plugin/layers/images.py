"""Images as layers: worked out on any thread, and put into the viewer on the main one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image, Layer

from napari_hsviz import progress
from napari_hsviz._version import __version__
from napari_hsviz.plugin.layers.pyramids import Finish, Pyramid, pyramid_of, steps_for
from napari_hsviz.plugin.layers.tags import KEY, ImageTag, finest_level
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.rendering import origin_of
from napari_hsviz.rendering.map import Thinned

WHOLE_PIXELS = 600_000  # images up to this size are computed at once


@dataclass(frozen=True, eq=False)
class LayerSpec:
    """All that a layer needs."""

    tag: ImageTag
    data: Any
    attributes: dict[str, Any]
    kind: type[Layer] = Image

    def layer(self, **attributes: Any) -> Layer:
        return self.kind(self.data, **self.attributes | attributes)

    def fits(self, layer: Layer) -> bool:
        return type(layer) is self.kind and layer.data.shape == self.tag.finest.shape

    def fill(self, layer: Layer) -> None:
        """Show this in a layer that it `fits`, which is far quicker than making a new one."""
        earlier = layer.metadata[KEY]
        if pyramid := pyramid_of(layer.data):
            pyramid.release()
        if layer.multiscale:  # napari goes back to the coarsest level, but keeps the old corners
            layer.corner_pixels = np.array([np.zeros(layer.ndim, int), layer.level_shapes[-1] - 1])
        for name in ("scores", "edits"):
            layer.metadata.pop(name, None)
        layer.metadata.update(self.attributes["metadata"])
        layer.data = self.data
        if "colormap" in self.attributes:
            layer.colormap = self.attributes["colormap"]
        if self.tag.title:
            set_limits(layer, self.attributes["contrast_limits"])
        for name, value in self.tag.dataset.transform.attributes.items():
            if not np.array_equal(value, earlier.dataset.transform.attributes[name]):
                setattr(layer, name, value)
        if layer.name.removeprefix(earlier.name).strip(" []0123456789") == "":  # not the user's
            layer.name = self.tag.name


def set_limits(layer: Layer, limits: tuple[float, float]) -> None:
    """Set the ends of a map's color scale, and let napari's slider go a little beyond them."""
    low, high = limits
    earlier = layer.contrast_limits_range
    layer.contrast_limits_range = min(low, earlier[0]), max(high, earlier[1])
    layer.contrast_limits = limits
    layer.contrast_limits_range = low - (high - low) / 2, high + (high - low) / 2


def image_layer(
    tag: ImageTag,
    images: Sequence[Thinned],
    attributes: dict[str, Any],
    kind: type[Layer] = Image,
    finish: Finish | None = None,
) -> LayerSpec:
    """Describe a layer with one image for each frame. Call it off the GUI thread: it computes."""
    data = _layer_data(tag.dataset, images, f"Computing {tag.name}", finish)
    tag.finest = finest_level(data)
    metadata: dict[str, Any] = {KEY: tag}
    if picture := tag.picture:
        first = picture.frames[0]
        metadata |= origin_of(first).record | {"version": __version__, "notes": first.notes}
        if 0 in picture.qualities:
            metadata["scores"] = picture.qualities[0].to_dict()
    common = {
        "name": tag.name,
        "metadata": metadata,
        "multiscale": isinstance(data, list),
        "projection_mode": "none",
        "cache": False,
    }
    return LayerSpec(tag, data, attributes | common | tag.dataset.transform.attributes, kind)


def _layer_data(
    dataset: Dataset, images: Sequence[Thinned], stage: str, finish: Finish | None
) -> Any:
    """A small image as an array. A large one is lazy, with its coarsest level computed."""
    shape, planes = dataset.shape, dataset.planes
    steps = steps_for(shape, WHOLE_PIXELS)
    levels: list[Any] = []
    for step in steps:
        progress.report(stage)
        frames = [image(step) for image in images]
        level = da.stack(frames) if planes else frames[0]
        is_cheap = len(frames) * math.prod(shape) <= WHOLE_PIXELS * step**2
        if step == steps[-1] and (is_cheap or not planes):
            (level,) = progress.compute(level, stage=stage)
        if len(planes) == 2:
            level = np.broadcast_to(level[:, None], planes + level.shape[1:])
        levels.append(level)
    repeated = 1 if len(planes) == 2 else None
    return Pyramid(levels, len(planes), repeated, finish=finish).layer_data()
