"""`open_cube`: one way in for every format."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io import containers, lan, metadata, pairs
from napari_hsviz.io.formats import CONTAINERS, existing, format_of
from napari_hsviz.io.limits import blaming
from napari_hsviz.io.metadata import Choices
from napari_hsviz.io.wavelengths import parse_wavelengths


def open_cube(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    band_axis: int | None = None,
    wavelengths: Any = None,
    nodata: float | None = None,
    calibrate: bool = True,
    white: str | os.PathLike[str] | Cube | None = None,
    dark: str | os.PathLike[str] | Cube | None = None,
    detect_fill: bool = True,
) -> Cube:
    """Open a cube lazily."""
    file = existing(path)
    given = None if wavelengths is None else parse_wavelengths(wavelengths)
    with blaming(file):
        kind, choices = format_of(file), Choices(variable, band_axis)
        if kind in CONTAINERS:
            cube = containers.read(file, CONTAINERS[kind](file), choices)
        elif kind == "header":
            cube = pairs.read(file, *pairs.find_data(file))
        elif kind == "raw" and (header := pairs.header_of(file)):
            cube = pairs.read(header, file)
        else:
            raise InputError("it is not in a format that holds cubes")
        cube = cube if given is None else cube.with_wavelengths(given)
        cube = cube if nodata is None else cube.with_nodata(nodata)
    return replace(cube, _detect_fill=detect_fill)
