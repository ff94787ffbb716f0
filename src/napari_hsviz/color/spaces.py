"""Conversions between sRGB, CIELAB (D65), CIE xy and HSV. Channels are on the last axis."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array

JUST_NOTICEABLE = 2.3

# IEC 61966-2-1. Dividing by its own white keeps grays exactly neutral.
RGB_TO_XYZ = np.array(
    [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
)
RGB_TO_RELATIVE = RGB_TO_XYZ / RGB_TO_XYZ.sum(axis=1, keepdims=True)
ROOTS_TO_LAB = np.array([[0.0, 116, 0], [500, -500, 0], [0, 200, -200]])
_RELATIVE_TO_RGB = np.linalg.inv(RGB_TO_RELATIVE)
_LAB_TO_ROOTS = np.linalg.inv(ROOTS_TO_LAB)
_BLACK = np.array([16, 0, 0], np.float32)
KNEE = 6 / 29


def _mixed(values: Array, matrix: Array) -> Array:
    matrix = matrix.astype(np.result_type(values, np.float32))
    # With each channel contiguous, the steps that follow run along the pixels.
    mixed: Array = (matrix @ values.T).T if values.ndim == 2 else values @ matrix.T
    return mixed


def decode(srgb: Array) -> Array:
    """sRGB from 0 to 1, to linear light."""
    return np.where(srgb > 0.04045, ((np.abs(srgb) + 0.055) / 1.055) ** 2.4, srgb / 12.92)


def encode(linear: Array) -> Array:
    """Linear light to sRGB, clipped to the display's range."""
    linear = np.clip(linear, 0, 1)
    curved = np.exp(np.log(np.maximum(linear, 0.0031308)) / 2.4)  # vectorized, unlike a power
    return np.where(linear > 0.0031308, 1.055 * curved - 0.055, 12.92 * linear)


_DECODED = decode(np.arange(256) / 255).astype(np.float32)


def linear_to_lab(linear: Array) -> Array:
    """Linear sRGB to CIELAB."""
    relative = _mixed(linear, RGB_TO_RELATIVE)
    roots = np.exp(np.log(np.maximum(relative, KNEE**3)) / 3)  # vectorized, unlike cbrt
    roots += np.minimum(relative - KNEE**3, 0) / (3 * KNEE**2)
    lab: Array = _mixed(roots, ROOTS_TO_LAB) - _BLACK
    return lab


def lab_to_linear(lab: Array) -> Array:
    """CIELAB to linear sRGB. Colors outside the gamut come out below 0 or above 1."""
    roots = _mixed(lab + _BLACK, _LAB_TO_ROOTS)
    relative = np.where(roots > KNEE, roots * roots * roots, 3 * KNEE**2 * (roots - 4 / 29))
    return _mixed(relative, _RELATIVE_TO_RGB)


def srgb_to_lab(srgb: Array, vision: Array | None = None) -> Array:
    """sRGB, as uint8 or from 0 to 1, to CIELAB; through a color vision matrix if one is given."""
    linear = _DECODED[srgb] if srgb.dtype == np.uint8 else decode(srgb)
    return linear_to_lab(linear if vision is None else np.clip(_mixed(linear, vision), 0, 1))


def lab_to_srgb(lab: Array) -> Array:
    """CIELAB to sRGB from 0 to 1, with each channel clipped."""
    return encode(lab_to_linear(lab))


def clipped(lab: Array) -> Array:
    """The CIELAB colors that the screen shows for these."""
    return linear_to_lab(np.clip(lab_to_linear(lab), 0, 1))


def to_bytes(srgb: Array) -> Array:
    """sRGB from 0 to 1 to 8-bit levels. NaN becomes 0."""
    levels: Array = np.fmin(np.fmax(srgb * 255 + 0.5, 0), 255).astype(np.uint8)
    return levels


def chromaticity(rgb: Array) -> Array:
    """CIE xy of 8-bit sRGB. Black has none, and gets the white point's."""
    xyz = _mixed(_DECODED[rgb] + 1e-9, RGB_TO_XYZ)
    xy: Array = xyz[..., :2] / xyz.sum(axis=-1, keepdims=True)
    return xy


def hsv_to_srgb(turns: Array, saturation: Array, value: Array) -> Array:
    """HSV, with the hue in turns, to sRGB."""
    sector = 6 * turns[..., None] + np.array([5, 3, 1], np.float32)
    sector -= 6 * np.floor(sector / 6)
    ramp = np.clip(np.minimum(sector, 4 - sector), 0, 1)
    srgb: Array = value[..., None] * (1 - saturation[..., None] * ramp)
    return srgb
