"""`hsviz legend` and `hsviz figure`."""

from __future__ import annotations

import argparse
from pathlib import Path

from napari_hsviz.cli.flags import (
    LIBRARY_HELP,
    Arguments,
    Commands,
    add_command,
    add_compute_flags,
    cube_and_library,
    picture_from,
)
from napari_hsviz.cli.rendering import _method_and_options
from napari_hsviz.cli.terminal import say, say_notes, say_table
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.figures import figure as figures
from napari_hsviz.interpret.curves import VIEWS
from napari_hsviz.io.export import check_distinct
from napari_hsviz.io.libraries import Library
from napari_hsviz.materials import legend as legends
from napari_hsviz.materials.making import legend
from napari_hsviz.methods.table import DEFAULT
from napari_hsviz.rendering import Rendering, load_mapping, render, with_origin


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "legend", _legend)
    _add_legend_flags(parser)
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="OUT",
        help="a .csv of the entries, or a classified .tif or .hdr; can be repeated",
    )

    parser = add_command(commands, "figure", _figure)
    _add_legend_flags(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="OUT", help="a .png, .pdf or .svg file")
    add("--hidden", action="store_true", help="mark the differences that the picture hides")
    add("--no-legend", action="store_true", help="leave the legend out")
    add("--view", choices=VIEWS, default=figures.VIEW.default, help=figures.VIEW.help)
    add("--width", type=float, default=figures.WIDTH.default, metavar="MM", help=figures.WIDTH.help)
    add("--title", default="", help="a line above the picture")
    add("--caption", help="by default the method and the scores; '' for none")


def _add_legend_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.set_defaults(save_mapping=None)
    add = parser.add_argument_group("which picture").add_argument
    add("-m", "--method", help=f"see `hsviz methods`; by default {DEFAULT}")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="an option of the method")
    add("--mapping", metavar="F", help="apply a saved mapping")
    add("--picture", metavar="F", help="take a picture that was written before")
    add = parser.add_argument_group("the legend").add_argument
    add("--count", type=int, metavar="N", help="the number of entries; by default 12 at most")
    add("--library", metavar="F", help=f"suggest names from {LIBRARY_HELP}")
    add(
        "--name",
        type=_naming,
        action="append",
        default=[],
        metavar="N=NAME",
        help="name the entry with this label, such as 3=water; can be repeated",
    )
    add_compute_flags(parser)


def _naming(text: str) -> tuple[int, str]:
    label, equals, name = text.partition("=")
    if not (equals and label.strip().isdecimal()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a label and a name, such as 3=water")
    return int(label), name


def _picture(arguments: Arguments, cube: Cube) -> Rendering:
    if arguments.picture:
        if arguments.method or arguments.set or arguments.mapping:
            raise InputError("--picture is already rendered; drop -m, --set and --mapping")
        return with_origin(picture_from(arguments.picture, cube), device=arguments.device)
    method, options = _method_and_options(arguments)
    if arguments.mapping:
        return load_mapping(arguments.mapping).apply(cube, arguments.device)
    return render(cube, method, device=arguments.device, **options)


def _named_legend(
    arguments: Arguments, cube: Cube, picture: Rendering, library: Library | None
) -> legends.Legend:
    key = legend(cube, picture, arguments.count, library)
    for label, name in arguments.name:
        if not 1 <= label <= len(key):
            raise InputError(f"the legend has entries 1 to {len(key)}, so none is labelled {label}")
        key.names[label - 1] = name
    return key


def _legend(arguments: Arguments) -> None:
    """List the scene's main materials, with their colors in a picture."""
    cube, library = cube_and_library(arguments, arguments.picture, arguments.mapping)
    check_distinct([Path(path) for path in arguments.output])
    for path in arguments.output:
        legends.check_destination(path, cube)
    picture = _picture(arguments, cube)
    key = _named_legend(arguments, cube, picture, library)
    rows = [["label", "color", "share", "name", "suggestions" if library else ""]]
    for i, name in enumerate(legends.clean_names(key)):
        near = ", ".join(f"{other} ({angle:.1f}°)" for other, angle in key.suggestions[i])
        color, share = legends.hex_color(key.colors[i]), legends.percent(key.shares[i])
        rows.append([str(i + 1), color, share, name, near])
    say_table(rows)
    say_notes([*cube.notes, *picture.notes, *key.notes])
    for path in arguments.output:
        key.save(path)
        say(path)


def _figure(arguments: Arguments) -> None:
    """Write a figure for a paper: the picture, its legend, a scale bar and a caption."""
    if arguments.no_legend and (arguments.count or arguments.library or arguments.name):
        raise InputError("--no-legend leaves nothing for --count, --library and --name to do")
    figures.WIDTH.checked(arguments.width)
    cube, library = cube_and_library(arguments, arguments.picture, arguments.mapping)
    figures.check_destination(arguments.output, cube)
    picture = _picture(arguments, cube)
    figures.figure(
        picture,
        cube,
        legend=not arguments.no_legend and _named_legend(arguments, cube, picture, library),
        hidden=arguments.hidden,
        view=arguments.view,
        title=arguments.title,
        caption=True if arguments.caption is None else arguments.caption,
        width=arguments.width,
    ).savefig(arguments.output)
    say_notes([*cube.notes, *picture.notes])
    say(arguments.output)
