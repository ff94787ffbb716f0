"""Names that a library of reference spectra suggests for a legend's entries."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.interpret.curves import angles, band_positions
from napari_hsviz.interpret.matching import (
    Matching,
    absorption_correlation,
    bands_within,
    differ_in_absorptions,
)
from napari_hsviz.io.libraries import Library

_SUGGESTIONS = 3
_CHECKED = 30  # of the nearest references, for whether the entry has their absorptions
_LEAST_OVERLAP = 0.8  # of the bands that the best-covering reference has
_WIDEST_DEGREES = 10.0  # a material in an image is rarely farther from its laboratory spectrum
_WIDEST_FOR_ABSORPTIONS = 37.0  # in degrees; it is a correlation of 0.8


def suggested_names(
    spectra: Array, library: Library, cube: Cube, matching: Matching
) -> list[list[tuple[str, float]]]:
    """For each row on the cube's bands, the references that fit, as (name, angle in degrees).

    By absorptions, the angle is that whose cosine is their correlation.
    """
    positions, counted = band_positions(cube), np.asarray(np.isfinite(spectra).any(axis=0))
    counted[counted] = bands_within(positions[counted], matching.within)
    references, positions = library.resampled(cube)[:, counted], positions[counted]
    # Over a few bands, any two spectra are near each other.
    overlaps = np.isfinite(references).sum(axis=1)
    usable = np.flatnonzero(overlaps >= _LEAST_OVERLAP * overlaps.max())
    nearest, names = _by_absorptions if matching.by_absorptions else _by_angle, library.names
    found = (nearest(row, references[usable], positions) for row in spectra[:, counted])
    return [[(names[usable[n]], angle) for n, angle in near[:_SUGGESTIONS]] for near in found]


def _by_angle(spectrum: Array, references: Array, positions: Array) -> list[tuple[int, float]]:
    near = _sorted_below(angles(spectrum, references), _WIDEST_DEGREES)[:_CHECKED]
    return [
        one for one in near if not differ_in_absorptions(spectrum, references[one[0]], positions)
    ]


def _by_absorptions(
    spectrum: Array, references: Array, positions: Array
) -> list[tuple[int, float]]:
    correlations = [absorption_correlation(spectrum, one, positions) for one in references]
    return _sorted_below(np.degrees(np.arccos(correlations)), _WIDEST_FOR_ABSORPTIONS)


def _sorted_below(degrees: Array, limit: float) -> list[tuple[int, float]]:
    order = np.argsort(degrees, kind="stable")
    return [(int(n), float(degrees[n])) for n in order[degrees[order] <= limit]]
