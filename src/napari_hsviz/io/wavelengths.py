"""Wavelengths as users give them: a list, a range, or a text file."""

from __future__ import annotations

import os
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import MAX_TABLE_BYTES, blaming
from napari_hsviz.io.common.text import numbers, read_text
from napari_hsviz.io.common.units import OPTICAL_UNIT, is_index, nanometers_per, other_quantity
from napari_hsviz.io.formats.envi_header import is_envi, read_header, whole_number

_NUMBER = r"[-+]?(?:\d++(?:[.,]\d*+)?|\.\d++)(?:e[-+]?\d++)?"
_CELL = re.compile(rf"({_NUMBER}) ?(?:{OPTICAL_UNIT})?", re.IGNORECASE)
_UNIT_AFTER_NUMBER = re.compile(rf"(?<=\d) ?({OPTICAL_UNIT})", re.IGNORECASE)
_RANGE_MARK = re.compile(r":|\.\.+|–|(?<=[\d ])-| to ")
_DECIMAL_COMMAS = r"[;\t]"
_COLUMN_TITLES = (r"cent(er|re)|cwl", r"wave|wellen|onde|lambda|λ|\bwv?l", OPTICAL_UNIT)


def parse_wavelengths(given: Any) -> Array:
    """What `Cube.with_wavelengths` takes: one value per band, or the first and the last.

    `given` is a sequence, a range, a path, or text: ``400,410,420``, ``400:700``, ``400:700:10``.
    """
    if isinstance(given, str):
        text = given.strip()
        if not text:
            raise InputError("no wavelengths were given")
        is_written_out = not re.search(r"[^-+\d\s.,;:–()\[\]{}e]", _bare(text).replace(" to ", ""))
        if is_written_out and not os.path.isfile(text):  # noqa: PTH113 (Path raises on long text)
            values = _in_unit(_written_out(_bare(text)), text)
        else:
            values = read_wavelengths(Path(text))
    elif isinstance(given, os.PathLike):
        values = read_wavelengths(Path(given))
    elif isinstance(given, range) and len(given) > MAX_BANDS:
        raise InputError(f"{len(given):,} wavelengths are over the limit of {MAX_BANDS:,}")
    else:
        values = numbers(given)
    if not values.size:
        raise InputError(f"wavelengths must be numbers, not {given!r:.60}")
    if not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"wavelengths must be positive and finite, unlike {given!r:.60}")
    return values


def read_wavelengths(path: Path) -> Array:
    """The wavelengths in a list, a table or an ENVI header."""
    path = path.expanduser()
    with blaming(path):
        if not path.is_file():
            raise InputError(
                "there is no such file of wavelengths, nor is this a list (400,410,420) "
                "or a range (400:700)"
            )
        if path.suffix.lower() == ".npy":
            return numbers(np.load(path, mmap_mode="r")[: MAX_BANDS + 1])
        if is_envi(path):
            header = read_header(path)
            values = numbers(header.get("wavelength"), whole_number(header, "bands", 0))
            values = _in_unit(values, header.get("wavelength units", ""))
        else:
            values = _table(read_text(path, MAX_TABLE_BYTES))
        if not values.size:
            raise InputError("it holds no list of wavelengths")
        return values


def _bare(text: str) -> str:
    return _UNIT_AFTER_NUMBER.sub("", text)


def _in_unit(values: Array, label: str) -> Array:
    if other_quantity(label):
        raise InputError(f"{label.strip()!r:.40} are not wavelengths; give nanometers")
    size = nanometers_per(label)
    # A title is loose prose: believe its unit only where that gives optical wavelengths.
    if size and values.size and 100 <= float(values.max()) * size <= 1e6:
        return values * size
    return values


def _written_out(text: str) -> Array:
    parts = _RANGE_MARK.split(text)
    if len(parts) == 1:
        return _table(text)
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


