"""Lists and tables of wavelengths, as people type them and as spreadsheets save them."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from itertools import zip_longest

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS
from napari_hsviz.errors import InputError
from napari_hsviz.io import columns
from napari_hsviz.io.common.text import numbers
from napari_hsviz.io.common.units import OPTICAL_UNIT, is_index, nanometers_per, other_quantity

_NUMBER = r"[-+]?(?:\d++(?:[.,]\d*+)?|\.\d++)(?:e[-+]?\d++)?"
_CELL = re.compile(rf"({_NUMBER}) ?({OPTICAL_UNIT})?", re.IGNORECASE)
UNIT_AFTER_NUMBER = re.compile(rf"(?<=\d) ?({OPTICAL_UNIT})", re.IGNORECASE)
_UNIT_CELL = re.compile(rf"\W*+(?:{OPTICAL_UNIT}|cm\^?-1|1/cm)?\W*+", re.IGNORECASE)
_COMMENT_MARK = re.compile(r"\s*+(?:#++|//|%++|;(?=\s*+[^\d\s;])(?!.*;))")
_DECIMAL_COMMAS = r"[;\t]"
_MOST_TITLE_LINES = 200
_MOST_TRANSPOSED_ROWS = 12

Rows = dict[int, list[str]]
"""Cells by the number of their line."""


@dataclass(frozen=True, eq=False)
class Table:
    """The bands' positions, the text that may name their unit, and the cells beside each."""

    values: Array
    label: str = ""
    rows: list[list[str]] = field(default_factory=list)


def parse_table(text: str) -> Table:
    """The wavelength column of a table, or all the numbers of a list."""
    if "\0" in text:
        raise InputError("it is not a text file")
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r'"(\d),(\d{3}\.\d++)"', r"\1\2", text)
    text = re.sub(r'"(\d++),(\d++)"', r"\1.\2", text)
    lines, comments = {}, set()
    for index, line in enumerate(text.split("\n"), 1):
        if mark := _COMMENT_MARK.match(line):
            line = line[mark.end() :].strip()
            comments.add(index)
        elif digit := re.search(r"\d", line):  # so that "Band #" starts no comment
            line = line[: digit.end()] + re.split(r"(?<![Bb]and )#|//", line[digit.end() :])[0]
        if re.search(r"\w", line) and not line.startswith("sep="):
            lines[index] = line
    if len(lines) > 2 * MAX_BANDS:
        raise InputError(f"it has more lines than the limit of {MAX_BANDS:,} bands allows")
    table = _titled(lines, comments) or _untitled(lines, comments)
    if not table.values.size:
        return table
    if not (np.abs(table.values) < 1e30).all():
        raise InputError("it holds a number that is too large")
    low, high = table.values.min(), table.values.max()
    if low < 20 and high > 300 and not other_quantity(table.label):
        raise InputError(
            f"it mixes {low:g} with {high:g}; use one unit, and no separator for thousands"
        )
    return table


def _titled(lines: dict[int, str], comments: set[int]) -> Table | None:
    """The column whose title names wavelengths, or None if the table has no such titles."""
    for delimiter in "\t;,| ":
        if sum(delimiter in line for line in lines.values()) < 2:
            continue
        rows = {index: _split(line, delimiter) for index, line in lines.items()}
        data = {index: row for index, row in rows.items() if index not in comments}
        starts = [i for i in list(rows)[:_MOST_TITLE_LINES] if not any(map(_value, rows[i][1:]))]
        units = {i for i in starts if all(_UNIT_CELL.fullmatch(cell) for cell in rows[i])}
        # A comment is often free text, so a line of titles outside a comment is tried first.
        starts = [i for i in starts if any(map(columns.rank, rows[i]))]
        for start in sorted(starts, key=lambda i: (i in units, i in comments, -i))[:8]:
            body = {index: row for index, row in data.items() if index > start}
            for titles in _readings(lines[start], delimiter):
                if table := _under(titles, body):
                    return table
        is_transposed = 1 < len(data) <= _MOST_TRANSPOSED_ROWS
        if is_transposed and len({len(row) for row in data.values()}) == 1:
            titles, *turned = map(list, zip(*data.values(), strict=True))
            is_titled = len(turned) > 2 and not any(map(_value, titles))
            if is_titled and (table := _under(titles, dict(enumerate(turned, 2)), "column")):
                return table
    return None


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = UNIT_AFTER_NUMBER.sub(r"\1", line.replace("\t", " ").strip())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise InputError("one of its cells is too long") from None
    return [cell.strip(" '\t") for cell in cells]


