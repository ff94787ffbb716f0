"""The samples that come with the package: one real scene, and two simulated ones."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.opening import open_cube

_FOLDER = Path(__file__).parent.parent / "data"


class Sample(NamedTuple):
    stem: str  # of its files
    title: str
    note: str


SAMPLES = {
    "indian_pines": Sample(
        "indian_pines",
        "Indian Pines",
        "AVIRIS Indian Pines, by Baumgardner, Biehl and Landgrebe (2015), doi:10.4231/R7RX991C, "
        "CC BY 3.0.",
    ),
    "core": Sample(
        "simulated_core",
        "Simulated drill core",
        "This cube is simulated. Its spectra only resemble those of real minerals.",
    ),
    "raman": Sample(
        "simulated_raman",
        "Simulated Raman map",
        "This cube is simulated. Its spectra only resemble those of real polymers.",
    ),
}


def _sample(name: str) -> Sample:
    if not isinstance(name, str) or name not in SAMPLES:
        raise InputError(f"there is no sample {name!r}; the samples are {', '.join(SAMPLES)}")
    return SAMPLES[name]


def sample_cube(name: str = "indian_pines") -> Cube:
    """Open one of the cubes that come with the package.

    Parameters
    ----------
    name
        "indian_pines" is farmland in Indiana, from the airborne sensor AVIRIS. "core" is a
        simulated drill core in a tray, from 1000 to 2500 nm. "raman" is a simulated Raman map of
        a polymer blend.

    Returns
    -------
    Cube
        145 × 145 pixels of 200 bands, 80 × 160 of 151, or 64 × 64 of 256.

    Raises
    ------
    InputError
        If there is no sample of that name.

    Examples
    --------
    >>> hsviz.sample_cube().shape
    (200, 145, 145)
    >>> hsviz.sample_cube("core").name
    'Simulated drill core'
    """
    sample = _sample(name)
    cube = open_cube(_FOLDER / f"{sample.stem}.hdr")
    return replace(cube, name=sample.title, notes=(sample.note,))


def sample_labels(name: str = "indian_pines") -> Array:
    """The true class of each pixel of a sample.

    Parameters
    ----------
    name
        As for `sample_cube`.

    Returns
    -------
    numpy.ndarray
        (rows, cols). Indian Pines has the 16 classes of Baumgardner, Biehl and Landgrebe, and 0
        for unlabelled pixels. In "core", 1 to 6 are tray, white mica, kaolinite, chlorite, calcite
        and gypsum. In "raman", 1 to 4 are polyethylene, polystyrene, PMMA and calcite.

    Raises
    ------
    InputError
        If there is no sample of that name.

    Examples
    --------
    >>> int(hsviz.sample_labels().max())
    16
    """
    labels: Array = np.load(_FOLDER / f"{_sample(name).stem}_gt.npy")
    return labels
