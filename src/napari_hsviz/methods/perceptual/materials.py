"""A picture that reads like a photograph: hue is the material, and lightness is the light."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color import spaces
from napari_hsviz.compute import Backend
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.compute.threads import in_parallel
from napari_hsviz.mapping.declaration import Fit, Method, Option
from napari_hsviz.mapping.steps import Affine
from napari_hsviz.methods.perceptual.batches import Batches, signal_axes
from napari_hsviz.methods.perceptual.loss import Batch, Objective
from napari_hsviz.methods.perceptual.network import Network, descend, start
from napari_hsviz.prepare.distances import center_and_spread
from napari_hsviz.prepare.training import Training

_BLACK, _WHITE = 4.0, 82.0  # L*; lighter colors have little room for hue
_REACH = 1.7  # of the chromaticity (a*, b*) / (L* + 16), from one end to the other
_AT_MIDDLE = 70.0  # L* + 16, where the colors are trained
_VIVIDNESS = 64.0
_STEPS = 400
_DISTINCT, _CALM = 1.8, 2.2  # two dimensions need more of both to keep materials apart
_GRAIN = 9.0
_ORIENTATION = np.array([[0, -0.9, 1.6], [0, 1.6, 0.9], [0, 0, 0]])


@dataclass(frozen=True, eq=False)
class Shade(Network):
    """The network gives a chromaticity, gray at the origin; the last coordinate is L*."""

    kind = "shade"

    def __call__(self, points: Array, backend: Backend) -> Array:
        shapes = points[:, :-1]
        hues = super().__call__(shapes, backend) - super().__call__(0 * shapes[:1], backend)
        lightness = np.clip(points[:, -1:], 0, 100)
        lab = _REACH * hues * np.minimum(lightness + 16, 2.5 * lightness)  # black has no hue
        lab[:, :1] = lightness
        # Towards the gray of the same luminance: clipping would change hue and lightness.
        linear = spaces.lab_to_linear(lab)
        gray = (linear @ spaces.RGB_TO_RELATIVE[1].astype(linear.dtype))[:, None]
        tint = linear - gray
        room = np.where(tint > 0, 1 - gray, gray) / np.maximum(np.abs(tint), 1e-9)
        return spaces.encode(gray + np.clip(room.min(axis=1, keepdims=True), 0, 1) * tint)

    def outputs(self, inputs: int) -> int:
        return super().outputs(inputs - 1)


@dataclass(frozen=True, eq=False)
class _Hues(Objective):
    """The loss of `perceptual`, in the plane of chromaticities."""

    def _shown(self, logits: Array) -> tuple[Array, Callable[[Array], Array]]:
        scale = np.array([[0], [1], [1]], logits.dtype) * (_REACH * _AT_MIDDLE / 2)
        squashed = np.tanh(0.5 * logits)
        return scale * squashed, lambda by_lab: by_lab * scale * 0.5 * (1 - squashed * squashed)

    def _looks(self, lab: Array, batch: Batch, gradient: Array, weight: float) -> float:
        """The mean color is gray."""
        count = len(batch.brightness)
        mean = lab[:, :count].mean(axis=1, keepdims=True) / 50
        gradient[:, :count] += weight * 2 * mean / 50 / count
        return weight * float(np.vdot(mean, mean))


def _fit(training: Training, detail: float) -> Fit:
    space = training.space
    assert space.light is not None
    # In units of the mean distance between shapes, from the neutral one.
    scale = center_and_spread(training.points[:, :-1])[1]
    scale = 1 / max(scale, 1e-3)
    neutral = space.center[:-1] / space.spread
    shapes = replace(
        training,
        points=training.points[:, :-1] * scale,
        scene_noise=None,
        read_differences=lambda: training.differences[:, :-1] * scale,
        outliers=None,
        find_background=lambda: None,  # lightness is not trained, and already makes it black
    )
    in_parallel(lambda: shapes.noise, lambda: shapes.principal)
    batches = Batches(shapes)
    objective = _Hues(_vividness(shapes), _DISTINCT * detail, None, calm=_CALM)
    layers = descend(objective, start(batches, _ORIENTATION), batches, _STEPS)
    matrix = np.zeros((len(space.center), batches.axes.shape[1] + 1))
    matrix[:-1, :-1] = scale * batches.axes
    matrix[-1, -1] = (_WHITE - _BLACK) * space.spread / space.light.levels[-1]
    shift = np.r_[neutral, space.center[-1] / space.spread] @ matrix
    shift[-1] += _BLACK
    return Fit((Affine(matrix, shift), Shade(*layers, batches.radius)))


def _vividness(shapes: Training) -> float:
    """Less where shapes are mostly noise, as in a scene of one material."""
    axes = signal_axes(shapes)[:, :2]
    own = np.sqrt(2) * np.linalg.norm(axes * shapes.noise.deviation[:, None])
    grain = min(own, np.median(row_lengths(shapes.differences[:4096] @ axes)))
    signal = center_and_spread(shapes.points[:2048] @ axes)[1]
    return float(np.clip(np.round(_GRAIN * signal / (grain + 1e-9)), 5, _VIVIDNESS))


MATERIALS = Method(
    "materials",
    "perceptual",
    "Hue is the material and lightness is the light, as in a photograph. For scenes with shading.",
    "napari-hsviz",
    _fit,
    (
        Option(
            "detail",
            0.3,
            "From 0, hues that follow shapes most closely, to 1, the most distinct materials.",
            "float",
            0,
            1,
            slider=True,
        ),
    ),
    _shaded=True,
)