def _readings(line: str, delimiter: str) -> list[list[str]]:
    """The possible titles. A space may separate two columns, or two words of one title."""
    if delimiter != " ":
        return [_split(line, delimiter)]
    words = _split(re.sub(rf" (?=[(\[#/]|{OPTICAL_UNIT})", "\xa0", line), " ")
    return [re.split(r"\s\s+|\t", line.strip()), [word.replace("\xa0", " ") for word in words]]


def _under(titles: list[str], body: Rows, kind: str = "line") -> Table | None:
    """The wavelengths in `body` if these are its titles, or None if they do not fit it."""
    ranks = [columns.rank(title) for title in titles]
    if len(titles) < 2 or not any(ranks):
        return None
    # A second line of titles, such as their units; then remarks at the end.
    if not (filled := [index for index, row in body.items() if any(map(_value, row))]):
        return None
    if all(_value(body[index][0]) for index in filled[:2]):  # then "mean" or "total" is no band
        filled = [index for index in filled if not re.fullmatch(r"\D+", body[index][0])]
    for more in [row for index, row in body.items() if index < filled[0]][:3]:
        if len(more) <= len(titles):
            titles = [" ".join(pair).strip() for pair in zip_longest(titles, more, fillvalue="")]
    body = {index: row for index, row in body.items() if filled[0] <= index <= filled[-1]}
    widths = {max(i for i, cell in enumerate(row, 1) if cell or i == 1) for row in body.values()}
    numbered = numbers([row[0] for row in body.values()])
    if widths == {len(titles) + 1} and numbered.size and is_index(numbered):
        titles = ["", *titles]  # R leaves the rows' names without a title
    ranks = [columns.rank(title) for title in titles]
    if len(body) < 2 or max(widths) > len(titles) or max(map(len, body.values())) < len(titles):
        return None
    chosen = [at for at, rank in enumerate(ranks) if rank == max(ranks) > 0]
    cells = [{i: "".join(row[at : at + 1]) for i, row in body.items()} for at in chosen]
    found = [[_value(cell) for cell in column.values()] for column in cells]
    if not chosen or any(2 * column.count(None) >= len(column) for column in found):
        return None
    for column in cells:
        for index, cell in column.items():
            if _value(cell) is None:
                raise InputError(f"{kind} {index} has no number for a wavelength: {cell!r:.60}")
    values = [np.array([cell[0] for cell in column if cell]) for column in found]
    if is_index(values[0]):
        return None
    unit = next((cell[1] for cell in found[0] if cell), "")
    answer = columns.by_title([titles[at] for at in chosen], values)
    return answer and Table(answer[1], unit or answer[0], list(body.values()))


def _value(cell: str) -> tuple[float, str] | None:
    """The number in a cell, and its unit or ""."""
    cell = re.sub(r"^(\d)[. ](\d{3},\d)", r"\1\2", cell)  # 1.000,5 and 1 000,5
    cell = re.sub(r"^(\d)[, '’](\d{3}\.\d)", r"\1\2", cell)
    found = _CELL.fullmatch(cell)
    return (float(found[1].replace(",", ".")), found[2] or "") if found else None


def _untitled(every: dict[int, str], comments: set[int]) -> Table:
    lines = {index: line.strip() for index, line in every.items() if index not in comments}
    separator = _separator(list(lines.values()))
    cells = {index: _cells(line, separator) for index, line in lines.items()}
    rows = {index: [_value(cell) for cell in row] for index, row in cells.items()}
    kinds = {index: tuple(map(bool, row)) for index, row in rows.items() if any(row)}
    if not kinds:
        return Table(np.empty(0))
    if len(kinds) > 2 and re.fullmatch(r"[,;\t]0|0[,;\t]1([,;\t]2)?", lines[min(kinds)]):
        del kinds[min(kinds)], lines[min(lines)]  # pandas numbers columns that have no title
    usual = Counter(reversed(kinds.values())).most_common(1)[0][0]
    body = [index for index, kind in kinds.items() if kind == usual or all(kind + usual)]
    for index, line in lines.items():
        is_inside = body[0] < index < body[-1] and re.search(r"\d", line)
        is_numbered = len(usual) > 1 and usual[0] and kinds.get(index, [False])[0]
        if index not in body and (is_inside or is_numbered or line.lower() in ("nan", "inf")):
            raise InputError(f"line {index} is not like the others: {line!r:.60}")
    values = _wavelengths([[cell[0] for cell in rows[index] if cell] for index in body])
    # The unit may stand after a number, before the list, or in the lines above it.
    above = [line for index, line in every.items() if index < body[0]][:-4:-1]
    titles = _cells(above[0], separator) if above else []
    for title, first in zip(titles, rows[body[0]], strict=False) if titles[1:] else ():
        if first and first[0] == values[0] and re.search(columns.WIDTH_TITLE, title.lower()):
            raise InputError(f"it has the column {title!r:.40}, but none of wavelengths")
    unit = UNIT_AFTER_NUMBER.search(lines[body[0]])
    labels = [unit[1]] if unit else [re.split(r"(?<![-^\w])\d", lines[body[0]])[0], *above]
    # In prose, as in "Raman spectrometer", these words name no axis.
    labels = [
        re.sub(r"(?i)(raman|energy|frequency) (?!shift|loss|in )(?=\w)", "", t) for t in labels
    ]
    labels = [text for text in labels if other_quantity(text) or nanometers_per(text)]
    if labels and other_quantity(labels[0]) and re.search(r"wavel|lambda", labels[0].lower()):
        raise InputError(f"the title {labels[0]!r:.60} does not say which column is which")
    beside = [cells[index] for index in body] if len(body) == values.size else []
    return Table(values, "".join(labels[:1]), beside)


