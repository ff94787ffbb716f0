"""Any image layer as one or more cubes, and where their pixels lie in the viewer."""

from __future__ import annotations

import weakref
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image, Layer
from napari.utils.transforms import Affine

from napari_hsviz.arrays import Array, is_dask
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.plugin.band_axis import band_axis_of
from napari_hsviz.plugin.cube_layers import CubeRecord
from napari_hsviz.plugin.openings import Opening
from napari_hsviz.plugin.records import finest_level


@dataclass(frozen=True, eq=False)
class Placement:
    """A layer's transforms and units along some of its axes, of which rows and columns are last."""

    scale: Array
    translate: Array
    rotate: Array
    shear: Array
    affine: Array
    units: tuple[Any, ...]

    @classmethod
    def of(cls, layer: Layer, axes: Sequence[int]) -> Placement:
        shear = np.eye(layer.ndim)
        if np.ndim(layer.shear) == 1:
            shear[np.triu_indices(layer.ndim, 1)] = layer.shear
        else:
            shear = layer.shear
        parts = layer.scale, layer.translate, layer.rotate, shear, layer.affine.affine_matrix
        return cls(*map(np.array, parts), tuple(layer.units)).along(axes)  # type: ignore[call-arg, arg-type]

    def along(self, axes: Sequence[int]) -> Placement:
        axes = [axis % len(self.scale) for axis in axes]
        square, closed = np.ix_(axes, axes), [*axes, len(self.scale)]
        return Placement(
            self.scale[axes],
            self.translate[axes],
            self.rotate[square],
            self.shear[square],
            self.affine[np.ix_(closed, closed)],
            tuple(self.units[axis] for axis in axes),
        )

    def shifted(self, corner: Sequence[float] | Array) -> Placement:
        """For a part that starts at this (row, col)."""
        offset = np.r_[np.zeros(len(self.scale) - 2), corner]
        return replace(self, translate=self._physical(offset))

    @property
    def attributes(self) -> dict[str, Any]:
        """Keywords for a layer."""
        is_upper = not np.tril(self.shear, -1).any()
        shear = self.shear[np.triu_indices(len(self.scale), 1)] if is_upper else self.shear
        return vars(self) | {"shear": shear}

    def from_world(self, positions: Any) -> Array:
        """Data coordinates of positions, of which the last axes count."""
        to_world = Affine(affine_matrix=self.affine).compose(self._physical)
        return np.asarray(to_world.inverse(np.asarray(positions)[..., -len(self.scale) :]))

    @property
    def _physical(self) -> Affine:
        return Affine(self.scale, self.translate, rotate=self.rotate, shear=self.shear)


@dataclass(frozen=True, eq=False)
class Scene:
    """The cubes of a layer: one, or the frames of a series.

    Results have the shape ``(*planes, rows, cols)``. A series' frames are its first axis, and if
    the viewer has a band slider between them and the rows, results repeat along that.
    """

    cubes: tuple[Cube, ...]
    name: str
    identity: Hashable
    opening: Opening
    placement: Placement
    band_axis: int
    planes: tuple[int, ...] = ()
    lines_up: bool = True  # whether the layer itself has rows and columns last

    @classmethod
    def of(cls, layer: Layer | None) -> Scene:
        """May read a little of the data, to find the bands."""
        if layer is None:
            raise InputError("there is no cube; open one, or try File > Open Sample")
        if record := CubeRecord.of(layer):
            planes = layer.data.shape[:2] if record.band_axis else ()
            placement = Placement.of(layer, range(4) if planes else (1, 2))
            origin = layer.name, record.identity, record.opening
            return cls(record.cubes, *origin, placement, record.band_axis, planes)
        if not isinstance(layer, Image):
            kind = type(layer).__name__
            raise InputError(f"a cube must be an Image layer, not {kind}")
        data = finest_level(layer.data)
        if len(data.shape) not in (3, 4):
            raise InputError(
                f"{layer.name!r} is {len(data.shape)}-D; a cube has 3 dimensions, a series 4"
            )
        return _foreign(layer, data)

    @property
    def cube(self) -> Cube:
        return self.cubes[0]

    @property
    def shape(self) -> tuple[int, int]:
        return self.cube.shape[1:]

    def frame_at(self, position: Sequence[float]) -> int:
        """Which cube the viewer shows when its sliders are at this world position."""
        if not self.planes or len(position) < len(self.planes) + 2:
            return 0
        return int(np.clip(round(self.placement.from_world(position)[0]), 0, len(self.cubes) - 1))

    def frame(self, index: int) -> Scene:
        """One cube of a series, as a scene of its own."""
        if not self.planes:
            return self
        return replace(
            self,
            cubes=(self.cubes[index],),
            name=f"{self.name} [{index}]",
            placement=self.placement.along((-2, -1)),
            planes=(),
        )

    def pixel_at(self, position: Sequence[float]) -> tuple[int, int] | None:
        """The (row, col) at a world position, or None outside the image."""
        row, col = np.floor(self.placement.along((-2, -1)).from_world(position) + 0.5)
        inside = 0 <= row < self.shape[0] and 0 <= col < self.shape[1]
        return (int(row), int(col)) if inside else None


@dataclass(frozen=True, eq=False)
class _Wrapped:
    data: Any
    band_axis: int
    opening: Opening
    cubes: tuple[Cube, ...]


# Other readers' layers are left as they are; what we know of them is kept here.
_wrapped: weakref.WeakKeyDictionary[Layer, _Wrapped] = weakref.WeakKeyDictionary()


def correct(layer: Image, settings: dict[str, Any]) -> None:
    """From now on, read another reader's layer with these fields of an `Opening`."""
    _wrapped[layer] = _wrap(layer, finest_level(layer.data), settings)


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
    openings = [Opening(cube, **settings) for cube in cubes]
    return _Wrapped(data, axis, openings[0], tuple(opening.open() for opening in openings))


def _foreign(layer: Image, data: Any) -> Scene:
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
    placement = Placement.of(layer, axes).shifted(known.opening.corner)
    lines_up = axes[-2:] == [layer.ndim - 2, layer.ndim - 1]
    return Scene(
        cubes, layer.name, layer.unique_id, known.opening, placement, axis, planes, lines_up
    )
