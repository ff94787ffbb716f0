"""Najim's stochastic embeddings, as replays.

A cycle moves every pixel relative to one pivot, and pixels meet only as pivots. So the fit runs
the cycles on the pivots alone and records where each stood at its turn; any pixel can then go
through the same cycles by itself.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend, Course, Rule
from napari_hsviz.compute.algebra import squared_distances
from napari_hsviz.compute.cpu import follow
from napari_hsviz.methods import graph
from napari_hsviz.methods.citations import NAJIM
from napari_hsviz.methods.coloring import embedding_method
from napari_hsviz.methods.declaration import Fit, Option
from napari_hsviz.methods.steps import Affine, Step, reduction
from napari_hsviz.prepare.training import Training, snapped

_COORDINATES = 32
_STAGES = (12, 6)
_LAST_CCA_RADIUS = 1.0
_BATCH = 256


@dataclass(frozen=True, eq=False)
class _Cycles(Step):
    positions: Array
    rates: Array
    radii: Array
    rule: int

    @property
    def course(self) -> Course:
        return Course(self.positions, self.rates, self.radii, self.rule)


@dataclass(frozen=True, eq=False)
class Replay(_Cycles):
    """Starts each point at its leading coordinates, and takes it through the recorded cycles."""

    kind = "replay"
    shapes: ClassVar = {
        "pivots": "cycles in",
        "positions": "cycles out",
        "rates": "cycles",
        "radii": "cycles",
    }
    pivots: Array

    def __call__(self, points: Array, backend: Backend) -> Array:
        start = points[:, : self.positions.shape[1]]
        return backend.replay(points, start, self.pivots, self.course)

    def _outputs(self, sizes: dict[str, int]) -> int:
        self._require(sizes["out"] <= sizes["in"] and self.rule in tuple(Rule))
        return sizes["out"]


@dataclass(frozen=True, eq=False)
class DistanceReplay(_Cycles):
    """The same from squared distances to the pivots; an affine map of those gives the start."""

    kind = "distance-replay"
    shapes: ClassVar = {
        "matrix": "in out",
        "shift": "out",
        "positions": "in out",
        "rates": "in",
        "radii": "in",
    }
    matrix: Array
    shift: Array

    def __call__(self, points: Array, backend: Backend) -> Array:
        placed: Array = points @ self.matrix + self.shift
        for start in range(0, len(points), _BATCH):
            batch = slice(start, start + _BATCH)
            placed[batch] = follow(points[batch].T, placed[batch], self.course)
        return placed


def schedule(rule: Rule, cycles: int, rate: float, radius: float) -> tuple[Array, Array]:
    """Each cycle's learning rate (Eq. 3.7) and radius (Eq. 3.8 for FSPE)."""
    turn = np.arange(cycles)
    radii = {
        Rule.FSPE: radius / (1 + turn),
        Rule.SPE: np.full(cycles, radius),
        Rule.CCA: np.geomspace(radius, min(radius, _LAST_CCA_RADIUS), cycles),
    }[rule]
    return (rate * (1 - turn / cycles)).astype(np.float32), radii.astype(np.float32)


def record(
    squared: Array, start: Array, rule: Rule, rate: float, radius: float
) -> tuple[Course, Array]:
    """Run the cycles on the pivots, in order. Returns the course, and where the pivots end."""
    rates, radii = schedule(rule, len(start), rate, radius)
    course = Course(np.empty(start.shape, np.float32), rates, radii, int(rule))
    return course, follow(squared, start, course, record=True)


