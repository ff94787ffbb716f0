"""The `Backend`'s work for one block of points on the device: uploads, products and launches."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.resources import files
from numbers import Integral
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import algebra
from napari_hsviz.compute.backend import Layers, Projection, Recording

KERNELS = (
    *("replay", "smallest", "add_distance_sums"),
    *("nonnegative", "strongest_feature", "against_rings"),
)
_THREADS = 128
_OTHERS = 2048  # rows of a distance matrix; with a tile of points, that is 128 MiB
_STRIP = 256


def source() -> str:
    """The CUDA C of all kernels."""
    return files(__package__).joinpath("kernels.cu").read_text(encoding="ascii")


def _groups(count: int, size: int) -> int:
    return -(-count // size)


class Launches:
    """A `Backend` for at most a tile of points, and at least one. It may run out of memory."""

    name = "cuda"
    tile = 16384

    def __init__(self, cupy: Any) -> None:
        self._xp = cupy
        module = cupy.RawModule(code=source())
        self._kernels = {name: module.get_function(name) for name in KERNELS}

    def project(self, points: Array, matrix: Array) -> Array:
        return self._download(self._operand(matrix).T @ self._operand(points).T).T

    def project_stored(self, stored: Array, projection: Projection) -> Array:
        xp, exact = self._xp, np.result_type(stored.dtype, np.float32)
        values = stored.reshape(-1, stored.shape[2])[:, projection.bands]
        # Integers cross the bus as they are stored, in half or a quarter of the bytes.
        x = xp.astype(self._operand(values, values.dtype), getattr(xp, exact.name))
        x = (x - self._upload(projection.center, exact)) * self._upload(projection.gain, exact)
        x = xp.astype(x, xp.float32)
        parts = [x @ self._operand(projection.matrix), xp.sum(x * x, axis=1, keepdims=True)]
        return self._download(xp.concat(parts, axis=1))

    def release(self) -> None:
        """Give the memory that CuPy holds in reserve back to the driver."""
        self._xp.get_default_memory_pool().free_all_blocks()
        self._xp.get_default_pinned_memory_pool().free_all_blocks()

    def gram(self, points: Array) -> Array:
        values = self._operand(points, np.float64)
        return self._download(values.T @ values)

    def replay(self, points: Array, start: Array, pivots: Array, recording: Recording) -> Array:
        lanes = self._upload(start.T)
        for part, squared in self._distances(points, pivots[: len(recording.rates)]):
            legs = [
                self._upload(x[part])
                for x in (recording.positions, recording.rates, recording.radii)
            ]
            cycles, dimensions = part.stop - part.start, start.shape[1]
            self._launch(
                "replay",
                len(points),
                squared,
                cycles,
                *legs,
                int(recording.rule),
                dimensions,
                lanes,
            )
        return self._download(lanes).T

    def nearest(self, points: Array, anchors: Array, count: int) -> tuple[Array, Array]:
        xp = self._xp
        found = xp.empty((count, len(points)), dtype=xp.float32)
        indices = xp.empty((count, len(points)), dtype=xp.int32)
        for part, squared in self._distances(points, anchors):
            size = part.stop - part.start
            self._launch("smallest", len(points), squared, size, part.start, count, found, indices)
        gaps = np.sqrt(np.maximum(self._download(found).T, 0), order="C")
        return np.ascontiguousarray(self._download(indices).T), gaps

    def network(self, points: Array, layers: Layers) -> Array:
        weights = Layers(*map(self._upload, layers))
        return self._download(algebra.network(self._operand(points), weights, self._xp))

    def nonnegative(self, products: Array, gram: Array) -> Array:
        xp, (points, size) = self._xp, products.shape
        given = self._upload(products.T, np.float64), self._upload(gram, np.float64)
        orders = xp.empty((size, points), dtype=xp.int32)
        scratch = xp.empty((3 * size + size * (size + 1) // 2, points), dtype=xp.float64)
        weights = xp.empty((size, points), dtype=xp.float32)
        self._launch("nonnegative", points, *given, size, orders, scratch, weights)
        return np.ascontiguousarray(self._download(weights).T)

    def strongest_feature(self, spectra: Array, positions: Array, absorption: bool) -> Array:
        out = self._xp.empty((3, len(spectra)), dtype=self._xp.float32)
        arguments = self._upload(spectra.T), len(positions), self._upload(positions)
        self._launch("strongest_feature", len(spectra), *arguments, int(absorption), out)
        return self._download(out).T

    def against_rings(
        self, table: Array, first: int, centers: Array, rings: Array, weights: Array
    ) -> Array:
        used = np.union1d(centers, rings[rings >= 0])  # only these rows cross the bus
        points = self._upload(table[used, first:])
        own = self._upload(np.searchsorted(used, centers), np.int32)
        around = self._upload(np.where(rings < 0, -1, np.searchsorted(used, rings)).T, np.int32)
        out = self._xp.empty((2, len(centers)), dtype=self._xp.float32)
        given = points, points.shape[1], own, around, rings.shape[1], self._upload(weights)
        self._launch("against_rings", len(centers), *given, len(weights), out)
        return np.ascontiguousarray(self._download(out).T)

    def distance_sums(
        self, points: Array, colors: Array, others: Array, other_colors: Array
    ) -> Array:
        xp, lanes = self._xp, self._upload(colors.T)
        sums = xp.zeros((_groups(_OTHERS, _STRIP), 5, len(points)), dtype=xp.float64)
        for part, squared in self._distances(points, others):
            size, shown = part.stop - part.start, self._upload(other_colors[part])
            arguments = squared, size, _STRIP, lanes, shown, sums
            self._launch("add_distance_sums", len(points), *arguments, rows=_groups(size, _STRIP))
        return self._download(xp.sum(sums, axis=0)).T

    def _distances(self, points: Array, others: Array) -> Iterator[tuple[slice, Any]]:
        """Parts of the others, each with its (others, points) squared distances in C order."""
        left = algebra.as_left_factor(self._operand(points), self._xp)
        for start in range(0, len(others), _OTHERS):
            part = slice(start, min(start + _OTHERS, len(others)))
            right = algebra.as_right_factor(self._operand(others[part]), self._xp)
            yield part, self._xp.reshape(right @ left.T, (-1,))

    def _launch(self, kernel: str, points: int, *arguments: Any, rows: int = 1) -> None:
        """One thread for each point, `rows` times over."""
        # CuPy checks no argument, and would pass a Python int as 64 bits.
        typed = tuple(np.int32(x) if isinstance(x, Integral) else x for x in (points, *arguments))
        self._kernels[kernel]((_groups(points, _THREADS), rows), (_THREADS,), typed)

    def _upload(self, array: Array, dtype: Any = np.float32) -> Any:
        """Copy an array to the GPU in C order, since a kernel gets only its address."""
        return self._xp.asarray(np.ascontiguousarray(array, dtype))

    def _operand(self, matrix: Array, dtype: Any = np.float32) -> Any:
        """Copy a matrix to the GPU in its own order, which avoids a transposition.

        Kernels cannot use it.
        """
        if matrix.strides[0] < matrix.strides[1]:
            return self._upload(matrix.T, dtype).T
        return self._upload(matrix, dtype)

    def _download(self, array: Any) -> Array:
        on_host: Array = self._xp.asnumpy(array)
        return on_host
