"""Finding the white and dark references that a camera saved with a scan."""

from __future__ import annotations

import re
from pathlib import Path
from unicodedata import normalize

import numpy as np

from napari_hsviz.cube import Cube, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.siblings import listing

_REFERENCE = re.compile(
    r"(?<![a-z])(white[ _-]?dark|white|dark)[ _-]?ref(?:erence|f)?(?![a-z])", re.IGNORECASE
)
_PROCESSED = re.compile(
    r"reflectance|calibrated|corrected|_(rf|rd|ref|refl|rfl)(_|$)", re.IGNORECASE
)
_REFERENCE_WORD = re.compile(
    r"white|dark|black|spectralon|teflon|panel|flat[ _-]?field|calib|weiss|weiß|dunkel|blanc"
    r"|(?<![a-z])(ref|reference|wr|dc|flat|blank)(?![a-z])"
)
_SAMPLED_LINES = 48  # along each axis; enough to see whether an image shows anything
_LAMP_FLICKER = 0.02  # of the brightness: how much a white reference may vary from row to row
_NOISE_MARGIN = 2  # times the variation that independent noise in each band would give


def reference_kind(path: Path) -> str | None:
    """``white``, ``dark`` or ``whitedark`` (the white's own dark), if the file's name says so."""
    found = _REFERENCE.search(path.name)
    return re.sub(r"[ _-]", "", found[1].lower()) if found else None


def may_be_reference(path: Path) -> bool:
    """Whether the name has a word such as "white". So has a scan of white marble."""
    return bool(_REFERENCE_WORD.search(_stem(path)))


def is_featureless(cube: Cube) -> bool:
    """Whether all rows are alike but for noise, as when a camera looks at a panel or its shutter.

    Columns may differ, since each has its own lighting and its own detector elements.
    """
    bands, rows, cols = (slice(None, None, -(-size // _SAMPLED_LINES)) for size in cube.shape)
    values = np.nan_to_num(storage_of(cube).window[bands, rows, cols].astype(float), posinf=0)
    changes = values - values.mean(axis=1, keepdims=True)
    brightness_change = changes.mean(axis=0).std()
    from_noise = np.sqrt(np.mean(changes**2) / len(values))
    return bool(brightness_change <= max(_LAMP_FLICKER * values.mean(), _NOISE_MARGIN * from_noise))


def is_raw_scan(path: Path) -> bool:
    return not reference_kind(path) and not _PROCESSED.search(_stem(path))


def find_reference(kind: str, scan: Path) -> Path | None:
    """The reference of this kind for a scan, given as its header or as its one file."""
    folders = [*(_white_folders(scan) if kind == "white" else []), scan.parent]
    for folder in folders:
        found = [path for path in listing(folder, kind[-4:]) if reference_kind(path) == kind]
        found = [path for path in found if path.suffix.lower() == scan.suffix.lower()]
        own = [path for path in found if _subject(path) == _subject(scan)]
        if len(found := own or found) > 1:
            raise InputError(
                f"there are several {kind} references: {found[0].name}, {found[1].name}"
            )
        if found:
            return found[0]
    return None


def _white_folders(scan: Path) -> list[Path]:
    """Specim saves a white with its own exposure in a folder ``NAME_WR_date`` beside ``NAME``."""
    if scan.parent.name.lower() != "capture":
        return []
    own = scan.parent.parent
    found = [path for path in listing(own.parent) if "_WR_" in f"{path.name}_" and path != own]
    found = [path for path in found if f"{own.name}_".startswith(path.name.split("_WR")[0] + "_")]
    return [path / scan.parent.name for path in found] if len(found) == 1 else []


def _stem(path: Path) -> str:
    return re.sub(r"\.[a-z]{3,6}$", "", normalize("NFC", path.stem).lower())


def _subject(path: Path) -> str:
    """A file's name without the words that make it a reference."""
    return _REFERENCE.sub("", _stem(path)).strip("_- ")
