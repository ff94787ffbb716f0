"""The CPU back end: BLAS for products, and numba for what is fused. numba loads on first use."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import algebra
from napari_hsviz.compute.backend import Layers, Projection, Recording

_BATCH = 128  # points whose distances to a thousand others stay in the L2 cache
_OTHERS = 1024
_MANY_PIXELS = 1000  # from which a table of all least-squares solutions pays


def packed(array: Array) -> Array:
    """A C-ordered, writable float32 array: the one type that the kernels are compiled for."""
    array = np.ascontiguousarray(array, np.float32)
    return array if array.flags.writeable else array.copy()


def _products(
    left: Array,
    right: Array,
) -> Iterator[tuple[slice, Array]]:
    """Rows of ``left @ right``, a batch at a time, in one buffer that stays in the cache."""
    size = _BATCH * max(1, 512 // right.shape[1])
    buffer = np.empty((min(size, len(left)), right.shape[1]), np.float32)
    for batch in _batches(len(left), size):
        rows = left[batch]
        yield batch, np.matmul(rows, right, out=buffer[: len(rows)])


def _left_factor(points: Array) -> Array:
    """`algebra.as_left_factor`, without the transposing copy: points come coordinate-major."""
    left = np.ones((len(points), points.shape[1] + 2), np.float32, order="F")
    left[:, :-2] = points
    left[:, -2] = np.einsum("ij,ij->i", left[:, :-2], left[:, :-2])
    return left


def _batches(count: int, size: int = _BATCH) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def _nearest_colors(points: Array, anchors: Array, count: int) -> tuple[Array, Array]:
    from napari_hsviz.compute import kernels

    ranked = np.empty((4, len(points)), np.int32)
    kernels.nearest_colors(packed(points.T), packed(anchors), ranked)
    indices = ranked[:count] & 0xFF
    return indices.T, np.sqrt((ranked[:count] - indices).view(np.float32)).T


def highest_scores(points: Array, weights: Array, offsets: Array) -> Array:
    """For each point, the column in which ``points @ weights + offsets`` is highest."""
    from napari_hsviz.compute import kernels

    columns = np.empty(len(points), np.int32)
    weights, offsets = weights.astype(points.dtype), np.array(offsets, points.dtype)
    for batch in _batches(len(points), Cpu.tile):
        kernels.highest_rows(weights.T @ points[batch].T, offsets, columns[batch])
    return columns


def follow(squared: Array, start: Array, recording: Recording, *, record: bool = False) -> Array:
    """Replay a recording, given the (cycles, points) squared distances to its pivots."""
    from napari_hsviz.compute import kernels

    lanes = np.array(start.T, np.float32, order="C")
    arrays = packed(recording.positions), packed(recording.rates), packed(recording.radii)
    kernels.replay(lanes, packed(squared), *arrays, int(recording.rule), record)
    return lanes.T


class Cpu:
    """See `Backend`."""

    name = "cpu"
    tile = 2048

    def project(self, points: Array, matrix: Array) -> Array:
        product: Array = (matrix.T @ points.T).T
        return product

    def project_stored(self, stored: Array, projection: Projection) -> Array:
        from napari_hsviz.compute import fused

        rows, cols, size = stored.shape
        bands, center, gain, matrix = projection
        outputs, exact = matrix.shape[1], np.result_type(stored.dtype, np.float32)
        needed = 1 + int(np.flatnonzero(matrix.any(axis=0)).max(initial=0))  # the others are 0
        kernel: Callable[..., None]
        lines: Array
        if stored.flags.c_contiguous:
            kernel, lines = fused.by_pixel, stored.reshape(-1, size)
            places, chosen = bands, np.zeros(size, bool)
            chosen[bands] = True
        else:
            kernel, lines = fused.by_band, stored.transpose(0, 2, 1)
            if not lines.flags.c_contiguous:
                lines = np.ascontiguousarray(stored.transpose(2, 0, 1)).reshape(1, size, -1)
            places = np.arange(len(bands))
            chosen = np.append(bands, bands[:1].repeat(-len(bands) % 4)).astype(np.int64)
        terms = np.zeros((2, len(chosen)), exact)
        terms[:, places] = center, gain
        weights = np.zeros((needed + -needed % 3, len(chosen)), np.float32)
        weights[:needed, places] = matrix.T[:needed]
        out = np.empty((max(len(weights), outputs) + 1, rows * cols), np.float32)
        lines = lines.view()
        lines.flags.writeable = False  # one type for numba, whatever the source gives
        kernel(lines, chosen, terms[0], terms[1], weights, out[: len(weights) + 1])
        out[outputs] = out[len(weights)]
        out[needed:outputs] = 0
        return out[: outputs + 1].T

    def gram(self, points: Array) -> Array:
        values = np.asarray(points, np.float64)
        if values.size < 1 << 20:
            return values.T @ values
        # Always in two halves, so that the number of cores cannot change the rounding.
        first, second = np.array_split(values, 2)
        with ThreadPoolExecutor(1) as beside:
            half = beside.submit(np.matmul, first.T, first)
            return np.asarray(second.T @ second + half.result())

    def replay(self, points: Array, start: Array, pivots: Array, recording: Recording) -> Array:
        left = _left_factor(points)
        right = algebra.as_right_factor(packed(pivots))
        placed = np.empty(start.shape, np.float32, order="F")
        buffer = np.empty(len(right) * _BATCH, np.float32)
        for batch in _batches(len(points)):
            lanes = left[batch].T
            squared = buffer[: len(right) * lanes.shape[1]].reshape(len(right), -1)
            placed[batch] = follow(np.matmul(right, lanes, out=squared), start[batch], recording)
        return placed

    def nearest(self, points: Array, anchors: Array, count: int) -> tuple[Array, Array]:
        from napari_hsviz.compute import kernels

        if not 0 < count <= len(anchors):
            raise ValueError(f"cannot find {count} nearest among {len(anchors)} anchors")
        if points.shape[1] == 3 and count <= 4 and len(anchors) <= 256:
            return _nearest_colors(points, anchors, count)
        left = _left_factor(points)
        right = packed(algebra.as_right_factor(packed(anchors)).T)
        indices = np.empty((len(points), count), np.int32)
        squared = np.empty((len(points), count), np.float32)
        for batch, product in _products(left, right):
            kernels.smallest(product, indices[batch], squared[batch])
        return indices, np.sqrt(np.maximum(squared, 0))

    def network(self, points: Array, layers: Layers) -> Array:
        outputs: Array = algebra.network(points, layers)
        return outputs

    def nonnegative(self, products: Array, gram: Array) -> Array:
        from napari_hsviz.compute import least_squares

        products = np.require(products, np.float64, ["C", "W"])
        weights = np.empty(products.shape, np.float32)
        gram = np.array(gram, np.float64, order="C")
        if len(products) < _MANY_PIXELS or (table := least_squares.solutions(gram)) is None:
            least_squares.nonnegative(products, gram, weights)
        else:
            least_squares.by_pivoting(products, gram, table, weights)
        return weights

    def strongest_feature(self, spectra: Array, positions: Array, absorption: bool) -> Array:
        from napari_hsviz.compute import features

        out = np.empty((3, len(spectra)), np.float32)
        features.strongest(packed(spectra.T), packed(positions), absorption, out)
        return out.T

    def against_rings(
        self, table: Array, first: int, centers: Array, rings: Array, weights: Array
    ) -> Array:
        from napari_hsviz.compute.rings import against_rings

        out = np.empty((len(centers), 2), np.float32)
        centers, rings = (np.require(part, np.int64, ["C", "W"]) for part in (centers, rings))
        against_rings(packed(table), first, centers, rings, packed(weights), out)
        return out

    def distance_sums(
        self, points: Array, colors: Array, others: Array, other_colors: Array
    ) -> Array:
        from napari_hsviz.compute import kernels

        left, colors = _left_factor(points), packed(colors)
        sums = np.zeros((len(points), 5))
        for part in _batches(len(others), _OTHERS):
            right = packed(algebra.as_right_factor(packed(others[part])).T)
            lanes = packed(other_colors[part].T)
            for batch, product in _products(left, right):
                kernels.add_distance_sums(product, colors[batch], lanes, sums[batch])
        return sums


class CompiledCpu(Cpu):
    """For jobs that are large enough to be worth loading numba."""

    def network(self, points: Array, layers: Layers) -> Array:
        from napari_hsviz.compute.fused import tanh_in_place

        inner, outer = packed(layers.inner.T), packed(layers.outer.T / 2)
        halves = layers.direct.T / 2 @ points.T
        for batch in _batches(len(points), self.tile):  # the hidden layer then stays in the cache
            tanh_in_place(hidden := inner @ points[batch].T, layers.bias)
            halves[:, batch] += outer @ hidden
        tanh_in_place(halves, layers.shift / 2)
        outputs: Array = (0.5 + 0.5 * halves).T
        return outputs
