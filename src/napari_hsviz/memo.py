"""Results that are computed once, whichever thread asks first."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from napari_hsviz import progress

T = TypeVar("T")
_PATIENCE_SECONDS = 0.1  # between two chances to cancel a thread that waits for another


class Memo:
    """Values by key. A thread that needs a value while another computes it waits for that one.

    With `most`, only that many values are kept, and the one that was used longest ago is dropped.
    """

    def __init__(self, most: int | None = None) -> None:
        self._most = most
        self._values: dict[Hashable, Any] = {}
        self._locks: dict[Hashable, threading.Lock] = {}
        self._guard = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """The value of this key. If `compute` fails or is cancelled, nothing is remembered."""
        with self._guard:
            lock = self._locks.setdefault(key, threading.Lock())
        while not lock.acquire(timeout=_PATIENCE_SECONDS):
            progress.report("Studying the scene")
        try:
            with self._guard:
                known = [self._values[key]] if key in self._values else []
            value: T = known[0] if known else compute()
            self.put(key, value)
            return value
        finally:
            lock.release()

    def put(self, key: Hashable, value: Any) -> None:
        with self._guard:
            self._values.pop(key, None)
            self._values[key] = value
            if self._most is not None and len(self._values) > self._most:
                del self._values[next(iter(self._values))]

    def clear(self) -> None:
        with self._guard:
            self._values.clear()

    def __getstate__(self) -> tuple[int | None, dict[Hashable, Any]]:
        """Locks cannot be copied or sent to another process, so a copy gets new ones."""
        with self._guard:
            return self._most, dict(self._values)

    def __setstate__(self, state: tuple[int | None, dict[Hashable, Any]]) -> None:
        self._most, self._values = state
        self._locks, self._guard = {}, threading.Lock()
