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
        weights = np.zeros((outputs + -outputs % 3, len(chosen)), np.float32)
        weights[:outputs, places] = matrix.T
        out = np.empty((len(weights) + 1, rows * cols), np.float32)
        lines = lines.view()
        lines.flags.writeable = False  # one type for numba, whatever the source gives
        kernel(lines, chosen, terms[0], terms[1], weights, out)
        out[outputs] = out[-1]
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
        least_squares.nonnegative(products, np.array(gram, np.float64, order="C"), weights)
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

        tanh_in_place(hidden := layers.inner.T @ points.T, layers.bias)
        halves = layers.outer.T / 2 @ hidden + layers.direct.T / 2 @ points.T
        tanh_in_place(halves, layers.shift / 2)
        outputs: Array = (0.5 + 0.5 * halves).T
        return outputs
