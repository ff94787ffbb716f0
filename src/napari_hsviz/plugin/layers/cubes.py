"""A cube as an image layer with a band slider."""

from __future__ import annotations

import math
from typing import Any

import dask.array as da
import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, frames_of, storage_of
from napari_hsviz.plugin.layers.pyramids import Pyramid, steps_for
from napari_hsviz.plugin.layers.tags import KEY, CubeTag, finest_level
from napari_hsviz.plugin.state.sources import CubeSource
from napari_hsviz.plugin.state.workspace import CubeEntry
from napari_hsviz.prepare.fill import missing

_SINGLE_SCALE_PIXELS = 1 << 22
_QUICK_BYTES = 32 << 20  # any band of a smaller cube is read faster than a frame is drawn
_TILE = 512
_PERCENTILES = (0.5, 99.5)
_PROBE_COLS = 256

LayerData = tuple[Any, dict[str, Any], str]


def cube_layer(source: CubeSource, entry: CubeEntry | None = None) -> LayerData:
    """Open the cube, and describe its layer as a reader does."""
    cube = source.cube
    cubes = frames_of(cube)
    data, leading = _band_images(cubes), ("frame", "band") if cubes[1:] else ("band",)
    overall, limits = _contrast_limits(cube)
    entry = entry or CubeEntry(cube.name, file=next(iter(cube.files), None))
    tag = CubeTag(cubes, source, entry, limits, finest=finest_level(data))
    attributes = {
        "name": cube.name,
        "rgb": False,
        "multiscale": isinstance(data, list),
        "contrast_limits": overall,
        "axis_labels": (*leading, "row", "column"),
        "translate": (*[0] * len(leading), *source.corner),
        "projection_mode": "none",
        "cache": False,  # napari's dask cache is not safe beside our threads
        "metadata": {KEY: tag, "wavelengths": cube.wavelengths, "notes": cube.notes},
    }
    return data, attributes, "image"


def _band_images(cubes: tuple[Cube, ...]) -> Any:
    shape = cubes[0].shape
    is_quick = math.prod(shape) * storage_of(cubes[0]).window.dtype.itemsize <= _QUICK_BYTES
    windows = [
        [storage_of(cube).window.narrowed(np.s_[:, ::step, ::step]) for cube in cubes]
        for step in ([1] if is_quick else steps_for(shape[1:], _SINGLE_SCALE_PIXELS))
    ]
    side = _TILE if len(windows) > 1 else max(shape[1:])
    frames = [[window.lazy((1, side, side)) for window in level] for level in windows]
    levels = [da.stack(level) if cubes[1:] else level[0] for level in frames]
    if is_quick:
        return levels[0]

    def read(level: int, key: tuple[Any, ...]) -> Array:
        return windows[level][key[0] if cubes[1:] else 0][key[-3:]]

    return Pyramid(levels, levels[0].ndim - 2, read=read).layer_data()


def _contrast_limits(cube: Cube) -> tuple[tuple[float, float], Array]:
    """Limits for all good bands together, and for each band. Only a few rows are read."""
    bands, height, width = cube.shape
    count = 24 if storage_of(cube).window.storage_chunks is None else 3
    rows = np.unique(((np.arange(count) + 0.5) * height / count).astype(int))
    cols = slice(None, None, -(-width // _PROBE_COLS))
    stored = np.concatenate([storage_of(cube).window[:, int(row), cols] for row in rows], axis=1)
    values = np.ma.masked_array(stored.astype(np.float64), missing(stored, cube.nodata))
    is_flat = (stored[cube.good_bands] == stored[cube.good_bands][0]).all(axis=0)
    if not is_flat.all():
        values = values[:, ~is_flat]  # fill that no header declares
    overall = _limits(values[cube.good_bands].compressed(), (0.0, 1.0))
    return overall, np.array([_limits(values[band].compressed(), overall) for band in range(bands)])


def _limits(values: Array, otherwise: tuple[float, float]) -> tuple[float, float]:
    if not len(values):
        return otherwise
    for low, high in (np.percentile(values, _PERCENTILES), (values.min(), values.max())):
        if low < high:
            return float(low), float(high)
    return otherwise
