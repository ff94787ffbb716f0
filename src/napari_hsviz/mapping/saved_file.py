"""The mapping file: a .npz of plain arrays and one JSON header. docs/saving.md defines it."""

from __future__ import annotations

import json
import math
import zipfile
import zlib
from dataclasses import fields
from pathlib import Path
from typing import IO, Any

import numpy as np

from napari_hsviz._version import __version__
from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS, SpectralAxis
from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import replacing
from napari_hsviz.io.common.limits import about
from napari_hsviz.mapping.declaration import POOL
from napari_hsviz.mapping.pipeline import Pipeline
from napari_hsviz.mapping.steps import STEP_KINDS, Step
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.distances import DISTANCES, Space
from napari_hsviz.prepare.light import Light
from napari_hsviz.prepare.mending import Mending

FORMAT, VERSION = "napari-hsviz mapping", 3
_UNPOOLED_VERSION = 2  # a mapping without pooling is written so that earlier releases read it too
MAX_BYTES = 1 << 30
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


def save_pipeline(pipeline: Pipeline, path: Path) -> None:
    """Write the file whole or not at all."""
    axis = pipeline.bands.other_axis
    header = {
        "format": FORMAT,
        "version": VERSION if pipeline.options.get("pool", 1) > 1 else _UNPOOLED_VERSION,
        "written_by": __version__,
        "method": pipeline.method,
        "options": pipeline.options,
        "notes": pipeline.notes,
        "details": pipeline.details or {},
        "band_count": pipeline.bands.count,
        "axis": axis and {"unit": axis.unit, "name": axis.name},
        "distance": pipeline.space.distance,
        "unit": pipeline.space.unit,
        "spread": pipeline.space.spread,
        "flags": pipeline.flags,
        "steps": [
            {"kind": step.kind} | {name: getattr(step, name) for name in _scalars(type(step))}
            for step in pipeline.steps
        ],
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), np.uint8),
        "bands": pipeline.bands.used.astype(np.int64),
        "wavelengths": pipeline.bands.wavelengths,
        "axis": axis and axis.values,
        "center": pipeline.space.center,
        "whitening": pipeline.space.whitening,
        "denoising": pipeline.denoising,
    }
    for name, part in (("mending", pipeline.mending), ("light", pipeline.space.light)):
        if part is not None:
            arrays |= {f"{name}.{f.name}": getattr(part, f.name) for f in fields(part)}
    for i, step in enumerate(pipeline.steps):
        arrays |= {f"step{i}.{name}": getattr(step, name) for name in step.shapes}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    if sum(array.nbytes + 1024 for array in arrays.values()) > MAX_BYTES:
        raise about(path, f"this mapping is over the limit of {MAX_BYTES >> 20} MB")
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def load_pipeline(path: Path) -> Pipeline:
    """Read and check a file of any version up to `VERSION`."""
    if not path.is_file():
        raise about(path, "no such file")
    try:
        arrays = read_arrays(path)
        header = json.loads(arrays["header"].tobytes()) if "header" in arrays else {}
        if header.get("format") != FORMAT:
            raise InputError(f"{path} is not a napari-hsviz mapping")
        if header["version"] > VERSION:
            raise InputError(
                f"{path} has mapping format {header['version']}, from a later version of "
                f"napari-hsviz; this one reads up to format {VERSION}, so upgrade it"
            )
        return _pipeline(header, arrays)
    except InputError:
        raise
    except DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged, or not a mapping: {cause}") from None


def _scalars(kind: type[Step]) -> dict[str, Any]:
    types = {"int": int, "float": float, "bool": bool}
    return {f.name: types[str(f.type)] for f in fields(kind) if f.name not in kind.shapes}


