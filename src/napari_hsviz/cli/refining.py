"""`hsviz enhance`, `hsviz lens` and `hsviz align`."""

from __future__ import annotations

import argparse

from napari_hsviz.cli.flags import (
    Arguments,
    Commands,
    add_command,
    add_compute_flags,
    blaming,
    cube_from,
    picture_from,
    reading,
)
from napari_hsviz.cli.terminal import say, say_notes
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io import open_cube
from napari_hsviz.io.export import check_destination, export
from napari_hsviz.io.pictures import read_plane
from napari_hsviz.prepare.distances import DISTANCES
from napari_hsviz.refine.alignment import align, difference_map
from napari_hsviz.refine.enhancement import enhance
from napari_hsviz.refine.hidden_lens import hidden_lens
from napari_hsviz.refine.lenses import RADIUS, spatial_lens, spectral_lens
from napari_hsviz.rendering import Rendering, output_of, with_origin
from napari_hsviz.rendering.map import map_output


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "enhance", _enhance)
    _add_paths(parser)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--where", metavar="MASK", help="an image; by default the worst pixels")
    add("--whole", action="store_true", help="move all pixels, until the correlation is 0.95")
    parser.add_argument("--distance", choices=DISTANCES, help="by default the picture's own")

    parser = add_command(commands, "lens", _lens)
    _add_paths(parser)
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--where", metavar="MASK", help="a spatial lens: fit again where this image is not 0")
    add("--pixel", type=pixel_from, metavar="ROW,COL", help="a spectral lens around this pixel")
    parser.add_argument("--radius", type=float, help=RADIUS.help)
    parser.add_argument(
        "--hidden", action="store_true", help="show the difference that is hidden there instead"
    )

    add = add_command(commands, "align", _align, cube=False).add_argument
    add("picture", metavar="PICTURE")
    add("--to", required=True, metavar="REFERENCE", help="the picture whose colors stay")
    add("-o", "--output", required=True, metavar="OUT")
    add("--difference", metavar="OUT", help="write what still differs: .tif values or .png colors")


def _add_paths(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("picture", metavar="PICTURE")
    parser.add_argument("-o", "--output", required=True, metavar="OUT")
    add_compute_flags(parser)


def pixel_from(text: str) -> tuple[int, int]:
    try:
        row, col = map(int, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not ROW,COL") from None
    return row, col


def _inputs(arguments: Arguments) -> tuple[Cube, Rendering]:
    cube = reading(cube_from(arguments.file, arguments), arguments.picture, arguments.where)
    check_destination(arguments.output, [cube])
    return cube, with_origin(picture_from(arguments.picture, cube), device=arguments.device)


def _finish(picture: Rendering, output: str) -> None:
    picture.save(output)
    say_notes(picture.notes)
    say(output)


def _enhance(arguments: Arguments) -> None:
    """Correct pixels whose colors misrepresent their spectra."""
    cube, picture = _inputs(arguments)
    where = read_plane(arguments.where) if arguments.where else None
    culprit = arguments.where or arguments.file
    options = {"distance": arguments.distance, "whole": arguments.whole}
    _finish(blaming(culprit, enhance, cube, picture, where, **options), arguments.output)


def _lens(arguments: Arguments) -> None:
    """Give a region, or the pixels like one pixel, the whole color range."""
    cube, picture = _inputs(arguments)
    if arguments.hidden:
        where = read_plane(arguments.where) if arguments.where else arguments.pixel
        lensed = blaming(arguments.where or arguments.file, hidden_lens, cube, picture, where)
    elif arguments.where:
        lensed = blaming(arguments.where, spatial_lens, cube, picture, read_plane(arguments.where))
    else:
        pick = arguments.pixel, arguments.radius
        lensed = blaming(arguments.file, spectral_lens, cube, picture, *pick)
    _finish(lensed, arguments.output)


def _align(arguments: Arguments) -> None:
    """Turn a picture's colors onto another's."""
    picture, target = picture_from(arguments.picture), picture_from(arguments.to)
    aligned = blaming(arguments.picture, align, picture, target)
    outputs = [output_of(aligned, arguments.output)]
    if arguments.difference:
        outputs.append(map_output(difference_map(aligned, target), arguments.difference))
    export(outputs, reading(_place_of(arguments.picture, picture), arguments.picture, arguments.to))
    say_notes(aligned.notes)
    for output in outputs:
        say(str(output.path))


def _place_of(path: str, picture: Rendering) -> Cube:
    """A cube with the picture's georeferencing, if the file has any."""
    try:
        return open_cube(path, calibrate=False)
    except InputError:
        return Cube.from_array(picture.rgb)
