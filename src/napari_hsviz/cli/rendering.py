"""`hsviz render`, for one file or a batch."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_hsviz.cli.flags import (
    QUALITY_FLAGS,
    Arguments,
    Commands,
    add_command,
    add_compute_flags,
    blaming,
    cube_from,
    distinct_names,
)
from napari_hsviz.cli.inputs import without_references
from napari_hsviz.cli.terminal import complain, say, say_notes
from napari_hsviz.compute import backend_for
from napari_hsviz.cube import Cube, findings_of
from napari_hsviz.errors import InputError
from napari_hsviz.io import atomic
from napari_hsviz.io.export import (
    ENDINGS,
    check_classes_destination,
    check_destination,
    check_distinct,
    export,
)
from napari_hsviz.mapping.declaration import option_of
from napari_hsviz.maps.measure import measure
from napari_hsviz.materials.legend import labels_output
from napari_hsviz.materials.making import legend
from napari_hsviz.materials.unmixing import abundance_output, unmix, unmixing_of
from napari_hsviz.methods.table import DEFAULT, method_for
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.quality.assessment import assessed, quality_map
from napari_hsviz.rendering import Mapping, load_mapping, origin_of, output_of, render
from napari_hsviz.rendering.map import map_output
from napari_hsviz.rendering.picture_maps import set_aside_map

NAME = "{name}"
_LAYERS = {
    "hidden": "the hidden differences: .tif floats, marked above 1, or .png, black where marked",
    "quality": "the per-pixel correlation: .tif floats or .png colors",
    "set_aside": "a .tif that is 1 for no data, 2 for gaps, 3 for spikes and 4 for outliers",
    "labels": "each pixel's entry of the legend, as a classified .tif or .hdr",
    "abundances": "a .tif or .hdr with the abundance of each endmember that is found",
}
_MEASURE = "measure {}"  # the key of each --measure among a job's outputs


def add_commands(commands: Commands) -> None:
    parser = add_command(commands, "render", _render)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE")
    add(
        "-o",
        "--output",
        required=True,
        metavar="OUT",
        help="a .png, .tif or .hdr file; for several cubes a folder, or a path with {name} in it",
    )
    add("-m", "--method", help=f"see `hsviz methods`; by default {DEFAULT}")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an option of the method, such as seed=1 or distance=angle; can be repeated",
    )
    for layer, help in _LAYERS.items():
        add(f"--{layer.replace('_', '-')}", metavar="OUT", help=f"also write {help}")
    add(
        "--measure",
        nargs=2,
        action="append",
        default=[],
        metavar=("WHAT", "OUT"),
        help='also write an index or a formula, such as NDVI or "depth(2120, 2260)"; '
        "can be repeated",
    )
    add(
        "--shared",
        action="store_true",
        help="fit one mapping on all files, so that a color means the same in each; "
        "white and dark references among them are left out",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--save-mapping", metavar="OUT", help="write the mapping to this .npz file")
    add("--mapping", metavar="F", help="apply a saved mapping, and fit nothing")
    add_compute_flags(parser)


@dataclass(frozen=True)
class _Job:
    path: str
    cube: Cube
    outputs: dict[str, Path]  # by flag: the picture, then the layers that are wanted


def _render(arguments: Arguments) -> int:
    """Write a picture of each cube. If a file of a batch fails, the others are still written."""
    method, options = method_and_options(arguments)
    backend_for(arguments.device)
    mapping = load_mapping(arguments.mapping) if arguments.mapping else None
    if len(arguments.files) > 1 and (arguments.labels or arguments.abundances):
        say_notes(
            [
                "Each file gets its own materials. For the same ones in all, use `hsviz legend` "
                "with all the files, or `hsviz unmix --mapping`."
            ]
        )
    failures: list[str] = []

    def attempt(path: str, function: Any, *args: Any) -> Any:
        try:
            return blaming(path, function, *args)
        except InputError as error:
            complain(str(error))
            failures.append(path)
            return None

    places = _destinations(arguments)
    scans = without_references(arguments.files, arguments) if arguments.shared else arguments.files
    jobs = [
        _Job(path, cube, outputs)
        for path, outputs in zip(arguments.files, places, strict=True)
        if path in scans and (cube := attempt(path, _opened, path, arguments))
    ]
    if jobs:
        _check_destinations(jobs, arguments)
    if arguments.shared and jobs and mapping is None:
        jobs = [job for job in jobs if attempt(job.path, Bands.shared_by, [jobs[0].cube, job.cube])]
        if jobs:
            cubes = [job.cube for job in jobs]
            mapping = render(cubes, method, device=arguments.device, **options)[0].mapping
    used = None
    for job in jobs:
        used = attempt(job.path, _write, job, mapping, method, options, arguments) or used
        findings_of(job.cube).forget_samples()
    if arguments.save_mapping and used:
        used.save(arguments.save_mapping)
        say(arguments.save_mapping)
    if failures and len(arguments.files) > 1:
        complain(f"{len(failures)} of {len(arguments.files)} files failed: {', '.join(failures)}")
    return 2 if failures else 0


def method_and_options(arguments: Arguments) -> tuple[str, dict[str, Any]]:
    if arguments.mapping and (arguments.method or arguments.set):
        raise InputError("--mapping fixes the method and its options; drop -m and --set")
    if arguments.save_mapping and len(arguments.files) > 1 and not arguments.shared:
        raise InputError("--save-mapping with several files needs --shared, to fit one mapping")
    method = method_for(arguments.method or DEFAULT)
    options = {}
    for setting in arguments.set:
        name, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, not {setting!r}")
        option = option_of(method, name.strip().replace("-", "_"))
        options[option.name] = option.parsed(text)
    return method.name, options


def _opened(path: str, arguments: Arguments) -> Cube:
    cube = cube_from(path, arguments)
    if arguments.shared:  # so that one empty cube cannot fail the fit of all
        Spectra.of(cube).sample(0, least=1)
        findings_of(cube).forget_samples()
    return cube


def _given_outputs(arguments: Arguments) -> dict[str, str]:
    given = {flag: path for flag in ("output", *_LAYERS) if (path := getattr(arguments, flag))}
    measures = enumerate(arguments.measure, 1)
    return given | {_MEASURE.format(number): path for number, (_, path) in measures}


def _destinations(arguments: Arguments) -> list[dict[str, Path]]:
    """The outputs of each file. Files of one name are told apart by their folders."""
    files = [Path(path).absolute() for path in arguments.files]
    names = distinct_names(files)
    patterns = {}
    for flag, given in _given_outputs(arguments).items():
        in_folder = f"{NAME}.png" if flag == "output" else f"{NAME}_{flag.replace(' ', '_')}.tif"
        patterns[flag] = output_pattern(given, in_folder, len(files))
    return [{flag: Path(p.replace(NAME, name)) for flag, p in patterns.items()} for name in names]


def output_pattern(output: str, in_folder: str, count: int) -> str:
    path = Path(output).expanduser()
    if NAME in output:
        return str(path)
    if path.is_dir() or output.endswith(("/", "\\")) or (count > 1 and not path.suffix):
        return str(path / in_folder)
    if count > 1:
        ending = path.suffix if path.suffix in ENDINGS else Path(in_folder).suffix
        raise InputError(
            f"{output} is one file, but there are {count} cubes; give a folder, or a path with "
            f"{NAME} in it, such as {NAME}{ending}"
        )
    return str(path)


def _check_destinations(jobs: list[_Job], arguments: Arguments) -> None:
    """Refuse, before any work, an output that would overwrite an input or another output."""
    named = [Path(path) for path in (*arguments.files, arguments.mapping) if path]
    inputs = (*named, *(file for job in jobs for file in job.cube.files))
    everything = replace(jobs[0].cube, files=inputs)
    paths = [path for job in jobs for path in job.outputs.values()]
    extra = [Path(arguments.save_mapping)] if arguments.save_mapping else []
    check_distinct([*paths, *extra])
    for flag, given in _given_outputs(arguments).items():
        if len(arguments.files) > 1 or NAME in given or given.endswith(("/", "\\")):
            for folder in {job.outputs[flag].parent for job in jobs}:
                atomic.make_folder(folder)
    for flag, path in (output for job in jobs for output in job.outputs.items()):
        if flag == "labels":
            check_classes_destination(path, [everything])
        else:
            check_destination(path, [everything], floats=flag == "abundances")
    for path in extra:
        atomic.refuse_inputs(path, inputs)
        atomic.check_writable(path)


def _write(
    job: _Job, mapping: Mapping | None, method: str, options: dict[str, Any], arguments: Arguments
) -> Mapping:
    """All outputs come from one pass over the cube."""
    cube, device = job.cube, arguments.device
    if mapping is None:
        picture = render(cube, method, device=device, **options)
    else:
        picture = mapping.apply(cube, device)
    quality = assessed(cube, picture) if job.outputs.keys() & QUALITY_FLAGS else None
    outputs, notes = [output_of(picture, job.outputs["output"])], [*cube.notes, *picture.notes]
    origin, seed = origin_of(picture), options.get("seed", 0)
    for flag, path in job.outputs.items():
        if quality is not None and flag in QUALITY_FLAGS:
            outputs.append(map_output(quality_map(quality, QUALITY_FLAGS[flag]), path))
        elif flag == "set_aside":
            outputs.append(map_output(set_aside_map(picture), path))
        elif flag == "labels":
            key = legend(cube, picture, seed=seed)
            outputs.append(labels_output(key, path))
            notes += key.notes
        elif flag == "abundances":
            mix = unmixing_of(picture, cube) or unmix(
                cube, seed=seed, clean=origin.is_cleaned, pool=origin.pool_size, device=device
            )
            outputs.append(abundance_output(mix, path))
            notes += mix.notes
    for number, (what, _) in enumerate(arguments.measure, 1):
        found = measure(cube, what, clean=origin.is_cleaned, device=device)
        outputs.append(map_output(found, job.outputs[_MEASURE.format(number)]))
        notes += found.notes
    export(outputs, cube)
    say_notes(list(dict.fromkeys([*notes, *([quality.summary()] if quality else [])])))
    for path in job.outputs.values():
        say(str(path))
    return picture.mapping
