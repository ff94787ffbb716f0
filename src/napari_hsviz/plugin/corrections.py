"""What is known about a layer's cube, and reading it another way."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.metadata import is_placed
from napari_hsviz.io.common.units import size_text
from napari_hsviz.plugin import scenes
from napari_hsviz.plugin.cube_layers import CubeRecord, LayerData, cube_layer
from napari_hsviz.plugin.regions import Regions
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.prepare.survey import band_ranges, survey


def facts(scene: Scene) -> list[str]:
    """What was read, and then what was assumed, a line each."""
    cube = scene.cube
    bands, rows, cols = cube.shape
    found = survey(cube)
    lines = [f"{rows} rows × {cols} columns × {bands} bands, {cube._window.dtype}"]
    if scene.planes:
        lines.append(f"A series of {len(scene.cubes)} cubes")
    if cube.files:
        lines.append(f"From {', '.join(file.name for file in cube.files[:3])}")
    else:
        lines.append(f"The bands run along axis {scene.band_axis}")
    if (span := cube.wavelengths) is not None:
        lines.append(f"{span.min():.0f}–{span.max():.0f} nm")
    else:
        lines.append(
            f"The {cube.axis.name} runs from {cube.axis}" if cube.axis else "No wavelengths"
        )
    if cube._pixel_size is not None:
        lines.append(f"Pixels of {size_text(cube._pixel_size)}")
    lines.append(f"{found.varying.sum()} bands are used")
    if not cube.good_bands.all():
        lines[-1] += f"; left out: {band_ranges(np.flatnonzero(~cube.good_bands))}"
    optional = {
        f"Fill value {cube.nodata or 0:g}": cube.nodata is not None,
        "Scaled by a gain or an offset": cube.gain is not None or cube.offset is not None,
        "Georeferenced": is_placed(cube),
        "Masked": cube._mask is not None,
    }
    return [*lines, *(line for line, holds in optional.items() if holds), *cube.notes, *found.notes]


def corrected(layer: Layer, settings: dict[str, Any], mask: Regions | None) -> LayerData | None:
    """A layer to take the place of ours. Another reader's stays, and is read anew from now on.

    `settings` are fields of an `Opening`.
    """
    scene = Scene.of(layer)
    back = -np.array(scene.opening.corner)
    if mask is not None:
        whole = replace(scene.opening, crop=None, mask=None)
        placement = scene.placement.shifted(back)
        uncropped = replace(scene, cubes=(whole.open(),), opening=whole, placement=placement)
        settings = settings | {"mask": mask.mask(uncropped)}
    if CubeRecord.of(layer) is None:
        scenes.correct(layer, settings)
        return None
    opening = replace(replace(scene.opening, mask=None), **settings)
    if isinstance(opening.source, Cube) and {"variable", "band_axis"} & opening.keywords.keys():
        if (from_file := opening.from_file()) is None:
            raise InputError("to choose the variable or the band axis, open the file from the menu")
        opening = from_file
    data, attributes, kind = cube_layer(opening, scene.identity)
    count = len(attributes["axis_labels"])
    placement = scenes.Placement.of(layer, range(-min(count, layer.ndim), 0))
    placed = placement.shifted(back + opening.corner).attributes
    if count > layer.ndim:  # a plane becomes the series again
        placed = {"scale": (1, *placed["scale"]), "translate": (0, *placed["translate"])}
    return data, attributes | placed | {"name": layer.name}, kind


def exchange(viewer: ViewerModel, old: Layer, new: LayerData | None) -> None:
    """Put what `corrected` gave where the old layer was."""
    if new is None:
        old.events.data(value=old.data)  # for whoever holds its spectra
        return
    index, point = viewer.layers.index(old), viewer.dims.point
    viewer.layers.remove(old)
    viewer.layers.insert(index, Layer.create(*new))
    viewer.dims.point = point[-viewer.dims.ndim :]
