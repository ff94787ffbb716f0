"""Spectra as CSV files, which `open_library` reads back."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from napari_hsviz.cube import Cube
from napari_hsviz.interpret.curves import Profile, axis_title
from napari_hsviz.io.atomic import refuse_inputs
from napari_hsviz.io.csv_files import spreadsheet_text, write_csv


def write_profiles(path: Path, cube: Cube, profiles: Sequence[Profile]) -> None:
    """One row for each band, and empty cells where it is left out."""
    columns = [("band", np.arange(cube.shape[0]))]
    if cube.axis is not None:
        columns.append((axis_title(cube), cube.axis.values))
    for one in profiles:
        if one.spread is None:
            columns.append((one.name, one.values))
        else:
            columns += [(f"{one.name} mean", one.values), (f"{one.name} std", one.spread)]
    titles, values = zip(*columns, strict=True)
    write_rows(path, cube.files, [titles, *zip(*values, strict=True)])


def band_titles(cube: Cube) -> list[str]:
    """The titles of the bands' columns, for a table with a spectrum in each row."""
    if cube.axis is None:
        return [f"band {band}" for band in range(cube.shape[0])]
    return [f"{position:.9g} {cube.axis.unit}" for position in cube.axis.values]


def write_rows(path: Path, inputs: Iterable[Path], rows: Iterable[Iterable[str | float]]) -> None:
    refuse_inputs(path, inputs)
    write_csv(path, (map(_cell, row) for row in rows))


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if np.isnan(value) else f"{value:.9g}"
