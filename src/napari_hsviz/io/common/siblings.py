"""Finding the files that belong together, in any letter case."""

from __future__ import annotations

import os
import unicodedata
from pathlib import Path

DATA_ENDINGS = (".img", ".dat", ".raw", ".bil", ".bip", ".bsq", ".bin", ".hyspex", ".fla", ".cube")
TIFF_ENDINGS = (".tif", ".tiff", ".geotiff", ".gtiff")


def folded(name: str) -> str:
    """A file's name for comparing: without letter case, and with accents in one form.

    macOS may store an accent apart from its letter.
    """
    return unicodedata.normalize("NFC", name).casefold()


def listing(folder: Path, containing: str = "") -> list[Path]:
    """What a folder holds, hidden files aside; nothing if it cannot be listed."""
    try:
        names = os.listdir(folder)  # noqa: PTH208 (a Path for each of many files is slow)
    except OSError:
        return []
    part = folded(containing)
    found = [name for name in names if part in folded(name)]
    return [folder / name for name in sorted(found) if name[0] != "." or part[:1] == "."]


def beside(path: Path, *names: str) -> Path | None:
    """The first of these files that lies in the same folder as `path`."""
    shared = os.path.commonprefix([folded(name) for name in names])  # noqa: RUF071 (names, not paths)
    files = [file for file in listing(path.parent, shared) if file.is_file()]
    known = {folded(file.name): file for file in files} | {file.name: file for file in files}
    found = (known.get(name) or known.get(folded(name)) for name in names)
    return next(filter(None, found), None)
