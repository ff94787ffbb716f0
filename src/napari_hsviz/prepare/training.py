"""The sample that a method is fitted on, with the statistics that several methods share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend
from napari_hsviz.cube import SpectralAxis
from napari_hsviz.prepare.distances import Space
from napari_hsviz.prepare.noise import EXACT_SIZE, Noise, fit_noise, leading_axes

_ROUNDING = 1e-9  # a component with less of the first one's variance is no signal
_GRID = 256  # steps in the mean distance between two points, for `snapped`
_SIGN_PIXELS = 1024  # enough to tell which way an axis points
_MOST_COMPONENTS = 72  # a little more than any method uses


@dataclass(frozen=True, eq=False)
class Training:
    """Points in random order, near the origin, with a mean pair distance of 1."""

    points: Array
    seed: int
    backend: Backend
    space: Space
    band_count: int
    indices: Array  # the band, in the cube, at which each coordinate lies
    wavelengths: Array | None
    read_differences: Callable[[], Array]
    windows: Callable[[Array, int], tuple[Array, Array]] | None = None
    dimensions: int = 3
    outliers: Array | None = None  # the sample's points that the survey set aside
    other_axis: SpectralAxis | None = None  # where the coordinates lie, without wavelengths
    scene_noise: Callable[[], Noise] | None = None  # if the points are those of scene statistics
    overlap: float = 0.0  # for `fit_noise`
    find_background: Callable[[], Array | None] = lambda: None

    def rng(self) -> np.random.Generator:
        """A fresh generator, so that a fit does not depend on the fits before it."""
        return np.random.default_rng([self.seed, 1])

    @cached_property
    def mean(self) -> Array:
        return np.asarray(self.points.mean(axis=0))

    @cached_property
    def variance(self) -> float:
        """The sum of the variances of all coordinates."""
        return float(np.vdot(self.points, self.points) / len(self.points) - self.mean @ self.mean)

    @cached_property
    def differences(self) -> Array:
        """From the first points to those of the pixels beside them; zero where there is none."""
        return self.read_differences()

    @cached_property
    def background(self) -> Array | None:
        """Which points are empty background, or None if the scene has none."""
        return self.find_background()

    @cached_property
    def noise(self) -> Noise:
        if self.scene_noise is not None:
            return self.scene_noise()
        return fit_noise(self.points[: len(self.differences)], self.differences, self.overlap)

    @cached_property
    def principal(self) -> tuple[Array, Array]:
        return principal_of(self.points, self.backend)

    @cached_property
    def noise_fraction(self) -> tuple[Array, Array]:
        """Variances, in units of the noise, and axes of the minimum noise fraction transform."""
        variances, axes = self.noise.fractions
        real = variances > _ROUNDING * variances[0]
        some = self.points[:_SIGN_PIXELS] - self.mean
        loadings = some.T @ (some @ axes)
        return _at_least_three(variances * real, axes * _signs(loadings) * real)

    @cached_property
    def leading(self) -> Array:
        """The points' first three principal components."""
        scores: Array = self.points @ self.principal[1][:, :3]
        return scores

    def components_for(self, share: float, most: int) -> int:
        """How many principal components hold this share of the variance; at least three."""
        variances = self.principal[0]
        enough = int(np.searchsorted(np.cumsum(variances), share * self.variance)) + 1
        return max(3, min(enough, most, len(variances)))


def principal_of(points: Array, backend: Backend) -> tuple[Array, Array]:
    """Variances and axes of the principal components: at least three, and not all of many."""
    mean = points.mean(axis=0)
    if points.shape[1] > EXACT_SIZE:
        return principal_components(points - mean, _MOST_COMPONENTS)
    return principal_axes(backend.gram(points) / len(points) - np.outer(mean, mean))


def principal_axes(covariance: Array) -> tuple[Array, Array]:
    """Descending variances and their axes. Axes that hold no signal, or are lacking, are zero."""
    variances, axes = np.linalg.eigh(covariance)
    return _cleared(variances[::-1], axes[:, ::-1])


def principal_components(centered: Array, most: int) -> tuple[Array, Array]:
    """The first few of `principal_axes`, at a cost that is linear in many bands."""
    return _cleared(*leading_axes(centered, most))


def _cleared(variances: Array, axes: Array) -> tuple[Array, Array]:
    real = variances > _ROUNDING * variances[0]
    return _at_least_three(variances * real, signed(axes) * real)


def _at_least_three(variances: Array, axes: Array) -> tuple[Array, Array]:
    lacking = max(0, 3 - len(variances))
    return np.pad(variances, (0, lacking)), np.pad(axes, ((0, 0), (0, lacking)))


def signed(axes: Array) -> Array:
    turned: Array = axes * _signs(axes)
    return turned


def _signs(loadings: Array) -> Array:
    """Signs that make brighter spectra positive. Rising weights decide where loadings sum to 0."""
    return np.where(np.linspace(1, 2, len(loadings)) @ loadings < 0, -1.0, 1.0)


def snapped(points: Array) -> Array:
    """Points rounded to a grid that is far finer than anything visible.

    A change of unit rounds the values differently, and a fit that makes discrete choices could
    then give other colors. On the grid, it gets exactly the same numbers in any unit.
    """
    on_grid: Array = np.round(points * _GRID) / _GRID + 0.0
    return on_grid
