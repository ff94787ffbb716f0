"""`hsviz spectra`."""

from __future__ import annotations

from pathlib import Path

from napari_hsviz.cli.flags import Arguments, Commands, add_command, cube_from, reading
from napari_hsviz.cli.terminal import say, say_notes
from napari_hsviz.interpret.sheets import write_profiles
from napari_hsviz.io.atomic import cannot_write, check_writable, refuse_inputs
from napari_hsviz.places.spectra import profiles_at


def add_commands(commands: Commands) -> None:
    add = add_command(commands, "spectra", _spectra).add_argument
    add("file", metavar="FILE")
    add(
        "--at",
        required=True,
        metavar="FILE",
        help="the places: GeoJSON, a CSV of coordinates, or ImageJ's .roi or .zip",
    )
    add("-o", "--output", required=True, metavar="OUT", help="a .csv with a row for each band")


def _spectra(arguments: Arguments) -> None:
    """Write the spectra at points, and the mean spectra in polygons."""
    cube, output = (
        reading(cube_from(arguments.file, arguments), arguments.at),
        Path(arguments.output),
    )
    if output.suffix.lower() != ".csv":
        raise cannot_write(output, "spectra are written as .csv")
    refuse_inputs(output, cube.files)
    check_writable(output)
    profiles, notes = profiles_at(cube, arguments.at)
    write_profiles(output, cube, profiles)
    say_notes([*cube.notes, *notes])
    say(arguments.output)
