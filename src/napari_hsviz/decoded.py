"""Decoded blocks of compressed files, kept so that samples, picture and layers share them."""

from __future__ import annotations

import itertools
import math
import os
import shutil
import tempfile
import threading
import weakref
from collections import OrderedDict, defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

BUDGET_BYTES = 512 << 20
LARGEST_CHUNK_BYTES = 1 << 27
_PIECE_BYTES = 1 << 20  # smaller blocks are kept in groups


class _Piece:
    def __init__(self, nbytes: int) -> None:
        self.nbytes, self.lock = nbytes, threading.Lock()
        self.values: NDArray[Any] | None = None


class _Spill:
    """Decoded pieces in a temporary file, which the system removes when it is closed."""

    def __init__(self) -> None:
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        self._places: dict[tuple[int, ...], tuple[int, tuple[int, ...]]] = {}
        self._decoding: defaultdict[tuple[int, ...], threading.Lock] = defaultdict(threading.Lock)
        weakref.finalize(self, self._file.close)

    def piece(self, source: Any, index: tuple[int, ...], sides: list[int]) -> NDArray[Any]:
        with self._lock:
            decoding = self._decoding[index]
        with decoding:
            if index not in self._places:
                values = np.ascontiguousarray(_piece_of(source, index, sides), source.dtype)
                with self._lock, suppress(OSError):  # on a full disk, it is decoded again
                    offset = self._file.seek(0, os.SEEK_END)
                    self._file.write(values.data)
                    self._file.flush()
                    self._places[index] = offset, values.shape
                return values
        offset, shape = self._places[index]
        with self._lock:
            return np.memmap(self._file, source.dtype, "r", offset, shape)


_lock = threading.RLock()  # a source may be collected while this is held
_pieces: OrderedDict[tuple[int, tuple[int, ...]], _Piece] = OrderedDict()
_spills: dict[int, _Spill | None] = {}
_finalizers: dict[int, Any] = {}


def read(source: Any, key: tuple[slice, ...], band_axis: int = 0) -> NDArray[Any]:
    """``source[key]``, through the cache if the source is compressed and fits it whole.

    Of a larger one, each block would be pushed out before it was needed again. Chunks hold whole
    blocks, so a pass decodes each block once anyway. Only blocks that are too wide for one chunk,
    such as whole bands, are kept in a temporary file.
    """
    chunks, itemsize = getattr(source, "chunks", None), np.dtype(source.dtype).itemsize
    if not chunks or not _is_followed(source):
        return np.asarray(source[key])
    block, spill = [int(np.max(sizes)) for sizes in chunks], None
    if math.prod(source.shape) * itemsize > BUDGET_BYTES:
        column = math.prod(block) // block[band_axis] * source.shape[band_axis] * itemsize
        if column <= LARGEST_CHUNK_BYTES or (spill := _spill_for(source, itemsize)) is None:
            return np.asarray(source[key])
    sides = _sides(source.shape, block, itemsize)
    picks = [range(size)[part] for size, part in zip(source.shape, key, strict=True)]
    result = np.empty([len(pick) for pick in picks], source.dtype)
    for parts in itertools.product(*map(_parts, picks, sides)):
        index, inside, target = zip(*parts, strict=True)
        if spill is None:
            result[target] = _decoded(source, index, sides, itemsize)[inside]
        else:
            result[target] = spill.piece(source, index, sides)[inside]
    return result


def _spill_for(source: Any, itemsize: int) -> _Spill | None:
    """The source's temporary file, or None if it would take over half of the free space."""
    with _lock:
        if id(source) not in _spills:
            _spills[id(source)] = None
            with suppress(OSError):
                free = shutil.disk_usage(tempfile.gettempdir()).free
                if 2 * math.prod(source.shape) * itemsize < free:
                    _spills[id(source)] = _Spill()
        return _spills[id(source)]


def _sides(shape: tuple[int, ...], block: list[int], itemsize: int) -> list[int]:
    """The size of a cached piece: whole blocks, joined along the last axes first."""
    sides = [min(side, size) for side, size in zip(block, shape, strict=True)]
    for axis in reversed(range(len(sides))):
        more = max(1, _PIECE_BYTES // (math.prod(sides) * itemsize))
        sides[axis] = min(shape[axis], sides[axis] * more)
    return sides


def _parts(pick: range, side: int) -> list[tuple[int, slice, slice]]:
    """Each piece that holds some of these indices: where in it, and where among them."""
    parts, done = [], 0
    while done < len(pick):
        index, offset = divmod(pick[done], side)
        count = min(len(pick) - done, -(-(side - offset) // pick.step))
        inside = slice(offset, offset + count * pick.step, pick.step)
        parts.append((index, inside, slice(done, done + count)))
        done += count
    return parts


def _decoded(source: Any, index: tuple[int, ...], sides: list[int], itemsize: int) -> NDArray[Any]:
    with _lock:
        if (piece := _pieces.get(name := (id(source), index))) is None:
            piece = _pieces[name] = _Piece(min(math.prod(sides) * itemsize, BUDGET_BYTES))
            excess = sum(one.nbytes for one in list(_pieces.values())) - 1.25 * BUDGET_BYTES
            while excess > 0:  # the quarter is for pieces at the edges, which count in full
                excess -= _pieces.popitem(last=False)[1].nbytes
        _pieces.move_to_end(name)
    with piece.lock:
        if piece.values is None:
            piece.values = _piece_of(source, index, sides)
        return piece.values


def _piece_of(source: Any, index: tuple[int, ...], sides: list[int]) -> NDArray[Any]:
    spans = zip(index, sides, source.shape, strict=True)
    key = tuple(slice(i * side, min((i + 1) * side, size), 1) for i, side, size in spans)
    return np.asarray(source[key])


def _is_followed(source: Any) -> bool:
    """Have its pieces dropped when it goes, since another object may then get its id."""
    with _lock:
        if id(source) not in _finalizers:
            try:
                _finalizers[id(source)] = weakref.finalize(source, _forget, id(source))
            except TypeError:
                return False
    return True


def _forget(identity: int) -> None:
    with _lock:
        del _finalizers[identity]
        _spills.pop(identity, None)
        for name in [name for name in list(_pieces) if name[0] == identity]:
            del _pieces[name]
