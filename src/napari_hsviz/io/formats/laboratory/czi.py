"""Zeiss CZI, through czifile: both its last release for Python 3.11 and the later ones."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.channels import Channel
from napari_hsviz.io.common.limits import blaming, check_expansion, optional
from napari_hsviz.io.common.sources import picked
from napari_hsviz.io.common.text import numbers, parse_xml
from napari_hsviz.io.formats.variables import Variable

_NAMES = {"C": "channel", "H": "phase", "V": "view", "I": "illumination", "R": "rotation"}


@dataclass(frozen=True, eq=False)
class _Tiles:
    """A scene. Only the blocks that hold wanted pixels are decoded; gaps between them are 0."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...]
    blocks: Array  # their places in the file's directory
    starts: Array  # (blocks, axes)
    sizes: Array

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        picks = [np.array(pick, int) for pick in picked(self.shape, key)]
        values = np.zeros([len(pick) for pick in picks], self.dtype)
        firsts, lasts = (
            np.transpose([pick.searchsorted(ends[:, axis]) for axis, pick in enumerate(picks)])
            for ends in (self.starts, self.starts + self.sizes)
        )
        with blaming(self.path), _opened(self.path) as file:
            for at in np.flatnonzero((firsts < lasts).all(axis=1)):
                tile = _decoded(file, file.subblock_directory[self.blocks[at]])
                target = tuple(map(slice, firsts[at], lasts[at]))
                parts = zip(picks, target, self.starts[at], strict=True)
                inside = np.ix_(*(pick[part] - start for pick, part, start in parts))
                values[target] = tile.reshape(self.sizes[at])[inside]
        return values


def variables(path: Path) -> list[Variable]:
    """One array for each scene."""
    with _opened(path) as file:
        entries, xml = list(file.subblock_directory), file.metadata()
    root = parse_xml(xml) if xml else Element("none")
    if any(entry.file_part for entry in entries):
        raise InputError("it spans several files; save it as one")
    scenes = defaultdict(list)
    full = [i for i, entry in enumerate(entries) if entry.shape == entry.stored_shape]
    for index in sorted(full, key=lambda i: entries[i].mosaic_index or 0):  # later tiles on top
        entry = entries[index]
        starts = dict(zip(_letters(entry), entry.start, strict=False))
        scenes[max(0, starts.get("S", getattr(entry, "scene_index", 0)))].append(index)
    return [
        _variable(path, f"scene {scene}", {i: entries[i] for i in blocks}, root)
        for scene, blocks in sorted(scenes.items())
    ]


def _opened(path: Path) -> Any:
    return optional("czifile", "czifile", "reading Zeiss CZI").CziFile(path)


def _letters(entry: Any) -> list[str]:
    """A block's axes, but for its last, which holds the colors of a pixel."""
    return list(entry.dims if hasattr(entry, "dims") else entry.axes)[:-1]


def _decoded(file: Any, entry: Any) -> Array:
    if hasattr(entry, "read_segment_data"):
        return np.asarray(entry.read_segment_data(file).data())
    try:
        return np.asarray(entry.data_segment().data())
    except KeyError:
        raise InputError(
            "its compression needs imagecodecs and a czifile of 2026, for Python 3.12 or later"
        ) from None


def _variable(path: Path, name: str, entries: dict[int, Any], root: Element) -> Variable:
    blocks = list(entries.values())
    letters = _letters(blocks[0])
    if any(_letters(block) != letters or block.shape[-1] != 1 for block in blocks):
        raise InputError(f"{name} holds color images, or blocks with different axes")
    starts, sizes = (np.array([getattr(b, key)[:-1] for b in blocks]) for key in ("start", "shape"))
    starts = starts - starts.min(axis=0)
    shape, chunks = (tuple(ends.max(axis=0).tolist()) for ends in (starts + sizes, sizes))
    dtype = np.result_type(*{np.dtype(block.dtype) for block in blocks})
    check_expansion(chunks, dtype.itemsize, "one block")
    source = partial(_Tiles, path, shape, dtype, chunks, np.array(list(entries)), starts, sizes)
    down, across = (root.findtext(f".//Scaling/Items/Distance[@Id='{a}']/Value") for a in "YX")
    elements = root.findall(".//Information/Image/Dimensions/Channels/Channel")
    channels = tuple(map(_channel, elements))
    dims = tuple(_NAMES.get(letter, letter.lower()) for letter in letters)
    return Variable(name, shape, dtype, source, dims, pixel_size=(down, across), channels=channels)


def _channel(element: Element) -> Channel:
    """A channel with its detected range, such as ``415-425``, or else its stated emission."""
    ends = numbers(element.findtext("DetectionWavelength/Ranges", "").split("-"))
    if not ends.any():
        ends = numbers(element.findtext("EmissionWavelength"), 1)
    return Channel(element.get("Name", ""), *((ends[0], ends[-1]) if ends.size else ()))
