"""`Library`: reference spectra by name."""

from __future__ import annotations

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.libraries.resampling import resampled
from napari_hsviz.io.libraries.spectrum import Spectrum


class UnknownName(InputError, KeyError):
    """A missing name is a KeyError, as in any dictionary, and also an InputError."""

    __str__ = InputError.__str__


@dataclass(frozen=True, eq=False, repr=False)
class Library(Mapping[str, Spectrum]):
    """Reference spectra, as a read-only dictionary by name. Make one with `open_library`.

    Each spectrum has a `name`, its `values`, and an `axis` like that of a cube.

    Attributes
    ----------
    files
        The files that were read.
    notes
        What the reader assumed or skipped, in plain sentences.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> hsviz.legend(cube, hsviz.render(cube, "pca2"), count=2).save("two.csv")
    >>> list(hsviz.open_library("two.csv"))
    ['material 1', 'material 2']
    """

    _spectra: dict[str, Spectrum]
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def names(self) -> list[str]:
        """The names of the spectra, in the order of the file."""
        return list(self._spectra)

    def resampled(self, cube: Cube) -> Array:
        """All spectra on a cube's bands, through the bands' widths if those are known.

        Parameters
        ----------
        cube
            With an axis in the spectra's unit, or else with as many bands as they have values.

        Returns
        -------
        numpy.ndarray
            (spectra, bands), with NaN wherever a spectrum was not measured.

        Raises
        ------
        InputError
            If no spectrum overlaps the cube, or has its unit.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> hsviz.legend(cube, hsviz.render(cube, "pca2"), count=2).save("two.csv")
        >>> hsviz.open_library("two.csv").resampled(cube).shape
        (2, 200)
        """
        if not isinstance(cube, Cube):
            raise InputError(f"expected a Cube, not {type(cube).__name__}")
        return resampled(list(self._spectra.values()), cube)

    def __getitem__(self, name: str | int) -> Spectrum:
        if isinstance(name, int | np.integer) and -len(self) <= name < len(self):
            name = self.names[name]
        elif isinstance(name, str) and name not in self._spectra:
            name = normalize("NFC", name)
        if not isinstance(name, str) or name not in self._spectra:
            word = str(name).casefold()
            near = [known for known in self if word in known.casefold()]
            near = near or difflib.get_close_matches(str(name), self.names) or self.names
            offered = ", ".join(f"{known!r:.60}" for known in near[:3])
            raise UnknownName(f"the library has no spectrum {name!r:.60}; it has {offered}")
        return self._spectra[name]

    def __contains__(self, name: object) -> bool:
        return name in self._spectra

    def __iter__(self) -> Iterator[str]:
        return iter(self._spectra)

    def __len__(self) -> int:
        return len(self._spectra)

    def __repr__(self) -> str:
        return (
            f"<Library of {len(self)}: {', '.join(self.names[:3]):.120}{', …' * (len(self) > 3)}>"
        )