def read_arrays(path: Path | IO[bytes]) -> dict[str, Array]:
    """Like numpy.load, but an array gets memory only for bytes that the file really holds."""
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError(f"it expands to more than {MAX_BYTES >> 20} MB")
        for member in archive.infolist():
            with archive.open(member) as file:
                np.lib.format.read_magic(file)
                shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
                if dtype.kind not in "fiu":
                    raise ValueError(f"{member.filename} does not hold plain numbers")
                values = np.frombuffer(file.read(member.file_size), dtype)
            if not np.isfinite(values).all():
                raise ValueError(f"{member.filename} holds values that are not finite")
            array = values.reshape(shape, order="F" if fortran else "C")
            arrays[member.filename.removesuffix(".npy")] = array.astype(dtype.newbyteorder("="))
    return arrays


def _pipeline(header: dict[str, Any], arrays: dict[str, Array]) -> Pipeline:
    axis = None
    if named := header.get("axis"):
        axis = SpectralAxis(arrays["axis"], str(named["unit"]), str(named["name"]))
    bands = Bands(int(header["band_count"]), arrays["bands"], arrays.get("wavelengths"), axis)
    used = len(bands.used)
    has_bands = (
        bands.used.dtype.kind == "i"
        and bands.used.shape == (used,)
        and 0 <= bands.used.min() <= bands.used.max() < bands.count <= MAX_BANDS
    )
    mending, light = (_part(arrays, name) for name in ("mending", "light"))
    space = Space(
        header["distance"],
        float(header["unit"]),
        arrays["center"],
        float(header["spread"]),
        arrays.get("whitening"),
        bands.positions if has_bands else None,
        Light(**light) if light else None,
    )
    denoising = arrays.get("denoising")
    shape_size = used - (space.distance == "gradient")
    size = shape_size + bool(light)
    sound = {
        "version": header["version"] in range(1, VERSION + 1),
        "bands": has_bands,
        "wavelengths": bands.wavelengths is None or bands.wavelengths.shape == (bands.count,),
        "axis": axis is None or axis.values.shape == (bands.count,),
        "distance": space.distance in DISTANCES,
        "scale": 0 < space.unit < math.inf and 0 < space.spread < math.inf,
        "center": space.center.shape == (size,),
        "whitening": space.distance != "noise"
        if space.whitening is None
        else space.distance == "noise"
        and space.whitening.shape[1:] == (used,)
        and (len(space.whitening) == used or len(space.whitening) % 2 == 1),
        "denoising": denoising is None or denoising.shape == (2, used),
        "mending": not mending or Mending(**mending).fits(used),
        "light": space.light is None or space.light.fits(shape_size),
    }
    steps = tuple(_step(i, entry, arrays) for i, entry in enumerate(header["steps"]))
    for step in steps:
        size = step.outputs(size)
    for part, is_sound in (sound | {"colors": size == 3 and steps}).items():
        if not is_sound:
            raise ValueError(f"its {part} entry is wrong")
    options = {k: tuple(v) if isinstance(v, list) else v for k, v in header["options"].items()}
    notes = tuple(str(note) for note in header["notes"])
    details = dict(header["details"])
    options.setdefault("clean", False)  # format 1 had no cleaning
    if type(pool := options.setdefault("pool", 1)) is not int or not POOL.low <= pool <= POOL.high:
        raise ValueError("its pool entry is wrong")
    return Pipeline(
        *(str(header["method"]), options, bands, space, steps, denoising, notes, details),
        mending=Mending(**mending) if mending else None,
        flags=tuple(float(flag) for flag in header.get("flags", ())),
    )


def _part(arrays: dict[str, Array], name: str) -> dict[str, Array]:
    return {key.partition(".")[2]: arrays[key] for key in arrays if key.startswith(f"{name}.")}


def _step(index: int, entry: dict[str, Any], arrays: dict[str, Array]) -> Step:
    if entry["kind"] not in STEP_KINDS:
        raise ValueError(f"it has a step {entry['kind']!r:.40}, perhaps from a later version")
    kind = STEP_KINDS[entry["kind"]]
    values = {name: convert(entry[name]) for name, convert in _scalars(kind).items()}
    if not all(math.isfinite(value) for value in values.values()):
        raise ValueError(f"its {kind.kind} step holds values that are not finite")
    return kind(**values, **{name: arrays[f"step{index}.{name}"] for name in kind.shapes})
