"""The bundled Indian Pines scene."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.io.opening import open_cube

_FOLDER = Path(__file__).parent.parent / "data"
_CREDIT = (
    "AVIRIS Indian Pines, by Baumgardner, Biehl and Landgrebe (2015), doi:10.4231/R7RX991C, "
    "CC BY 3.0."
)


def sample_cube() -> Cube:
    """The bundled scene, Indian Pines: farmland in Indiana, from the airborne sensor AVIRIS.

    Returns
    -------
    Cube
        145 × 145 pixels and 200 bands.

    Examples
    --------
    >>> hsviz.sample_cube().shape
    (200, 145, 145)
    """
    return replace(open_cube(_FOLDER / "indian_pines.hdr"), name="Indian Pines", notes=(_CREDIT,))


def sample_labels() -> Array:
    """The bundled scene's ground reference, by Baumgardner, Biehl and Landgrebe.

    Returns
    -------
    numpy.ndarray
        (145, 145): 16 classes, and 0 for unlabelled pixels.

    Examples
    --------
    >>> int(hsviz.sample_labels().max())
    16
    """
    labels: Array = np.load(_FOLDER / "indian_pines_gt.npy")
    return labels
