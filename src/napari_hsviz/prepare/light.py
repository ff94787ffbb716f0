"""Brightness as a coordinate of its own, beside the shape of a spectrum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths

_MEDIAN_LIGHTNESS = 0.6
_TOE = 0.02  # a root is steep at zero, where it would magnify noise
_BRIGHTEST = 1.2


@dataclass(frozen=True, eq=False)
class Light:
    """Lengths from black to white become lightness; below `dark`, shapes fade to `neutral`."""

    levels: Array  # black, white, gamma, dark, and the weight of lightness beside shape
    neutral: Array

    def fits(self, size: int) -> bool:
        """Whether arrays from a file are sound for shapes of this size."""
        is_sized = self.levels.shape == (5,) and self.neutral.shape == (size,)
        return is_sized and bool(self.levels[1] > self.levels[0] and (self.levels[2:] > 0).all())

    def beside(self, shapes: Array, lengths: Array) -> Array:
        """The faded shapes, and last the weighted lightness."""
        black, white, gamma, dark, weight = self.levels.tolist()
        both = np.empty((len(shapes), shapes.shape[1] + 1), shapes.dtype, order="F")
        np.subtract(shapes, self.neutral.astype(shapes.dtype), out=both[:, :-1])
        both[:, :-1] *= _lit(lengths, dark)[:, None]
        lightness = (np.maximum(lengths - black, 0) / (white - black) + _TOE) ** gamma - _TOE**gamma
        lightness /= (1 + _TOE) ** gamma - _TOE**gamma
        # Above white it levels off, so that a glint keeps some order and stays in range.
        over = np.maximum(lightness - 1, 0)
        both[:, -1] = weight * (np.minimum(lightness, 1) + over / (1 + over / (_BRIGHTEST - 1)))
        return both


def _lit(lengths: Array, dark: float) -> Array:
    lit: Array = 1 - 1 / (1 + np.square(lengths / dark))
    return lit


def fit_light(lengths: Array, shapes: Array, steps: Array) -> Light:
    """`steps` are the lengths of the differences to the pixels beside."""
    low, dim, white = np.quantile(lengths, [0.005, 0.2, 0.995])
    white = white if white > low * (1 + 1e-3) else max(lengths.max(), 1.5 * low, 1e-30)
    grain = np.quantile(steps[lengths <= dim], 0.5)
    # An evenly lit scene has nothing black, and its noise must not fill the range of lightness.
    black = max(0, low - max(0.15 * (white - low), 2 * grain))
    median = np.clip((np.median(lengths) - black) / (white - black), 0.01, 0.99)
    gamma = np.clip(np.log(_MEDIAN_LIGHTNESS) / np.log(median), 0.4, 1.1)
    dark = max(1.5 * grain, 0.02 * white)
    lit = _lit(lengths, dark)
    neutral = lit @ shapes / (lit.sum() or 1)
    spread = np.sqrt(np.square(lit * row_lengths(shapes - neutral)).mean())
    # Lightness spans about twice as many CIELAB units as a typical hue lies from gray.
    return Light(np.array([black, white, gamma, dark, 1.8 * max(spread, 1e-3)]), neutral)
