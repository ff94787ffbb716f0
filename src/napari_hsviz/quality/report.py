"""A comparison as text, CSV or one self-contained HTML page. Names stay text in all three."""

from __future__ import annotations

import base64
import csv
import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.io.atomic import refuse_inputs, replacing
from napari_hsviz.io.common.limits import about
from napari_hsviz.quality.assessment import quality_map
from napari_hsviz.quality.comparison import Entry
from napari_hsviz.quality.marks import with_marks
from napari_hsviz.rendering import colors_of, png_bytes
from napari_hsviz.rendering.map import image_of
from napari_hsviz.rendering.styles import CORRELATION, painted

_LONGEST_SIDE = 480
_DECIMALS = {"separability": 1, "entropy": 2, "seconds": 2}
_STYLE = """
body { font: 15px system-ui, sans-serif; margin: 2em auto; max-width: 76em; padding: 0 1em; }
table { border-collapse: collapse; } th, td { padding: .3em .8em; text-align: right; }
tr { border-bottom: 1px solid #ddd; } tr > :first-child, tr > :last-child { text-align: left; }
figure { display: inline-block; margin: 1.5em 1.5em 0 0; width: 54em; vertical-align: top; }
img { width: 32%; image-rendering: pixelated; border: 1px solid #ddd; }
.key { display: inline-block; width: 2em; height: 1em; border: 1px solid #aaa; margin-left: 1em; }
"""


def cells(entries: Sequence[Entry]) -> list[list[str]]:
    """The header and the rows as text, without the columns that hold nothing."""
    rows = [{name: _text(name, value) for name, value in entry.row.items()} for entry in entries]
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    return [[name.replace("_", " ") for name in names], *([row[n] for n in names] for row in rows)]


def _text(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if math.isnan(value) else f"{value:.{_DECIMALS.get(name, 3)}f}"


def spreadsheet_text(text: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def check_report_path(path: Path, cube: Cube) -> None:
    """Refuse, before any work is done, a report that cannot be written."""
    if path.suffix.lower() not in (".csv", ".html", ".htm"):
        raise about(path, "a report must end in .csv or .html")
    if not path.parent.is_dir():
        raise about(path, "the folder does not exist")
    refuse_inputs(path, cube.files)


def write_report(path: Path, entries: Sequence[Entry], cube: Cube) -> None:
    """CSV or HTML, by the ending."""
    check_report_path(path, cube)
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        if path.suffix.lower() != ".csv":
            file.write(_page(entries, cube))
            return
        writer = csv.writer(file)
        writer.writerow(entries[0].row)
        for entry in entries:
            values = entry.row.values()
            writer.writerow(
                spreadsheet_text(v) if isinstance(v, str) else "" if math.isnan(v) else v
                for v in values
            )


def _page(entries: Sequence[Entry], cube: Cube) -> str:
    header, *rows = cells(entries)
    table = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>\n"
        for tag, row in [("th", header), *(("td", row) for row in rows)]
    )
    stops = np.interp(CORRELATION.positions[:-1], (0, 1), CORRELATION.limits or ())
    key = "".join(
        f'<span class="key" style="background: rgb({r}, {g}, {b})"></span> {value:g}'
        for value, (r, g, b, _) in zip(stops, painted(stops, CORRELATION), strict=True)
    )
    title = escape(f"Renderings of {cube.name}")
    return (
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title>\n'
        f"<style>{_STYLE}</style>\n<h1>{title}</h1>\n<table>\n{table}</table>\n"
        "<p>Each picture is shown plain, then with outlines around the pixels where it hides a "
        f"difference, and then as the correlation of each pixel's distances:{key} and up.</p>\n"
        f"{''.join(_figure(entry) for entry in entries)}</html>\n"
    )


def _figure(entry: Entry) -> str:
    if entry.picture is None or entry.quality is None:
        return ""
    step = -(-max(entry.picture.shape) // _LONGEST_SIDE)
    layers = (image_of(quality_map(entry.quality, name))(step) for name in ("hidden", "per_pixel"))
    rgba, hidden, layer = progress.compute(
        colors_of(entry.picture).rgba(step), *layers, stage=f"Drawing {entry.name}"
    )
    name = escape(entry.name)
    return (
        f"<figure>{_image(rgba, name)} "
        f"{_image(with_marks(rgba, hidden > 1, _LONGEST_SIDE), f'What {name} hides')} "
        f"{_image(painted(layer, CORRELATION), f'Quality of {name}')}"
        f"<figcaption><b>{name}</b>. {escape(entry.quality.summary())}</figcaption></figure>\n"
    )


def _image(rgba: Array, alternative: str) -> str:
    data = base64.b64encode(png_bytes(rgba)).decode()
    return f'<img alt="{alternative}" src="data:image/png;base64,{data}">'
