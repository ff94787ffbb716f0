"""Limits on a file's size, and the conversion of any failure to read it into an InputError."""

from __future__ import annotations

import importlib
import math
import re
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
# How libraries report a sound file that they cannot read. Two of Python's errors are left out.
_UNSUPPORTED = re.compile(r"(?i)not (supported|implemented)(?! between)|unsupported(?! operand)")


class FileError(InputError):
    """Its message has the cause first, since napari cuts messages short, and then the file."""


def about(path: object, cause: object) -> FileError:
    return FileError(f"{cause} ({path})")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn any exception into an InputError that names the file, and silence library warnings."""
    try:
        with quietly():
            yield
    except FileError as error:
        if str(path) in str(error):
            raise
        raise FileError(f"{str(error)[:-1]}, for {path})") from error.__cause__
    except InputError as error:
        blamed = about(path, error)
        vars(blamed).update(vars(error))  # keep attributes such as the names of several cubes
        raise blamed from error.__cause__
    except MemoryError as error:
        raise about(path, "there is not enough memory to read it") from error
    except Exception as error:  # the format libraries raise every type on a damaged file
        cause = f"it is damaged or cut short: {type(error).__name__}: {error!s:.200}"
        if isinstance(error, NotImplementedError) or _UNSUPPORTED.search(str(error)):
            cause = (
                f"it uses a feature of its format that cannot be read ({error!s:.200}); "
                "save it again without compression, or as ENVI, TIFF or HDF5"
            )
        if isinstance(error, OSError) and error.strerror:
            other = error.filename and Path(error.filename) != path
            cause = f"{error.strerror}: {error.filename}" if other else error.strerror
        raise about(path, cause) from error


def optional(module: str, package: str, purpose: str) -> Any:
    """Import an optional library, or say how to install it."""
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
