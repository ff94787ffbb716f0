"""Tables of spectra: one in each column, one in each row, or one after another."""

from __future__ import annotations

import re

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.units import is_index, nanometers_per, other_quantity
from napari_hsviz.io.libraries import instruments
from napari_hsviz.io.libraries.cells import Row, is_number, is_value, rows_of, values_of
from napari_hsviz.io.libraries.spectrum import Reading
from napari_hsviz.io.libraries.table_body import Table, table_of
from napari_hsviz.io.libraries.titles import (
    AXIS,
    INDEX,
    NAME,
    QUANTITY,
    stated_name,
    titles_of,
    unescaped,
)

_ERROR = r"std\.? ?(?:dev)?|stdev|sd|standard[ _](?:dev|err)\w*|err(?:ors?)?|uncertainty|sigma"
_WIDTH_OR_ERROR = re.compile(rf"(fwhm|band ?width|bbl|{_ERROR})\W*([(\[].*|nm|[uµμ]m)?")
_ERROR_OF = re.compile(rf"(.+?)[ _.]\(?(?:{_ERROR})\)?|(?:{_ERROR})[ _.](.+)")
_MEAN_OF = re.compile(r"(.+?)[ _.]\(?(?:mean|avg)\)?|(?:mean|avg)[ _.](.+)", re.IGNORECASE)
_BAND_TITLE = re.compile(
    r"(band |(?:x|wl|wave(?:length)?|r)[ _.]?)?([-+]?\d++(?:[.,]\d++)?(?:e[-+]?\d++)?)[ _]?"
    r"(\D.*|1/cm)?",
    re.IGNORECASE,
)
_ABOUT_THE_SAMPLE = re.compile(
    r"name|sample|spec(ies|imen|tr)|material|mineral|label|class|(?<![a-z])id\b"
)
_PLOT_COLUMN = re.compile(r"^Column \d++: *+(.*?)(?:~~.*)?$", re.MULTILINE)
_ORDERED_SHARE = 0.95  # of the steps; the rest go back where one detector overlaps the next


def read(text: str, name: str, reading: Reading, *, result_only: bool = False) -> None:
    """Read a table. `name` goes to a spectrum that has none.

    With `result_only`, a table of one measurement's steps (dark, white, target and reflectance)
    gives only the last.
    """
    rows = rows_of(text)
    while rows and not any(map(is_number, rows[-1][1])):  # a footer
        rows.pop()
    if not rows:
        raise InputError("it holds no numbers")
    if _read_across(rows, name, reading):
        return
    table = table_of(rows)
    titles = _PLOT_COLUMN.findall(text[: 1 << 20]) if "ENVI ASCII Plot" in text[:200] else []
    if len(titles) != table.width:
        titles = titles_of(table)
    if not _read_stacked(table, titles, reading):
        for place in table.texts:
            column = f"{titles[place]!r:.40}" if titles[place] else place + 1
            reading.notes.append(f"The column {column} holds text, and was left out.")
        own = [titles[place] for place in table.places]
        _read_down(own, table.columns, stated_name(table) or name, reading, result_only)


def _read_down(
    titles: list[str], columns: Array, name: str, reading: Reading, result_only: bool
) -> None:
    """A column of wavelengths holds for the columns after it; the first also for those before."""
    axes, first = _axes(titles, columns)
    wanted = _spectra_among(
        titles, [i for i in range(first, len(titles)) if i not in axes], reading
    )
    names = _names(titles, wanted, name)
    if (result := instruments.result_among([titles[i] for i in wanted])) is not None:
        title = titles[wanted[result]]
        if result_only:
            names = {wanted[result]: name}
            reading.notes.append(f"Of a measurement's columns, only {title!r:.40} was read.")
        else:
            reading.notes.append(
                f"The result of this measurement is {title!r:.40}. The other columns are the "
                "instrument's readings, and are not materials."
            )
    if not axes:
        reading.add(list(names.values()), columns[list(names)], None)
    for axis in axes:
        own = [i for i in names if max([axes[0], *(a for a in axes if a < i)]) == axis]
        reading.add([names[i] for i in own], columns[own], columns[axis], titles[axis])


