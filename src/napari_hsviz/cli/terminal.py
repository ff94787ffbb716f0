"""Text and progress on a terminal."""

from __future__ import annotations

import io
import json
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from napari_hsviz import advice, progress

_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_CLEAR_LINE = "\r" + " " * 79 + "\r"


def set_encodings() -> None:
    """Write UTF-8 to pipes and files, where Windows would use a code page without Greek letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")


def say(text: str, *, aside: bool = False) -> None:
    """Print a line, to standard error if `aside`. Control characters are replaced by "?"."""
    if sys.stderr.isatty():
        sys.stderr.write(_CLEAR_LINE)
        sys.stderr.flush()
    text = _CONTROLS.sub("?", advice.for_shell(text))
    print(text, file=sys.stderr if aside else sys.stdout, flush=True)


def complain(message: str) -> None:
    with suppress(OSError):  # the terminal is gone
        say(f"hsviz: error: {message}", aside=True)


def say_notes(notes: Sequence[str]) -> None:
    for note in notes:
        say(f"note: {note}", aside=True)


def say_json(value: Any) -> None:
    say(json.dumps(value, indent=2))


def say_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


@contextmanager
def progress_bar() -> Iterator[None]:
    """Say why the work is slow, and show its progress if standard error is a terminal."""
    said: set[str] = set()

    def say_once(reason: str) -> None:
        if reason not in said:
            said.add(reason)
            say_notes([reason])

    with progress.listening(say_once), _bar() if sys.stderr.isatty() else nullcontext():
        yield


@contextmanager
def _bar() -> Iterator[None]:
    from tqdm import tqdm

    layout = "{desc:28} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(
        total=100, bar_format=layout, leave=False, ncols=79, nrows=24, miniters=0, delay=0.2
    ) as bar:

        def show(stage: str, done: float | None) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(100 * (done or 0) - bar.n)

        with progress.watched(show):
            yield
