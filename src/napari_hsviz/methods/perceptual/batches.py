"""What the network learns from: its inputs, and batches of pixels with their distances."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.placement import first_best
from napari_hsviz.compute.algebra import as_left_factor, as_right_factor, row_lengths
from napari_hsviz.mapping.steps import Compress, Step
from napari_hsviz.methods.perceptual.loss import Batch
from napari_hsviz.prepare.distances import center_and_spread, outer_radius, pulled_in
from napari_hsviz.prepare.training import Training, principal_axes, signed

_PRINCIPAL = 8
_MATERIALS = 10
_ODD_DIRECTIONS = 2
_FAR_SHARE = 0.05  # of the sample, at most, are outliers: enough for a color of their own
_FAIR, _RARE, _BESIDE = 256, 16, 80  # pixels in a batch
_BATCHES = 39


def _material_axes(training: Training) -> Array:
    """Minimum noise fraction components, evened out so that weak materials count too."""
    variances, axes = training.noise_fraction
    variances = np.maximum(variances[:_MATERIALS], 1)
    signal = np.maximum(1 - training.noise.chance / variances, 0)
    axes = axes[:, :_MATERIALS] * np.sqrt(signal + 1e-4) / variances**0.25
    scaled: Array = axes / (center_and_spread(training.points[:2048] @ axes)[1] or 1)
    return scaled


def signal_axes(training: Training) -> Array:
    """The matrix from points to the principal components that they would have without noise."""
    noise = training.noise
    back = noise.axes * noise.deviation[:, None] * noise.signal_shares
    spread = back * np.sqrt(np.maximum(noise.variances, 0))
    axes = spread @ principal_axes(spread.T @ spread)[1][:, :_PRINCIPAL]
    axes /= np.maximum(np.linalg.norm(axes, axis=0), 1e-30)
    filtered: Array = noise.axes / noise.deviation[:, None] @ (back.T @ signed(axes))
    return filtered


def _odd_axes(points: Array, basis: Array, rests: Array) -> Array:
    """Axes towards the points that the known axes miss most, such as those of a small target.

    `rests` are the squared lengths of what they miss.
    """
    usual = float(np.percentile(rests, 99))
    axes = np.zeros((len(basis), _ODD_DIRECTIONS))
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


def _second_least(values: Array) -> Array:
    values[np.arange(len(values)), values.argmin(axis=1)] = np.inf
    return np.asarray(np.abs(values.min(axis=1)))


class Batches:
    """An endless supply of batches from the sample."""

    def __init__(self, training: Training) -> None:
        points, principal = training.points, training.principal[1]
        material, leading = _material_axes(training), signal_axes(training)
        differences, sharing = training.differences, slice(len(training.differences))
        self.first: tuple[Step, ...] = ()
        if training.outliers is not None:
            self.first = (Compress(float(np.quantile(row_lengths(points), 0.995)) or 1.0),)
            far = training.outliers[: int(_FAR_SHARE * len(points)) + 1]
            points = self.first[0](np.r_[points, far], training.backend)
        count = training.components_for(0.9999, 30)
        scores = points @ np.c_[principal[:, : max(count, _PRINCIPAL)], material, leading]
        kept, squares = scores[:, :count], np.square(row_lengths(points))
        common = scores[:, : min(_PRINCIPAL, principal.shape[1])]
        odd = _odd_axes(points, principal[:, :_PRINCIPAL], squares - row_lengths(common) ** 2)
        self.axes = np.c_[material, leading, odd]
        self.first_principal = material.shape[1]
        inputs = np.c_[scores[:, _ODD_DIRECTIONS - self.axes.shape[1] :], points @ odd]
        self.radius = outer_radius(inputs)
        self.inputs = pulled_in(inputs, self.radius).astype(np.float32)
        beside = pulled_in(inputs[sharing] + differences @ self.axes, self.radius)
        self.beside = beside.astype(np.float32)
        self.material = _Distances(inputs[:, : self.first_principal])

        rests = np.maximum(squares - row_lengths(kept) ** 2, 0)
        # The contrast is per mean distance, so that mean is measured on the whole sample.
        squared = row_lengths(kept - np.roll(kept, 1, axis=0)) ** 2 + rests + np.roll(rests, 1)
        mean = float(np.sqrt(squared).mean()) if len(points) > 2048 else 1.0
        self.spectral = _Distances(kept / mean, rests / mean**2)
        self.rare, self.isolation = self._rarest()
        self.rng = training.rng()
        self.is_background = np.zeros(len(points), bool)
        if training.background is not None:
            self.is_background[: len(training.points)] = training.background

    def _rarest(self) -> tuple[Array, Array]:
        """The points furthest from common ones and from each other, and how much each counts."""
        count = len(self.inputs)
        between = _Distances(self.inputs)
        # The second nearest, or a target that is among these by chance would count as common.
        gaps = np.concatenate(
            [
                _second_least(between.left[start : start + 512] @ between.right[:_FAIR].T)
                for start in range(0, count, 512)
            ]
        )
        chosen, isolation = np.zeros(_RARE, int), np.zeros((_RARE, 1), np.float32)
        for i in range(_RARE):
            chosen[i] = first_best(gaps)
            isolation[i] = gaps[chosen[i]]
            gaps = np.minimum(gaps, np.abs(between.left @ between.right[chosen[i]]))
        return chosen, isolation / (isolation.max() or 1)

    def __iter__(self) -> Iterator[Batch]:
        """A few dozen batches over and over: they hold more pairs than the network can learn."""
        return itertools.cycle(self.trained_on)

    @cached_property
    def trained_on(self) -> list[Batch]:
        return list(itertools.islice(self._fresh(), _BATCHES))

    def _fresh(self) -> Iterator[Batch]:
        count = len(self.inputs)
        size = min(_FAIR, count)
        half = size // 2
        while True:
            for fair in self.rng.permutation(count)[: count - count % size].reshape(-1, size):
                # Those whose neighbors are known come first.
                known = np.flatnonzero(fair < len(self.beside))[:_BESIDE]
                fair[:] = np.r_[fair[known], np.delete(fair, known)]
                members = np.concatenate([fair, self.rare])
                pairs, common = (members[half:], fair[:half]), size - half
                spectral, material = self.spectral(*pairs), self.material(*pairs)
                material[common:] = self.isolation * (material[common:] + spectral[common:])
                inputs = np.concatenate([self.inputs[members], self.beside[fair[: len(known)]]])
                brightness = inputs[:size, self.first_principal]
                background = np.flatnonzero(self.is_background[fair])
                yield Batch.of(inputs, spectral[:common], material, brightness, background)
