"""Writing files so that a failure leaves an earlier one whole, and no input is lost."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_hsviz.errors import InputError
from napari_hsviz.io.formats.zarr_store import is_store


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary file, with the same ending, that becomes `path` if the block succeeds."""
    target = real(path)
    temporary = target.with_name(f".hsviz-{uuid.uuid4().hex[:12]}{target.suffix[:16]}")
    with writing(path):
        check_writable(Path(path))
        try:
            temporary.touch(exist_ok=False)
            yield temporary
            temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a refusal by the system into an InputError that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def check_writable(path: Path) -> None:
    target = real(path)
    with writing(path):
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not an ordinary file")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
        if not all(os.access(p, os.W_OK) for p in (target.parent, target) if p.exists()):
            raise InputError(f"cannot write {path}: permission denied")


def refuse_inputs(path: str | os.PathLike[str], files: Iterable[Path]) -> None:
    """Raise if writing `path` would change one of these files or folders, also through a link."""
    target = real(path)
    for file in files:
        with suppress(OSError):
            if target == real(file) or target.samefile(file):
                raise InputError(f"cannot write {path}: it would overwrite the input {file}")
        if real(file) in target.parents and target.exists() and is_store(file):
            raise InputError(f"cannot write {path}: it is part of the input {file}")


def real(path: str | os.PathLike[str]) -> Path:
    """Where a path leads, links followed."""
    try:
        return Path(os.path.realpath(Path(path).expanduser()))
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{path!r} is not a usable path: {error}") from None
