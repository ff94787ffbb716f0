"""Our own method: a small network, trained on the colors that the screen will show."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.color.observers import VISIONS, vision_matrix
from napari_hsviz.color.placement import first_best
from napari_hsviz.compute import Backend, Layers
from napari_hsviz.compute.algebra import as_left_factor, as_right_factor, row_lengths
from napari_hsviz.methods.declaration import Fit, Method, Option
from napari_hsviz.methods.perceptual_loss import Batch, Objective
from napari_hsviz.methods.steps import Affine, Step
from napari_hsviz.prepare.distances import center_and_spread, outer_radius, pulled_in
from napari_hsviz.prepare.training import Training

_PRINCIPAL = 8
_MATERIALS = 10
_ODD_DIRECTIONS = 2
_HIDDEN = 32
_STEPS = 500
_RATE = 0.03
_CALM = 1e-4  # weaker gradients are not scaled up, or rounding could steer the descent
_FAIR, _RARE, _BESIDE = 256, 16, 96  # pixels in a batch
# Where the first three components start: dark blue to yellow, red to green, and across both.
_ORIENTATION = np.array([[1.3, 1.3, -0.2], [-1.2, 0.8, 0.4], [0.6, -0.6, 1.5]])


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


def _material_axes(training: Training) -> Array:
    """Minimum noise fraction components, evened out so that weak materials count too."""
    variances, axes = training.noise_fraction
    variances = np.maximum(variances[:_MATERIALS], 1)
    axes = axes[:, :_MATERIALS] * np.sqrt(1 - 1 / variances + 1e-4) / variances**0.25
    scaled: Array = axes / (center_and_spread(training.points[:2048] @ axes)[1] or 1)
    return scaled


def _odd_axes(points: Array, known: Array) -> Array:
    """Towards the points that the known axes miss most: a small target has no component."""
    basis = np.linalg.qr(known)[0]
    rests = row_lengths(points) ** 2 - row_lengths(points @ basis) ** 2
    usual = float(np.percentile(rests, 99))
    axes = np.zeros((len(known), _ODD_DIRECTIONS))
    for i in range(_ODD_DIRECTIONS):
        oddest = rests.argmax()
        if rests[oddest] > max(2 * usual, 1e-2):
            rest = points[oddest] - basis @ (points[oddest] @ basis)
            axes[:, i] = rest / np.linalg.norm(rest)
            basis = np.c_[basis, axes[:, i]]
            rests -= np.square(points @ axes[:, i])
    return axes


class _Distances:
    """Distances between any of the points, as one small product. `rests` add at right angles."""

    def __init__(self, points: Array, squared_rests: Array | float = 0.0) -> None:
        self.left = as_left_factor(points).astype(np.float32, order="C")
        self.right = as_right_factor(points).astype(np.float32, order="C")
        self.left[:, -2] += squared_rests
        self.right[:, -1] += squared_rests

    def __call__(self, some: Array, others: Array) -> Array:
        squared = self.left.take(some, axis=0) @ self.right.take(others, axis=0).T
        distances: Array = np.sqrt(np.abs(squared, out=squared), out=squared)
        return distances


class _Batches:
    """An endless supply of batches from the sample."""

    def __init__(self, training: Training) -> None:
        points, principal = training.points, training.principal[1]
        material = _material_axes(training)
        leading = principal[:, :_PRINCIPAL]
        self.axes = np.c_[material, leading, _odd_axes(points, leading)]
        self.first_principal = material.shape[1]
        inputs = points @ self.axes
        self.radius = outer_radius(inputs)
        self.inputs = pulled_in(inputs, self.radius).astype(np.float32)
        beside = pulled_in(inputs + training.differences @ self.axes, self.radius)
        self.beside = beside.astype(np.float32)
        self.material = _Distances(inputs[:, : self.first_principal])

        kept = points @ principal[:, : training.components_for(0.9999, 30)]
        rests = np.maximum(row_lengths(points) ** 2 - row_lengths(kept) ** 2, 0)
        # The contrast is per mean distance, so that mean is measured on the whole sample.
        squared = row_lengths(kept - np.roll(kept, 1, axis=0)) ** 2 + rests + np.roll(rests, 1)
        mean = float(np.sqrt(squared).mean()) if len(points) > 2048 else 1.0
        self.spectral = _Distances(kept / mean, rests / mean**2)
        self.rare, self.isolation = self._rarest()
        self.rng = training.rng()

    def _rarest(self) -> tuple[Array, Array]:
        """The points furthest from common ones and from each other, and how much each counts."""
        count = len(self.inputs)
        between = _Distances(self.inputs)
        # The second nearest, or a target that is among these by chance would count as common.
        near = between(np.arange(count), np.arange(min(_FAIR, count)))
        gaps = np.partition(near, 1, axis=1)[:, 1]
        chosen, isolation = np.zeros(_RARE, int), np.zeros((_RARE, 1), np.float32)
        for i in range(_RARE):
            chosen[i] = first_best(gaps)
            isolation[i] = gaps[chosen[i]] ** 2
            gaps = np.minimum(gaps, between(np.arange(count), chosen[i : i + 1])[:, 0])
        return chosen, isolation / (isolation.max() or 1)

    def __iter__(self) -> Iterator[Batch]:
        count = len(self.inputs)
        size = min(_FAIR, count)
        while True:
            for fair in self.rng.permutation(count)[: count - count % size].reshape(-1, size):
                members = np.concatenate([fair, self.rare])
                spectral, material = self.spectral(members, fair), self.material(members, fair)
                spectral.flat[: size * size : size + 1] = 0
                material[size:] = self.isolation * (material[size:] + spectral[size:])
                inputs = np.concatenate([self.inputs[members], self.beside[fair[:_BESIDE]]])
                brightness = inputs[:size, self.first_principal]
                brightness = brightness - brightness.sum() / size
                brightness /= np.sqrt(brightness @ brightness / size) + 1e-6
                yield Batch(inputs, spectral, material, brightness)


def _start(batches: _Batches, contrast: float) -> Layers:
    """The same for every seed, which keeps colors recognizable from fit to fit."""
    rng, size = np.random.default_rng(0), batches.axes.shape[1]
    direct = np.zeros((size, 3))
    direct[batches.first_principal :][:3] = contrast / 60 * _ORIENTATION
    inner, bias = rng.normal(0, 0.7, (size, _HIDDEN)), rng.normal(0, 0.5, _HIDDEN)
    return Layers(direct, inner, bias, np.zeros((_HIDDEN, 3)), np.zeros(3))


def _descend(objective: Objective, start: Layers, batches: _Batches) -> Layers:
    """Adam, with a short warm-up and a cosine decay."""
    flat = np.concatenate([part.ravel() for part in start]).astype(np.float32)
    views = np.split(flat, np.cumsum([part.size for part in start])[:-1])
    layers = Layers(*(view.reshape(part.shape) for view, part in zip(views, start, strict=True)))
    mean, square = np.zeros_like(flat), np.zeros_like(flat)
    for step, batch in zip(range(1, _STEPS + 1), batches, strict=False):
        if step % 25 == 0:
            progress.report("Optimizing colors", step / _STEPS)
        slope = np.concatenate([part.ravel() for part in objective(layers, batch)[1]])
        mean += 0.1 * (slope - mean)
        square += 0.01 * (slope * slope - square)
        rate = _RATE * min(1, step / 20) * (1 + math.cos(math.pi * step / _STEPS)) / 2
        flat -= rate / (1 - 0.9**step) * mean / (np.sqrt(square / (1 - 0.99**step)) + _CALM)
    return layers


def _fit(training: Training, contrast: float, detail: float, vision: str) -> Fit:
    batches = _Batches(training)
    objective = Objective(contrast, detail, vision_matrix(vision))
    layers = _descend(objective, _start(batches, contrast), batches)
    return Fit((Affine.linear(batches.axes), Network(*layers, batches.radius)))


PERCEPTUAL = Method(
    "perceptual",
    "perceptual",
    "Optimizes the displayed colors directly: faithful, vivid, and it tells materials apart.",
    "napari-hsviz; the direct approach that Cui and others (2009) set aside as too slow",
    _fit,
    (
        Option(
            "contrast",
            64.0,
            "The mean color difference between two pixels, in CIELAB units.",
            "float",
            5,
            120,
            slider=True,
        ),
        Option(
            "detail",
            0.3,
            "From 0, the most faithful distances, to 1, the most distinct materials.",
            "float",
            0,
            1,
            slider=True,
        ),
        Option(
            "vision",
            "normal",
            "Optimize the colors as a viewer with this color vision sees them.",
            "choice",
            choices=VISIONS,
        ),
    ),
)
