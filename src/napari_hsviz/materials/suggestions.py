"""Names that a library of reference spectra suggests for a legend's entries."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.interpret.curves import angles
from napari_hsviz.io.libraries import Library

_SUGGESTIONS = 3
_LEAST_OVERLAP = 0.5  # of the bands that the best-covering reference has


def suggested_names(spectra: Array, library: Library, cube: Cube) -> list[list[tuple[str, float]]]:
    """For each row on the cube's bands, the best references as (name, angle in degrees)."""
    references, names = library.resampled(cube), library.names
    # Over a few bands anything is near.
    overlaps = (np.isfinite(references) & np.isfinite(spectra[0])).sum(axis=1)
    references[overlaps < _LEAST_OVERLAP * overlaps.max()] = np.nan
    suggestions = []
    for spectrum in spectra:
        apart = angles(spectrum, references)
        best = np.argsort(apart, kind="stable")[:_SUGGESTIONS]
        suggestions.append([(names[i], float(apart[i])) for i in best if np.isfinite(apart[i])])
    return suggestions
