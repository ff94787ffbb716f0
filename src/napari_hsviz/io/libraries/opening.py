"""`open_library`: which format a file has, and a folder of such files."""

from __future__ import annotations

import os
from collections import Counter
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from napari_hsviz import progress
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.common.text import read_text
from napari_hsviz.io.formats.envi_header import find_header
from napari_hsviz.io.libraries import ecostress, envi_library, instruments, jcamp, tables, usgs
from napari_hsviz.io.libraries.cells import without_padding
from napari_hsviz.io.libraries.library import Library
from napari_hsviz.io.libraries.spectrum import Reading, Spectrum

_TEXT_ENDINGS = (
    *(".csv", ".tsv", ".txt", ".asc", ".tab", ".prn", ".dpt"),
    *(".jdx", ".dx", ".jcm", ".jcamp"),
    *(".sig", ".sed", ".ttt", ".trt", ".tat"),
)
ENDINGS = (*envi_library.DATA_ENDINGS, *_TEXT_ENDINGS)
_MOST_TEXT_BYTES = 64 << 20
_MOST_FILES = 30_000


def open_library(path: str | os.PathLike[str]) -> Library:
    """Read reference spectra.

    Parameters
    ----------
    path
        An ENVI spectral library (the .sli or its header), a table such as a CSV file, a JCAMP-DX
        file, a field spectrometer's .sig or .sed, a text file of the USGS, ECOSTRESS or RELAB
        library, or a folder of any of these.

    Returns
    -------
    Library
        The spectra by name.

    Raises
    ------
    InputError
        If the file is absent, is damaged, or holds no spectrum.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "field.csv")
    ...     _ = path.write_text("wavelength (nm),grass\\n550,0.1\\n670,0.04\\n800,0.5\\n")
    ...     library = hsviz.open_library(path)
    >>> library["grass"]
    <Spectrum 'grass': 3 values, 550 to 800 nm>
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a library is opened from a path, not from {type(path).__name__}")
    path, reading = Path(path), Reading()
    with blaming(path):
        found = path.expanduser().absolute()
        if found.is_dir():
            _read_folder(found, reading)
        elif found.is_file():
            _read_file(found, reading)
        else:
            raise InputError("there is no such file or folder")
        materials = [one for one in reading.spectra if usgs.is_material(one.name)]
        measured = [one for one in materials if np.isfinite(one.values).any()]
        if not measured:
            raise InputError("it holds no spectrum")
    if others := len(reading.spectra) - len(materials):
        reading.notes.append(
            f"Records left out for holding error bars, wavelengths or band widths: {others}."
        )
    if empty := len(materials) - len(measured):
        reading.notes.append(f"Spectra left out for having no values: {empty}.")
    files, notes = dict.fromkeys(reading.files), dict.fromkeys(reading.notes)
    return Library(_by_name(measured), tuple(files), tuple(notes))


def _read_file(path: Path, reading: Reading, among_others: bool = False) -> None:
    ending = path.suffix.lower()
    if ending == ".hdr":
        envi_library.read(path, None, reading)
    elif ending not in _TEXT_ENDINGS and (header := find_header(path)):
        envi_library.read(header, path, reading)
    elif ending in envi_library.DATA_ENDINGS:
        raise InputError(f"its header is missing: expected {path.stem}.hdr beside it")
    else:
        text = without_padding(read_text(path, _MOST_TEXT_BYTES))
        if text is None:
            raise instruments.binary_refusal(path)
        reading.files.append(path)
        if not (among_others and usgs.is_about_bands(text)):
            _read_text(text, path, reading, among_others)


def _read_text(text: str, path: Path, reading: Reading, among_others: bool) -> None:
    """The formats that can be recognized come first, since any of them might pass for a table."""
    if usgs.is_usgs(text):
        usgs.read(text, path, reading)
    elif jcamp.is_jcamp(text):
        jcamp.read(text, path.stem, reading)
    elif ecostress.is_ecostress(text):
        ecostress.read(text, path.stem, reading)
    elif instruments.is_signature_file(text):
        instruments.read_signature_file(text, path.stem, reading)
    elif instruments.is_relab(text):
        instruments.read_relab(text, path.stem, reading)
    elif instruments.is_spectral_evolution(text):
        # The settings above the table are left out, so that the spectrum has the file's name.
        tables.read(text[text.index("\nData:") :], path.stem, reading, result_only=True)
    else:
        tables.read(text, path.stem, reading, result_only=among_others)


def _read_folder(folder: Path, reading: Reading) -> None:
    """Files that hold no spectra are skipped, with a note."""
    everything = list(islice(folder.rglob("*"), _MOST_FILES + 1))
    if len(everything) > _MOST_FILES:
        raise InputError(f"it holds more than the limit of {_MOST_FILES:,} files")
    endings = (*ENDINGS, *instruments.BINARY_ENDINGS)  # the note says how to convert the latter
    files = [
        file
        for file in sorted(everything)
        if file.suffix.lower() in endings and file.is_file() and not file.name.startswith(".")
        if "errorbars" not in file.relative_to(folder).parts and ".ancillary." not in file.name
    ]
    skipped = []
    for done, file in enumerate(files):
        progress.report("Reading the library", done / len(files))
        try:
            with blaming(Path(file.name)):
                _read_file(file, reading, among_others=True)
        except InputError as error:
            skipped.append(str(error))
    if skipped and not reading.spectra:
        raise InputError(f"none of its files can be read, such as: {skipped[0]}")
    if skipped:
        reading.notes.append(f"Files skipped: {len(skipped)}, such as: {skipped[0]}.")


def _by_name(spectra: list[Spectrum]) -> dict[str, Spectrum]:
    names = distinct([one.name or "spectrum" for one in spectra])
    return {name: replace(one, name=name) for name, one in zip(names, spectra, strict=True)}


def distinct(names: list[str]) -> list[str]:
    """A name that comes again gets a number."""
    taken: dict[str, None] = {}
    counts: Counter[str] = Counter()
    for own in names:
        name = own
        while name in taken:
            counts[own] += 1
            name = f"{own} ({counts[own] + 1})"
        taken[name] = None
    return list(taken)
