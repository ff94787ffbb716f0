"""From candidate pixels to a few kinds, each with its places.

The strongest pixel that chance cannot explain founds a kind. Pixels that differ from the scene in
the same direction join it, and the strongest of the remaining pixels founds the next.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.detection.candidates import ALIKE, Candidates, ring_offsets
from napari_hsviz.detection.features import NO_SPIKE, Features
from napari_hsviz.detection.usual import Usual

USUAL_COUNT = 10
_FOUNDING_SCORE = 2.5
_JOINING_SCORE = 1.0  # less evidence is needed for one more place of a kind that is known
_JOINING_STRENGTH = 0.1  # of the founder's; a much weaker place is something else
_CLEAR_SCORE = 5.0  # a small place with this contrast is listed however crowded the list is
_SMALL_PLACE = 49  # pixels, as many as lie inside the ring with which each is compared
_ALWAYS_LISTED = 3  # kinds, whose strongest place may be of any size
_LISTED_SHARE = 0.016  # of the pixels; other places are listed only up to it, for ten kinds
_ROOM_FOR_WEAK = 0.25  # of that, which is left to weak places however many clear ones there are
_FEWEST_LISTED = 64  # pixels that the list of a small image may always cover
_COMMON_SHARE = 0.02  # of the pixels; wide areas of a commoner material belong in the legend
_COMMON_PIXELS = 200  # in a small image it takes this many, but at most twice that share
_FALSE_ALARMS = 1e-3  # in a scene of Gaussian noise
_MARGIN = 1.15  # on that limit, since the covariance and the local noise are estimates
_MATERIAL_OFFSET = 1.5  # how far the mean of an ordinary material may lie from the scene's
_LEAST_NOISE = 0.5  # in the scene's standard deviations; for places in very smooth surroundings
_FEWEST_REPEATS = 3  # of a narrow peak at one band, for it to be real
_LINE_SHARE = 0.85  # of a row or column; a dashed road marking covers less
_SHORTEST_LINE = 16
_LINE_CLEARANCE = 3  # pixels to each side, at which a faulty line must have ended
_SPARE_TRIES = 100  # founders that may turn out to be common materials or more faulty lines
_MOST_CHECKED = 2000  # pixels that may turn out to be the noise of their own material
_HEAVY_TAILS = 1.5  # noise beyond the scene's counts more, since few photons give heavy tails
_CONFIRMING = 4.0  # standard deviations of the noise that a founder's neighbor must reach

Shape = Literal["object", "column", "row"]


@dataclass(frozen=True, eq=False)
class Kind:
    """Its places are sorted, the strongest first."""

    shape: Shape
    pixels: Array  # as `Candidates.index`
    places: Array  # for each pixel, the index of its place
    peaks: Array  # for each place, its strongest pixel
    scores: Array  # for each place
    contrasts: Array  # the same, but lower where the surroundings vary more than the scene does

    @property
    def sizes(self) -> Array:
        """The number of pixels of each place."""
        return np.bincount(self.places)

    def only(self, chosen: Array) -> Kind:
        """The same kind, with only the places for which `chosen` is true."""
        kept, numbers = chosen[self.places], np.cumsum(chosen) - 1
        per_place = self.peaks[chosen], self.scores[chosen], self.contrasts[chosen]
        return Kind(self.shape, self.pixels[kept], numbers[self.places[kept]], *per_place)


def find_kinds(
    candidates: Candidates, features: Features, usual: Usual, shape: tuple[int, int], count: int
) -> list[Kind]:
    """The strongest first."""
    if not len(candidates):
        return []
    # A shorter list is the beginning of the usual one.
    wanted = max(count, USUAL_COUNT)
    kinds = _Grouping(_without_spikes(candidates, len(features.axes)), features, usual, shape)
    room = max(_LISTED_SHARE * candidates.valid_pixels, _FEWEST_LISTED) * wanted / USUAL_COUNT
    return _shortened(kinds.first(2 * wanted), wanted, room)[:count]


def _without_spikes(candidates: Candidates, bands: int) -> Candidates:
    """Cosmic rays strike any band. A narrow peak that keeps coming at one band is real."""
    is_narrow = candidates.spike_band != NO_SPIKE
    # Only those that are surely no noise, which favors the noisiest bands.
    is_clear = is_narrow & (candidates.isolation > np.sqrt(2) * np.median(candidates.distance))
    counts = np.bincount(candidates.spike_band[is_clear], minlength=bands)
    by_chance = np.minimum(counts, _FEWEST_REPEATS + 2 * np.median(counts)).mean()
    is_real = counts >= _FEWEST_REPEATS + by_chance + 5 * np.sqrt(by_chance)
    return candidates[~is_narrow | is_real[candidates.spike_band]]


def _shortened(kinds: list[Kind], count: int, room: float) -> list[Kind]:
    """The first kinds, on about `room` pixels. Wide and weak places are left out first.

    Anomalies are rare: where more passes the thresholds, most of it is the scene's own clutter.
    """
    while True:
        first = kinds[:count]
        worth = [_worth(kind, rank < _ALWAYS_LISTED) for rank, kind in enumerate(first)]
        sizes = [kind.sizes * (kind.shape == "object") for kind in first]
        least = _least_worth(np.concatenate([[], *worth]), np.concatenate([[], *sizes]), room)
        kept = [kind.only(own > least) for kind, own in zip(first, worth, strict=True)]
        too_weak = [i for i, kind in enumerate(kept) if not (kind.scores >= _FOUNDING_SCORE).any()]
        if not too_weak:
            return sorted(kept, key=lambda kind: -kind.scores[0])
        kinds = kinds[: too_weak[-1]] + kinds[too_weak[-1] + 1 :]


def _least_worth(worth: Array, sizes: Array, room: float) -> float:
    """The priority of the best place for which the list has no room."""
    room = max(room, sizes[np.isinf(worth)].sum() + _ROOM_FOR_WEAK * room)
    order = np.argsort(-worth, kind="stable")
    return float(worth[order][np.cumsum(sizes[order]) > room].max(initial=-np.inf))


def _worth(kind: Kind, is_listed: bool) -> Array:
    """The priority of each place in the list; infinite if it must not be left out."""
    is_sure = (kind.contrasts >= _CLEAR_SCORE) & (kind.sizes <= _SMALL_PLACE)
    is_sure[0] |= is_listed
    return np.where(
        is_sure | (kind.shape != "object"), np.inf, kind.contrasts / np.sqrt(kind.sizes)
    )


class _Grouping:
    """Candidates are called by their position in `Candidates`."""

    def __init__(
        self, found: Candidates, features: Features, usual: Usual, shape: tuple[int, int]
    ) -> None:
        from scipy.special import chdtri, ndtri

        self.found, self.usual, self.shape = found, usual, shape
        self.rows, self.cols = np.divmod(found.index, shape[1])
        self.scores = features.score(found.strength)
        self.contrasts = features.score(found.strength / np.maximum(found.noise, 1))
        self.is_free = np.ones(len(found), bool)
        self.is_fringe = np.zeros(len(found), bool)  # touches a place that is listed
        self.on_lines = {shape: np.zeros(len(found), bool) for shape in ("column", "row")}
        # What noise reaches among so many pixels: in any direction, and in a given one.
        chance = _FALSE_ALARMS / max(found.valid_pixels, 1)
        self.any_direction = _MARGIN * np.sqrt(chdtri(features.components, chance))
        self.one_direction = _MATERIAL_OFFSET - ndtri(10 * chance)

    def first(self, count: int) -> list[Kind]:
        found = self.found
        kinds: list[Kind] = []
        for founder in islice(self._founders(), count + _SPARE_TRIES):
            if len(kinds) == count:
                break
            direction = found.coordinates[founder] / found.distance[founder]
            along = found.coordinates @ direction
            members = np.flatnonzero(self.is_free & (along > ALIKE * found.distance))
            kind = self._lines(founder, members) or self._objects(founder, members, along)
            self.is_free[founder] = False
            if kind is not None:
                self._mark_fringe(kind.pixels)
                # All faulty columns share one entry, and so do all faulty rows.
                kinds = [one for one in kinds if not one.shape == kind.shape != "object"]
                kinds.append(kind)
        return sorted(kinds, key=lambda kind: -kind.scores[0])

    def _founders(self) -> Iterator[int]:
        """Each time, the strongest pixel that is still free and is no noise."""
        can_found = self.scores >= _FOUNDING_SCORE
        can_found &= self.found.strength >= self.any_direction * np.maximum(self.found.noise, 1)
        order = np.flatnonzero(can_found)[np.argsort(-self.scores[can_found], kind="stable")]
        free = (i for i in order.tolist() if self.is_free[i] and not self.is_fringe[i])
        for founder in islice(free, _MOST_CHECKED):
            progress.report("Grouping the anomalies")
            if self._exceeds_noise(founder):
                yield founder

    def _exceeds_noise(self, pixel: int) -> bool:
        """A pixel must exceed its material's noise by far, unless a neighbor is like it."""
        found = self.found
        own, distance = found.coordinates[pixel], found.distance[pixel]
        noise = self.usual.noise_along(own)
        if distance >= self.any_direction * (1 + _HEAVY_TAILS * (noise - 1)):
            return True
        beside = _neighbors(found.index[[pixel]], found.index, self.shape[1])
        along = found.coordinates[beside[beside >= 0]] @ (own / distance)
        return bool((along >= max(_CONFIRMING * noise, distance / 2)).any())

    def _lines(self, founder: int, members: Array) -> Kind | None:
        """The whole columns or rows among the members, if the founder lies on one."""
        valid_share = self.found.valid_pixels / (self.shape[0] * self.shape[1])
        options: list[tuple[Shape, Array, tuple[int, int]]] = [
            ("column", self.cols, self.shape),
            ("row", self.rows, self.shape[::-1]),
        ]
        for shape, lines, (length, count) in options:
            counts = np.bincount(lines[members], minlength=count)
            padded = np.pad(counts, _LINE_CLEARANCE)
            beside = np.maximum(padded[: -2 * _LINE_CLEARANCE], padded[2 * _LINE_CLEARANCE :])
            is_line = counts >= max(_SHORTEST_LINE, _LINE_SHARE * valid_share * length)
            is_line &= counts > 2 * beside
            if is_line[lines[founder]]:
                self.on_lines[shape] |= self.is_free & is_line[lines]
                chosen = np.flatnonzero(self.on_lines[shape])
                self.is_free[chosen] = False
                return self._kind(shape, chosen, lines[chosen])
        return None

    def _objects(self, founder: int, members: Array, along: Array) -> Kind | None:
        """Each peak that is strong enough, with the pixels around it that have half its height."""
        found, scores = self.found[members], self.scores[members]
        neighbors = _neighbors(found.index, found.index, self.shape[1])
        summits = _summits(found.distance, neighbors)
        is_real = found.strength >= self.any_direction * np.maximum(found.noise, _LEAST_NOISE)
        is_real |= along[members] >= self.one_direction * np.maximum(found.noise, 1)
        is_seed = is_real & (scores >= _JOINING_SCORE) & ~self.is_fringe[members]
        is_seed &= found.strength >= _JOINING_STRENGTH * self.found.strength[founder]
        has_seed = np.bincount(summits[is_seed], minlength=len(members))[summits] > 0
        self.is_free[members[has_seed]] = False
        common = np.clip(_COMMON_PIXELS / self.found.valid_pixels, _COMMON_SHARE, 2 * _COMMON_SHARE)
        if self.usual.share_like(self.found.coordinates[founder]) > common:
            least = np.maximum(found.distance / 2, self.any_direction * found.noise)
            has_seed &= (found.isolation > least)[summits]  # only its small patches are listed
        kept = np.flatnonzero(has_seed & (found.distance >= found.distance[summits] / 2))
        if not len(kept) or scores[kept].max() < _FOUNDING_SCORE:
            return None
        return self._kind("object", members[kept], _connected(found.index[kept], self.shape[1]))

    def _kind(self, shape: Shape, chosen: Array, groups: Array) -> Kind:
        """`groups` has any number that the pixels of one place have in common."""
        order = np.argsort(-self.scores[chosen], kind="stable")
        _, first, group = np.unique(groups[order], return_index=True, return_inverse=True)
        places, peaks = np.argsort(np.argsort(first))[group], chosen[order[np.sort(first)]]
        per_place = self.found.index[peaks], self.scores[peaks], self.contrasts[peaks]
        return Kind(shape, self.found.index[chosen[order]], places, *per_place)

    def _mark_fringe(self, pixels: Array) -> None:
        touched = _neighbors(pixels, self.found.index, self.shape[1])
        self.is_fringe[touched[touched >= 0]] = True