def _table(text: str) -> Array:
    """The wavelength column of a table, or all the numbers of a list."""
    if "\0" in text:
        raise InputError("it is not a text file")
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r'"(\d),(\d{3}\.\d++)"', r"\1\2", text)
    text = re.sub(r'"(\d++),(\d++)"', r"\1.\2", text)
    lines = {
        index: line
        for index, raw in enumerate(text.split("\n"), 1)
        if re.search(r"\w", line := re.split(r"#|//|^\s*+%|^;\s*+[^\d\s]", raw)[0].strip())
    }
    if len(lines) > 2 * MAX_BANDS:
        raise InputError(f"it has more lines than the limit of {MAX_BANDS:,} bands allows")
    separator = _separator(list(lines.values()))
    cells = {index: _cells(line, separator) for index, line in lines.items()}
    rows = {index: [_CELL.fullmatch(cell) for cell in row] for index, row in cells.items()}
    kinds = {index: tuple(map(bool, row)) for index, row in rows.items() if any(row)}
    if not kinds:
        return np.empty(0)
    usual = Counter(reversed(kinds.values())).most_common(1)[0][0]
    body = [index for index, kind in kinds.items() if kind == usual or all(kind + usual)]
    for index, line in lines.items():
        is_inside = body[0] < index < body[-1] and re.search(r"\d", line)
        is_numbered = len(usual) > 1 and usual[0] and kinds.get(index, [False])[0]
        if index not in body and (is_inside or is_numbered or line.lower() in ("nan", "inf")):
            raise InputError(f"line {index} is not like the others: {line!r:.60}")
    table = [[float(cell[1].replace(",", ".")) for cell in rows[i] if cell] for i in body]
    title = max((index for index in lines if index < body[0]), default=0)
    names = cells[title] if title and len(cells[title]) == len(usual) else []
    names = [name for name, is_number in zip(names, usual, strict=False) if is_number]
    values, name = _wavelength_column(table, names)
    if values.min() < 20 and values.max() > 300:
        raise InputError(
            f"it mixes {values.min():g} with {values.max():g}; use one unit, and no separator "
            "for thousands"
        )
    unit = _UNIT_AFTER_NUMBER.search(lines[body[0]])
    return _in_unit(values, unit[1] if unit else name or lines.get(title, ""))


def _cells(line: str, separator: str) -> list[str]:
    line = re.sub(r"^[\w ]*+=|[\"'\[\]{}]|^\(|(?<=\d)\)$", "", _bare(line))
    if separator == _DECIMAL_COMMAS:
        line = re.sub(r"(?<![\d.,])(\d)[. ](\d{3},\d)", r"\1\2", line)  # 1.000,5 and 1 000,5
    return [cell for part in re.split(separator, line) if (cell := part.strip())]


def _separator(lines: list[str]) -> str:
    """What parts the cells. A comma that does not is a decimal comma."""
    data = [_bare(line) for line in lines if re.search(r"\d\W*+$", _bare(line)[-40:])]
    data = data[len(data) // 2 :]  # past any title
    text = "\n".join(data)
    if re.search(r"\d,\d", text) and re.search(r"\d *+[;\t]", text):
        return _DECIMAL_COMMAS
    if not re.search(r"\d,\d", text) or "." in text:
        is_delimited = re.search(r"[,;\t]", text) and re.search(r"[^\W\de]", text)
        return r"[,;\t]" if is_delimited else r"[,;\t|]|(?<=\d) +| +(?=\d)|  +"
    if re.search(r"\d,\d++,? +\d", text):
        return r",? +"
    if len(data) < 2 or any(line.strip(",").count(",") > 1 for line in data):
        return ","
    # One comma a line: two columns if a title or the numbers say so, else decimals.
    pairs = numbers(text)
    if pairs.size == 2 * len(data) and not re.search(r",0\d", text):
        is_counted = (np.diff(pairs[::2]) == 1).all() and pairs[0] <= len(lines)
        has_two_titles = any(re.fullmatch(r"[^\d,]+,[^\d\s,][^\d,]*", line) for line in lines[:3])
        if is_counted or has_two_titles or (np.diff(pairs) > 0).all():
            return ","
    return _DECIMAL_COMMAS if pairs.size or re.search(r"[;\t]", text) else ","


def _wavelength_column(table: list[list[float]], names: list[str]) -> tuple[Array, str]:
    flat = np.concatenate(table)
    if not (np.abs(flat) < 1e30).all():
        raise InputError("it holds a number that is too large")
    if len(table) == 1 or (len(table[0]) == 1 == len(table[-1]) and flat.size == len(table)):
        return flat, "".join(names[:1])
    if len({len(row) for row in table}) > 1:
        if np.mean(np.diff(flat) > 0) < 0.8 > np.mean(np.diff(flat) < 0):
            raise InputError("its lines differ in their number of columns; is a cell empty?")
        return flat, ""
    columns = np.array(table).T
    for pattern in _COLUMN_TITLES:
        for name, column in zip(names, columns, strict=False):
            if re.search(pattern, name.lower()) and not re.search(r"fwhm|width", name.lower()):
                return column, name
    if len(table) == 2 and len(columns) > 5:  # a table on its side
        columns = columns.T
    elif np.mean(np.diff(flat) > 0) > 0.9 or (np.diff(flat) < 0).all():
        return flat, ""  # one list, wrapped
    for column in columns:
        is_band_number = is_index(column) or (not (column % 1).any() and column.min() < 100)
        if not is_band_number and np.ptp(column) > 0:
            return column, ""
    raise InputError("none of its columns looks like wavelengths; title one 'wavelength'")
