"""How people see: the CIE observer and color vision deficiencies, from colour-science."""

from __future__ import annotations

import warnings
from functools import cache
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError

_DEFICIENCIES = {
    "deuteranopia": "Deuteranomaly",
    "protanopia": "Protanomaly",
    "tritanopia": "Tritanomaly",
}
VISIONS = ("normal", *_DEFICIENCIES)


@cache
def _colour() -> Any:
    """colour-science, without the print options and warning filters that its import sets."""
    with np.printoptions(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import colour
    return colour


def vision_matrix(vision: str | None) -> Array | None:
    """What a dichromat sees of linear sRGB (Machado, Oliveira and Fernandes, 2009), or None."""
    if vision is None or vision == "normal":
        return None
    if vision not in VISIONS:
        raise InputError(f"unknown vision {vision!r}; choose from {', '.join(VISIONS)}")
    return np.array(_colour().blindness.CVD_MATRICES_MACHADO2010[_DEFICIENCIES[vision]][1.0])


def matching_functions(nanometers: Array) -> Array:
    """The CIE 1931 2° observer as (wavelengths, XYZ); zero outside the visible."""
    table = _colour().MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]
    curves = [np.interp(nanometers, table.wavelengths, curve, 0, 0) for curve in table.values.T]
    return np.stack(curves, axis=1)


def daylight(nanometers: Array) -> Array:
    """The relative power of illuminant D65."""
    table = _colour().SDS_ILLUMINANTS["D65"]
    power: Array = np.interp(nanometers, table.wavelengths, table.values)
    return power


def spectral_locus() -> Array:
    """CIE xy of the pure colors from 380 to 700 nm: the outline of the chromaticity diagram."""
    xyz = matching_functions(np.arange(380.0, 701))
    xy: Array = xyz[:, :2] / xyz.sum(axis=1, keepdims=True)
    return xy
