"""One level of parallelism: dask runs the threads, so BLAS and the kernels run one each."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_users = 0
_limit: Any = None


@cache
def _blas_pools(with_scipy: bool) -> Any:
    """The loaded libraries. Finding them is slow, so look again only once SciPy has loaded its."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread. The setting is global, so the last user to leave restores it."""
    global _users, _limit
    with _lock:
        if _users == 0:
            _limit = _blas_pools("scipy.linalg" in sys.modules).limit(limits=1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.restore_original_limits()
