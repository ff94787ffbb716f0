"""Comparing spectra with references: in a range of the axis, and by their absorptions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import shapes_of

FAR_RADIANS = 0.1  # the customary limit of the spectral angle mapper
FEWEST_FOR_ABSORPTIONS = 5  # bands; over fewer, all absorptions have the same shape
LEAST_CORRELATION = 0.6  # between the absorptions of a spectrum and those of its reference
_PLAIN_DEPTH = 0.05  # a shallower absorption may be lost in the calibration of an image


@dataclass(frozen=True)
class Matching:
    """How a spectrum is compared with references. By default, by the angle over all bands."""

    within: tuple[float, float] | None = None  # in the unit of the cube's axis
    by_absorptions: bool = False


def checked_range(within: Any) -> tuple[float, float] | None:
    if within is None:
        return None
    try:
        low, high = sorted(map(float, [] if isinstance(within, str) else within))
    except (TypeError, ValueError):
        raise InputError(f"a range must be two numbers, not {within!r:.60}") from None
    return low, high


def bands_within(positions: Array, within: tuple[float, float] | None) -> Array:
    """Which of these usable bands lie in the range; all of them without one."""
    if within is None:
        return np.ones(len(positions), bool)
    inside: Array = (positions >= within[0]) & (positions <= within[1])
    if not inside.any():
        raise InputError("the cube has no usable band from {:g} to {:g}".format(*within))
    return inside


def absorptions_of(spectra: Array, positions: Array) -> Array:
    """Continuum-removed rows, centered and of length 1, so that products are correlations."""
    removed = shapes_of(spectra, "continuum", positions)
    removed -= removed.mean(axis=1, keepdims=True)
    lengths = row_lengths(removed)[:, None]
    return np.asarray(removed / np.where(lengths > 0, lengths, 1))


def absorption_correlation(first: Array, second: Array, positions: Array) -> float:
    """The correlation of two spectra's absorptions; NaN if they share too few bands."""
    shared = np.isfinite(first) & np.isfinite(second)
    if shared.sum() < FEWEST_FOR_ABSORPTIONS:
        return np.nan
    shapes = absorptions_of(np.array([first[shared], second[shared]]), positions[shared])
    return float(np.clip(shapes[0] @ shapes[1], -1, 1))


def differ_in_absorptions(spectrum: Array, reference: Array, positions: Array) -> bool:
    """Whether one of the two has plain absorptions that the other does not have.

    The spectral angle mostly follows the overall slope, so it is small for many wrong materials.
    """
    shared = np.isfinite(spectrum) & np.isfinite(reference)
    if shared.sum() < FEWEST_FOR_ABSORPTIONS:
        return False
    pair = np.array([spectrum[shared], reference[shared]])
    own, other = 1 - shapes_of(pair, "continuum", positions[shared]).min(axis=1)
    depth = max(own / 2, other)  # an image's spectrum also has dips from noise and the atmosphere
    correlation = absorption_correlation(spectrum, reference, positions)
    return bool(depth > _PLAIN_DEPTH and correlation < LEAST_CORRELATION)
