"""Landmark Isomap, with random landmarks or with Wang and Wu's medoids."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend
from napari_hsviz.compute.algebra import distances, row_lengths
from napari_hsviz.mapping import graph
from napari_hsviz.mapping.declaration import Fit, Option
from napari_hsviz.mapping.embeddings import embedding_method
from napari_hsviz.mapping.steps import Affine, Step, reduction
from napari_hsviz.prepare.training import Training, snapped

_COORDINATES = 24
_BISECTIONS = 16


@dataclass(frozen=True, eq=False)
class JoinMedoids(Step):
    """A point whose spectrum's cosine to its medoid's exceeds the threshold becomes the medoid."""

    kind = "join-medoids"
    shapes: ClassVar = {"medoids": "medoids in", "zero": "in"}
    medoids: Array
    zero: Array  # the point of a spectrum of zeros, from which angles are measured
    threshold: float

    def __call__(self, points: Array, backend: Backend) -> Array:
        own = self.medoids[backend.nearest(points, self.medoids, 1)[0][:, 0]]
        similar = _cosines(points - self.zero, own - self.zero) > self.threshold
        return np.where(similar[:, None], own, points)

    def _outputs(self, sizes: dict[str, int]) -> int:
        return sizes["in"]


def _cosines(first: Array, second: Array) -> Array:
    lengths = np.maximum(row_lengths(first) * row_lengths(second), 1e-30)
    cosines: Array = np.einsum("ij,ij->i", first, second) / lengths
    return cosines


def densest(between: Array, count: int, neighbors: int, spacing: str = "paper") -> Array:
    """NK-medoids' start (section 2.1): points of low local variance, none close to another.

    The paper's "close" is within that local standard deviation. Among many bands hardly any
    neighbor is, so all medoids start in the densest places. An `even` spacing is the widest
    common one that leaves enough points, so that the medoids reach the sparse places too.
    """
    near = min(neighbors, len(between) - 1)
    nearest = np.sort(np.partition(between, near, axis=1)[:, : near + 1], axis=1)[:, 1:]
    deviation = nearest.std(axis=1, ddof=min(1, near - 1))
    order = np.argsort(deviation, kind="stable")
    if spacing == "paper":
        chosen = _apart(between, order, deviation)
    else:
        low, high = 0.0, float(between.max())
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            enough = len(_apart(between, order, np.full(len(order), middle))) >= count
            low, high = (middle, high) if enough else (low, middle)
        chosen = _apart(between, order, np.full(len(order), high))
    # Where the neighborhoods use up all points, the densest of the others fill in.
    return np.array([*chosen, *order[~np.isin(order, chosen)]])[:count]


def _apart(between: Array, order: Array, radii: Array) -> list[int]:
    """The points, in order, that are outside the radius of all that were taken before."""
    free, chosen = np.ones(len(between), bool), []
    for index in order:
        if free[index]:
            chosen.append(index)
            free &= between[index] > radii[index]
    return chosen


def k_medoids(between: Array, medoids: Array) -> tuple[Array, Array]:
    """Refine medoids until they stay. Returns them, and each point's cluster."""
    medoids = medoids.copy()
    for _ in range(100):
        progress.report("Choosing landmarks")
        labels = between[medoids].argmin(axis=0)
        labels[medoids] = np.arange(len(medoids))
        before = medoids.copy()
        order = np.argsort(labels, kind="stable")
        for cluster, members in enumerate(np.split(order, np.cumsum(np.bincount(labels))[:-1])):
            if len(members) > 2:
                medoids[cluster] = members[between[np.ix_(members, members)].sum(axis=1).argmin()]
        if (before == medoids).all():
            break
    return medoids, labels


def _unfolding(nodes: Array, landmarks: Array, neighbors: int, dimensions: int) -> tuple[Step, ...]:
    paths = graph.path_lengths(graph.neighbor_graph(nodes, neighbors), landmarks)
    geodesics = graph.Geodesics(nodes, paths, min(graph.ENTRIES, len(nodes)))
    return geodesics, Affine(*graph.triangulation(paths[landmarks], dimensions))


def _place_isomap(training: Training, landmarks: int, neighbors: int, samples: int) -> Fit:
    first, points = reduction(training, _COORDINATES)
    nodes = points[graph.distinct(points, max(samples, landmarks))]
    chosen = np.arange(min(landmarks, len(nodes)))
    return Fit((first, *_unfolding(nodes, chosen, neighbors, training.dimensions)))


def _place_kl_isomap(
    training: Training,
    landmarks: int,
    neighbors: int,
    similarity: float,
    variance_neighbors: int,
    spacing: str,
    samples: int,
) -> Fit:
    first, points = reduction(training, _COORDINATES)
    kept = graph.distinct(snapped(points), max(samples, landmarks))
    nodes = snapped(points[kept])
    between = distances(nodes, nodes)
    start = densest(between, min(landmarks, len(nodes)), variance_neighbors, spacing)
    medoids, labels = k_medoids(between, start)
    if similarity == 1:
        return Fit((first, *_unfolding(nodes, medoids, neighbors, training.dimensions)))
    whole, zero = training.points[kept], -training.space.center / training.space.spread
    stays = _cosines(whole - zero, whole[medoids][labels] - zero) <= similarity
    stays[medoids] = True
    renumbered = np.cumsum(stays)[medoids] - 1
    steps = _unfolding(nodes[stays], renumbered, neighbors, training.dimensions)
    note = f"{1 - stays.mean():.0%} of the sample left the graph and takes its medoid's color."
    return Fit((JoinMedoids(whole[medoids], zero, similarity), first, *steps), (note,))


_GRAPH = (
    Option("landmarks", 600, "Pixels to which all distances are measured.", "int", 4, 5000),
    graph.neighbors_option(25),
)
ISOMAP = embedding_method(
    "isomap",
    "isomap",
    "Keeps distances through a neighbor graph, measured to random landmarks.",
    "de Silva and Tenenbaum (2002), Global Versus Local Methods in Nonlinear Dimensionality "
    "Reduction",
    _place_isomap,
    (*_GRAPH, graph.samples_option(2000)),
)
KL_ISOMAP = embedding_method(
    "kl-isomap",
    "isomap",
    "Isomap with medoids as landmarks, so that rare materials have some too.",
    "Wang and Wu, KL-ISOMAP-Based Color Visualization for Hyperspectral Imagery (in Chinese)",
    _place_kl_isomap,
    (
        *_GRAPH,
        Option(
            "similarity",
            1.0,
            "Pixels with a larger cosine to their medoid take its color; 1 means none.",
            "float",
            0,
            1,
        ),
        Option(
            "variance_neighbors",
            200,
            "Neighbors over which the local variance that picks the first medoids is taken.",
            "int",
            2,
            2000,
            advanced=True,
        ),
        Option(
            "spacing",
            "even",
            "Keep the first medoids one common distance apart (even), or one local standard "
            "deviation (paper), which crowds them into the most common materials.",
            "choice",
            choices=("even", "paper"),
            advanced=True,
        ),
        graph.samples_option(2000),
    ),
)
