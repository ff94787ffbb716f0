"""Fitting the default legend. docs/legend.md explains the model.

1. Empty background, outliers and rare materials are set aside, each with a rule of its own.
2. The other pixels are cut into small groups, and the scene's endmembers are found.
3. Groups are joined if only noise or light sets them apart, or if they have the same largest
   endmember and blend into each other. What remains apart are the entries.
4. Where two materials mix, each pixel goes to the one that it holds more of.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths, squared_distances
from napari_hsviz.compute.threads import in_parallel, in_two_halves
from napari_hsviz.interpret.background import MEDIAN_STEP
from napari_hsviz.mapping.endmembers import abundances_of, find_endmembers, unit_rows
from napari_hsviz.materials.grouping import (
    Contrast,
    Features,
    means_of,
    root_mean_square,
    ward_joined,
)
from napari_hsviz.materials.rare import outlier_directions, rare_materials
from napari_hsviz.materials.rules import Classifier, Inside, Largest, Linear, Rule
from napari_hsviz.prepare.background import Background
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.noise import fit_noise
from napari_hsviz.prepare.outliers import Ordinary
from napari_hsviz.prepare.sampling import Draw

USUAL_COUNT = 12  # without a count, only large and plainly different regions make a legend longer
_LARGE = 0.02  # of the pixels
_MOST_RARE, _MOST_OUTLIERS = 8, 3
_CLUSTERED_PIXELS, _NOISE_PIXELS = 10_000, 4096
_GROUPS = 28  # they must outnumber the materials, yet each needs enough pixels to show a valley
# In lengths of a typical spectrum. At the first, brightness counts nearly in full, and at the
# second it counts only in the darkest pixels.
SOFTNESS, _SHAPE_SOFTNESS = 3.0, 0.1
_FEWEST_PIXELS = 3  # of the sample, in an entry
# Two groups are distinct if the density between them falls below this share of the lower peak.
# At a sharp edge a shallow valley is enough, and in a gradual change it takes a deep one.
_SHARPNESS, _VALLEY = (0.2, 0.3, 0.5), (0.2, 0.55, 0.7)
# Groups that lie closer than this, in features whose variance over the scene is 2, differ slightly.
# They need a deeper valley, but one that is as good as empty always keeps them apart.
_SLIGHT, _EMPTY_VALLEY = 0.6, 0.15
_NOISE_COHERENCE = 0.35  # neighbors that share less of a difference than this show it to be noise
_SPECTRAL_NOISE = 8.0  # but a gap of so many deviations of the bands' own noise is always real
_SAME_SHAPE_DEGREES = 1.0  # light and shade differ by less
_LEAST_SHADE = 1.15  # a smaller ratio of brightness is no shadow, but a faint difference
_DRIFT_DEGREES = 5.0  # uneven light or a drifting background turns a spectrum by less than this
_SMOOTH = 0.5  # the share of a difference that must follow a smooth surface for it to be a drift
_FEWEST_LIT = 50  # pixels on each side; such a surface would fit fewer by chance
_PURE = 2 / 3  # the abundance from which an entry is its largest endmember, and not a mixture


@dataclass(frozen=True, eq=False)
class Pairs:
    """Sampled pixels and their neighbors, as a classifier's rules see them."""

    scaled: Array  # the spectra, over the classifier's unit
    values: Array  # their coordinates under its distance
    drawn: Draw
    _decoder: Decoder
    _classifier: Classifier

    @classmethod
    def of(cls, classifier: Classifier, decoder: Decoder, drawn: Draw) -> Pairs:
        scaled = decoder.spectra(drawn.stored, drawn.cols, np.float64)
        scaled /= classifier.unit
        return cls(scaled, classifier.coordinates(scaled), drawn, decoder, classifier)

    def beside(self, pixels: Array | slice) -> Array:
        """The `values` of these pixels' neighbors, or a pixel's own if it has none."""
        scaled = self._decoder.spectra(*self._decoder.neighbors(self.drawn[pixels]), np.float64)
        scaled /= self._classifier.unit
        return self._classifier.coordinates(scaled)

    def steps(self, pixels: Array | slice) -> Array:
        """From these pixels to their neighbors."""
        steps = self.beside(pixels)
        steps -= self.values[pixels]
        return steps

    def labels(self, classifier: Classifier) -> Array:
        def labels_of(part: slice) -> Array:
            return classifier.labels_of(self.scaled[part], self.values[part])

        return in_two_halves(labels_of, len(self.values))

    def features(self, pixels: Array, softness: float = SOFTNESS) -> Features:
        values = self.values[pixels]
        return Features.of(values, self.beside(pixels), softness * root_mean_square(values))


