"""Maps as text tables, the way Raman and infrared microscopes export them.

A table is read only if it says where each spectrum lies, in one of two layouts. In the wide one, a
line holds x, y and a spectrum, and the titles give the spectral axis. In the long one, a line holds
x, y, one place on the spectral axis, and one value.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_hsviz import advice
from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, SpectralAxis
from napari_hsviz.errors import InputError
from napari_hsviz.io import columns
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.limits import check_expansion
from napari_hsviz.io.common.text import decode, first_bytes
from napari_hsviz.io.common.units import is_index, meters_per, nanometers_per, other_quantity

ENDINGS = (".txt", ".tsv", ".csv")
_START_BYTES = 1 << 20  # enough for the titles of the most bands that a cube may have
_MOST_LINES_ABOVE = 200
_MOST_TEXT_BYTES = 512 << 20  # text is parsed whole, at some tens of megabytes a second
_POSITION = r"#?\s*(?:(?:pos(?:ition)?|stage)[ _]?)?(?:{})(?:[ _]?(?:pos|coord)[a-z]*)?(?:\W+(.*))?"
_BAND_TITLE = re.compile(r"([^\d-]*?)[ _]?(-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[ _]?(.*)")
_OFF_GRID = 0.25  # of a step; a stage is more precise, so such positions are not on a grid
_LEAST_MEASURED_SHARE = 0.02  # of the grid; fewer spectra are scattered points and no image


@dataclass(frozen=True)
class _Heading:
    line: int
    delimiter: str
    titles: list[str]
    y: int
    x: int
    bands: list[int]  # the columns of a spectrum, or of the spectral axis in the long layout


def is_map(path: Path) -> bool:
    return path.suffix.lower() in ENDINGS and _heading(path) is not None


def read(path: Path) -> Cube:
    """The cube, with NaN where the table has no spectrum."""
    heading = _heading(path)
    assert heading
    titles, is_long = heading.titles, len(heading.bands) == 1
    used = [heading.y, heading.x, *heading.bands, *[heading.bands[0] + 1] * is_long]
    table = _numbers(path, heading, used)
    (rows, down), (cols, across) = (_grid_indices(table[:, axis]) for axis in (0, 1))
    places: tuple[Array, ...]
    if is_long:
        axis, bands = np.unique(table[:, 2], return_inverse=True)
        label, places, spectra = titles[heading.bands[0]], (rows, cols, bands), table[:, 3]
    else:
        parts = [found for i in heading.bands if (found := _BAND_TITLE.fullmatch(titles[i]))]
        axis = np.array([float(part[2].replace(",", ".")) for part in parts])
        label, places, spectra = f"{parts[0][1]} {parts[0][3]}", (rows, cols), table[:, 2:]
    shape = (rows.max() + 1, cols.max() + 1, axis.size)
    if spectra.size < _LEAST_MEASURED_SHARE * np.prod(shape, dtype=float):
        raise InputError("its spectra lie at scattered points, or differ in their spectral axis")
    check_expansion(shape, 4, "its grid")
    if np.unique(np.ravel_multi_index(places, shape[: len(places)])).size < len(table):
        raise InputError("several of its spectra have the same x and y; save one plane to a file")
    values = np.full(shape, np.nan, np.float32)
    values[places] = spectra
    cube = metadata.new_cube(values.transpose(2, 0, 1), path)
    if other_quantity(label) or nanometers_per(label) or re.search("wavel|lambda", label):
        cube = metadata.with_stated_wavelengths(cube, axis, label)
    elif not is_index(axis):
        # Raman shifts and nanometers have the same range, so the unit cannot be guessed.
        cube = metadata.with_axis(cube, SpectralAxis(axis, "", "position"))
        note = f"The table gives no unit for its spectral axis. The {advice.WAVELENGTHS} sets one."
        cube = metadata.noted(cube, note)
    sizes = [meters_per(re.sub(r"^.*?\W+|\W+$", "", titles[i])) or 0 for i in used[:2]]
    return metadata.with_pixel_size(cube, down * sizes[0], across * sizes[1])


def _heading(path: Path) -> _Heading | None:
    lines = decode(first_bytes(path, _START_BYTES)).lower().split("\n")[:_MOST_LINES_ABOVE]
    for index, line in enumerate(lines):
        delimiter = next((mark for mark in "\t;," if mark in line), " ")
        titles = [cell.strip(' "') for cell in line.split(delimiter if delimiter != " " else None)]
        if line.startswith("#x"):  # Renishaw's WiRE puts two tabs between its titles
            titles = list(filter(None, titles))
        x, y = (
            [
                i
                for i, title in enumerate(titles)
                if re.fullmatch(_POSITION.format(name), title[:80])
            ]
            for name in ("x|col(?:umn)?", "y|row")
        )
        numbered = [_BAND_TITLE.fullmatch(title[:80]) for title in titles]
        if titles[:2] == ["", ""] and titles[4:] and all(f and not f[1] for f in numbered[2:]):
            y, x = [0], [1]  # Horiba's LabSpec leaves these two without titles
        if len(x) != 1 or len(y) != 1:
            continue
        forms = [found and (found[1], found[3]) for found in numbered]
        usual = max(set(filter(None, forms)), key=forms.count, default=None)
        bands = [i for i, form in enumerate(forms) if usual and form == usual]
        if len(bands) < 3:
            named = [i for i, t in enumerate(titles[:-1]) if _is_axis(t) and i not in x + y]
            if len(bands := named) != 1 or len(titles) != bands[0] + 2:
                continue
        return _Heading(index, delimiter, titles, y[0], x[0], bands)
    return None


def _is_axis(title: str) -> bool:
    return columns.rank(title) not in (columns.Rank.NONE, columns.Rank.VAGUE)


def _numbers(path: Path, heading: _Heading, used: list[int]) -> Array:
    if (size := path.stat().st_size) > _MOST_TEXT_BYTES:
        raise InputError(
            f"it is over the limit of {_MOST_TEXT_BYTES >> 20} MiB for a map in text; "
            "export it as ENVI, HDF5 or MATLAB"
        )
    text, mark = decode(first_bytes(path, size)), heading.delimiter
    lines = (text if mark == "," else text.replace(",", ".")).split("\n")[heading.line + 1 :]
    lines = [line for line in lines if line.strip(" \t;,")]
    if not lines:
        raise InputError("its table has titles, but no spectra")
    if len(lines[0].rstrip(mark).split(None if mark == " " else mark)) > len(heading.titles):
        raise InputError("its lines have more cells than there are titles")
    if mark != " ":  # an empty cell, or R's NA, is a missing value
        missing = re.compile(rf"(?<={mark})(?:NA)?(?={mark}|$)")
        lines = [missing.sub("nan", line) for line in lines]
    try:
        return np.loadtxt(
            lines, delimiter=None if mark == " " else mark, usecols=used, ndmin=2, quotechar='"'
        )
    except ValueError as error:
        raise InputError(f"a line of its table is not like the others: {error!s:.120}") from None


def _grid_indices(positions: Array) -> tuple[Array, float]:
    """The index of each position on an evenly spaced grid, and the grid's step."""
    if not np.isfinite(positions).all():
        raise InputError("some of its spectra have no x or y")
    gaps = np.diff(np.unique(positions))
    if not gaps.size:
        return np.zeros(positions.size, int), 0.0
    # A stage does not return to quite the same position, so small gaps may not be steps. They are
    # steps if the positions then fill at least half of the grid, which may have a part left out.
    for least in (0, _OFF_GRID * gaps.max()):
        steps = gaps[gaps > least]
        count = round(np.ptp(positions) / np.median(steps))
        places = (positions - positions.min()) / np.ptp(positions) * count
        is_filled = count <= 2 * steps.size or least > 0
        if is_filled and np.abs(places - np.rint(places)).max() < _OFF_GRID:
            return np.rint(places).astype(int), float(np.ptp(positions) / count)
    raise InputError("its spectra do not lie on an evenly spaced grid")
