"""Decoding text files of any usual encoding, and parsing the numbers in them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import MAX_LINES, MAX_TEXT_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans(
    {"\r": "\n", "\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\x1a": "", "\u200b": ""}
)


def decode(data: bytes) -> str:
    """Text in any usual encoding, with plain line ends and spaces."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:4].count(0) == 2 and data[0:1] != data[1:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page, so a wrong guess affects only free text.
        text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").translate(_LOOKALIKES).rstrip("\0")


def first_bytes(path: Path, count: int) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def read_text(path: Path, most_bytes: int = MAX_TEXT_BYTES) -> str:
    if (size := path.stat().st_size) > most_bytes:
        raise InputError(f"{path.name} is over the limit of {most_bytes >> 20} MiB for such text")
    text = decode(first_bytes(path, size))
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path.name} is over the limit of {MAX_LINES:,} lines")
    return text


def parse_xml(text: str) -> ElementTree.Element:
    """An XML tree with the namespaces taken off its tags. Entities are refused."""
    if "<!ENTITY" in text:
        raise InputError("its XML defines entities")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise InputError(f"its XML is damaged ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def as_text(value: Any) -> str:
    """The text in an attribute, which may be bytes or an array of one string."""
    if isinstance(value, np.ndarray | list | tuple) and len(np.ravel(value)) == 1:
        value = np.ravel(value)[0]
    return "" if value is None else decode(value) if isinstance(value, bytes) else str(value)


def numbers(value: Any, count: int | None = None) -> Array:
    """The numbers in an array or in a written list; none if anything in it is not a number.

    Commas are decimal commas if that, and nothing else, gives the expected `count`.
    """
    try:
        if isinstance(value, bytes) or (isinstance(value, np.ndarray) and value.size == 1):
            value = as_text(value) if np.asarray(value).dtype.kind in "SUO" else value
        if isinstance(value, str):
            words = re.findall(r"[^\s,;{}\[\]\"']+", value)
            if count and len(words) != count and "." not in value:
                joined = re.findall(r"[^\s,;{}\[\]\"']+(?:,\d+(?:[eE][-+]?\d+)?)?", value)
                words = [w.replace(",", ".") for w in joined] if len(joined) == count else words
            value = words
        return np.array([] if value is None else value, np.float64).ravel()
    except (TypeError, ValueError, OverflowError):
        return np.empty(0)


def number(value: Any) -> float | None:
    """The one number in a value, if that is what it holds."""
    found = numbers(value, 1)
    return float(found[0]) if found.size == 1 else None
