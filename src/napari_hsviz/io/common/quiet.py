"""Silencing other libraries in one thread, and leaving the host's settings as they are."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

_unfiltered = {"tifffile", "liffile", "czifile", "astropy", "rasterio._env", "rasterio._err"}
_is_quiet: ContextVar[bool] = ContextVar("is_quiet", default=False)


class _WhileQuiet(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return _is_quiet.get()


class _AnyWarning(Warning, metaclass=_WhileQuiet):
    """Stands for every warning inside `quietly`, and for none elsewhere."""


_IGNORE = ("ignore", None, _AnyWarning, None, 0)


def _is_heard(_: logging.LogRecord) -> bool:
    return not _is_quiet.get()


@contextmanager
def quietly() -> Iterator[None]:
    """Drop this thread's warnings, and what the libraries of file formats log.

    `warnings.catch_warnings` swaps the filters of the whole process. If the host's own block
    overlapped ours, "ignore" would stay for good. This filter is harmless wherever it is left.
    """
    for name in tuple(_unfiltered):
        # Only loggers that exist: astropy makes its own of another class.
        if name != "astropy" or name in logging.root.manager.loggerDict:
            logging.getLogger(name).addFilter(_is_heard)
            _unfiltered.discard(name)
    filters: Any = warnings.filters
    token = _is_quiet.set(True)
    filters.insert(0, _IGNORE)
    try:
        yield
    finally:
        _is_quiet.reset(token)
        with suppress(ValueError):
            filters.remove(_IGNORE)
