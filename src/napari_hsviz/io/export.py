"""Writing pictures and quality layers, in one pass over the cube."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array, LazyArray, is_dask
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io import atomic
from napari_hsviz.io.common.siblings import TIFF_ENDINGS
from napari_hsviz.io.formats import pairs
from napari_hsviz.io.formats.envi_header import find_header
from napari_hsviz.io.writers import envi_writer, geotiff_writer, png

FORMAT_VERSION = 1
_ENVI_ENDINGS = (".hdr", ".img", ".dat", ".bsq")
ENDINGS = (".png", *TIFF_ENDINGS, *_ENVI_ENDINGS)


@dataclass(frozen=True, eq=False)
class Output:
    """A file to write: uint8 (rows, cols, 3 or 4) or float (rows, cols), and how it was made."""

    path: Path
    image: LazyArray | Array
    record: dict[str, Any]


def export(outputs: Sequence[Output], cube: Cube | None) -> None:
    """Write all the outputs, with the cube's georeferencing, or on a failure none of them."""
    if not outputs:
        return
    images = [_checked_image(output) for output in outputs]
    if len({image.shape[:2] for image in images}) > 1:
        raise InputError("images that are written together must have the same size")
    if cube is not None and cube.transform is not None and images[0].shape[:2] != cube.shape[1:]:
        raise InputError(f"the image is not the size of {cube.name}, whose map position it takes")
    paths = [Path(output.path).expanduser() for output in outputs]
    for path, image in zip(paths, images, strict=True):
        check_destination(path, [] if cube is None else [cube], floats=image.ndim == 2)
    check_distinct(paths)
    # The writers close before any file is renamed.
    with ExitStack() as renames, ExitStack() as writers:
        writes = [
            writers.enter_context(_writer(path, image.shape, _json(output.record), cube, renames))
            for path, image, output in zip(paths, images, outputs, strict=True)
        ]
        for _, strips in progress.strips(images, "Writing"):
            for path, write, strip in zip(paths, writes, strips, strict=True):
                with atomic.writing(path):
                    write(strip)
            del strips, strip  # or they are held while the next ones are computed


def check_destination(
    path: str | os.PathLike[str], cubes: Sequence[Cube], *, floats: bool = False
) -> None:
    """Raise InputError now if `export` could not, or must not, write this file."""
    path = Path(path).expanduser()
    inputs = [file for cube in cubes for file in cube.files]
    atomic.refuse_inputs(path, inputs)
    atomic.check_writable(path)
    allowed = ENDINGS[1:] if floats else ENDINGS
    if path.suffix.lower() not in allowed:
        what = "an image of floats" if floats else "a picture"
        raise InputError(f"cannot write {path}: {what} must end in one of {', '.join(allowed)}")
    if path.suffix.lower() in _ENVI_ENDINGS:
        data, header = _files(path)
        for file in (data, header):
            atomic.refuse_inputs(file, inputs)
            atomic.check_writable(file)
        _refuse_mixups(path, data, header, inputs)


def check_distinct(paths: Sequence[Path]) -> None:
    """Raise InputError if two of these outputs would write the same file."""
    owners: dict[str, Path] = {}
    for path in paths:
        for file in _files(path):
            if (key := str(atomic.real(file)).casefold()) in owners:
                raise InputError(f"{owners[key]} and {path} would both write {file.name}")
            owners[key] = path


def _files(path: Path) -> tuple[Path, ...]:
    """The files that a destination stands for: for ENVI, the data and then the header."""
    if path.suffix.lower() not in _ENVI_ENDINGS:
        return (path,)
    if path.suffix.lower() != ".hdr":
        return path, path.with_suffix(".hdr")
    names_its_data = Path(path.stem).suffix.lower() in _ENVI_ENDINGS[1:]
    return path.with_suffix("" if names_its_data else ".img"), path


def _refuse_mixups(path: Path, data: Path, header: Path, inputs: Sequence[Path]) -> None:
    """Headers go with files by name alone, so a new pair must not cross an old one."""
    folder = atomic.real(header.parent)
    for file in inputs:
        claims = header.stem.casefold() in (file.name.casefold(), file.stem.casefold())
        may_have_header = pairs.may_be_raw(file) or file.suffix.lower() in TIFF_ENDINGS
        if claims and may_have_header and atomic.real(file.parent) == folder and file.is_file():
            raise InputError(f"cannot write {path}: {header.name} would describe the input {file}")
    other = find_header(data)
    if (
        other is not None
        and other.stem.casefold() == data.name.casefold() != header.stem.casefold()
    ):
        raise InputError(f"cannot write {path}: it would be read through {other.name}")
    if header.is_file() and not data.exists() and (old := pairs.raw_siblings(header)):
        raise InputError(f"cannot write {path}: {header.name} is the header of {old[0].name}")


def _checked_image(output: Output) -> LazyArray:
    import dask.array as da

    image: Any = output.image if is_dask(output.image) else np.asarray(output.image)
    is_picture = image.ndim == 3 and image.shape[2] in (3, 4) and image.dtype == np.uint8
    if not image.size or not (is_picture or (image.ndim == 2 and image.dtype.kind == "f")):
        raise InputError(
            f"cannot write {output.path}: an image is uint8 (rows, cols, 3 or 4) or float "
            f"(rows, cols), not {image.dtype} {image.shape}"
        )
    if not is_dask(image):
        rows = max(1, (1 << 18) // image.shape[1])
        image = da.from_array(image, chunks=(rows, *image.shape[1:]), name=False)
    lazy: LazyArray = image if is_picture else image.astype(np.float32)
    return lazy


def _json(record: dict[str, Any]) -> str:
    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    return json.dumps({**record, "format": FORMAT_VERSION}, default=plain, separators=(",", ":"))


@contextmanager
def _writer(
    path: Path, shape: tuple[int, ...], record: str, cube: Cube | None, renames: ExitStack
) -> Iterator[Callable[[Array], None]]:
    """Takes strips of any height, and hands them on in the heights that the format needs."""
    data, *header = [renames.enter_context(atomic.replacing(file)) for file in _files(path)]
    with atomic.writing(path):
        if header:
            header[0].write_bytes(envi_writer.header_text(shape, record, cube).encode())
            writer, height = envi_writer.writer(data, shape), 64
        elif path.suffix.lower() == ".png":
            writer, height = png.writer(data, shape, record), 8 * png.block_rows(shape[1])
        else:
            writer, height = geotiff_writer.writer(data, shape, record, cube), geotiff_writer.TILE
        size = (min(height, shape[0]), shape[1])
        held = np.full((*size, 4), 255, np.uint8) if shape[2:] else np.empty(size, np.float32)
        filled = 0

        def collect(strip: Array) -> None:
            nonlocal filled
            while len(strip):
                part, strip = strip[: len(held) - filled], strip[len(held) - filled :]
                held[filled : filled + len(part), ..., : part.shape[-1]] = part
                filled = (filled + len(part)) % len(held)
                if not filled:
                    write(held)

        with writer as write:
            yield collect
            if filled:
                write(held[:filled])
