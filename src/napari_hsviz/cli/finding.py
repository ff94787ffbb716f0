"""`hsviz find`."""

from __future__ import annotations

import argparse
import math

from napari_hsviz.cli.flags import (
    LIBRARY_HELP,
    Arguments,
    Commands,
    add_command,
    cube_and_library,
    flag_type,
)
from napari_hsviz.cli.refining import pixel_from
from napari_hsviz.cli.terminal import say, say_notes
from napari_hsviz.errors import InputError
from napari_hsviz.io.export import check_destination
from napari_hsviz.io.pictures import read_plane
from napari_hsviz.io.ranges import parse_range
from napari_hsviz.maps.search import MEASURES, Search
from napari_hsviz.rendering.map import at_least


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "find", _find)
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--pixel", type=pixel_from, metavar="ROW,COL", help="look for this pixel's spectrum")
    add("--where", metavar="MASK", help="look for the mean where this image is not 0")
    add("--library", metavar="F", help=f"look for one of these {LIBRARY_HELP}; a legend's CSV too")
    add = parser.add_argument
    add("file", metavar="FILE")
    add("-o", "--output", required=True, metavar="OUT", help="a .tif or .hdr of values, or a .png")
    add("--name", help="which of the library's spectra")
    add(
        "--measure",
        choices=MEASURES,
        help="by default ace, and angle for one pixel; continuum compares absorptions",
    )
    add("--within", type=flag_type(parse_range), metavar="A:B", help="compare only this range")
    add(
        "--threshold",
        type=_threshold,
        metavar="T",
        help="leave less similar pixels empty; 'auto' keeps what chance does not explain",
    )
    add("--seed", type=int, default=0, help="chooses the sample of the background")
    add("--scheduler", metavar="ADDRESS", help="a dask.distributed scheduler to run on")


def _threshold(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor 'auto'") from None


def _find(arguments: Arguments) -> None:
    """Write how much each pixel is like a pixel, a region or a reference spectrum."""
    if arguments.name and not arguments.library:
        raise InputError("--name chooses a spectrum of --library, which is not given")
    if arguments.threshold not in (None, "auto") and not math.isfinite(arguments.threshold):
        raise InputError(f"--threshold must be a number, not {arguments.threshold}")
    cube, library = cube_and_library(arguments, arguments.where)
    check_destination(arguments.output, [cube])
    spectrum = library[arguments.name] if library and arguments.name else library
    where = read_plane(arguments.where) if arguments.where else None
    search = Search.of(
        cube, spectrum, arguments.pixel, where, arguments.measure, arguments.seed, arguments.within
    )
    threshold = search.start if arguments.threshold == "auto" else arguments.threshold
    (search.map if threshold is None else at_least(search.map, threshold)).save(arguments.output)
    values = f"The values are {MEASURES[search.measure]}."
    say_notes([*cube.notes, *search.notes, f"{values} {search.verdict(threshold)}"])
    say(arguments.output)
