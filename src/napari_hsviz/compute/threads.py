"""One level of parallelism: dask runs the threads, so BLAS and the kernels run one each."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

import numpy as np

from napari_hsviz.arrays import Array

_TILE = 2048  # rows
First = TypeVar("First")
Second = TypeVar("Second")


@cache
def _blas_pools(with_scipy: bool) -> Any:
    """The loaded libraries. Finding them is slow, so look again only once SciPy has its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _Keeper(threading.Thread):
    """Holds the process-wide limit while anyone needs it.

    threadpoolctl lets only the thread that set that limit lift it, and tasks end in any order.
    """

    def __init__(self, pools: Any) -> None:
        super().__init__(name="hsviz BLAS limit", daemon=True)
        self.pools, self.users = pools, 0
        self.holding, self.released = threading.Event(), threading.Event()

    def run(self) -> None:
        try:
            with self.pools.limit(limits=1):
                self.holding.set()
                self.released.wait()
        finally:
            self.holding.set()


_lock = threading.Lock()
_keeper: _Keeper | None = None


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread, until the last of the threads that ask for that leaves."""
    global _keeper
    with _lock:
        if _keeper is None:
            _keeper = _Keeper(_blas_pools("scipy.linalg" in sys.modules))
            _keeper.start()
            _keeper.holding.wait()
        keeper = _keeper
        keeper.users += 1
    try:
        with keeper.pools.limit(limits=1):  # for libraries whose limit is per thread
            yield
    finally:
        with _lock:
            keeper.users -= 1
            if not keeper.users:
                _keeper = None
                keeper.released.set()
                keeper.join()


def in_parallel(first: Callable[[], First], second: Callable[[], Second]) -> tuple[First, Second]:
    """Run two independent parts of a fit on two threads. Both report progress and can be cancelled.

    Each holds BLAS to one thread, so the results do not depend on the number of cores.
    """

    def run_second() -> Second:
        with single_threaded_blas():
            return second()

    with single_threaded_blas(), ThreadPoolExecutor(1, "hsviz fit") as pool:
        pending = pool.submit(copy_context().run, run_second)
        return first(), pending.result()


def in_two_halves(function: Callable[[slice], Array], count: int) -> Array:
    """The results for so many rows, computed in tiles on two threads."""
    tiles = [slice(start, start + _TILE) for start in range(0, count, _TILE)]
    if len(tiles) < 2:
        return function(slice(None))
    middle = len(tiles) // 2
    first, second = in_parallel(
        lambda: list(map(function, tiles[:middle])), lambda: list(map(function, tiles[middle:]))
    )
    return np.concatenate(first + second)
