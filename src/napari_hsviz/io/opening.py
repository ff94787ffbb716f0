"""`open_cube`, which finds a file's format, reads it, and applies the user's options."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from napari_hsviz import advice
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io import refusals
from napari_hsviz.io.calibration import flat_fielded, seems_processed
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.choices import (
    Choices,
    checked_band_axis,
    checked_nodata,
    split_variable,
)
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.common.quiet import quietly
from napari_hsviz.io.common.siblings import DATA_ENDINGS, TIFF_ENDINGS
from napari_hsviz.io.common.text import first_bytes
from napari_hsviz.io.detection import CONTAINERS, existing, format_of, label_of
from napari_hsviz.io.formats import (
    containers,
    dlr_products,
    folders,
    lan,
    pairs,
    pds,
    rasters,
    text_maps,
    tiff,
)
from napari_hsviz.io.formats.layout import roles
from napari_hsviz.io.formats.variables import Variable, candidates
from napari_hsviz.io.references import find_reference, is_raw_scan, reference_kind
from napari_hsviz.io.tables import Table
from napari_hsviz.io.wavelengths import is_path, parse_axis, with_table

Reference: TypeAlias = str | os.PathLike[str] | Cube | None

_OTHER_ENDINGS = (
    ".lan .lsm .h5 .hdf5 .hdf .he5 .nc .nc4 .cdf .mat .npy .npz .zarr .xml .lif .czi .wdf .imzml "
    ".ibd .fits .fit .fts .fits.gz .fits.fz .hspy .cub .qub .lbl .txt .tsv"
)
_LONGEST_ENDING = 9
FILE_PATTERNS = (
    *(f"*{ending}" for ending in (".hdr", *DATA_ENDINGS, *TIFF_ENDINGS, *_OTHER_ENDINGS.split())),
    # napari puts a pattern in lower case, but not the file's name, so wildcards stand for the
    # capitals of SPECTRAL_IMAGE.
    "*-????????_?????*.jp2",
    # Names without an ending. "*" would put us in napari's choice of readers for every file.
    *("[!.]" * length for length in range(1, _LONGEST_ENDING + 1)),
    "*" + "[!.]" * (_LONGEST_ENDING + 1),
    "*_img",
)
_FEWEST_CHANNELS = 5  # fewer channels are separate dyes, not a spectrum


def open_cube(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    band_axis: int | None = None,
    wavelengths: Any = None,
    nodata: float | None = None,
    calibrate: bool = True,
    white: Reference = None,
    dark: Reference = None,
    detect_fill: bool = True,
) -> Cube:
    """Open a cube, lazily wherever the format allows. `Cube.notes` says what was assumed.

    Parameters
    ----------
    path
        A file, either file of a header and its data, a Zarr store or a folder of band images.
    variable
        The array to read from a file that holds several, or the plane of one with further axes,
        as in ``"z=2,t=0"``, or both: ``"radiance,time=3"``.
    band_axis
        The axis of the stored array along which the bands run, where the file does not say.
    wavelengths
        In place of the file's: one per band, ``(first, last)``, a range, text such as
        ``"400:700"``, or the path of a text file. Nanometers, or micrometers if all are below 100.
        A unit or title such as ``cm-1`` or ``eV`` gives that kind of `Cube.axis` instead.
    nodata
        The fill value, in place of the file's. NaN declares that there is none.
    calibrate
        Whether to apply the white and dark references that a camera saved with the scan.
    white, dark
        References chosen by hand, as paths or cubes. They are applied whatever `calibrate` is.
    detect_fill
        Whether a border of fill that the file does not declare is left out.

    Returns
    -------
    Cube
        For most formats only the header has been read.

    Raises
    ------
    InputError
        If the file cannot be used. The message names the cause and the file.

    Examples
    --------
    >>> hsviz.open_cube(hsviz.sample_cube().files[0], nodata=0).shape
    (200, 145, 145)
    """
    file = existing(path)
    with blaming(file):
        if not isinstance(variable, str | None):
            raise InputError(f"variable must be a name, not {variable!r}")
        given = None if wavelengths is None else parse_axis(wavelengths)
        count = given.values.size if given is not None and given.values.size > 2 else None
        axis, fill = checked_band_axis(band_axis), checked_nodata(nodata)
        cube = _read(file, Choices(*split_variable(variable), axis, count, fill), given)
        cube = replace(cube, files=tuple(dict.fromkeys([file, *cube.files])))
        superseded = [note for note in cube.notes if "wavelengths" in note.lower()]
        if nodata is not None:
            cube = cube.with_nodata(nodata)
        if white is not None or dark is not None:
            cube = _calibrated(cube, white, dark, complete=calibrate)
        elif calibrate:
            cube = _with_found_references(cube)
        if given is not None:
            notes = tuple(note for note in cube.notes if note not in superseded)
            cube = with_table(replace(cube, notes=notes), given)
            if is_path(wavelengths):
                cube = metadata.with_files(cube, Path(wavelengths).expanduser().absolute())
    return replace(cube, _detect_fill=bool(detect_fill))


def calibrated(cube: Cube, white: Reference, dark: Reference = None) -> Cube:
    """The cube with these references in place of any earlier ones; with neither, uncalibrated."""
    return _calibrated(cube, white, dark, complete=False)


@quietly()
def looks_like_cube(path: str | os.PathLike[str]) -> bool:
    """Whether this is a cube, or is meant as one, rather than an ordinary image. Never raises."""
    kind = None
    try:
        file = existing(path)
        kind = format_of(file)
        if kind in CONTAINERS:
            return _holds_cube(kind, CONTAINERS[kind](file))
        tests = {
            "header": pairs.is_header,
            "product": dlr_products.is_metadata,
            "tiff": tiff.looks_spectral,
            "folder": folders.looks_spectral,
        }
        is_always_cube = kind in ("raw", "lan", "raster", "labeled", "text")
        return tests[kind](file) if kind in tests else is_always_cube
    except Exception:
        # napari has no reader for these formats, so accept the file and let the user see our error.
        return kind in CONTAINERS and kind not in ("npy", "npz", "zarr")


def cube_names(path: Path) -> list[str]:
    """The values of `variable` that choose one of a file's cubes. Empty if it has no choice."""
    with blaming(path):
        kind = format_of(path)
        return [v.name for v in candidates(CONTAINERS[kind](path))] if kind in CONTAINERS else []


