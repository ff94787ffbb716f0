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
from napari_hsviz.rendering.styles import AMOUNT, Style, limits_for, painted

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
    >>> hsviz.Map.__name__
    'Map'
    """

    name: str
    unit: str
    shape: tuple[int, int]
    cube: Cube | None
    _image: Thinned  # float32, or uint8 for classes
    _style: Style = AMOUNT
    _record: dict[str, Any] = field(default_factory=dict)  # how it was made, as exports say it
    notes: tuple[str, ...] = ()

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
        >>> hsviz.Map.__name__
        'Map'
        """
        export([map_output(self, path)], self.cube)

    def _repr_png_(self) -> bytes:
        (values,) = progress.compute(self._image(step_for(self, _PREVIEW_PIXELS)), stage="Mapping")
        return png_bytes(painted(values, scaled_style(self, values)))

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
    """For a color bar."""
    return f"{map.name} ({map.unit})" if map.unit else map.name


def restyled(map: Map, **changes: Any) -> Map:
    """With other values for fields of its `Style`."""
    return replace(map, _style=replace(map._style, **changes))


def step_for(map: Map, most_pixels: int) -> int:
    """The thinning that leaves at most this many pixels along the longer side."""
    return -(-max(map.shape) // most_pixels)


def scaled_style(map: Map, values: Array | None = None) -> Style:
    """Its style, with limits. Unless some of its `values` are given, this may read the cube."""
    style = map._style
    if style.kind != "scale" or style.limits is not None:
        return style
    if values is None:
        image = map._image(step_for(map, _LIMITS_PIXELS))
        (values,) = progress.compute(image, stage="Choosing the color scale")
    return replace(style, limits=limits_for(values))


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
    """For a map whose values are in memory."""
    return lambda step: in_strips(values[::step, ::step])


def map_output(map: Map, path: PathLike) -> Output:
    """For `export`, which computes several outputs in one pass over the cube."""
    image = map.values
    if Path(path).suffix.lower() == ".png":
        paint = partial(painted, style=scaled_style(map))
        meta = np.empty((0, 0, 0), np.uint8)
        image = image.map_blocks(paint, new_axis=2, chunks=(*image.chunks, (4,)), meta=meta)
    about = {"layer": map.name} | ({"unit": map.unit} if map.unit else {})
    return Output(Path(path), image, about | map._record | {"version": __version__})
