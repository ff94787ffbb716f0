"""Where the parts go: one under another in a journal's column, and side by side on a wider page."""

from __future__ import annotations

from collections.abc import Sequence

from napari_hsviz.arrays import Array
from napari_hsviz.detection.rings import Ring
from napari_hsviz.figures.entries import draw_entries
from napari_hsviz.figures.marks import Marks
from napari_hsviz.figures.page import LINE, SMALL_POINTS, Page, styled, wrapped
from napari_hsviz.figures.picture import draw_picture
from napari_hsviz.figures.rings import draw_rings
from napari_hsviz.interpret.ground import Ground
from napari_hsviz.materials.legend import Legend

MARGIN = 0.05
_WIDE = 5.5  # inches, from which there is room for two columns
_TITLE_POINTS = 8.0


def compose(
    width: float,
    rgba: Array,
    step: int,
    ground: Ground,
    marks: Marks | None,
    rings: Sequence[Ring],
    key: Legend | None,
    view: str,
    title: str,
    caption: str,
) -> Page:
    with styled():
        page, room = Page(width), width - 2 * MARGIN
        y = draw_title(page, title, room)
        if key is not None and width >= _WIDE and ground.aspect > 0.5:
            height = 0.62 * room
            box = MARGIN, y, min(0.5 * room, max(1.0, height / ground.aspect + 0.2)), height
            axes, right, bottom = draw_picture(page, rgba, step, ground, box)
            left = right + 0.15
            entries = draw_entries(page, key, view, left, y, width - MARGIN - left, bottom - y)
            y = max(bottom, entries)
        else:
            box = MARGIN, y, room, min(1.25 * room, 4.5 if key else 8)
            axes, _, y = draw_picture(page, rgba, step, ground, box)
            if key is not None:
                y = draw_entries(page, key, view, MARGIN, y + 0.09, room, None)
        if marks is not None:
            marks.draw(axes)
        page.end(draw_caption(page, caption, y, room) + MARGIN)
        across, down = axes.get_position().size * page.get_size_inches()
        draw_rings(axes, rings, ground.shape, (down, across))
    return page


def draw_title(page: Page, title: str, room: float) -> float:
    """Draw the title at the top of the page. Returns where the next part begins."""
    y = MARGIN
    for line in wrapped(title, room, _TITLE_POINTS, "bold"):
        page.write(MARGIN, y + 0.5 * LINE, line, _TITLE_POINTS, weight="bold")
        y += 1.3 * LINE
    return y


def draw_caption(page: Page, caption: str, y: float, room: float) -> float:
    """From `y` down. Returns where it ends."""
    for number, line in enumerate(wrapped(caption, room, SMALL_POINTS)):
        y += 0.85 * LINE + (0.06 if number == 0 else 0)
        page.write(MARGIN, y - 0.4 * LINE, line, SMALL_POINTS)
    return y
