"""The CPU back end: BLAS for products, and numba for what is fused. numba loads on first use."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import algebra
from napari_hsviz.compute.backend import Course, Layers

_BATCH = 128  # points whose distances to a thousand others stay in the L2 cache
_OTHERS = 1024


def packed(array: Array) -> Array:
    """A C-ordered, writable float32 array: the one type that the kernels are compiled for."""
    return np.require(array, np.float32, ["C", "W"])


def _batches(count: int, size: int = _BATCH) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def follow(squared: Array, start: Array, course: Course, *, record: bool = False) -> Array:
    """Replay a course, given the (cycles, points) squared distances to its pivots."""
    from napari_hsviz.compute import kernels

    lanes = np.array(start.T, np.float32, order="C")
    schedule = packed(course.positions), packed(course.rates), packed(course.radii)
    kernels.replay(lanes, packed(squared), *schedule, int(course.rule), record)
    return lanes.T


class Cpu:
    """See `Backend`."""

    name = "cpu"
    tile = 2048

    def project(self, points: Array, matrix: Array) -> Array:
        product: Array = (matrix.T @ points.T).T
        return product

    def gram(self, points: Array) -> Array:
        values = np.asarray(points, np.float64)
        return values.T @ values

    def replay(self, points: Array, start: Array, pivots: Array, course: Course) -> Array:
        left = algebra.as_left_factor(packed(points))
        right = algebra.as_right_factor(packed(pivots))
        placed = np.empty(start.shape, np.float32, order="F")
        for batch in _batches(len(points), 2 * _BATCH):
            placed[batch] = follow(right @ left[batch].T, start[batch], course)
        return placed

    def nearest(self, points: Array, anchors: Array, count: int) -> tuple[Array, Array]:
        from napari_hsviz.compute import kernels

        if not 0 < count <= len(anchors):
            raise ValueError(f"cannot find {count} nearest among {len(anchors)} anchors")
        left = algebra.as_left_factor(packed(points))
        right = packed(algebra.as_right_factor(packed(anchors)).T)
        indices = np.empty((len(points), count), np.int32)
        squared = np.empty((len(points), count), np.float32)
        for batch in _batches(len(points)):
            kernels.smallest(left[batch] @ right, indices[batch], squared[batch])
        return indices, np.sqrt(np.maximum(squared, 0))

    def network(self, points: Array, layers: Layers) -> Array:
        outputs: Array = algebra.network(points, layers)
        return outputs

    def distance_sums(
        self, points: Array, colors: Array, others: Array, other_colors: Array
    ) -> Array:
        from napari_hsviz.compute import kernels

        left, colors = algebra.as_left_factor(packed(points)), packed(colors)
        sums = np.zeros((len(points), 5))
        for part in _batches(len(others), _OTHERS):
            right = packed(algebra.as_right_factor(packed(others[part])).T)
            lanes = packed(other_colors[part].T)
            for batch in _batches(len(points)):
                kernels.add_distance_sums(left[batch] @ right, colors[batch], lanes, sums[batch])
        return sums
