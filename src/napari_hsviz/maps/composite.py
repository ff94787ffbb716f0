"""Three maps as the red, green and blue of one picture."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.errors import InputError
from napari_hsviz.rendering import Rendering, with_origin
from napari_hsviz.rendering.map import Map, Thinned, image_of, scaled_style, title_of
from napari_hsviz.rendering.sources import Pixels

CHANNELS = ("red", "green", "blue")
Limits = tuple[float, float]


@dataclass(frozen=True, eq=False)
class _Channels:
    """A `ColorSource`. Each image fills the channel of its index, between its limits."""

    images: dict[int, Thinned]
    limits: dict[int, Limits]

    def rgba(self, step: int) -> LazyArray:
        import dask.array as da

        first, *others = (image(step) for image in self.images.values())
        rgba: LazyArray = da.map_blocks(
            partial(_colors, self.limits),
            first,
            *(image.rechunk(first.chunks) for image in others),
            new_axis=2,
            chunks=(*first.chunks, (4,)),
            meta=np.empty((0, 0, 0), np.uint8),
        )
        return rgba

    def at(self, pixels: Pixels) -> Array:
        return pixels.take(self.rgba(1))


def composite(maps: Sequence[Map | None]) -> Rendering:
    """Each map runs from dark to full between the ends of its color scale. None stays dark."""
    given = {index: map for index, map in enumerate(maps) if map is not None}
    if not given:
        raise InputError("choose a map for at least one of red, green and blue")
    first = next(iter(given.values()))
    if any(map.shape != first.shape for map in given.values()):
        raise InputError("the maps differ in size; measure them again on the same crop")
    limits = {index: scaled_style(map).limits or (0.0, 1.0) for index, map in given.items()}
    notes = tuple(
        f"{CHANNELS[index].capitalize()} is {title_of(given[index])}, from {low:.4g} to {high:.4g}."
        for index, (low, high) in limits.items()
    )
    colors = _Channels({index: image_of(map) for index, map in given.items()}, limits)
    picture = Rendering(colors, first.shape, first.cube, notes)
    return with_origin(picture, record={"channels": list(notes)})


def _colors(limits: dict[int, Limits], *images: Array) -> Array:
    """A pixel is transparent only if none of the maps has a value there."""
    rgba = np.zeros((*images[0].shape, 4), np.uint8)
    for (channel, (low, high)), values in zip(limits.items(), images, strict=True):
        rgba[..., channel] = np.rint(255 * np.nan_to_num((values - low) / (high - low)).clip(0, 1))
        rgba[~np.isnan(values), 3] = 255
    return rgba
