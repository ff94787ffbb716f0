"""Cutting a sample into small groups, and judging whether two groups are one material.

Clustering cuts a material into pieces wherever its light, its mixture or its noise varies. The
pieces are told from truly different materials by what lies between them: in the spectra, whether
the density of pixels has a valley, and in the image, whether they meet at an edge.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths, squared_distances
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.mapping.clusters import k_means, median_cut
from napari_hsviz.materials.rules import Nearest, on_sphere
from napari_hsviz.prepare.noise import fit_noise, leading_axes
from napari_hsviz.prepare.training import signed, snapped

_COMPONENTS = 10
_NOISE_PIXELS = 4096
_ABOVE_NOISE = 1.5  # a component's variance, where that of noise is 1
_ROUNDING = 1e-9  # of the first variance
_LEAST_WEIGHT = 0.05  # of a component that neighbors do not share, beside the best one
_FIRST_CLUSTERS = 64
_RIDGE = 0.05  # of the mean variance; it keeps Fisher's direction away from trivial differences
_BINS = 40  # of the histogram, from one group's median to the other's
_BANDWIDTH = 0.1  # of the density estimate, as a share of that way
_KERNEL = np.exp(-0.5 * np.square(np.arange(-16, 17) / (_BANDWIDTH * _BINS)))
_KERNEL /= _KERNEL.sum()
_FEWEST_CROSSINGS = 5


@dataclass(frozen=True, eq=False)
class Features:
    """Pixels and their neighbors in the image, in a few coordinates."""

    softness: float
    axes: Array  # from `on_sphere` to the features
    mean: Array  # which was taken from the features
    values: Array  # the features, in which pixels are clustered
    principal: Array  # plain principal components, in which groups are compared
    beside: Array  # the same of each pixel's neighbor

    @classmethod
    def of(cls, values: Array, beside: Array, softness: float) -> Features:
        """Principal components tell apart materials that look different, and minimum noise
        fractions those that differ faintly. Each is weighed halfway between its size and 1."""
        own, others = on_sphere(values, softness), on_sphere(beside, softness)
        mean = own.mean(axis=0)
        own -= mean
        others -= mean
        variances, principal = leading_axes(own, _COMPONENTS + 1)
        principal = signed(principal)
        least = variances[_COMPONENTS] if len(variances) > _COMPONENTS else 0
        few = slice(_NOISE_PIXELS)
        fractions = fit_noise(own[few], others[few] - own[few]).fractions
        floor = max(least, _ROUNDING * variances[0])
        parts = (variances, principal, floor), (*fractions, 1.0)
        axes = np.concatenate([_weighed(own, others, *part) for part in parts], axis=1)
        features = snapped(own @ axes)
        return cls(softness, axes, mean @ axes, features, own @ principal, others @ principal)

    def nearest(self, centers: Array) -> Nearest:
        """The rule that gives a pixel the nearest of these centers."""
        return Nearest(self.axes, centers + self.mean, np.array(self.softness))

    def groups(self, count: int) -> Array:
        """Many small clusters, joined two at a time. Unlike a random start, this misses none."""
        labels = k_means(self.values, median_cut(self.values, _FIRST_CLUSTERS), Cpu(), 8)
        joined = ward_joined(means_of(self.values, labels), np.bincount(labels), count)
        return k_means(self.values, joined[labels], Cpu(), 15)

    def halves(self) -> Array:
        """0 or 1 for each pixel; all 0 if the pixels are equal."""
        return self.groups(2)


def _weighed(own: Array, others: Array, variances: Array, axes: Array, floor: float) -> Array:
    """The axes that rise above the floor. One that neighbors do not share counts little."""
    kept = np.clip(np.count_nonzero(variances > _ABOVE_NOISE * floor), 1, _COMPONENTS)
    axes = signed(axes[:, :kept]) / variances[:kept].clip(1e-30) ** 0.25
    scores = own @ axes
    spreads = scores.var(axis=0)
    shared = (scores * (others @ axes)).mean(axis=0) / spreads.clip(1e-300)
    weights = np.clip(shared / max(shared.max(), _LEAST_WEIGHT), _LEAST_WEIGHT, 1)
    return np.asarray(axes * weights / (np.sqrt(spreads @ np.square(weights)) or 1))


def means_of(values: Array, labels: Array) -> Array:
    """The mean of the rows with each label; 0 for a label that none has."""
    members = labels == np.arange(labels.max() + 1)[:, None]
    return np.asarray(members.astype(values.dtype) @ values / members.sum(axis=1).clip(1)[:, None])


def ward_joined(centers: Array, sizes: Array, count: int) -> Array:
    """A new number for each cluster, after the pairs that add the least scatter were joined."""
    centers, sizes, joined = centers.copy(), sizes.astype(float), np.arange(len(sizes))
    while len(sizes) > count:
        costs = squared_distances(centers, centers) / np.add.outer(1 / sizes, 1 / sizes)
        np.fill_diagonal(costs, np.inf)
        kept, gone = pair = sorted(divmod(int(costs.argmin()), len(sizes)))
        centers[kept] = np.average(centers[pair], axis=0, weights=sizes[pair])
        sizes[kept] += sizes[gone]
        centers, sizes = np.delete(centers, gone, axis=0), np.delete(sizes, gone)
        joined = np.where(joined == gone, kept, joined - (joined > gone))
    return joined


class Contrast:
    """Two groups of pixels along Fisher's direction, on which their medians lie at 0 and 1."""

    def __init__(self, features: Features, first: Array, second: Array) -> None:
        parts = features.principal[first], features.principal[second]
        means = [part.mean(axis=0) for part in parts]
        centered = [part - mean for part, mean in zip(parts, means, strict=True)]
        scatter = sum(part.T @ part / len(part) for part in centered)
        size = len(means[0])
        # Few pixels give a poor covariance, and would then seem apart by chance.
        ridge = (_RIDGE + size / min(len(first), len(second))) * np.trace(scatter) / size
        gap = means[1] - means[0]
        direction = np.linalg.solve(
            scatter + (ridge + 1e-12 * (gap @ gap or 1)) * np.eye(size), gap
        )
        along = [part @ direction for part in parts]
        start, end = (np.median(part) for part in along)
        scale = 1 / (end - start) if end > start else 0.0
        self._count = len(first)
        self._own = (np.concatenate(along) - start) * scale
        self._beside = (features.beside[np.r_[first, second]] @ direction - start) * scale

    @cached_property
    def coherence(self) -> float:
        """How much of the difference the pixels' neighbors show too: 0 for noise, 1 for fields.

        It takes medians, since a few neighbors are of some third material that lies far away.
        """
        own, beside = (
            np.median(values[self._count :]) - np.median(values[: self._count])
            for values in (self._own, self._beside)
        )
        return float(beside / own) if own > 0 else 0.0

    @property
    def valley(self) -> float:
        """The lowest density between the groups, over that of the lower peak beside it.

        One standard error is added, so that few pixels do not give a valley by chance.
        """
        return self._lowest[0]

    @cached_property
    def sharpness(self) -> float:
        """The typical step between neighbors that lie on different sides of the valley.

        It is near 1 at an edge and near 0 in a gradual change. Groups that never touch give 1.
        """
        place = self._lowest[1]
        steps = np.abs(self._own - self._beside)[(self._own > place) != (self._beside > place)]
        return float(np.median(steps)) if len(steps) >= _FEWEST_CROSSINGS else 1.0

    def smoothness(self, places: Array) -> float:
        """The share of the variance that a cubic surface over the pixels' places explains."""
        down, across = ((places - places.mean(axis=0)) / places.std(axis=0).clip(1)).T
        terms = np.stack([down**i * across**j for i in range(4) for j in range(4 - i)], axis=1)
        left = self._own - terms @ np.linalg.lstsq(terms, self._own, rcond=None)[0]
        return float(1 - left.var() / (self._own.var() or 1))

    @cached_property
    def _lowest(self) -> tuple[float, float]:
        counts = np.histogram(self._own, 2 * _BINS, (-0.5, 1.5))[0]
        density = np.convolve(counts, _KERNEL, "same")
        peaks = np.minimum(
            np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
        )
        error = np.sqrt((peaks + density) * (_KERNEL @ _KERNEL))
        ratios = ((density + error + 1e-9) / (peaks + 1e-9))[_BINS // 2 : -_BINS // 2]
        return float(ratios.min()), (int(ratios.argmin()) + 0.5) / _BINS


def root_mean_square(values: Array) -> float:
    """The root mean square of the rows' lengths; 1 if all are 0."""
    return float(np.sqrt(np.square(row_lengths(values)).mean())) or 1.0
