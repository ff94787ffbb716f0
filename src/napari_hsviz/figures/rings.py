"""The numbered rings of anomalies, in black and white."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from napari_hsviz.detection.rings import Ring, badge_centers
from napari_hsviz.figures.page import SMALL_POINTS

_LEAST_RADIUS, _BADGE = 4.5, 8.5  # points


def draw_rings(
    axes: Axes, rings: Sequence[Ring], shape: tuple[int, int], inches: tuple[float, float]
) -> None:
    """Draw the rings on axes that show an image of this shape, and are so many inches high and
    wide.
    """
    if not rings:
        return
    extent = 72 * np.array(inches)
    scale = extent / shape  # points in a row, and in a column
    centers = np.array([(ring.row, ring.col) for ring in rings])
    radii = np.maximum([ring.radius * scale.max() for ring in rings], _LEAST_RADIUS)
    badges = badge_centers((centers + 0.5) * scale, radii, _BADGE, extent) / scale - 0.5
    limits = axes.get_xlim(), axes.get_ylim()
    for color, width in (("black", 1.3), ("white", 0.6)):
        circles = axes.scatter(centers[:, 1], centers[:, 0], (2 * radii) ** 2, zorder=3)
        circles.set(facecolor="none", edgecolor=color, linewidth=width, gid=f"anomaly-ring-{color}")
    discs = axes.scatter(badges[:, 1], badges[:, 0], _BADGE**2, zorder=4)
    discs.set(facecolor="black", edgecolor="white", linewidth=0.4, clip_on=False)
    for ring, (row, col) in zip(rings, badges, strict=True):
        number = axes.text(col, row, str(ring.number), size=SMALL_POINTS, color="white", zorder=5)
        number.set(ha="center", va="center_baseline", gid="anomaly-number")
    axes.set(xlim=limits[0], ylim=limits[1])
