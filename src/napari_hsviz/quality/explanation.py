"""`explain`: whom one pixel's color confuses it with, and whom it hides."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.cube import Cube
from napari_hsviz.methods.declaration import Option
from napari_hsviz.prepare.distances import Space, center_and_spread
from napari_hsviz.quality.layers import per_pixel_image
from napari_hsviz.quality.reference import Reference
from napari_hsviz.rendering import Picture, as_cube, as_rendering

FALSE_NEIGHBOR, MISSED_NEIGHBOR, TRUE_NEIGHBOR = 1, 2, 3
TOLERANCE = Option("tolerance", 10.0, "What counts as similar, in CIELAB units.", "float", 0.1, 100)


def explain(
    cube: Cube,
    picture: Picture,
    pixel: tuple[int, int],
    *,
    tolerance: float = 10.0,
    distance: str = "euclidean",
) -> LazyArray:
    """Label every pixel by how it relates to the one at (row, col); dask uint8 (rows, cols).

    1 is a false neighbor (a similar color for a different spectrum), 2 a missed one (the
    reverse), 3 a true one, and 0 anything else. Similar is within `tolerance`, and different is
    beyond twice that, with spectral distances scaled to the picture's mean color distance.
    """
    return neighbor_labels(cube, picture, pixel, tolerance, distance)(1)


def neighbor_labels(
    cube: Cube, picture: Picture, pixel: tuple[int, int], tolerance: float, distance: str
) -> Callable[[int], LazyArray]:
    """`explain`, as a function of how far the image is thinned."""
    picture = as_rendering(picture, as_cube(cube))
    tolerance = TOLERANCE.checked(tolerance)
    reference, rgb = Reference.of(cube, distance).shown_in(picture)
    point, color = reference.point_at(pixel, picture)
    scale = max(center_and_spread(srgb_to_lab(rgb))[1], tolerance)
    relate = partial(_relation, reference.space, point, srgb_to_lab(color), scale, tolerance)
    return partial(per_pixel_image, reference.spectra, picture, relate, blank=np.uint8(0))


def _relation(
    space: Space, point: Array, lab: Array, scale: float, near: float, spectra: Array, rgb: Array
) -> Array:
    spectral = scale * row_lengths(space(spectra) - point)
    shown = row_lengths(srgb_to_lab(rgb) - lab)
    return np.select(
        [
            (shown <= near) & (spectral > 2 * near),
            (spectral <= near) & (shown > 2 * near),
            (shown <= near) & (spectral <= near),
        ],
        [FALSE_NEIGHBOR, MISSED_NEIGHBOR, TRUE_NEIGHBOR],
    )
