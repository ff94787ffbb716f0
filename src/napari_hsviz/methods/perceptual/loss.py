"""What `perceptual` minimizes, as a function of the network's weights, with its gradient.

For a pair of pixels, d is the CIELAB distance, r the spectral distance, q the distance in the
components that tell materials apart, and f = (1 − d / reach)⁸, which is 1 for equal colors.

- 1 − corr(d, r): faithful distances.
- (mean d / mean r / contrast − 1)²: the contrast asked for.
- Σ qf / Σ q: different materials do not share a color; and again for the most isolated spectra.
- The mean d of neighbors in the image, over the contrast: noise does not pass for materials.
- The mean color of empty background, if the scene has any, is near black.
- The looks: bright stays bright, the whole is neither dark, pale nor garish, and colors keep off
  the gamut's faces, where differences vanish.

With `vision`, colors first pass through the matrices of Machado, Oliveira and Fernandes (2009).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color import spaces
from napari_hsviz.compute import Layers

# The weights of the terms; that of the correlation is 1.
_CONTRAST = 3.0
_MATERIALS = 8.0  # this and the next two grow with `detail`
_RARE = 3.3
_GRAIN = 2.0
_BACKGROUND = 0.25
_BRIGHTNESS = 0.05  # this and the next three are the looks
_MIDDLE = 0.1
_RED_GREEN = 0.05
_FACES = 0.01
_LEAST_LOOKS = 0.25  # their share at detail 0, where distances come first
_FULL_LOOKS_FROM = 0.3

# A dichromat's colors lie in a plane, with less room for both contrast and materials.
_IN_TWO_DIMENSIONS = np.array([1, 0.2, 0.5, 0.5])

MIDDLE = 55.0
_NEAR_BLACK = (
    10.0  # in CIELAB units; colors hardly differ closer to black, so faint signal would go
)
_REACH = 96.0  # (1 − d / 96)⁸ is close to exp(−d / 12)
_LIGHTNESS_SHARE = 0.33  # of the contrast
_FREE_LOGIT = 2.0
_EVEN = 1e-3  # keeps the correlation calm when all distances are about equal
_SOFT = 2e-2  # keeps the gradient of a distance finite at zero
_SQUARING = np.diag([-2.0, -2, -2, 1, 1])[[0, 1, 2, 4, 3]]


@dataclass(frozen=True, eq=False)
class Batch:
    """Inputs are two fair samples, then rare spectra, then the pixels beside the first few.

    Distances run from the second sample, and from the rare spectra, to the first.
    """

    inputs: Array  # a point in each column
    spectral: Array  # less their mean, and without the rare spectra
    spectral_moments: tuple[float, float]  # their mean and variance
    material: Array  # they sum to 1 among the fair pairs, and to 1 among the rare ones
    brightness: Array  # the fair points' first principal component, standardized
    background: Array | None = None  # the indices of the fair points that are empty background

    @classmethod
    def of(
        cls,
        inputs: Array,
        spectral: Array,
        material: Array,
        brightness: Array,
        background: Array | None = None,
    ) -> Batch:
        fair, mean = len(spectral), spectral.mean()
        parts = material[:fair], material[fair:]
        shares = np.concatenate([part / (part.sum() + 1e-9) for part in parts])
        brightness = brightness - brightness.mean()
        brightness /= brightness.std() + 1e-6
        moments = float(mean) + 1e-9, float(spectral.var() + _EVEN * mean**2) + 1e-9
        return cls(inputs.T.copy(), spectral - mean, moments, shares, brightness, background)

    def correlation_with(self, points: Array) -> float:
        """Between the spectral distances and those of points, one in each column like `inputs`."""
        second, first = self.spectral.shape
        gaps = points[:, first : first + second, None] - points[:, None, :first]
        distances = np.linalg.norm(gaps, axis=0)
        distances -= distances.mean()
        scale = np.linalg.norm(distances) * np.linalg.norm(self.spectral)
        return float(np.vdot(distances, self.spectral) / (scale or 1))


@dataclass(frozen=True, eq=False)
class Objective:
    """The loss for one choice of the user's options."""

    contrast: float
    detail: float
    vision: Array | None
    middle: float = MIDDLE  # the mean lightness
    insistence: float = 1.0  # on the contrast, where noise pulls against it
    calm: float = 1.0  # how much more it counts that neighbors look alike
    fidelity: float = 1.0  # how much more it counts that distances are faithful

    def __call__(self, layers: Layers, batch: Batch) -> tuple[float, Layers]:
        """The loss and its gradient, in the precision of the weights."""
        inputs = batch.inputs
        hidden, logits = _forward(layers, inputs)
        lab, pull_back = self._shown(logits)

        looks = _LEAST_LOOKS + (1 - _LEAST_LOOKS) * min(1, self.detail / _FULL_LOOKS_FROM)
        by_lab = np.zeros_like(lab)
        loss = self._pairs(lab, batch, by_lab) + self._grain(lab, batch, by_lab)
        loss += self._looks(lab, batch, by_lab, looks)
        loss += self._background(lab, batch, by_lab)
        # Near the gamut's faces the sigmoid flattens, and differences vanish.
        beyond = logits - np.minimum(np.maximum(logits, -_FREE_LOGIT), _FREE_LOGIT)
        weight = looks * _FACES / beyond.size
        loss += weight * float(np.vdot(beyond, beyond))

        by_logits = pull_back(by_lab) + 2 * weight * beyond
        by_outer, by_inner = hidden @ by_logits.T, layers.outer @ by_logits
        hidden *= hidden
        by_inner *= np.subtract(1, hidden, out=hidden)
        return loss, Layers(
            inputs @ by_logits.T,
            inputs @ by_inner.T,
            np.einsum("ij->i", by_inner),
            by_outer,
            np.einsum("ij->i", by_logits),
        )

    def correlation(self, layers: Layers, batch: Batch) -> float:
        """Between the batch's spectral distances and those of its colors."""
        lab = self._shown(_forward(layers, batch.inputs)[1])[0]
        return batch.correlation_with(lab)

    def _shown(self, logits: Array) -> tuple[Array, Callable[[Array], Array]]:
        return _shown(logits, self.vision)

    def _pairs(self, lab: Array, batch: Batch, gradient: Array) -> float:
        """Faithful distances, the contrast asked for, and no shared color for other materials."""
        weights = np.array(
            [self.fidelity, _CONTRAST * self.insistence, _MATERIALS * self.detail, 0]
        )
        weights[3] = _RARE * min(self.detail, _FULL_LOOKS_FROM)
        if self.vision is not None:
            weights *= _IN_TWO_DIMENSIONS
        faithful, vivid, distinct, rare = weights.tolist()
        (rows, columns), fair = batch.material.shape, len(batch.spectral)
        # Each color, its square and 1, from which one product gives all squared distances.
        lifted = np.ones((5, columns + rows), lab.dtype)
        lifted[:3] = lab[:, : columns + rows]
        lifted[0] -= MIDDLE
        lifted[4] = np.square(lifted[:3]).sum(axis=0) + _SOFT / 2
        first, second = lifted[:, :columns], lifted[:, columns:]
        shown = second.T @ (_SQUARING.astype(lab.dtype) @ first)
        np.sqrt(np.abs(shown, out=shown), out=shown)

        # (1 − d / reach)⁸ is an exponential that takes only products.
        reach = min(_REACH, 1.5 * self.contrast)  # or a calm picture would trade distances away
        near = reach - shown
        np.maximum(near, 0, out=near)
        square = near * near
        slopes = square * square
        for factor in (square, near, batch.material):
            slopes *= factor
        slopes[:fair] *= -8 * distinct / reach**8
        slopes[fair:] *= -8 * rare / reach**8
        loss = float(np.vdot(slopes, near)) / -8

        common, count = shown[:fair], batch.spectral.size
        mean_r, var_r = batch.spectral_moments
        mean = float(np.einsum("ij->", common)) / count
        variance = float(np.vdot(common, common)) / count * (1 + _EVEN) - mean**2 + 1e-6
        spread = math.sqrt(variance * var_r)
        correlation = float(np.vdot(common, batch.spectral)) / count / spread
        excess = mean / mean_r / self.contrast - 1
        loss += faithful * (1 - correlation) + vivid * excess**2
        by_d = faithful * correlation / variance / count
        slopes[:fair] += batch.spectral * (-faithful / spread / count)
        slopes[:fair] += 2 * vivid * excess / mean_r / self.contrast / count - by_d * mean
        slopes /= shown
        slopes[:fair] += by_d * (1 + _EVEN)

        pulls = np.concatenate([second[:4] @ slopes, first[:4] @ slopes.T], axis=1)
        gradient[:, : columns + rows] += lifted[:3] * pulls[3] - pulls[:3]
        return float(loss)

    def _grain(self, lab: Array, batch: Batch, gradient: Array) -> float:
        """Neighbors in the image should look alike, or noise would pass for materials."""
        first = sum(batch.material.shape)
        count = lab.shape[1] - first
        gaps = lab[:, first:] - lab[:, :count]
        sizes = np.sqrt((gaps * gaps).sum(axis=0) + 4)  # linear, so that real edges cost little
        weight: float = _GRAIN * self.calm * self.detail / self.contrast / max(count, 1)
        gaps *= weight / sizes
        gradient[:, first:] += gaps
        gradient[:, :count] -= gaps
        return weight * float(sizes.sum())

    def _background(self, lab: Array, batch: Batch, gradient: Array) -> float:
        """Empty background is near black."""
        if batch.background is None or not len(batch.background):
            return 0.0
        color = lab[:, batch.background].mean(axis=1, keepdims=True)
        from_black = max(float(np.linalg.norm(color)), _NEAR_BLACK)
        excess = (from_black - _NEAR_BLACK) / 50
        slope = _BACKGROUND * 2 * excess / 50 / len(batch.background)
        gradient[:, batch.background] += slope * color / from_black
        return _BACKGROUND * excess**2

    def _looks(self, lab: Array, batch: Batch, gradient: Array, weight: float) -> float:
        """Bright stays bright, and the whole is neither dark, pale nor garish."""
        count = len(batch.brightness)
        lightness, red_green = lab[0, :count], lab[1, :count]
        wanted = _LIGHTNESS_SHARE * self.contrast
        shortfall = max(0.0, 1 - float(lightness @ batch.brightness) / count / wanted)
        if shortfall:
            gradient[0, :count] -= weight * _BRIGHTNESS / wanted / count * batch.brightness
        off_center = (float(lightness.sum()) / count - self.middle) / 50
        gradient[0, :count] += weight * _MIDDLE * 2 * off_center / 50 / count
        garish = float(red_green @ red_green) / count / 50**2
        gradient[1, :count] += weight * _RED_GREEN * 2 / count / 50**2 * red_green
        return weight * (_BRIGHTNESS * shortfall + _MIDDLE * off_center**2 + _RED_GREEN * garish)