def _holds_cube(kind: str, variables: list[Variable]) -> bool:
    variables = containers.with_stacks(variables, Choices())
    found = [v for v in candidates(variables) if len(v.long_axes) > 1]
    if kind not in ("npy", "npz", "zarr", "lif", "czi"):
        return bool(found)
    # Other readers are better at a photograph, a few dyes, or a stack in depth or time.
    for variable in found:
        sizes = dict(zip(roles(variable, variables), variable.shape, strict=True))
        if sizes.get("band", 0) > 1 or sizes.get("channel", 0) >= _FEWEST_CHANNELS:
            return True
        is_unnamed = not sizes.keys() & {"channel", "time", "depth"}
        if is_unnamed and len(variable.long_axes) == 3 and variable.shape[-1] not in (3, 4):
            return True
    return False


def _read(file: Path, choices: Choices, table: Table | None = None) -> Cube:
    kind = format_of(file)
    if kind in (None, "npz") and (conversion := refusals.conversion(file)):
        raise InputError(conversion)
    if kind in CONTAINERS:
        return containers.read(file, CONTAINERS[kind](file), choices)
    if kind == "tiff":
        return tiff.read(file, choices)
    if kind == "product":
        return _read(dlr_products.image_of(file, choices.variable), replace(choices, variable=None))
    if kind == "folder":
        inside = folders.cubes_inside(file)
        if len(inside) > 1:
            names = ", ".join(path.name for path in inside[:8])
            raise InputError(f"it holds {len(inside)} cubes; open one of them: {names}")
        cube = _read(inside[0], choices) if inside else folders.read(file, table)
    elif kind == "header":
        data, note = pairs.find_data(file)
        if data.suffix.lower() in TIFF_ENDINGS:
            return tiff.read_for_header(file, data, choices)
        cube = pairs.read(file, data, note)
    elif kind == "raw" and (header := pairs.header_of(file)):
        pairs.check_belongs_to(header, file)
        cube = pairs.read(header, file)
    elif kind in ("raster", "labeled"):
        label = (label_of(file) if kind == "labeled" else None) or file
        driver = rasters.driver_of(first_bytes(label, rasters.START_BYTES)) or ""
        if driver in pds.DRIVERS:
            return pds.read(label, driver, choices)
        cube = rasters.read(label, driver)
    elif kind == "text":
        cube = text_maps.read(file)
    elif kind == "lan":
        cube = lan.read(file)
    else:
        raise InputError(refusals.BY_KIND.get(kind or "") or _why_unknown(file))
    if choices.variable or choices.position or choices.band_axis is not None:
        return metadata.noted(
            cube,
            f"The format has one layout, so the {advice.VARIABLE} and "
            f"the {advice.BAND_AXIS} are not used.",
        )
    return cube


