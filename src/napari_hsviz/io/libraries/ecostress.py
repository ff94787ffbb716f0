"""The text files of the ECOSTRESS library, and of the ASTER library before it."""

from __future__ import annotations

import re

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.text import number
from napari_hsviz.io.libraries.cells import is_number, values_of
from napari_hsviz.io.libraries.spectrum import Reading

_ENTRY = re.compile(r"^[ \t]*+([A-Za-z][A-Za-z. ]*+):[ \t]*+(.*)", re.MULTILINE)
_UNITS = re.compile(r"^[ \t]*+X Units *+:", re.MULTILINE | re.IGNORECASE)


def is_ecostress(text: str) -> bool:
    return bool(_UNITS.search(text[: 1 << 16]))


def read(text: str, name: str, reading: Reading) -> None:
    found = list(_ENTRY.finditer(text))
    entries = {entry[1].strip().lower(): entry[2].strip() for entry in reversed(found)}
    skipped = text.count("\n", 0, found[-1].end()) if found else 0
    lines = [(i, line.split()) for i, line in enumerate(text.split("\n"), 1) if i > skipped + 1]
    starts = (i for i, (_, cells) in enumerate(lines) if cells and all(map(is_number, cells)))
    body = [row for row in lines[next(starts, len(lines)) :] if row[1]]
    if not body:
        raise InputError("it holds no numbers")
    pairs = [row for row in body if len(row[1]) == 2]
    if len(pairs) < 0.9 * len(body):
        line = next(line for line, cells in body if len(cells) != 2)
        raise InputError(f"line {line} is not a wavelength and a value")
    name = entries.get("name") or name
    positions, values = values_of(pairs).T
    positions, values = positions[positions > 0], values[positions > 0]
    if (stated := number(entries.get("number of x values"))) and stated != len(values):
        reading.notes.append(f"{name} has {len(values)} values, but says it has {stated:g}.")
    if re.search(r"percent|%", entries.get("y units", "").lower()):
        values = values / 100
    reading.add([name], values[None], positions, entries.get("x units", ""))
