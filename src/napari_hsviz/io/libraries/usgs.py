"""The text files of the USGS library.

Version 7 has one value to a line, and the wavelengths of each spectrometer in a file of their own,
in the folder above the chapters. Versions 5 and 6 have three columns under a long heading.
"""

from __future__ import annotations

import re
from functools import lru_cache
from pathlib import Path

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.siblings import listing
from napari_hsviz.io.common.text import read_text
from napari_hsviz.io.common.units import nanometers_per
from napari_hsviz.io.libraries.cells import values_of
from napari_hsviz.io.libraries.spectrum import Reading

_RECORD = re.compile(r"\s*+\S++ +Record=\s*+\d++:(.*)")
_ABOUT_BANDS = re.compile(r"(wavelengths?|wavenumbers?|bandpass|resolution|srf|errorbars)\b", re.I)
# In other formats a material may be named "Resolution mine ore", so these names need a unit too.
_NOT_A_MATERIAL = re.compile(
    r"\berror ?bars (to|for)\b|\bsrf band\b|\bresponse function\b"
    r"|^((splib|s)\d\d\w* (\w+ )??)?(wavelengths?|wavenumbers?|bandpass|resolution)\b(?! filter)"
    r".*(\b(microns?|fwhm|bands|cm-1)\b|\d ?ch\b)"
)
_OLD_HEADING = re.compile(
    r"\s*+USGS Digital Spectral Library(?s:.{,2000}?)\n *+-{9,}+ *+\n(.*)\n.*\n"
)
_SPECTROMETER = re.compile(r"\b(ASD|BECK|NIC4|AVIRIS)\w* +[A-Z]{4}$")


def is_usgs(text: str) -> bool:
    return bool(_RECORD.match(text) or _OLD_HEADING.match(text))


def is_about_bands(text: str) -> bool:
    """Whether this file describes a spectrometer or errors, and holds no spectrum."""
    record = _RECORD.match(text)
    return bool(record and _ABOUT_BANDS.match(record[1].strip()))


def is_material(name: str) -> bool:
    """Whether a record is a spectrum, and not a list of errors, wavelengths or band widths."""
    return not _NOT_A_MATERIAL.search(name[:200].lower().replace("_", " "))


def read(text: str, path: Path, reading: Reading) -> None:
    if heading := _OLD_HEADING.match(text):
        columns = _columns(text, heading.end(), 2)
        reading.add([heading[1]], columns[1:], columns[0], "microns")
        return
    if is_about_bands(text):
        raise InputError("it describes a spectrometer; open a spectrum in a chapter, or the folder")
    title, values = _record(text)
    file, positions, unit = _wavelengths(path, title, len(values))
    reading.files.append(file)
    reading.add([title or path.stem], values[None], positions, unit)


def _record(text: str) -> tuple[str, Array]:
    if not (record := _RECORD.match(text)):
        return "", np.empty(0)
    return record[1].strip(), _columns(text, record.end(), 1)[0]


def _columns(text: str, start: int, count: int) -> Array:
    lines = enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1)
    rows = [(number, cells) for number, line in lines if (cells := line.split())]
    if not rows:
        raise InputError("it holds no numbers")
    for number, cells in rows:
        if not count <= len(cells) < 2 * count:
            raise InputError(f"line {number} has {len(cells)} cells")
    return values_of([(number, cells[:count]) for number, cells in rows]).T


def _wavelengths(path: Path, title: str, count: int) -> tuple[Path, Array, str]:
    """The file of as many wavelengths; among several, that of the spectrum's spectrometer."""
    for folder in (path.parent, path.parent.parent):
        files = [f for f in listing(folder, "wavelength") if f.suffix.lower() == ".txt"]
        records = {f: _cached(f, f.stat().st_mtime_ns) for f in files if f.is_file() and f != path}
        fitting = [file for file, (_, values) in records.items() if len(values) == count]
        spectrometer = _SPECTROMETER.search(title)
        for word in (path.name.split("_")[0], spectrometer[1] if spectrometer else ""):
            fitting = [file for file in fitting if word in file.name] or fitting
        if any(not np.allclose(records[f][1], records[fitting[0]][1]) for f in fitting):
            raise InputError(f"both {fitting[0].name} and {fitting[-1].name} fit its values")
        if fitting:
            own_title, positions = records[fitting[0]]
            return fitting[0], positions, "nm" if nanometers_per(own_title) == 1 else "microns"
    raise InputError(
        f"its wavelengths are missing: keep the library's Wavelengths file of {count} values in "
        "the same folder, or in the one above"
    )


@lru_cache(16)
def _cached(path: Path, _modified: int) -> tuple[str, Array]:
    """Thousands of spectra share a few files of wavelengths."""
    return _record(read_text(path))
