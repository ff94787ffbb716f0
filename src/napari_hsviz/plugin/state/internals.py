"""What the viewer needs of the core's objects beyond their public interface, in one place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, LazyArray, Window
from napari_hsviz.canvas import Given, Overlaid
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import Cube
from napari_hsviz.methods.recipe import Recipe
from napari_hsviz.methods.table import METHODS
from napari_hsviz.prepare.survey import cleaned
from napari_hsviz.quality.assessment import Quality, assess
from napari_hsviz.rendering import Mapping, Rendering

Thinned = Callable[[int], LazyArray]
"""An image of one frame, as every n-th row and column."""


def window_of(cube: Cube) -> Window:
    return cube._window


def frames_of(cube: Cube) -> tuple[Cube, ...]:
    return cube._series


def pixel_size(cube: Cube) -> tuple[float, float] | None:
    return cube._pixel_size


def is_masked(cube: Cube) -> bool:
    return cube._mask is not None


def detecting_fill(cube: Cube, detect: bool) -> Cube:
    return replace(cube, _detect_fill=detect)


def default_options(method: str) -> dict[str, Any]:
    return METHODS[method]._settings({})


def origin_of(picture: Rendering) -> dict[str, Any]:
    """Its method, options, seed and edits, as far as they are known."""
    return picture._origin


def with_origin(
    picture: Rendering, origin: dict[str, Any], mapping: Mapping | None = None
) -> Rendering:
    return replace(picture, _origin=origin, _mapping=mapping)


def mapping_of(picture: Rendering) -> Mapping | None:
    return picture._mapping


def recipe_of(picture: Rendering) -> Recipe | None:
    return picture._mapping._recipe if picture._mapping else None


def surveyed(cube: Cube, picture: Rendering) -> Cube:
    """The cube with or without the survey's decisions, as the picture was made."""
    return cleaned(cube, picture._is_cleaned)


def assessed(cube: Cube, picture: Rendering) -> Quality:
    """By the distance, and for the vision, that the picture was made for."""
    vision = picture._origin.get("options", {}).get("vision")
    return assess(cube, picture, picture._distance, vision=vision, device=picture._device)


def cropped_picture(picture: Rendering, part: Cube, box: tuple[slice, ...]) -> Rendering:
    """`part` is its cube within the box."""
    if picture._mapping is not None:
        return picture.mapping.apply(part, picture._device)
    return replace(picture, _canvas=Given(picture.rgba[box]), shape=part.shape[1:])


def lens_alone(lensed: Rendering) -> Rendering:
    """Transparent outside a spatial lens."""
    canvas = lensed._canvas
    return replace(lensed, _canvas=canvas.top) if isinstance(canvas, Overlaid) else lensed


def thinned_colors(picture: Rendering) -> Thinned:
    return picture._canvas.rgba


def thinned_set_aside(picture: Rendering) -> Thinned:
    return picture._set_aside


def thinned_outliers(picture: Rendering) -> Thinned:
    """Of a picture whose `outliers` is not None."""
    canvas: Any = picture._canvas

    def moved(step: int) -> LazyArray:
        mask = canvas.recipe.moved(canvas.spectra.thinned(step), canvas.device)
        labels: LazyArray = mask.astype(np.uint8)
        return labels

    return moved


def thinned_scores(quality: Quality, score: str) -> Thinned:
    """The layer of "hidden", "continuity" or "quality", which is the correlation."""
    if score == "hidden":
        return quality._hidden_layer
    return partial(quality._layer, continuity=score == "continuity")


def correlations(quality: Quality, spectra: Array, rgb: Array) -> Array:
    with single_threaded_blas():
        return quality._judge.correlation(spectra, rgb)


def score_texts(quality: Quality, **others: float) -> dict[str, str]:
    """Each score that there is, or these in their place."""
    return dict(quality._lines(**others))
