"""Where the numbers of a table are: under its heading, above its footer, and beside its remarks."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.libraries.cells import Row, is_number, is_value, rows_of, values_of

# A remark under the table may happen to be all numbers. More such lines are a second table.
_MOST_NUMERIC_FOOTER_LINES = 1
_MISTYPED_NUMBER = re.compile(r"[-+]?[\d.,]*+[^\d\s][\d.,]*+")


@dataclass(frozen=True, eq=False)
class Table:
    """A table with a quantity in each column."""

    heading: list[list[str]]
    """The cells of the lines above the numbers."""
    width: int
    """How many cells a line has, with the columns of text and the empty ones."""
    places: list[int]
    """Which cell of a line each of `columns` is."""
    columns: Array
    texts: dict[int, list[str]]
    """The columns of text, by their place in a line."""


def split_table(text: str) -> Table:
    return table_of(rows_of(text))


def table_of(rows: list[Row]) -> Table:
    width, text_places = _layout(rows)
    places = [place for place in range(width) if place not in text_places]
    numeric = [(line, [cells[p] for p in places if p < len(cells)]) for line, cells in rows]
    is_data = [len(cells) == len(places) and _is_data(cells) for _, cells in numeric]
    if not any(is_data):
        line, cells = rows[len(rows) // 2]
        word = next((cell for cell in cells if not is_value(cell)), "")
        raise InputError(
            f"{word!r:.40} in line {line} is not a number; a table has a spectrum in each column, "
            "or one in each row under a row of wavelengths"
        )
    start, end = _start(numeric, is_data), _end(numeric, is_data)
    body = [i for i in range(start, end) if not _is_comment(rows[i][1])]
    for line, cells in (rows[i] for i in body):
        beyond = next((cell for cell in cells[width:] if cell), "")  # a remark is allowed there
        if len(cells) <= places[-1] or is_number(beyond):
            raise InputError(f"line {line} has {len(cells)} cells, and most others have {width}")
    while not any(rows[i][1][places[-1]] for i in body):
        places.pop()
    columns = values_of([(numeric[i][0], numeric[i][1][: len(places)]) for i in body]).T
    texts = {p: ["".join(rows[i][1][p : p + 1]) for i in body] for p in text_places}
    return Table([cells for _, cells in rows[:start]], width, places, columns, texts)


def _layout(rows: list[Row]) -> tuple[int, list[int]]:
    """The usual number of cells in a line of data, and which of them hold text."""
    lines = [cells for _, cells in rows if is_number(cells[0])]
    if len(lines) < 2:  # the first column is text, or is empty
        lines = [cells for _, cells in rows if any(map(is_number, cells))]
    if not lines:
        raise InputError("it holds no numbers")
    # Among equally common widths the largest wins, since a count may stand above the table.
    counts = Counter(map(len, lines))
    width = max(counts, key=lambda width: (counts[width], width))
    columns = zip(*(cells for cells in lines if len(cells) == width), strict=True)
    return width, [place for place, column in enumerate(columns) if _is_text(column)]


def _is_text(column: tuple[str, ...]) -> bool:
    """A column with a few words among its numbers is damaged, and is not dropped as text."""
    words = sum(not is_value(cell) for cell in column)
    return words > 0 and words > sum(map(is_number, column))


def _is_data(cells: list[str]) -> bool:
    return any(map(is_number, cells[:2])) and all(map(is_value, cells))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not is_value(cells[0])


def _is_damaged_data(cells: list[str], width: int) -> bool:
    """Whether a line that touches the numbers is one of them, so that its fault is reported."""
    if not cells or is_number(cells[0]):
        return bool(cells)
    is_mistyped = _MISTYPED_NUMBER.fullmatch(cells[0]) and re.match(r"[-+]?\d", cells[0])
    return bool(is_mistyped) and len(cells) == width and all(map(is_number, cells[1:]))


def _start(rows: list[Row], is_data: list[bool]) -> int:
    start = is_data.index(True)
    width = len(rows[start][1])
    # A first line such as ",1,2,3" numbers the columns.
    if not rows[start][1][0] and any(is_data[start + 1 :]) and rows[start + 1][1][0]:
        return start + 1
    while start and len(above := rows[start - 1][1]) == width and _is_damaged_data(above, width):
        start -= 1
    return start


def _end(rows: list[Row], is_data: list[bool]) -> int:
    """Where the footer starts. A line that is cut short is not a footer."""
    data = [i for i, is_so in enumerate(is_data) if is_so]
    for last in data[-1 - _MOST_NUMERIC_FOOTER_LINES :]:
        if last + 1 == len(rows) or is_data[last + 1]:
            continue
        is_apart = rows[last + 1][0] > rows[last][0] + 1  # an empty line follows the numbers
        is_damaged = _is_damaged_data(rows[last + 1][1], len(rows[last][1]))
        if (is_apart and not is_damaged) or (last == data[-1] and (is_apart or not is_damaged)):
            return last + 1
    return min(data[-1] + 2, len(rows))
