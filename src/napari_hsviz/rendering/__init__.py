"""`render`, the pictures that it returns, and what other modules may ask of them."""

from napari_hsviz.rendering.arguments import Picture, as_rendering
from napari_hsviz.rendering.making import load_mapping, render
from napari_hsviz.rendering.picture import (
    Mapping,
    PathLike,
    Rendering,
    colors_of,
    edited,
    origin_of,
    output_of,
    pipeline_of,
    png_bytes,
    set_aside_of,
    with_colors,
    with_origin,
)

__all__ = [
    "Mapping",
    "PathLike",
    "Picture",
    "Rendering",
    "as_rendering",
    "colors_of",
    "edited",
    "load_mapping",
    "origin_of",
    "output_of",
    "pipeline_of",
    "png_bytes",
    "render",
    "set_aside_of",
    "with_colors",
    "with_origin",
]
