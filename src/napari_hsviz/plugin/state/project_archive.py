"""The project file as a ZIP archive of one JSON document and plain arrays, and checked reading."""

from __future__ import annotations

import hashlib
import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from tokenize import TokenError
from typing import Any, TypeVar

import numpy as np

from napari_hsviz._version import __version__
from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import cannot_write, real, replacing
from napari_hsviz.rendering import Mapping, load_mapping

T = TypeVar("T")
FORMAT, VERSION, ENDING = "napari-hsviz project", 2, ".hsviz"
MAX_BYTES = 1 << 31
_DOCUMENT = "project.json"
_LARGEST = 1e15  # of any number in the document
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, ArithmeticError, AttributeError, EOFError, LookupError),
    *(MemoryError, OSError, RuntimeError, SyntaxError, TokenError, TypeError, ValueError),
)


@contextmanager
def checked(what: str) -> Iterator[None]:
    """Whatever a wrong entry raises becomes an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{what} is damaged: {cause:.200}") from None


def entry(record: Any, key: str | int, kind: type[T]) -> T:
    value: Any = record[key]
    is_huge = isinstance(value, int) and abs(value) > _LARGEST
    if type(value) is not kind or is_huge:
        raise ValueError(f"its {key} entry is wrong")
    return value


def optional(record: Any, key: str | int, kind: type[T]) -> T | None:
    return None if record[key] is None else entry(record, key, kind)


def numbers(record: Any, key: str, *shape: int) -> Array:
    """Read finite numbers of this shape, in which -1 stands for any length."""
    values = np.array(record[key], float)
    values = values.reshape(0, *shape[1:]) if shape[:1] == (-1,) and not values.size else values
    fits = values.ndim == len(shape) and all(
        wanted in (length, -1) for length, wanted in zip(values.shape, shape, strict=True)
    )
    if not (fits and (np.abs(values) < _LARGEST).all()):
        raise ValueError(f"its {key} entry is wrong")
    return values


@dataclass(eq=False)
class Archive:
    """Members are named by their content, so those of two archives can be put together."""

    path: Path
    members: dict[str, bytes] = field(default_factory=dict)

    def add_array(self, values: Array) -> str:
        np.save(buffer := BytesIO(), values, allow_pickle=False)
        return self.add(buffer.getvalue(), ".npy")

    def array(self, name: str) -> Array:
        values = np.lib.format.read_array(BytesIO(self.members[name]), allow_pickle=False)
        if values.dtype.kind not in "buif":
            raise ValueError(f"{name} does not hold plain numbers")
        return values

    def add_mapping(self, mapping: Mapping) -> str:
        with TemporaryDirectory() as folder:
            mapping.save(file := Path(folder) / "mapping.npz")
            return self.add(file.read_bytes(), ".npz")

    def mapping(self, name: str) -> Mapping:
        with TemporaryDirectory() as folder:
            (file := Path(folder) / "mapping.npz").write_bytes(self.members[name])
            try:
                return load_mapping(file)
            except InputError as error:
                raise InputError(str(error).replace(str(file), "its mapping")) from None

    def used_by(self, record: Any) -> Archive:
        text = json.dumps(record)
        return Archive(self.path, {k: v for k, v in self.members.items() if k in text})

    def link(self, file: Path) -> dict[str, str | None]:
        """How the document refers to another file."""
        absolute, relative = Path(os.path.abspath(file.expanduser())), None  # noqa: PTH100 (links stay)
        with suppress(ValueError):  # it is on another drive
            folders = real(absolute.parent), real(self.path).parent
            relative = (Path(os.path.relpath(*folders)) / absolute.name).as_posix()
        return {"relative": relative, "absolute": absolute.as_posix()}

    def places(self, link: Any) -> list[Path]:
        """Where a linked file may be: from the project, where it was, and beside the project."""
        folder, absolute = real(self.path).parent, Path(entry(link, "absolute", str))
        relative = optional(link, "relative", str)
        near = [Path(os.path.normpath(folder / relative))] if relative else []
        return list(dict.fromkeys([*near, absolute, folder / absolute.name]))

    def found(self, link: Any) -> Path:
        """The path at which a linked file is found, or else the path where it was."""
        return next(filter(os.path.exists, self.places(link)), Path(link["absolute"]))

    def write(self, document: dict[str, Any]) -> None:
        """Write the archive, completely or not at all."""
        if sum(map(len, self.members.values())) > MAX_BYTES:
            raise cannot_write(
                self.path, f"its edited pictures and maps are over {MAX_BYTES >> 30} GB"
            )
        try:
            replaced = _document(self.path)["version"]
        except InputError:
            replaced = VERSION
        if replaced > VERSION:
            raise cannot_write(self.path, "it is a project of a later version of napari-hsviz")
        header = {"format": FORMAT, "version": VERSION, "written_by": __version__}
        text = json.dumps(header | document, indent=1, default=_plain)
        with (
            replacing(self.path) as temporary,
            zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            for name, content in {_DOCUMENT: text.encode(), **self.members}.items():
                archive.writestr(name, content)

    @classmethod
    def read(cls, path: Path) -> tuple[Archive, dict[str, Any]]:
        """A damaged member is left out, and is missed only by what needs it."""
        document, own = _document(path), cls(path)
        if document["version"] > VERSION:
            raise InputError(
                f"{path.name} has project format {document['version']}, from a later version of "
                f"napari-hsviz; this one reads up to format {VERSION}, so upgrade it"
            )
        with checked(path.name), zipfile.ZipFile(path) as archive:
            for name in set(archive.namelist()) - {_DOCUMENT}:
                with suppress(*_DAMAGE):
                    own.members[name] = archive.read(name)
        return own, document

    def add(self, content: bytes, ending: str) -> str:
        self.members[name := hashlib.sha256(content).hexdigest()[:20] + ending] = content
        return name


def _document(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with checked(path.name), zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > 1.1 * MAX_BYTES:
            raise ValueError(f"it expands to more than {MAX_BYTES >> 30} GB")
        document = dict(json.loads(archive.read(_DOCUMENT)))
        if document.get("format") != FORMAT or entry(document, "version", int) < 1:
            raise InputError(f"{path.name} is not a napari-hsviz project")
        return document


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
