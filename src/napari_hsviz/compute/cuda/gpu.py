"""The CUDA back end: it shares the device between threads, and cuts work to fit its memory."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.backend import Backend, Course, Layers
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.compute.cuda.launches import Launches

Result = TypeVar("Result")

_CALLS_AT_ONCE = 2  # one can pack its arrays while the other computes
_FEWEST_POINTS = 256  # a block this small is not split again
# cuBLAS, the runtime and the driver allocate outside CuPy's pool, and fail in their own words.
_NO_MEMORY = ("CUBLAS_STATUS_ALLOC_FAILED", "cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY")


def _joined(blocks: list[Array]) -> Array:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


class Cuda:
    """See `Backend`. Making one compiles the kernels."""

    name = "cuda"
    tile = Launches.tile

    def __init__(self, cupy: Any) -> None:
        self.launches = Launches(cupy)
        self._turn = threading.BoundedSemaphore(_CALLS_AT_ONCE)

    def project(self, points: Array, matrix: Array) -> Array:
        return _joined(self._blocks(points, lambda on, rows: on.project(points[rows], matrix)))

    def gram(self, points: Array) -> Array:
        total: Array = np.sum(self._blocks(points, lambda on, rows: on.gram(points[rows])), axis=0)
        return total

    def replay(self, points: Array, start: Array, pivots: Array, course: Course) -> Array:
        def work(on: Backend, rows: slice) -> Array:
            return on.replay(points[rows], start[rows], pivots, course)

        return _joined(self._blocks(points, work))

    def nearest(self, points: Array, anchors: Array, count: int) -> tuple[Array, Array]:
        if not 0 < count <= len(anchors):
            raise ValueError(f"cannot find {count} nearest among {len(anchors)} anchors")
        found = self._blocks(points, lambda on, rows: on.nearest(points[rows], anchors, count))
        return _joined([indices for indices, _ in found]), _joined([gaps for _, gaps in found])

    def network(self, points: Array, layers: Layers) -> Array:
        return _joined(self._blocks(points, lambda on, rows: on.network(points[rows], layers)))

    def distance_sums(
        self, points: Array, colors: Array, others: Array, other_colors: Array
    ) -> Array:
        def work(on: Backend, rows: slice) -> Array:
            return on.distance_sums(points[rows], colors[rows], others, other_colors)

        return _joined(self._blocks(points, work))

    def _blocks(self, points: Array, work: Callable[[Backend, slice], Result]) -> list[Result]:
        """The results for consecutive blocks of the points. Blocks shrink until they fit."""
        results: list[Result] = []
        done, size = 0, min(self.tile, len(points))
        while done < len(points):
            try:
                with self._turn:
                    results.append(work(self.launches, slice(done, done + size)))
                done += size
            except Exception as error:
                if not isinstance(error, MemoryError) and not str(error).startswith(_NO_MEMORY):
                    raise
                if size <= _FEWEST_POINTS:
                    message = "the GPU is out of memory, so some work runs on the CPU"
                    warnings.warn(message, RuntimeWarning, stacklevel=1)
                    break
                size = (size + 1) // 2
        if done < len(points) or not results:
            results.append(work(Cpu(), slice(done, None)))
        return results
