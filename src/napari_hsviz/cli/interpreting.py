"""`hsviz figure`."""

from __future__ import annotations

from napari_hsviz.cli import legends
from napari_hsviz.cli.flags import Arguments, Commands, add_command
from napari_hsviz.cli.terminal import say, say_notes
from napari_hsviz.errors import InputError
from napari_hsviz.figures import figure as figures
from napari_hsviz.interpret.curves import VIEWS
from napari_hsviz.materials.legend import remarks_of


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "figure", _figure)
    parser.add_argument("file", metavar="FILE")
    legends.add_legend_flags(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="OUT", help="a .png, .pdf or .svg file")
    add("--hidden", action="store_true", help="ring anomalies, and outline hidden regions")
    add("--all-marks", action="store_true", help="the same, and outline single pixels too")
    add("--threshold", type=float, default=1.0, metavar="T", help="outline differences above this")
    add("--no-legend", action="store_true", help="leave the legend out")
    add("--view", choices=VIEWS, default=figures.VIEW.default, help=figures.VIEW.help)
    add("--width", type=float, default=figures.WIDTH.default, metavar="MM", help=figures.WIDTH.help)
    add("--title", default="", help="a line above the picture")
    add("--caption", help="by default the method and the scores; '' for none")


def _figure(arguments: Arguments) -> None:
    """Write a figure for a paper: the picture, its legend, a scale bar and a caption."""
    given = [flag.replace("_", "-") for flag in legends.LEGEND_FLAGS if getattr(arguments, flag)]
    if arguments.no_legend and given:
        raise InputError(f"--no-legend leaves nothing for --{given[0]} to do")
    figures.WIDTH.checked(arguments.width)
    saved, library = legends.saved_legend(arguments), legends.library_of(arguments)
    cube = legends.opened(arguments.file, arguments, library)
    figures.check_destination(arguments.output, cube)
    key = None if saved is None else saved.apply(cube)
    picture = legends.picture_of(arguments, cube)
    if not arguments.no_legend:
        key = key or legends.new_legend(arguments, cube, lambda: picture)
        key = legends.edited(arguments, key, library)
    figures.figure(
        picture,
        cube,
        legend=key or False,
        hidden="all" if arguments.all_marks else arguments.hidden,
        threshold=arguments.threshold,
        view=arguments.view,
        title=arguments.title,
        caption=True if arguments.caption is None else arguments.caption,
        width=arguments.width,
    ).savefig(arguments.output)
    say_notes([*cube.notes, *picture.notes, *(remarks_of(key) if key else ())])
    say(arguments.output)
