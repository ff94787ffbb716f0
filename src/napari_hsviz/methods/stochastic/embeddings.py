"""Najim's stochastic embeddings, and those that they grew from, fitted as replays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import Rule
from napari_hsviz.compute.algebra import squared_distances
from napari_hsviz.mapping import graph
from napari_hsviz.mapping.declaration import Fit, Option
from napari_hsviz.mapping.embeddings import embedding_method
from napari_hsviz.mapping.steps import Affine, Step, reduction
from napari_hsviz.methods.citations import NAJIM
from napari_hsviz.methods.stochastic import replay
from napari_hsviz.prepare.training import Training, snapped

_COORDINATES = 32
_STAGES = (12, 6)
_LAST_CCA_RADIUS = 1.0
_LOCAL_RADIUS = 0.25  # a smaller one tears a surface into ever more pieces
_LOCAL_ROUNDS = 20  # a fold needs many cycles to open
_LOCAL_RATE = 0.5  # at the full rate, one false neighbor rips a piece off
_STEEPNESS = 30.0


@dataclass(frozen=True)
class Plan:
    """How the cycles run; the fields are the options of the same names."""

    rule: Rule
    cycles: int
    rate: float
    radius: float
    start: str = "principal"
    schedule: str = "global"

    def rates_and_radii(self) -> tuple[Array, Array]:
        """Each cycle's learning rate (Eq. 3.7) and radius (Eq. 3.8 for FSPE)."""
        local = self.schedule == "local"
        turn = np.arange(self.cycles * (_LOCAL_ROUNDS if local else 1))
        if local:  # Eq. 3.8's hyperbola, stretched to end at a local radius
            radii = 1 / np.linspace(1 / self.radius, 1 / min(self.radius, _LOCAL_RADIUS), len(turn))
        elif self.rule == Rule.FSPE:
            radii = self.radius / (1 + turn)
        elif self.rule == Rule.SPE:
            radii = np.full(len(turn), self.radius)
        else:
            radii = np.geomspace(self.radius, min(self.radius, _LAST_CCA_RADIUS), len(turn))
        rate = self.rate * (_LOCAL_RATE if local else 1)
        return (rate * (1 - turn / len(turn))).astype(np.float32), radii.astype(np.float32)


def turns(count: int, cycles: int, rng: np.random.Generator) -> Array:
    """Whose turn each cycle is. With fewer points than cycles, all get equally many."""
    rounds = [rng.permutation(min(count, cycles)) for _ in range(-(-cycles // count))]
    return np.concatenate(rounds)[:cycles]


def _stages(first: Step, points: Array, sizes: list[int], training: Training, plan: Plan) -> Fit:
    rng = training.rng()
    steps = [first]
    pivots = snapped(points[turns(len(points), plan.cycles, rng)])
    for stage, size in enumerate(sizes):
        progress.report("Recording cycles", stage / len(sizes))
        # Only the last stage is short of room, and has anything to unfold.
        own = plan if size == sizes[-1] else replace(plan, schedule="global")
        record = partial(replay.record, squared_distances(pivots, pivots))
        if plan.start == "random":
            matrix = rng.normal(0, _STEEPNESS, (pivots.shape[1], size))
            start = replay.scattered(pivots @ matrix)
            recording, ends = record(start, *own.rates_and_radii(), plan.rule)
            steps.append(replay.RandomReplay(*recording, pivots, matrix))
        else:
            recording, ends = record(pivots[:, :size], *own.rates_and_radii(), plan.rule)
            steps.append(replay.Replay(*recording, pivots))
        pivots = rng.permutation(ends).astype(np.float64)
    return Fit(tuple(steps))


def _place(training: Training, **plan: Any) -> Fit:
    first, points = reduction(training, _COORDINATES)
    return _stages(first, points, [training.dimensions], training, Plan(**plan))


def _place_in_stages(training: Training, step: int | None, **plan: Any) -> Fit:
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
    return _stages(first, points, [*sizes, last], training, Plan(**plan))


def _place_cda(training: Training, neighbors: int, samples: int, **options: Any) -> Fit:
    # Geodesics fit badly, so steps are long, and at a hard radius rounding would decide them.
    plan, rng = Plan(Rule.SOFT_CCA, **options), training.rng()
    first, points = reduction(training, _COORDINATES)
    points = snapped(points)
    nodes = points[graph.distinct(points, samples)]
    order = turns(len(nodes), plan.cycles, rng)
    landmarks = np.arange(order.max() + 1)
    paths = graph.path_lengths(graph.neighbor_graph(nodes, neighbors), landmarks)[:, order]
    squared = np.square(paths[order])
    matrix, shift = graph.triangulation(paths[order], training.dimensions)
    kind, start = replay.DistanceReplay, squared @ matrix + shift
    if plan.start == "random":
        mixing = rng.normal(0, _STEEPNESS, (training.dimensions, training.dimensions))
        kind, start = replay.RandomDistanceReplay, replay.scattered(start @ mixing)
        matrix, shift = matrix @ mixing, shift @ mixing
    recording, _ = replay.record(squared, start, *plan.rates_and_radii(), plan.rule)
    geodesics = graph.Geodesics(nodes, paths, min(graph.ENTRIES, len(nodes)))
    return Fit((first, geodesics, kind(*recording, matrix, shift)))


def _options(radius: float, meaning: str) -> tuple[Option, ...]:
    return (
        Option("cycles", 1000, "How many pivots each pixel is adjusted to.", "int", 10, 5000),
        Option("radius", radius, f"{meaning}, in mean pair distances.", "float", 0.01, 1e5),
        Option(
            "rate", 1.0, "The first learning rate; it falls to 0.", "float", 0.01, 1, advanced=True
        ),
        Option(
            "start",
            "principal",
            "Where pixels start: at their principal components, or at random as in the thesis.",
            "choice",
            choices=("principal", "random"),
            advanced=True,
        ),
    )


_SCHEDULE = Option(
    "schedule",
    "global",
    "Keep all distances (global), or unfold and tear the data to keep neighbors (local): 20 times "
    "the cycles at half the rate, down to a radius of 0.25. For tables, `embed` uses local.",
    "choice",
    choices=("global", "local"),
)
_FSPE = (
    *_options(
        1000.0, "The first radius around a pivot in the picture; cycle i has 1/(1 + i) of it"
    ),
    _SCHEDULE,
)
_SPE = _options(1.0, "Spectra further apart than this are only pushed apart, never pulled")
_CCA = (
    *_options(10.0, "The first radius around a pivot in the picture; it shrinks to 1"),
    _SCHEDULE,
)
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
    citation="Agrafiotis (2003), Stochastic Proximity Embedding",
    place=partial(_place, rule=Rule.SPE),
    options=_SPE,
)
CCA = _stochastic(
    "cca",
    summary="Curvilinear component analysis: keeps the distances of similar colors.",
    citation="Demartines and Hérault (1997), Curvilinear Component Analysis: A Self-Organizing "
    "Neural Network for Nonlinear Mapping of Data Sets",
    place=partial(_place, rule=Rule.CCA),
    options=_CCA,
)
CDA = _stochastic(
    "cda",
    summary="Curvilinear distance analysis: CCA on distances through a neighbor graph.",
    citation="Lee, Lendasse and Verleysen (2004), Nonlinear Projection with Curvilinear Distances: "
    "Isomap versus Curvilinear Distance Analysis",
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
