"""Writing files so that a failure leaves an earlier one whole, and no input is lost."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import about
from napari_hsviz.io.formats.zarr_store import is_store


def cannot_write(path: object, cause: object) -> InputError:
    return about(path, f"cannot write: {cause}")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary file, with the same ending, that becomes `path` if the block succeeds."""
    target = real(path)
    temporary = target.with_name(f".hsviz-{uuid.uuid4().hex[:12]}{target.suffix[:16]}")
    with writing(path):
        check_writable(Path(path))
        try:
            temporary.touch(exist_ok=False)
            _inherit_access(temporary, target)  # before a private file's new content is in it
            yield temporary
            _inherit_access(temporary, target)  # GDAL may have made the file anew
            temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()


def _inherit_access(new: Path, old: Path) -> None:
    """A file that is written again keeps its permissions and, if we may set it, its owner."""
    with suppress(OSError):  # there is no old file, or the file system has no permissions
        status = old.stat()
        for owner in (status.st_uid, -1) if hasattr(os, "chown") else ():
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
        new.chmod(status.st_mode & 0o777)


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a refusal by the system into an InputError that names the file."""
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error.strerror or error) from error


def check_writable(path: Path) -> None:
    target = real(path)
    with writing(path):
        if target.is_dir():
            raise cannot_write(path, "it is a folder")
        if target.exists() and not target.is_file():
            raise cannot_write(path, "it is not an ordinary file")
        if not target.parent.is_dir():
            raise cannot_write(path, f"there is no folder {target.parent}")
        if not all(os.access(p, os.W_OK) for p in (target.parent, target) if p.exists()):
            raise cannot_write(path, "permission denied")


def refuse_inputs(path: str | os.PathLike[str], files: Iterable[Path]) -> None:
    """Raise if writing `path` would change one of these files or folders, also through a link."""
    target = real(path)
    for file in files:
        with suppress(OSError):
            if target == real(file) or target.samefile(file):
                raise cannot_write(path, f"it would overwrite the input {file.name}")
        if real(file) in target.parents and target.exists() and is_store(file):
            raise cannot_write(path, f"it is part of the input {file.name}")


def real(path: str | os.PathLike[str]) -> Path:
    """Where a path leads, links followed."""
    try:
        return Path(os.path.realpath(Path(path).expanduser()))
    except (ValueError, RuntimeError) as error:
        raise about(repr(path), f"it is not a usable path: {error}") from None
