"""What `perceptual` minimizes, as a function of the network's weights, with its gradient."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color import spaces
from napari_hsviz.compute import Layers

# The weights of the terms; that of the correlation is 1. docs/perceptual.md says what each is for.
_CONTRAST = 3.0
_MATERIALS = 9.0  # this and the next two grow with `detail`
_RARE = 3.3
_GRAIN = 2.0
_BRIGHTNESS = 0.05  # this and the next three are the looks
_MIDDLE = 0.1
_RED_GREEN = 0.05
_FACES = 0.01
_LEAST_LOOKS = 0.25  # their share at detail 0, where distances come first
_FULL_LOOKS_FROM = 0.3

# A dichromat's colors lie in a plane, with less room for both contrast and materials.
_IN_TWO_DIMENSIONS = np.array([1, 0.2, 0.5, 0.5])

MIDDLE = 55.0
_REACH = 96.0  # (1 − d / 96)⁸ is close to exp(−d / 12)
_LIGHTNESS_SHARE = 0.33  # of the contrast
_FREE_LOGIT = 2.0


@dataclass(frozen=True, eq=False)
class Batch:
    """Inputs are a fair sample, then rare spectra, then the pixels beside the first few."""

    inputs: Array
    spectral: Array  # distances from the fair and rare points to the fair ones
    material: Array
    brightness: Array  # the fair points' first principal component, standardized


@dataclass(frozen=True, eq=False)
class Objective:
    """The loss for one choice of the user's options."""

    contrast: float
    detail: float
    vision: Array | None
    middle: float = MIDDLE  # the mean lightness
    insistence: float = 1.0  # on the contrast, where noise pulls against it

    def __call__(self, layers: Layers, batch: Batch) -> tuple[float, Layers]:
        """The loss and its gradient, in the precision of the weights."""
        inputs = batch.inputs
        hidden = np.tanh(inputs @ layers.inner + layers.bias)
        logits = (inputs @ layers.direct + hidden @ layers.outer + layers.shift).T.copy()
        lab, pull_back = self._shown(logits)

        looks = _LEAST_LOOKS + (1 - _LEAST_LOOKS) * min(1, self.detail / _FULL_LOOKS_FROM)
        by_lab = np.zeros_like(lab)
        loss = self._pairs(lab, batch, by_lab) + self._grain(lab, batch, by_lab)
        loss += self._looks(lab, batch, by_lab, looks)
        # Near the gamut's faces the sigmoid flattens, and differences vanish.
        beyond = logits - np.minimum(np.maximum(logits, -_FREE_LOGIT), _FREE_LOGIT)
        weight = looks * _FACES / beyond.size
        loss += weight * float(np.vdot(beyond, beyond))

        by_logits = (pull_back(by_lab) + 2 * weight * beyond).T
        by_inner = by_logits @ layers.outer.T * (1 - hidden * hidden)
        ones = np.ones(len(inputs), inputs.dtype)
        return loss, Layers(
            inputs.T @ by_logits,
            inputs.T @ by_inner,
            ones @ by_inner,
            hidden.T @ by_logits,
            ones @ by_logits,
        )

    def _shown(self, logits: Array) -> tuple[Array, Callable[[Array], Array]]:
        return _shown(logits, self.vision)

    def _pairs(self, lab: Array, batch: Batch, gradient: Array) -> float:
        """Faithful distances, the contrast asked for, and no shared color for other materials."""
        from napari_hsviz.compute.color_loss import pair_loss

        rare = _RARE * min(self.detail, _FULL_LOOKS_FROM)
        weights = np.array([1, _CONTRAST * self.insistence, _MATERIALS * self.detail, rare])
        if self.vision is not None:
            weights *= _IN_TWO_DIMENSIONS
        reach = min(_REACH, 1.5 * self.contrast)  # or a calm picture would trade distances away
        return pair_loss(
            lab, batch.spectral, batch.material, self.contrast, weights, reach, gradient
        )

    def _grain(self, lab: Array, batch: Batch, gradient: Array) -> float:
        """Neighbors in the image should look alike, or noise would pass for materials."""
        first = len(batch.spectral)
        count = lab.shape[1] - first
        gaps = lab[:, first:] - lab[:, :count]
        sizes = np.sqrt((gaps * gaps).sum(axis=0) + 4)  # linear, so that real edges cost little
        weight: float = _GRAIN * self.detail / self.contrast / count
        gaps *= weight / sizes
        gradient[:, first:] += gaps
        gradient[:, :count] -= gaps
        return weight * float(sizes.sum())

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


def _shown(logits: Array, vision: Array | None) -> tuple[Array, Callable[[Array], Array]]:
    """CIELAB of (3, n) logits, and the function that takes a gradient back through that."""
    dtype = logits.dtype
    srgb = 0.5 + 0.5 * np.tanh(0.5 * logits)
    base = (srgb + 0.055) / 1.055
    power = base**1.4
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
    roots = np.cbrt(held)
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
