"""A cube's legend: one that is found for each picture, until the user makes it their own."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.interpret.matching import Matching
from napari_hsviz.io.libraries import Library
from napari_hsviz.materials.legend import (
    Legend,
    carried_over,
    in_class_colors,
    in_colors_of,
    is_legend_of,
    suggested_by,
)
from napari_hsviz.materials.making import basis_of, legend
from napari_hsviz.materials.naming import default_name, one_line
from napari_hsviz.materials.placing import NamedSpectrum, name_matching_entries, with_every_name
from napari_hsviz.materials.unmixing import unmixing_of
from napari_hsviz.rendering import Rendering

__all__ = ["LegendState", "NamedSpectrum"]

_MOST_UNDOS = 30


@dataclass(eq=False)
class LegendState:
    """A found legend outlasts a change of picture, and its names outlast a new fit.

    Once it is edited, taught or taken from another scan, it is `own` and is never fitted again.
    """

    count: int | None = None
    basis: dict[str, Any] | None = None  # the distance, cleaning and pooling of the last fit
    named: list[NamedSpectrum] = field(default_factory=list)
    own: Legend | None = None
    keeps_colors: bool = False  # whether `own` came with its colors from another scan
    shows_classes: bool = False  # whether it has the colors of a class map, and not the picture's
    stored: Legend | None = None  # a project's found legend, which takes the place of a first fit
    owes_names: bool = False  # a project had only names, and the first fit must place them all
    shown: Legend | None = None  # what `of` gave last
    revision: int = 0
    _history: list[tuple[Legend | None, int | None, bool, bool]] = field(default_factory=list)
    _fits: dict[bool, tuple[tuple[Any, ...], Legend]] = field(default_factory=dict)
    _carried: tuple[Legend, Legend] | None = None  # `own`, and the same on the latest cube
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def has_work(self) -> bool:
        return bool(self.named or self.own)

    @property
    def can_undo(self) -> bool:
        return bool(self._history)

    @property
    def latest(self) -> Legend | None:
        """The one to save in a project. That of a mixture picture follows from its mapping."""
        return self.own or (self._fits[False][1] if False in self._fits else self.stored)

    def of(
        self,
        cube: Cube,
        picture: Rendering,
        library: Library | None = None,
        matching: Matching | None = None,
    ) -> Legend:
        """The legend as it is shown. It may read the cube, so call it off the main thread."""
        key = self._entries(cube, picture)
        if not self.shows_classes:
            key = in_colors_of(key, picture)
        elif not self.keeps_colors:
            key = in_class_colors(key)
        try:
            key = suggested_by(key, library, matching)
        except InputError:  # the library is for another of the open cubes
            key = suggested_by(key, None)
        self.shown = key
        return key

    def edited(self, cube: Cube, picture: Rendering, edit: Callable[[Legend], Legend]) -> Legend:
        """An edited legend, which takes effect only with `adopt`. Call it off the GUI thread."""
        return edit(self._entries(cube, picture))

    def adopt(self, key: Legend, keeps_colors: bool | None = None) -> None:
        """A legend from another scan keeps its colors, so it is shown as a class map."""
        self._remember()
        self.own = key
        if keeps_colors is not None:
            self.keeps_colors = keeps_colors
            self.shows_classes |= keeps_colors

    def refit(self, count: int | None) -> None:
        """Go back to a found legend, with this many entries or with as many as are found."""
        self._remember()
        self.own, self.stored, self.count, self.keeps_colors = None, None, count, False

    def undo(self) -> None:
        self.own, self.count, self.keeps_colors, self.shows_classes = self._history.pop()
        self.revision += 1

    def show_classes(self, is_shown: bool) -> None:
        self.shows_classes = is_shown
        self.revision += 1

    def rename(self, key: Legend, index: int, text: str) -> None:
        spectrum = key.spectra[index]
        earlier = [
            (float(np.nansum(np.square(one.spectrum - spectrum))), place)
            for place, one in enumerate(self.named)
            if one.name == key.names[index] and one.spectrum.shape == spectrum.shape
        ]
        if earlier:
            del self.named[min(earlier)[1]]
        key.names[index] = one_line(text) or default_name(index)
        if one_line(text):
            self.named.append(NamedSpectrum(key.names[index], spectrum))

    def _remember(self) -> None:
        self._history.append((self.own, self.count, self.keeps_colors, self.shows_classes))
        del self._history[:-_MOST_UNDOS]
        self.revision += 1

    def _entries(self, cube: Cube, picture: Rendering) -> Legend:
        with self._lock:
            own = self.own
            return self._found(cube, picture) if own is None else self._own_on(cube, own)

    def _own_on(self, cube: Cube, own: Legend) -> Legend:
        """The cube may have been cropped or masked, or may be another frame of a series."""
        if is_legend_of(own, cube):
            return own
        known = self._carried
        if known is None or known[0] is not own or not is_legend_of(known[1], cube):
            try:
                known = self._carried = own, carried_over(own, cube)
            except InputError as error:
                raise InputError(f'{error}. Click "Auto" for a new legend') from None
        return known[1]

    def _found(self, cube: Cube, picture: Rendering) -> Legend:
        is_mixture = self.count is None and unmixing_of(picture, cube) is not None
        basis = basis_of(picture)
        asked = cube, self.count, picture if is_mixture else basis
        if is_mixture in self._fits and self._fits[is_mixture][0] == asked:
            return self._fits[is_mixture][1]
        key = None
        if not is_mixture and self.stored is not None and self.basis == basis:
            with suppress(InputError):  # the cube's file has other bands now
                key = carried_over(self.stored, cube)
        if key is None:
            key = found = legend(cube, picture, self.count)
            if self.owes_names and not is_mixture:
                key = with_every_name(found, self.named)
                self.own = self.own if key is found else key
            else:
                name_matching_entries(key, self.named)
        if not is_mixture:
            self.basis, self.stored, self.owes_names = basis, None, False
        self._fits[is_mixture] = asked, key
        return key
