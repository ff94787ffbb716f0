"""Sorting a sample into materials: the common ones by clustering, the rare ones by standing out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths, squared_distances
from napari_hsviz.interpret.background import MEDIAN_STEP, Background
from napari_hsviz.mapping.clusters import k_means, median_cut
from napari_hsviz.prepare.distances import outer_radius, pulled_in
from napari_hsviz.prepare.training import Training, signed, snapped

USUAL_COUNT = 12
_COMPONENTS = 10
_ABOVE_NOISE = 1.5  # a component's variance, where that of noise is 1
_ROUNDING = 1e-9  # of the first variance
_CLUSTERED_POINTS = 12_000
_FINE_CLUSTERS = 64
_WORTH_AN_ENTRY = 0.02  # of the scatter
# In standard deviations between two halves: cutting a Gaussian gives 2.7, and a ramp 3.5.
_BEYOND_NOISE, _APART = 3.5, 5.0
_CANDIDATES, _FEWEST_RARE = 400, 3
_RARE = 0.05  # of the pixels, at most
_ALIKE = 0.5  # the cosine of two whitened pixels of one rare material
_SAME_WAY = 0.9  # the cosine of two outliers of one material
_STANDS_OUT = 10.0  # in standard deviations of the scene


@dataclass(frozen=True, eq=False)
class Grouping:
    """A point goes to a rare material if it is over halfway there. Failing that, an outlier goes
    to the nearest direction, and any other point to the nearest center.

    Groups are numbered from 0: the centers, the directions, and the rare materials.
    """

    axes: Array
    radius: float  # features end here, as the points of a fit do
    centers: Array
    directions: Array  # as columns; one takes a cloud's shades, which would fill the legend
    filters: Array
    offsets: Array

    def __call__(self, points: Array, far: Array) -> Array:
        both = points @ np.c_[self.axes, self.filters].astype(points.dtype)
        features, rare = np.split(both, [self.axes.shape[1]], axis=1)
        centers = self.centers.astype(points.dtype)
        closeness = pulled_in(features, self.radius) @ centers.T - row_lengths(centers) ** 2 / 2
        groups: Array = closeness.argmax(axis=1)
        if self.directions.size:
            groups[far] = len(centers) + (points[far] @ self.directions).argmax(axis=1)
        if rare.size:
            rare += self.offsets.astype(points.dtype)
            first = len(centers) + self.directions.shape[1]
            groups = np.where(rare.max(axis=1) > 0, first + rare.argmax(axis=1), groups)
        return groups

    def only(self, groups: Array) -> Grouping:
        """With these groups, which ascend, and no others."""
        starts = np.cumsum([len(self.centers), self.directions.shape[1]])
        common, far, rare = np.split(groups, np.searchsorted(groups, starts))
        return replace(
            self,
            centers=self.centers[common],
            directions=self.directions[:, far - starts[0]],
            filters=self.filters[:, rare - starts[1]],
            offsets=self.offsets[rare - starts[1]],
        )


def fit_grouping(
    training: Training, points: Array, far: Array, differences: Array, count: int | None
) -> Grouping:
    """`far` marks the outliers, and `differences` lead to the points' neighbors in the image."""
    most = count or USUAL_COUNT
    filters, offsets = _rare_materials(points, far, differences, most - 1)
    # Rare materials may take a quarter of the entries, and any that the common ones leave.
    reserved = min(len(offsets), most // 4)
    claimed = points @ filters + offsets > 0
    unclaimed = points[far & ~claimed[:, :reserved].any(axis=1)]
    directions = _outlier_directions(unclaimed, min(most - 1, max(1, most // 4)))
    most -= directions.shape[1]
    ordinary = np.flatnonzero(~far & ~claimed.any(axis=1))[:_CLUSTERED_POINTS]
    axes = _feature_axes(training)
    radius = outer_radius(training.points @ axes)
    features = snapped(pulled_in(points[ordinary] @ axes, radius))
    labels = _clustered(features, most - reserved, training)
    if count is None:
        labels = _merged(features, labels, differences[ordinary] @ axes, training)
    centers = _centers(features, labels)
    kept = most - len(centers)
    return Grouping(axes, radius, centers, directions, filters[:, :kept], offsets[:kept])


def _outlier_directions(points: Array, most: int) -> Array:
    """The main ways in which these points leave the scene, as columns of length 1."""
    units = points[:_CANDIDATES] / row_lengths(points[:_CANDIDATES]).clip(1e-30)[:, None]
    alike, found = units @ units.T > _SAME_WAY, np.empty((points.shape[1], 0))
    while found.shape[1] < most and alike.any():
        members = alike[alike.sum(axis=1).argmax()].copy()
        if members.sum() < max(_FEWEST_RARE, len(units) / 10):
            break
        mean = units[members].mean(axis=0)
        found = np.c_[found, mean / np.linalg.norm(mean)]
        alike[members], alike[:, members] = False, False
    return found


def _feature_axes(training: Training) -> Array:
    """Principal components tell materials apart that look different, and those of the minimum
    noise fraction ones that differ faintly. Each is weighed halfway between its size and 1."""
    principal = training.principal
    least = principal[0][_COMPONENTS] if len(principal[0]) > _COMPONENTS else 0
    floors = max(least, _ROUNDING * principal[0][0]), 1
    parts = []
    for (variances, axes), floor in zip((principal, training.noise.fractions), floors, strict=True):
        kept = np.clip(np.count_nonzero(variances > _ABOVE_NOISE * floor), 1, _COMPONENTS)
        weighed = signed(axes[:, :kept]) / variances[:kept].clip(1e-30) ** 0.25
        parts.append(weighed / (np.sqrt((training.points @ weighed).var(axis=0).sum()) or 1))
    return np.concatenate(parts, axis=1)


def _centers(features: Array, labels: Array) -> Array:
    sums = np.stack([np.bincount(labels, column) for column in features.T], axis=1)
    centers: Array = sums / np.bincount(labels)[:, None]
    return centers


def _merging_costs(centers: Array, sizes: Array) -> Array:
    """Ward's: the scatter that joining each pair would add."""
    costs: Array = squared_distances(centers, centers) / np.add.outer(1 / sizes, 1 / sizes)
    np.fill_diagonal(costs, np.inf)
    return costs


def _joined(labels: Array, first: int, second: int) -> Array:
    return np.unique(np.where(labels == second, first, labels), return_inverse=True)[1]


def _clustered(features: Array, count: int, training: Training) -> Array:
    """Many small clusters, joined two at a time: unlike a random start, this misses none."""
    fine = median_cut(features, max(_FINE_CLUSTERS, 2 * count))
    labels = k_means(features, fine, training.backend, 10)
    while labels.max() >= count:
        costs = _merging_costs(_centers(features, labels), np.bincount(labels))
        labels = _joined(labels, *divmod(int(costs.argmin()), len(costs)))
    return k_means(features, labels, training.backend)


def _merged(features: Array, labels: Array, differences: Array, training: Training) -> Array:
    """Join clusters that only cut one material in two, or that noise alone would explain."""
    # From the median, or the fringe of a cloud would make all other differences seem minor.
    scatter = np.median(row_lengths(features - np.median(features, axis=0))) ** 2 * len(features)
    while labels.max() > 0:
        centers = _centers(features, labels)
        costs = _merging_costs(centers, np.bincount(labels))
        members = [np.flatnonzero(labels == label) for label in range(len(centers))]
        for pair in sorted(combinations(range(len(centers)), 2), key=lambda pair: costs[pair]):
            between = centers[pair[1]] - centers[pair[0]]
            gap = between @ between
            # By size, or a few motley objects far from a plain ground would count as part of it.
            variances = [(features[members[i]] @ between).var() for i in pair]
            spread = np.sqrt(np.average(variances, weights=[len(members[i]) for i in pair]))
            # Each side's own noise, since that of counts grows with their brightness.
            steps = [np.median(np.abs(differences[members[i]] @ between)) for i in pair]
            noise = np.sqrt(np.mean(np.square(steps))) / MEDIAN_STEP
            is_minor = costs[pair] < _WORTH_AN_ENTRY * scatter or gap < _BEYOND_NOISE * noise
            is_stray = min(len(members[i]) for i in pair) < min(_FEWEST_RARE, len(labels) / 50)
            if is_stray or (is_minor and gap < _APART * spread):
                labels = k_means(features, _joined(labels, *pair), training.backend, 10)
                break
        else:
            break
    return labels


def _rare_materials(
    points: Array, far: Array, differences: Array, most: int
) -> tuple[Array, Array]:
    """Matched filters as columns, and offsets that put 0 halfway; the most distinct first.

    A rare material is a few pixels that leave the scene in one direction, with a gap behind them.
    Noise and spikes each go their own way, and the tail of a common material leaves no gap.
    """
    progress.report("Looking for rare materials")
    first = points[np.flatnonzero(~far)[:_CLUSTERED_POINTS]]
    lengths = row_lengths(Background.of(first).whitened(first.astype(np.float32)))
    background = Background.of(first[lengths <= np.quantile(lengths, 0.95)])
    whitened = background.whitened(points.astype(np.float32))
    lengths = row_lengths(whitened)
    farthest = np.argsort(-lengths, kind="stable")[: min(_CANDIDATES, len(points) // 10)]
    candidates = farthest[lengths[farthest] > _STANDS_OUT]
    directions = whitened[candidates] / lengths[candidates, None]
    alike = directions @ directions.T > _ALIKE
    free = np.ones(len(candidates), bool)
    found: list[tuple[float, Array, float]] = []
    for seed in range(len(candidates)):
        members = alike[seed] & free
        if not free[seed] or members.sum() < _FEWEST_RARE:
            continue
        free &= ~members
        direction = directions[members].mean(axis=0)
        direction /= np.linalg.norm(direction)
        along = whitened @ direction
        reach = float(np.median(along[candidates[members]]))
        inside = along > reach / 2
        on_the_way = np.count_nonzero(along > reach / 4) - inside.sum()
        if reach < _STANDS_OUT or on_the_way > inside.sum() or inside.mean() > _RARE:
            continue
        weights = background.filter_for(direction)
        if _is_material(points[inside] - background.mean, differences[inside], weights, reach):
            free &= ~inside[candidates]
            found.append((reach, reach * weights, -reach * (weights @ background.mean + reach / 2)))
    found = sorted(found, key=lambda one: -one[0])[:most]
    filters = np.reshape([weights for _, weights, _ in found], (len(found), points.shape[1])).T
    return filters, np.array([offset for *_, offset in found])


def _is_material(points: Array, differences: Array, weights: Array, reach: float) -> bool:
    """Stray counts in a quiet band stand out too, but in that band alone and pixel by pixel."""
    paired = differences.any(axis=1)
    beside = (points + differences)[paired] @ weights > reach / 2
    if (beside.sum() >= 2 and beside.mean() >= 0.3) or paired.mean() < 0.7:
        return True
    by_band = np.sort(points.mean(axis=0) * weights)
    return bool(by_band[-2:].sum() < 0.5 * by_band[by_band > 0].sum())
