"""Finding a scene's endmembers, and how many there are, in a sample of its pixels.

The sample is clustered, because the mean of a group has little noise and no spike. The endmembers
are the groups whose non-negative mixtures explain the other groups best.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths, squared_distances
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.mapping.clusters import k_means, median_cut
from napari_hsviz.prepare.noise import leading_axes
from napari_hsviz.prepare.training import signed, snapped

MOST_FOUND = 8  # more endmembers than this are only found if the user asks for them
_GROUPS = 16
_COMPONENTS = 12  # the clustering sees this many principal components
_ENOUGH = 0.3


def abundances_of(spectra: Array, endmembers: Array) -> Array:
    """The weights (n, k), not negative, with which the endmembers fit each spectrum best."""
    lengths = np.maximum(row_lengths(endmembers), np.finfo(float).tiny)
    units = endmembers / lengths[:, None]
    abundances: Array = Cpu().nonnegative(spectra @ units.T, units @ units.T) / lengths
    return abundances


def find_endmembers(
    spectra: Array, differences: Array, deviation: Array, count: int | None = None
) -> Array:
    """The endmembers (k, bands) of a sample, the most abundant first.

    `differences` lead from the first spectra to their neighbors in the image, and `deviation` is
    each band's noise. There are fewer than `count` only if the sample has fewer different spectra.
    """
    progress.report("Finding endmembers")
    groups = _Groups.of(spectra, differences, max(_GROUPS, 2 * (count or 0)))
    choices = _best_choices(groups.means / groups.scales[:, None], groups.weights)
    chosen, first = next(choices)
    while len(chosen) < (count or MOST_FOUND):
        chosen, error = next(choices, (chosen, 0.0))
        if not error or (count is None and error < _ENOUGH * first):
            break
    endmembers = groups.means[chosen]
    amounts = abundances_of(spectra, endmembers) * row_lengths(endmembers)
    ordered: Array = endmembers[np.argsort(-np.bincount(amounts.argmax(1), None, len(chosen)))]
    return ordered


@dataclass(frozen=True, eq=False)
class _Groups:
    means: Array
    scales: Array
    weights: Array

    @classmethod
    def of(cls, spectra: Array, differences: Array, count: int) -> _Groups:
        lengths = row_lengths(spectra)
        typical = np.sqrt(np.square(lengths).mean())
        labels = _clustered(spectra / np.hypot(lengths, typical)[:, None], count)
        means = _means(spectra, labels)
        own = spectra[: len(differences)]
        turns = row_lengths(_units(own + differences) - _units(own))
        near = labels[: len(own)]
        rough = np.bincount(near, turns, len(means)) / np.bincount(near, None, len(means)).clip(1)
        weights = np.bincount(labels) / (1 + np.square(rough / (np.median(rough[labels]) or 1)))
        return cls(means, np.hypot(row_lengths(means), typical), weights / weights.sum())


def _units(spectra: Array) -> Array:
    units: Array = spectra / np.maximum(row_lengths(spectra), np.finfo(float).tiny)[:, None]
    return units


def _means(points: Array, labels: Array) -> Array:
    members = labels == np.arange(labels.max() + 1)[:, None]
    means: Array = members.astype(points.dtype) @ points / members.sum(axis=1, keepdims=True)
    return means


def _clustered(points: Array, count: int) -> Array:
    """Many small clusters, joined by Ward's rule. Unlike a random start, this misses none."""
    centered = points - points.mean(axis=0)
    variances, axes = leading_axes(centered, _COMPONENTS)
    features = snapped(centered @ signed(axes) / (np.sqrt(variances.sum()) or 1))
    labels = k_means(features, median_cut(features, 4 * count), Cpu(), 6)
    centers, sizes = _means(features, labels), np.bincount(labels).astype(float)
    joined = np.arange(len(sizes))
    while len(sizes) > count:
        costs = squared_distances(centers, centers) / np.add.outer(1 / sizes, 1 / sizes)
        np.fill_diagonal(costs, np.inf)
        kept, gone = sorted(divmod(int(costs.argmin()), len(sizes)))
        centers[kept] = np.average(centers[[kept, gone]], axis=0, weights=sizes[[kept, gone]])
        sizes[kept] += sizes[gone]
        centers, sizes = np.delete(centers, gone, axis=0), np.delete(sizes, gone)
        joined = np.where(joined == gone, kept, joined - (joined > gone))
    return k_means(features, joined[labels], Cpu(), 15)


def _best_choices(means: Array, weights: Array) -> Iterator[tuple[list[int], float]]:
    """For 1, 2, 3, … endmembers, the best groups and the error that they leave."""
    units = _units(means)
    products, gram, squares = means @ units.T, units @ units.T, np.square(row_lengths(means))

    def error_of(chosen: list[int]) -> float:
        own, among = products[:, chosen], gram[np.ix_(chosen, chosen)]
        amounts = Cpu().nonnegative(own, among).astype(float)
        left = squares - ((2 * own - amounts @ among) * amounts).sum(axis=1)
        return float(weights @ np.square(left)) ** 0.25

    def completed(others: list[int]) -> tuple[float, list[int]]:
        trials = ([*others, new] for new in range(len(means)) if new not in others)
        return min((error_of(trial), trial) for trial in trials)

    chosen: list[int] = []
    while len(chosen) < len(means):
        error, chosen = completed(chosen)
        unchanged = 1
        while unchanged < len(chosen):
            other_error, other = completed(chosen[1:])
            if other_error < error * (1 - 1e-6):
                error, chosen, unchanged = other_error, other, 1
            else:
                chosen, unchanged = [*chosen[1:], chosen[0]], unchanged + 1
        yield chosen, error
