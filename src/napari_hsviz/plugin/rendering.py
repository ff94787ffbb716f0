"""From a layer to a picture and its quality layer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import LazyArray
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.methods.table import DEFAULT, METHODS
from napari_hsviz.plugin import marks, results
from napari_hsviz.plugin.readout import watch
from napari_hsviz.plugin.records import finest_level, unwrapped
from napari_hsviz.plugin.results import Prepared, Result
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.prepare.set_aside import MEANINGS
from napari_hsviz.prepare.survey import survey
from napari_hsviz.quality.assessment import Quality, assess
from napari_hsviz.rendering import Mapping, Rendering, as_rendering, render

if TYPE_CHECKING:
    from napari.components import ViewerModel
    from napari.layers import Layer


def add_rendering(
    viewer: ViewerModel,
    layer: Layer,
    method: Any = DEFAULT,
    *,
    quality: bool = True,
    hidden: bool = False,
    **options: Any,
) -> list[Layer]:
    """Render an image layer, and return the new layers: the picture, and those asked for.

    `layer` holds a cube, or a series of them that gets one mapping. `quality` adds the layer of
    the per-pixel correlation, switched off, and `hidden` the marks of hidden differences.
    `options` are those of `render`. Each new layer's metadata has the "method", the "options"
    and the "scores".
    """
    viewer, scene = unwrapped(viewer), Scene.of(unwrapped(layer))
    pictures = render(list(scene.cubes), method, **options)
    prepared = scored(scene, pictures, None, quality=quality, hidden=hidden)
    watch(viewer)
    return results.place(viewer, prepared, keep=True)


def rendered(
    scene: Scene, method: Any, options: dict[str, Any], tool: str, alone: bool = False
) -> list[Prepared]:
    """The layers of a new fit, with the pixels that the survey or the method treated apart."""
    pictures = render(list(scene.cubes), method, **options)
    prepared = scored(scene, pictures, tool, quality=not alone, hidden=not alone)
    if alone:
        return prepared
    if pictures[0].outliers is not None:
        prepared.append(_outlier_layer(prepared[0].result))
    if pictures[0]._is_cleaned and any(survey(cube).sets_pixels_aside for cube in scene.cubes):
        prepared.append(_set_aside_layer(prepared[0].result))
    return prepared


def rendered_again(
    scene: Scene,
    earlier: Result | None,
    method: str,
    options: dict[str, Any],
    tool: str,
) -> list[Prepared]:
    """`rendered`, without a new fit if only options that recolor have changed since `earlier`."""
    free = {o.name: options[o.name] for o in METHODS[method].options if o.recolors}
    if free and earlier and not earlier.loaded and earlier.scene.opening is scene.opening:
        mapping, device = earlier.pictures[0].mapping, options["device"]
        if mapping.method == method and mapping.options | free | {"device": device} == options:
            return applied(scene, mapping.recolored(**free), device, tool)
    return rendered(scene, method, options, tool)


def applied(
    scene: Scene, mapping: Mapping, device: str, tool: str, loaded: str | None = None
) -> list[Prepared]:
    """With a mapping that is already fitted."""
    pictures = [mapping.apply(cube, device) for cube in scene.cubes]
    prepared = scored(scene, pictures, tool)
    for one in prepared:
        one.result.loaded = loaded
    return prepared


def scored(
    scene: Scene,
    pictures: Sequence[Rendering],
    tool: str | None,
    name: str | None = None,
    qualities: Sequence[Quality] | None = None,
    quality: bool = True,
    hidden: bool = True,
) -> list[Prepared]:
    """A layer of these pictures, one for each frame, then their correlation and marks."""
    name = name or f"{pictures[0]._origin.get('method', 'picture')} · {scene.name}"
    if qualities is None:
        qualities = list(map(assessed, scene.cubes, pictures))
    for one in qualities:
        one.summary()  # here, so that the main thread finds it worked out
    result = Result(scene, "picture", name, tool, tuple(pictures), tuple(qualities))
    prepared = [results.picture_layer(result)]
    if quality:
        result = replace(result, role="quality", name=f"quality · {name}")
        prepared.append(results.quality_layer(result, [one._layer for one in qualities]))
    if hidden:
        result = replace(result, role=marks.ROLE, name=f"hidden · {name}")
        prepared.append(marks.marks_layer(result, [one._hidden_layer for one in qualities]))
    return prepared


def assessed(cube: Cube, picture: Rendering) -> Quality:
    """By the distance, and for the vision, that the picture was made for."""
    vision = picture._origin.get("options", {}).get("vision")
    return assess(cube, picture, picture._distance, vision=vision, device=picture._device)


def _outlier_layer(result: Result) -> Prepared:
    """The pixels that `pdadvs` placed again, hidden at first."""

    def moved(canvas: Any, step: int) -> LazyArray:
        mask = canvas.recipe.moved(canvas.spectra.thinned(step), canvas.device)
        labels: LazyArray = mask.astype(np.uint8)
        return labels

    own = Result(result.scene, "outliers", f"outliers · {result.name}", result.tool)
    images = [partial(moved, picture._canvas) for picture in result.pictures]
    return results.labels_layer(own, images, [results.SHADE, "yellow"], visible=False)


def _set_aside_layer(result: Result) -> Prepared:
    own = Result(result.scene, "set aside", f"set aside · {result.name}", result.tool)
    images = [picture._set_aside for picture in result.pictures]
    meanings = {"index": list(MEANINGS), "set aside": list(MEANINGS.values())}
    colors = [results.SHADE, "gray", "cyan", "red", "yellow"]
    return results.labels_layer(own, images, colors, visible=False, features=meanings)


@cache
def warm_up(method: str | None) -> None:
    """Load the libraries and kernels that a first rendering would wait for."""
    values = np.random.default_rng(0).integers(1, 1000, (12, 12, 8), np.uint16)
    cube = Cube.from_array(values, wavelengths=(400, 700))
    quality = assess(cube, render(cube, method or "pca", device="cpu"), device="cpu")
    progress.compute(quality.per_pixel, stage="Warming up")


def picture_of(layer: Layer | None, frame: int = 0) -> Rendering:
    """An RGB layer as a picture, whoever made it."""
    if layer is None:
        raise InputError("there is no picture yet; render the cube first")
    if (result := Result.of(layer)) and result.role == "picture":
        return result.pictures[min(frame, len(result.pictures) - 1)]
    image = finest_level(layer.data)
    if len(image.shape) == 4:
        image = image[min(frame, image.shape[0] - 1)]
    if image.dtype != np.uint8:  # as the viewer shows it
        low, high = layer.contrast_limits
        image = np.nan_to_num((image[:] - low) / (high - low)).clip(0, 1)
        image = (255 * image).round().astype(np.uint8)
    return as_rendering(image)
