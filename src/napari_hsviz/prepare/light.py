"""Brightness as a coordinate of its own, beside the shape of a spectrum."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths

_MEDIAN_LIGHTNESS = 0.6  # as in a well-exposed photograph
_TOE = 0.02  # a root is steep at zero, where it would magnify noise
_BRIGHTEST = 1.2  # the lightness that a glint approaches, where white is 1
_BLACK_QUANTILE, _WHITE_QUANTILE = 0.005, 0.995  # so that a few extreme pixels do not set the range
_DIM_QUANTILE = 0.2  # noise is measured among the pixels below it, where it matters most
# Black lies below the darkest pixels by a share of the range, or by a multiple of the noise.
_BLACK_MARGIN, _BLACK_MARGIN_IN_NOISE = 0.15, 2
_GAMMA_RANGE = (0.4, 1.1)  # a lower gamma would magnify noise, and a higher one would hide shadows
# A spectrum's shape means little below a multiple of the noise, or below a share of white.
_DARK_IN_NOISE, _DARK_SHARE = 1.5, 0.02
_LIGHTNESS_WEIGHT = 1.8  # lightness spans about twice the CIELAB distance from a hue to gray


@dataclass(frozen=True, eq=False)
class Light:
    """Lengths from black to white become lightness; below `dark`, shapes fade to `neutral`."""

    levels: Array  # black, white, gamma, dark, and the weight of lightness beside shape
    neutral: Array

    def fits(self, size: int) -> bool:
        """Whether arrays from a file are sound for shapes of this size."""
        is_sized = self.levels.shape == (5,) and self.neutral.shape == (size,)
        return is_sized and bool(self.levels[1] > self.levels[0] and (self.levels[2:] > 0).all())

    def coordinates(self, shapes: Array, lengths: Array) -> Array:
        """The shapes, faded where they are dark, with the weighted lightness as a last column."""
        both = np.empty((len(shapes), shapes.shape[1] + 1), shapes.dtype, order="F")
        np.subtract(shapes, self.neutral.astype(shapes.dtype), out=both[:, :-1])
        both[:, :-1] *= self.shape_weights(lengths)[:, None]
        both[:, -1] = self.lightness(lengths)
        return both

    def shape_weights(self, lengths: Array) -> Array:
        return _shape_weights(lengths, float(self.levels[3]))

    def lightness(self, lengths: Array) -> Array:
        """The last coordinate."""
        black, white, gamma, _, weight = self.levels.tolist()
        lightness = (np.maximum(lengths - black, 0) / (white - black) + _TOE) ** gamma - _TOE**gamma
        lightness /= (1 + _TOE) ** gamma - _TOE**gamma
        # Above white it levels off, so that a glint keeps some order and stays in range.
        over = np.maximum(lightness - 1, 0)
        return np.asarray(
            weight * (np.minimum(lightness, 1) + over / (1 + over / (_BRIGHTEST - 1)))
        )


def _shape_weights(lengths: Array, dark: float) -> Array:
    """From 0 for a spectrum far darker than `dark`, to 1 for one that is far brighter."""
    weights: Array = 1 - 1 / (1 + np.square(lengths / dark))
    return weights


def fit_light(lengths: Array, shapes: Array, steps: Array) -> Light:
    """`steps` are the distances from each pixel to its neighbor."""
    low, dim, white = np.quantile(lengths, [_BLACK_QUANTILE, _DIM_QUANTILE, _WHITE_QUANTILE])
    white = white if white > low * (1 + 1e-3) else max(lengths.max(), 1.5 * low, 1e-30)
    noise = np.quantile(steps[lengths <= dim], 0.5)
    # An evenly lit scene has nothing black, and its noise must not fill the range of lightness.
    black = max(0, low - max(_BLACK_MARGIN * (white - low), _BLACK_MARGIN_IN_NOISE * noise))
    median = np.clip((np.median(lengths) - black) / (white - black), 0.01, 0.99)
    gamma = np.clip(np.log(_MEDIAN_LIGHTNESS) / np.log(median), *_GAMMA_RANGE)
    dark = max(_DARK_IN_NOISE * noise, _DARK_SHARE * white)
    weights = _shape_weights(lengths, dark)
    neutral = weights @ shapes / (weights.sum() or 1)
    spread = np.sqrt(np.square(weights * row_lengths(shapes - neutral)).mean())
    lightness_weight = _LIGHTNESS_WEIGHT * max(spread, 1e-3)
    return Light(np.array([black, white, gamma, dark, lightness_weight]), neutral)
