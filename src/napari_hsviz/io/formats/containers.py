"""Cubes in files of named arrays, with what their attributes say by the CF conventions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.channels import with_channels
from napari_hsviz.io.common.choices import Choices
from napari_hsviz.io.common.sources import arranged
from napari_hsviz.io.formats import missions
from napari_hsviz.io.formats.band_lists import band_lists, with_axis
from napari_hsviz.io.formats.band_variables import band_stacks
from napari_hsviz.io.formats.grids import on_grid
from napari_hsviz.io.formats.layout import has_bands, layout_of
from napari_hsviz.io.formats.validity import screened
from napari_hsviz.io.formats.variables import (
    Variable,
    candidates,
    choose,
    coordinates,
    nearest,
    unfolded,
)


def read(path: Path, variables: Sequence[Variable], choices: Choices) -> Cube:
    if detectors := missions.detectors(variables, choices.variable):
        detectors = [screened(missions.completed(v), choices.nodata) for v in detectors]
        cubes = [_described(missions.detector_cube(path, v, variables), v) for v in detectors]
        return missions.joined(cubes, detectors)
    variables = with_stacks(variables, choices)
    chosen, note = choose(variables, choices.variable, partial(has_bands, variables=variables))
    cube = cube_of(path, chosen, variables, choices)
    return metadata.noted(replace(cube, notes=()), note, *cube.notes)


def with_stacks(variables: Sequence[Variable], choices: Choices) -> list[Variable]:
    """Add arrays that stack one variable for each band, unless the file has a better cube."""
    stacks = band_stacks(variables, choices.nodata)
    if choices.variable is None:
        sizes = [v.size for v in candidates(variables) if has_bands(v, variables)]
        cubes = [v.shape for v in candidates(variables) if has_bands(v, variables)]
        stacks = [
            v for v in stacks if v.shape[1:] not in cubes and v.size > 3 * max(sizes, default=0)
        ]
    taken = {variable.name.lower() for variable in variables}
    return [*variables, *(stack for stack in stacks if stack.name.lower() not in taken)]


def cube_of(
    path: Path | None,
    chosen: Variable,
    variables: Sequence[Variable],
    choices: Choices,
    *,
    in_stored_order: bool = False,
) -> Cube:
    """One array as a cube. `in_stored_order` keeps columns before rows, if they are stored so."""
    if not chosen.is_numeric:
        raise InputError(f"{chosen} does not hold real numbers")
    chosen = screened(missions.completed(chosen), choices.nodata)
    lists, axes = band_lists(chosen, variables), None
    if len(chosen.shape) == 2 and path:
        cube = unfolded(path, chosen, variables)
    else:
        layout = layout_of(chosen, variables, choices, [values.size for values, _ in lists])
        axes = [layout.axes[0], *sorted(layout.axes[1:])] if in_stored_order else layout.axes
        source = chosen.source()
        frames = tuple(arranged(source, axes, path, at) for at in layout.frames)
        cube = metadata.new_cube(frames[0], *filter(None, [path, *chosen.files]))
        cube = metadata.noted(replace(cube, _frames=frames if frames[1:] else ()), *layout.notes)
    if chosen.axis is not None:
        cube, lists = metadata.with_axis(cube, chosen.axis), []
    cube = with_channels(cube, chosen.channels)
    coordinate = coordinates(variables, chosen)[axes[0]] if axes else None
    cube = _described(with_axis(cube, lists, coordinate, chosen, variables), chosen)
    flags = nearest(variables, chosen, "good_wavelengths|good_bands|bbl")
    if flags and flags[0].is_numeric and flags[0].size == cube.shape[0]:
        cube = metadata.with_good_bands(cube, flags[0].values())
    cube = missions.described(metadata.with_pixel_size(cube, *chosen.pixel_size), chosen, variables)
    return on_grid(cube, chosen, variables, axes[1:]) if axes else cube


def _described(cube: Cube, variable: Variable) -> Cube:
    attrs = variable.attrs
    cube = metadata.with_fill(metadata.noted(cube, *variable.notes), attrs.get("_fillvalue"))
    cube = metadata.with_good_bands(cube, attrs.get("good_wavelengths", attrs.get("bbl")))
    names = f"{variable.text('standard_name')} {variable.text('long_name')} {variable.leaf}"
    cube = metadata.with_quantity(cube, names, variable.text("units", "unit"))
    if cube.gain is not None:
        return cube
    keys = ("scale_factor", "add_offset", "reflectance_scale_factor")
    return metadata.with_scaling(cube, *map(attrs.get, keys))
