"""Our own method: a small network, trained on the colors that the screen will show."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.color.observers import VISIONS, vision_matrix
from napari_hsviz.compute import Backend, Layers
from napari_hsviz.compute.algebra import as_left_factor, as_right_factor, row_lengths
from napari_hsviz.methods.declaration import Fit, Method, Option
from napari_hsviz.methods.perceptual_loss import Batch, Objective
from napari_hsviz.methods.steps import Affine, Step
from napari_hsviz.prepare.distances import center_and_spread, outer_radius, pulled_in
from napari_hsviz.prepare.training import Training

Q = dict(
    pcs=8,
    mats=10,
    hidden=32,
    steps=500,
    batch=256,
    rate=0.03,
    power=0.5,
    nrare=16,
    inner=0.7,
    decay=0.0,
)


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
    variances, axes = training.noise_fraction
    variances, axes = variances[: Q["mats"]], axes[:, : Q["mats"]]
    variances = np.maximum(variances, 1)
    weights = np.sqrt(1 - 1 / variances + 1e-4) / variances ** (Q["power"] / 2)
    axes = axes * weights
    return axes / (center_and_spread(training.points[:2048] @ axes)[1] or 1)


def _rare(points: Array, count: int) -> tuple[Array, Array]:
    left = as_left_factor(points.astype(np.float32))
    right = as_right_factor(points.astype(np.float32))
    gaps = (left @ right[:256].T).min(axis=1)
    chosen, far = [], []
    for _ in range(count):
        chosen.append(int(gaps.argmax()))
        far.append(gaps[chosen[-1]])
        gaps = np.minimum(gaps, left @ right[chosen[-1]])
    return np.array(chosen), np.sqrt(np.maximum(far, 0))


def _start(inputs: int, deviations: Array, contrast: float) -> Layers:
    rng = np.random.default_rng(0)
    direct = np.zeros((inputs, 3))
    direct[:3] = contrast / 60 * np.array([[1.3, 1.3, -0.2], [-1.2, 0.8, 0.4], [0.6, -0.6, 1.5]])
    h = Q["hidden"]
    return Layers(
        direct,
        Q["inner"] * rng.normal(size=(inputs, h)),
        0.5 * rng.normal(size=h),
        np.zeros((h, 3)),
        np.zeros(3),
    )


def _fit(training: Training, contrast: float, detail: float, vision: str) -> Fit:
    variances, principal = training.principal
    count = min(Q["pcs"], principal.shape[1])
    axes = np.c_[principal[:, :count], _material_axes(training)]
    inputs = training.points @ axes
    radius = outer_radius(inputs)
    inputs = pulled_in(inputs, radius).astype(np.float32)
    kept = training.points @ principal[:, : training.components_for(0.9999, 48)]
    rest = np.maximum(row_lengths(training.points) ** 2 - row_lengths(kept) ** 2, 0)
    spectral = as_left_factor(kept).astype(np.float32), as_right_factor(kept).astype(np.float32)
    spectral[0][:, -2] += rest
    spectral[1][:, -1] += rest
    material = as_left_factor(inputs[:, count:]), as_right_factor(inputs[:, count:])
    guide = inputs[:, :2] - inputs[:, :2].mean(axis=0)
    guide /= guide.std(axis=0) + 1e-9
    rare, far = _rare(inputs, Q["nrare"])
    objective = Objective(contrast, detail, vision_matrix(vision))
    start = _start(inputs.shape[1], variances, contrast)
    flat = np.concatenate([part.ravel() for part in start]).astype(np.float32)
    ends = np.cumsum([part.size for part in start])[:-1]
    layers = Layers(*(v.reshape(p.shape) for v, p in zip(np.split(flat, ends), start, strict=True)))
    mean, square = np.zeros_like(flat), np.zeros_like(flat)
    rng = training.rng()
    common = min(Q["batch"], len(inputs))
    order = np.zeros(0, int)
    steps = Q["steps"]
    for step in range(1, steps + 1):
        if step % 50 == 0:
            progress.report("Optimizing colors", step / steps)
        if len(order) < common:
            order = rng.permutation(len(inputs))
        fair, order = order[:common], order[common:]
        members = np.concatenate([fair, rare])
        r, q = (
            np.sqrt(np.abs(left[members] @ right[fair].T)) for left, right in (spectral, material)
        )
        np.fill_diagonal(r, 0)
        g = guide[fair]
        g = g - g.mean(axis=0)
        g /= np.sqrt((g * g).mean(axis=0)) + 1e-6
        _, gradient = objective(layers, Batch(inputs[members], r, q, g, common))
        slope = np.concatenate([part.ravel() for part in gradient])
        mean += 0.1 * (slope - mean)
        square += 0.01 * (slope * slope - square)
        rate = Q["rate"] * min(1, step / 20) * (1 + np.cos(np.pi * step / steps)) / 2
        flat -= float(rate / (1 - 0.9**step)) * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-6)
    return Fit((Affine.linear(axes), Network(*layers, radius)))


PERCEPTUAL = Method(
    "perceptual",
    "perceptual",
    "Optimizes the displayed colors directly: faithful, vivid, and it tells materials apart.",
    "napari-hsviz; the direct approach that Cui and others (2009) set aside as too slow",
    _fit,
    (
        Option(
            "contrast",
            63.0,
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
