"""Writing pictures, maps and stacks of named maps, in one pass over the cube."""

from __future__ import annotations

import json
import os
import unicodedata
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
from napari_hsviz.io.atomic import cannot_write
from napari_hsviz.io.common.locators import LookupTable
from napari_hsviz.io.common.metadata import is_placed
from napari_hsviz.io.common.siblings import TIFF_ENDINGS, beside
from napari_hsviz.io.formats import pairs
from napari_hsviz.io.formats.envi_header import find_header
from napari_hsviz.io.writers import classes, envi_writer, geotiff_writer, png
from napari_hsviz.io.writers.classes import Classes
from napari_hsviz.io.writers.place import Place

FORMAT_VERSION = 1
_ENVI_ENDINGS = (".hdr", ".img", ".dat", ".bsq")
ENDINGS = (".png", *TIFF_ENDINGS, *_ENVI_ENDINGS)


@dataclass(frozen=True, eq=False)
class Output:
    """A file to write, and how it was made.

    The image is uint8 (rows, cols, 3 or 4) or float (rows, cols). With `bands`, it is float
    (rows, cols, bands), and the file gives each band its name. With `classes`, it is uint8
    (rows, cols) of their labels.
    """

    path: Path
    image: LazyArray | Array
    record: dict[str, Any]
    bands: tuple[str, ...] = ()
    classes: Classes | None = None


def export(outputs: Sequence[Output], cube: Cube | None) -> None:
    """Write all the outputs, with the cube's georeferencing, or on a failure none of them."""
    if not outputs:
        return
    images = [_checked_image(output) for output in outputs]
    if len({image.shape[:2] for image in images}) > 1:
        raise InputError("images that are written together must have the same size")
    if cube is not None and is_placed(cube) and images[0].shape[:2] != cube.shape[1:]:
        raise InputError(f"the image is not the size of {cube.name}, whose map position it takes")
    paths = [Path(output.path).expanduser() for output in outputs]
    cubes = [] if cube is None else [cube]
    for path, image, output in zip(paths, images, outputs, strict=True):
        if output.classes is None:
            check_destination(path, cubes, floats=image.dtype != np.uint8)
        else:
            check_classes_destination(path, cubes)
    check_distinct(paths)
    place = Place.of(cube)
    if place.table is not None and any(path.suffix.lower() != ".png" for path in paths):
        images = [in_strips(image) for image in progress.compute(*images, stage="Rendering")]
    records = [output.record for output in outputs]
    for i, path in enumerate(paths):
        if path.suffix.lower() == ".png":
            images[i], remarks = place.upright(images[i])
            records[i] = records[i] | remarks
        elif place.table is not None:
            images[i] = in_strips(_on_map(place.table, images[i].compute()))
    # The writers close before any file is renamed.
    with ExitStack() as renames, ExitStack() as writers:
        writes = [
            writers.enter_context(
                _writer(path, image.shape, output.bands, record_text(record), place, renames)
                if output.classes is None
                else _class_writer(path, image.shape, output.classes, record, place, renames)
            )
            for path, image, output, record in zip(paths, images, outputs, records, strict=True)
        ]
        for height in {len(image) for image in images}:
            alike = [i for i, image in enumerate(images) if len(image) == height]
            for _, strips in progress.strips([images[i] for i in alike], "Writing"):
                for i, strip in zip(alike, strips, strict=True):
                    with atomic.writing(paths[i]):
                        writes[i](strip)
                del strips, strip  # or they are held while the next ones are computed
        for path in paths:
            set_sidecars_aside(files_of(path)[0], () if cube is None else cube.files)


def _on_map(table: LookupTable, image: Array) -> Array:
    if image.ndim == 2 and image.dtype == np.uint8:
        return table.on_map(image[..., None])[..., 0]
    if image.ndim == 3 and image.dtype != np.uint8:
        return np.dstack([table.on_map(band) for band in image.transpose(2, 0, 1)])
    return table.on_map(image)


def set_sidecars_aside(data: Path, inputs: Sequence[Path]) -> None:
    """A GIS would show the new file with the statistics, overviews, mask and place of the old."""
    names = [data.name + ending for ending in (".aux.xml", ".ovr", ".msk", ".sta", ".enp", "w")]
    names.append(f"{data.stem}{data.suffix[:2]}{data.suffix[-1]}w")
    for name in names:
        if (sidecar := beside(data, name)) and atomic.real(sidecar) not in map(atomic.real, inputs):
            atomic.set_aside(sidecar)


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
        raise cannot_write(path, f"{what} must end in one of {', '.join(allowed)}")
    # It may be another image's, so it is not set aside. A PNG has no place that would outweigh it.
    world = beside(path, f"{path.stem}.wld") if path.suffix.lower() == ".png" else None
    if world is not None and world.absolute() not in inputs:
        raise cannot_write(path, f"a GIS would place it by {world.name}; choose another name")
    if path.suffix.lower() in _ENVI_ENDINGS:
        data, header = files_of(path)
        for file in (data, header):
            atomic.refuse_inputs(file, inputs)
            atomic.check_writable(file)
        _refuse_mixups(path, data, header, inputs)


