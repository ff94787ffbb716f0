"""Work on a thread of its own, which the main thread looks in on and can cancel."""

from __future__ import annotations

import atexit
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import dask.threaded

from napari_hsviz import progress

_alive: weakref.WeakSet[Job] = weakref.WeakSet()


class Job(threading.Thread):
    """Collects in `outcomes` what `work` returns or, if it is a generator, each thing it yields."""

    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__(name="hsviz job", daemon=True)
        self.outcomes: deque[Any] = deque()
        self.error: Exception | None = None
        self.stage: tuple[str, float | None] = "Starting", None
        self.cancelled = False
        self.since = time.monotonic()
        self._work = work
        _alive.add(self)

    def cancel(self) -> None:
        self.cancelled = True

    def run(self) -> None:
        self.since = time.monotonic()
        try:
            with progress.watched(self._hear):
                outcome = self._work()
                for item in outcome if isinstance(outcome, Iterator) else [outcome]:
                    self.outcomes.append(item)
        except progress.Cancelled:
            pass
        except Exception as error:
            self.error = error
        finally:
            # dask keeps a pool for each thread that computes, and would leave this one's running.
            with dask.threaded.pools_lock:
                pools = dask.threaded.pools.pop(self, {})
            for pool in pools.values():
                pool.shutdown(cancel_futures=True)

    def _hear(self, stage: str, done: float | None) -> None:
        if self.cancelled:
            raise progress.Cancelled
        self.stage = stage, done


@atexit.register
def stop_all(seconds: float = 10) -> None:
    """Cancel every job and wait, so that an export can remove its temporary file."""
    jobs = [job for job in _alive if job.is_alive()]
    for job in jobs:
        job.cancel()
    for job in jobs:
        job.join(seconds)
