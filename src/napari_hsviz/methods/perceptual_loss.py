"""What `perceptual` minimizes, as a function of the network's weights, with its gradient."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color import spaces
from napari_hsviz.compute import Layers

P = dict(
    reach=96.0,
    mat=10.0,
    rare=1.0,
    con=3.0,
    light=0.05,
    share=0.33,
    edge=0.01,
    mid=0.1,
    hue=0.0,
    lim=2.0,
    base=0.3,
)


@dataclass(frozen=True, eq=False)
class Batch:
    """The first `common` points are a fair sample; the rest are rare spectra."""

    inputs: Array
    spectral: Array  # distances from every point to the common ones
    material: Array
    guide: Array  # the common points' first two principal components, standardized
    common: int


@dataclass(frozen=True, eq=False)
class Objective:
    """The loss for one choice of the user's options."""

    contrast: float
    detail: float
    vision: Array | None

    def __call__(self, layers: Layers, batch: Batch) -> tuple[float, Layers]:
        """The loss and its gradient, in the precision of the weights."""
        from napari_hsviz.compute.color_loss import pair_loss

        inputs = batch.inputs
        hidden = np.tanh(inputs @ layers.inner + layers.bias)
        logits = (inputs @ layers.direct + hidden @ layers.outer + layers.shift).T.copy()
        lab, pull_back = _shown(logits, self.vision)

        by_lab = np.empty_like(lab)
        weights = np.array(
            [1, P["con"], P["mat"] * self.detail, P["rare"] * min(1, self.detail / 0.3)]
        )
        loss = pair_loss(
            lab,
            batch.spectral,
            batch.material,
            batch.common,
            self.contrast,
            weights,
            P["reach"],
            by_lab,
        )
        care = P["base"] + (1 - P["base"]) * min(1, self.detail / 0.3)
        loss += self._looks(lab[:, : batch.common], batch.guide, by_lab[:, : batch.common], care)
        # Near the gamut's faces the sigmoid flattens, and differences vanish.
        beyond = logits - np.clip(logits, -P["lim"], P["lim"])
        weight = care * P["edge"] / beyond.size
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

    def _looks(self, lab: Array, guide: Array, gradient: Array, care: float) -> float:
        """Bright stays bright, and the whole is neither dark nor pale. Adds to `gradient`."""
        count = lab.shape[1]
        wanted = P["share"] * self.contrast
        shortfall = max(0.0, 1 - float(lab[0] @ guide[:, 0]) / count / wanted)
        off_center = (float(lab[0].sum()) / count - 55) / 50
        gradient[0] += care * 2 * P["mid"] * off_center / 50 / count
        if shortfall:
            gradient[0] -= care * P["light"] / wanted / count * guide[:, 0]
        return care * (P["light"] * shortfall + P["mid"] * off_center**2)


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
