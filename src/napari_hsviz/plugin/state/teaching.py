"""The user's pins, regions and references as a legend's classes, and their scans as a table."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import cannot_write, check_writable
from napari_hsviz.io.libraries import Library
from napari_hsviz.materials.examples import Examples, check_count, some_pixels
from napari_hsviz.materials.legend import Legend, is_legend_of
from napari_hsviz.materials.shares import Tally, write_shares
from napari_hsviz.plugin.state.annotations import Pin, Region
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.workspace import CubeEntry


def mask_of(place: Pin | Region, dataset: Dataset) -> Array:
    mask = np.zeros(dataset.shape, bool)
    mask[place.where(dataset)] = True
    return mask


def examples_at(places: Sequence[Pin | Region], dataset: Dataset) -> Examples:
    """Places that have the same name are one class."""
    pixels: dict[str, list[Array]] = {}
    for place in places:
        own = some_pixels(dataset.cube, mask_of(place, dataset), 0)
        pixels.setdefault(place.name, []).append(own)
    check_count(len(pixels))
    return Examples({name: np.concatenate(parts) for name, parts in pixels.items()})


def chosen_references(library: Library, names: Sequence[str]) -> Library:
    """These spectra, or all if none is named."""
    return Library({name: library[name] for name in names}, library.files) if names else library


def tabulate(path: Path, key: Legend, entries: Sequence[CubeEntry], inputs: Sequence[Path]) -> None:
    """Write shares with a row for each scan and frame. It reads them, so not on the GUI thread."""
    if path.suffix.lower() != ".csv":
        raise cannot_write(path, "a table of shares must end in .csv")
    check_writable(path)
    tallies, files = [], list(inputs)
    for dataset in (entry.dataset for entry in entries):
        for frame in map(dataset.frame, range(len(dataset.cubes))):
            try:
                own = key if is_legend_of(key, frame.cube) else key.apply(frame.cube)
            except InputError as error:
                raise InputError(f"the legend does not fit {frame.name!r}: {error}") from None
            tallies.append(Tally.of(frame.name, own))
            files += frame.cube.files
    write_shares(path, key, tallies, files)
