"""Text as a table of cells, with any usual separator, and the numbers in those cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_NUMBER = re.compile(r"[-+]?(?:\d[\d.,'’]*+(?: \d{3}(?!\d)[\d.,]*+)*+|[.,]\d++)(?:e[-+]?\d++)? ?%?")
_ABSENT = re.compile(r"|[-+]?(?:nan|inf)|#?n/?a|null|none|[-–—]|\*+")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '’]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '’]\d{3})+(?:,\d*)?"),
}
_SEPARATORS = ("\t", ";", ",", "|", " ")
_PROBED_LINES = 12
_WORD = re.compile(r"[^\W\d_]{2}")
_CONTROL = re.compile("[\x01-\x08\x0e-\x1f]")
_MOST_CONTROL_SHARE = 0.005  # a tenth of random bytes are control characters, and text has none


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.lower()))


def is_value(cell: str) -> bool:
    """A number, or one of the ways to write that there is none."""
    return is_number(cell) or bool(_ABSENT.fullmatch(cell.lower()))


def without_padding(text: str) -> str | None:
    """The text without the zero bytes that pad the words of a heading; None if it is binary.

    Zero bytes among the numbers are damage, and are not removed.
    """
    if "\0" not in text:
        return text
    if len(_CONTROL.findall(text)) > _MOST_CONTROL_SHARE * len(text):
        return None
    lines = text.split("\n")
    text = "\n".join(line.replace("\0", "") if _WORD.search(line) else line for line in lines)
    return None if "\0" in text else text


def rows_of(text: str) -> list[Row]:
    """The lines that are not empty, split at the separator that gives the most numbers."""
    filled = [line for line in text.split("\n") if re.search(r"\d", line)]
    probe = "\n".join(filled[len(filled) // 2 :][:_PROBED_LINES])

    def merit(separator: str) -> tuple[int, int]:
        rows = [cells for _, cells in _parted(probe, separator)]
        numeric = sum(len(cells) > 1 and any(map(is_number, cells)) for cells in rows)
        return numeric, -sum(not is_value(cell) for cells in rows for cell in cells)

    return list(_parted(text, max(_SEPARATORS, key=merit)))


def _parted(text: str, separator: str) -> Iterable[Row]:
    if separator == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row if cell or separator != " "]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} cannot be read ({error})") from None


def values_of(rows: list[Row]) -> Array:
    """Equally long rows as numbers. One decimal mark holds for all of them."""
    try:
        if not any("_" in cell for _, cells in rows for cell in cells):  # Python reads 1_0 as 10
            return np.array([[cell or "nan" for cell in cells] for _, cells in rows], np.float64)
    except ValueError:
        pass
    every = [cell for _, cells in rows for cell in cells if is_number(cell)]
    mark = _decimal_mark(every)
    return np.array([[_value(cell, mark, line) for cell in cells] for line, cells in rows])


def _decimal_mark(cells: list[str]) -> str:
    for mark, other in (".,", ",."):
        if any(mark in cell and not _GROUPED[other].fullmatch(cell) for cell in cells):
            return mark
    if doubtful := next((cell for cell in cells if "," in cell), None):
        raise InputError(
            f"the comma in {doubtful!r:.40} may mark decimals or thousands; write numbers with a "
            "decimal point, and no separator for thousands"
        )
    return "."


def _value(cell: str, mark: str, line: int) -> float:
    if _ABSENT.fullmatch(cell.lower()):
        return np.nan
    digits = cell.rstrip(" %")
    if _GROUPED[mark].fullmatch(digits):
        digits = re.sub(rf"[^-\d{mark}]", "", digits)
    try:
        if is_number(cell) and (mark == "." or "." not in digits):
            return float(digits.replace(mark, ".")) / (100 if cell.endswith("%") else 1)
    except ValueError:
        pass
    raise InputError(f"{cell!r:.40} in line {line} is not a number")