@dataclass(frozen=True, eq=False)
class Fit:
    """A classifier whose labels run from 1, and the label of empty background, or 0."""

    classifier: Classifier
    background: int = 0
    sizes: Array | None = None  # for each label from 0, its pixels in the sample


def fit_entries(
    blank: Classifier,
    pairs: Pairs,
    count: int | None,
    background: Background | None,
    ordinary: Ordinary | None,
    is_pooled: bool = False,
) -> Fit:
    """`blank` has no rules yet. `ordinary` is on the used bands, and None without outliers."""
    empty = _empty_rule(background, blank.unit)
    inliers = _inlier_rule(ordinary, blank.unit)
    nowhere = np.zeros(len(pairs.values), bool)
    is_empty = nowhere if empty is None else empty.cases(pairs.scaled)
    far = nowhere if inliers is None else ~inliers.cases(pairs.scaled)
    center = np.median(pairs.values[:512], axis=0)
    filters, offsets = rare_materials(pairs.values, far, pairs.steps, _MOST_RARE, is_pooled)
    is_rare = (pairs.values @ filters + offsets > 0).any(axis=1)
    directions = outlier_directions(pairs.values[far & ~is_rare] - center, _MOST_OUTLIERS)
    common = np.flatnonzero(~(far | is_rare | is_empty))[:_CLUSTERED_PIXELS]
    common = common if len(common) > 1 else np.arange(len(far))[:_CLUSTERED_PIXELS]

    specimen = np.flatnonzero(~(far | is_empty))[:_CLUSTERED_PIXELS]
    classifier = _Groups(pairs, common, np.union1d(common, specimen)).classifier(blank)
    first_uncommon = classifier.state_count
    if inliers is not None and directions.size:
        outlier = classifier.state_count
        classifier = classifier.then(inliers, np.array([outlier, -1])).then(
            Linear(directions, -center @ directions),
            outlier + np.arange(directions.shape[1]),
            np.array([outlier]),
        )
    if len(offsets):
        weights, shifts = np.c_[np.zeros(len(center)), filters], np.r_[0, offsets]
        targets = np.r_[-1, classifier.state_count + np.arange(len(offsets))]
        classifier = classifier.then(Linear(weights, shifts), targets)
    uncommon = np.arange(first_uncommon, classifier.state_count)
    empty_state = classifier.state_count
    if empty is not None:
        classifier = classifier.then(empty, np.array([-1, empty_state]))

    labels = pairs.labels(classifier)
    numbers = _reduced(pairs, labels, classifier.state_count, uncommon, count)
    classifier = classifier.renumbered(numbers)
    is_alone = empty is not None and np.count_nonzero(numbers == numbers[empty_state]) == 1
    sizes = np.bincount(numbers[labels], minlength=classifier.state_count)
    fit = Fit(classifier, int(numbers[empty_state]) if is_alone else 0, sizes)
    return fit if count is None else _extended(fit, pairs, numbers[labels], count)


def largest_endmembers(
    blank: Classifier, endmembers: Array, background: Background | None, black: int | None
) -> Fit:
    """One entry for each endmember. Empty background goes to the `black` one, or to one more."""
    classifier = blank.then(Largest(endmembers / blank.unit), 1 + np.arange(len(endmembers)))
    if (empty := _empty_rule(background, blank.unit)) is None:
        return Fit(classifier, 0 if black is None else black + 1)
    label = 1 + (len(endmembers) if black is None else black)
    return Fit(classifier.then(empty, np.array([-1, label])), label)


