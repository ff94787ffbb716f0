"""What a file may ask of us, and how its failures reach the user."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from napari_hsviz.errors import InputError

MAX_TEXT_BYTES = 16 << 20
MAX_TABLE_BYTES = 1 << 20
MAX_LINES = 200_000
MAX_EXPANDED_BYTES = 2 << 30
MAX_VARIABLES = 10_000
MAX_NESTING = 32
MAX_SIDE = 10_000_000


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong inside into an InputError that names the file."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise InputError(f"{path}: {error}") from error.__cause__
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory to read it") from error
    except Exception as error:  # the format libraries raise every type on a damaged file
        cause = f"it is damaged or cut short ({type(error).__name__}: {error!s:.200})"
        if isinstance(error, OSError) and error.strerror:
            other = error.filename and Path(error.filename) != path
            cause = f"{error.strerror}: {error.filename}" if other else error.strerror
        raise InputError(f"{path}: {cause}") from error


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
