"""What a file may ask of us, and how its failures reach the user."""

from __future__ import annotations

import importlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.quiet import quietly

MAX_TEXT_BYTES = 16 << 20
MAX_TABLE_BYTES = 1 << 20
MAX_LINES = 200_000
MAX_EXPANDED_BYTES = 2 << 30
MAX_VARIABLES = 10_000
MAX_NESTING = 32
MAX_SIDE = 10_000_000


class FileError(InputError):
    """Its message has the cause first, since napari cuts messages short, and then the file."""


def about(path: object, cause: object) -> FileError:
    return FileError(f"{cause} ({path})")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong inside into an InputError that names the file, and no more noise."""
    try:
        with quietly():
            yield
    except FileError as error:
        if str(path) in str(error):
            raise
        raise FileError(f"{str(error)[:-1]}, for {path})") from error.__cause__
    except InputError as error:
        blamed = about(path, error)
        vars(blamed).update(vars(error))  # what it offers besides its message
        raise blamed from error.__cause__
    except MemoryError as error:
        raise about(path, "there is not enough memory to read it") from error
    except Exception as error:  # the format libraries raise every type on a damaged file
        cause = f"it is damaged or cut short: {type(error).__name__}: {error!s:.200}"
        if isinstance(error, OSError) and error.strerror:
            other = error.filename and Path(error.filename) != path
            cause = f"{error.strerror}: {error.filename}" if other else error.strerror
        raise about(path, cause) from error


def optional(module: str, package: str, purpose: str) -> Any:
    """A library of the extra `all`."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {package}: pip install {package}, or 'napari-hsviz[all]'"
        ) from None


def check_expansion(shape: Sequence[int], itemsize: int, what: str) -> None:
    """Refuse something that has to be decoded in one piece and is too large for that."""
    size = math.prod(map(int, shape)) * itemsize
    if size > MAX_EXPANDED_BYTES:
        raise InputError(
            f"{what} would expand to {size >> 20:,} MiB in memory, over the limit of "
            f"{MAX_EXPANDED_BYTES >> 20:,} MiB; save it uncompressed or in smaller chunks"
        )


def check_tree(count: int, depth: int) -> None:
    """Refuse a container with too many arrays, or with groups nested too deeply."""
    if count > MAX_VARIABLES:
        raise InputError(f"it holds more than the limit of {MAX_VARIABLES:,} arrays and groups")
    if depth > MAX_NESTING:
        raise InputError(f"its groups are nested deeper than the limit of {MAX_NESTING}")
