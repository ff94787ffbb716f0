"""The text of ENVI headers."""

from __future__ import annotations

import re
from pathlib import Path

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.siblings import beside
from napari_hsviz.io.common.text import decode, first_bytes, number, read_text

Header = dict[str, str]

_KEY = re.compile(r"^[ \t]*+([^=\n;#{}]++)=[ \t]*+(?:\s*+(?=\{))?", re.MULTILINE)
_BRACED = re.compile(r"\{((?:[^{}]++|\{[^{}]*+\})*+)\}")
_REST_OF_LINE = re.compile(r"(.*)")
_COMMENT_LINE = re.compile(r"^[ \t]*+[;#].*", re.MULTILINE)
_LAYOUT_KEYS = ("samples", "lines", "bands", "data type", "interleave", "byte order")


def find_header(data: Path) -> Path | None:
    """The header of a data file: ``name.ext.hdr`` before ``name.hdr``."""
    return beside(data, f"{data.name}.hdr", f"{data.stem}.hdr")


def is_envi(path: Path) -> bool:
    start = decode(first_bytes(path, 4096))
    return bool(re.search(r"^[ \t\"]*+(envi\b|(samples|interleave)[ \t]*+=)", start, re.I | re.M))


def read_header(path: Path) -> Header:
    """Entries by their key in lower case, without braces. Empty ones are left out."""
    text, header, position = read_text(path), Header(), 0
    while entry := _KEY.search(text, position):
        key = plain_key(entry[1])
        braced = _BRACED.match(text, entry.end())
        if not braced and text.startswith("{", entry.end()) and key != "description":
            raise InputError(f"the brace after {key!r:.40} in the header is never closed")
        found = braced or _REST_OF_LINE.match(text, entry.end())
        assert found
        position = found.end()
        value = _COMMENT_LINE.sub("", found[1]) if braced else re.split(r"[;#]", found[1])[0]
        if not braced and key in ("wavelength", "bbl") and found[1].count(";") > 1:
            value = found[1]
        if value := value.strip().strip("\"'\0"):
            if key in _LAYOUT_KEYS and header.get(key, value).lower() != value.lower():
                raise InputError(
                    f"the header gives {key!r} twice, as {header[key]!r:.40} and {value!r:.40}"
                )
            header[key] = value
    return header


def plain_key(key: str) -> str:
    return " ".join(key.lower().replace("_", " ").split())


def whole_number(header: Header, key: str, default: int | None = None, *, least: int = 0) -> int:
    if key not in header:
        if default is None:
            raise InputError(f"the header has no {key!r}")
        return default
    value = number(header[key])
    # "1,024" and "1.000" are 1 to a parser, but not to whoever typed them.
    if value is None or not value.is_integer() or re.search(r"[1-9][.,]000$", header[key]):
        raise InputError(f"{key!r} in the header must be a whole number, not {header[key]!r:.40}")
    if not least <= value < 2**63:
        raise InputError(f"{key!r} in the header cannot be {header[key]:.40}")
    return int(value)
