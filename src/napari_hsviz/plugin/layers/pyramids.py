"""Large images as layer data that never keeps the window waiting.

napari slices on the main thread unless the user turns on an experimental setting. So a `Level` is
a dask array, exact for every caller but one: napari's own drawing gets the tiles that are ready,
over a coarser level, and is asked to draw again as the others arrive.
"""

from __future__ import annotations

import itertools
import sys
import threading
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import FrameType
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from napari.layers import Layer

from napari_hsviz.arrays import Array
from napari_hsviz.plugin.layers.tiles import STORE
from napari_hsviz.plugin.messages import warn

_COARSEST_SIDE = 320
_PATIENCE_SECONDS = 0.02  # for a new band or frame, before the last one stands in
_REDRAW_MILLISECONDS = 200
_tokens = itertools.count()

Plane = tuple[int, ...]  # indices along the axes before the rows
Reader = Callable[[int, tuple[Any, ...]], Array]


def steps_for(shape: Sequence[int], most_pixels: int) -> list[int]:
    """The thinning of each level; an image of up to `most_pixels` needs one level only."""
    steps = [1]
    if shape[0] * shape[1] > most_pixels:
        while max(shape) > _COARSEST_SIDE * steps[-1] and min(shape) >= 4 * steps[-1]:
            steps.append(2 * steps[-1])
    return steps


class Tile(NamedTuple):
    level: int
    plane: Plane
    rows: range
    cols: range

    @property
    def key(self) -> Any:
        return (*self.plane, _as_slice(self.rows), _as_slice(self.cols))


class Finish(NamedTuple):
    """What is shown of an image, if that depends on pixels within a reach of each other.

    It is applied after tiles are put together, so that no tile needs its neighbors.
    """

    function: Callable[[Array, tuple[int, int]], Array]  # of a region, and its first pixel
    reach: int

    def whole(self, image: Any) -> Any:
        if isinstance(image, np.ndarray):
            return self._planes(image)
        depth = {axis: min(self.reach, image.shape[axis]) for axis in range(image.ndim)[-2:]}
        return image.map_overlap(self._planes, depth, "none", meta=image._meta)

    def _planes(self, image: Array) -> Array:
        planes = [self.function(plane, (0, 0)) for plane in image.reshape(-1, *image.shape[-2:])]
        return np.reshape(planes, image.shape)


