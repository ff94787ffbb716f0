"""What the user teaches a legend with: a library, or some pixels of each class."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, checked_mask
from napari_hsviz.errors import InputError
from napari_hsviz.io.libraries import Library, open_library
from napari_hsviz.io.pictures import read_plane
from napari_hsviz.places.files import read_places

MOST_CLASSES = 64
_PIXELS_PER_CLASS = 400
_REGION_ENDINGS = (".geojson", ".json", ".roi", ".zip")
_IMAGE_ENDINGS = (".png", ".bmp", ".tif", ".tiff", ".npy", ".npz", ".mat", ".h5")
_ENVI_ENDINGS = (".hdr", ".img", ".dat")  # of both images and libraries


@dataclass(frozen=True, eq=False)
class Examples:
    """The (row, col) of some pixels of each class, by its name."""

    pixels: dict[str, Array]
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()


def examples_from(classes: Any, cube: Cube, seed: int) -> Examples | Library:
    """From any of the things that `legend` takes as its classes."""
    if isinstance(classes, Library | Examples):
        return classes
    if isinstance(classes, str | os.PathLike):
        return _from_file(Path(classes).expanduser(), cube, seed)
    if isinstance(classes, Mapping):
        check_count(len(classes))
        return Examples({str(n): some_pixels(cube, image, seed) for n, image in classes.items()})
    labels = np.asarray(classes)
    if labels.shape != cube.shape[1:] or labels.dtype.kind not in "buif":
        raise InputError(
            f"the classes must be a library, or an image of {cube.shape[1]} × {cube.shape[2]} "
            f"whole numbers like the cube, not {labels.dtype} of shape {labels.shape}"
        )
    numbers = [n for n in np.unique(labels).tolist() if n > 0]
    if any(n % 1 for n in numbers):
        raise InputError("the label image must hold whole numbers")
    check_count(len(numbers))
    return Examples({f"class {int(n)}": some_pixels(cube, labels == n, seed) for n in numbers})


def some_pixels(cube: Cube, where: Any, seed: int) -> Array:
    """The (row, col) of a bool image's pixels, or of a sample of many."""
    chosen = _some(np.flatnonzero(checked_mask(cube, where)), seed)
    return np.stack(np.divmod(chosen, cube.shape[2]), axis=1)


def _some(pixels: Array, seed: int) -> Array:
    return np.random.default_rng(seed).choice(pixels, min(len(pixels), _PIXELS_PER_CLASS), False)


def _from_file(path: Path, cube: Cube, seed: int) -> Examples | Library:
    ending = path.suffix.lower()
    files: tuple[Path, ...] = (path.absolute(),)
    if ending in _REGION_ENDINGS:
        placed = read_places(path, cube)
        check_count(len(placed.features))
        pixels = {one.name: _some(one.pixels(cube.shape[1:]), seed) for one in placed.features}
        return Examples(pixels, files, tuple(placed.notes))
    if ending not in _IMAGE_ENDINGS:
        try:
            return open_library(path)
        except InputError:
            if ending not in _ENVI_ENDINGS:
                raise
        files += tuple(files[0].with_suffix(other) for other in _ENVI_ENDINGS)
    return replace(examples_from(read_plane(path), cube, seed), files=files)


def check_count(count: int) -> None:
    if not 0 < count <= MOST_CLASSES:
        raise InputError(f"there are {count} classes, but a legend learns 1 to {MOST_CLASSES}")
