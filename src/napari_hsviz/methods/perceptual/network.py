"""The small network of `perceptual` and `materials`, and how it is trained."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend, Layers
from napari_hsviz.mapping.steps import Step
from napari_hsviz.methods.perceptual.batches import Batches
from napari_hsviz.methods.perceptual.loss import Objective
from napari_hsviz.prepare.distances import pulled_in

_HIDDEN = 32
_STEPS = 200
_RATE = 0.065
_CALM = 1e-4  # weaker gradients are not scaled up, or rounding could steer the descent


@dataclass(frozen=True, eq=False)
class Network(Step):
    """Inputs, held within `radius`, through a linear and a tanh layer and a sigmoid to sRGB."""

    kind = "network"
    shapes: ClassVar = {
        "direct": "in 3",
        "inner": "in hidden",
        "bias": "hidden",
        "outer": "hidden 3",
        "shift": "3",
    }
    direct: Array
    inner: Array
    bias: Array
    outer: Array
    shift: Array
    radius: float

    def __call__(self, points: Array, backend: Backend) -> Array:
        layers = Layers(self.direct, self.inner, self.bias, self.outer, self.shift)
        return backend.network(pulled_in(points.copy("K"), self.radius), layers)


def start(batches: Batches, orientation: Array) -> Layers:
    """The same for every seed, which keeps colors recognizable from fit to fit."""
    rng, size = np.random.default_rng(0), batches.axes.shape[1]
    direct = np.zeros((size, 3))
    direct[batches.first_principal :][:3] = orientation
    inner, bias = rng.normal(0, 0.7, (size, _HIDDEN)), rng.normal(0, 0.5, _HIDDEN)
    return Layers(direct, inner, bias, np.zeros((_HIDDEN, 3)), np.zeros(3))


def descend(objective: Objective, start: Layers, batches: Batches, steps: int = _STEPS) -> Layers:
    """Adam, with a short warm-up and a cosine decay."""
    flat = np.concatenate([part.ravel() for part in start]).astype(np.float32)
    views = np.split(flat, np.cumsum([part.size for part in start])[:-1])
    layers = Layers(*(view.reshape(part.shape) for view, part in zip(views, start, strict=True)))
    mean, square = np.zeros_like(flat), np.zeros_like(flat)
    for step, batch in zip(range(1, steps + 1), batches, strict=False):
        if step % 25 == 0:
            progress.report("Optimizing colors", step / steps)
        slope = np.concatenate([part.ravel() for part in objective(layers, batch)[1]])
        mean += 0.1 * (slope - mean)
        square += 0.01 * (slope * slope - square)
        rate = _RATE * min(1, step / 20) * (1 + math.cos(math.pi * step / steps)) / 2
        flat -= rate / (1 - 0.9**step) * mean / (np.sqrt(square / (1 - 0.99**step)) + _CALM)
    return layers
