"""The picture, with its scale bar and its map coordinates."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from napari_hsviz.arrays import Array
from napari_hsviz.figures.page import DPI, INK, LINE, SMALL_POINTS, Page, width_of
from napari_hsviz.interpret.ground import Ground

_LENGTHS = {"km": 1e3, "m": 1.0, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "pm": 1e-12}
_INCHES_PER_TICK = 0.8
_TICKS_ROOM = 0.17
_HAIR = 0.08  # inches: a thinner picture is stretched
_THINNEST = 0.6  # inches of room for the labels of a picture that is nearly a line


def draw_picture(
    page: Page, rgba: Array, step: int, ground: Ground, box: tuple[float, float, float, float]
) -> tuple[Axes, float, float]:
    """Draw the picture within a box (left, top, width, height). Also returns its right and bottom.

    `rgba` has every `step`-th pixel; the axes count all of them.
    """
    left, top, room, most_height = box
    margin = _TICKS_ROOM if ground.transform else 0
    width = min(room - margin, most_height / ground.aspect)
    width, height = max(width, _HAIR), max(width * ground.aspect, _HAIR)
    left += margin + (room - margin - width) / 2
    spare = max(0, _THINNEST - height) / 2 if ground.transform else 0
    top += spare
    axes = page.panel(left, top, width, height)
    extent = -0.5, rgba.shape[1] * step - 0.5, rgba.shape[0] * step - 0.5, -0.5
    # Viewers of PDF blur an image of few pixels, and dropping some of many would add speckle.
    is_dense = rgba.shape[1] > DPI * width
    axes.imshow(rgba, extent=extent, interpolation="auto" if is_dense else "nearest", aspect="auto")
    rows, cols = ground.shape
    axes.set(xlim=(-0.5, cols - 0.5), ylim=(rows - 0.5, -0.5), xticks=[], yticks=[])
    bottom = top + height + max(margin, spare)
    if ground.transform:
        _draw_coordinates(axes, ground, width, height)
        across, b, _, d, down, _ = ground.transform
        if ground.system and b == d == 0:  # north up, whichever way it is stored
            axes.xaxis.set_inverted(across < 0)
            axes.yaxis.set_inverted(down < 0)
    if ground.pixel_size:
        right = left + max(width, (width + min(room, 2 * _THINNEST)) / 2)
        _draw_scale_bar(page, right, bottom + 0.7 * LINE, width, cols * ground.pixel_size[1])
        bottom += 1.2 * LINE
    return axes, max(left + width, box[0] + min(room, 2 * _THINNEST)), bottom


def _draw_scale_bar(page: Page, right: float, y: float, inches: float, meters: float) -> None:
    """Draw the scale bar under the picture, where it covers nothing."""
    most = meters * max(0.3, min(1, 0.5 / inches))
    power = 10 ** math.floor(math.log10(most))
    length = next(digit * power for digit in (5, 2, 1) if digit * power <= most * (1 + 1e-9))
    unit = next((u for u, size in _LENGTHS.items() if length >= size * 0.999), "pm")
    start = right - inches * length / meters
    bar = Line2D([start, right], [y, y], color=INK, linewidth=2.2, solid_capstyle="butt")
    bar.set(transform=page.inches, gid="scale-bar")
    page.add_artist(bar)
    page.write(start - 0.05, y, f"{length / _LENGTHS[unit]:g} {unit}", ha="right")


def _draw_coordinates(axes: Axes, ground: Ground, width: float, height: float) -> None:
    """Ticks where the map's grid meets the bottom and the left edge; and the grid, if askew."""
    assert ground.transform is not None
    rows, cols = ground.shape
    planes = np.reshape(ground.transform, (2, 3))  # x and y, each from (col, row, 1)
    is_on_side = abs(planes[0, 0] * planes[1, 1]) < abs(planes[0, 1] * planes[1, 0])
    corners = np.array([(0, rows, 1), (cols, rows, 1), (0, 0, 1), (cols, 0, 1)])
    edges = (axes.xaxis, 1, cols, width), (axes.yaxis, 2, rows, height)
    for which, (axis, far, pixels, inches) in zip((is_on_side, not is_on_side), edges, strict=True):
        values = corners @ planes[int(which)]
        start, end = values[0], values[far]
        locator = MaxNLocator(max(1, int(inches / _INCHES_PER_TICK)), steps=[1, 2, 2.5, 5, 10])
        ticks = np.asarray(locator.tick_values(min(start, end), max(start, end)))
        spacing = ticks[1] - ticks[0]
        labels = [_coordinate(tick, spacing, bool(which), ground) for tick in ticks]
        shares = (ticks - start) / (end - start)
        half = max(width_of(label, SMALL_POINTS) for label in labels) / 2 / inches
        shown = np.flatnonzero((shares >= half) & (shares <= 1 - half))
        if not len(shown):  # on a short edge, a label may overhang
            shown = np.argsort(np.abs(shares - 0.5))[:1]
        places = pixels * (shares if far == 1 else 1 - shares) - 0.5
        axis.set_ticks(places[shown], [labels[index] for index in shown])
        if np.abs(planes[:, :2]).min(axis=1).max() > 1e-3 * np.abs(planes[:, :2]).max():
            levels = spacing * np.arange(values.min() // spacing, values.max() // spacing + 2)
            grid = [-0.5, cols - 0.5], [rows - 0.5, -0.5], values.reshape(2, 2)
            axes.contour(
                *grid, levels, colors="white", linewidths=0.4, linestyles="solid", alpha=0.8
            )
    for label in axes.get_yticklabels():
        label.set(rotation=90, verticalalignment="center")
    axes.set(xlim=(-0.5, cols - 0.5), ylim=(rows - 0.5, -0.5))


def _coordinate(value: float, spacing: float, is_y: bool, ground: Ground) -> str:
    decimals = next((n for n in range(12) if abs(round(spacing, n) / spacing - 1) < 1e-4), 12)
    if ground.in_degrees:
        return f"{abs(value):.{decimals}f}° {('NS' if is_y else 'EW')[int(value < 0)]}"
    number = f"{value:,.{decimals}f}".replace(",", "\u2009").replace("-", "−")
    return f"{number} {'N' if is_y else 'E'}" if ground.system else number
