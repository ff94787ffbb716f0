"""`hsviz anomalies`."""

from __future__ import annotations

from pathlib import Path

from napari_hsviz.cli.flags import (
    Arguments,
    Commands,
    add_command,
    add_compute_flags,
    cube_from,
    picture_from,
    reading,
)
from napari_hsviz.cli.preparation import add_preparation_flags
from napari_hsviz.cli.terminal import say, say_notes, say_table
from napari_hsviz.detection.anomalies import COUNT, anomalies, check_destination, kind_columns
from napari_hsviz.io.export import check_distinct
from napari_hsviz.rendering import render

_PRINTED = ("number", "score", "row", "col", "places", "pixels", "hidden", "description")


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "anomalies", _anomalies)
    add = parser.add_argument
    add("file", metavar="FILE")
    add(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="OUT",
        help="the list as .csv or .geojson, or its labels as .tif or .hdr; can be repeated",
    )
    add("--count", type=int, default=COUNT.default, metavar="N", help="the most kinds to list")
    add("--seed", type=int, default=0, help="chooses the sample that says what is usual")
    add = parser.add_mutually_exclusive_group().add_argument
    add("-m", "--method", help="say which kinds this method's picture hides; see `hsviz methods`")
    add("--picture", metavar="F", help="say which kinds this picture hides")
    add_preparation_flags(parser, pool=False)
    add_compute_flags(parser)


def _anomalies(arguments: Arguments) -> None:
    """List the kinds of unusual things in a cube, the strongest first."""
    count, device = COUNT.checked(arguments.count), arguments.device
    cube = reading(cube_from(arguments.file, arguments), arguments.picture)
    check_distinct([Path(path) for path in arguments.output])
    for path in arguments.output:
        check_destination(path, cube)
    picture = picture_from(arguments.picture, cube) if arguments.picture else None
    if arguments.method:
        picture = render(cube, arguments.method, device=device, clean=arguments.clean is None)
    found = anomalies(
        cube, picture, count, clean=arguments.clean, seed=arguments.seed, device=device
    )
    say(found.summary())
    if len(found):
        columns = kind_columns(found)
        names = [name for name in _PRINTED if name in columns]
        say_table([names, *zip(*(columns[name].astype(str) for name in names), strict=True)])
    say_notes([*cube.notes, *found.notes])
    for path in arguments.output:
        found.save(path)
        say(path)
