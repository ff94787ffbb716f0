"""The steps that take any pixel through the recorded cycles of a stochastic embedding.

A cycle moves every pixel relative to one pivot, and pixels meet only as pivots. So a fit runs
the cycles on the pivots alone and records where each stood at its turn; any pixel can then go
through the same cycles by itself.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend, Recording, Rule
from napari_hsviz.compute.cpu import follow
from napari_hsviz.mapping.steps import Step

_BATCH = 256


def record(
    squared: Array, start: Array, rates: Array, radii: Array, rule: Rule
) -> tuple[Recording, Array]:
    """Run the cycles on the pivots, in order and round after round.

    Returns the recording, and where the pivots end.
    """
    recording = Recording(np.empty((len(rates), start.shape[1]), np.float32), rates, radii, rule)
    squared = squared.astype(np.float32)
    for part in _rounds(recording, len(start)):
        progress.report("Recording cycles")
        start = follow(squared, start, part, record=True)
    return recording, start


def _rounds(recording: Recording, pivots: int) -> list[Recording]:
    parts = (slice(first, first + pivots) for first in range(0, len(recording.rates), pivots))
    return [
        Recording(recording.positions[p], recording.rates[p], recording.radii[p], recording.rule)
        for p in parts
    ]


def scattered(phases: Array) -> Array:
    """Values folded into 0 to 1.

    Of a steep projection this is as good as random, yet equal spectra start in one place.
    """
    folded: Array = np.abs(phases % 2 - 1)
    return folded


@dataclass(frozen=True, eq=False)
class _Cycles(Step):
    positions: Array
    rates: Array
    radii: Array
    rule: int

    def rounds(self, pivots: int) -> list[Recording]:
        return _rounds(Recording(self.positions, self.rates, self.radii, Rule(self.rule)), pivots)

    def _check(self, cycles: int, pivots: int) -> None:
        self._require(cycles % pivots == 0 and self.rule in tuple(Rule))


_COURSE = {"positions": "cycles out", "rates": "cycles", "radii": "cycles"}


@dataclass(frozen=True, eq=False)
class Replay(_Cycles):
    """Starts each point at its leading coordinates, and takes it through the recorded cycles."""

    kind = "replay"
    shapes: ClassVar = {"pivots": "pivots in", **_COURSE}
    pivots: Array

    def __call__(self, points: Array, backend: Backend) -> Array:
        placed = self.start(points)
        for recording in self.rounds(len(self.pivots)):
            placed = backend.replay(points, placed, self.pivots, recording)
        return placed

    def start(self, points: Array) -> Array:
        return points[:, : self.positions.shape[1]]

    def _outputs(self, sizes: dict[str, int]) -> int:
        self._require(sizes["out"] <= sizes["in"])
        self._check(sizes["cycles"], sizes["pivots"])
        return sizes["out"]


@dataclass(frozen=True, eq=False)
class RandomReplay(Replay):
    """The same from a scattered start."""

    kind = "random-replay"
    shapes: ClassVar = {**Replay.shapes, "matrix": "in out"}
    matrix: Array

    def start(self, points: Array) -> Array:
        return scattered(points @ self.matrix)


@dataclass(frozen=True, eq=False)
class DistanceReplay(_Cycles):
    """The same from squared distances to the pivots; an affine map of those gives the start."""

    kind = "distance-replay"
    shapes: ClassVar = {"matrix": "in out", "shift": "out", **_COURSE}
    matrix: Array
    shift: Array

    def __call__(self, points: Array, backend: Backend) -> Array:
        placed, rounds = self.start(points), self.rounds(len(self.matrix))
        for start in range(0, len(points), _BATCH):
            batch = slice(start, start + _BATCH)
            squared = np.ascontiguousarray(points[batch].T)
            for recording in rounds:
                placed[batch] = follow(squared, placed[batch], recording)
        return placed

    def start(self, squared: Array) -> Array:
        placed: Array = squared @ self.matrix + self.shift
        return placed

    def _outputs(self, sizes: dict[str, int]) -> int:
        self._check(sizes["cycles"], sizes["in"])
        return sizes["out"]


@dataclass(frozen=True, eq=False)
class RandomDistanceReplay(DistanceReplay):
    """The same from a scattered start."""

    kind = "random-distance-replay"

    def start(self, squared: Array) -> Array:
        return scattered(super().start(squared))