def turns(count: int, cycles: int, rng: np.random.Generator) -> Array:
    """Whose turn each cycle is. With fewer points than cycles, all get equally many."""
    rounds = [rng.permutation(min(count, cycles)) for _ in range(-(-cycles // count))]
    return np.concatenate(rounds)[:cycles]


def _stages(
    first: Step,
    points: Array,
    sizes: list[int],
    training: Training,
    rule: Rule,
    cycles: int,
    **plan: float,
) -> Fit:
    rng = training.rng()
    steps = [first]
    pivots = snapped(points[turns(len(points), cycles, rng)])
    for stage, size in enumerate(sizes):
        progress.report("Recording cycles", stage / len(sizes))
        course, ends = record(squared_distances(pivots, pivots), pivots[:, :size], rule, **plan)
        steps.append(Replay(*course, pivots))
        pivots = rng.permutation(ends).astype(np.float64)
    return Fit(tuple(steps))


def _place(training: Training, rule: Rule, **plan: Any) -> Fit:
    return _stages(
        *reduction(training, _COORDINATES), [training.dimensions], training, rule, **plan
    )


def _place_in_stages(training: Training, rule: Rule, step: int | None, **plan: Any) -> Fit:
    last = training.dimensions
    if step is None:
        first, points = reduction(training, _COORDINATES)
        sizes = [size for size in _STAGES if size < points.shape[1]]
    else:
        first, points = (
            Affine.linear(training.principal[1]),
            training.points @ training.principal[1],
        )
        sizes = list(range(points.shape[1] - step, last, -step))
    return _stages(first, points, [*sizes, last], training, rule, **plan)


def _place_cda(
    training: Training, cycles: int, rate: float, radius: float, neighbors: int, samples: int
) -> Fit:
    first, points = reduction(training, _COORDINATES)
    points = snapped(points)
    nodes = points[graph.distinct(points, samples)]
    order = turns(len(nodes), cycles, training.rng())
    landmarks = np.arange(order.max() + 1)
    paths = graph.path_lengths(graph.neighbor_graph(nodes, neighbors), landmarks)[:, order]
    between = paths[order]
    matrix, shift = graph.triangulation(between, training.dimensions)
    squared = np.square(between)
    course, _ = record(squared, squared @ matrix + shift, Rule.CCA, rate, radius)
    geodesics = graph.Geodesics(nodes, paths, min(graph.ENTRIES, len(nodes)))
    return Fit((first, geodesics, DistanceReplay(*course, matrix, shift)))


def _options(radius: float, meaning: str) -> tuple[Option, ...]:
    return (
        Option("cycles", 1000, "How many pivots each pixel is adjusted to.", "int", 10, 5000),
        Option("radius", radius, f"{meaning}, in mean pair distances.", "float", 0.01, 1e5),
        Option(
            "rate", 1.0, "The first learning rate; it falls to 0.", "float", 0.01, 1, advanced=True
        ),
    )


_FSPE = _options(
    1000.0, "The first radius around a pivot in the picture; cycle i has 1/(1 + i) of it"
)
_SPE = _options(1.0, "Spectra further apart than this are only pushed apart, never pulled")
_CCA = _options(10.0, "The first radius around a pivot in the picture; it shrinks to 1")
_STEP = Option(
    "step",
    None,
    "Dimensions dropped at each stage, starting from all bands; 1 is the thesis's schedule, and "
    "slow. By default the stages have 12, 6 and 3.",
    "int",
    1,
    10_000,
)

_stochastic = partial(embedding_method, family="stochastic", citation=NAJIM)
FSPE = _stochastic(
    "fspe",
    summary="Faithful stochastic proximity embedding: pushes false neighbors apart.",
    place=partial(_place, rule=Rule.FSPE),
    options=_FSPE,
)
SPE = _stochastic(
    "spe",
    summary="Stochastic proximity embedding: keeps the distances of similar spectra.",
    place=partial(_place, rule=Rule.SPE),
    options=_SPE,
)
CCA = _stochastic(
    "cca",
    summary="Curvilinear component analysis: keeps the distances of similar colors.",
    place=partial(_place, rule=Rule.CCA),
    options=_CCA,
)
CDA = _stochastic(
    "cda",
    summary="Curvilinear distance analysis: CCA on distances through a neighbor graph.",
    place=_place_cda,
    options=(*_CCA, graph.neighbors_option(25), graph.samples_option(2000)),
)
SSPE = _stochastic(
    "sspe",
    summary="SPE in stages of falling dimension.",
    place=partial(_place_in_stages, rule=Rule.SPE),
    options=(*_SPE, _STEP),
)
SCCA = _stochastic(
    "scca",
    summary="CCA in stages of falling dimension.",
    place=partial(_place_in_stages, rule=Rule.CCA),
    options=(*_CCA, _STEP),
)
SFSPE = _stochastic(
    "sfspe",
    summary="FSPE in stages of falling dimension.",
    place=partial(_place_in_stages, rule=Rule.FSPE),
    options=(*_FSPE, _STEP),
)
