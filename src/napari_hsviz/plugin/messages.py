"""Telling the user what went wrong, as plain text."""

from __future__ import annotations

import logging

from napari_hsviz.errors import InputError

_log = logging.getLogger("napari_hsviz")


def explanation(error: BaseException) -> str:
    """One sentence. The traceback of an unforeseen error goes to the log, at debug level."""
    if isinstance(error, InputError):
        return str(error)
    _log.debug("unforeseen error", exc_info=error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for this; crop the cube, or use a smaller sample"
    return f"{type(error).__name__}: {error}"


def warn(error: BaseException) -> str:
    """Show a notification, and return its text."""
    from napari.utils.notifications import show_warning

    text = explanation(error)
    show_warning(text.replace("<", "<\u200b"))  # Qt would take a name with tags for markup
    return text
