"""The `hsviz` command. Bad input ends with status 2 and a message, never a traceback."""

from __future__ import annotations

import argparse
import atexit
import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from napari_hsviz._version import __version__
from napari_hsviz.cli import (
    describing,
    detecting,
    device,
    extracting,
    finding,
    interpreting,
    legends,
    measuring,
    refining,
    rendering,
    scoring,
    unmixing,
    viewing,
)
from napari_hsviz.cli.inputs import expand_wildcards
from napari_hsviz.cli.terminal import complain, progress_bar, set_encodings
from napari_hsviz.errors import InputError

__all__ = ["main"]


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hsviz",
        description="Turn a hyperspectral cube into one color picture, with a legend, and marks "
        "on what it hides.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (
        viewing,
        describing,
        rendering,
        scoring,
        legends,
        interpreting,
        measuring,
        finding,
        extracting,
        detecting,
        unmixing,
        refining,
        device,
    ):
        module.add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    set_encodings()
    arguments = build_parser().parse_args(argv)
    atexit.register(gc.freeze)  # collecting numba's objects at exit would take half a second
    try:
        expand_wildcards(arguments.parser, arguments)
        if argv is None and hasattr(arguments, "scheduler"):
            _start_lean()
        with _cluster(getattr(arguments, "scheduler", None)):
            if getattr(arguments, "opens_window", False):
                return int(arguments.run(arguments) or 0)
            with _termination_as_interrupt(), progress_bar():
                return int(arguments.run(arguments) or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError) as error:
        complain(str(error))
    except MemoryError:
        complain("there is not enough memory for this; try --crop, or fewer files at once")
    except KeyboardInterrupt:
        complain("interrupted; no file was left half written")
        return 130
    return 2


def _start_lean() -> None:
    """A small job is mostly imports. These savings are only for a process that is all ours."""
    gc.set_threshold(100_000)
    # dask.array loads these if it can, for notebooks and for kinds of chunks that we never make.
    optional = {"scipy", "cupy", "cupyx", "sparse", "jinja2"} - sys.modules.keys()
    sys.modules.update(dict.fromkeys(optional))  # type: ignore[arg-type]
    try:
        import dask.array  # noqa: F401
    finally:
        for name in optional:
            del sys.modules[name]


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Let `kill`, batch systems and a closed terminal remove temporary files, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # One that is ignored, as under nohup, stays so.
    before = {n: old for n in numbers if (old := signal.getsignal(n)) != signal.SIG_IGN}

    def interrupt(*_: object) -> None:
        for number in before:  # a terminal that closes hangs up twice; let the cleaning finish
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in before:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    import dask.config
    import dask.threaded

    if address is None:
        # Unless it is given a function, dask imports all of dask.distributed to look for a client.
        with dask.config.set(scheduler=dask.config.get("scheduler", None) or dask.threaded.get):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed: install the `cluster` extra"
        ) from None
    try:  # not as the default, which a client that fails to connect would remain
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler at {address}: {error}") from None
    with client, dask.config.set(scheduler=client):
        yield