def _neighbors(pixels: Array, among: Array, width: int) -> Array:
    """(pixels, 8): where each pixel's neighbors stand in the sorted `among`, or -1."""
    down, across = ring_offsets(1)
    wanted, cols = pixels[:, None] + down * width + across, pixels[:, None] % width + across
    places = np.searchsorted(among, wanted).clip(0, len(among) - 1)
    return np.where((among[places] == wanted) & (cols >= 0) & (cols < width), places, -1)


def _summits(heights: Array, neighbors: Array) -> Array:
    """For each pixel, the local maximum that is reached by always stepping to the highest."""
    choices = np.c_[np.arange(len(heights)), neighbors]
    best = np.where(choices >= 0, heights[choices], -np.inf).argmax(axis=1)
    summits: Array = choices[np.arange(len(heights)), best]
    while (summits != summits[summits]).any():
        summits = summits[summits]
    return summits


def _connected(pixels: Array, width: int) -> Array:
    """A number for each of the sorted pixels, which those that touch have in common."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    neighbors = _neighbors(pixels, pixels, width)
    first, side = np.nonzero(neighbors >= 0)
    links = np.ones(len(first), bool), (first, neighbors[first, side])
    graph = coo_array(links, shape=(len(pixels), len(pixels))).tocsr()
    return np.asarray(connected_components(graph, directed=False)[1])
