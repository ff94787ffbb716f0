"""`hsviz legend`, and the flags for a picture and its legend that `hsviz figure` shares."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_hsviz.cli.flags import (
    LIBRARY_HELP,
    Arguments,
    Commands,
    add_command,
    add_compute_flags,
    blaming,
    cube_from,
    distinct_names,
    flag_type,
    picture_from,
    reading,
)
from napari_hsviz.cli.inputs import without_references
from napari_hsviz.cli.rendering import NAME, method_and_options, output_pattern
from napari_hsviz.cli.terminal import complain, say, say_notes, say_table
from napari_hsviz.cube import Cube, findings_of
from napari_hsviz.errors import InputError
from napari_hsviz.io import atomic
from napari_hsviz.io.export import check_distinct
from napari_hsviz.io.libraries import Library, open_library
from napari_hsviz.io.ranges import parse_range
from napari_hsviz.materials import legend as legends
from napari_hsviz.materials.examples import examples_from
from napari_hsviz.materials.legend import Legend, clean_names, hex_color
from napari_hsviz.materials.making import legend, matching_for
from napari_hsviz.materials.shares import Tally, write_shares
from napari_hsviz.methods.table import DEFAULT
from napari_hsviz.rendering import Rendering, load_mapping, render, with_origin
from napari_hsviz.wording import percent

_FITTING_FLAGS = ("count", "classes", "within", "distance")
LEGEND_FLAGS = (*_FITTING_FLAGS, "legend", "library", "split", "name", "merge", "exclude_entries")


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "legend", _legend)
    parser.add_argument("files", nargs="+", metavar="FILE", help="several share one legend")
    add_legend_flags(parser)
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="OUT",
        help="a .npz of the legend itself, a .csv of its entries, or a classified .tif or .hdr; "
        f"can be repeated. With several files a .csv gets their shares, and a path with {NAME} in "
        "it is written for each",
    )
    parser.add_argument(
        "--shares", metavar="OUT", help="a .csv with a row of shares and areas for each file"
    )


def add_legend_flags(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(save_mapping=None)
    add = parser.add_argument_group("which picture").add_argument
    add("-m", "--method", help=f"see `hsviz methods`; by default {DEFAULT}")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="an option of the method")
    add("--mapping", metavar="F", help="apply a saved mapping")
    add("--picture", metavar="F", help="take a picture that was written before")
    add = parser.add_argument_group("the legend").add_argument
    add("--count", type=int, metavar="N", help="the number of entries; by default it is found")
    add("--library", metavar="F", help=f"suggest names from {LIBRARY_HELP}")
    add("--legend", metavar="F", help="apply a legend that was saved as .npz")
    add(
        "--classes",
        metavar="F",
        help="learn the entries from a label image, from GeoJSON or ImageJ regions, or a library",
    )
    add(
        "--within",
        type=flag_type(parse_range),
        metavar="A:B",
        help="compare the spectra of --library or --classes in this range only",
    )
    add(
        "--distance",
        metavar="NAME",
        help="by default the picture's; with continuum, a library is compared by its absorptions",
    )
    add = parser.add_argument_group(
        "edits", "They can be repeated, and are made in this order. N is a label, as it is listed."
    ).add_argument
    for flag, kind, metavar, help in (
        ("--split", _labels, "N", "divide this entry in two; the new part gets the next label"),
        ("--name", _naming, "N=NAME", "name an entry, such as 3=water"),
        ("--merge", _labels, "N,N", "join these entries under the name of the first"),
        ("--exclude-entries", _labels, "N,N", "mask these entries, such as a tray"),
    ):
        add(flag, type=kind, action="append", default=[], metavar=metavar, help=help)
    add_compute_flags(parser)


def _naming(text: str) -> tuple[int, str]:
    label, equals, name = text.partition("=")
    if not (equals and label.strip().isdecimal()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a label and a name, such as 3=water")
    return int(label), name


def _labels(text: str) -> list[int]:
    if not all(part.strip().isdecimal() for part in text.split(",")):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of labels, such as 2,5")
    return [int(part) for part in text.split(",")]


def opened(path: str, arguments: Arguments, library: Library | None) -> Cube:
    """The cube, whose files include all that the command reads."""
    others = arguments.picture, arguments.mapping, arguments.legend, arguments.classes
    cube = reading(cube_from(path, arguments), *others)
    if library is None:
        return cube
    blaming(arguments.library, library.resampled, cube)
    return replace(cube, files=(*cube.files, *library.files))


def library_of(arguments: Arguments) -> Library | None:
    library = open_library(arguments.library) if arguments.library else None
    say_notes(library.notes if library else ())
    return library


def picture_of(arguments: Arguments, cube: Cube) -> Rendering:
    if arguments.picture:
        if arguments.method or arguments.set or arguments.mapping:
            raise InputError("--picture is already rendered; drop -m, --set and --mapping")
        return with_origin(picture_from(arguments.picture, cube), device=arguments.device)
    method, options = method_and_options(arguments)
    if arguments.mapping:
        return load_mapping(arguments.mapping).apply(cube, arguments.device)
    return render(cube, method, device=arguments.device, **options)


def saved_legend(arguments: Arguments) -> Legend | None:
    if not arguments.legend:
        return None
    if given := [flag for flag in _FITTING_FLAGS if getattr(arguments, flag) is not None]:
        raise InputError(f"--legend already has its entries; drop --{given[0]}")
    return legends.load_legend(arguments.legend)


def new_legend(arguments: Arguments, cube: Cube, picture: Callable[[], Rendering]) -> Legend:
    """The flags are checked before the picture is made."""
    classes = None
    if arguments.classes:
        if arguments.count is not None:
            raise InputError("--classes decides the number of entries; drop --count")
        classes = blaming(arguments.classes, examples_from, arguments.classes, cube, 0)
        say_notes(classes.notes if isinstance(classes, Library) else ())
    is_taught_by_library = isinstance(classes, Library)
    if arguments.within and not (is_taught_by_library or arguments.library):
        raise InputError("--within needs --library, or a library as --classes")
    within, made = arguments.within if is_taught_by_library else None, picture()
    key = legend(
        cube, made, arguments.count, classes=classes, within=within, distance=arguments.distance
    )
    return legends.suggested_by(key, None, matching_for(made, arguments.within, arguments.distance))


def edited(arguments: Arguments, key: Legend, library: Library | None) -> Legend:
    labels = list(range(1, len(key) + 1))  # the label that each entry had before any was merged
    most = len(labels)

    def index_of(label: int) -> int:
        if not 1 <= label <= most:
            raise InputError(f"the legend has entries 1 to {most}, so none is labelled {label}")
        if label not in labels:
            raise InputError(f"entry {label} was already merged or excluded")
        return labels.index(label)

    for label in (label for some in arguments.split for label in some):
        key, most = key.split(index_of(label)), most + 1
        labels.append(most)
    for label, name in arguments.name:
        key.names[index_of(label)] = name
    for first, *others in arguments.merge:
        key = key.merged([index_of(label) for label in (first, *others)])
        labels = [label for label in labels if label == first or label not in others]
    if excluded := [index_of(label) for some in arguments.exclude_entries for label in some]:
        key = key.excluded(excluded)
    return legends.suggested_by(key, library)


def _legend(arguments: Arguments) -> int:
    """List a scene's materials with their colors and shares, or classify scans by one legend."""
    saved = saved_legend(arguments)
    if saved and (arguments.method or arguments.set or arguments.mapping or arguments.picture):
        raise InputError("--legend has its own colors; drop -m, --set, --mapping and --picture")
    paths, library = without_references(arguments.files, arguments), library_of(arguments)
    names = distinct_names([Path(path).absolute() for path in paths])
    each, whole, tables = _outputs(arguments, names)
    failures: list[str] = []

    def attempt(path: str, function: Callable[..., Any], *args: Any) -> Any:
        """If a file of a batch fails, the others are still classified."""
        if len(paths) == 1:
            return function(*args)
        try:
            return blaming(path, function, *args)
        except InputError as error:
            complain(str(error))
            failures.append(path)
            return None

    cubes = [attempt(path, opened, path, arguments, library) for path in paths]
    inputs = (*(f for cube in cubes if cube for f in cube.files), *map(Path, arguments.files))
    if any(cubes) and any(NAME in given for given in arguments.output):  # as `hsviz render` does
        for folder in {output.parent for own in each for output in own}:
            atomic.make_folder(folder)
    for cube, own in zip(cubes, each, strict=True):
        for output in (*own, *whole, *tables) if cube else ():
            legends.check_destination(output, replace(cube, files=inputs))

    def picture(cube: Cube) -> Rendering:
        made = picture_of(arguments, cube)
        say_notes([note for note in made.notes if note not in cube.notes])
        return made

    def classify(key: Legend, cube: Cube, name: str, outputs: list[Path]) -> Tally | None:
        own = key if legends.is_legend_of(key, cube) else key.apply(cube)
        if len(paths) > 1:
            say_notes([f"{name}: {note}" for note in (*cube.notes, *legends.remarks_of(own))])
        tally = Tally.of(name, own) if tables or len(paths) > 1 else None
        for output in outputs:
            own.save(output)
            say(str(output))
        findings_of(cube).forget_samples()
        return tally

    key, tallies = None, []
    for path, cube, name, outputs in zip(paths, cubes, names, each, strict=True):
        if cube is not None and key is None:
            if saved is None:
                key = new_legend(arguments, cube, lambda cube=cube: picture(cube))  # type: ignore[misc]
                say_notes([f"The legend was made for {path}."] * (len(paths) > 1))
            elif (key := attempt(path, saved.apply, cube)) is None:
                continue
            key = edited(arguments, key, library)
            if len(paths) == 1:
                _say_entries(key)
                say_notes([*cube.notes, *key.notes])
        if cube is not None and (tally := attempt(path, classify, key, cube, name, outputs)):
            tallies.append(tally)
    if key is not None and len(paths) > 1:
        shares = [one.counts / max(one.counts.sum(), 1) for one in tallies]
        rows = [[one.name, *map(percent, own)] for one, own in zip(tallies, shares, strict=True)]
        say_table([["file", *clean_names(key)], *rows])
    for output in (*whole, *tables) if key is not None else ():
        assert key is not None
        if output in tables:
            write_shares(output, key, tallies, inputs)
        else:
            key.save(output)
        say(str(output))
    if failures:
        complain(f"{len(failures)} of {len(paths)} files failed: {', '.join(failures)}")
    return 2 if failures else 0