def _axes(titles: list[str], columns: Array) -> tuple[list[int], int]:
    """The columns of wavelengths, and the first column that does not just count the rows."""
    plain = [title.lower() for title in titles]
    axes = [i for i, title in enumerate(plain) if _is_axis(title, columns[i])]
    counts = len(columns) > 1 and INDEX.fullmatch(plain[0]) and _counts(columns[0])
    if counts and not plain[0] and not axes and len(columns) == 2:
        counts = is_index(columns[0])
    first = 1 if counts else 0
    if not axes and len(columns) > first + 1 and not (counts and plain[0]):
        if _is_ordered(columns[first]):
            axes = [first]
        elif not any(titles):
            raise InputError("its first column is not in order; title one column 'wavelength'")
    if any(_repeats(columns[axis]) for axis in axes):
        raise InputError(
            "its wavelengths repeat; give each spectrum a column of its own, or add a column "
            "'name' that says which spectrum each line belongs to"
        )
    return axes, first


def _spectra_among(titles: list[str], candidates: list[int], reading: Reading) -> list[int]:
    """Leave out the columns of band widths, and those with the error of another column."""
    subjects = {_subject(_MEAN_OF, titles[i]).lower() for i in candidates}
    wanted = []
    for i in candidates:
        title = titles[i].lower()
        if _WIDTH_OR_ERROR.fullmatch(title):
            reading.notes.append(f"The column {titles[i]!r:.40} was not taken for a spectrum.")
        elif not (_ERROR_OF.fullmatch(title) and _subject(_ERROR_OF, title) in subjects):
            wanted.append(i)
    return wanted


def _names(titles: list[str], wanted: list[int], name: str) -> dict[int, str]:
    """The spectra's names by column. "grass mean" beside "grass std" is named "grass"."""
    plain = [title.lower() for title in titles]
    with_errors = {_subject(_ERROR_OF, title) for title in plain if _ERROR_OF.fullmatch(title)}
    names = {}
    for number, i in enumerate(wanted, 1):
        subject = _subject(_MEAN_OF, titles[i])
        title = subject if subject.lower() in with_errors else titles[i]
        if not title or (len(wanted) == 1 and QUANTITY.fullmatch(plain[i])):
            title = name if len(wanted) == 1 else f"{name} {number}"
        names[i] = unescaped(title)
    return names


def _subject(pattern: re.Pattern[str], title: str) -> str:
    """The title without the word that the pattern finds before or after it."""
    match = pattern.fullmatch(title)
    return (match[1] or match[2]) if match else title


def _is_axis(title: str, column: Array) -> bool:
    """A spectrum's name may start like the title of an axis, and then goes on in words."""
    is_phrase = re.fullmatch(r"[a-z]+( [a-z]{3,})+", title) and not nanometers_per(title)
    return bool(AXIS.match(title)) and (not is_phrase or _is_ordered(column))


def _read_stacked(table: Table, titles: list[str], reading: Reading) -> bool:
    """Whether each line is a name, a wavelength and a value, in which case the table is read."""
    own = [titles[place].lower() for place in table.places]
    axes = [i for i, title in enumerate(own) if AXIS.match(title)]
    if len(axes) != 1 or not _repeats(positions := table.columns[axes[0]]):
        return False
    others = [i for i in range(len(own)) if i != axes[0]]
    measured = [i for i in others if own[i] and QUANTITY.fullmatch(own[i])] or others
    if len(measured) != 1:
        return False
    labels = {titles[place]: texts for place, texts in table.texts.items()}
    for i in others:
        if i not in measured and _ABOUT_THE_SAMPLE.search(own[i]):
            labels[own[i]] = [f"{value:g}" for value in table.columns[i]]
    # Only a column under whose names no wavelength comes twice tells the spectra apart.
    fitting = {
        title: texts
        for title, texts in labels.items()
        if len(set(zip(texts, positions, strict=True))) == len(texts) > len(set(texts))
    }
    if not fitting:
        return False
    names = np.array(max(fitting.items(), key=lambda column: _merit_as_names(*column))[1])
    for name in dict.fromkeys(names.tolist()):
        lines = names == name
        values = table.columns[measured[0], lines]
        reading.add([unescaped(name)], values[None], positions[lines], own[axes[0]])
    return True


