"""Maps that say how a picture treated each pixel."""

from __future__ import annotations

from functools import partial

import numpy as np

from napari_hsviz.arrays import LazyArray
from napari_hsviz.prepare.set_aside import MEANINGS
from napari_hsviz.rendering.map import Map
from napari_hsviz.rendering.picture import Rendering, colors_of, origin_of, set_aside_of
from napari_hsviz.rendering.sources import MappedColors
from napari_hsviz.rendering.styles import SHADE, Style

_SET_ASIDE = Style(
    (SHADE, "#808080", "#00ffff", "#ff0000", "#ffff00"),
    "classes",
    meanings=("ordinary", *MEANINGS.values()),
)
_OUTLIERS = Style((SHADE, "#ffff00"), "classes", meanings=("ordinary", "outlier"))


def set_aside_map(picture: Rendering) -> Map:
    """`Rendering.set_aside` as a map."""
    image, record = partial(set_aside_of, picture), origin_of(picture).record
    return Map("set aside", "", picture.shape, picture.cube, image, _SET_ASIDE, record)


def outliers_map(picture: Rendering) -> Map:
    """`Rendering.outliers` as a map, for a picture that has them."""
    source, record = colors_of(picture), origin_of(picture).record
    assert isinstance(source, MappedColors)

    def moved(step: int) -> LazyArray:
        mask = source.pipeline.moved(source.spectra.thinned(step), source.device)
        assert mask is not None
        labels: LazyArray = mask.astype(np.uint8)
        return labels

    return Map("outliers", "", picture.shape, picture.cube, moved, _OUTLIERS, record)
