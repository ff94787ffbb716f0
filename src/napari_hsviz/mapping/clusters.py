"""Vector quantization of a sample. Both functions label points 0, 1, 2, … without gaps."""

from __future__ import annotations

import heapq

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend

_AXES = 8  # points are principal components, and later ones are never the widest


def median_cut(points: Array, count: int) -> Array:
    """Split the box with the most scatter at the median of its widest axis, up to `count` boxes."""
    lanes = np.ascontiguousarray(points[:, :_AXES].T)
    labels = np.zeros(len(points), int)
    boxes: list[tuple[float, int, int, Array]] = []

    def add(label: int, members: Array) -> None:
        labels[members] = label
        scatter = lanes.take(members, axis=1).var(axis=1) * len(members)
        heapq.heappush(boxes, (-float(scatter.max()), label, int(scatter.argmax()), members))

    add(0, np.arange(len(points)))
    while len(boxes) < count and boxes[0][0] < 0:
        _, label, axis, members = heapq.heappop(boxes)
        values = lanes[axis, members]
        middle = np.median(values)
        upper = values > middle if middle < values.max() else values == middle
        add(label, members[~upper])
        add(len(boxes), members[upper])
    return labels


def k_means(points: Array, labels: Array, backend: Backend, rounds: int = 30) -> Array:
    """Lloyd's refinement of the given clusters."""
    for _ in range(rounds):
        progress.report("Clustering")
        sums = np.stack([np.bincount(labels, axis) for axis in points.T], axis=1)
        nearest = backend.nearest(points, sums / np.bincount(labels)[:, None], 1)[0][:, 0]
        if (nearest == labels).all():
            break
        labels = np.unique(nearest, return_inverse=True)[1]
    return labels