def _read_across(rows: list[Row], name: str, reading: Reading) -> bool:
    """Whether the table has a row of wavelengths, in which case it is read."""
    top = next(i for i, (_, c) in enumerate(rows) if len(c) >= min(len(rows[-1][1]), 4))
    (line, titles), body = rows[top], rows[top + 1 :]
    bands = {i: band for i, title in enumerate(titles) if (band := _band(title))}
    if len(bands) < 3 or not body or len({band[1] for band in bands.values()}) > 1:
        return False
    others = {
        i: ["".join(cells[i : i + 1]) for _, cells in body]
        for i in range(len(titles))
        if i not in bands
    }
    unit = next(iter(bands.values()))[1]
    positions = values_of([(line, [band[0] for band in bands.values()])])[0]
    if not (unit or any(map(_is_mostly_words, others.values()))):
        # Numbers under numbers: wavelengths run along the side that is in order.
        down = [(number, cells[:1]) for number, cells in body if is_number(cells[0])]
        runs_down = len(down) > 2 and _is_ordered(values_of(down)[:, 0])
        is_numbered = runs_down and _counts(values_of(down)[:, 0]) and not _counts(positions)
        if (runs_down and not is_numbered) or AXIS.match(titles[0].lower()):
            return False
        if not _is_ordered(positions):
            return False
    for number, cells in body:
        if len(cells) <= max(bands) or any(cells[len(titles) :]):
            raise InputError(f"line {number} has {len(cells)} cells, for {len(titles)} titles")
    best = max(others, key=lambda i: _merit_as_names(titles[i], others[i]), default=None)
    written = [""] * len(body) if best is None else others[best]
    names = [unescaped(own) or f"{name} {number}" for number, own in enumerate(written, 1)]
    values = values_of([(number, [cells[i] for i in bands]) for number, cells in body])
    if not unit and others and AXIS.match((corner := titles[min(others)]).lower()):
        unit = corner
    reading.add(names, values, None if unit == "band" else positions, unit)
    return True


def _merit_as_names(title: str, cells: list[str]) -> tuple[int, ...]:
    """Among a table's attributes, the one that compares highest here names the spectra."""
    title, distinct = title.lower(), len(set(cells))
    is_about_sample, is_words = bool(_ABOUT_THE_SAMPLE.search(title)), _is_mostly_words(cells)
    return (
        title == "name",
        is_about_sample or is_words,
        distinct > 1,
        is_about_sample,
        is_words,
        bool(NAME.fullmatch(title)),
        distinct if is_about_sample else 0,
    )


def _is_mostly_words(cells: list[str]) -> bool:
    return sum(not is_value(cell) for cell in cells) > sum(map(is_number, cells))


def _band(title: str) -> tuple[str, str] | None:
    """The number and the unit in a title such as "550", "550 nm" or "band 3"."""
    if not (match := _BAND_TITLE.fullmatch(title[:60])):
        return None
    prefix, position, unit = match.groups("")
    if unit and not (nanometers_per(unit) or other_quantity(unit)):
        return None
    return position, "band" if prefix.lower() == "band " else unit


def _counts(column: Array) -> bool:
    """Whether these are small whole numbers that ascend, as the numbers of rows or bands do."""
    return bool(0 <= column[0] < 100 and not (column % 1).any() and (np.diff(column) > 0).all())


def _repeats(positions: Array) -> bool:
    known = positions[np.isfinite(positions)]
    return 2 * len(np.unique(known)) <= len(known)


def _is_ordered(values: Array) -> bool:
    """Whether nearly all steps go up, or nearly all go down."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps)) and max((steps > 0).mean(), (steps < 0).mean()) >= _ORDERED_SHARE
