"""The square neighborhoods of single pixels."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import storage_of
from napari_hsviz.prepare.distances import Space
from napari_hsviz.prepare.sampling import read_pixels
from napari_hsviz.prepare.spectra import Spectra


def window_positions(
    rows: Array, cols: Array, reach: int, shape: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """Rows and columns of each pixel's square window, held to the image, and which lie in it."""
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    rows, cols = rows[:, None] + down, cols[:, None] + across
    held_rows, held_cols = np.clip(rows, 0, shape[0] - 1), np.clip(cols, 0, shape[1] - 1)
    return held_rows, held_cols, (held_rows == rows) & (held_cols == cols)


def read_windows(
    source: Spectra, space: Space, rows: Array, cols: Array, reach: int
) -> tuple[Array, Array]:
    """The (pixels, window, coordinates) points around these pixels, and which are valid."""
    cube = source.cube
    rows, cols, valid = window_positions(rows, cols, reach, cube.shape[1:])
    stored = read_pixels(cube, rows.ravel(), cols.ravel())
    valid &= source.decoder.valid(stored).reshape(valid.shape)
    if (mask := storage_of(cube).mask) is not None:
        valid &= mask[rows, cols]
    with np.errstate(all="ignore"):
        points = space(source.decoder.spectra(stored, cols.ravel(), np.float64))
        return points.astype(np.float32).reshape(*valid.shape, -1), valid
