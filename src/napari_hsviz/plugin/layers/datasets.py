"""Any image layer as a dataset, and reading it another way."""

from __future__ import annotations

import weakref
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image, Layer

from napari_hsviz.arrays import is_dask
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.plugin.layers.band_axis import band_axis_of
from napari_hsviz.plugin.layers.cubes import LayerData, cube_layer
from napari_hsviz.plugin.layers.tags import CubeTag, ImageTag, finest_level
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.geometry import LayerTransform
from napari_hsviz.plugin.state.sources import CubeSource


def is_cube(layer: Layer) -> bool:
    return isinstance(layer, Image) and len(layer.data.shape) in (3, 4) and not ImageTag.of(layer)


def dataset_of(layer: Layer) -> Dataset:
    """The layer as a dataset. This may read a little of the data, to find the bands."""
    if tag := CubeTag.of(layer):
        planes = layer.data.shape[:2] if tag.band_axis else ()
        transform = LayerTransform.of(layer, range(4) if planes else (1, 2))
        return Dataset(tag.cubes, layer.name, tag.source, transform, tag.band_axis, planes)
    if not isinstance(layer, Image):
        raise InputError(f"a cube must be an Image layer, not {type(layer).__name__}")
    data = finest_level(layer.data)
    if len(data.shape) not in (3, 4):
        raise InputError(
            f"{layer.name!r} is {len(data.shape)}-D; a cube has 3 dimensions, a series 4"
        )
    return _foreign(layer, data)


def corrected(layer: Layer, settings: dict[str, Any], keep: Any = None) -> LayerData | None:
    """A layer to take the place of ours. Another reader's stays, and is read again from now on.

    `settings` are fields of a `CubeSource`, and `keep` is a region or a drawing to mask it with.
    """
    dataset = dataset_of(layer)
    if keep is not None:
        whole = replace(dataset.source, crop=None, mask=None)
        flat = dataset.uncropped_transform
        uncropped = replace(dataset, cubes=(whole.cube,), source=whole, transform=flat)
        settings = settings | {"mask": keep.where(uncropped)}
    if (tag := CubeTag.of(layer)) is None:
        _wrapped[layer] = _wrap(layer, finest_level(layer.data), settings)
        return None
    source = replace(replace(dataset.source, mask=None), **settings)
    if isinstance(source.origin, Cube) and {"variable", "band_axis"} & source.keywords.keys():
        if (from_file := source.from_file()) is None:
            raise InputError("to choose the variable or the band axis, open the file from the menu")
        source = from_file
    data, attributes, kind = cube_layer(source, tag.entry)
    count = len(attributes["axis_labels"])
    transform = LayerTransform.of(layer, range(-min(count, layer.ndim), 0)).padded(count)
    moved = transform.shifted(np.subtract(source.corner, dataset.source.corner))
    return data, attributes | moved.attributes | {"name": layer.name}, kind


@dataclass(frozen=True, eq=False)
class _Wrapped:
    data: Any
    band_axis: int
    source: CubeSource
    cubes: tuple[Cube, ...]


# Other readers' layers are left as they are; what we know of them is kept here.
_wrapped: weakref.WeakKeyDictionary[Layer, _Wrapped] = weakref.WeakKeyDictionary()


def _wrap(layer: Image, data: Any, settings: dict[str, Any]) -> _Wrapped:
    axis = settings.get("band_axis")
    if axis is None:
        axis = band_axis_of(data, tuple(layer.axis_labels), layer.rgb)
    if not 0 <= axis < len(data.shape):
        raise InputError(f"{layer.name!r} has no axis {axis}")
    frames = [data]
    if len(data.shape) == 4:
        sliceable = is_dask(data) or isinstance(data, np.ndarray) or hasattr(data, "coords")
        stack = data if sliceable else da.from_array(data, getattr(data, "chunks", "auto"))
        frames = [stack[i] if axis else stack[:, i] for i in range(data.shape[axis == 0])]
    within = axis if len(data.shape) == 3 else max(axis - 1, 0)
    wavelengths = layer.metadata.get("wavelengths", layer.metadata.get("wavelength"))
    if np.shape(wavelengths) != (data.shape[axis],):
        wavelengths = None
    cubes = [replace(Cube.from_array(f, within, wavelengths), name=layer.name) for f in frames]
    sources = [CubeSource(cube, **settings) for cube in cubes]
    return _Wrapped(data, axis, sources[0], tuple(source.cube for source in sources))


def _foreign(layer: Image, data: Any) -> Dataset:
    known = _wrapped.get(layer)
    if known is None or known.data is not data:
        known = _wrapped[layer] = _wrap(layer, data, {})
    cubes, axis = known.cubes, known.band_axis
    if isinstance(data, np.ndarray):  # it may have been changed in place: forget the sample
        cubes = tuple(replace(cube) for cube in cubes)
    axes = [other for other in range(len(data.shape)) if other != axis]
    planes: tuple[int, ...] = (len(cubes),) if len(axes) == 3 else ()
    if layer.rgb:
        axes = list(range(layer.ndim))
    elif planes and axis:
        axes.insert(1, axis)
        planes = (len(cubes), max(data.shape[1], data.shape[axis]))
    transform = LayerTransform.of(layer, axes).shifted(known.source.corner)
    lines_up = axes[-2:] == [layer.ndim - 2, layer.ndim - 1]
    return Dataset(cubes, layer.name, known.source, transform, axis, planes, lines_up)
