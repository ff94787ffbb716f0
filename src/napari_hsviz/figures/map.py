"""A page with a map and its color bar."""

from __future__ import annotations

import numpy as np
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from napari_hsviz.arrays import Array
from napari_hsviz.figures.layout import MARGIN, draw_caption, draw_title
from napari_hsviz.figures.page import FAINT, LINE, SMALL_POINTS, Page, styled, wrapped
from napari_hsviz.figures.picture import draw_picture
from napari_hsviz.interpret.ground import Ground
from napari_hsviz.rendering.styles import Style, painted

_BAR_HEIGHT, _WIDEST_BAR = 0.1, 3.2  # inches
_BAR_INDENT = 0.2  # inches to each side, into which the outer tick labels may reach
_INCHES_PER_TICK = 0.55


def compose_map(
    width: float,
    rgba: Array,
    step: int,
    ground: Ground,
    scales: list[tuple[str, Style]],
    title: str,
    caption: str,
) -> Page:
    """`scales` has a label and a style with its limits for each color bar."""
    with styled():
        page, room = Page(width), width - 2 * MARGIN
        box = MARGIN, draw_title(page, title, room), room, min(1.25 * room, 8)
        _, _, y = draw_picture(page, rgba, step, ground, box)
        for label, style in scales:
            y += 0.4 * LINE
            for line in wrapped(label, room):
                page.write(width / 2, y + 0.5 * LINE, line, ha="center")
                y += LINE
            draw = _draw_color_bar if style.kind == "scale" else _draw_classes
            y = draw(page, style, y + 0.1 * LINE, room)
        page.end(draw_caption(page, caption, y, room) + MARGIN)
    return page


def _draw_color_bar(page: Page, style: Style, top: float, room: float) -> float:
    assert style.limits is not None
    low, high = style.limits
    length = min(room - 2 * _BAR_INDENT, _WIDEST_BAR)
    axes = page.panel(MARGIN + (room - length) / 2, top, length, _BAR_HEIGHT)
    colors = painted(np.linspace(low, high, 256)[None], style)
    axes.imshow(colors, extent=(low, high, 0, 1), aspect="auto")
    locator = MaxNLocator(max(3, int(length / _INCHES_PER_TICK) + 1), steps=[1, 2, 2.5, 5, 10])
    ticks = np.asarray(locator.tick_values(low, high))
    slack = 1e-9 * (high - low)
    ticks = ticks[(ticks >= low - slack) & (ticks <= high + slack)]
    # Each label is the whole number, so that no offset or factor can be overlooked.
    axes.set_xticks(ticks, [f"{tick:.8g}".replace("-", "−") for tick in ticks + 0.0])
    axes.set(xlim=(low, high), yticks=[], gid="color-bar")
    return top + _BAR_HEIGHT + 1.1 * LINE


def _draw_classes(page: Page, style: Style, top: float, room: float) -> float:
    for number, meaning in enumerate(style.meanings):
        color = painted(np.array([float(number)]), style)[0] / 255
        swatch = Rectangle((MARGIN, top + 0.15 * LINE), 0.7 * LINE, 0.7 * LINE, facecolor=color)
        swatch.set(transform=page.inches, edgecolor=FAINT, linewidth=0.4)
        page.add_artist(swatch)
        for line in wrapped(meaning, room - LINE, SMALL_POINTS):
            page.write(MARGIN + LINE, top + 0.5 * LINE, line, SMALL_POINTS)
            top += LINE
    return top
