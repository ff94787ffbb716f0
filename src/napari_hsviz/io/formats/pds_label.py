"""The text of PDS 3 labels: statements ``KEY = value``, nested in objects and groups."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import check_tree
from napari_hsviz.io.common.siblings import beside
from napari_hsviz.io.common.text import decode, first_bytes

_MOST_LABEL_BYTES = 1 << 20
_MOST_INCLUDED_FILES = 16
_TEXT_OR_COMMENT = re.compile(r'("[^"]*+")|/\*.*?(?:\*/|$)', re.MULTILINE)
_VALUE = r"""(?:"[^"]*+"|\((?:"[^"]*+"|[^()"])*+\)(?:\s*+<[^<>]*+>)?|\{[^{}]*+\}|.*)"""
_STATEMENT = re.compile(rf"^[ \t]*+(\^?[\w:]++)[ \t]*+(?:=\s*+({_VALUE})|$)", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class LabelObject:
    """An object of a label. The statements of its groups count as its own."""

    name: str
    parent: LabelObject | None = None
    entries: dict[str, str] = field(default_factory=dict)
    pointers: list[tuple[str, str]] = field(default_factory=list)  # a name may occur twice

    def get(self, key: str, default: str = "") -> str:
        """The value, without quotes, in this object or else in the nearest one around it."""
        if key in self.entries:
            return self.entries[key].strip("\"' ")
        return self.parent.get(key, default) if self.parent else default


def read_label(path: Path) -> list[LabelObject]:
    """The label itself, and then all of its objects in their order."""
    objects, included = [current := LabelObject("")], 0
    pending, depth = _statements(path)[::-1], 0
    while pending:
        key, value = pending.pop()
        if key == "OBJECT":
            objects.append(current := LabelObject(value.strip('"').upper(), current))
            check_tree(len(objects), depth := depth + 1)
        elif key == "END_OBJECT" and current.parent:
            current, depth = current.parent, depth - 1
        elif key == "^STRUCTURE" and included < _MOST_INCLUDED_FILES:
            # It stands for the statements of another file, which archives often keep elsewhere.
            if file := beside(path, value.strip('"')):
                pending, included = pending + _statements(file)[::-1], included + 1
            else:
                current.entries[key] = value
        elif key.startswith("^"):
            current.pointers.append((key[1:], value))
        else:
            current.entries.setdefault(key, value)
    return objects


def pointed_to(pointer: str, label: Path, record_bytes: int) -> tuple[Path, int]:
    """The file and the offset in it that a pointer such as ``("A.QUB", 45)`` gives."""
    found = re.fullmatch(
        r"""\(?\s*+(?:["']([^"']++)["']|([^\s,()]+\.\w++))?[\s,]*+(\d{1,15})?\s*+(<BYTES?>)?\s*+\)?""",
        pointer,
        re.IGNORECASE,
    )
    if found is None:
        raise InputError(f"the label's pointer {pointer!r:.60} is not understood")
    name, skipped = found[1] or found[2], max(0, int(found[3] or 1) - 1)
    if (file := beside(label, name) if name else label) is None:
        raise InputError(f"its data file {name!r:.80} is missing; it must be in the same folder")
    if skipped and not found[4] and not record_bytes:
        raise InputError("the label counts in records, but has no 'RECORD_BYTES'")
    return file, skipped * (1 if found[4] else record_bytes)


def _statements(path: Path) -> list[tuple[str, str]]:
    text = decode(first_bytes(path, _MOST_LABEL_BYTES).partition(b"\0")[0])
    statements = []
    for found in _STATEMENT.finditer(_TEXT_OR_COMMENT.sub(r"\1", text)):
        if found[1].upper() == "END":
            break
        statements.append((found[1].upper(), (found[2] or "").strip()))
    return statements
