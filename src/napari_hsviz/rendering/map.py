"""`Map`: one number for each pixel. Export, the viewer, figures and projects all take this type."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz._version import __version__
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.export import Output, export, in_strips
from napari_hsviz.rendering.picture import PathLike, png_bytes
from napari_hsviz.rendering.styles import AMOUNT, DARKENING, POSITION, Style, limits_for, painted

Thinned = Callable[[int], LazyArray]
"""A lazy image, as every n-th row and column. The other pixels are not read."""

_PREVIEW_PIXELS = 640  # along the longer side
_LIMITS_PIXELS = 320  # along the longer side of the image from which a color scale is chosen


@dataclass(frozen=True, eq=False, repr=False)
class Map:
    """One number for each pixel, computed lazily. A notebook shows it.

    Attributes
    ----------
    name
        What the values are, such as "NDVI".
    unit
        The unit of the values, or "" if they have none or it is not known.
    shape
        (rows, cols).
    cube
        The cube whose pixels these are, or None for a map of pictures that have no cube.
    notes
        What was assumed or left out, in plain sentences.

    Examples
    --------
    >>> ndvi = hsviz.measure(hsviz.sample_cube(), "NDVI")
    >>> ndvi.name, ndvi.values.shape
    ('NDVI', (145, 145))
    """

    name: str
    unit: str
    shape: tuple[int, int]
    cube: Cube | None
    _image: Thinned  # float32, or uint8 for classes
    _style: Style = AMOUNT
    _record: dict[str, Any] = field(default_factory=dict)  # how it was made, as exports say it
    notes: tuple[str, ...] = ()
    _shade: Map | None = None  # pictures of this map are dark where that one is low

    @cached_property
    def values(self) -> LazyArray:
        """Dask float32 (rows, cols), NaN where there is no answer."""
        values: LazyArray = self._image(1).astype(np.float32)
        return values

    def save(self, path: PathLike) -> None:
        """Write the map chunk by chunk, and whole or not at all.

        Parameters
        ----------
        path
            GeoTIFF or ENVI for the values with the cube's map position, or PNG for a picture.

        Raises
        ------
        InputError
            If the file cannot be written, or is one of the cube's.

        Examples
        --------
        >>> hsviz.measure(hsviz.sample_cube(), "NDVI").save("ndvi.tif")
        """
        export([map_output(self, path)], self.cube)

    def _repr_png_(self) -> bytes:
        return png_bytes(picture_of(self, step_for(self, _PREVIEW_PIXELS))[0])

    def __repr__(self) -> str:
        return f"<Map {title_of(self)}: {self.shape[0]} × {self.shape[1]}>"


# What other modules need of a map. As functions, they stay out of the public interface.


def cube_map(
    cube: Cube,
    name: str,
    image: Thinned,
    style: Style = AMOUNT,
    *,
    unit: str = "",
    record: dict[str, Any] | None = None,
    notes: tuple[str, ...] = (),
) -> Map:
    """A map of a cube's pixels. `record` is plain data that says how it was made."""
    return Map(name, unit, cube.shape[1:], cube, image, style, record or {}, notes)


def as_map(value: object) -> Map:
    if not isinstance(value, Map):
        raise InputError(f"expected a Map, such as `measure` gives, not {type(value).__name__}")
    return value


def image_of(map: Map) -> Thinned:
    return map._image


def style_of(map: Map) -> Style:
    return map._style


def record_of(map: Map) -> dict[str, Any]:
    return map._record


def title_of(map: Map) -> str:
    """The name with its unit, as the title of a color bar."""
    is_said = not map.unit or map.name.endswith(f" {map.unit}")
    return map.name if is_said else f"{map.name} ({map.unit})"


def restyled(map: Map, **changes: Any) -> Map:
    """The same map, with other values for fields of its `Style`."""
    return replace(map, _style=replace(map._style, **changes))


def step_for(map: Map, most_pixels: int) -> int:
    """The thinning that leaves at most this many pixels along the longer side."""
    return -(-max(map.shape) // most_pixels)


def scaled_style(map: Map, values: Array | None = None) -> Style:
    """The map's style, with limits. Unless some `values` are given, this may read the cube."""
    style = map._style
    if style.kind != "scale" or style.limits is not None:
        return style
    if values is None:
        image = map._image(step_for(map, _LIMITS_PIXELS))
        (values,) = progress.compute(image, stage="Choosing the color scale")
    low, high = limits_for(values)
    span = map._record.get("range")
    if span and span[0] < span[1] and style.colors == POSITION.colors and np.isnan(values).all():
        low, high = span
    return replace(style, limits=(min(low, 0.0) if style.is_shade else low, high))


def shaded_by(map: Map, strength: Map) -> Map:
    """The map, in pictures that are black where the strength is 0."""
    return replace(
        map, _shade=strength if strength._style.is_shade else replace(strength, _style=DARKENING)
    )


def shade_of(map: Map) -> Map | None:
    return map._shade


def picture_of(map: Map, step: int) -> tuple[Array, list[tuple[str, Style]]]:
    """8-bit RGBA of every `step`-th pixel, and the title and the style of each color bar."""
    maps = [map, *filter(None, [map._shade])]
    images = progress.compute(*(one._image(step) for one in maps), stage="Mapping")
    styles = [scaled_style(one, values) for one, values in zip(maps, images, strict=True)]
    return _painted(styles, *images), list(
        zip((title_of(one) for one in maps), styles, strict=True)
    )


def _painted(styles: list[Style], values: Array, strength: Array | None = None) -> Array:
    rgba = painted(values, styles[0])
    if strength is None:
        return rgba
    brightness = painted(strength, styles[1])
    rgba[..., :3] = rgba[..., :3] * (rgba[..., 3:] / 255) * (brightness[..., :3] / 255)
    rgba[..., 3] = brightness[..., 3]
    return rgba


def at_least(map: Map, threshold: float) -> Map:
    """The same map, with NaN where its values are under the threshold."""
    record = map._record | {"threshold": threshold}
    return replace(map, _image=partial(_at_least, map._image, threshold), _record=record)


def _at_least(image: Thinned, threshold: float, step: int) -> LazyArray:
    import dask.array as da

    values = image(step)
    kept: LazyArray = da.where(values >= threshold, values, np.float32(np.nan))
    return kept


def stored_image(values: Array) -> Thinned:
    """The lazy image of a map whose values are in memory."""
    return lambda step: in_strips(values[::step, ::step])


def map_output(map: Map, path: PathLike) -> Output:
    """The map as an output of `export`, which computes several in one pass over the cube."""
    image = map.values
    if Path(path).suffix.lower() == ".png":
        import dask.array as da

        maps = [map, *filter(None, [map._shade])]
        image = da.map_blocks(
            partial(_painted, [scaled_style(one) for one in maps]),
            *(one.values for one in maps),
            new_axis=2,
            chunks=(*image.chunks, (4,)),
            meta=np.empty((0, 0, 0), np.uint8),
        )
    about = {"layer": map.name} | ({"unit": map.unit} if map.unit else {})
    return Output(Path(path), image, about | map._record | {"version": __version__})
