"""`hsviz unmix`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from napari_hsviz.cli.flags import (
    LIBRARY_HELP,
    Arguments,
    Commands,
    add_command,
    add_compute_flags,
    blaming,
    cube_and_library,
)
from napari_hsviz.cli.preparation import add_preparation_flags
from napari_hsviz.cli.terminal import say, say_notes
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.figures import figure as figures
from napari_hsviz.io import atomic
from napari_hsviz.io import export as images
from napari_hsviz.io.libraries import Library
from napari_hsviz.materials import unmixing
from napari_hsviz.materials.composition import Composition
from napari_hsviz.materials.unmixing import Unmixing, colors_in, names_of, unmix
from napari_hsviz.methods.mixture import COUNT, MOST_ENDMEMBERS
from napari_hsviz.rendering import load_mapping, output_of
from napari_hsviz.rendering.map import map_output

_OUTPUTS = ("output", "residual", "picture", "figure", "endmembers", "save_mapping")


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "unmix", _unmix)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--count", type=int, metavar="K", help=COUNT.help)
    add("--library", metavar="F", help=f"the endmembers, as {LIBRARY_HELP}")
    add("--mapping", metavar="F", help="the endmembers, names and colors of --save-mapping")
    add = parser.add_argument
    add("file", metavar="FILE")
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a .tif or .hdr with a named band for each endmember; a .png gets the picture",
    )
    add("--name", action="append", help="use only this spectrum of the library; can be repeated")
    add("--colors", metavar="A,B,...", help="a name or a code such as #00ff00 for each endmember")
    add("--fractions", action="store_true", help="write the abundances over their sum")
    add("--seed", type=int, default=0, help="chooses the sample")
    add = parser.add_argument_group("more outputs").add_argument
    add("--residual", metavar="OUT", help="the share of each spectrum that is not explained")
    add("--picture", metavar="OUT", help="the endmembers' colors, blended by abundance")
    add("--figure", metavar="OUT", help="a .pdf, .svg or .png with the picture, maps and spectra")
    add("--endmembers", metavar="OUT", help="a .csv of their spectra, which --library reads")
    add("--save-mapping", metavar="OUT", help="a .npz, to unmix other scans in the same way")
    add_preparation_flags(parser)
    add_compute_flags(parser)


def _unmix(arguments: Arguments) -> None:
    """Find the pure materials (endmembers), and write how much of each a pixel holds."""
    if arguments.name and not arguments.library:
        raise InputError("--name chooses a spectrum of --library, which is not given")
    if arguments.mapping and (arguments.clean is not None or arguments.pool is not None):
        raise InputError(
            "--mapping prepares the spectra as it was saved; omit --no-clean and --pool"
        )
    cube, library = cube_and_library(arguments, arguments.mapping)
    _check_destinations(arguments, cube)
    endmembers = load_mapping(arguments.mapping) if arguments.mapping else None
    mix = unmix(
        cube,
        arguments.count,
        endmembers if library is None else _chosen(library, arguments),
        arguments.seed,
        clean=arguments.clean is None,
        pool=arguments.pool,
        device=arguments.device,
    )
    if arguments.colors is not None:
        mix.colors = arguments.colors.split(",")
        mix.colors = blaming("--colors", colors_in, mix)
    _write(mix, arguments)
    say_notes([*cube.notes, *mix.notes, *_summary(mix)])
    for path in _paths(arguments):
        say(str(path))


def _chosen(library: Library, arguments: Arguments) -> dict[str, object]:
    names = arguments.name or library.names
    if len(names) > MOST_ENDMEMBERS:
        raise InputError(
            f"{arguments.library} has {len(names)} spectra, and unmixing takes "
            f"{MOST_ENDMEMBERS} at most; choose those that are in the scene with --name"
        )
    return {name: library[name] for name in names}


def _paths(arguments: Arguments) -> list[Path]:
    return [Path(path).expanduser() for flag in _OUTPUTS if (path := getattr(arguments, flag))]


def _is_picture(path: str) -> bool:
    return Path(path).suffix.lower() == ".png"


def _check_destinations(arguments: Arguments, cube: Cube) -> None:
    """Check all outputs before the work starts, so that a mistake costs no time."""
    if not _is_picture(arguments.output):
        unmixing.check_destination(arguments.output, cube)
    for path in filter(None, (arguments.residual, arguments.picture)):
        images.check_destination(path, [cube])
    if arguments.figure:
        figures.check_destination(arguments.figure, cube)
    if arguments.endmembers and Path(arguments.endmembers).suffix.lower() != ".csv":
        raise InputError(f"--endmembers must end in .csv, unlike {arguments.endmembers}")
    for path in _paths(arguments):
        atomic.refuse_inputs(path, cube.files)
        atomic.check_writable(path)
    images.check_distinct(_paths(arguments))


def _write(mix: Unmixing, arguments: Arguments) -> None:
    picture, main = mix.render(), arguments.output
    outputs = [output_of(picture, arguments.picture)] if arguments.picture else []
    if arguments.residual:
        outputs.append(map_output(mix.maps[-1], arguments.residual))
    tables = [arguments.endmembers] if arguments.endmembers else []
    if _is_picture(main):
        outputs.append(output_of(picture, main))
    elif Path(main).suffix.lower() == ".csv":
        tables.append(main)
    else:
        outputs.append(unmixing.abundance_output(mix, main, arguments.fractions))
    with atomic.together():
        images.export(outputs, replace(mix.cube, files=unmixing.input_files(mix)))
        for path in tables:
            mix.save(path)
        if arguments.save_mapping:
            picture.mapping.save(arguments.save_mapping)
        if arguments.figure:
            figures.figure(mix).savefig(arguments.figure)


def _summary(mix: Unmixing) -> list[str]:
    composition = Composition.of(mix)
    pairs = zip(names_of(mix), composition.fractions, strict=True)
    listed = ", ".join(f"{name} {fraction:.1%}" for name, fraction in pairs)
    return [f"Mean fractions: {listed}.", composition.verdict]
