"""Flags that several commands share, and the cubes and pictures that they stand for."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias
from unicodedata import normalize

import numpy as np

from napari_hsviz.cli.terminal import say_notes
from napari_hsviz.compute import DEVICES
from napari_hsviz.cube import MAX_BANDS, Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io import open_cube
from napari_hsviz.io.common.limits import about
from napari_hsviz.io.libraries import Library, open_library
from napari_hsviz.io.pictures import read_picture, read_plane, read_record
from napari_hsviz.io.ranges import parse_crop, parse_pixel_size, parse_range, parse_ranges
from napari_hsviz.io.writers.place import Place
from napari_hsviz.rendering import Rendering, as_rendering, with_origin

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Arguments = argparse.Namespace

QUALITY_FLAGS = {"quality": "per_pixel", "hidden": "hidden"}  # and the layers that they write
LIBRARY_HELP = "reference spectra: an ENVI library, a table, a spectrometer's file, or a folder"
_NEGATIVE_VALUE = re.compile(r"-\.?\d")


def add_command(
    commands: Commands, name: str, run: Callable[[Arguments], int | None], *, cube: bool = True
) -> argparse.ArgumentParser:
    """A command whose help is the docstring of `run`."""
    parser = commands.add_parser(
        name, help=run.__doc__, description=run.__doc__, allow_abbrev=False
    )
    # Before Python 3.14, argparse takes values such as -50:50 and -3.4e38 for unknown flags.
    parser._negative_number_matcher = _NEGATIVE_VALUE  # noqa: SLF001 (it has no public setting)
    parser.set_defaults(run=run, parser=parser)
    if cube:
        _add_cube_flags(parser)
    return parser


def add_compute_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("where to compute").add_argument
    add("--device", choices=DEVICES, default="auto", help="auto uses a GPU if there is one")
    add("--scheduler", metavar="ADDRESS", help="a dask.distributed scheduler to run on")


def _add_cube_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("how to read a cube").add_argument
    add("--variable", metavar="NAME", help="the array, or the plane (z=2,t=0), to read")
    add("--band-axis", type=int, metavar="N", help="the stored axis of the bands")
    add("--wavelengths", metavar="SPEC", help="FIRST:LAST, a list with commas, or a text file")
    add("--nodata", type=float, metavar="VALUE", help="the fill value")
    add("--white", metavar="FILE", help="a white reference")
    add("--dark", metavar="FILE", help="a dark reference")
    add("--no-calibrate", action="store_true", help="ignore references found beside the file")
    add("--keep-fill", action="store_true", help="do not look for an undeclared border of fill")
    add(
        "--exclude",
        type=flag_type(parse_range),
        action="append",
        default=[],
        metavar="LOW-HIGH",
        help="leave out these nanometers, or values of another axis (-50:50); can be repeated",
    )
    add(
        "--exclude-bands",
        type=flag_type(_indices),
        default=[],
        metavar="0-3,7",
        help="leave out these bands",
    )
    add("--mask", metavar="FILE", help="keep only pixels where this image is not 0")
    add(
        "--pixel-size",
        type=flag_type(parse_pixel_size),
        metavar="SIZE",
        help="for scale bars and areas, such as 30m, 0.5um or 2x3mm",
    )
    add(
        "--crop",
        type=flag_type(parse_crop),
        metavar="TOP:BOTTOM,LEFT:RIGHT",
        help="keep only this rectangle",
    )


def flag_type(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """A parser of text as the type of a flag, so that argparse shows its error message."""

    def parsed(text: str) -> Any:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return parsed


def _indices(text: str) -> list[int]:
    ranges = parse_ranges(text, int)
    return [index for low, high in ranges for index in (*range(low, min(high, MAX_BANDS)), high)]


def cube_from(path: str, arguments: Arguments) -> Cube:
    """The file, read as the flags say."""
    cube = open_cube(
        path,
        variable=arguments.variable,
        band_axis=arguments.band_axis,
        wavelengths=arguments.wavelengths,
        nodata=arguments.nodata,
        calibrate=not arguments.no_calibrate,
        white=arguments.white,
        dark=arguments.dark,
        detect_fill=not arguments.keep_fill,
    )
    if arguments.exclude or arguments.exclude_bands:
        cube = cube.without_bands(indices=arguments.exclude_bands, nanometers=arguments.exclude)
    if arguments.pixel_size:
        cube = cube.with_pixel_size(arguments.pixel_size)
    if arguments.mask:
        cube = reading(cube, arguments.mask)
        cube = blaming(arguments.mask, cube.masked, read_plane(arguments.mask))
    return cube.cropped(*arguments.crop) if arguments.crop else cube


def cube_and_library(arguments: Arguments, *others: str | None) -> tuple[Cube, Library | None]:
    """The cube, whose files include all that the command reads."""
    cube = reading(cube_from(arguments.file, arguments), *others)
    if not arguments.library:
        return cube, None
    library = open_library(arguments.library)
    blaming(arguments.library, library.resampled, cube)
    say_notes(library.notes)
    return replace(cube, files=(*cube.files, *library.files)), library


def distinct_names(files: Sequence[Path]) -> list[str]:
    """The files' stems, each after as many of its folders as tell it from the others."""
    # A drive such as "D:" or a network share counts as the topmost folder.
    drives = [re.findall(r"[^\\/:?]+", file.drive) for file in files]
    parts = [(*d, *f.parent.parts[1:], f.stem) for d, f in zip(drives, files, strict=True)]
    folded = [tuple(normalize("NFC", part).casefold() for part in one) for one in parts]
    names = []
    for own, key in zip(parts, folded, strict=True):
        alike = [other for other in folded if other != key]
        lengths = (n for n in range(1, len(key)) if all(o[-n:] != key[-n:] for o in alike))
        names.append("_".join(own[-next(lengths, len(key)) :]))
    return names


def reading(cube: Cube, *paths: str | None) -> Cube:
    """The cube, with more files that count as inputs and so are never overwritten."""
    files = [Path(path).absolute() for path in paths if path]
    headers = [file.with_suffix(ending) for file in files for ending in (".hdr", ".img")]
    is_envi = any(file.suffix.lower() in (".hdr", ".img", ".dat", ".bsq") for file in files)
    partners = [file for file in headers if is_envi and file.exists()]
    return replace(cube, files=(*cube.files, *files, *partners))


def picture_from(path: str, cube: Cube | None = None) -> Rendering:
    """A picture file, which knows its method if we wrote it."""
    colors, table = read_picture(path), Place.of(cube).table
    if cube and table and colors.shape[:2] == table.rows.shape and Path(path).suffix != ".png":
        colors = table.off_map(np.asarray(colors), cube.shape[1:])
    picture: Rendering = blaming(path, as_rendering, colors, cube)
    record = read_record(path) or {}
    kinds = {"method": str, "options": dict, "seed": int, "edits": list}
    origin = {key: record[key] for key, kind in kinds.items() if isinstance(record.get(key), kind)}
    return with_origin(picture, record=origin)


def blaming(path: str | Path, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """Call the function, and make sure that its refusal names this file."""
    try:
        return function(*args, **kwargs)
    except InputError as error:
        if str(Path(path)) in str(error):
            raise
        raise about(path, error) from None
