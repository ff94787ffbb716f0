"""PNG, written a block of rows at a time.

Each block is compressed by itself into one chunk, so blocks are compressed in parallel and a large
picture is read back lazily. To any other program it is an ordinary PNG.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import MAX_TEXT_BYTES, blaming, check_expansion

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_RECORD_PREFIX = b"hsviz\0\0\0\0\0"  # the keyword of an uncompressed iTXt chunk
_BLOCK_ROWS_CHUNK = b"hsVZ"  # private, and dropped by any editor that rewrites the pixels
_BLOCK_BYTES = 1 << 18
_SUB_FILTER = 1


def block_rows(cols: int) -> int:
    return max(1, _BLOCK_BYTES // (4 * cols))


@contextmanager
def writer(path: Path, shape: tuple[int, ...], record: str) -> Iterator[Callable[[Array], None]]:
    """Takes RGBA strips from the top down, each but the last a multiple of `block_rows` high."""
    rows, cols = shape[:2]
    height, checksum = block_rows(cols), zlib.adler32(b"")

    def write(strip: Array) -> None:
        nonlocal checksum
        blocks = (strip[top : top + height] for top in range(0, len(strip), height))
        for filtered, packed in pool.map(_compress, blocks):
            checksum = zlib.adler32(filtered.data, checksum)
            _write_chunk(file, b"IDAT", packed)

    with path.open("wb") as file, ThreadPoolExecutor(4) as pool:
        file.write(SIGNATURE)
        _write_chunk(file, b"IHDR", struct.pack(">2I5B", cols, rows, 8, 6, 0, 0, 0))
        _write_chunk(file, b"sRGB", b"\0")
        _write_chunk(file, b"iTXt", _RECORD_PREFIX + record.encode())
        _write_chunk(file, _BLOCK_ROWS_CHUNK, struct.pack(">I", height))
        _write_chunk(file, b"IDAT", b"\x78\x01")  # zlib's header
        yield write
        _write_chunk(file, b"IDAT", b"\x03\x00" + struct.pack(">I", checksum))  # and its end
        _write_chunk(file, b"IEND", b"")


def _compress(block: Array) -> tuple[Array, bytes]:
    lines = block.reshape(len(block), -1)
    filtered = np.empty((len(block), 1 + lines.shape[1]), np.uint8)
    filtered[:, 0], filtered[:, 1:5] = _SUB_FILTER, lines[:, :4]
    np.subtract(lines[:, 4:], lines[:, :-4], out=filtered[:, 5:])
    deflater = zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)
    return filtered, deflater.compress(filtered.data) + deflater.flush(zlib.Z_SYNC_FLUSH)


def _write_chunk(file: BinaryIO, kind: bytes, data: bytes) -> None:
    checksum = zlib.crc32(data, zlib.crc32(kind))
    file.writelines([struct.pack(">I4s", len(data), kind), data, struct.pack(">I", checksum)])


def _chunks(file: BinaryIO) -> Iterator[tuple[bytes, int, int]]:
    """The kind, start and size of each chunk, with the file at its start."""
    start = len(SIGNATURE)
    while file.seek(start) and len(head := file.read(8)) == 8:
        size, kind = struct.unpack(">I4s", head)
        yield kind, start + 8, size
        start += size + 12


def read_record(path: Path) -> str | None:
    with path.open("rb") as file:
        for kind, _, size in _chunks(file):
            if kind == b"iTXt" and size <= MAX_TEXT_BYTES:
                text = file.read(size)
                if text.startswith(_RECORD_PREFIX):
                    return text.removeprefix(_RECORD_PREFIX).decode()
    return None


@dataclass(frozen=True, eq=False)
class BlockSource:
    """A PNG from `writer`, as (4, rows, cols)."""

    path: Path
    shape: tuple[int, int, int]
    chunks: tuple[int, int, int]
    spans: list[tuple[int, int]]

    dtype = np.dtype(np.uint8)

    @classmethod
    def of(cls, path: Path) -> BlockSource | None:
        """The source for a PNG that we wrote, or None if another program wrote it."""
        rows = cols = height = 0
        spans = []
        with path.open("rb") as file:
            for kind, start, size in _chunks(file):
                if kind == b"IHDR":
                    cols, rows = struct.unpack(">2I", file.read(8))
                elif kind == _BLOCK_ROWS_CHUNK:
                    (height,) = struct.unpack(">I", file.read(4))
                elif kind == b"IDAT":
                    spans.append((start, size))
        if not height or len(spans) != -(-rows // height) + 2:
            return None
        check_expansion((height, cols), 4, "a block of the picture")
        return cls(path, (4, rows, cols), (4, height, cols), spans[1:-1])

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        _, height, cols = self.chunks
        rows, line = np.arange(self.shape[1])[key[1]], 1 + 4 * cols
        parts = []
        with blaming(self.path), self.path.open("rb") as file:
            for block in np.unique(rows // height):
                start, size = self.spans[block]
                file.seek(start)
                packed = file.read(size)
                if file.read(4) != struct.pack(">I", zlib.crc32(packed, zlib.crc32(b"IDAT"))):
                    raise InputError("its pixels are damaged")
                data = zlib.decompressobj(-15).decompress(packed, height * line)
                lines = np.frombuffer(data, np.uint8).reshape(-1, line)
                steps = lines[rows[rows // height == block] % height, 1:].reshape(-1, cols, 4)
                parts.append(steps.cumsum(1, np.uint8)[:, key[2], key[0]])
        return np.concatenate(parts).transpose(2, 0, 1)
