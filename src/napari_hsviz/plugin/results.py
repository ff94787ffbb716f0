"""Pictures and per-pixel maps as layers: prepared on any thread, and placed on the main one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import Colormap, DirectLabelColormap

from napari_hsviz import progress
from napari_hsviz.arrays import LazyArray
from napari_hsviz.plugin.pyramids import Finish, Pyramid, pyramid_of, steps_for
from napari_hsviz.plugin.records import KEY, Record, finest_level
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.quality.assessment import Quality
from napari_hsviz.quality.colormap import LIMITS, STOPS
from napari_hsviz.rendering import Rendering

WHOLE_PIXELS = 600_000  # results up to this size are computed at once
SHADE = "#000000c0"  # over the pixels that a Labels layer does not mark
_ON_REQUEST = ("quality", "hidden", "outliers", "set aside")  # a new fit leaves them hidden
QUALITY_COLORMAP = Colormap(
    STOPS[:, 1:], name="hsviz quality", controls=np.interp(STOPS[:, 0], LIMITS, (0, 1))
)

Thinned = Callable[[int], LazyArray]
"""An image of one frame, as every n-th row and column."""


@dataclass(eq=False, repr=False)
class Result(Record):
    """A layer's origin. `role` says what it shows, such as "picture" or "quality".

    A later result of the same `tool` and `role` for the same scene takes its place. `loaded` is
    the file that its mapping came from.
    """

    scene: Scene
    role: str
    name: str
    tool: str | None = None
    pictures: tuple[Rendering, ...] = ()
    qualities: tuple[Quality, ...] = ()
    loaded: str | None = None

    @classmethod
    def made_by(cls, tool: str | None, scene: Scene, viewer: ViewerModel) -> dict[Layer, Result]:
        """The layers that the tool would update."""
        found = {layer: cls.of(layer) for layer in viewer.layers} if tool else {}
        return {
            layer: result
            for layer, result in found.items()
            if result and (result.tool, result.scene.identity) == (tool, scene.identity)
        }


@dataclass(frozen=True, eq=False)
class Prepared:
    """All that a layer needs."""

    result: Result
    data: Any
    attributes: dict[str, Any]
    kind: type[Layer] = Image

    def layer(self, **attributes: Any) -> Layer:
        return self.kind(self.data, **self.attributes | attributes)


def picture_layer(result: Result) -> Prepared:
    """The result's pictures, one for each frame."""
    images = [picture._canvas.rgba for picture in result.pictures]
    return prepared_layer(result, images, {"rgb": True, "contrast_limits": (0, 255)})


def quality_layer(result: Result, images: Sequence[Thinned]) -> Prepared:
    """Scores on the fixed scale, clear where they are high; not shown until asked for."""
    prepared = map_layer(result, images, QUALITY_COLORMAP, LIMITS)
    return replace(prepared, attributes=prepared.attributes | {"visible": False})


def map_layer(result: Result, images: Sequence[Thinned], colormap: Any, limits: Any) -> Prepared:
    """One number for each pixel."""
    return prepared_layer(
        result, images, {"rgb": False, "colormap": colormap, "contrast_limits": limits}
    )


def labels_layer(
    result: Result, images: Sequence[Thinned], colors: Sequence[str], **attributes: Any
) -> Prepared:
    """Classes from 0 up, in these colors."""
    colormap = DirectLabelColormap(color_dict=dict([(None, "transparent"), *enumerate(colors)]))
    return prepared_layer(result, images, {"colormap": colormap, "opacity": 1} | attributes, Labels)


def prepared_layer(
    result: Result,
    images: Sequence[Thinned],
    attributes: dict[str, Any],
    kind: type[Layer] = Image,
    finish: Finish | None = None,
) -> Prepared:
    data = _layer_data(result.scene, images, f"Computing the {result.role} layer", finish)
    result.finest = finest_level(data)
    metadata: dict[str, Any] = {KEY: result}
    if result.pictures:
        metadata |= result.pictures[0]._record | {"notes": result.pictures[0].notes}
    if result.qualities:
        metadata["scores"] = result.qualities[0].to_dict()
    common = {
        "name": result.name,
        "metadata": metadata,
        "multiscale": isinstance(data, list),
        "projection_mode": "none",
        "cache": False,
    }
    return Prepared(result, data, attributes | common | result.scene.placement.attributes, kind)


def _layer_data(scene: Scene, images: Sequence[Thinned], stage: str, finish: Finish | None) -> Any:
    """A small result as an array. A large one is lazy, with its coarsest level computed."""
    shape, planes = scene.shape, scene.planes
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


def place(
    viewer: ViewerModel, prepared: Sequence[Prepared], *, keep: bool = False, select: bool = True
) -> list[Layer]:
    """Put the layers over all images, in this order. Unless `keep`, update earlier ones instead."""
    selected = viewer.layers.selection.active
    first, roles = prepared[0].result, {one.result.role for one in prepared}
    earlier = {}
    for layer, result in Result.made_by(first.tool, first.scene, viewer).items():
        if keep:
            result.tool = None
        elif result.role in roles:
            earlier[result.role] = layer
        else:
            viewer.layers.remove(layer)  # it describes a picture that is no longer there
    layers = [_placed(viewer, one, earlier.get(one.result.role)) for one in prepared]
    if select:
        viewer.layers.selection.active = layers[0]
    elif selected in viewer.layers and viewer.layers.selection.active is not selected:
        viewer.layers.selection.active = selected
    return layers


def remove(viewer: ViewerModel, unwanted: Callable[[Result], bool]) -> None:
    for layer in list(viewer.layers):
        if (result := Result.of(layer)) and unwanted(result):
            viewer.layers.remove(layer)


def _placed(viewer: ViewerModel, prepared: Prepared, layer: Layer | None) -> Layer:
    layers = viewer.layers
    if layer is not None and layer.data.shape != prepared.result.finest.shape:
        layers.remove(layer)
        layer = None
    # Shapes, points and the user's labels stay on top.
    top = max(
        (i + 1 for i, other in enumerate(layers) if isinstance(other, Image) or Result.of(other)),
        default=0,
    )
    if layer is None:
        layers.insert(top, layer := prepared.layer())
        return layer
    _update(layer, prepared)
    if layers.index(layer) < top - 1:
        layers.move(layers.index(layer), top)
    return layer


def _update(layer: Layer, prepared: Prepared) -> None:
    earlier = Result.of(layer)
    assert earlier is not None
    if pyramid := pyramid_of(layer.data):
        pyramid.release()
    if layer.multiscale:  # napari goes back to the coarsest level, but would keep the old corners
        layer.corner_pixels = np.array([np.zeros(layer.ndim, int), layer.level_shapes[-1] - 1])
    layer.metadata.pop("scores", None)
    layer.metadata.update(prepared.attributes["metadata"])
    layer.data = prepared.data
    for name, value in prepared.result.scene.placement.attributes.items():
        if not np.array_equal(value, earlier.scene.placement.attributes[name]):
            setattr(layer, name, value)
    if layer.name.removeprefix(earlier.name).strip(" []0123456789") == "":  # not the user's name
        layer.name = prepared.result.name
    if not layer.visible and prepared.result.role not in _ON_REQUEST:
        layer.visible = True
