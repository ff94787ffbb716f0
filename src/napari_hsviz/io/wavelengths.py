"""Wavelengths as users give them: a list, a range, or a text file."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS, Cube, SpectralAxis
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.limits import MAX_TABLE_BYTES, about, blaming
from napari_hsviz.io.common.text import first_bytes, numbers, read_text
from napari_hsviz.io.common.units import nanometers_per, other_quantity
from napari_hsviz.io.formats.envi_header import is_envi, read_header, whole_number
from napari_hsviz.io.tables import Table, parse_table, without_units

_RANGE_MARK = re.compile(r":|\.\.+|–|(?<=[\d ])-| to ")
_OTHER_UNIT_LAST = re.compile(
    r"(?i)(?:(?<=\d) ?|(?<=[)\]]) )(cm\^?-1|[km]?ev|m/z|[gt]hz)$| (1/cm)$"
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def parse_wavelengths(given: Any) -> Array:
    """What `Cube.with_wavelengths` takes: one value per band, or the first and the last.

    `given` is a sequence, a range, a path, or text: ``400,410,420``, ``400:700``, ``400:700:10``.
    """
    table = parse_axis(given)
    if other_quantity(table.label):
        cause = f"{table.label.strip()!r:.40} are not wavelengths; give nanometers"
        raise about(given, cause) if is_path(given) else InputError(cause)
    return table.values


def parse_axis(given: Any) -> Table:
    """As `parse_wavelengths`, but its title or unit may make it another kind of axis."""
    if isinstance(given, str):
        if not (text := given.strip()):
            raise InputError("no wavelengths were given")
        other = _OTHER_UNIT_LAST.search(text)
        bare = without_units(text[: other.start()] if other else text)
        is_written_out = not re.search(r"[^-+\d\s.,;:–()\[\]{}e]", bare.replace(" to ", ""))
        if is_written_out and not is_path(text):
            table = _in_unit(Table(_written_out(bare), other[0] if other else text))
        else:
            table = read_table(Path(text))
    elif isinstance(given, os.PathLike):
        table = read_table(Path(given))
    elif isinstance(given, range) and len(given) > MAX_BANDS:
        raise InputError(f"{len(given):,} wavelengths are over the limit of {MAX_BANDS:,}")
    else:
        table = Table(numbers(given))
    if not table.values.size:
        raise InputError(f"wavelengths must be numbers, not {given!r:.60}")
    if not (
        np.isfinite(table.values) & ((table.values > 0) | bool(other_quantity(table.label)))
    ).all():
        raise InputError(f"wavelengths must be positive and finite, unlike {given!r:.60}")
    return table


def is_path(given: Any) -> bool:
    """Whether these wavelengths are given as a file."""
    return isinstance(given, str | os.PathLike) and os.path.isfile(os.path.expanduser(given))  # noqa: PTH111, PTH113 (Path raises on long text)


def with_table(cube: Cube, table: Table) -> Cube:
    """The cube with these wavelengths, or this other axis, in place of its own."""
    if (quantity := other_quantity(table.label)) is None:
        return cube.with_wavelengths(table.values)
    bands, values = cube.shape[0], table.values
    if values.size not in (2, bands):
        raise InputError(f"{cube.name} has {bands} bands, but got {values.size} values")
    values = np.linspace(values[0], values[1], bands) if values.size == 2 else values
    return metadata.with_axis(cube, SpectralAxis(values, *quantity))


def read_table(path: Path) -> Table:
    """The bands' positions in a list, a table or an ENVI header."""
    path = path.expanduser()
    with blaming(path):
        if not path.is_file():
            raise InputError(
                "there is no such file of wavelengths, nor is this a list (400,410,420) "
                "or a range (400:700)"
            )
        if path.suffix.lower() == ".npy":
            return Table(numbers(np.load(path, mmap_mode="r")[: MAX_BANDS + 1]))
        if first_bytes(path, 4) in _WORKBOOKS:
            raise InputError("it is a workbook or an archive; save the table as CSV")
        if is_envi(path):
            header = read_header(path)
            values = numbers(header.get("wavelength"), whole_number(header, "bands", 0))
            table = Table(values, header.get("wavelength units", ""))
        else:
            table = parse_table(read_text(path, MAX_TABLE_BYTES))
        if not table.values.size:
            raise InputError("it holds no list of wavelengths")
        return _in_unit(table)


def _in_unit(table: Table) -> Table:
    """Lengths in nanometers, as far as their unit is known."""
    if other_quantity(table.label) or not table.values.size:
        return table
    # A title is free text, so its unit is used only if that gives optical wavelengths.
    for size in filter(None, (nanometers_per(table.label), 1e9)):
        if 100 <= float(table.values.max()) * size <= 1e6:
            return Table((table.values * size).round(9), "nm", table.rows)
    return Table(table.values, "", table.rows)


def _written_out(text: str) -> Array:
    parts = _RANGE_MARK.split(text)
    if len(parts) == 1:
        return parse_table(text).values
    ends = numbers([part.strip("()[] ").replace(",", ".") for part in parts])
    if ends.size not in (2, 3):
        raise InputError(
            f"a range of wavelengths is first:last or first:last:step, not {text!r:.60}"
        )
    if ends.size == 2:
        return ends
    step, last = sorted(ends[1:].tolist())  # MATLAB puts the step in the middle
    steps = abs(last - float(ends[0])) / step if step > 0 else 0
    if not 1 <= steps < MAX_BANDS or abs(steps - round(steps)) > 1e-6:
        raise InputError(f"steps of {step:g} do not lead from {ends[0]:g} to {last:g}")
    return np.linspace(ends[0], last, round(steps) + 1)
