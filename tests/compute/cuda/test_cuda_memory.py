"""The device's memory is bounded, shared between threads, and may run out."""

import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from napari_hsviz.compute import Recording, Rule
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.compute.cuda import Cuda, gpu

POINTS = np.random.default_rng(0).normal(size=(1501, 5)).astype(np.float32)
ANCHORS = POINTS[:9] + 1


def assert_finds_the_nearest(backend):
    expected = Cpu().nearest(POINTS, ANCHORS, 2)[0]
    np.testing.assert_array_equal(backend.nearest(POINTS, ANCHORS, 2)[0], expected)


def failing(cupy, error, when):
    """Make uploads raise the error, where ``when(array)``."""
    upload = cupy.asarray

    def asarray(array):
        if when(array):
            raise error
        return upload(array)

    cupy.asarray = asarray
    return Cuda(cupy)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        RuntimeError("CUBLAS_STATUS_ALLOC_FAILED"),
        RuntimeError("cudaErrorMemoryAllocation: out of memory"),
        RuntimeError("CUDA_ERROR_OUT_OF_MEMORY: out of memory"),
    ],
)
def test_a_block_that_does_not_fit_is_split(emulated, error):
    assert_finds_the_nearest(failing(emulated, error, lambda array: len(array) > 400))
    assert emulated.launched == ["smallest"] * 4


def test_the_cpu_finishes_what_the_device_has_no_memory_for(emulated):
    cuda = failing(emulated, MemoryError(), lambda array: len(array) > 800 or emulated.launched)
    with pytest.warns(RuntimeWarning, match="out of memory"):
        assert_finds_the_nearest(cuda)
    assert len(emulated.launched) == 1


def test_the_device_is_used_again_once_there_is_memory(emulated):
    full = True
    cuda = failing(emulated, MemoryError(), lambda array: full)
    with pytest.warns(RuntimeWarning, match="out of memory"):
        assert_finds_the_nearest(cuda)
    full = False
    assert_finds_the_nearest(cuda)
    assert len(emulated.launched) == 1


def test_the_pool_is_given_back_once_the_work_has_stopped(emulated, monkeypatch):
    monkeypatch.setattr(gpu, "_IDLE_SECONDS", 0.01)
    cuda = Cuda(emulated)
    assert not emulated.freed.is_set()
    assert_finds_the_nearest(cuda)
    assert emulated.freed.wait(60)


def test_other_errors_are_not_hidden(emulated):
    cuda = failing(emulated, RuntimeError("cudaErrorIllegalAddress"), lambda array: True)
    with pytest.raises(RuntimeError, match="IllegalAddress"):
        cuda.gram(POINTS)


@pytest.mark.parametrize("kernel", ["replay", "nearest", "distance_sums"])
def test_the_whole_distance_matrix_is_never_held(emulated, kernel):
    points, others = POINTS[:200, :3], np.tile(POINTS[:, :3], (20, 1))
    small = np.full(len(others), 0.01, np.float32)
    arguments = {
        "replay": (points, others, Recording(others, small, small, Rule.FSPE)),
        "nearest": (others, 3),
        "distance_sums": (points, others, others),
    }[kernel]
    work = getattr(Cuda(emulated), kernel)
    tracemalloc.start()  # emulated arrays are NumPy's, which it follows
    try:
        work(points, *arguments)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 4 * len(points) * 2048 < peak < 4 * len(points) * len(others) / 5


def test_two_threads_at_most_are_on_the_device(emulated):
    inside, crowds, change = set(), [], threading.Condition()
    upload, download = emulated.asarray, emulated.asnumpy

    def asarray(array):
        with change:
            inside.add(threading.get_ident())
            crowds.append(len(inside))
            change.notify_all()
            change.wait_for(lambda: len(inside) > 2, timeout=0.1)  # a third may come, if it can
        return upload(array)

    def asnumpy(array):
        with change:
            inside.remove(threading.get_ident())
        return download(array)

    emulated.asarray, emulated.asnumpy = asarray, asnumpy
    blocks = np.array_split(POINTS, 6)
    with ThreadPoolExecutor(6) as pool:
        grams = list(pool.map(Cuda(emulated).gram, blocks))
    assert max(crowds) <= 2
    np.testing.assert_allclose(grams, [Cpu().gram(block) for block in blocks])
