"""A cube's legend, whose entries outlast a change of picture and whose names outlast a new fit."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.libraries import Library
from napari_hsviz.materials.legend import (
    Legend,
    in_colors_of,
    suggested_by,
)
from napari_hsviz.materials.making import legend
from napari_hsviz.materials.naming import default_name, one_line
from napari_hsviz.rendering import Rendering, origin_of, with_origin

_SAME_MATERIAL = 1.0  # in standard deviations of an entry's own pixels


@dataclass(frozen=True, eq=False)
class NamedSpectrum:
    """A name that the user gave, with the mean spectrum of the entry that got it."""

    name: str
    spectrum: Array


@dataclass(eq=False)
class LegendState:
    """`basis` has the method, distance and cleaning of the picture it was first made for."""

    count: int | None = None
    basis: dict[str, Any] | None = None
    named: list[NamedSpectrum] = field(default_factory=list)
    _fit: tuple[tuple[Any, ...], Legend] | None = None
    _given: dict[int, NamedSpectrum] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def of(self, cube: Cube, picture: Rendering, library: Library | None = None) -> Legend:
        """Slow. Entries are found anew only for another cube, count, distance or cleaning."""
        origin = origin_of(picture).record
        options = {"distance": "euclidean", "clean": True}
        options = {name: origin.get("options", {}).get(name, v) for name, v in options.items()}
        with self._lock:
            if self.basis is None or self.basis["options"] != options:
                self.basis = {"method": origin.get("method"), "options": options}
            asked = cube, self.count, self.basis
            if self._fit is None or self._fit[0] != asked:
                key = legend(
                    cube, with_origin(picture, record=self.basis, mapping=None), self.count
                )
                self._give_names(key)
                self._fit = asked, key
            else:
                key = in_colors_of(self._fit[1], picture)
        try:
            return suggested_by(key, library)
        except InputError:  # the library is for another of the open cubes
            return key

    def rename(self, key: Legend, index: int, text: str) -> None:
        if (earlier := self._given.pop(index, None)) in self.named:
            self.named.remove(earlier)
        key.names[index] = one_line(text) or default_name(index)
        if key.names[index] != default_name(index):
            self._given[index] = NamedSpectrum(key.names[index], key.spectra[index])
            self.named.append(self._given[index])

    def _give_names(self, key: Legend) -> None:
        """Each name goes to the entry that is its material. One without an entry waits."""
        pairs = []
        for named in self.named:
            if named.spectrum.shape == key.spectra.shape[1:]:
                gaps = np.square(key.spectra - named.spectrum)
                noise = np.square(key.spreads) + np.square(1e-4 * key.spectra)
                shared = np.isfinite(gaps)
                apart, room = (np.where(shared, one, 0).sum(axis=1) for one in (gaps, noise))
                nearest = int(apart.argmin())
                if shared.any() and apart[nearest] <= _SAME_MATERIAL**2 * room[nearest]:
                    pairs.append((apart[nearest], nearest, named))
        pairs.sort(key=lambda pair: -pair[0])  # so that the nearest has the last word
        self._given = {index: named for _, index, named in pairs}
        for index, named in self._given.items():
            key.names[index] = named.name
