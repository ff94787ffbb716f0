"""`hsviz info` and `hsviz methods`."""

from __future__ import annotations

import math
import re
import textwrap
from typing import Any

import numpy as np

from napari_hsviz.cli.flags import Arguments, Commands, add_command, cube_from
from napari_hsviz.cli.terminal import say, say_json, say_table
from napari_hsviz.compute import describe_device
from napari_hsviz.cube import Cube, header_of, storage_of
from napari_hsviz.io.common.units import size_text
from napari_hsviz.mapping.declaration import Method
from napari_hsviz.methods.table import DEFAULT, METHODS, method_for
from napari_hsviz.prepare.survey import band_ranges, survey


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "info", _info)
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser = add_command(commands, "methods", _methods, cube=False)
    parser.add_argument("method", nargs="?", metavar="METHOD", help="list this method's options")


def _info(arguments: Arguments) -> None:
    """Say what was read from a file, and what was assumed."""
    cube = cube_from(arguments.file, arguments)
    facts = _facts(cube)
    if arguments.json:
        say_json(facts)
        return
    (bands, rows, cols), axis = cube.shape, cube.axis
    lines = [
        ("file", str(cube.files[0])),
        ("size", f"{rows} rows × {cols} columns × {bands} bands, {facts['dtype']}"),
        (axis.name, str(axis))
        if header_of(cube).other_axis and axis
        else ("wavelengths", f"{axis or 'none'}"),
        ("bad bands", band_ranges(np.array(facts["bad_bands"])) if facts["bad_bands"] else "none"),
        ("nodata", "none" if cube.nodata is None else f"{cube.nodata:g}"),
        ("gain", _span(cube.gain)),
        ("offset", _span(cube.offset)),
        ("crs", re.sub(r'^\w+\["([^"]*)".*', r"\1", cube.crs or "none", flags=re.DOTALL)),
        ("transform", ", ".join(f"{value:.12g}" for value in cube.transform or ()) or "none"),
    ]
    if (locator := header_of(cube).locator) is not None:
        lines.append(("position", f"by {locator}"))
    if (pixel_size := header_of(cube).pixel_size) is not None:
        lines.append(("pixel size", size_text(pixel_size)))
    say_table([*lines, *(("note", note) for note in facts["notes"])])


def _span(values: Any) -> str:
    if values is None:
        return "none"
    low, high = np.min(values), np.max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _facts(cube: Cube) -> dict[str, Any]:
    found = survey(cube)
    bands, rows, cols = cube.shape
    per_band = {name: getattr(cube, name) for name in ("wavelengths", "gain", "offset")}
    return {
        "name": cube.name,
        "files": [str(path) for path in cube.files],
        "bands": bands,
        "rows": rows,
        "cols": cols,
        "dtype": str(storage_of(cube).window.dtype),
        "nodata": cube.nodata if cube.nodata is not None and math.isfinite(cube.nodata) else None,
        "bad_bands": np.flatnonzero(~cube.good_bands).tolist(),
        "unused_bands": np.flatnonzero(~found.varying).tolist(),
        "crs": cube.crs,
        "transform": cube.transform,
        "pixel_size": header_of(cube).pixel_size,
        "axis": cube.axis and vars(cube.axis) | {"values": cube.axis.values.tolist()},
        "notes": [*cube.notes, *found.notes],
        **{name: None if values is None else values.tolist() for name, values in per_band.items()},
    }


def _methods(arguments: Arguments) -> None:
    """List the methods and the device in use, or one method's options."""
    if arguments.method:
        _say_method(method_for(arguments.method))
        return
    say_table([(name, method.summary) for name, method in METHODS.items()])
    say(f"\ndefault: {DEFAULT}\ndevice: {describe_device()}")
    say("`hsviz methods NAME` lists a method's options.")


def _say_method(method: Method) -> None:
    say(f"{method.name}: {method.summary}\n{textwrap.fill(method.citation, 79)}\n")
    for option in method.all_options:
        default = "auto" if option.default is None else str(option.default).lower()
        say(f"--set {option.name}={default}  ({option.allowed})")
        say(textwrap.indent(textwrap.fill(option.help, 75), "    "))
