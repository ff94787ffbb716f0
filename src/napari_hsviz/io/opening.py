"""`open_cube`: one way in for every format."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.calibration import flat_fielded, seems_processed
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.common.metadata import Choices
from napari_hsviz.io.common.siblings import DATA_ENDINGS, TIFF_ENDINGS
from napari_hsviz.io.detection import CONTAINERS, existing, format_of
from napari_hsviz.io.formats import containers, dlr_products, folders, lan, pairs, tiff
from napari_hsviz.io.formats.variables import candidates
from napari_hsviz.io.references import find_reference, is_raw_scan, reference_kind
from napari_hsviz.io.wavelengths import parse_wavelengths

Reference: TypeAlias = str | os.PathLike[str] | Cube | None

_OTHER_ENDINGS = (
    ".lan .lsm .h5 .hdf5 .hdf .he5 .nc .nc4 .cdf .mat .npy .npz .zarr .xml .lif .czi .wdf .imzml "
    ".ibd .fits .fit .fts .fits.gz .fits.fz .hspy .cub .qub .lbl"
)
_LONGEST_ENDING = 9
FILE_PATTERNS = (
    *(f"*{ending}" for ending in (".hdr", *DATA_ENDINGS, *TIFF_ENDINGS, *_OTHER_ENDINGS.split())),
    # napari lowers a pattern but not the name, so SPECTRAL_IMAGE cannot be spelled out.
    "*-????????_?????*.jp2",
    # Names without an ending. "*" would put us in napari's choice of readers for every file.
    *("[!.]" * length for length in range(1, _LONGEST_ENDING + 1)),
    "*" + "[!.]" * (_LONGEST_ENDING + 1),
    "*_img",
)
_REFUSALS = {
    "picture": "it is one picture, not a cube; for one image per band, open their folder",
    "hdf4": "HDF4 is not supported; convert it to HDF5, ENVI or GeoTIFF",
}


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
        The array to read from a file that holds several.
    band_axis
        The axis of the stored array along which the bands run, where the file does not say.
    wavelengths
        In place of the file's: one per band, ``(first, last)``, a range, text such as
        ``"400:700"``, or the path of a text file. Nanometers, or micrometers if all are below 100.
    nodata
        The fill value, in place of the file's. NaN declares that there is none.
    calibrate
        Whether to apply the white and dark references that a camera saved with the scan.
    white, dark
        References chosen by hand, as paths or cubes. They are applied whatever `calibrate` is.
    detect_fill
        Whether a border of fill that the file does not declare is left out.

    Raises
    ------
    InputError
        If the file cannot be used. The message names the file and the cause.
    """
    file = existing(path)
    with blaming(file):
        if band_axis is not None and (
            not isinstance(band_axis, int | np.integer) or not -3 <= band_axis < 3
        ):
            raise InputError(f"band_axis must be 0, 1, 2 or -1, not {band_axis!r}")
        if not isinstance(variable, str | None):
            raise InputError(f"variable must be a name, not {variable!r}")
        given = None if wavelengths is None else parse_wavelengths(wavelengths)
        count = given.size if given is not None and given.size > 2 else None
        cube = _read(file, Choices(variable or None, band_axis, count))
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
            cube = replace(cube, notes=notes).with_wavelengths(given)
            if isinstance(wavelengths, str | os.PathLike) and os.path.isfile(wavelengths):  # noqa: PTH113
                cube = metadata.with_files(cube, Path(wavelengths).absolute())
    return replace(cube, _detect_fill=bool(detect_fill))


def calibrated(cube: Cube, white: Reference, dark: Reference = None) -> Cube:
    """The cube with these references in place of any earlier ones; with neither, uncalibrated."""
    return _calibrated(cube, white, dark, complete=False)


def looks_like_cube(path: str | os.PathLike[str]) -> bool:
    """Whether this is a cube, or is meant as one, rather than an ordinary image. Never raises."""
    kind = None
    try:
        file = existing(path)
        kind = format_of(file)
        if kind in CONTAINERS:
            # Three or four channels last are a photograph, which napari shows better itself.
            found = [v for v in candidates(CONTAINERS[kind](file)) if len(v.long_axes) > 1]
            is_plain = kind in ("npy", "npz", "zarr")
            return any(
                not is_plain or (len(v.long_axes) == 3 and v.shape[-1] not in (3, 4)) for v in found
            )
        tests = {
            "header": pairs.is_header,
            "product": dlr_products.is_metadata,
            "tiff": tiff.looks_spectral,
            "folder": folders.looks_spectral,
        }
        return tests[kind](file) if kind in tests else kind in ("raw", "lan")
    except Exception:
        return kind in ("matlab", "hdf5", "netcdf3")  # napari cannot read these; we can say why


def _read(file: Path, choices: Choices) -> Cube:
    kind = format_of(file)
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
        cube = _read(inside[0], choices) if inside else folders.read(file)
    elif kind == "header":
        data, note = pairs.find_data(file)
        if data.suffix.lower() in TIFF_ENDINGS:
            return tiff.read_for_header(file, data, choices)
        cube = pairs.read(file, data, note)
    elif kind == "raw" and (header := pairs.header_of(file)):
        cube = pairs.read(header, file)
    elif kind == "lan":
        cube = lan.read(file)
    else:
        raise InputError(_REFUSALS.get(kind or "") or _why_unknown(file))
    if choices.variable is not None or choices.band_axis is not None:
        return metadata.noted(
            cube, "This format has one layout: variable and band_axis are unused."
        )
    return cube


def _why_unknown(file: Path) -> str:
    if not file.stat().st_size:
        return "it is empty"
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
    if bright and black and bright.files and (beside := _described_by(bright)):
        is_apart = all(beside.parent != file.parent for file in (*cube.files[:2], *black.files))
        if is_apart and reference_kind(beside) and (own := find_reference("dark", beside)):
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
            raise InputError(f"it is scaled, or far darker than {white.name}, so it is not raw")
        return result
    except InputError as error:
        return metadata.noted(cube, f"Not calibrated: {error}.")


def _scan_file(cube: Cube) -> Path | None:
    """The file that references would be named like, unless the cube needs none."""
    file = _described_by(cube)
    return file if file and is_raw_scan(file) else None


def _described_by(cube: Cube) -> Path | None:
    files = [file for file in cube.files[:2] if file.is_file()]
    headers = [file for file in files if file.suffix.lower() == ".hdr"]
    return next(iter(headers or files), None)
