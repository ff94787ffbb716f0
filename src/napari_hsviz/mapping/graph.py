"""Neighbor graphs on a sample, and distances through them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend, backend_for
from napari_hsviz.compute.algebra import distances
from napari_hsviz.mapping.declaration import Option
from napari_hsviz.mapping.steps import Step

ENTRIES = 8
_DETOUR = 0.02
_TOUCHING = 1e-9  # sparse graphs take a length of 0 for no edge
_SOURCES = 100
_TREE_COORDINATES = 32  # with more, a tree is slower than comparing all


def neighbors_option(default: int) -> Option:
    """The number of neighbors in a graph."""
    return Option("neighbors", default, "Neighbors of each pixel in the graph.", "int", 2, 200)


def samples_option(default: int) -> Option:
    """The number of pixels that a costly fit looks at."""
    text = "Pixels that the fit looks at. The others are placed among them."
    return Option("samples", default, text, "int", 10, 10_000, advanced=True)


def distinct(points: Array, most: int) -> Array:
    """Indices of the first `most` points that differ from all before them."""
    return np.sort(np.unique(points[: 4 * most], axis=0, return_index=True)[1])[:most]


def neighbor_graph(nodes: Array, neighbors: int) -> Any:
    """A symmetric, connected sparse graph; separate parts are joined by their shortest links."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    count = len(nodes)
    if nodes.shape[1] <= _TREE_COORDINATES:
        gaps, indices = KDTree(nodes).query(nodes, min(neighbors + 1, count))
    else:
        indices, gaps = backend_for("cpu").nearest(nodes, nodes, min(neighbors + 1, count))
    starts = np.repeat(np.arange(count), indices.size // count)
    lengths = np.maximum(gaps.ravel(), _TOUCHING)
    graph = sparse.csr_matrix((lengths, (starts, indices.ravel())), (count, count))
    while True:
        graph = graph.maximum(graph.T)
        parts, labels = connected_components(graph, directed=False)
        if parts == 1:
            return graph
        progress.report("Joining the graph")
        links = sparse.lil_matrix((count, count))
        for part in range(parts):
            inside, outside = np.flatnonzero(labels == part), np.flatnonzero(labels != part)
            between = distances(nodes[inside], nodes[outside])
            i, j = np.unravel_index(between.argmin(), between.shape)
            links[inside[i], outside[j]] = max(between[i, j], _TOUCHING)
        graph = graph.maximum(links.tocsr())


def path_lengths(graph: Any, landmarks: Array) -> Array:
    """The (nodes, landmarks) lengths of shortest paths."""
    from scipy.sparse.csgraph import dijkstra

    parts = []
    for start in range(0, len(landmarks), _SOURCES):
        progress.report("Finding shortest paths", start / len(landmarks))
        parts.append(dijkstra(graph, indices=landmarks[start : start + _SOURCES]))
    return np.concatenate(parts).T


def triangulation(between: Array, dimensions: int) -> tuple[Array, Array]:
    """Landmark MDS: the affine map from squared distances to the landmarks to coordinates."""
    products = np.square(between)
    means = products.mean(axis=0)
    # The squares are centered in place, since the eigenproblem needs several matrices of this size.
    products -= means
    products -= means[:, None]
    products += means.mean()
    products *= -0.5
    values, vectors = np.linalg.eigh(products)
    values, vectors = values[::-1][:dimensions], vectors[:, ::-1][:, :dimensions]
    real = values > 1e-6 * values[0]
    matrix = -0.5 * vectors * real / np.sqrt(np.where(real, values, 1))
    matrix = np.pad(matrix, ((0, 0), (0, dimensions - len(values))))
    return matrix, -means @ matrix


@dataclass(frozen=True, eq=False)
class Geodesics(Step):
    """Squared distances to the landmarks, entering the graph at the `entries` nearest nodes."""

    kind = "geodesics"
    shapes: ClassVar = {"nodes": "nodes in", "paths": "nodes out"}
    nodes: Array
    paths: Array
    entries: int

    def __call__(self, points: Array, backend: Backend) -> Array:
        from napari_hsviz.compute import kernels

        indices, gaps = backend.nearest(points, self.nodes, min(self.entries + 1, len(self.nodes)))
        if self.entries < len(self.nodes):
            indices, gaps = np.ascontiguousarray(indices[:, :-1]), _with_detours(gaps)
        squared = np.empty((len(points), self.paths.shape[1]), np.float32)
        kernels.squared_paths(indices, gaps, self.paths, squared)
        return squared

    def _outputs(self, sizes: dict[str, int]) -> int:
        self._require(0 < self.entries <= sizes["nodes"])
        return sizes["out"]


def _with_detours(gaps: Array) -> Array:
    """All but the last of ascending gaps. Those near the last grow, so that no swap can show."""
    nearest, kept, last = gaps[:, :1], gaps[:, :-1], gaps[:, -1:]
    longer: Array = kept + _DETOUR * last * (kept - nearest) / (last - kept + 1e-7)
    return longer
