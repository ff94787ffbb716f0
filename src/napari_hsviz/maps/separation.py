"""The range or the ratio of bands that tells two groups of pixels apart best."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import Cube, checked_mask, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.maps.axis import Axis
from napari_hsviz.maps.recipes import Recipe, recipe_for
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.spectra import Spectra, within_mask

_PIXELS = 800  # of each group: half choose the measure, and the other half rate it
_FEWEST_PIXELS = 8
_RATIO_BANDS = 64  # all pairs of this many bands are tried, and then those near the best pair
_RANGE_STARTS = 4  # ranges of one width start this often within that width
_MOST_RANGES = 48  # of one width and kind, besides those around the largest differences
_RANGE_KINDS = ("mean", "area", "absorption-depth")
_WEAK = 2.0  # with a smaller separation, a threshold puts more than 16% of the pixels wrong


@dataclass(frozen=True)
class Suggestion:
    """Arguments for `measure`, and how well its values tell the two groups apart."""

    what: str
    range: tuple[float, float] | None
    name: str
    separation: float  # the distance of the two means, in units of the groups' spread
    threshold: float
    first_is_higher: bool
    correct_share: float  # of the pixels that are on their own side of the threshold

    @property
    def note(self) -> str:
        side = "above" if self.first_is_higher else "below"
        weak = " No single measure tells them apart well." * (self.separation < _WEAK)
        return (
            f"The two groups are {self.separation:.3g} standard deviations apart. The first lies "
            f"{side} {self.threshold:.4g}; this threshold is right for {self.correct_share:.0%} of "
            f"the pixels.{weak}"
        )


def suggestions(cube: Cube, first: Any, second: Any) -> list[Suggestion]:
    """The best ratio and the best range of each kind, the best first. The groups are masks."""
    axis = Axis.of(cube)
    bands = np.flatnonzero(axis.usable)
    source = Bands(cube.shape[0], bands, None)
    groups = []
    for mask in _exclusive(cube, first, second):
        sample = Spectra.of(within_mask(cube, mask), source).sample(0, _PIXELS, _PIXELS)
        if len(sample) < _FEWEST_PIXELS:
            raise InputError(
                f"each of the two groups needs at least {_FEWEST_PIXELS} valid pixels, but one has "
                f"{len(sample)}"
            )
        groups.append(np.zeros((len(sample), cube.shape[0])))
        groups[-1][:, bands] = sample.spectra
    choosing, rating = [group[::2] for group in groups], [group[1::2] for group in groups]
    found = []
    with single_threaded_blas(), np.errstate(all="ignore"):
        for what, span in _best_of_each_kind(cube, axis, choosing):
            recipe = recipe_for(cube, what, span, axis=axis)
            found.append(_rated(what, span, recipe, choosing, rating))
    return sorted(found, key=lambda one: -one.separation)


def separation_of(first: Array, second: Array) -> Array:
    """The sensitivity index (d prime) along the first axis. It is 0 if a value is missing."""
    gap = np.abs(first.mean(axis=0) - second.mean(axis=0))
    spread = np.sqrt((first.var(axis=0) + second.var(axis=0)) / 2)
    # The small share of the gap keeps the result finite for groups without any spread.
    return np.asarray(np.nan_to_num(gap / (spread + 1e-6 * gap)))


def _exclusive(cube: Cube, first: Any, second: Any) -> list[Array]:
    """Where one region lies inside the other, the outer one is taken without it."""
    masks, kept = [checked_mask(cube, mask) for mask in (first, second)], storage_of(cube).mask
    if not (masks[0] ^ masks[1]).any():
        raise InputError("the two groups are the same pixels")
    own = [masks[0] & ~masks[1], masks[1] & ~masks[0]]
    own = [part if part.any() else whole for part, whole in zip(own, masks, strict=True)]
    if kept is not None and not all((part & kept).any() for part in own):
        raise InputError("one of the two groups lies outside the cube's mask")
    return own


def _values(recipe: Recipe, groups: list[Array]) -> list[Array]:
    return [recipe.term.function(group[:, recipe.term.bands]) for group in groups]


def _best_of_each_kind(
    cube: Cube, axis: Axis, groups: list[Array]
) -> Iterator[tuple[str, tuple[float, float] | None]]:
    bands = axis.within(axis.positions.min(), axis.positions.max(), ordered=True)
    if ratio := _best_ratio(axis, bands, groups):
        yield ratio, None
    differences = separation_of(*(group[:, bands] for group in groups))
    for kind in _RANGE_KINDS:
        best: tuple[float, tuple[float, float]] | None = None
        for low, high in _ranges(differences, 1 if kind == "mean" else 3):
            progress.report("Comparing the two groups")
            span = _rounded(axis, bands, low, -1), _rounded(axis, bands, high, 1)
            recipe = recipe_for(cube, kind, span, axis=axis)
            score = float(separation_of(*_values(recipe, groups)))
            if not recipe.notes and (best is None or score > best[0]):
                best = score, span
        if best:
            yield kind, best[1]


def _ranges(differences: Array, narrowest: int) -> Iterator[tuple[int, int]]:
    """First and last bands. In a long spectrum, narrow ranges lie where the groups differ most."""
    count, width = len(differences), narrowest
    while width <= count:
        starts = np.arange(0, count - width + 1, max(1, width // _RANGE_STARTS))
        if len(starts) > 2 * _MOST_RANGES:
            centers = differences[starts + width // 2]
            contrast = np.abs(centers - (differences[starts] + differences[starts + width - 1]) / 2)
            starts = np.union1d(
                *(starts[np.argsort(-x)[:_MOST_RANGES]] for x in (centers, contrast))
            )
        yield from ((int(start), int(start) + width - 1) for start in starts)
        width += 2 * max(1, width // 4)


def _rounded(axis: Axis, bands: Array, index: int, direction: int) -> float:
    """A short number just beyond this band's position, and short of the next band's."""
    positions = axis.positions[bands]
    room = np.abs(np.delete(positions, index) - positions[index]).min(initial=1e30) / 2
    for digits in range(12):
        rounding = np.ceil if direction > 0 else np.floor
        value = float(rounding(positions[index] * 10**digits) / 10**digits)
        if abs(value - positions[index]) < room:
            break
    return value


def _best_ratio(axis: Axis, bands: Array, groups: list[Array]) -> str | None:
    """The normalized difference of two bands, which does not change with the illumination."""

    def best_pair(pairs: Array) -> tuple[Array, float]:
        ratios = []
        for group in groups:
            a, b = group[:, bands[pairs[:, 0]]], group[:, bands[pairs[:, 1]]]
            ratios.append(np.where(a + b > 0, (a - b) / (a + b), np.nan))
        scores = separation_of(*ratios)
        return pairs[scores.argmax()], float(scores.max())

    if len(bands) < 2:
        return None
    step = -(-len(bands) // _RATIO_BANDS)
    differences = separation_of(*(group[:, bands] for group in groups))
    coarse = np.union1d(np.arange(0, len(bands), step), np.argsort(-differences)[:8])
    pair, score = best_pair(np.array(list(combinations(coarse[::-1], 2))))
    for end in (0, 1):
        near = np.arange(max(pair[end] - step, 0), min(pair[end] + step + 1, len(bands)))
        pairs = np.tile(pair, (len(near), 1))
        pairs[:, end] = near
        pair, score = best_pair(pairs)
    if not score:
        return None
    a, b = (_variable(axis, int(band)) for band in bands[pair])
    return f"({a} - {b}) / ({a} + {b})"


def _variable(axis: Axis, band: int) -> str:
    """Name a band by its position if that is exact enough, so the formula suits other cubes."""
    for digits in range(5):
        text = f"{axis.positions[band]:.{digits}f}"
        if text.startswith("-") or axis.is_numbered:
            break
        try:
            bands, weights = axis.weights_at(float(text))
        except InputError:
            continue
        if weights[bands == band].sum() > 0.9:
            return f"R{text}"
    return f"B{band}"


def _rated(
    what: str,
    span: tuple[float, float] | None,
    recipe: Recipe,
    choosing: list[Array],
    rating: list[Array],
) -> Suggestion:
    """Rate a measure on other pixels than those that chose it, to avoid a selection bias."""
    first, second = (np.nan_to_num(values) for values in _values(recipe, choosing))
    sign = 1 if first.mean() > second.mean() else -1
    spreads = first.std() + 1e-30, second.std() + 1e-30
    threshold = (first.mean() * spreads[1] + second.mean() * spreads[0]) / sum(spreads)
    margin = 0.1 * abs(first.mean() - second.mean())  # from a group that has no spread
    low, high = sorted((first.mean(), second.mean()))
    threshold = float(np.clip(threshold, low + margin, high - margin))
    first, second = _values(recipe, rating)
    correct = np.mean(sign * (first - threshold) > 0) + np.mean(sign * (second - threshold) < 0)
    separation = float(separation_of(first[np.isfinite(first)], second[np.isfinite(second)]))
    return Suggestion(what, span, recipe.name, separation, threshold, sign > 0, float(correct) / 2)