def _outputs(
    arguments: Arguments, names: list[str]
) -> tuple[list[list[Path]], list[Path], list[Path]]:
    """The files of each cube, those of the legend itself, and the tables of all cubes' shares."""
    patterns, whole, tables = [], [], []
    for output in arguments.output:
        path, is_once = Path(output).expanduser(), NAME not in output
        if is_once and path.suffix.lower() == ".npz":
            whole.append(path)
        elif is_once and path.suffix.lower() == ".csv" and len(arguments.files) > 1:
            tables.append(path)
        else:
            patterns.append(output_pattern(output, f"{NAME}.tif", len(names)))
    if arguments.shares:
        tables.append(Path(arguments.shares).expanduser())
        if tables[-1].suffix.lower() != ".csv":
            raise InputError(f"--shares must end in .csv, unlike {arguments.shares}")
    each = [[Path(pattern.replace(NAME, name)) for pattern in patterns] for name in names]
    check_distinct([*(path for own in each for path in own), *whole, *tables])
    return each, whole, tables


def _say_entries(key: Legend) -> None:
    columns = {
        "label": [str(index + 1) for index in range(len(key))],
        "color": list(map(hex_color, key.colors)),
        "share": list(map(percent, key.shares)),
    }
    if legends.has_background(key):
        columns["of specimen"] = list(map(percent, key.specimen_shares))
    columns["name"] = clean_names(key)
    if any(key.suggestions):
        columns["suggestions"] = [
            ", ".join(f"{other} ({angle:.1f}°)" for other, angle in near)
            for near in key.suggestions
        ]
    say_table([list(columns), *zip(*columns.values(), strict=True)])