def check_classes_destination(path: Path, cubes: Sequence[Cube]) -> None:
    """The same for a classified image."""
    check_destination(path, cubes, floats=True)
    if path.suffix.lower() in TIFF_ENDINGS:
        atomic.refuse_inputs(classes.sidecar(path), [file for one in cubes for file in one.files])
        atomic.check_writable(classes.sidecar(path))


def check_distinct(paths: Sequence[Path]) -> None:
    """Raise InputError if two of these outputs would write the same file."""
    owners: dict[str, Path] = {}
    for path in paths:
        for file in files_of(path):
            # On macOS, names that differ only in how their accents are stored are one file.
            key = unicodedata.normalize("NFC", str(atomic.real(file))).casefold()
            if key in owners:
                raise InputError(
                    f"two outputs would both write {file.name} ({owners[key]} and {path})"
                )
            owners[key] = path


def files_of(path: Path) -> tuple[Path, ...]:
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
            raise cannot_write(path, f"{header.name} would describe the input {file.name}")
    other = find_header(data)
    if (
        other is not None
        and other.stem.casefold() == data.name.casefold() != header.stem.casefold()
    ):
        raise cannot_write(path, f"it would be read through {other.name}")
    if header.is_file() and not data.exists() and (old := pairs.raw_siblings(header)):
        raise cannot_write(path, f"{header.name} is the header of {old[0].name}")


def _checked_image(output: Output) -> LazyArray:
    image: Any = output.image if is_dask(output.image) else np.asarray(output.image)
    if output.classes is not None:
        return in_strips(image)
    is_picture = image.ndim == 3 and image.shape[2] in (3, 4) and image.dtype == np.uint8
    planes = (len(output.bands),) if output.bands else ()
    is_values = image.ndim > 1 and image.shape[2:] == planes and image.dtype.kind == "f"
    if not image.size or not (is_picture or is_values):
        raise cannot_write(
            output.path,
            f"an image is uint8 (rows, cols, 3 or 4) or float "
            f"(rows, cols), not {image.dtype} {image.shape}",
        )
    return in_strips(image if is_picture else image.astype(np.float32))


def in_strips(image: Any) -> LazyArray:
    import dask.array as da

    chunks = (max(1, (1 << 18) // image.shape[1]), *image.shape[1:])
    lazy: LazyArray = image if is_dask(image) else da.from_array(image, chunks=chunks, name=False)
    return lazy


def record_text(record: dict[str, Any]) -> str:
    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    return json.dumps({**record, "format": FORMAT_VERSION}, default=plain, separators=(",", ":"))


@contextmanager
def _class_writer(
    path: Path,
    shape: tuple[int, ...],
    named: Classes,
    record: dict[str, Any],
    place: Place,
    renames: ExitStack,
) -> Iterator[Callable[[Array], None]]:
    is_tiff = path.suffix.lower() in TIFF_ENDINGS
    files = (path, classes.sidecar(path)) if is_tiff else files_of(path)
    data, description = (renames.enter_context(atomic.replacing(file)) for file in files)
    text = record_text(record | {"names": list(named.names), "colors": named.colors})
    with (
        atomic.writing(path),
        classes.writer(data, description, is_tiff, shape, named, text, place) as write,
    ):
        yield write


@contextmanager
def _writer(
    path: Path,
    shape: tuple[int, ...],
    bands: tuple[str, ...],
    record: str,
    place: Place,
    renames: ExitStack,
) -> Iterator[Callable[[Array], None]]:
    """Takes strips of any height, and hands them on in the heights that the format needs."""
    data, *header = [renames.enter_context(atomic.replacing(file)) for file in files_of(path)]
    with atomic.writing(path):
        if header:
            header[0].write_bytes(envi_writer.header_text(shape, record, place, bands).encode())
            writer, height = envi_writer.writer(data, shape), 64
        elif path.suffix.lower() == ".png":
            writer, height = png.writer(data, shape, record), 8 * png.block_rows(shape[1])
        else:
            writer = geotiff_writer.writer(data, shape, record, place, bands)
            height = geotiff_writer.TILE
        size = (min(height, shape[0]), shape[1])
        held: Array = np.empty((*size, *shape[2:]), np.float32)
        if shape[2:] and not bands:
            held = np.full((*size, 4), 255, np.uint8)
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
