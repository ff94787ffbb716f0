"""The pixels of TIFF pages, as (planes, rows, cols)."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, Source
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import blaming, check_expansion
from napari_hsviz.io.common.raw import RawSource
from napari_hsviz.io.common.sources import Joined
from napari_hsviz.io.formats import ome
from napari_hsviz.io.formats.rasters import Raster


def open_tiff(path: Path, **flags: Any) -> Any:
    import tifffile

    # Without `_multifile=False`, it would open the other files that an OME-TIFF's XML names.
    tiff = tifffile.TiffFile(path, _multifile=False, **flags)
    xml = tiff.pages.first.description if tiff.pages else ""
    if "ModuloAlong" not in xml:
        return tiff
    tiff.close()
    return tifffile.TiffFile(path, _multifile=False, omexml=ome.with_counted_modulo(xml), **flags)


def planes(path: Path, pages: Sequence[Any], fill: float = 0) -> Source:
    """Every sample of every page, in order. `fill` stands for tiles that a sparse file omits."""
    if any(page is None for page in pages):
        raise InputError("some of its planes are missing, or in other files")
    first = pages[0].keyframe
    separate, depth, rows, cols, together = first.shaped
    if first.dtype is None or depth > 1:
        raise InputError("its kind of pixel or tile is not supported")
    starts = np.array([page.dataoffsets for page in pages], np.int64)
    sizes = np.array([page.databytecounts for page in pages], np.int64)
    if (end := (starts + sizes).max()) > (size := path.stat().st_size):
        raise InputError(f"it is truncated: its pixels need {end:,} bytes, but it has {size:,}")
    is_gapless = (starts[:, 1:] == (starts + sizes)[:, :-1]).all() and starts.all()
    if first.is_final and is_gapless:
        return _uncompressed(path, first, starts[:, 0].tolist())
    height, width = (first.tilelength, first.tilewidth) if first.is_tiled else (0, cols)
    chunks = (together, height or min(rows, first.rowsperstrip), width)
    check_expansion(chunks, first.dtype.itemsize, "one tile or strip")
    grid = (len(pages) * separate, -(-rows // chunks[1]), -(-cols // width))
    if starts.size != np.prod(grid):
        raise InputError("it is damaged: its tiles or strips do not cover the image")
    shape = (grid[0] * together, rows, cols)
    if not _has_codec(first):
        failure = (
            f"its {first.compression.name} data is damaged, or needs a decoder: "
            "pip install 'napari-hsviz[codecs]'"
        )
        one = Raster(path, "GTiff", (separate * together, rows, cols), first.dtype, chunks)
        return Joined([replace(one, page=page.index, failure=failure) for page in pages])
    spans = np.stack([starts.reshape(grid), sizes.reshape(grid)], axis=-1)
    return _DecodedPlanes(path, shape, first.dtype, chunks, first.index, spans, fill)


def continued(path: Path, page: Any, count: int) -> RawSource:
    """Planes that follow one page with no pages of their own, as ImageJ writes beyond 4 GB."""
    first = _raw_page(path, page, page.dataoffsets[0])
    return RawSource.packed(path, first.offset, (count, *first.shape[1:]), first.dtype).checked()


def _raw_page(path: Path, page: Any, start: int) -> RawSource:
    separate, _, rows, cols, together = page.shaped
    dtype = page.dtype.newbyteorder(page.parent.byteorder)
    shape, interleave = (separate * together, rows, cols), "bip" if together > 1 else "bsq"
    return RawSource.interleaved(path, start, shape, dtype, interleave)


def _uncompressed(path: Path, page: Any, starts: list[int]) -> Source:
    raws = [_raw_page(path, page, start).checked() for start in starts]
    steps, first = set(np.diff(starts).tolist()), raws[0]
    if first.shape[0] == 1 and len(steps) == 1 and min(steps) >= first.end - first.offset:
        shape, strides = (len(raws), *first.shape[1:]), (min(steps), *first.strides[1:])
        return replace(first, shape=shape, strides=strides)
    return Joined(raws) if steps else first


def _has_codec(page: Any) -> bool:
    """Whether tifffile can decode this page, which without imagecodecs it often cannot."""
    from importlib.util import find_spec

    is_plain = page.compression in (1, 8, 32946) and page.predictor < 3
    return bool((is_plain and page.bitspersample in (8, 16, 32, 64)) or find_spec("imagecodecs"))


@dataclass(frozen=True, eq=False)
class _DecodedPlanes:
    """Decodes only the tiles or strips that hold wanted pixels."""

    path: Path
    shape: tuple[int, int, int]
    dtype: np.dtype[Any]
    chunks: tuple[int, int, int]
    page: int
    spans: Array  # the start and size of each, by plane, row and column of the grid
    fill: float

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        picks = [range(size)[part] for size, part in zip(self.shape, key, strict=True)]
        values = np.empty([len(pick) for pick in picks], self.dtype)
        with blaming(self.path), open_tiff(self.path, is_lsm=False) as tiff:
            page = tiff.pages[self.page]
            decode, file = page.decode, tiff.filehandle
            per_page = len(page.dataoffsets)
            for parts in itertools.product(*map(_by_chunk, picks, self.chunks)):
                cell, inside, target = zip(*parts, strict=True)
                start, size = self.spans[cell].tolist()
                if not start or not size:
                    values[target] = self.fill
                    continue
                file.seek(start)
                index = (cell[0] * self.spans.shape[1] + cell[1]) * self.spans.shape[2] + cell[2]
                tile = decode(file.read(size), index % per_page, jpegtables=page.jpegtables)[0]
                values[target] = tile[0].transpose(2, 0, 1)[inside]
        return values


def _by_chunk(pick: range, size: int) -> list[tuple[int, slice, slice]]:
    """Each chunk that a range touches, the part inside it, and that part's place in the range."""
    parts, done = [], 0
    while done < len(pick):
        chunk, first = divmod(pick[done], size)
        count = min(len(pick) - done, len(range(first, size, pick.step)))
        inside = slice(first, first + (count - 1) * pick.step + 1, pick.step)
        parts.append((chunk, inside, slice(done, done + count)))
        done += count
    return parts
