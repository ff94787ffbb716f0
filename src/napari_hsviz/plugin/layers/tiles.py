"""Computing tiles in the background, and keeping them within a budget."""

from __future__ import annotations

import atexit
import math
import os
import threading
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Hashable, Sequence
from typing import Protocol

from napari_hsviz.arrays import Array

BUDGET_BYTES = 256 << 20
_THREADS = min(6, os.cpu_count() or 1)  # the window is idle meanwhile: tiles wait while it moves
_STILL_SECONDS = 0.25


class Owner(Protocol):
    """An image whose tiles are wanted."""

    seconds: float  # that its last tile took
    patient: bool  # whether its tiles wait while the view moves

    @property
    def token(self) -> Hashable: ...

    def compute(self, tile: Hashable) -> Array: ...

    def arrived(self, tile: Hashable, error: Exception | None) -> None: ...


class TileStore:
    """The least recently used tiles go first. Threads live only while there is work."""

    def __init__(self, budget: int = BUDGET_BYTES) -> None:
        self.budget = budget
        self.nbytes = 0
        self._tiles: OrderedDict[tuple[Hashable, Hashable], Array] = OrderedDict()
        self._wanted: dict[Owner, deque[Hashable]] = {}
        self._running: set[tuple[Hashable, Hashable]] = set()
        self._threads = 0
        self._moved = -math.inf
        self._changed = threading.Condition()

    def get(self, owner: Owner, tile: Hashable) -> Array | None:
        with self._changed:
            if (key := (owner.token, tile)) in self._tiles:
                self._tiles.move_to_end(key)
            return self._tiles.get(key)

    def want(self, owner: Owner, tiles: Sequence[Hashable]) -> None:
        """Compute these in order, in place of what the owner wanted before."""
        with self._changed:
            self._wanted.pop(owner, None)
            if tiles:
                self._wanted[owner] = deque(tiles)
            self._changed.notify_all()
            while self._wanted and self._threads < min(_THREADS, len(tiles)):
                self._threads += 1
                threading.Thread(target=self._work, name="hsviz tiles", daemon=True).start()

    def view_moved(self) -> None:
        """Tiles for a view that is still moving would be wasted, and would slow it down."""
        self._moved = time.monotonic()

    def wait(self, ready: Callable[[], bool], seconds: float | None) -> bool:
        with self._changed:
            return self._changed.wait_for(ready, seconds)

    @property
    def idle(self) -> bool:
        return self._threads == 0

    def forget(self, owner: Owner) -> None:
        """Drop the owner's tiles and requests."""
        with self._changed:
            self._wanted.pop(owner, None)
            for key in [key for key in self._tiles if key[0] == owner.token]:
                self.nbytes -= self._tiles.pop(key).nbytes

    def stop(self) -> None:
        """Drop all requests, and wait for the tiles that are under way."""
        with self._changed:
            self._wanted.clear()
        self.wait(lambda: self.idle, 10)

    def _next(self) -> tuple[Owner, Hashable] | None:
        """Quick tiles first, so that a picture sharpens before its marks."""
        with self._changed:
            while self._wanted:
                pause = self._moved + _STILL_SECONDS - time.monotonic()
                owners = [one for one in self._wanted if pause <= 0 or not one.patient]
                if not owners:
                    self._changed.wait(pause)
                    continue
                owner = min(owners, key=lambda one: one.seconds)
                key = owner.token, self._wanted[owner].popleft()
                if not self._wanted[owner]:
                    del self._wanted[owner]
                if key not in self._tiles and key not in self._running:
                    self._running.add(key)
                    return owner, key[1]
            self._threads -= 1
            self._changed.notify_all()
            return None

    def _work(self) -> None:
        while task := self._next():
            owner, tile = task
            values, error, start = None, None, time.perf_counter()
            try:
                values = owner.compute(tile)
            except Exception as failure:  # the owner reports it on the main thread
                error = failure
            owner.seconds = time.perf_counter() - start
            with self._changed:
                self._running.discard((owner.token, tile))
                if values is not None:
                    self._tiles[owner.token, tile] = values
                    self.nbytes += values.nbytes
                while self.nbytes > self.budget and len(self._tiles) > 1:
                    self.nbytes -= self._tiles.popitem(last=False)[1].nbytes
                owner.arrived(tile, error)
                self._changed.notify_all()


STORE = TileStore()
atexit.register(STORE.stop)
