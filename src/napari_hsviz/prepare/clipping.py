"""Finding values at which a detector clips. They are kept, but the user is told."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.prepare.fill import distinct_share

_LEAST_SHARE = 0.005  # of the pixels must hold a band's highest value
_FEWEST_PIXELS = 8  # fewer may share the highest value by chance
_PILE_UP = 3  # the highest value must be this many times as common as any of the next few
_NEXT_VALUES = 4  # the values just below the highest, with which it is compared
_LEAST_DISTINCT = 0.5  # of the spectra; in a cube without noise, every material piles up
_NORMALIZED_PEAKS = (1, 100)  # where all spectra end, if each was divided by its peak or its hull


def clipped_values(stored: Array, gaps: Array | None) -> Array:
    """Which of a sample's stored values lie at a ceiling, where the band's values pile up.

    Each band is judged by itself, since calibration gives each a ceiling of its own.
    """
    known = stored if gaps is None else np.where(gaps, -np.inf, stored)
    at_top = known == known.max(axis=0)
    counts = np.count_nonzero(at_top, axis=0)
    clips = counts >= max(_FEWEST_PIXELS, _LEAST_SHARE * len(stored))
    for band in np.flatnonzero(clips):
        below = np.unique(known[:, band], return_counts=True)[1][-1 - _NEXT_VALUES : -1]
        clips[band] = len(below) == _NEXT_VALUES and counts[band] > _PILE_UP * below.max()
    clipped: Array = at_top & clips
    pixels = clipped.any(axis=1)
    if not pixels.any():
        return clipped
    has_noise = any(
        len(part) and distinct_share(part) > _LEAST_DISTINCT
        for part in (stored[pixels], stored[~pixels])
    )
    is_normalized = any(np.allclose(known.max(axis=1), peak) for peak in _NORMALIZED_PEAKS)
    return clipped if has_noise and not is_normalized else np.zeros_like(clipped)
