"""Jordan and Angelopoulou's 3-D self-organizing map, whose lattice is the RGB cube."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.compute.cpu import packed
from napari_hsviz.mapping.declaration import Fit, Method, Option
from napari_hsviz.mapping.steps import Step, reduction, weighted_rows
from napari_hsviz.prepare.training import Training, snapped

_COORDINATES = 20
# The paper gives no schedules. These are from its authors' Gerbil, whose last width is 0.1.
_RATES = (0.75, 0.01)
_WIDTHS = (0.4, 0.08)  # of the lattice's side
_TIE = 6e-5
_WORK_PER_REPORT = 10_000_000


@dataclass(frozen=True, eq=False)
class UnitLookup(Step):
    """The colors of the best units, weighted by their rank (Eq. 5)."""

    kind = "unit-lookup"
    shapes: ClassVar = {"units": "units in", "colors": "units 3", "weights": "best"}
    units: Array
    colors: Array
    weights: Array

    def __call__(self, points: Array, backend: Backend) -> Array:
        count = len(self.weights)
        if count in (1, len(self.units)):
            return weighted_rows(
                self.colors, backend.nearest(points, self.units, count)[0], self.weights
            )
        best, gaps = backend.nearest(points, self.units, count + 1)
        # Units that all but tie share their weights, or rounding could swap them visibly.
        margins = np.square(gaps) / (_TIE * (0.1 + np.square(row_lengths(points))))[:, None]
        by_rank = np.append(self.weights, np.float32(0))
        weights = np.tile(by_rank, (len(points), 1))
        tied = np.flatnonzero((np.diff(margins, axis=1) < 1).any(axis=1))
        behind = np.clip(margins[tied, :, None] - margins[tied, None, :], -1, 1)
        shared = np.interp((behind.sum(axis=2) + count) / 2, np.arange(count + 1), by_rank)
        weights[tied] = shared / shared.sum(axis=1, keepdims=True)
        return weighted_rows(self.colors, best, weights)

    def _outputs(self, sizes: dict[str, int]) -> int:
        self._require(sizes["best"] <= sizes["units"])
        return 3


def lattice(side: int) -> Array:
    """The (side³, 3) locations of the units."""
    return np.indices((side,) * 3).reshape(3, -1).T


def train(points: Array, side: int, steps: int, rng: np.random.Generator) -> Array:
    """Kohonen's rule, one random point per step, from a lattice along the first three axes."""
    from napari_hsviz.compute.learning import train_map

    lanes = np.zeros((points.shape[1], side**3), np.float32)
    lanes[:3] = ((2 * lattice(side) / (side - 1) - 1) * points[:, :3].std(axis=0)).T
    picks = rng.integers(len(points), size=steps)
    rates = np.geomspace(*_RATES, steps, dtype=np.float32)
    widths = side * np.geomspace(*_WIDTHS, steps, dtype=np.float32)
    points, share = packed(points), max(1, _WORK_PER_REPORT // side**3)
    for start in range(0, steps, share):
        progress.report("Training the map", start / steps)
        part = slice(start, start + share)
        train_map(lanes, side, points, picks[part], rates[part], widths[part])
    return lanes.T


def _fit(training: Training, side: int, lookup: str, best_units: int, steps: int) -> Fit:
    first, points = reduction(training, _COORDINATES)
    units = train(snapped(points), side, steps, training.rng())
    count = 1 if lookup == "single" else min(best_units, len(units))
    weights = 0.5 ** np.arange(count) if lookup == "ranked" else np.ones(count)
    return Fit((first, UnitLookup(units, lattice(side) / (side - 1), weights / weights.sum())))


SOM = Method(
    "som",
    "som",
    "A 3-D self-organizing map. Uses all colors and tells materials apart, but distorts distances.",
    "Jordan and Angelopoulou (2013), Hyperspectral Image Visualization with a 3-D "
    "Self-Organizing Map",
    _fit,
    (
        Option("side", 10, "Units along each side of the cubic lattice.", "int", 2, 24),
        Option(
            "lookup",
            "ranked",
            "Blend the best units with weights that halve by rank (ranked), equally (unweighted), "
            "or take the best alone (single).",
            "choice",
            choices=("ranked", "unweighted", "single"),
        ),
        Option("best_units", 5, "How many units a pixel blends.", "int", 1, 32, advanced=True),
        Option("steps", 100_000, "Training steps.", "int", 100, 5_000_000, advanced=True),
    ),
)
