"""The fixed scale on which the per-pixel layer is shown everywhere."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array

LIMITS = (0.5, 1.0)
# Correlation, then red, green, blue and opacity. Trustworthy pixels stay clear.
STOPS = np.array(
    [
        [0.50, 0.25, 0.00, 0.35, 0.9],
        [0.70, 0.70, 0.00, 0.60, 0.85],
        [0.86, 1.00, 0.00, 0.90, 0.8],
        [0.92, 1.00, 0.25, 1.00, 0.7],
        [0.96, 1.00, 0.60, 1.00, 0.0],
        [1.00, 1.00, 1.00, 1.00, 0.0],
    ]
)


def quality_colors(correlation: Array) -> Array:
    """8-bit RGBA of the layer as it looks over white; transparent where it is NaN."""
    known = ~np.isnan(correlation)
    values = np.where(known, correlation, 1)
    colors = np.stack([np.interp(values, STOPS[:, 0], part) for part in STOPS.T[1:]], axis=-1)
    colors[..., :3] = 1 - colors[..., 3:] * (1 - colors[..., :3])
    colors[..., 3] = known
    return np.rint(255 * colors).astype(np.uint8)
