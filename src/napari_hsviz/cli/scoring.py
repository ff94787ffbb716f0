"""`hsviz assess` and `hsviz compare`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from napari_hsviz.cli.flags import (
    QUALITY_FLAGS,
    Arguments,
    Commands,
    add_command,
    add_compute_flags,
    blaming,
    cube_from,
    picture_from,
    reading,
)
from napari_hsviz.cli.refining import pixel_from
from napari_hsviz.cli.terminal import say, say_json, say_notes, say_table
from napari_hsviz.color.observers import VISIONS
from napari_hsviz.errors import InputError
from napari_hsviz.io.export import check_destination, export
from napari_hsviz.io.pictures import read_plane
from napari_hsviz.methods.table import METHODS
from napari_hsviz.prepare.distances import DISTANCES
from napari_hsviz.quality import report
from napari_hsviz.quality.assessment import Quality, assess, quality_map, score_lines, survey_notes
from napari_hsviz.quality.comparison import USUAL_METHODS, contest
from napari_hsviz.quality.explanation import explain
from napari_hsviz.quality.geodesic import GEODESIC
from napari_hsviz.rendering.map import map_output


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "assess", _assess)
    add = parser.add_argument
    add("file", metavar="FILE")
    add("picture", metavar="PICTURE", help="an 8-bit picture of the cube, from any tool")
    add("--json", action="store_true", help="print JSON")
    add("--hidden", metavar="OUT", help="write the hidden differences: .tif floats or .png")
    add("--quality", metavar="OUT", help="write the per-pixel correlation: .tif floats or .png")
    add("--explain", type=pixel_from, metavar="ROW,COL", help="say what is hidden at this pixel")
    add("--exact", action="store_true", help="use all pairs of pixels; slow")
    _add_score_flags(parser)

    parser = add_command(commands, "compare", _compare)
    add = parser.add_argument
    add("file", metavar="FILE")
    add(
        "-m",
        "--method",
        action="append",
        default=[],
        help=f"can be repeated, or be `all`; by default {', '.join(USUAL_METHODS)}",
    )
    add("--picture", action="append", default=[], help="a picture to score too; can be repeated")
    add("-o", "--output", metavar="REPORT", help="write a .csv table, or an .html page of pictures")
    _add_score_flags(parser)


def _add_score_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how to score").add_argument
    add(
        "--distance",
        choices=(*DISTANCES, GEODESIC),
        default="euclidean",
        help="how spectra are compared",
    )
    add("--labels", metavar="FILE", help="an image of classes, 0 for none; adds class accuracy")
    add("--vision", choices=VISIONS, default="normal", help="score as this viewer sees colors")
    add("--seed", type=int, default=0, help="chooses the sample")
    add(
        "--no-clean",
        action="store_true",
        help="keep bands of noise, spikes and outliers, and estimate no missing value",
    )
    add_compute_flags(parser)


def _score_options(arguments: Arguments) -> dict[str, Any]:
    options = {name: getattr(arguments, name) for name in ("distance", "vision", "seed", "device")}
    options |= {"clean": False} if arguments.no_clean else {}
    return options | {"labels": read_plane(arguments.labels) if arguments.labels else None}


def say_quality(quality: Quality) -> None:
    say_table(score_lines(quality))
    say(f"\n{quality.summary()}")


def _assess(arguments: Arguments) -> None:
    """Score a picture of a cube."""
    cube = reading(cube_from(arguments.file, arguments), arguments.picture, arguments.labels)
    picture = picture_from(arguments.picture, cube)
    layers = [(getattr(arguments, flag), layer) for flag, layer in QUALITY_FLAGS.items()]
    layers = [(path, layer) for path, layer in layers if path]
    for path, _ in layers:
        check_destination(path, [cube])
    options = _score_options(arguments)
    quality = blaming(arguments.file, assess, cube, picture, exact=arguments.exact, **options)
    why = {}
    if arguments.explain:
        found = explain(cube, picture, arguments.explain, distance=arguments.distance)
        why["explanation"] = found.summary()
    export([map_output(quality_map(quality, layer), path) for path, layer in layers], cube)
    say_notes([*cube.notes, *survey_notes(quality)])
    if arguments.json:
        say_json(quality.to_dict() | why)
    else:
        say_quality(quality)
        for text in why.values():
            say(text)


def _compare(arguments: Arguments) -> None:
    """Score several methods on one cube."""
    cube = reading(cube_from(arguments.file, arguments), arguments.labels, *arguments.picture)
    names = arguments.method or ([] if arguments.picture else USUAL_METHODS)
    contestants: dict[str, Any] = {name: name for name in (METHODS if "all" in names else names)}
    contestants |= {path: picture_from(path, cube) for path in arguments.picture}
    if arguments.output:
        report.check_report_path(Path(arguments.output), cube)
    entries = blaming(arguments.file, list, contest(cube, contestants, **_score_options(arguments)))
    say_table(report.cells(entries))
    if all(entry.error for entry in entries):
        raise InputError(f"{arguments.file}: every method failed; {entries[0].error}")
    if arguments.output:
        report.write_report(Path(arguments.output), entries, cube)
        say(f"\n{arguments.output}")
