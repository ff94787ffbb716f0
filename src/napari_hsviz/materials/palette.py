"""Colors for entries that follow no picture."""

from __future__ import annotations

from itertools import product

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import srgb_to_lab

_LEVELS = (40, 100, 170, 240)  # of red, green and blue in the candidates
_LEAST_RANGE = 60  # between a candidate's levels; grays are left for what is not a material


def unused_colors(count: int, used: Array) -> Array:
    """uint8 (count, 3), each as far as possible from the `used` colors and those before it."""
    candidates = np.array(list(product(_LEVELS, repeat=3)), np.uint8)
    candidates = candidates[np.ptp(candidates, axis=1) >= _LEAST_RANGE]
    lab, chosen = srgb_to_lab(candidates), []
    taken = srgb_to_lab(np.r_[used, [(0, 0, 0), (128, 128, 128)]].astype(np.uint8))
    gaps = np.linalg.norm(lab[:, None] - taken, axis=2).min(axis=1)
    for _ in range(count):
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.linalg.norm(lab - lab[chosen[-1]], axis=1))
    return np.asarray(candidates[chosen])
