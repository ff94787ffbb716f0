"""The files of field and laboratory spectrometers, each of which holds one measurement.

Beside the target's spectrum, such a file has the readings of the white panel and of the dark, or
the errors. These are not materials, so only the result is kept, under the name of the file.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from napari_hsviz.errors import InputError
from napari_hsviz.io.libraries.spectrum import Reading
from napari_hsviz.io.libraries.table_body import split_table

_SIGNATURE_FILE = re.compile(r"\s*+/+[* ]*+(Spectra Vista SIG|GER SIGNATURE)", re.IGNORECASE)
_RELAB_REMARK = re.compile(r"^ *+Source Ang\w*+:", re.MULTILINE)
_CALIBRATION = re.compile(r"\b(ref|reference|dark|white|panel)\b")
_RATIO = re.compile(r"reflect|transmi|absorb|tgt\.?/ref|ratio\b")
_TARGET = re.compile(r"\b(target|tgt|sample|scope)\b")

_BINARY_FORMATS = {  # by ending: what it is, and the program that exports it as text
    ".asd": ("a binary ASD FieldSpec file", "ViewSpec Pro"),
    ".spc": ("a binary SPC file", "the spectrometer's program"),
    ".spa": ("a binary OMNIC file", "OMNIC"),
    ".sp": ("a binary PerkinElmer file", "the spectrometer's program"),
    ".0": ("a binary Bruker OPUS file", "OPUS"),
    ".wdf": ("a binary Renishaw file", "WiRE"),
    ".procspec": ("a binary Ocean Optics file", "OceanView"),
    ".rfl8": ("a binary Avantes file", "AvaSoft"),
    ".trm": ("a binary Avantes file", "AvaSoft"),
    ".xlsx": ("an Excel workbook", "Excel"),
    ".xls": ("an Excel workbook", "Excel"),
    ".ods": ("a spreadsheet", "LibreOffice"),
}
BINARY_ENDINGS = tuple(_BINARY_FORMATS)


def binary_refusal(path: Path) -> InputError:
    """Why a file that is not text cannot be read, with its format if the ending tells it."""
    if known := _BINARY_FORMATS.get(path.suffix.lower()):
        return InputError(
            f"it is {known[0]}, which is not read as a library; "
            f"export it as text or CSV from {known[1]}"
        )
    return InputError("it is not a text file, and has no ENVI header beside it")


def is_signature_file(text: str) -> bool:
    return bool(_SIGNATURE_FILE.match(text))


def read_signature_file(text: str, name: str, reading: Reading) -> None:
    """A Spectra Vista or GER .sig, whose columns have no titles."""
    # The columns are the wavelength, the white panel, the target, and their ratio in percent.
    columns = split_table(text).columns
    if len(columns) != 4:
        raise InputError(
            f"this .sig file has {len(columns)} columns of numbers, so it lacks the reflectance "
            "in the fourth; export the reflectance from the spectrometer's program"
        )
    reading.add([name], columns[3:], columns[0], "nm")
    reading.notes.append("Of each .sig file, only the target's reflectance was read, in percent.")


def is_relab(text: str) -> bool:
    return bool(_RELAB_REMARK.search(text[-4096:]))


def read_relab(text: str, name: str, reading: Reading) -> None:
    """A RELAB .asc. Its third column, if it has one, is the standard deviation."""
    columns = split_table(text).columns
    if len(columns) < 2:
        raise InputError("this RELAB file has no table of wavelengths and values")
    reading.add([name], columns[1:2], columns[0], "nm" if columns[0].max() > 100 else "microns")


def is_spectral_evolution(text: str) -> bool:
    return bool(re.search(r"\nData:\s*+(Chan\.#\s*+)?Wvl\b", text[: 1 << 16]))


def result_among(titles: Sequence[str]) -> int | None:
    """Which column is the result, if these titles are the steps of one measurement."""
    plain = [title.lower().replace("_", " ") for title in titles]
    ratios = [i for i, title in enumerate(plain) if _RATIO.search(title)]
    others = [i for i in range(len(plain)) if i not in ratios]
    calibrations = [i for i in others if _CALIBRATION.search(plain[i])]
    targets = [i for i in others if i not in calibrations and _TARGET.search(plain[i])]
    # "dark soil" and "white sand" are materials, and so are "sample 1" and "sample 2".
    steps = "|".join(pattern.pattern for pattern in (_CALIBRATION, _TARGET))
    words = r"(?:ir)?rad(?:iance)?|irr|norm|dn|raw|counts|spectrum|log|-1\b|1[./]0|1/r|10|\W"
    rest = [re.sub(rf"{steps}|(?:{_RATIO.pattern})\w*|{words}", "", title) for title in plain]
    if any(rest) or not calibrations:
        return None
    # Radiance is written after the raw counts, and is the more useful of the two.
    return next(iter(ratios + targets[::-1]), None)
