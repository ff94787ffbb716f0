"""One reference spectrum, and the making of it from a file's numbers."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import SpectralAxis
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.units import in_nanometers, nanometers_per, other_quantity

_DELETED = 1e30  # the USGS writes -1.23e34, and others the largest float
_USUAL_FILL = -9999


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """`values` along an `axis`, or band by band if that is None. NaN is no measurement."""

    name: str
    values: Array
    axis: SpectralAxis | None = None
    bare_positions: Array | None = None  # the axis as it was written, if the file names no quantity

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        span = f", {self.axis}" if self.axis else ""
        return f"<Spectrum {self.name!r}: {len(self.values)} values{span}>"


@dataclass(eq=False)
class Reading:
    """What has been read so far."""

    spectra: list[Spectrum] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, names: list[str], rows: Array, positions: Array | None, title: str = "") -> None:
        """Spectra that share an axis, whose `title` may name its unit."""
        rows = np.where(is_measured(rows), rows, np.nan)
        axis = unitless = None
        if positions is not None:
            placed = is_measured(positions)
            if not placed.any():
                raise InputError("its wavelengths are not numbers")
            if lost := np.isfinite(rows[:, ~placed]).any(axis=0).sum():
                self.notes.append(f"Bands left out for having no wavelength: {lost}.")
            positions, rows = positions[placed], rows[:, placed]
            axis = self._axis(positions, title)
            is_bare = not (nanometers_per(title) or other_quantity(title))
            unitless = positions if is_bare and "length" not in title.lower() else None
        for name, values in zip(names, rows, strict=True):
            # A name that comes from a file's name on macOS may have its accents stored apart.
            typed = normalize("NFC", " ".join(name.split()))
            self.spectra.append(Spectrum(typed, values, axis, unitless))

    def _axis(self, positions: Array, title: str) -> SpectralAxis | None:
        if quantity := other_quantity(title):
            return SpectralAxis(positions, *quantity)
        size = nanometers_per(title)
        # Laboratory spectra reach further into the infrared than any cube's.
        if size and 100 <= positions.min() * size <= 2e4 < positions.max() * size:
            return SpectralAxis(positions * size, "nm", "wavelength")
        nanometers, assumed = in_nanometers(positions, title)
        if assumed:
            self.notes.append(assumed)
        return None if nanometers is None else SpectralAxis(nanometers, "nm", "wavelength")


def is_measured(values: Array) -> Array:
    measured: Array = (np.abs(values) < _DELETED) & (values != _USUAL_FILL)
    return measured
