"""What can be looked for in a cube."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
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
    target: Any, dataset: Dataset, key: Legend | None, library: Library | None, measure: str | None
) -> Search:
    """Slow. The target is a pin, a region, a `LegendEntry` or the name of a reference."""
    cube = dataset.cube
    if isinstance(target, Pin):
        return Search.of(cube, pixel=target.where(dataset), measure=measure)
    if isinstance(target, NamedSpectrum):
        return Search.of(cube, target.values, measure=measure)
    if isinstance(target, LegendEntry) and key is not None:
        return Search.of(cube, key.spectra[target.index], measure=measure)
    if isinstance(target, str) and library is not None:
        return Search.of(cube, library[target], measure=measure)
    return Search.of(cube, where=target.where(dataset), measure=measure)