def halving_rule(pairs: Pairs, pixels: Array) -> tuple[Rule, Array] | None:
    """The rule that best parts these pixels in two, and their cases; 0 is the larger half.

    They are parted by shape, unless brightness gives clearer halves or the shapes are only noise.
    """
    best: tuple[float, Rule, Array] | None = None
    for softness in (_SHAPE_SOFTNESS, SOFTNESS) if len(pixels) > 1 else ():
        features = pairs.features(pixels[:_NOISE_PIXELS], softness)
        if not (halves := features.halves()).any():
            continue
        centers = means_of(features.values, halves)
        rule = features.nearest(centers[::-1] if halves.mean() > 0.5 else centers)
        contrast = Contrast(features, np.flatnonzero(halves == 0), np.flatnonzero(halves))
        merit = max(contrast.coherence, 0.1) / (0.5 + min(contrast.valley, 1))
        merit *= 1.2 if softness == _SHAPE_SOFTNESS else 1
        cases = rule.cases(pairs.values[pixels])
        if 0 < cases.mean() < 1 and (best is None or merit > best[0]):
            best = merit, rule, cases
    return best and best[1:]


class _Groups:
    """The common pixels in small groups, which are joined into entries."""

    def __init__(self, pairs: Pairs, pixels: Array, mixed: Array) -> None:
        """The endmembers are sought among `mixed`, since the purest pixels may count as rare."""
        self.values = pairs.values[pixels]
        self.places = np.c_[pairs.drawn.rows[pixels], pairs.drawn.cols[pixels]]

        def cluster() -> tuple[Features, Array]:
            features = pairs.features(pixels)
            return features, features.groups(_GROUPS)

        def unmix() -> tuple[Array, Array]:
            values, steps = pairs.values[mixed], pairs.steps(mixed[:_NOISE_PIXELS])
            deviation = fit_noise(values[:_NOISE_PIXELS], steps).deviation
            return deviation, find_endmembers(values, steps, deviation)

        (self.features, self.labels), (self.deviation, found) = in_parallel(cluster, unmix)
        self.members = {n: np.flatnonzero(self.labels == n) for n in range(self.labels.max() + 1)}
        self.means = means_of(self.values, self.labels)
        self.endmembers = self._without_drifts(unit_rows(found))
        self.largest = Largest(self.endmembers).cases(self.means)

    def classifier(self, blank: Classifier) -> Classifier:
        centers = means_of(self.features.values, self.labels)
        entries = np.unique(self._joined(), return_inverse=True)[1]
        classifier = blank.then(self.features.nearest(centers), entries)
        table = self._by_endmember()
        is_needed = (table != table[:, :1]).any()
        return classifier.with_table(Largest(self.endmembers), table) if is_needed else classifier

    def _joined(self) -> Array:
        """For each group, the one that it has become part of. The nearest pairs are tried first."""
        joined, apart = np.arange(len(self.members)), set[tuple[int, int]]()
        centers = means_of(self.features.principal, self.labels)
        gaps = squared_distances(centers, centers)
        while True:
            progress.report("Joining groups")
            pairs = sorted(set(combinations(self.members, 2)) - apart, key=lambda p: (gaps[p], p))
            for pair in pairs:
                if self._is_one_material(*pair):
                    break
                apart.add(pair)
            else:
                return joined
            kept, gone = pair
            sizes = [len(self.members[n]) for n in pair]
            self.means[kept] = np.average(self.means[list(pair)], axis=0, weights=sizes)
            self.largest[kept] = self.largest[pair[int(np.argmax(sizes))]]
            self.members[kept] = np.r_[self.members[kept], self.members.pop(gone)]
            gaps[kept] = gaps[:, kept] = np.minimum(gaps[kept], gaps[gone])
            joined[joined == gone] = kept
            apart = {other for other in apart if kept not in other}

    def _is_one_material(self, first: int, second: int) -> bool:
        own = self.members[first], self.members[second]
        if min(map(len, own)) < min(_FEWEST_PIXELS, len(self.values) / 50):
            return True
        contrast = Contrast(self.features, *own)
        if self._is_noise(contrast, *own) or self._is_shade(first, second):
            return True
        if self.largest[first] != self.largest[second]:
            return False
        gap = np.subtract(*(self.features.values[some].mean(axis=0) for some in own))
        limit = np.interp(contrast.sharpness, _SHARPNESS, _VALLEY) * min(gap @ gap / _SLIGHT**2, 1)
        return bool(contrast.valley > max(limit, _EMPTY_VALLEY))

    def _without_drifts(self, endmembers: Array) -> Array:
        """The endmembers, after joining those that differ only by a drift across the image."""
        cases = Largest(endmembers).cases(self.values)
        for pair in combinations(range(len(endmembers)), 2):
            if self._is_drift(*(np.flatnonzero(cases == n) for n in pair)):
                joined = unit_rows(endmembers[list(pair)].sum(axis=0, keepdims=True))
                return self._without_drifts(np.r_[np.delete(endmembers, pair, axis=0), joined])
        return endmembers

    def _is_drift(self, first: Array, second: Array) -> bool:
        """Uneven light or fluorescence can give one material a second endmember. Such a change is
        small, has no valley, and is smooth over the whole image."""
        if min(len(first), len(second)) < _FEWEST_LIT:
            return False
        means = np.array([self.values[own].mean(axis=0) for own in (first, second)])
        if np.linalg.norm(np.subtract(*unit_rows(means))) > np.radians(_DRIFT_DEGREES):
            return False
        contrast = Contrast(self.features, first, second)
        places = self.places[np.r_[first, second]]
        return contrast.valley > _VALLEY[-1] and contrast.smoothness(places) > _SMOOTH

    def _is_noise(self, contrast: Contrast, first: Array, second: Array) -> bool:
        """Neighbors do not share noise. Nor do they share anything in an image of scattered
        grains, so the difference must also be one that the noise of the bands could make."""
        if contrast.coherence >= _NOISE_COHERENCE:
            return False
        if self._is_coherent and contrast.valley > _VALLEY[0]:
            return True
        gap = self.values[first].mean(axis=0) - self.values[second].mean(axis=0)
        return bool(gap @ gap <= _SPECTRAL_NOISE * np.linalg.norm(gap * self.deviation))

    @cached_property
    def _is_coherent(self) -> bool:
        """Whether neighbors in the image are alike at all."""
        own, beside = self.features.principal[:, :3], self.features.beside[:, :3]
        return bool(((own * beside).sum(axis=0) > _NOISE_COHERENCE * (own * own).sum(axis=0)).any())

    def _is_shade(self, first: int, second: int) -> bool:
        """Whether one group is the other under less light: their shapes differ by less than the
        shapes of single pixels do."""
        means = self.means[[first, second]]
        dark, bright = np.sort(row_lengths(means))
        gap = np.subtract(*unit_rows(means))
        angle = float(np.linalg.norm(gap))
        if bright < _LEAST_SHADE * dark or angle > np.radians(_SAME_SHAPE_DEGREES):
            return False
        spreads = [(unit_rows(self.values[self.members[n]]) @ gap).std() for n in (first, second)]
        return bool(angle < 1e-4 or angle**2 < sum(spreads))

    def _by_endmember(self) -> Array:
        """The entry of a pixel, from its entry so far and its own largest endmember.

        An entry that is itself a mixture, such as a field of young plants, stays whole.
        """
        entries, cases = list(self.members), Largest(self.endmembers).cases(self.values)
        table = np.repeat(np.arange(len(entries))[:, None], len(self.endmembers), axis=1)
        amounts = abundances_of(self.means[entries], self.endmembers)
        largest, features = amounts.argmax(axis=1), self.features.values
        centers = np.array([features[own].mean(axis=0) for own in self.members.values()])
        for index, own in enumerate(self.members.values()):
            most = own[cases[own] == largest[index]]
            if amounts[index].max() < _PURE * amounts[index].sum() or not len(most):
                continue
            for case in set(largest) - {largest[index]}:
                others, hosts = own[cases[own] == case], np.flatnonzero(largest == case)
                if len(others) < _FEWEST_PIXELS:
                    continue
                host = hosts[row_lengths(centers[hosts] - features[others].mean(axis=0)).argmin()]
                if not self._is_noise(Contrast(self.features, others, most), others, most):
                    table[index, case] = host
        return table


