"""Finding the files that belong together, in any letter case."""

from __future__ import annotations

from pathlib import Path

DATA_ENDINGS = (".img", ".dat", ".raw", ".bil", ".bip", ".bsq", ".bin", ".hyspex", ".fla", ".cube")
TIFF_ENDINGS = (".tif", ".tiff")


def listing(folder: Path) -> list[Path]:
    """What a folder holds, hidden files aside; nothing if it cannot be listed."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError:
        return []


def beside(path: Path, *names: str) -> Path | None:
    """The first of these files that lies in the same folder as `path`."""
    folded = {other.name.casefold(): other for other in listing(path.parent)}
    for name in names:
        for other in (path.parent / name, folded.get(name.casefold())):
            if other is not None and _is_file(other):
                return other
    return None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long, once an ending is added
        return False
