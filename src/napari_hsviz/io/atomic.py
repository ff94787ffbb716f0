"""Writing files so that a failure leaves the earlier ones whole, and no input is lost."""

from __future__ import annotations

import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import about
from napari_hsviz.io.formats.zarr_store import is_store

# Seconds before each attempt to rename. On Windows, a virus scanner holds a new file for a moment.
_PAUSES = (0, 0.05, 0.15, 0.4)


def cannot_write(path: object, cause: object) -> InputError:
    return about(path, f"cannot write: {cause}")


@dataclass(frozen=True)
class _Change:
    """One file of a set: it is replaced by `new`, or else it is only moved to `old`."""

    shown: str | os.PathLike[str]  # the path as the user gave it, for messages
    target: Path
    new: Path | None
    old: Path


_pending: ContextVar[list[_Change] | None] = ContextVar("pending changes", default=None)


@contextmanager
def together() -> Iterator[None]:
    """Make all files that are written inside the block change at its end, or none of them.

    Until then the paths still hold their earlier content. A block inside another one joins it.
    """
    if _pending.get() is not None:
        yield
        return
    changes: list[_Change] = []
    token = _pending.set(changes)
    try:
        yield
        _apply(changes)
    finally:
        _pending.reset(token)
        for change in changes:
            _discard(change.new)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary file, with the same ending, that becomes `path` if the block succeeds.

    It also acts as `together`, so blocks that are nested replace their files as one set.
    """
    target = real(path)
    temporary = _temporary_beside(target)
    with together(), writing(path):
        check_writable(Path(path))
        try:
            temporary.touch(exist_ok=False)
            _inherit_access(temporary, target)  # before a private file's new content is in it
            yield temporary
            _inherit_access(temporary, target)  # GDAL may have made the file again
        except BaseException:
            _discard(temporary)
            raise
        _add(_Change(path, target, temporary, _temporary_beside(target)))


def set_aside(path: Path) -> None:
    """Rename a file to NAME.old with the set that is being written."""
    with together():
        _add(_Change(path, path, None, path.with_name(f"{path.name}.old")))


def make_folder(folder: Path) -> None:
    """Create a folder for outputs, with its parents, unless it exists."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def _add(change: _Change) -> None:
    changes = _pending.get()
    assert changes is not None
    changes.append(change)


def _apply(changes: list[_Change]) -> None:
    """Move all earlier files away, and only then the new ones in; undo both on a failure.

    Windows cannot rename a file that a program has open, so that shows in the first half. At no
    moment does a new header stand beside old data.
    """
    if len(changes) == 1 and (only := changes[0]).new is not None:
        _rename(only.new, only.target, only.shown)
        return
    for change in changes:
        if change.new is not None and not change.new.exists():
            raise cannot_write(change.shown, "another program removed the temporary file")
    try:
        for change in changes:
            if os.path.lexists(change.target):
                _rename(change.target, change.old, change.shown)
        for change in changes:
            if change.new is not None:
                _rename(change.new, change.target, change.shown)
    except BaseException:
        for change in reversed(changes):
            _undo(change)
        raise
    for change in changes:
        if change.new is not None:
            _discard(change.old)


def _undo(change: _Change) -> None:
    """What was done is read from the disk, since Ctrl-C may come between any two lines."""
    if change.new is not None and not change.new.exists():
        _discard(change.target)
    if not change.old.exists() or (change.new is None and change.target.exists()):
        return
    try:
        change.old.replace(change.target)
    except OSError:
        try:
            shutil.copy2(change.old, change.target)
        except OSError as error:
            cause = f"{error.strerror}; the earlier file is now named {change.old.name}"
            raise cannot_write(change.shown, cause) from error
        _discard(change.old)


def _rename(source: Path, destination: Path, shown: str | os.PathLike[str]) -> None:
    with writing(shown):
        for pause in _PAUSES:
            time.sleep(pause)
            with suppress(PermissionError):
                source.replace(destination)
                return
    raise cannot_write(
        shown,
        "the file is locked, and nothing was changed. Close it in the program that has it open "
        "(such as QGIS, ENVI, Excel or napari), or choose another name",
    )


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".hsviz-{uuid.uuid4().hex[:12]}{target.suffix[:16]}")


def _discard(path: Path | None) -> None:
    if path is not None:
        with suppress(OSError):
            path.unlink()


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
    """The absolute path, with symbolic links resolved."""
    try:
        return Path(os.path.realpath(Path(path).expanduser()))
    except (ValueError, RuntimeError) as error:
        raise about(repr(path), f"it is not a usable path: {error}") from None
