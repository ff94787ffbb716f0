"""Decoded blocks of compressed files, kept so that samples, picture and layers share them."""

from __future__ import annotations

import itertools
import math
import threading
import weakref
from collections import OrderedDict
from typing import Any

import numpy as np
from numpy.typing import NDArray

BUDGET_BYTES = 512 << 20
_PIECE_BYTES = 1 << 20  # smaller blocks are kept in groups


class _Piece:
    def __init__(self, nbytes: int) -> None:
        self.nbytes, self.lock = nbytes, threading.Lock()
        self.values: NDArray[Any] | None = None


_lock = threading.RLock()  # a source may be collected while this is held
_pieces: OrderedDict[tuple[int, tuple[int, ...]], _Piece] = OrderedDict()
_finalizers: dict[int, Any] = {}


def read(source: Any, key: tuple[slice, ...]) -> NDArray[Any]:
    """``source[key]``, through the cache if the source is compressed and fits it whole.

    Of a larger one, each block would be pushed out before it was needed again.
    """
    chunks, itemsize = getattr(source, "chunks", None), np.dtype(source.dtype).itemsize
    if not chunks or math.prod(source.shape) * itemsize > BUDGET_BYTES or not _is_followed(source):
        return np.asarray(source[key])
    sides = _sides(source.shape, [int(np.max(sizes)) for sizes in chunks], itemsize)
    picks = [range(size)[part] for size, part in zip(source.shape, key, strict=True)]
    result = np.empty([len(pick) for pick in picks], source.dtype)
    for parts in itertools.product(*map(_parts, picks, sides)):
        index, inside, target = zip(*parts, strict=True)
        result[target] = _decoded(source, index, sides, itemsize)[inside]
    return result


def _sides(shape: tuple[int, ...], block: list[int], itemsize: int) -> list[int]:
    """Whole blocks, joined along the last axes first."""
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
            spans = zip(index, sides, source.shape, strict=True)
            key = tuple(slice(i * side, min((i + 1) * side, size), 1) for i, side, size in spans)
            piece.values = np.asarray(source[key])
        return piece.values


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
        for name in [name for name in list(_pieces) if name[0] == identity]:
            del _pieces[name]
