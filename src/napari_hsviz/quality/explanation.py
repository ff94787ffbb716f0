"""`explain`: what a picture hides at a place, and which pixels it can be confused with."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.cube import Cube, as_cube
from napari_hsviz.mapping.declaration import Option
from napari_hsviz.prepare.distances import Space, center_and_spread
from napari_hsviz.quality.hidden import Detector, fit_detector
from napari_hsviz.quality.layers import per_pixel_image
from napari_hsviz.quality.residuals import Place, Residual
from napari_hsviz.quality.scoring_sample import ScoringSample
from napari_hsviz.rendering import Picture, as_rendering, origin_of

if TYPE_CHECKING:
    from napari_hsviz.quality.explained import Explanation

FALSE_NEIGHBOR, MISSED_NEIGHBOR, TRUE_NEIGHBOR = 1, 2, 3
TOLERANCE = Option("tolerance", 10.0, "What counts as similar, in CIELAB units.", "float", 0.1, 100)


def explain(
    cube: Cube,
    picture: Picture,
    pixel: Any,
    *,
    tolerance: float = 10.0,
    distance: str = "euclidean",
) -> Explanation:
    """Say what a picture hides at a pixel or in a region, and which pixels look the same.

    Parameters
    ----------
    cube
        The cube that the picture shows.
    picture
        A `Rendering`, or any uint8 array (rows, cols, 3 or 4).
    pixel
        (row, col), or a mask (rows, cols). A region stands for the mean of its marked pixels, or
        of all if none is marked.
    tolerance
        Similar is within this many CIELAB units, and different is beyond twice that. Spectral
        distances are scaled to the picture's mean color distance.
    distance
        The spectral distance, as in `assess`.

    Returns
    -------
    dask.array.Array
        uint8 (rows, cols): 1 is a false neighbor (a similar color for a different spectrum), 2 a
        missed one (the reverse), 3 a true one, and 0 anything else. It also has `spectrum` and
        `promised` (the mean spectrum of that color), both NaN at bands that are left out;
        `ranges`, up to three (low, high) on the spectral axis where those differ most, if the
        place is marked; and `summary()`, which says so in a sentence.

    Raises
    ------
    InputError
        If the place is outside the picture, or has no valid pixel.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> why = hsviz.explain(cube, hsviz.render(cube, "pca2"), (20, 48))
    >>> why.shape, why.spectrum.shape, why.promised.shape
    ((145, 145), (200,), (200,))
    """
    from napari_hsviz.quality.explained import Explanation

    inquiry = Inquiry(cube, picture, pixel, distance)
    return Explanation(inquiry.neighbors(tolerance)(1), cube, inquiry.residual)


class Inquiry:
    """A question about one place of a picture. Each answer is computed only when it is wanted."""

    def __init__(self, cube: Cube, picture: Picture, where: Any, distance: str | None) -> None:
        self.picture = as_rendering(picture, as_cube(cube))
        self.reference = ScoringSample.for_picture(cube, self.picture, distance)
        self.place = Place.of(where, self.reference, self.picture)

    def residual(self) -> Residual:
        return Residual.at(self.place, self.reference, self.picture, self.detector)

    def neighbors(self, tolerance: float) -> Callable[[int], LazyArray]:
        """The labels, as a function of how far the image is thinned."""
        tolerance = TOLERANCE.checked(tolerance)
        reference, rgb = self.reference.shown_in(self.picture)
        place = self.place
        if len(place.rgb) > 1:
            place, _ = place.marked_part(self.detector)
        point = reference.space(place.spectra.copy()).mean(axis=0).astype(np.float32)
        scale = max(center_and_spread(srgb_to_lab(rgb))[1], tolerance)
        lab = srgb_to_lab(place.rgb).mean(axis=0)
        relate = partial(_relation, reference.space, point, lab, scale, tolerance)
        return partial(per_pixel_image, reference.spectra, self.picture, relate, blank=np.uint8(0))

    @cached_property
    def detector(self) -> Detector:
        return fit_detector(self.reference, self.picture, None, origin_of(self.picture).device)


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
