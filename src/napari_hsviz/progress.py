"""Progress and cancellation for long computations, whoever is watching."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, LazyArray

Watcher = Callable[[str, float | None], None]
"""Gets the current stage, and how much of it is done if known. It may raise `Cancelled`."""

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_listeners: list[Callable[[str], object]] = []
_CHUNKS_PER_WORKER = 8
_SAFE_STOPS = ("_kl_divergence", "eigh", "solve", "svd", "qr")


class Cancelled(BaseException):
    """Raised by a watcher to stop the work. Like Ctrl-C, it passes through `except Exception`."""


@contextmanager
def watched(watcher: Watcher) -> Iterator[None]:
    """Send the progress of this thread's work to `watcher`."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(stage: str, done: float | None = None) -> None:
    """Tell the watcher, if there is one. Long loops call this several times a second."""
    if watcher := _watcher.get():
        watcher(stage, done)


@contextmanager
def listening(listener: Callable[[str], object]) -> Iterator[None]:
    """Hear why work takes longer than usual, whichever thread does it."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def announce(reason: str) -> None:
    for listener in list(_listeners):
        listener(reason)


@contextmanager
def interruptible(stage: str) -> Iterator[None]:
    """Report from inside another library's loop, so that it can be cancelled too."""
    if _watcher.get() is None or sys.getprofile() is not None:
        yield
        return

    def on_call(frame: Any, event: str, _: Any) -> None:
        # Only at numerical calls: an import, a lock or a finalizer must not be cut short.
        if event == "call" and frame.f_code.co_name.startswith(_SAFE_STOPS):
            report(stage)

    sys.setprofile(on_call)
    try:
        yield
    finally:
        sys.setprofile(None)


def compute(*collections: Any, stage: str, span: tuple[float, float] = (0, 1)) -> tuple[Any, ...]:
    """`dask.compute`, with a report after each task when it runs on local threads."""
    from dask import base

    if _watcher.get() is None:
        return tuple(base.compute(*collections))

    def after_task(_key: Any, _result: Any, _graph: Any, state: Any, _worker: Any) -> None:
        left = sum(len(state[name]) for name in ("ready", "waiting", "running"))
        done = len(state["finished"]) / (len(state["finished"]) + left)
        report(stage, span[0] + done * (span[1] - span[0]))

    report(stage, span[0])
    # Passed by hand: dask's registered callbacks are global, and would hear other threads' work.
    local = {} if _cluster() else {"callbacks": [(None, None, None, after_task, None)]}
    return tuple(base.compute(*collections, **local))


def strips(images: Sequence[LazyArray], stage: str) -> Iterator[tuple[int, tuple[Array, ...]]]:
    """Compute images of equal height together, top to bottom, a few rows of chunks at a time.

    Yields the first row's index and one strip of each image. Work that they share is done once.
    """
    heights, across = images[0].chunks[0], images[0].numblocks[1]
    client = _cluster()
    workers = sum(client.nthreads().values()) if client else os.cpu_count() or 1
    edges = np.cumsum([0, *heights])
    total = int(edges[-1])
    tops = edges[: -1 : max(1, _CHUNKS_PER_WORKER * workers // across)].tolist()
    for top, bottom in zip(tops, [*tops[1:], total], strict=True):
        parts = [image[top:bottom] for image in images]
        yield top, compute(*parts, stage=stage, span=(top / total, bottom / total))


def _cluster() -> Any:
    """The dask.distributed client that computations go to, if any."""
    if "distributed" not in sys.modules:
        return None
    import dask.base

    return getattr(dask.base.get_scheduler(), "__self__", None)
