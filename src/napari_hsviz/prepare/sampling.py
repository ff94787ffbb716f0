"""Reading a few thousand pixels, from a bounded number of rows, wherever the cube lies."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array, Window, is_dask
from napari_hsviz.cube import Cube, chunk_of, findings_of, pool_size_of, storage_of

SAMPLE_SIZE = 10_000  # a material of 0.1% then has about ten pixels
LEAST_VALID = 2000  # with fewer valid pixels in a sample, more of the cube is searched
_SAMPLE_VALUES = 1 << 24  # with thousands of bands, a sample has fewer pixels
_SMALLEST_SAMPLE = 2500  # however many bands there are
_ROWS = 64  # a sample lies in about this many rows, since each row costs a read
_TASK_ROWS = 34  # a little over half of them, so that two threads share the reading
_READ_VALUES = 1 << 23  # the most that is read at once
_FEW_ROWS = 256  # a cube this short is sampled in every row
_WIDER_SEARCHES = (4, 16, 64, 256)  # times the sample's size, tried in turn if few pixels are valid
_EDGE_PIXELS = 128  # along each side of the image
_WHOLE_LINE_SHARE = 0.75  # if more of a line is needed, all of it is read: that takes one read

Accept = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Draw:
    """Pixels in random order. Values are as stored, one pixel per row."""

    rows: Array
    cols: Array
    stored: Array
    beside: Array  # the next pixel in the row or in the column, for estimates of noise
    beside_cols: Array
    paired: Array  # whether there is a next pixel, inside the mask

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Array | slice) -> Draw:
        if isinstance(index, np.ndarray) and index.dtype == bool and index.all():
            return self
        return Draw(*(getattr(self, field.name)[index] for field in fields(self)))


def first_draw(cube: Cube, seed: int, size: int = SAMPLE_SIZE) -> tuple[Draw, Draw]:
    """A sample, valid or not, and pixels along the cube's edge. The cube keeps the latest."""
    size = _affordable(cube, size)

    def read() -> tuple[Draw, Draw]:
        rows, cols = _positions(cube, seed, size, _ROWS)
        edge_rows, edge_cols = _edge(cube, np.unique(rows))
        both = read_pairs(cube, np.r_[rows, edge_rows], np.r_[cols, edge_cols])
        return both[: len(rows)], both[len(rows) :]

    return findings_of(cube).draws.get((seed, size), read)


def draw(cube: Cube, seed: int, size: int, accept: Accept, least: int) -> Draw:
    """Up to `size` accepted pixels. Looks further while it has fewer than `least`."""
    size = _affordable(cube, size)
    found, least = first_draw(cube, seed, size)[0], min(least, size)
    found = found[accept(found.stored)]
    mask = storage_of(cube).mask
    available = cube.shape[1] * cube.shape[2] if mask is None else mask.sum()
    if len(found) >= least or size >= available:
        return found
    for effort in _WIDER_SEARCHES:
        rows, cols = _positions(cube, seed, size * effort, _ROWS * effort)
        kept = np.flatnonzero(read_pixels(cube, rows, cols, accept))[:size]
        if len(kept) >= least or size * effort >= available:
            break
    return read_pairs(cube, rows[kept], cols[kept]) if len(kept) else found