def _forward(layers: Layers, inputs: Array) -> tuple[Array, Array]:
    """The hidden layer, and the logits of sRGB."""
    hidden = layers.inner.T @ inputs
    hidden += layers.bias[:, None]
    np.tanh(hidden, out=hidden)
    return hidden, layers.direct.T @ inputs + layers.outer.T @ hidden + layers.shift[:, None]


def _shown(logits: Array, vision: Array | None) -> tuple[Array, Callable[[Array], Array]]:
    """CIELAB of (3, n) logits, and the function that takes a gradient back through that."""
    dtype = logits.dtype
    srgb = 0.5 + 0.5 * np.tanh(0.5 * logits)
    base = (srgb + 0.055) / 1.055
    power = np.exp(1.4 * np.log(base))  # these two are vectorized, and powers are not
    curved = srgb > 0.04045
    linear = np.where(curved, power * base, srgb / 12.92)
    by_logit = np.where(curved, 2.4 / 1.055 * power, 1 / 12.92) * srgb * (1 - srgb)
    if vision is not None:
        vision = vision.astype(dtype)
        seen = vision @ linear
        linear = np.clip(seen, 0, 1)
    mixing, opposing = spaces.RGB_TO_RELATIVE.astype(dtype), spaces.ROOTS_TO_LAB.astype(dtype)
    relative = mixing @ linear
    # Below the knee, CIELAB continues along the cube root's tangent there.
    held = np.maximum(relative, spaces.KNEE**3)
    roots = np.exp(np.log(held) / 3)
    slope = 1 / (3 * roots * roots)
    lab = opposing @ (roots + slope * (relative - held))
    lab[0] -= 16

    def pull_back(by_lab: Array) -> Array:
        by_linear = mixing.T @ (opposing.T @ by_lab * slope)
        if vision is not None:
            by_linear = vision.T @ (by_linear * (seen == linear))
        gradient: Array = by_linear * by_logit
        return gradient

    return lab, pull_back