def _cells(line: str, separator: str) -> list[str]:
    line = re.sub(r"^[\w ]*+=|[\"'\[\]{}]|^\(|(?<=\d)\)$", "", without_units(line))
    if separator == _DECIMAL_COMMAS:
        line = re.sub(r"(?<![\d.,])(\d)[. ](\d{3},\d)", r"\1\2", line)
    return [cell for part in re.split(separator, line) if (cell := part.strip())]


def without_units(text: str) -> str:
    """The text with the units after its numbers taken out."""
    return UNIT_AFTER_NUMBER.sub("", text)


def _separator(lines: list[str]) -> str:
    """A pattern for what separates the cells. Any comma that it leaves is a decimal comma."""
    data = [bare for line in lines if re.search(r"\d\W*+$", (bare := without_units(line))[-40:])]
    data = data[len(data) // 2 :] if len(data) > 3 else data[-2:]  # past any title
    text = "\n".join(data)
    if re.search(r"\d,\d", text) and re.search(r"\d *+[;\t]|^[^,\n]*[;\t] *\d", text):
        return _DECIMAL_COMMAS
    if not re.search(r"\d,\d", text) or "." in text:
        is_delimited = re.search(r"[,;\t]", text) and re.search(r"[^\W\de]", text)
        return r"[,;\t]" if is_delimited else r"[,;\t|]|:? +(?=\d)|(?<=\d) +|  +"
    if re.search(r"\d,\d++,? +\d|\d +\d++,\d", text):
        return r",? +"
    if len(data) < 2 or any(line.strip(",").count(",") > 1 for line in data):
        return ","
    # One comma a line: two columns if a title or the numbers say so, else decimals.
    pairs = numbers("\n".join(line for line in lines if re.fullmatch(r"\d+,\d+", line)))
    if pairs.size > 2 and not any(re.search(r"\d,0\d", line) for line in lines):
        firsts, seconds = pairs[::2], pairs[1::2]
        steps = np.diff(firsts)
        is_counted = (steps > 0).all() and (firsts[0] < 100 or np.median(steps) == 1)
        is_counted &= seconds.min() >= 100 and columns.is_orderly(seconds)
        has_two_titles = any(re.fullmatch(r"[^\d,]+,[^\d\s,][^\d,]*", line) for line in lines[:3])
        if is_counted or has_two_titles or is_index(firsts) or (np.diff(pairs) > 0).all():
            return ","
    return _DECIMAL_COMMAS if numbers(text).size or re.search(r"[;\t]", text) else ","


def _wavelengths(table: list[list[float]]) -> Array:
    flat = np.concatenate(table)
    if not (np.abs(flat) < 1e30).all():
        raise InputError("it holds a number that is too large")
    if len(table) == 1 or flat.size == len(table):
        return flat
    if len({len(row) for row in table}) > 1:
        if np.mean(np.diff(flat) > 0) < 0.8 > np.mean(np.diff(flat) < 0):
            raise InputError("its lines differ in their number of columns; is a cell empty?")
        return flat
    steps = np.diff(flat)
    is_transposed = len(table) == 2 and len(table[0]) > 5
    is_wrapped = np.mean(steps > 0) > 0.9 or (steps < 0).all()
    if is_wrapped and not (is_transposed and is_index(np.array(table[0]))):
        return flat
    return columns.by_values(np.array(table) if is_transposed else np.array(table).T)
