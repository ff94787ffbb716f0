"""The wavelengths or other axis that a file of named arrays has for its cube."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS, Cube
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.text import as_text, numbers
from napari_hsviz.io.common.units import nanometers_per, other_quantity
from napari_hsviz.io.formats.variables import Variable, nearest

_NOT_CENTERS = r"(?!.*(fwhm|width|good|bad|err|unc|unit|bnds|bounds))"
_NAMES = (
    _NOT_CENTERS + r"(.*(wave?_?le?n|lambda).*|(.*_)?c?(wv?ls?|waves?)(_.*)?)",
    r"(band|channel)s?_?cent.*|cent(er|re)s?|freq_nm|nm",
    _NOT_CENTERS + r"(.*(wave_?num|raman).*|wn|m_?z|energy(_.*)?|energies|frequency)",
    r"bands?|channels?|spectral",
)
_LABELS = r"(band|channel)_?(name|label|description)s?|long_name"


def band_lists(chosen: Variable, variables: Sequence[Variable]) -> list[tuple[Array, str]]:
    """All that might be the bands' positions, with its unit, the likeliest first."""
    found = []
    vectors = [v for v in variables if v.is_numeric and len(v.long_axes) == 1]
    vectors = [vector for vector in vectors if vector.size <= MAX_BANDS]
    for pattern in _NAMES:
        stated = [
            (numbers(value), as_text(attrs.get(f"{key}_units", attrs.get("wavelength_units"))), key)
            for attrs in (chosen.attrs, chosen.inherited)
            for key, value in attrs.items()
            if re.fullmatch(pattern, key[:100])
        ]
        stored = [
            (v.unpacked(), v.text("units", "unit"), v.leaf)
            for v in nearest(vectors, chosen, pattern)[:8]
        ]
        own = [entry for entry in stated if entry[2] in chosen.attrs]
        for values, unit, name in [*own, *stored, *stated[len(own) :]]:
            # A vector called "bands" more often counts them.
            is_vague = pattern is _NAMES[-1] and not unit
            if values.size > 1 and not (is_vague and values.min() < 300 and not any(values % 1)):
                found.append((values, _described_unit(name, unit)))
    return found


def with_axis(
    cube: Cube,
    lists: Sequence[tuple[Array, str]],
    coordinate: Variable | None,
    chosen: Variable,
    variables: Sequence[Variable],
) -> Cube:
    """From `lists`, else from the coordinate of the band axis, else from the bands' labels."""
    bands = cube.shape[0]
    fitting = [pair for pair in lists if pair[0].size == bands]
    if coordinate and coordinate.is_numeric:
        unit = _described_unit(coordinate.leaf, coordinate.text("units", "unit"))
        if other_quantity(unit) or (nanometers_per(unit) and coordinate.leaf != "z"):
            fitting.append((coordinate.unpacked(), unit))
    for values, unit in fitting or lists[:1]:
        cube = metadata.with_stated_wavelengths(cube, values, unit)
        if cube.axis is not None:
            widths = [v for v in nearest(variables, chosen, "fwhm") if v.size == bands]
            stated = chosen.attrs.get("fwhm", widths[0].values() if widths else None)
            return metadata.with_widths(cube, stated, values)
    vectors = [coordinate, *nearest(variables, chosen, "|".join([_LABELS, *_NAMES]))[:8]]
    labels = [v.values() for v in vectors if v and v.shape == (bands,) and v.dtype.kind in "SUOT"]
    labels += [value for key, value in chosen.attrs.items() if re.fullmatch(_LABELS, key[:100])]
    for names in labels:
        if isinstance(names, list | tuple | np.ndarray) and np.iterable(names):
            cube = metadata.with_named_wavelengths(cube, [as_text(name) for name in names])
    return cube


def _described_unit(name: str, unit: str) -> str:
    """A name such as raman_shift says what the unit measures, or stands in for it."""
    is_telling = unit and other_quantity(name) and not nanometers_per(unit)
    return f"{name} ({unit})" if is_telling else unit or name
