"""The CUDA back end: it shares the device between threads, and cuts work to fit its memory."""

from __future__ import annotations

import copy
import threading
import time
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.backend import Backend, Layers, Projection, Recording
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.compute.cuda.launches import Launches

Result = TypeVar("Result")

_CALLS_AT_ONCE = 2  # one can pack its arrays while the other computes
_IDLE_SECONDS = 2.0
# A few cores multiply and add about this often while the bus moves one float.
_WORTH_A_TRANSFER = 64
_FEWEST_POINTS = 256  # a block this small is not split again
# cuBLAS, the runtime and the driver allocate outside CuPy's pool, and fail in their own words.
_NO_MEMORY = ("CUBLAS_STATUS_ALLOC_FAILED", "cudaErrorMemoryAllocation", "CUDA_ERROR_OUT_OF_MEMORY")


def _joined(blocks: list[Array]) -> Array:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


class _Reserve:
    """Frees CuPy's pool once no call has come for a while, which is the end of a job."""

    def __init__(self, release: Callable[[], None]) -> None:
        self._release, self._lock = release, threading.Lock()
        self._until: float | None = None

    def used(self) -> None:
        with self._lock:
            if self._until is None:
                threading.Thread(target=self._wait, name="hsviz GPU memory", daemon=True).start()
            self._until = time.monotonic() + _IDLE_SECONDS

    def _wait(self) -> None:
        while True:
            with self._lock:
                assert self._until is not None
                if (left := self._until - time.monotonic()) <= 0:
                    self._until = None
                    break
            time.sleep(left)
        self._release()


class Cuda:
    """See `Backend`. Making one compiles the kernels."""

    name = "cuda"
    tile = Launches.tile

    def __init__(self, cupy: Any) -> None:
        self.launches = Launches(cupy)
        self._turn = threading.BoundedSemaphore(_CALLS_AT_ONCE)
        self._reserve = _Reserve(self.launches.release)
        self.least_work = 0

    @cached_property
    def frugal(self) -> Cuda:
        """The same device, for only the work that pays for its transfer."""
        twin = copy.copy(self)
        twin.least_work = _WORTH_A_TRANSFER
        return twin

    def project(self, points: Array, matrix: Array) -> Array:
        if not self._pays(matrix.size, sum(matrix.shape)):
            return Cpu().project(points, matrix)
        return _joined(self._blocks(points, lambda on, rows: on.project(points[rows], matrix)))

    def project_stored(self, stored: Array, projection: Projection) -> Array:
        bands, outputs = projection.matrix.shape
        if not self._pays(bands * outputs, bands * stored.itemsize / 4 + outputs):
            return Cpu().project_stored(stored, projection)
        flat = stored.reshape(-1, stored.shape[2])
        return _joined(
            self._blocks(flat, lambda on, rows: on.project_stored(flat[None, rows], projection))
        )

    def gram(self, points: Array) -> Array:
        # In double precision, which is half as much per transfer and slow on most GPUs.
        if not self._pays(points.shape[1] / 2, 2):
            return Cpu().gram(points)
        total: Array = np.sum(self._blocks(points, lambda on, rows: on.gram(points[rows])), axis=0)
        return total

    def replay(self, points: Array, start: Array, pivots: Array, recording: Recording) -> Array:
        def work(on: Backend, rows: slice) -> Array:
            return on.replay(points[rows], start[rows], pivots, recording)

        return _joined(self._blocks(points, work))

    def nearest(self, points: Array, anchors: Array, count: int) -> tuple[Array, Array]:
        if not 0 < count <= len(anchors):
            raise ValueError(f"cannot find {count} nearest among {len(anchors)} anchors")
        if not self._pays(anchors.size, points.shape[1] + 2 * count):
            return Cpu().nearest(points, anchors, count)
        found = self._blocks(points, lambda on, rows: on.nearest(points[rows], anchors, count))
        return _joined([indices for indices, _ in found]), _joined([gaps for _, gaps in found])

    def network(self, points: Array, layers: Layers) -> Array:
        if not self._pays(sum(part.size for part in layers), points.shape[1] + 3):
            return Cpu().network(points, layers)
        return _joined(self._blocks(points, lambda on, rows: on.network(points[rows], layers)))

    def nonnegative(self, products: Array, gram: Array) -> Array:
        # About size³ multiplications, for a double that goes up and a float that comes back.
        if not self._pays(len(gram) ** 3, 3 * len(gram)):
            return Cpu().nonnegative(products, gram)
        return _joined(self._blocks(products, lambda on, at: on.nonnegative(products[at], gram)))

    def strongest_feature(self, spectra: Array, positions: Array, absorption: bool) -> Array:
        def work(on: Backend, rows: slice) -> Array:
            return on.strongest_feature(spectra[rows], positions, absorption)

        bands = len(positions)
        if not self._pays(bands**2 / 2 if absorption else bands, bands + 3):
            return work(Cpu(), slice(None))
        return _joined(self._blocks(spectra, work))

    def against_rings(
        self, table: Array, first: int, centers: Array, rings: Array, weights: Array
    ) -> Array:
        def work(on: Backend, rows: slice) -> Array:
            return on.against_rings(table, first, centers[rows], rings[rows], weights)

        # At worst, each point of a ring crosses the bus to be used once.
        if not self._pays(1, 1):
            return Cpu().against_rings(table, first, centers, rings, weights)
        return _joined(self._blocks(centers, work))

    def distance_sums(
        self, points: Array, colors: Array, others: Array, other_colors: Array
    ) -> Array:
        def work(on: Backend, rows: slice) -> Array:
            return on.distance_sums(points[rows], colors[rows], others, other_colors)

        return _joined(self._blocks(points, work))

    def _pays(self, products: float, floats: float) -> bool:
        """Both are per point: multiplications on the device, and what crosses the bus."""
        return products >= self.least_work * floats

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
        self._reserve.used()
        if done < len(points) or not results:
            results.append(work(Cpu(), slice(done, None)))
        return results
