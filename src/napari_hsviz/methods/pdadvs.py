"""PDADVS (Long and others): three groups of bands, one axis each, and outliers placed again."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.placement import inside_gamut
from napari_hsviz.compute import Backend
from napari_hsviz.mapping.color_steps import FromLab
from napari_hsviz.mapping.declaration import Fit, Method, Option
from napari_hsviz.mapping.steps import Affine, SpatialStep
from napari_hsviz.prepare.distances import pulled_in
from napari_hsviz.prepare.training import Training, principal_components

_PAIRS = 2000
_MOST_SPLITS = 64  # per search; a finer one follows around the best
_MOST_WINDOWS = 400
_CLIPPING = 0.5  # the mean CIELAB distance that pixels may lose to the gamut
_NEAR = 1e-4  # a floor for distances, whose inverse root is a weight


@dataclass(frozen=True, eq=False)
class GroupAxes(SpatialStep):
    """One coordinate per group of bands. Those beyond `low` or `high` are placed by Eq. 5."""

    kind = "group-axes"
    shapes: ClassVar = {"axes": "in 3", "groups": "in 3", "low": "3", "high": "3"}
    axes: Array
    groups: Array  # 1 where a band belongs to a group
    low: Array
    high: Array
    weight: float
    iterations: int

    def __call__(self, points: Array, backend: Backend) -> Array:
        return backend.project(points, self.axes)

    def moves(self, placed: Array) -> Array:
        return np.asarray((self._excess(placed) > 0).any(axis=1))

    def revised(self, windows: Array, valid: Array, backend: Backend) -> Array:
        middle = windows.shape[1] // 2
        windows = np.clip(windows, -1e6, 1e6, order="C")
        windows[~valid] = 0
        flat = windows.reshape(-1, windows.shape[2])
        placed = (flat @ self.axes).reshape(*valid.shape, 3)
        windows -= windows[:, middle, None].copy()
        spectral = np.sqrt(np.square(flat, out=flat) @ self.groups).reshape(placed.shape)
        counts = valid & (np.arange(valid.shape[1]) != middle)
        own = placed[:, middle].copy()
        # Fading in over a sliver keeps a pixel right at the limit from flipping with rounding.
        share = np.clip(self._excess(own) / (2e-3 * (self.high - self.low) + 1e-12), 0, 1)
        pixel, group = np.nonzero(share)
        around = placed[pixel, :, group], spectral[pixel, :, group], counts[pixel]
        moved = Neighborhoods(*around, self.weight).descend(own[pixel, group], self.iterations)
        own[pixel, group] += share[pixel, group] * (moved - own[pixel, group])
        return own

    def _excess(self, placed: Array) -> Array:
        excess: Array = np.maximum(self.low - placed, placed - self.high)
        return excess

    def _outputs(self, sizes: dict[str, int]) -> int:
        self._require(0 < self.reach <= 7 and 0 < self.iterations <= 1000)
        return 3


class Neighborhoods:
    """Eq. 5, times its constant C, with one row of neighbors per outlier."""

    def __init__(self, placed: Array, spectral: Array, counts: Array, weight: float) -> None:
        root = np.sqrt(np.maximum(spectral, _NEAR))
        self.placed, self.weight = placed, weight
        self.springs = counts * (2 / root)
        self.pushes = counts * (weight * root) - self.springs * spectral
        # The corner of |gap| is rounded, or rounding could choose the side that a pixel goes to.
        self.rounding = np.square(0.05 * spectral) + _NEAR**2

    def gradient(self, own: Array) -> Array:
        gaps = own[:, None] - self.placed
        slopes = self.pushes / np.sqrt(gaps * gaps + self.rounding) + self.springs
        total: Array = np.einsum("ij,ij->i", slopes, gaps)
        return total

    def descend(self, own: Array, iterations: int) -> Array:
        """Steepest descent. The step follows the objective's curvature, so it suits any unit."""
        step = 0.5 / (self.springs.sum(axis=1) + 1e-12) / max(1, 10 * (self.weight - 2))
        for _ in range(iterations):
            own = own - step * self.gradient(own)
        return own


