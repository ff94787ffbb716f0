"""Checking the pictures that callers pass."""

from __future__ import annotations

from typing import Any, TypeAlias

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.cube import Cube, label_of
from napari_hsviz.errors import InputError
from napari_hsviz.rendering.picture import Rendering
from napari_hsviz.rendering.sources import ArrayColors

Picture: TypeAlias = "Rendering | Array | LazyArray"


def as_rendering(picture: Any, cube: Cube | None = None) -> Rendering:
    """A rendering, or an RGB(A) array as one. If a cube is given, it must be of the same size."""
    if not isinstance(picture, Rendering):
        picture = Rendering(ArrayColors.checked(picture), tuple(picture.shape[:2]), cube)
    assert isinstance(picture, Rendering)
    if cube is not None and picture.shape != cube.shape[1:]:
        raise InputError(
            f"the picture has shape {picture.shape}, but {label_of(cube)} has {cube.shape[1:]} "
            "pixels"
        )
    return picture
