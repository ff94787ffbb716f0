"""Tables of spectra: one in each column, or one in each row under a row of wavelengths."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.units import is_index, nanometers_per, other_quantity
from napari_hsviz.io.libraries.cells import Row, is_number, is_value, rows_of, values_of
from napari_hsviz.io.libraries.spectrum import Reading

_AXIS = re.compile(
    r"wave[ _]?(length|n[uo])|wellen(l|z)|longueur|lambda\b|λ|wv?l(?![a-z])|raman[ _]shift"
    r"|(energy|frequency|velocity|mass-to-charge ratio) \(|m/z$|(nm|[uµμ]m|microns?)$"
)
_INDEX = re.compile(r"|#|(band|channel|index|no|nr|id|row)s?[ _.]*(n\w+|index)?")
_WIDTH_OR_ERROR = re.compile(
    r"(fwhm|band ?width|std\.? ?(dev)?|standard dev\w*|error|uncertainty)\W*([(\[].*|nm|[uµμ]m)?"
)
_NO_NAME = re.compile(r"|y|values?|(reflect|radi|absorb|transmitt)ance\W*|intensity|counts")
_BAND_TITLE = re.compile(
    r"(band |(?:x|wl|wavelength|r)[ _]?)?([-+]?\d++(?:[.,]\d++)?(?:e[-+]?\d++)?)[ _]?(\D.*|1/cm)?",
    re.I,
)
_PLOT_COLUMN = re.compile(r"^Column \d++: *+(.*?)(?:~~.*)?$", re.MULTILINE)
_ESCAPED = re.compile(r"^'(?=\s*[=+\-@])")  # as we keep a spreadsheet from running a name


def read(text: str, name: str, reading: Reading) -> None:
    """`name` goes to a spectrum that has none."""
    rows = rows_of(text)
    while rows and not any(map(is_number, rows[-1][1])):  # a footer
        rows.pop()
    if not rows:
        raise InputError("it holds no numbers")
    if _read_across(rows, name, reading):
        return
    before, body = _split(rows)
    width = len(body[0][1])
    titles = _PLOT_COLUMN.findall(text[: 1 << 20]) if "ENVI ASCII Plot" in text[:200] else []
    if len(titles) != width:
        titles = _titles(before, width)
    _read_down(titles, values_of(body).T, name, reading)


def _split(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The lines before the numbers, and the numbers, with empty columns at the end dropped."""
    is_data = [is_number(c[0] or c[1]) and all(map(is_value, c)) for _, c in rows]
    if not any(is_data):
        line, cells = rows[len(rows) // 2]
        word = next((cell for cell in cells if not is_value(cell)), "")
        raise InputError(
            f"{word!r:.40} in line {line} is not a number; a table has a spectrum in each column, "
            "or one in each row under a row of wavelengths"
        )
    width = Counter(len(c) for (_, c), data in zip(rows, is_data, strict=True) if data)
    usual = width.most_common(1)[0][0]
    # A line that starts with a number belongs to the table, also if it is damaged.
    start = next(
        i for i, (_, c) in enumerate(rows) if (is_data[i] or is_number(c[0])) and len(c) >= usual
    )
    if start > 1 and len(rows[start - 2][1]) == len(last := rows[start - 1][1]) == usual > 1:
        # Under the titles, so does a line whose first cell alone is no number.
        start -= all(map(is_number, last[1:])) and not any(map(is_number, rows[start - 2][1]))
    body = [(line, c) for line, c in rows[start:] if not c[0].startswith("#") or is_value(c[0])]
    for line, cells in body:
        if len(cells) < usual or any(cells[usual:]):
            raise InputError(f"line {line} has {len(cells)} cells, and most others have {usual}")
    while not any(cells[usual - 1] for _, cells in body):
        usual -= 1
    return rows[:start], [(line, cells[:usual]) for line, cells in body]


def _titles(before: list[Row], width: int) -> list[str]:
    """The last line that names every column, with a line of units under it joined on."""
    lines = [cells for _, cells in before[-2:]]
    if lines and lines[-1][0] in ("#", "%") and len(lines[-1]) > width:
        lines[-1] = lines[-1][1:]
    if lines and len(lines[-1]) == width + 1 and re.fullmatch(r"[(\[].*[)\]]", lines[-1][1]):
        lines[-1] = [" ".join(lines[-1][:2]), *lines[-1][2:]]  # "wavelength (nm)", parted by spaces
    if not lines or len(lines[-1]) < width:
        return [""] * width
    titles = [lines[-1][0].lstrip("#% "), *lines[-1][1:width]]
    if len(lines[0]) >= width and len(lines) == 2 and _AXIS.match(lines[0][0].lower()):
        return [f"{lines[0][0]} {titles[0]}", *lines[0][1:width]]
    return titles


def _read_down(titles: list[str], columns: Array, name: str, reading: Reading) -> None:
    """A column of wavelengths holds for the columns after it; the first also for those before."""
    plain = [title.lower() for title in titles]
    axes = [i for i, title in enumerate(plain) if _is_axis(title, columns[i])]
    counts = len(columns) > 1 and _INDEX.fullmatch(plain[0]) and _counts(columns[0])
    if counts and not plain[0] and not axes and len(columns) == 2:
        counts = is_index(columns[0])
    first = 1 if counts else 0
    if not axes and len(columns) > first + 1 and not (counts and plain[0]):
        if _is_ordered(columns[first]):
            axes = [first]
        elif not any(titles):
            raise InputError("its first column is not in order; title one column 'wavelength'")
    for axis in axes:
        known = columns[axis][np.isfinite(columns[axis])]
        if 2 * len(np.unique(known)) <= len(known):
            raise InputError("its wavelengths repeat; give each spectrum a column of its own")
    means = {title.removesuffix(" mean") for title in titles if title.endswith(" mean")}
    spreads = {f"{mean} std" for mean in means} & set(titles)
    wanted = [i for i in range(first, len(columns)) if i not in axes and titles[i] not in spreads]
    if others := [i for i in wanted if _WIDTH_OR_ERROR.fullmatch(plain[i])]:
        wanted = [i for i in wanted if i not in others]
        reading.notes.append(f"The column {titles[others[0]]!r:.40} was not taken for a spectrum.")
    for axis in axes or [-1]:
        own = [i for i in wanted if not axes or max([axes[0], *(a for a in axes if a < i)]) == axis]
        names = []
        for i in own:
            title = titles[i]
            if f"{title.removesuffix(' mean')} std" in spreads:
                title = title.removesuffix(" mean")
            if not title or (len(wanted) == 1 and _NO_NAME.fullmatch(plain[i])):
                title = name if len(wanted) == 1 else f"{name} {wanted.index(i) + 1}"
            names.append(_ESCAPED.sub("", title))
        if not axes:
            reading.add(names, columns[own], None)
        else:
            reading.add(names, columns[own], columns[axis], titles[axis])


def _is_axis(title: str, column: Array) -> bool:
    """A spectrum's name may start like the title of an axis, and then goes on in words."""
    is_phrase = re.fullmatch(r"[a-z]+( [a-z]{3,})+", title) and not nanometers_per(title)
    return bool(_AXIS.match(title)) and (not is_phrase or _is_ordered(column))


def _read_across(rows: list[Row], name: str, reading: Reading) -> bool:
    """Whether the table has a row of wavelengths, in which case it is read."""
    top = next(i for i, (_, c) in enumerate(rows) if len(c) >= min(len(rows[-1][1]), 4))
    (line, titles), body = rows[top], rows[top + 1 :]
    bands = {i: band for i, title in enumerate(titles) if (band := _band(title))}
    others = [i for i in range(len(titles)) if i not in bands]
    if len(bands) < 3 or not body or len({band[1] for band in bands.values()}) > 1:
        return False
    is_named = [i < len(body[0][1]) and not is_value(body[0][1][i]) for i in others]
    unit = next(iter(bands.values()))[1]
    positions = values_of([(line, [band[0] for band in bands.values()])])[0]
    if not (any(is_named) or unit):
        # Numbers under numbers: wavelengths run along the side that is in order.
        down = [(number, cells[:1]) for number, cells in body if is_number(cells[0])]
        runs_down = len(down) > 2 and _is_ordered(values_of(down)[:, 0])
        if runs_down or _AXIS.match(titles[0].lower()) or not _is_ordered(positions):
            return False
    for number, cells in body:
        if len(cells) <= max(bands) or any(cells[len(titles) :]):
            raise InputError(f"line {number} has {len(cells)} cells, for {len(titles)} titles")
    columns = [i for i in others if titles[i].lower() == "name"]
    columns += [i for i, named in zip(others, is_named, strict=True) if named] + others
    names = [
        _ESCAPED.sub("", cells[columns[0]]) if columns and columns[0] < len(cells) else ""
        for _, cells in body
    ]
    names = [own or f"{name} {number}" for number, own in enumerate(names, 1)]
    values = values_of([(number, [cells[i] for i in bands]) for number, cells in body])
    if not unit and others and _AXIS.match(titles[others[0]].lower()):
        unit = titles[others[0]]
    reading.add(names, values, None if unit == "band" else positions, unit)
    return True


def _band(title: str) -> tuple[str, str] | None:
    """The number and the unit in a title such as "550", "550 nm" or "band 3"."""
    if not (match := _BAND_TITLE.fullmatch(title[:60])):
        return None
    prefix, position, unit = match.groups("")
    if unit and not (nanometers_per(unit) or other_quantity(unit)):
        return None
    return position, "band" if prefix.lower() == "band " else unit


def _counts(column: Array) -> bool:
    return bool(0 <= column[0] < 100 and not (column % 1).any() and (np.diff(column) > 0).all())


def _is_ordered(values: Array) -> bool:
    """Up or down, but for the few steps back where one detector overlaps the next."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps)) and max((steps > 0).mean(), (steps < 0).mean()) >= 0.95