def partition(points: Array) -> tuple[int, int]:
    """The two splits that give three groups the most equal variance of distances (Eq. 1)."""
    size = points.shape[1]
    part = points[:_PAIRS]
    sums = np.zeros((size + 1, len(part)), np.float32)
    sums[1:] = np.cumsum(np.square(part - np.roll(part, 1, axis=0)), axis=1).T

    def search(firsts: Array, seconds: Array) -> tuple[int, int]:
        heads = np.sqrt(sums[firsts]).var(axis=1)
        tails = np.sqrt(sums[-1] - sums[seconds]).var(axis=1)
        costs = np.full((len(firsts), len(seconds)), np.inf)
        means = sums.mean(axis=1)
        for i, first in enumerate(firsts):
            later = seconds > first
            gaps = sums[seconds[later]] - sums[first]
            mean_gaps = np.sqrt(gaps, out=gaps).mean(axis=1)
            middle, tail = means[seconds[later]] - means[first] - mean_gaps**2, tails[later]
            costs[i, later] = (
                (heads[i] - middle) ** 2 + (heads[i] - tail) ** 2 + (middle - tail) ** 2
            )
        row, col = np.unravel_index(costs.argmin(), costs.shape)
        return int(firsts[row]), int(seconds[col])

    stride = -(-size // (4 * _MOST_SPLITS))
    splits = np.arange(1, size)
    first, second = search(splits[::stride], splits[::stride])
    if stride == 1:
        return first, second
    return search(splits[abs(splits - first) <= stride], splits[abs(splits - second) <= stride])


def _fit(training: Training, outliers: float, weight: float, window: int, iterations: int) -> Fit:
    size = training.points.shape[1]
    edges = [0, *(partition(training.points) if size > 3 else (1, 2)), max(size, 3)]
    parts = [slice(a, b) for a, b in pairwise(edges) if a < size]
    axes, groups = np.zeros((2, size, 3))
    centered = training.points - training.mean
    for group, part in enumerate(parts):
        # Classical scaling to one dimension is the first principal component.
        axes[part, group] = principal_components(centered[:, part], 1)[1][:, 0]
        groups[part, group] = 1
    placed = training.points @ axes
    low, high = np.percentile(placed, [outliers, 100 - outliers], axis=0)
    if outliers == 0:
        low, high = np.full(3, -1e30), np.full(3, 1e30)
    step = GroupAxes(window // 2, axes, groups, low, high, weight, iterations)
    moving = np.flatnonzero(step.moves(placed))
    if len(moving) and training.windows is not None:
        end = moving[_MOST_WINDOWS] if len(moving) > _MOST_WINDOWS else len(placed)
        placed, moving = placed[:end], moving[:_MOST_WINDOWS]
        placed[moving] = step.revised(*training.windows(moving, step.reach), training.backend)
    pose = inside_gamut(pulled_in(placed), training.leading[: len(placed)], _CLIPPING)
    spans = [[int(training.indices[part][0]), int(training.indices[part][-1])] for part in parts]
    note = f"The groups are bands {', '.join(f'{a}–{b}' for a, b in spans)}."
    return Fit((step, Affine(*pose), FromLab()), (note,), {"partition": spans})


PDADVS = Method(
    "pdadvs",
    "pdadvs",
    "Three groups of bands with equal variance, and outliers pulled towards their neighbors.",
    "Long, Li, Celik, Longbotham and Emery (2015), Pairwise-Distance-Analysis-Driven "
    "Dimensionality Reduction Model with Double Mappings for Hyperspectral Image Visualization",
    _fit,
    (
        Option(
            "outliers",
            0.5,
            "Percent of pixels at each end of each group that count as outliers (ξ).",
            "float",
            0,
            10,
        ),
        Option(
            "weight",
            1.0,
            "How hard outliers are pulled to their neighbors, freeing colors for the rest (λ).",
            "float",
            0,
            5,
        ),
        Option(
            "window",
            5,
            "The side of an outlier's neighborhood, in pixels; an even one grows by 1.",
            "int",
            3,
            15,
            advanced=True,
        ),
        Option("iterations", 40, "Steps of the descent.", "int", 1, 1000, advanced=True),
    ),
    _screens=True,
)
