"""Finding a scene's endmembers, and how many there are, in a sample of its pixels.

1. The sample is clustered, because the mean of a group has little noise and no spike.
2. The groups whose non-negative mixtures explain the other groups best are chosen.
3. Each chosen mean is replaced by the mean of the purest pixels of its material.

docs/unmixing.md gives the reasons, and docs/results.md the accuracy.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths, squared_distances
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.mapping.clusters import k_means, median_cut
from napari_hsviz.prepare.noise import largest_variance, leading_axes
from napari_hsviz.prepare.training import signed, snapped

MOST_FOUND = 8  # there are more endmembers than this only if the user asks for them
_GROUPS = 16  # with many more, the natural variation of one material gets groups of its own
_COMPONENTS = 12  # the clustering sees this many principal components
_FEW_PIXELS = 1024  # enough for a variance
# A real scene always has more detail. The count is enough once the error has fallen to this share
# of the error of one endmember.
_ENOUGH = 0.18
# If a singular value of the groups is this many times the next, the scene has that exact rank.
_RANK_GAP = 5.0
# An endmember must explain this many times the variance of the noise in its direction. Two
# endmembers on either side of one material would explain all of that variance, with no signal.
_ABOVE_NOISE = 2.0
_MOST_LEVERAGE = 0.8  # a band that is fitted more closely has too little residual to tell its noise
# A residual above this many times the estimated variance of the noise holds more materials.
_MOST_MISSED_NOISE = 4.0
_PURIFYING_ROUNDS = 3
_PUREST = 8  # the purity of a material is that of this many pixels, so that no single one sets it
_PURE_DEVIATIONS = 6.0  # the width of a peak, from its purest pixels to its other side
_TINY = float(np.finfo(float).tiny)


def abundances_of(spectra: Array, endmembers: Array) -> Array:
    """The weights (n, k), not negative, with which the endmembers fit each spectrum best."""
    units = unit_rows(endmembers)
    amounts = Cpu().nonnegative(spectra @ units.T, units @ units.T)
    abundances: Array = amounts / np.maximum(row_lengths(endmembers), _TINY)
    return abundances


def unit_rows(spectra: Array) -> Array:
    """Each row divided by its length. A row of zeros stays as it is."""
    units: Array = spectra / np.maximum(row_lengths(spectra), _TINY)[:, None]
    return units


def find_endmembers(
    spectra: Array,
    differences: Array,
    deviation: Array,
    count: int | None = None,
    outliers: Array | None = None,
) -> Array:
    """The endmembers (k, bands) of a sample, with the one that leads in the most pixels first.

    `differences` lead from the first spectra to their neighbors in the image, and `deviation` is
    each band's noise. `outliers` are more spectra, such as clouds, that may hold an endmember but
    must not set the scale. There are fewer than `count` only if the sample has too few spectra.
    """
    progress.report("Finding endmembers")
    typical = float(np.sqrt(np.square(row_lengths(spectra)).mean())) or 1.0
    pixels = spectra if outliers is None else np.concatenate([spectra, outliers])
    groups = _Groups.of(pixels, differences, typical, max(_GROUPS, 2 * (count or 0)))
    if count is None:
        chosen = _counted_choice(groups, pixels, deviation)
    else:
        *_, (chosen, _) = islice(_best_choices(groups), count)
    endmembers = _purified(groups, chosen, pixels)
    leading = abundances_of(pixels, unit_rows(endmembers)).argmax(axis=1)
    order = np.argsort(-np.bincount(leading, minlength=len(chosen)), kind="stable")
    return endmembers[order]


@dataclass(frozen=True, eq=False)
class _Groups:
    """Clusters of the pixels, after a scaling that makes bright and dark materials comparable.

    A spectrum is divided by √(its length² + the scene's typical length²). Dark water then counts,
    but its noise does not, and a glint counts no more than any bright pixel.
    """

    labels: Array
    scales: Array  # what each pixel is multiplied by
    means: Array  # of the scaled pixels
    weights: Array

    @classmethod
    def of(cls, pixels: Array, differences: Array, typical: float, count: int) -> _Groups:
        scales = 1 / np.hypot(row_lengths(pixels), typical)
        scaled = pixels * scales[:, None]
        labels = _clustered(scaled, count)
        sizes = np.bincount(labels)
        # Pixels that differ from their neighbors lie on an edge of a material. They are
        # mixtures, and often not linear ones, so their groups count less.
        own, owners = pixels[: len(differences)], labels[: len(differences)]
        turns = row_lengths(unit_rows(own + differences) - unit_rows(own))
        paired = np.bincount(owners, minlength=len(sizes))
        roughness = np.bincount(owners, turns, len(sizes)) / np.maximum(paired, 1)
        usual = np.median(roughness[labels]) or roughness.max() or 1
        weights = sizes / (1 + np.square(roughness / usual))
        return cls(labels, scales, _means(scaled, labels), weights / weights.sum())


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


def _best_choices(groups: _Groups) -> Iterator[tuple[list[int], float]]:
    """For 1, 2, 3, … endmembers, the best groups and the error that they leave."""
    units, squares = unit_rows(groups.means), np.square(row_lengths(groups.means))
    products, gram = groups.means @ units.T, units @ units.T
    candidates = np.flatnonzero(squares).tolist() or [0]

    def error_of(chosen: list[int]) -> float:
        own, among = products[:, chosen], gram[np.ix_(chosen, chosen)]
        amounts = Cpu().nonnegative(own, among).astype(float)
        left = squares - ((2 * own - amounts @ among) * amounts).sum(axis=1)
        # With the fourth power, a small but distinct material counts more than the slight
        # variation of a large one.
        return float((groups.weights @ np.square(left)) ** 0.25)

    def completed(others: list[int]) -> tuple[float, list[int]]:
        trials = ([*others, new] for new in candidates if new not in others)
        return min((error_of(trial), trial) for trial in trials)

    chosen: list[int] = []
    while len(chosen) < len(candidates):
        progress.report("Finding endmembers")
        error, chosen = completed(chosen)
        # Each in turn is exchanged for the best other group, until none improves the fit.
        unchanged = 1
        while unchanged < len(chosen):
            other_error, other = completed(chosen[1:])
            if other_error < error * (1 - 1e-4):
                error, chosen, unchanged = other_error, other, 1
            else:
                chosen, unchanged = [*chosen[1:], chosen[0]], unchanged + 1
        yield chosen, error


def _counted_choice(groups: _Groups, pixels: Array, deviation: Array) -> list[int]:
    """As many groups as explain most of the scene, or all of it, but none that fits only noise."""
    choices = _best_choices(groups)
    chosen, first_error = next(choices)
    rank, error = _exact_rank(groups), first_error
    some = pixels[:: -(-len(pixels) // (2 * _FEW_PIXELS))]
    for more, next_error in islice(choices, MOST_FOUND - 1):
        if len(chosen) >= rank and error < _ENOUGH * first_error:
            break
        if not _beats_noise(groups.means[chosen], groups.means[more], some, deviation):
            break
        chosen, error = more, next_error
    return chosen


def _exact_rank(groups: _Groups) -> int:
    """The number of spectra that the groups are exact mixtures of, or 0 if there is none."""
    weighted = groups.means * np.sqrt(groups.weights)[:, None]
    values = np.append(np.linalg.svd(weighted, compute_uv=False), 0)
    # The last singular values of a matrix fall steeply by chance.
    most = min(MOST_FOUND, 2 * weighted.shape[1] // 3)
    values = np.maximum(values[: most + 1], 1e-5 * values[0])  # the rest is rounding
    # The first value is the mean spectrum, which is far larger than the rest in any scene.
    ranks = 2 + np.flatnonzero(values[1:-1] > _RANK_GAP * values[2:])
    return int(ranks.max(initial=0))


def _beats_noise(fewer: Array, more: Array, pixels: Array, deviation: Array) -> bool:
    before, after = (pixels - abundances_of(pixels, some) @ some for some in (fewer, more))
    gain = (np.vdot(before, before) - np.vdot(after, after)) / len(pixels)
    span = np.linalg.qr(np.r_[fewer, more].T)[0]  # the two fits differ only within it
    direction = span @ leading_axes((before - after) @ span, 1)[1][:, 0]
    # `deviation` misses the shot noise of a few bright pixels, but the residual shows it. In each
    # band the fit takes up a share of the noise, its leverage, which is put back here.
    leverage = np.square(np.linalg.qr(more.T)[0]).sum(axis=1).clip(max=_MOST_LEVERAGE)
    least = np.square(deviation)
    variances = (after.var(axis=0) / (1 - leverage)).clip(least, _MOST_MISSED_NOISE * least)
    rounding = 1e-10 * np.vdot(pixels, pixels) / len(pixels)
    return bool(gain > _ABOVE_NOISE * np.square(direction) @ variances + rounding)


def _purified(groups: _Groups, chosen: list[int], pixels: Array) -> Array:
    """The means of the pixels that are as pure as the purest, within noise and natural variation.

    Where a material has many pure pixels, that is about the group that was chosen. Where nearly all
    pixels are mixed, a group's mean is a mixture too, and this moves it out to the material.
    """
    members = [np.flatnonzero(groups.labels == group) for group in chosen]

    def mean_of(some: Array) -> Array:
        weights = np.bincount(some, groups.scales[some], len(pixels))
        return np.asarray(weights @ pixels / weights.sum())

    endmembers, lengths = np.array([mean_of(own) for own in members]), row_lengths(pixels)
    # The shapes of dark pixels are mostly noise.
    bright = [np.flatnonzero(lengths >= length / 2) for length in row_lengths(endmembers)]
    if len(chosen) == 1:  # then all pixels are pure
        return mean_of(bright[0])[None]
    if len(chosen) >= pixels.shape[1]:  # then no residual is left to show the variation
        return endmembers
    for _ in range(_PURIFYING_ROUNDS):
        units = unit_rows(endmembers)
        duals = np.linalg.pinv(units, 1e-6)
        amounts = pixels @ duals  # without the constraint, so a purer pixel exceeds 1
        totals = np.maximum(np.abs(amounts).sum(axis=1), _TINY)
        for i, candidates in enumerate(bright):
            own = members[i][:_FEW_PIXELS]
            residuals = (pixels[own] - amounts[own] @ units) / totals[own].mean()
            # The variation that the endmembers cannot explain is taken to be as large in the
            # directions that they can.
            variation = np.sqrt(largest_variance(residuals - residuals.mean(axis=0)))
            width = _PURE_DEVIATIONS * variation * np.linalg.norm(duals[:, i])
            purity = amounts[candidates, i] / np.maximum(
                amounts[candidates].sum(axis=1), totals[candidates] / 2
            )
            top = np.sort(purity)[-_PUREST:][0]
            purest = candidates[purity >= top - width]
            if (mean := mean_of(purest)) @ duals[:, i] > (mean @ duals).sum():
                members[i], endmembers[i] = purest, mean
    return endmembers
