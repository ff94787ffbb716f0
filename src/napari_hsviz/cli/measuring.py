"""`hsviz measure`."""

from __future__ import annotations

from napari_hsviz.cli.flags import (
    Arguments,
    Commands,
    add_command,
    add_compute_flags,
    cube_from,
    flag_type,
    reading,
)
from napari_hsviz.cli.preparation import add_preparation_flags
from napari_hsviz.cli.terminal import say, say_notes
from napari_hsviz.errors import InputError
from napari_hsviz.figures import figure as figures
from napari_hsviz.io import atomic
from napari_hsviz.io.export import check_destination
from napari_hsviz.io.pictures import read_plane
from napari_hsviz.io.ranges import parse_range
from napari_hsviz.maps.indices import INDICES
from napari_hsviz.maps.measure import measure
from napari_hsviz.maps.ranges import RANGE_MEASURES


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "measure", _measure)
    add = parser.add_argument
    add("file", metavar="FILE")
    add(
        "what",
        metavar="WHAT",
        help=f"a measure over --range: {', '.join(RANGE_MEASURES)}. Or an index: "
        f"{', '.join(index.name for index in INDICES.values())}. Or a formula in quotes, such as "
        '"(R800 - R670) / (R800 + R670)". Or best, with --between',
    )
    add(
        "--range",
        type=flag_type(parse_range),
        metavar="LOW:HIGH",
        help="in the unit of the cube's axis, or in band numbers if it has none",
    )
    add(
        "--between",
        nargs=2,
        metavar="MASK",
        help="for best: two images whose pixels that are not 0 are to be told apart",
    )
    add("-o", "--output", metavar="OUT", help="a .tif or .hdr of the values, or a .png")
    add("--figure", metavar="F", help="a .png, .pdf or .svg with a color bar and a scale bar")
    add("--shaded", action="store_true", help="darken a position where its feature is weak")
    add_preparation_flags(parser, pool=False)
    add_compute_flags(parser)


def _measure(arguments: Arguments) -> None:
    """Map a peak, an absorption, an index or a formula: one number for each pixel."""
    if not (arguments.output or arguments.figure):
        raise InputError("there is nothing to write; give -o, --figure, or both")
    masks = arguments.between or ()
    cube = reading(cube_from(arguments.file, arguments), *masks)
    if arguments.output:
        check_destination(arguments.output, [cube])
    if arguments.figure:
        figures.check_destination(arguments.figure, cube)
    result = measure(
        cube,
        arguments.what,
        arguments.range,
        between=(read_plane(masks[0]), read_plane(masks[1])) if masks else None,
        shaded=arguments.shaded,
        clean=arguments.clean is None,
        device=arguments.device,
    )
    with atomic.together():
        if arguments.output:
            result.save(arguments.output)
        if arguments.figure:
            figures.figure(result).savefig(arguments.figure)
    say_notes([*cube.notes, *result.notes])
    for path in filter(None, (arguments.output, arguments.figure)):
        say(path)
