"""How unusual a difference is among a scene's: as a whole, and in one narrow feature."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import backend_for
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.prepare.noise import inverse_root
from napari_hsviz.quality.color_means import Difference

_FILTERS = 64  # narrow features that are tried; neighbors then overlap by most of their width
_FEATURE_WIDTH = 0.01  # the standard deviation of each, as a share of the bands
_LEVELS, _PER_LEVEL = 24, 8  # of brightness, and the fewest pixels that give one its variance
_KEPT_SHARE = 0.95  # the most usual pixels, from which the covariance is estimated again
_DARKEST = 1e-3  # of the median brightness; it only prevents a division by zero


@dataclass(frozen=True, eq=False)
class Unusual:
    """The Mahalanobis distance of a difference, and its best match to a narrow feature."""

    whitening: Array  # of the components
    rest_weight: float
    filters: tuple[Array, Array]  # on the components, and on the bands for the rest
    growth: tuple[Array, Array]  # levels of brightness, and the variance at each

    @classmethod
    def fitted(
        cls, sample: Difference, ordinary: Array, axes: Array, least: float, is_plain: bool
    ) -> Unusual:
        """`least` is the variance in a direction in which the sample has none."""
        bands, size = axes.shape
        levels, components, rest_squares = sample.levels, sample.components, sample.rest_squares
        kept, growth = ordinary, np.ones(len(levels))
        for _ in range(2):  # the second time without the rare pixels that it is meant to find
            even = components[kept] / np.sqrt(growth[kept, None])
            whitening = inverse_root(even.T @ even / len(even) + least * np.eye(size))
            weight = 1 / ((rest_squares / growth)[kept].mean() / max(bands - size, 1) + least)
            squares = np.square(row_lengths(components @ whitening.astype(np.float32)))
            squares = np.fmin(squares + weight * rest_squares, 1e30)
            table = _growth(levels, squares, is_plain)
            growth = np.interp(levels, *table)
            scores = (squares / growth)[ordinary]
            kept = ordinary[scores <= np.quantile(scores, _KEPT_SHARE)]
        places = np.linspace(0, bands - 1, min(bands, _FILTERS))
        width = _FEATURE_WIDTH * bands
        bumps = np.exp(-0.5 * np.square((np.arange(bands)[:, None] - places) / width))
        inside = axes.T @ bumps
        filters = whitening @ whitening @ inside, weight * (bumps - axes @ inside)
        first, second = (part.astype(np.float32) for part in filters)
        responses = (components @ first + sample.whitened @ second)[kept]
        # The variance of each response is the model's, or the sample's if that is larger.
        modeled = (inside * filters[0]).sum(axis=0) + (bumps * filters[1]).sum(axis=0)
        seen = (np.square(responses) / growth[kept, None]).mean(axis=0)
        spread = np.sqrt(np.maximum(modeled, seen)).astype(np.float32)
        both = first / spread, second / spread
        return cls(whitening.astype(np.float32), float(weight), both, table)

    def __call__(self, difference: Difference, device: str) -> Array:
        """Two rows, with a column for each pixel."""
        project = backend_for(device).project
        squares = np.square(row_lengths(project(difference.components, self.whitening)))
        squares += self.rest_weight * difference.rest_squares
        responses = project(difference.components, self.filters[0])
        responses += project(difference.whitened, self.filters[1])
        both = np.stack([np.sqrt(squares), np.abs(responses, out=responses).max(axis=1)])
        return np.asarray(both / np.sqrt(self.growth_at(difference.levels)))

    def template(
        self, components: Array, whitened: Array, axes: Array, is_narrow: bool
    ) -> tuple[Array, Array]:
        """Weights on both that look for this one difference, without what may be noise."""
        if is_narrow:
            best = np.abs(components @ self.filters[0] + whitened @ self.filters[1]).argmax()
            return self.filters[0][:, best], self.filters[1][:, best]
        rest = whitened - axes @ (whitened @ axes)
        parts = components @ self.whitening, rest * np.sqrt(self.rest_weight)
        floor = min(4, max(np.square(part).max() for part in parts) / 2) + 1e-30
        first, second = (part * (1 - floor / np.maximum(np.square(part), floor)) for part in parts)
        return self.whitening @ first, (second - axes @ (second @ axes)) * np.sqrt(self.rest_weight)

    def growth_at(self, levels: Array) -> Array:
        return np.asarray(np.interp(levels, *self.growth))


def _growth(levels: Array, squares: Array, is_plain: bool) -> tuple[Array, Array]:
    """How much larger than usual the squared differences are, by brightness."""
    scale = float(np.median(np.abs(levels)) or np.abs(levels).mean() or 1)
    steps = np.arcsinh(4 * levels / scale)
    low, high = np.sort(steps)[[min(_PER_LEVEL, len(steps) - 1), -min(_PER_LEVEL, len(steps))]]
    bins = np.clip(np.floor((steps - low) / max(high - low, 0.5) * _LEVELS), 0, _LEVELS - 1)
    full = [bins == one for one in np.unique(bins) if (bins == one).sum() >= _PER_LEVEL]
    if not full:
        return np.zeros(1), np.ones(1)
    centers, sizes = np.array([[np.median(levels[i]), np.median(squares[i])] for i in full]).T
    # Cap the variance at shot noise, so that bright anomalies stay detectable.
    brighter = np.maximum(centers / scale, _DARKEST)
    most = np.maximum(brighter if is_plain else np.maximum(brighter, brighter**-2.0), 1)
    return centers, np.clip(sizes / (np.median(squares) or 1), 1, most)
