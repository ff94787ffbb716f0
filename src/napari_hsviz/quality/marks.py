"""The marks of hidden differences: outlines without hue, white inside and black outside."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array

REACH = 3  # pixels; a distance further than this from an outline is not needed
_DOT_SPACING = 10  # pixels; sparse enough that the picture stays visible
_TO_STAY, _TO_JOIN = 4, 6  # marked pixels of 3 × 3, for a marked and for an unmarked center
_REGION_SIDES = 5, 7  # pixels; narrower marks are mostly noise, or mixed pixels along an edge
_LARGE_IMAGE = 500  # pixels along a side, from which the second of those holds
_REGION_FILL = 0.8  # of such a square; a region's own pixels vary, so some stay unmarked


@dataclass(frozen=True)
class Outlines:
    """Which hidden differences are outlined: all above the threshold, or only whole regions."""

    regions_only: bool = True
    threshold: float = 1.0

    def reach(self, shape: tuple[int, int]) -> int:
        """From how far `marked` needs a pixel's neighbors, in an image of this shape."""
        return _region_side(shape) - 1 if self.regions_only else 0

    def marked(self, hidden: Array, shape: tuple[int, int]) -> Array:
        """The pixels to outline, from all or part of `Quality.hidden`.

        `shape` is that of the whole.
        """
        above: Array = hidden > self.threshold
        if not self.regions_only:
            return above
        side = _region_side(shape)
        cores = _counts(above, side) >= _REGION_FILL * side**2
        # Small holes are closed and single pixels dropped, which gives a smooth outline.
        counts = _counts(above, 3)
        return np.asarray(
            (_counts(cores, side) > 0) & (counts >= np.where(above, _TO_STAY, _TO_JOIN))
        )


ALL_MARKS = Outlines(regions_only=False)


def _region_side(shape: tuple[int, int]) -> int:
    return _REGION_SIDES[max(shape) >= _LARGE_IMAGE]


def _counts(mask: Array, side: int) -> Array:
    """How many pixels are true in the square around each."""
    padded, (rows, cols) = np.pad(mask, side // 2).view(np.uint8), mask.shape
    tall = sum(padded[shift : shift + rows] for shift in range(side))
    return np.asarray(sum(np.asarray(tall)[:, shift : shift + cols] for shift in range(side)))


def outline_distance(marked: Array, origin: tuple[int, int] = (0, 0)) -> Array:
    """The distance in pixels to the marks' edge, negative inside, as float32.

    Wide marks get dots of distance 0, so that one can tell their inside from their outside. These
    lie on a grid that counts from `origin`, where this part lies in the whole.
    """
    steps = np.zeros(marked.shape, np.int8)
    grown, shrunk = marked, ~marked
    for ring in range(REACH):
        steps += ~grown
        steps -= ~shrunk
        grown, shrunk = _grown(grown, ring % 2 == 0), _grown(shrunk, ring % 2 == 0)
    distance: Array = steps + np.where(marked, np.float32(0.5), np.float32(-0.5))
    dots = tuple(slice(-start % _DOT_SPACING, None, _DOT_SPACING) for start in origin)
    distance[dots][distance[dots] < -1] = -1e-3
    return distance


def _grown(mask: Array, diagonally: bool) -> Array:
    tall = mask.copy()
    tall[1:] |= mask[:-1]
    tall[:-1] |= mask[1:]
    source = tall.copy() if diagonally else mask
    tall[:, 1:] |= source[:, :-1]
    tall[:, :-1] |= source[:, 1:]
    return tall


def draw_marks(marked: Array) -> Array:
    """8-bit RGBA, with lines that are one pixel wide."""
    distance = outline_distance(marked)
    rgba = np.zeros((*marked.shape, 4), np.uint8)
    rgba[..., :3] = 255 * marked[..., None]
    rgba[..., 3] = 255 * (np.abs(distance) < 1)
    return rgba


def with_marks(rgba: Array, marked: Array, longest: int) -> Array:
    """A small picture, enlarged up to this many pixels so that outlines cover little of it."""
    scale = max(1, longest // max(marked.shape))
    rgba, marked = (image.repeat(scale, 0).repeat(scale, 1) for image in (rgba, marked))
    marks = draw_marks(marked)
    return np.where(marks[..., 3:] > 0, marks, rgba)