def _why_unknown(file: Path) -> str:
    if not file.stat().st_size:
        return "it is empty"
    if file.suffix.lower() in text_maps.ENDINGS:
        return (
            "a table is read as a cube only if it has columns titled x and y, and either one "
            "column for each band or the two columns of a wavelength and a value"
        )
    if f"*{file.suffix.lower()}" in FILE_PATTERNS and file.suffix.lower() not in DATA_ENDINGS:
        return f"it does not start as a {file.suffix} file of a supported version does"
    return f"its format is not known, and there is no header {file.stem}.hdr that describes it"


def _calibrated(cube: Cube, white: Reference, dark: Reference, *, complete: bool) -> Cube:
    """`complete` lets a reference that was not given be found beside the scan."""
    notes = tuple(note for note in cube.notes if not note.startswith("Calibrated with "))
    cube = replace(cube, _flat_field=None, notes=notes)
    if white is None and dark is None:
        return cube
    if complete and (scan := _scan_file(cube)):
        white, dark = white or find_reference("white", scan), dark or find_reference("dark", scan)
    bright, black = (
        open_cube(one, calibrate=False) if one is not None and not isinstance(one, Cube) else one
        for one in (white, dark)
    )
    whites_dark = None
    if bright and bright.files and (beside := _described_by(bright)):
        own = find_reference("whitedark", beside) if reference_kind(beside) else None
        others = (*cube.files[:2], *(black.files if black else [beside]))
        if reference_kind(beside) and all(beside.parent != file.parent for file in others):
            own = own or find_reference("dark", beside)
        if own and black:
            whites_dark = open_cube(own, calibrate=False)
    return flat_fielded(cube, bright, black, whites_dark)


def _with_found_references(cube: Cube) -> Cube:
    if (scan := _scan_file(cube)) is None:
        return cube
    try:
        if (white := find_reference("white", scan)) is None:
            return cube
        result = _calibrated(cube, white, None, complete=True)
        if seems_processed(result):
            raise InputError(
                f"the scan has a scale factor or is far darker than {white.name}, "
                "so it seems to be calibrated already"
            )
        return result
    except InputError as error:
        return metadata.noted(cube, f"Not calibrated: {error}.")


def _scan_file(cube: Cube) -> Path | None:
    """The file beside which to look for references, or None if the cube is no raw scan."""
    file = _described_by(cube)
    return file if file and is_raw_scan(file) else None


def _described_by(cube: Cube) -> Path | None:
    files = [file for file in cube.files[:2] if file.is_file()]
    headers = [file for file in files if file.suffix.lower() == ".hdr"]
    return next(iter(headers or files), None)
