"""Scoring by distances along the data, through a graph of neighbors (Najim, Table 3.2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import backend_for
from napari_hsviz.compute.cpu import packed
from napari_hsviz.mapping import graph

GEODESIC = "geodesic"
NEIGHBORS = 25  # as in `isomap`
LANDMARKS = 1000  # half a million pairs, from one shortest-path search each
_BATCH = 1024


@dataclass(frozen=True, eq=False)
class Paths:
    """Shortest paths from any point to the first 1,000 nodes of a graph, its landmarks."""

    lengths: graph.Geodesics

    @classmethod
    def through(cls, nodes: Array) -> Paths:
        # Copies of one spectrum would be each other's only neighbors.
        distinct, index = np.unique(nodes, axis=0, return_inverse=True)
        links = graph.neighbor_graph(distinct.astype(np.float64), NEIGHBORS)
        paths = graph.path_lengths(links, index.ravel()[:LANDMARKS])
        return cls(graph.Geodesics(distinct, paths, min(graph.ENTRIES, len(distinct))))

    def sums(self, points: Array, colors: Array, landmark_colors: Array) -> Array:
        """`Backend.distance_sums` against the landmarks, with r along the graph."""
        from napari_hsviz.compute import kernels

        sums, lanes = np.zeros((len(points), 5)), packed(landmark_colors.T)
        for start in range(0, len(points), _BATCH):
            batch = slice(start, start + _BATCH)
            squared = self.lengths(points[batch], backend_for("cpu"))
            kernels.add_distance_sums(squared, packed(colors[batch]), lanes, sums[batch])
        return sums
