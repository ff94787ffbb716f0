"""Leica LIF, through liffile."""

from __future__ import annotations

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from napari_hsviz.arrays import Array
from napari_hsviz.cube import SpectralAxis
from napari_hsviz.io.common.limits import check_expansion, check_tree, optional
from napari_hsviz.io.common.raw import RawSource
from napari_hsviz.io.formats.variables import Variable

_EMISSION, _EXCITATION = "λ", "Λ"
_NAMES = {"C": "channel", "M": "tile", "S": "color", _EXCITATION: "excitation"}


def variables(path: Path) -> list[Variable]:
    """One array for each image."""
    with _opened(path) as file:
        check_tree(len(file.images), 0)
        images = [(index, image) for index, image in enumerate(file.images) if not image.is_flim]
        counts = Counter(image.path for _, image in images)
        return [
            _variable(path, index, image, image.path + f" #{index}" * (counts[image.path] > 1))
            for index, image in images
        ]


def _opened(path: Path) -> Any:
    return optional("liffile", "liffile", "reading Leica LIF").LifFile(path)


def _variable(path: Path, index: int, image: Any, name: str) -> Variable:
    coordinates = image.coords  # in meters
    swept = next((dim for dim in (_EMISSION, _EXCITATION) if dim in image.dims), None)
    dims = tuple("band" if dim == swept else _NAMES.get(dim, dim.lower()) for dim in image.dims)
    axis = SpectralAxis(coordinates[swept], "m", "wavelength") if swept in coordinates else None
    down, across = (
        coordinates[dim][1] - coordinates[dim][0] if dim in coordinates else None for dim in "YX"
    )
    block = image.memory_block
    is_plain = "S" not in image.dims and block.offset > 0 and block.size == image.nbytes
    raw = RawSource.packed(path, block.offset, image.shape, image.dtype)
    source = raw.checked if is_plain else partial(_whole, path, index)
    notes = ("The wavelengths are those of the excitation.",) if swept == _EXCITATION else ()
    return Variable(
        name, raw.shape, raw.dtype, source, dims, pixel_size=(down, across), axis=axis, notes=notes
    )


def _whole(path: Path, index: int) -> Array:
    with _opened(path) as file:
        image = file.images[index]
        check_expansion(image.shape, image.dtype.itemsize, repr(image.name))
        values: Array = image.asarray()
        return values
