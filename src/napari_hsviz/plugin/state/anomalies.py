"""A cube's list of anomalies in the viewer, and which of them the user is looking at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.detection.anomalies import Anomalies, kind_columns, kinds_of, seen_in
from napari_hsviz.detection.rings import Ring, first_rings, ring_at, rings_of_kind
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.rendering import Rendering, colors_of
from napari_hsviz.rendering.sources import Pixels

THUMBNAIL_SIDE = 23  # pixels of the picture


@dataclass(eq=False, repr=False)
class AnomalyList:
    """The anomalies of one frame, as one picture shows them."""

    dataset: Dataset
    found: Anomalies
    columns: dict[str, Array]  # of the table
    thumbnails: list[Array]  # RGBA around each kind's strongest place; none without a picture
    first_rings: list[Ring]
    number: int = 0  # of the chosen kind, or 0
    place: int = 0

    @classmethod
    def of(cls, dataset: Dataset, found: Anomalies, picture: Rendering | None) -> AnomalyList:
        """This reads some pixels of the cube, so call it off the main thread."""
        found = seen_in(found, picture)
        rings = first_rings(found)
        thumbnails = [_thumbnail(picture, ring) for ring in rings[: len(found)] if picture]
        return cls(dataset, found, kind_columns(found), thumbnails, rings)

    @property
    def rings(self) -> list[Ring]:
        """The rings of the chosen kind, or else a few of every kind."""
        if not self.number:
            return self.first_rings
        return list(dict.fromkeys([*rings_of_kind(self.found, self.number), self.chosen_ring]))

    @property
    def chosen_ring(self) -> Ring:
        return ring_at(self.found, self.number, self.place)

    def nearest_place(self, pixel: tuple[int, int], reach: float) -> tuple[int, int] | None:
        """The kind's number and the place of the listed pixel that is nearest, if within reach."""
        nearest = None
        for number, kind in enumerate(kinds_of(self.found), 1):
            rows, cols = np.divmod(kind.pixels, self.dataset.shape[1])
            distances = np.hypot(rows - pixel[0], cols - pixel[1])
            if distances.min() < reach:
                reach, nearest = distances.min(), (number, int(kind.places[distances.argmin()]))
        return nearest


def _thumbnail(picture: Rendering, ring: Ring) -> Array:
    """The ring's center is in the middle, and what lies outside the picture is transparent."""
    rows, cols = np.indices((THUMBNAIL_SIDE, THUMBNAIL_SIDE)) - THUMBNAIL_SIDE // 2
    rows, cols = rows + round(ring.row), cols + round(ring.col)
    inside = (rows >= 0) & (rows < picture.shape[0]) & (cols >= 0) & (cols < picture.shape[1])
    rgba = np.zeros((*inside.shape, 4), np.uint8)
    rgba[inside] = colors_of(picture).at(Pixels(rows[inside], cols[inside]))
    return rgba