def _affordable(cube: Cube, size: int) -> int:
    return min(size, max(_SMALLEST_SAMPLE, _SAMPLE_VALUES // cube.shape[0]))


def _positions(cube: Cube, seed: int, size: int, row_count: int) -> tuple[Array, Array]:
    """Random positions in one row from each of equal strips, so that no large area is missed."""
    _, height, width = cube.shape
    rng = np.random.default_rng(seed)
    mask = storage_of(cube).mask
    candidates = np.arange(height) if mask is None else np.flatnonzero(mask.any(axis=1))
    per_row = width if mask is None else mask.sum() / len(candidates)
    count = min(len(candidates), max(row_count, int(np.ceil(size / per_row))))
    if len(candidates) <= _FEW_ROWS:
        count = len(candidates)
    edges = np.arange(count + 1) * len(candidates) // count
    rows = candidates[rng.integers(edges[:-1], edges[1:])]
    if mask is None:
        chosen = rng.choice(count * width, min(size, count * width), replace=False)
    else:
        inside = np.flatnonzero(mask[rows])
        chosen = rng.choice(inside, min(size, len(inside)), replace=False)
    return rows[chosen // width], chosen % width


def _edge(cube: Cube, rows: Array) -> tuple[Array, Array]:
    _, height, width = cube.shape
    along = np.unique(np.linspace(0, width - 1, _EDGE_PIXELS).astype(int))
    sides = rows[:: max(1, len(rows) // _EDGE_PIXELS)]
    return (
        np.r_[np.repeat([0, height - 1], len(along)), sides, sides],
        np.r_[along, along, np.repeat([0, width - 1], len(sides))],
    )


def read_pairs(cube: Cube, rows: Array, cols: Array) -> Draw:
    """The pixels at these positions, each with a neighbor: along rows and columns in turn.

    Neighbors along one axis alone would take stripes along it for signal. In a pooled cube, the
    neighbor is the nearest pixel whose square does not overlap, and so has noise of its own.
    """
    _, height, width = cube.shape
    apart = pool_size_of(cube)
    down = ((rows + cols) % 2 == 1) & (height > apart) | (width <= apart)
    next_rows, next_cols = rows + apart * down, cols + apart * ~down
    paired = (next_rows < height) & (next_cols < width)
    next_rows, next_cols = np.where(paired, next_rows, rows), np.where(paired, next_cols, cols)
    values = read_pixels(cube, np.r_[rows, next_rows], np.r_[cols, next_cols])
    if (mask := storage_of(cube).mask) is not None:
        paired &= mask[next_rows, next_cols]
    return Draw(rows, cols, values[: len(rows)], values[len(rows) :], next_cols, paired)


def read_pixels(cube: Cube, rows: Array, cols: Array, reduce: Accept | None = None) -> Array:
    """Stored values at these positions, or `reduce` of them, with a task for each chunk touched."""
    from dask.delayed import delayed

    window = storage_of(cube).window
    shared = delayed(window, traverse=False)
    blocks = cube.data.to_delayed(optimize_graph=False)[0] if is_dask(window.source) else None
    tasks, members = [], []
    for (down, across), member in _by_chunk(cube, rows, cols):
        if blocks is None:
            source, top, left = shared, 0, 0
        else:
            source, top, left = (
                blocks[down, across],
                down * chunk_of(cube)[0],
                across * chunk_of(cube)[1],
            )
        tasks.append(delayed(_pick)(source, rows[member] - top, cols[member] - left, reduce))
        members.append(member)
    parts = progress.compute(*tasks, stage="Reading a sample")
    values = np.empty((len(rows), *parts[0].shape[1:]), parts[0].dtype)
    for member, part in zip(members, parts, strict=True):
        values[member] = part
    return values


def _by_chunk(cube: Cube, rows: Array, cols: Array) -> Iterator[tuple[tuple[int, int], Array]]:
    height, width = chunk_of(cube)
    across = cube.shape[2] // width + 1
    chunk = rows // height * across + cols // width
    if storage_of(cube).window.storage_chunks is None and not is_dask(
        storage_of(cube).window.source
    ):
        # Any row can be read by itself, so a few tasks will do.
        chunk = np.cumsum(np.bincount(rows) > 0)[rows] // _TASK_ROWS
    order = np.lexsort((rows, chunk))
    for member in np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1):
        yield divmod(int(chunk[member[0]]), across), member


def _pick(source: Any, rows: Array, cols: Array, reduce: Accept | None) -> Array:
    """Pixels that are sorted by row. Rows between them are not read, if the storage allows."""
    parts = [np.arange(len(rows))]
    if isinstance(source, Window) and source.storage_chunks is None:
        width = max(1, _READ_VALUES // source.shape[0])
        cell = rows // max(1, width // source.shape[2]) * (source.shape[2] + 1) + cols // width
        order = np.argsort(cell, kind="stable")
        ends = (np.diff(cell[order]) > 0) | (np.diff(rows[order]) > 1)
        parts = np.split(order, np.flatnonzero(ends) + 1)
    stored = np.empty((len(rows), source.shape[0]), source.dtype)
    for part in parts:
        down, across = rows[part], cols[part]
        top, left, right = int(down[0]), int(across.min()), int(across.max()) + 1
        if isinstance(source, Window) and right - left > _WHOLE_LINE_SHARE * source.shape[2]:
            left, right = 0, source.shape[2]
        block = source[:, top : int(down[-1]) + 1, left:right]
        stored[part] = block.transpose(1, 2, 0)[down - top, across - left]
    return stored if reduce is None else reduce(stored)
