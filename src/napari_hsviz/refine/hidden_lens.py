"""A lens that shows, all over the picture, the difference that is hidden at one place."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import lab_to_srgb, srgb_to_lab, to_bytes
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import Cube
from napari_hsviz.quality.explanation import Inquiry
from napari_hsviz.quality.hidden import Detector
from napari_hsviz.rendering import Picture, Rendering, colors_of, edited
from napari_hsviz.rendering.sources import Edited

_SAME, _OPPOSITE = np.array([80.0, 20, 80]), np.array([62.0, 0, -50])  # CIELAB: amber and blue
_FADE_IN = 0.25, 0.8  # of the place's own difference
_NOTE = (
    "Amber pixels differ from the mean of their color in the same way as the chosen ones, and "
    "blue pixels in the opposite way."
)


def hidden_lens(cube: Cube, picture: Picture, where: Any) -> Rendering:
    """Show the difference that a picture hides at one place, wherever else it occurs.

    Parameters
    ----------
    cube
        The cube that the picture shows.
    picture
        A `Rendering`, or any uint8 array (rows, cols, 3 or 4).
    where
        A pixel as (row, col), or a mask (rows, cols), of which the marked pixels count.

    Returns
    -------
    Rendering
        The picture in gray. Pixels are amber if they differ from the mean spectrum of their
        color in the same way as those at `where`, and blue if they differ in the opposite way.

    Raises
    ------
    InputError
        If the place is outside the picture, or has no valid pixel.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> hsviz.hidden_lens(cube, hsviz.render(cube, "pca2"), (20, 48)).shape
    (145, 145)
    """
    inquiry = Inquiry(cube, picture, where, None)
    picture, reference, detector = inquiry.picture, inquiry.reference, inquiry.detector
    place, _ = inquiry.place.marked_part(detector)
    with single_threaded_blas():
        edit = _Likeness(detector, *detector.template(place.spectra, place.rgb))
    record: dict[str, Any] = {"edit": "hidden_lens"}
    if np.ndim(where) == 1:
        record["pixel"] = [int(index) for index in where]
    return edited(picture, Edited(colors_of(picture), reference.spectra, edit), record, _NOTE)


@dataclass(frozen=True, eq=False)
class _Likeness:
    detector: Detector
    on_components: Array
    on_bands: Array

    def __call__(self, spectra: Array, rgb: Array) -> Array:
        _, components, _, bands = self.detector.differences(spectra, rgb)
        likeness = np.nan_to_num(components @ self.on_components + bands @ self.on_bands)
        lab = srgb_to_lab(rgb) * (0.45, 0, 0) + (8, 0, 0)
        tint = np.where(likeness[:, None] > 0, _SAME, _OPPOSITE)
        lab += np.interp(np.abs(likeness), _FADE_IN, (0, 1))[:, None] * (tint - lab)
        return to_bytes(lab_to_srgb(lab))
