"""Parts and variants of pictures that only the viewer needs."""

from __future__ import annotations

from dataclasses import replace

from napari_hsviz.arrays import Array
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import Cube, cleaned
from napari_hsviz.mapping.pipeline import Pipeline
from napari_hsviz.quality.assessment import Quality, scorer_of
from napari_hsviz.rendering import (
    Rendering,
    colors_of,
    origin_of,
    pipeline_of,
    with_colors,
)
from napari_hsviz.rendering.sources import ArrayColors, Overlaid


def detecting_fill(cube: Cube, detect: bool) -> Cube:
    return replace(cube, _detect_fill=detect)


def pipeline_of_picture(picture: Rendering) -> Pipeline | None:
    return pipeline_of(picture.mapping) if origin_of(picture).mapping else None


def surveyed(cube: Cube, picture: Rendering) -> Cube:
    """The cube with or without the survey's decisions, as the picture was made."""
    return cleaned(cube, origin_of(picture).is_cleaned)


def cropped_picture(picture: Rendering, part: Cube, box: tuple[slice, ...]) -> Rendering:
    """`part` is its cube within the box."""
    if origin_of(picture).mapping is not None:
        return picture.mapping.apply(part, origin_of(picture).device)
    return with_colors(replace(picture, shape=part.shape[1:]), ArrayColors(picture.rgba[box]))


def lens_alone(lensed: Rendering) -> Rendering:
    """The picture of a spatial lens, transparent outside the lens."""
    source = colors_of(lensed)
    return with_colors(lensed, source.top) if isinstance(source, Overlaid) else lensed


def correlations(quality: Quality, spectra: Array, rgb: Array) -> Array:
    with single_threaded_blas():
        return scorer_of(quality).correlation(spectra, rgb)
