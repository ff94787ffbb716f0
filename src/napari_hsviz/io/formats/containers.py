"""Cubes in files of named arrays, with what their attributes say by the CF conventions."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.cube import Cube
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.metadata import Choices
from napari_hsviz.io.common.text import as_text, numbers
from napari_hsviz.io.formats import missions
from napari_hsviz.io.formats.variables import Variable, choose, cube_axes, cube_of, nearest

_FILL_KEYS = ("_fillvalue", "data_ignore_value", "missing_value", "nodata", "fill_value")


def read(path: Path, variables: Sequence[Variable], choices: Choices) -> Cube:
    if detectors := missions.detectors(variables, choices.variable):
        cubes = [_described(missions.detector_cube(path, v, variables), v) for v in detectors]
        return missions.joined(cubes, detectors)
    chosen, note = choose(variables, choices.variable)
    chosen = missions.with_known_axes(chosen)
    cube = metadata.noted(cube_of(path, chosen, variables, choices), note)
    cube = _described(missions.described(cube, chosen, variables), chosen)
    flags = nearest(variables, chosen, "good_wavelengths|good_bands|bbl")
    if flags and flags[0].is_numeric and flags[0].size == cube.shape[0]:
        cube = metadata.with_good_bands(cube, flags[0].values())
    return _on_grid(cube, chosen, variables)


def _described(cube: Cube, variable: Variable) -> Cube:
    attrs = variable.attrs
    cube = metadata.with_fill(cube, _first(variable, *_FILL_KEYS))
    cube = metadata.with_good_bands(cube, _first(variable, "good_wavelengths", "bbl"))
    if cube.gain is not None:
        return cube
    if missions.divides_by_scale(variable):
        return metadata.with_scaling(cube, divisor=attrs.get("scale_factor"))
    keys = ("scale_factor", "add_offset", "reflectance_scale_factor")
    return metadata.with_scaling(cube, *map(attrs.get, keys))


def _first(variable: Variable, *keys: str) -> Any:
    return next((variable.attrs[key] for key in keys if key in variable.attrs), None)


def _on_grid(cube: Cube, chosen: Variable, variables: Sequence[Variable]) -> Cube:
    """Georeferencing from evenly spaced coordinates and a grid mapping."""
    if cube.transform is not None or not chosen.dims:
        return cube
    by_name = {v.leaf: v for v in reversed(nearest(variables, chosen, ".*"))}
    mapping = by_name.get(as_text(chosen.attrs.get("grid_mapping")).lower() or "spatial_ref")
    attrs = {**chosen.inherited, **chosen.attrs, **(mapping.attrs if mapping else {})}
    texts = (as_text(attrs.get(key)).strip() for key in ("crs_wkt", "spatial_ref", "crs"))
    crs = next(filter(metadata.is_crs, texts), None)

    axes, _ = cube_axes(chosen, None, [cube.shape[0]])
    if tuple(chosen.shape[axis] for axis in axes) != cube.shape:
        return cube
    rows, cols = (chosen.dims[axis].lower() for axis in axes[1:])
    y, x = (
        _edge_and_step(by_name.get(n), k) for n, k in zip((rows, cols), cube.shape[1:], strict=True)
    )
    crs = crs or ("EPSG:4326" if rows.startswith("lat") and cols.startswith("lon") else None)
    if x and y and crs:
        return metadata.with_georeferencing(cube, crs, (x[1], 0, x[0], 0, y[1], y[0]))
    if mapping and (stated := numbers(mapping.attrs.get("geotransform"))).size == 6:
        return metadata.with_georeferencing(cube, crs, stated[[1, 2, 0, 4, 5, 3]].tolist())
    return cube


def _edge_and_step(coordinate: Variable | None, count: int) -> tuple[float, float] | None:
    if coordinate is None or not coordinate.is_numeric or coordinate.shape != (count,) or count < 2:
        return None
    centers = numbers(coordinate.values())
    if not np.isfinite(centers).all():
        return None
    step = (centers[-1] - centers[0]) / (count - 1)
    is_even = np.abs(centers - centers[0] - step * np.arange(count)).max() < abs(step) / 4
    return (centers[0] - step / 2, step) if is_even else None
