"""CSV files that a spreadsheet program opens correctly."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from napari_hsviz.io.atomic import replacing


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write the cells as they are. Pass text from the user through `spreadsheet_text` first."""
    buffer = io.StringIO(newline="")
    csv.writer(buffer).writerows(rows)
    text = buffer.getvalue()
    # Excel reads UTF-8 only after a byte-order mark. Simple readers take the mark for part of the
    # first title, so a file that does not need it gets none.
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))


def spreadsheet_text(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would take it for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
