"""The titles of a table's columns, among the settings and units in its heading."""

from __future__ import annotations

import re

from napari_hsviz.io.common.units import nanometers_per, other_quantity
from napari_hsviz.io.libraries.cells import is_number, is_value
from napari_hsviz.io.libraries.table_body import Table

AXIS = re.compile(
    r"wave[ _]?(length|n[uo])|wave\b|wellen(l|z)|longueur|longitud de|lambda\b|λ|wv?l(?![a-z])"
    r"|raman[ _]?shift|x[- _]axis|(energy|frequency|velocity|mass-to-charge ratio) \(|m/z$"
    r"|(nm|[uµμ]m|microns?|(nano|micro)met(er|re)s?|cm-1|1/cm)$"
)
INDEX = re.compile(r"|#|(band|chan(nel)?|index|no|nr|id|row|pixel)s?[ _.]*(n\w+|index|#)?")
NAME = re.compile(r"((file|sample|spectrum|spectra|target)[ _]?)?names?|title")
"""The title of the row or column that holds the names of the spectra."""
QUANTITY = re.compile(
    r"|y|values?|(reflect|radi|irradi|absorb|transmitt)ance\W*|(intensity|counts)\W*|abs|%[rt]"
    r"|reflect\. ?(%|\[1\.0\])|(reflectance|absorbance|transmittance|intensity) ?[(\[].*[)\]]"
)
"""A title that says what was measured, and not on which material."""

_BRACKETED = re.compile(r"[(\[].*[)\]]")
_SETTING = re.compile(r"[#%\s]*+([a-z][^:=]{,30}?)\s*+[:=]\s*+(.+)", re.IGNORECASE)
_UNIT_SETTING = re.compile(r"(x|wavelength)[ _-]?units?|axisunit\[1\]")
_ESCAPED = re.compile(r"^'(?=\s*[=+\-@])")  # our own CSV files mark a name that is not a formula


def unescaped(name: str) -> str:
    return _ESCAPED.sub("", name)


def titles_of(table: Table) -> list[str]:
    """A title for each cell of a line of data; empty where the heading gives none."""
    lines = [line for cells in table.heading if (line := _as_titles(cells, table))]
    with_axis = [i for i, line in enumerate(lines) if _has_axis(line, table)]
    if with_axis:
        # A line of units, such as "nm, %", may follow the line with the axis's title.
        last = with_axis[-1]
        titles = _with_neighbors(lines, last - (last - 1 in with_axis), table)
    elif named := [line for line in lines if NAME.fullmatch(line[0].lower().rstrip(":= "))]:
        titles = ["", *named[0][1:]]
    else:
        titles = _without_known_title(lines, table)
    first = table.places[0]
    if not _has_unit(titles[first]) and _has_unit(unit := _setting(table, _UNIT_SETTING)):
        titles[first] = f"{titles[first]} {unit}".strip()
    return titles


def stated_name(table: Table) -> str:
    """The name that a heading such as ``##NAMES=Quartz`` gives to a file's only spectrum."""
    name = _setting(table, NAME)
    return "" if re.search(r"[/\\]", name) else name  # a path on another computer says little


def _as_titles(cells: list[str], table: Table) -> list[str] | None:
    """The line with one cell for each column, if it can be read so."""
    if cells[0] in ("#", "%") and len(cells) > table.width:
        cells = cells[1:]
    if any(cells[table.width :]):  # parted by spaces, as in "wavelength (nm) grass"
        joined: list[str] = []
        for cell in cells:
            if joined and _BRACKETED.fullmatch(cell):
                joined[-1] += f" {cell}"
            else:
                joined.append(cell)
        cells = joined
    first = cells[0].lstrip("#% ")
    if any(cells[table.width :]):
        if not AXIS.match(first.lower()) or _SETTING.fullmatch(" ".join(cells)):
            return None
        # Names with spaces in them cannot be told apart, unless there is only one.
        cells = [first, " ".join(cells[1:]) if table.width == 2 else "", *[""] * table.width]
    if len(cells) <= table.places[-1]:
        return None
    return [first, *(cell.removeprefix("#") for cell in cells[1:]), *[""] * table.width][
        : table.width
    ]


def _has_axis(line: list[str], table: Table) -> bool:
    """A setting such as "Wavelength range, 350 to 2500" is not the title of an axis."""
    is_setting = re.search(r"[:=]|\b(range|step|[xy]?units?|start|end|min|max)\b", line[0].lower())
    return not is_setting and any(AXIS.match(line[place].lower()) for place in table.places)


def _with_neighbors(lines: list[list[str]], index: int, table: Table) -> list[str]:
    """The line with the axis, with the units under it and the samples' names above it."""
    titles, first = list(lines[index]), table.places[0]
    for below in lines[index + 1 : index + 2]:
        if _has_unit(below[first]) or _BRACKETED.fullmatch(below[first]):
            titles[first] += f" {below[first]}"
    spectra = [place for place in table.places if not AXIS.match(titles[place].lower())]
    is_unnamed = all(
        QUANTITY.fullmatch(titles[place].lower()) or _BRACKETED.fullmatch(titles[place])
        for place in spectra
    )
    if index and is_unnamed:
        above = lines[index - 1]
        # Some programs write each name over the sample's own column of wavelengths.
        is_shifted = len(spectra) > 1 and not any(above[place] for place in spectra)
        names = [above[place - is_shifted] for place in spectra]
        if all(names) and (len(spectra) > 1 or not above[0] or NAME.fullmatch(above[0].lower())):
            for place, name in zip(spectra, names, strict=True):
                titles[place] = name
    return titles


def _without_known_title(lines: list[list[str]], table: Table) -> list[str]:
    """The line that reads most like names. An instrument's settings give none."""
    if lines and (INDEX.fullmatch(first := lines[-1][0].lower()) or first == "x"):
        return lines[-1]
    if table.width <= 2:
        is_alone = len(lines) == 1 and not any(map(is_number, lines[0]))
        is_title = is_alone and not re.search("[:=]", lines[0][0])
        return lines[0] if is_title else [""] * table.width

    def distinct_words(line: list[str]) -> int:
        return len({cell for cell in line[1:] if not is_value(cell)})

    best = max(reversed(lines), key=distinct_words, default=[""] * table.width)
    is_settings = len(lines) > 1 and distinct_words(best) < 2
    return [""] * table.width if is_settings else best


def _setting(table: Table, key: re.Pattern[str]) -> str:
    for cells in table.heading:
        line = " ".join(cell for cell in cells if cell)
        match = _SETTING.fullmatch(line)
        if match and key.fullmatch(match[1].lower()):
            return match[2]
        if len(cells) == 2 and key.fullmatch(cells[0].lower()):
            return cells[1]
    return ""


def _has_unit(title: str) -> bool:
    return bool(nanometers_per(title) or other_quantity(title))