def _empty_rule(background: Background | None, unit: float) -> Inside | None:
    if background is None:
        return None
    radius, reach = np.array([background.radius, background.most_brightness]) / unit
    counted = np.ones(len(background.spectrum))
    return Inside(background.spectrum / unit, counted, radius, background.direction, reach)


def _inlier_rule(ordinary: Ordinary | None, unit: float) -> Inside | None:
    if ordinary is None:
        return None
    center = np.zeros(len(ordinary.bands))
    center[ordinary.bands] = ordinary.center / unit
    radius, counted = np.array(ordinary.radius / unit), ordinary.bands.astype(float)
    return Inside(center, counted, radius, np.zeros(len(center)), np.array(0.0))


def _reduced(pairs: Pairs, labels: Array, states: int, uncommon: Array, count: int | None) -> Array:
    """A label from 1 for each state, so that there are no more than `count`, and none is empty.

    Rare materials may take a quarter of the entries, since Ward's rule would join them first.
    Without a count they also take the entries that the common materials leave.
    """
    sizes = np.bincount(labels, minlength=states)
    uncommon = uncommon[sizes[uncommon] > 0]
    left = USUAL_COUNT - (np.count_nonzero(sizes) - len(uncommon))
    spared = uncommon[: max(USUAL_COUNT // 4, left) if count is None else count // 4]
    most = (count or USUAL_COUNT) - len(spared)
    others = np.setdiff1d(np.flatnonzero(sizes), spared)
    numbers = np.ones(states, int)
    numbers[others] = 1 + np.arange(len(others))
    if len(others) > most:
        some = np.unique(np.r_[: min(len(labels), _NOISE_PIXELS), np.unique(labels, True)[1]])
        features = pairs.features(some)
        centers = means_of(features.values, labels[some])[others]
        if count is None:
            members = [np.flatnonzero(labels[some] == state) for state in others]
            most = _plainly_apart(features, members, centers, sizes[others], most)
        numbers[others] = 1 + ward_joined(centers, sizes[others], most)
    numbers[spared] = numbers[others].max(initial=0) + 1 + np.arange(len(spared))
    return numbers


def _plainly_apart(
    features: Features, members: list[Array], centers: Array, sizes: Array, fewest: int
) -> int:
    """How many entries are left if Ward's rule stops before it joins two large ones that have an
    empty valley between them, such as two patches of a color chart."""
    before = np.arange(len(members))
    for count in range(len(members) - 1, fewest - 1, -1):
        after = ward_joined(centers, sizes, count)
        pairs = combinations(range(len(members)), 2)
        ends = next((a, b) for a, b in pairs if after[a] == after[b] and before[a] != before[b])
        own = [
            np.concatenate([members[n] for n in np.flatnonzero(before == before[end])])
            for end in ends
        ]
        is_large = min(map(len, own)) >= _LARGE * len(features.values)
        if is_large and Contrast(features, *own).valley <= _EMPTY_VALLEY:
            return count + 1
        before = after
    return fewest


def _extended(fit: Fit, pairs: Pairs, labels: Array, count: int) -> Fit:
    """The entry that varies most, beyond its noise, is split until there are `count`."""
    classifier, labels = fit.classifier, labels.copy()
    typical = root_mean_square(pairs.values)

    def scatter(label: int) -> float:
        pixels = np.flatnonzero(labels == label)
        own, beside = (
            rows / np.hypot(row_lengths(rows), typical)[:, None]
            for rows in (pairs.values[pixels[:1024]], pairs.beside(pixels[:1024]))
        )
        variance = float(own.var(axis=0).sum())
        noise = float(np.median(row_lengths(beside - own)) * MEDIAN_STEP) ** 2 / 2
        weight = 1e-6 if label == fit.background else 1
        return weight * len(pixels) * max(variance - noise, 1e-3 * variance)

    scatters = {label: scatter(label) for label in range(1, classifier.state_count)}
    background = fit.background
    while scatters and (new := classifier.state_count) <= count:
        progress.report("Splitting entries")
        label = max(scatters, key=scatters.__getitem__)
        pixels = np.flatnonzero(labels == label)
        if (found := halving_rule(pairs, pixels)) is None:
            del scatters[label]
            continue
        classifier = classifier.then(found[0], np.array([label, new]), np.array([label]))
        labels[pixels[found[1] == 1]] = new
        scatters |= {label: scatter(label), new: scatter(new)}
    return Fit(classifier, background, np.bincount(labels, minlength=classifier.state_count))
