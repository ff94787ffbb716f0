"""Which places get a numbered ring, in the viewer and in figures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.detection.anomalies import Anomalies, kinds_of

_LEADING_KINDS = 2
_OF_LEADING, _OF_OTHERS = 5, 2  # rings of one kind, so that a cluttered scene stays readable
_OF_CHOSEN = 100
_SPACING = 0.06  # of the image's longer side; nearer rings would overlap in a view of all of it
_WIDEST = 0.06  # of that side, as a radius; a wider place is ringed at its strongest pixel
_CORNERS = np.array([(-1, 1), (-1, -1), (1, 1), (1, -1)])  # for a number, in order of preference


class Ring(NamedTuple):
    """In pixels of the cube. A ring is drawn larger than this where it would be too small."""

    number: int  # of its kind, as in `Anomalies.labels`
    row: float
    col: float
    radius: float


def ring_at(found: Anomalies, number: int, place: int) -> Ring:
    """Around one of a kind's places, of which 0 is the strongest."""
    kind, shape = kinds_of(found)[number - 1], found.cube.shape[1:]
    pixels = np.column_stack(np.divmod(kind.pixels[kind.places == place], shape[1]))
    center = (pixels.min(axis=0) + pixels.max(axis=0)) / 2
    radius = float(np.linalg.norm(pixels - center, axis=1).max()) + 1
    if radius > max(3, _WIDEST * max(shape)):
        center, radius = pixels[0], 1
    return Ring(number, float(center[0]), float(center[1]), radius)


def first_rings(found: Anomalies) -> list[Ring]:
    """The strongest place of every kind, and a few more that lie apart from all the others."""
    rings = [ring_at(found, number, 0) for number in range(1, len(found) + 1)]
    spacing = _SPACING * max(found.cube.shape[1:])
    for number, kind in enumerate(kinds_of(found), 1):
        most = len(rings) - 1 + (_OF_LEADING if number <= _LEADING_KINDS else _OF_OTHERS)
        for place in range(1, min(len(kind.peaks), _OF_CHOSEN)):
            if len(rings) == most:
                break
            ring = ring_at(found, number, place)
            if all(np.hypot(ring.row - one.row, ring.col - one.col) > spacing for one in rings):
                rings.append(ring)
    return rings


def rings_of_kind(found: Anomalies, number: int) -> list[Ring]:
    """The rings of a kind's strongest places. Most kinds have no other places."""
    count = min(len(kinds_of(found)[number - 1].peaks), _OF_CHOSEN)
    return [ring_at(found, number, place) for place in range(count)]


def badge_centers(centers: Array, radii: Array, side: float, extent: Array) -> Array:
    """Where each ring's number goes: inside the image, and clear of the earlier numbers.

    All lengths are in one unit, such as pixels of the screen. `centers` are rows and columns from
    the image's corner, `extent` is the image's size, and `side` is that of a badge.
    """
    placed = np.empty(centers.shape)
    for index, (center, radius) in enumerate(zip(centers, radii, strict=True)):
        options = center + _CORNERS * (radius + side / 3) / np.sqrt(2)
        is_outside = ((options < side / 2) | (options > extent - side / 2)).any(axis=1)
        gaps = np.linalg.norm(options[:, None] - placed[:index], axis=2)
        placed[index] = options[np.argmin(2 * (gaps < side).sum(axis=1) + is_outside)]
    return placed