class Pyramid:
    """Levels that halve, each (planes..., rows, cols[, channels]), and their tiles.

    Planes that differ only along the axis `repeated` are equal. `read` is a short cut past dask.
    """

    def __init__(
        self,
        levels: Sequence[Any],
        plane_axes: int = 0,
        repeated: int | None = None,
        read: Reader | None = None,
        finish: Finish | None = None,
    ) -> None:
        self._finish = finish
        self.token = next(_tokens)
        self.seconds = 0.0
        self.patient = not plane_axes  # a slider that plays must still get its planes
        self.plane_axes = plane_axes
        self._levels, self._repeated, self._read = list(levels), repeated, read
        self._last = len(levels) - 1
        self._plane: Plane | None = None
        self._stale: Array | None = None  # the coarsest level of a plane that was shown before
        self._waiting: weakref.WeakSet[Layer] = weakref.WeakSet()
        self._failed: set[Any] = set()
        self._error: Exception | None = None
        self._news = self._polling = False

    def layer_data(self) -> Any:
        """A list of levels, or the only one."""
        levels = [
            array if isinstance(array, np.ndarray) else Level.of(self, index, array)
            for index, array in enumerate(
                map(self._finish.whole, self._levels) if self._finish else self._levels
            )
        ]
        return levels if self._last else levels[0]

    @property
    def settled(self) -> bool:
        """Whether the screen shows final values."""
        return not self._waiting

    def compute(self, tile: Any) -> Array:
        if self._read is not None:
            return self._read(tile.level, tile.key)
        return np.asarray(self._levels[tile.level][tile.key].compute(scheduler="synchronous"))

    def arrived(self, tile: Any, error: Exception | None) -> None:
        self._news = True
        if error is not None:
            self._error = self._error if self._failed else error
            self._failed.add(tile)

    def release(self) -> None:
        """Free the tiles, once the layer is removed."""
        self._waiting.clear()
        STORE.forget(self)

    def draft(self, layer: Layer, wanted: Tile) -> Array:
        """Return the cached tiles of this region, and queue the missing ones."""
        image = self._draft(layer, wanted)
        if self._finish is None:
            return image
        return self._finish.function(image, (wanted.rows.start, wanted.cols.start))

    def _draft(self, layer: Layer, wanted: Tile) -> Array:
        plane = tuple(0 if axis == self._repeated else i for axis, i in enumerate(wanted.plane))
        wanted = wanted._replace(plane=plane)
        if wanted.level == self._last != layer.data_level and self._plane == plane:
            return self._assembled(wanted)  # the thumbnail
        middle = np.mean([(wanted.rows[0], wanted.cols[0]), (wanted.rows[-1], wanted.cols[-1])], 0)
        tiles = sorted(
            self._tiles(wanted),
            key=lambda t: np.hypot(*(middle - [r[len(r) // 2] for r in (t.rows, t.cols)])),
        )
        if wanted.level < self._last:
            tiles = [*self._tiles(self._whole(plane)), *tiles]
        STORE.want(self, self._lacking(tiles))
        if plane != self._plane:
            self._plane = plane
            STORE.wait(lambda: not self._lacking(tiles), _PATIENCE_SECONDS)
        self._news = False
        if self._lacking(tiles) or self._error:
            self._waiting.add(layer)
            self._poll_soon()
        else:
            self._waiting.discard(layer)
        if self.plane_axes and not self._lacking(self._tiles(self._whole(plane)), failed=True):
            self._stale = self._assembled(self._whole(plane))
        return self._assembled(wanted)

    def _poll_soon(self) -> None:
        from qtpy.QtCore import QTimer

        if not self._polling:
            self._polling = True
            QTimer.singleShot(_REDRAW_MILLISECONDS, lambda: self._poll())

    def _poll(self) -> None:
        self._polling = False
        if self._error is not None and self._waiting:
            warn(self._error)
            self._error = None
        news = self._news or STORE.idle
        for layer in list(self._waiting):
            if news or not layer.visible:
                self._waiting.discard(layer)
                layer.refresh(extent=False)
        if self._waiting:
            self._poll_soon()
        else:
            STORE.want(self, ())

    def _whole(self, plane: Plane) -> Tile:
        rows, cols = self._levels[-1].shape[self.plane_axes :][:2]
        return Tile(self._last, plane, range(rows), range(cols))

    def _tiles(self, region: Tile) -> list[Tile]:
        """The chunks that the region touches. A level in memory has none."""
        array = self._levels[region.level]
        if isinstance(array, np.ndarray):
            return []
        spans = [
            [
                range(start, stop)
                for start, stop in itertools.pairwise(itertools.accumulate(sizes, initial=0))
                if start < part.stop and part.start < stop
            ]
            for sizes, part in zip(array.chunks[self.plane_axes :], region[2:], strict=False)
        ]
        return [Tile(region.level, region.plane, *span) for span in itertools.product(*spans)]

    def _lacking(self, tiles: list[Tile], failed: bool = False) -> list[Tile]:
        return [
            t for t in tiles if STORE.get(self, t) is None and (failed or t not in self._failed)
        ]

    def _assembled(self, region: Tile) -> Array:
        array = self._levels[region.level]
        if isinstance(array, np.ndarray):
            return np.asarray(array[region.key])
        found = {tile: STORE.get(self, tile) for tile in self._tiles(region)}
        shape = (len(region.rows), len(region.cols), *array.shape[self.plane_axes + 2 :])
        if all(values is not None for values in found.values()):
            image = np.empty(shape, array.dtype)
        elif region.level < self._last:
            halves = [range(r.start // 2, (r.stop + 1) // 2) for r in region[2:]]
            coarse = self._assembled(Tile(region.level + 1, region.plane, *halves))
            image = _doubled(coarse)
            image = image[region.rows.start % 2 :, region.cols.start % 2 :][: shape[0], : shape[1]]
        elif self._stale is not None:
            image = self._stale[_as_slice(region.rows), _as_slice(region.cols)].copy()
        else:
            image = np.full(shape, np.nan if array.dtype.kind == "f" else 0, array.dtype)
        for tile, values in found.items():
            if values is not None:
                image[_overlap(region, tile)] = values[_overlap(tile, region)]
        return image


def _doubled(image: Array) -> Array:
    if image.ndim == 2:
        return image.repeat(2, axis=1).repeat(2, axis=0)
    pixels = np.ascontiguousarray(image).view(np.uint32)[..., 0]  # RGBA moves faster as one word
    return _doubled(pixels)[..., None].view(np.uint8)


def _as_slice(span: range) -> slice:
    return slice(span.start, span.stop)


def _overlap(own: Tile, other: Tile) -> tuple[slice, ...]:
    """What two regions share, as an index into the first."""
    return tuple(
        slice(max(b.start - a.start, 0), min(a.stop, b.stop) - a.start)
        for a, b in zip(own[2:], other[2:], strict=True)
    )


class Level(da.Array):
    """One level of a `Pyramid`."""

    pyramid: Pyramid
    level: int

    @classmethod
    def of(cls, pyramid: Pyramid, level: int, array: da.Array) -> Level:
        own = cls(array.dask, array.name, array.chunks, meta=array._meta)
        own.pyramid, own.level = pyramid, level
        return own

    def __getitem__(self, key: Any) -> Any:
        if (layer := _layer_being_drawn(sys._getframe(1))) is None:
            return da.Array.__getitem__(self, key)
        return _Draft(self, layer, tuple(map(range, self.shape)))[key]


def pyramid_of(data: Any) -> Pyramid | None:
    """The pyramid behind a layer's data, if there is one."""
    finest = data[0] if isinstance(data, Sequence) and len(data) else data
    return finest.pyramid if isinstance(finest, Level) else None


def _layer_being_drawn(caller: FrameType) -> Layer | None:
    """The layer, if the caller is napari slicing it on the main thread of a Qt application.

    Should napari's modules change, this finds nothing, and drawing is exact but waits.
    """
    if caller.f_globals.get("__name__") != "napari.layers._scalar_field._slice":
        return None
    qt = sys.modules.get("qtpy.QtCore")
    if qt is None or qt.QCoreApplication.instance() is None:
        return None
    frame = caller.f_back if threading.current_thread() is threading.main_thread() else None
    while frame is not None and frame.f_code.co_name != "_set_view_slice":
        frame = frame.f_back
    layer = frame and getattr(frame.f_locals.get("self"), "layer", None)
    return layer if isinstance(layer, Layer) else None


@dataclass(frozen=True)
class _Draft:
    """A part of a level, which napari narrows further before it asks for values."""

    source: Level
    layer: Layer
    extent: tuple[range | int, ...]

    def __getitem__(self, key: tuple[slice | int, ...]) -> _Draft:
        parts = iter(key)
        extent = [e[next(parts, slice(None))] if isinstance(e, range) else e for e in self.extent]
        return _Draft(self.source, self.layer, tuple(extent))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        pyramid = self.source.pyramid
        planes, (rows, cols, *_) = (
            self.extent[: pyramid.plane_axes],
            self.extent[pyramid.plane_axes :],
        )
        is_plane = all(isinstance(e, int) or len(e) == 1 for e in planes)
        if is_plane and isinstance(rows, range) and isinstance(cols, range) and rows and cols:
            plane = tuple(e if isinstance(e, int) else e[0] for e in planes)
            image = pyramid.draft(self.layer, Tile(self.source.level, plane, rows, cols))
            return image.reshape([len(e) for e in self.extent if isinstance(e, range)])
        # A thick slice, a volume or a view from the side.
        key = tuple(_as_slice(e) if isinstance(e, range) else e for e in self.extent)
        return np.asarray(self.source[key])
