"""`hsviz demo` and `hsviz view`."""

from __future__ import annotations

import os
import sys
from argparse import BooleanOptionalAction
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from napari_hsviz.cli.flags import Arguments, Commands, add_command, blaming
from napari_hsviz.cli.scoring import say_quality
from napari_hsviz.cli.terminal import say
from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import make_folder
from napari_hsviz.io.export import export
from napari_hsviz.io.pictures import read_plane
from napari_hsviz.io.sample import SAMPLES, sample_cube, sample_labels
from napari_hsviz.plugin.state.project_archive import ENDING
from napari_hsviz.plugin.state.sources import CubeSource
from napari_hsviz.quality.assessment import assess, quality_map
from napari_hsviz.rendering import output_of, render
from napari_hsviz.rendering.map import map_output


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "demo", _demo, cube=False)
    parser.add_argument(
        "sample",
        nargs="?",
        choices=SAMPLES,
        default="indian_pines",
        help="an airborne scene (the default), a simulated drill core or a simulated Raman map",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="FOLDER",
        help="write the pictures here and open no window; without a display, ./hsviz-demo",
    )
    parser.set_defaults(opens_window=True)
    parser = add_command(commands, "view", _view)
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument(
        "--render",
        action=BooleanOptionalAction,
        default=True,
        help="make each cube's picture at once",
    )
    parser.set_defaults(opens_window=True)


def _has_display() -> bool:
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return False
    always = sys.platform in ("win32", "darwin")
    return always or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _demo(arguments: Arguments) -> None:
    """Show a sample that comes with the package, with its picture, legend and anomalies."""
    name = arguments.sample
    cube = sample_cube(name)
    if _has_display() and not arguments.output:
        from napari_hsviz.plugin.launch import show

        show([CubeSource(cube)], render=True)
        return
    folder = Path(arguments.output or "hsviz-demo").absolute()
    picture = render(cube)
    quality = assess(cube, picture, labels=sample_labels(name))
    make_folder(folder)
    outputs = {
        "picture": output_of(picture, folder / f"{name}.png"),
        "hidden": map_output(quality_map(quality, "hidden"), folder / f"{name}_hidden.png"),
        "quality": map_output(quality_map(quality, "per_pixel"), folder / f"{name}_quality.png"),
    }
    export(list(outputs.values()), cube)
    say("".join(f"{name}: {output.path}\n" for name, output in outputs.items()))
    say_quality(quality)


def _view(arguments: Arguments) -> None:
    """Open cubes or projects in napari."""
    files = [
        path if path.suffix.lower() == ENDING else _source(path, arguments)
        for path in (Path(name).expanduser().absolute() for name in arguments.files)
    ]
    if not _has_display():
        raise InputError("there is no display to open a window on; `hsviz render` needs none")
    from napari_hsviz.plugin.launch import show

    show(files, render=arguments.render)


def _source(path: Path, arguments: Arguments) -> CubeSource:
    """The flags as corrections, which the Cube page shows and a project keeps."""
    runs = groupby(enumerate(sorted(set(arguments.exclude_bands))), lambda pair: pair[1] - pair[0])
    bands = [[band for _, band in run] for _, run in runs]
    source = CubeSource(
        path,
        *(arguments.variable, arguments.band_axis, arguments.wavelengths, arguments.nodata),
        calibrate=not arguments.no_calibrate,
        white=arguments.white,
        dark=arguments.dark,
        detect_fill=not arguments.keep_fill,
        exclude=tuple(arguments.exclude),
        exclude_bands=tuple((run[0], run[-1]) for run in bands),
        pixel_size=arguments.pixel_size,
        crop=None if arguments.mask else arguments.crop,
    )
    cube = source.cube  # now, so that a bad file is refused before napari is loaded
    if arguments.mask:
        blaming(arguments.mask, cube.masked, mask := read_plane(arguments.mask))
        source = replace(source, mask=mask, crop=arguments.crop)
    return source
