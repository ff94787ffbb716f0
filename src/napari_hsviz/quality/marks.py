"""The marks of hidden differences: outlines without hue, white inside and black outside."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array

REACH = 3  # pixels; a distance further than this from an outline is not needed
_DOT_SPACING = 10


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
