"""What can be looked for in a cube."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.interpret.matching import Matching
from napari_hsviz.io.libraries import Library
from napari_hsviz.maps.search import Search
from napari_hsviz.materials.legend import Legend
from napari_hsviz.plugin.state.annotations import Pin
from napari_hsviz.plugin.state.datasets import Dataset


@dataclass(frozen=True)
class LegendEntry:
    index: int


@dataclass(frozen=True, eq=False)
class NamedSpectrum:
    """A value for each of the cube's bands, such as the spectrum of an anomaly."""

    name: str
    values: Array
    cube: Cube


def search_for(
    target: Any,
    dataset: Dataset,
    key: Legend | None,
    library: Library | None,
    measure: str | None,
    matching: Matching,
) -> Search:
    """The target is a pin, a region, a `LegendEntry`, a `NamedSpectrum` or a reference's name.

    It reads the cube, so call it off the main thread.
    """
    search = partial(Search.of, dataset.cube, measure=measure, within=matching.within)
    if isinstance(target, Pin):
        return search(pixel=target.where(dataset))
    if isinstance(target, NamedSpectrum):
        return search(target.values)
    if isinstance(target, LegendEntry) and key is not None:
        return search(key.spectra[target.index])
    if isinstance(target, str) and library is not None:
        default = "continuum" if matching.by_absorptions else None
        return search(library[target], measure=measure or default)
    return search(where=target.where(dataset))
