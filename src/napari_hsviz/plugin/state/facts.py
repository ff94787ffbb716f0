"""What was read and assumed about a cube, in words."""

from __future__ import annotations

import numpy as np

from napari_hsviz.cube import header_of, storage_of
from napari_hsviz.io.common.metadata import is_placed
from napari_hsviz.io.common.units import size_text
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.prepare.survey import band_ranges, survey


def facts(dataset: Dataset) -> list[str]:
    """What was read, and then what was assumed, a line each."""
    cube = dataset.cube
    bands, rows, cols = cube.shape
    found = survey(cube)
    lines = [f"{rows} rows × {cols} columns × {bands} bands, {storage_of(cube).window.dtype}"]
    if dataset.planes:
        lines.append(f"A series of {len(dataset.cubes)} cubes")
    if cube.files:
        lines.append(f"From {', '.join(file.name for file in cube.files[:3])}")
    else:
        lines.append(f"The bands run along axis {dataset.band_axis}")
    if (span := cube.wavelengths) is not None:
        lines.append(f"{span.min():.0f}–{span.max():.0f} nm")
    else:
        lines.append(
            f"The {cube.axis.name} runs from {cube.axis}" if cube.axis else "No wavelengths"
        )
    if size := header_of(cube).pixel_size:
        lines.append(f"Pixels of {size_text(size)}")
    lines.append(f"{found.varying.sum()} bands are used")
    if not cube.good_bands.all():
        lines[-1] += f"; left out: {band_ranges(np.flatnonzero(~cube.good_bands))}"
    optional = {
        f"Fill value {cube.nodata or 0:g}": cube.nodata is not None,
        "The file's scale factor is applied": cube.gain is not None or cube.offset is not None,
        "Georeferenced": is_placed(cube),
        "Masked": storage_of(cube).mask is not None,
    }
    return [*lines, *(line for line, holds in optional.items() if holds), *cube.notes, *found.notes]
