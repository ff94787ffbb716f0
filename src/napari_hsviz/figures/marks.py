"""Hidden differences as vector outlines and hatching, in black and white."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from napari_hsviz import progress
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.quality.marks import ALL_MARKS, Outlines

_MOST_CELLS = 300  # along a side: smaller ones would be all outline
_CROWDED = 0.05  # of the cells


@dataclass(frozen=True, eq=False)
class Marks:
    """Which cells of `step` × `step` pixels are marked."""

    cells: Array
    step: int
    is_complete: bool

    @classmethod
    def of(cls, hidden: LazyArray, share: float, outlines: Outlines = ALL_MARKS) -> Marks:
        """Every cell with a marked pixel; but if those would bury the picture, the fullest."""
        import dask.array as da

        step = -(-max(hidden.shape) // _MOST_CELLS)
        reach = outlines.reach(hidden.shape)
        depth = {axis: reach * (count > 1) for axis, count in enumerate(hidden.numblocks)}
        depth = {axis: min(size, hidden.shape[axis]) for axis, size in depth.items()}
        heights = partial(_marked_heights, outlines, hidden.shape)
        above = hidden.map_overlap(heights, depth, "none", meta=np.empty((0, 0)))
        above = da.pad(above, [(0, -size % step) for size in hidden.shape])
        strips = progress.strips(
            [da.coarsen(np.sum, above, {0: step, 1: step})], "Looking for hidden differences"
        )
        sums = np.concatenate([strip for _, (strip,) in strips])
        least = 0 if step == 1 else np.quantile(sums, max(0, 1 - max(_CROWDED, 1.5 * share)))
        cells = (sums > 0) & (sums >= least)
        return cls(cells, step, bool(cells.sum() == np.count_nonzero(sums)))

    def draw(self, axes: Axes) -> None:
        """Draw the outlines on axes whose unit is the pixel."""
        if not self.cells.any():
            return
        row, left, right = _runs(self.cells)
        boxes = [(left, row), (right, row), (right, row + 1), (left, row + 1), (left, row)]
        inside = PathPatch(self._path(np.array(boxes)), gid="hidden-inside", hatch="//////")
        inside.set(facecolor="none", edgecolor="white", linewidth=0)
        axes.add_artist(inside)
        padded = np.pad(self.cells, 1)
        y, left, right = _runs(np.diff(padded, axis=0)[:, 1:-1])
        x, top, bottom = _runs(np.diff(padded, axis=1)[1:-1].T)
        edges = np.concatenate([[(left, y), (right, y)], [(x, top), (x, bottom)]], axis=2)
        for color, width in (("black", 0.75), ("white", 0.3)):
            outline = PathPatch(self._path(edges), fill=False, gid=f"hidden-outline-{color}")
            outline.set(edgecolor=color, linewidth=width, capstyle="projecting", snap=False)
            axes.add_artist(outline)

    def _path(self, corners: Array) -> Path:
        """From (corners, x and y, shapes), counted in cells."""
        codes = np.tile([Path.MOVETO, *[Path.LINETO] * (len(corners) - 1)], corners.shape[2])
        return Path(corners.transpose(2, 0, 1).reshape(-1, 2) * self.step - 0.5, codes)


def _marked_heights(outlines: Outlines, shape: tuple[int, int], hidden: Array) -> Array:
    """Positive where a pixel is marked, and higher where its difference is larger."""
    return np.where(outlines.marked(hidden, shape), np.fmax(hidden, outlines.threshold), 0.0)


def _runs(mask: Array) -> tuple[Array, Array, Array]:
    """The row, the start and the end of each run of true values."""
    rows, cols = np.nonzero(np.diff(np.pad(mask, ((0, 0), (1, 1))), axis=1))
    return rows[::2], cols[::2], cols[1::2]
