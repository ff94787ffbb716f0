"""Cubes in files of named arrays: NumPy, MATLAB, HDF5, NetCDF and Zarr."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from napari_hsviz.cube import Cube
from napari_hsviz.io import metadata
from napari_hsviz.io.metadata import Choices
from napari_hsviz.io.variables import Variable, choose, cube_of


def read(path: Path, variables: Sequence[Variable], choices: Choices) -> Cube:
    chosen, note = choose(variables, choices.variable)
    return metadata.noted(cube_of(path, chosen, variables, choices), note)
