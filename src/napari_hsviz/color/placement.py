"""Where to put a cloud of three coordinates. Each function returns ``(matrix, shift)``."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import clipped

_TRIAL_POINTS = 512
_FLAT = 1e-5  # an axis this narrow beside the widest holds only rounding
_BLUE_TO_YELLOW = np.array([[0.6, 0, 0.8], [0, -1, 0], [0.8, 0, -0.6]])


def stretch(coordinates: Array, tails: float) -> tuple[Array, Array]:
    """Each axis onto 0 to 1, with `tails` percent saturated at each end."""
    low, high = _ends(coordinates, tails)
    width = high - low
    gain = np.divide(1, width, out=np.zeros_like(width), where=width > _FLAT * width.max())
    return np.diag(gain), 0.5 - gain * (low + high) / 2


def _ends(coordinates: Array, tails: float) -> tuple[Array, Array]:
    """Percentiles, or the extremes on an axis where nearly all points coincide."""
    levels: Array = np.percentile(coordinates, [0, tails, 100 - tails, 100], axis=0)
    least, low, high, most = levels[0], levels[1], levels[2], levels[3]
    narrow = high - low <= _FLAT * (most - least)
    return np.where(narrow, least, low), np.where(narrow, most, high)


def widest_axes(coordinates: Array, guide: Array) -> Array:
    """The cloud's principal axes, widest first, each pointing the way that `guide`'s does."""
    centered = coordinates - coordinates.mean(axis=0)
    axes: Array = np.linalg.eigh(centered.T @ centered)[1][:, ::-1]
    agreement = np.sum((centered @ axes) * guide[:, : len(axes)], axis=0)
    return axes * np.where(agreement < 0, -1, 1)


def hue_turn(angle: float) -> Array:
    """A rotation about the L* axis, for row vectors."""
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])


def clipping_loss(lab: Array) -> Array:
    """Mean squared distance by which clipping to sRGB moves the points of each cloud."""
    shown = clipped(lab)
    loss: Array = np.square(shown - lab).sum(axis=-1).mean(axis=-1)
    return loss


def lightness_first(coordinates: Array, guide: Array) -> tuple[Array, Array]:
    """Najim's color step: the widest axis fills L* with 1% tails; a* and b* share its scale.

    The thesis leaves the hue open, so it is turned to where the gamut clips least.
    """
    axes = widest_axes(coordinates, guide)
    turned = coordinates @ axes
    low, high = _ends(turned[:, :1], 1)
    scale = 100 / max(float(high[0] - low[0]), 1e-30)
    origin = np.array([low[0], *turned[:, 1:].mean(axis=0)])
    lab = (turned[:_TRIAL_POINTS] - origin) * scale
    turns = np.stack([hue_turn(angle) for angle in np.radians(np.arange(0, 360, 15))])
    turn = turns[first_best(-clipping_loss(lab @ turns))]
    return scale * axes @ turn, -scale * origin @ turn


def first_best(merits: Array) -> int:
    """The first of the best, counting near ties as ties so that rounding cannot decide."""
    return int(np.argmax(merits >= merits.max() - 1e-4 * np.ptp(merits) - 1e-9))


def rigid_motion(moving: Array, fixed: Array, weights: Array) -> tuple[Array, Array]:
    """The rotation or reflection and the shift that bring `moving` closest to `fixed`."""
    source, target = (np.average(points, axis=0, weights=weights) for points in (moving, fixed))
    left, _, right = np.linalg.svd((weights[:, None] * (moving - source)).T @ (fixed - target))
    return left @ right, target - source @ left @ right


def inside_gamut(coordinates: Array, guide: Array, tolerance: float) -> tuple[Array, Array]:
    """The largest rigid copy of the cloud that clipping moves by `tolerance` (mean CIELAB).

    It starts with its long axis from dark blue to light yellow, and then alternates between
    clipping and moving the whole cloud towards the clipped one.
    """
    mean = coordinates.mean(axis=0)
    # The far points decide how much is clipped, so all of them take part, at their true weight.
    order = np.argsort(-np.square(coordinates - mean).sum(axis=1), kind="stable")
    far, rest = order[:_TRIAL_POINTS], np.sort(order[_TRIAL_POINTS:])
    cloud = coordinates[np.r_[far, rest[:_TRIAL_POINTS]]] - mean
    weights = np.full((len(cloud), 1), max(1.0, len(rest) / _TRIAL_POINTS))
    weights[: len(far)] = 1
    weights /= weights.sum()
    rotation = widest_axes(coordinates, guide) @ _BLUE_TO_YELLOW
    scale = 30 / max(float(np.sqrt(np.sum(weights * cloud**2))), 1e-30)
    shift = np.array([58.0, 0, 0])
    for step in range(60):
        lab = scale * cloud @ rotation + shift
        pull = clipped(lab) - lab
        loss = np.sum(weights * np.linalg.norm(pull, axis=1, keepdims=True))
        shift = shift + 3 * np.sum(weights * pull, axis=0)
        if step < 40:
            left, _, right = np.linalg.svd(
                (weights * cloud).T @ (lab - shift + pull) + 1e-3 * rotation
            )
            rotation = left @ right
        scale *= np.clip(tolerance / (loss + 1e-9), 0.3, 3) ** 0.08
    return scale * rotation, shift - scale * mean @ rotation
