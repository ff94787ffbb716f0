"""The pixels that a legend is fitted on, and from which its shares are estimated.

The scene's own sample lies in about 64 rows. That is too few for a drill core, whose thin layers
run along the rows, so this sample takes evenly spaced rows, and more pixels.
"""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, pool_size_of, storage_of
from napari_hsviz.prepare.sampling import Draw, read_pairs, read_pixels
from napari_hsviz.prepare.spectra import Sample, Spectra

_THINNEST_LAYER = 0.003  # of the rows; a layer this thick holds at least one row of the sample
_VALUES = 1 << 23
_FEWEST_PIXELS, _MOST_PIXELS = 4000, 40_000
_ENOUGH_VALID = 2000  # with fewer valid pixels than this, the search goes on in other rows


def even_sample(source: Spectra, seed: int) -> Draw:
    """Valid pixels in random order. A small cube gives all of its pixels."""
    cube, rng = source.cube, np.random.default_rng(seed)
    (bands, height, width), mask = cube.shape, storage_of(cube).mask
    size = int(np.clip(_VALUES // bands, _FEWEST_PIXELS, _MOST_PIXELS))
    rows = np.arange(height) if mask is None else np.flatnonzero(mask.any(axis=1))
    available = height * width if mask is None else int(mask.sum())
    step = max(1, min(int(_THINNEST_LAYER * len(rows)), available // size))
    rows = rows[rng.integers(step) :: step]
    inside = len(rows) * width if mask is None else np.flatnonzero(mask[rows])
    count = inside if isinstance(inside, int) else len(inside)
    down, cols = np.divmod(rng.choice(inside, min(size, count), replace=False), width)
    is_narrow = width <= pool_size_of(cube)
    drawn = (read_pairs if step <= 2 or is_narrow else _pairs_in_rows)(cube, rows[down], cols)
    drawn = drawn[source.decoder.valid(drawn.stored)]
    if not len(drawn) or (len(drawn) < _ENOUGH_VALID and size < available):
        return source.sample(seed, size).drawn
    return drawn


def sample_at(source: Spectra, rows: Array, cols: Array) -> Sample:
    """A sample of those of these pixels that are valid."""
    if (mask := storage_of(source.cube).mask) is not None:
        inside = mask[rows, cols]
        rows, cols = rows[inside], cols[inside]
    if len(rows):
        drawn = read_pairs(source.cube, rows, cols)
    else:
        stored = np.empty((0, source.cube.shape[0]), storage_of(source.cube).window.dtype)
        drawn = Draw(rows, cols, stored, stored, cols, np.empty(0, bool))
    return source.decoded(drawn[source.decoder.valid(drawn.stored)] if len(drawn) else drawn)


def joined(first: Draw, second: Draw) -> Draw:
    names = [field.name for field in fields(Draw)]
    return Draw(*(np.concatenate([getattr(first, n), getattr(second, n)]) for n in names))


def _pairs_in_rows(cube: Cube, rows: Array, cols: Array) -> Draw:
    """Like `read_pairs`, but each neighbor is in the same row, so half as many rows are read."""
    beside = cols + pool_size_of(cube)
    paired = beside < cube.shape[2]
    beside = np.where(paired, beside, cols)
    if (mask := storage_of(cube).mask) is not None:
        paired &= mask[rows, beside]
    values = read_pixels(cube, np.r_[rows, rows], np.r_[cols, beside])
    return Draw(rows, cols, values[: len(rows)], values[len(rows) :], beside, paired)
