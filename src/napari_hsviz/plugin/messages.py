"""Telling the user what happened, as plain text."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from pathlib import Path

from napari.utils.notifications import show_info, show_warning

from napari_hsviz.advice import for_viewer
from napari_hsviz.errors import InputError

_log = logging.getLogger("napari_hsviz")


def explanation(error: BaseException) -> str:
    """One sentence. The traceback of an unforeseen error goes to the log, at debug level."""
    if isinstance(error, InputError):
        return for_viewer(str(error))
    _log.debug("unforeseen error", exc_info=error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for this; crop the cube, or use a smaller sample"
    return f"{type(error).__name__}: {error}"


def warn(error: BaseException) -> str:
    """Show a notification, and return its text."""
    show_warning(_plain(text := explanation(error)))
    return text


def caution(*notes: str) -> None:
    if notes:
        show_warning(_plain(" ".join(notes)))


def inform(text: str) -> None:
    show_info(_plain(text))


def saved(paths: Sequence[Path]) -> None:
    inform(f"Saved {paths[0].name}{f' to {paths[-1].name}' if len(paths) > 1 else ''}.")


def _plain(text: str) -> str:
    """Qt would take a name with tags for markup."""
    return for_viewer(text).replace("<", "<\u200b")
