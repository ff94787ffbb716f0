"""The figure of an unmixing: the blended picture, and each endmember's map and spectrum."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.ticker import MaxNLocator

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.figures.page import INK, LINE, SMALL_POINTS, Page, styled, width_of, wrapped
from napari_hsviz.figures.picture import draw_picture
from napari_hsviz.interpret.curves import Profile, axis_title, band_positions, value_title
from napari_hsviz.interpret.ground import Ground
from napari_hsviz.io.libraries.resampling import unbroken
from napari_hsviz.materials.composition import Composition
from napari_hsviz.materials.unmixing import Unmixing, are_given, colors_in, input_files, names_of
from napari_hsviz.rendering import colors_of
from napari_hsviz.rendering.map import Map, image_of, scaled_style
from napari_hsviz.rendering.styles import painted

_MOST_PIXELS, _MOST_MAP_PIXELS = 2000, 700  # along a side of the picture, and of a small map
_MARGIN, _GAP = 0.05, 0.07  # inches, as all lengths here
_WIDE = 5.5  # from this width on, the maps stand beside the picture
_LEAST_CELL = 0.95
_PLOT_HEIGHT, _PLOT_LEFT, _PLOT_BELOW = 1.0, 0.42, 0.32
_BAR_HEIGHT = 0.045
_TITLE_POINTS = 8.0
_LIGHTEST_LINE = 70.0  # L*; a lighter line is hard to see on paper


def unmixing_figure(
    mix: Unmixing, width: float, view: str, title: str, caption: str | bool
) -> Page:
    """`width` is in inches."""
    picture, maps = mix.render(), mix.maps
    step, map_step = (-(-max(picture.shape) // most) for most in (_MOST_PIXELS, _MOST_MAP_PIXELS))
    images = colors_of(picture).rgba(step), *(image_of(one)(map_step) for one in maps)
    rgba, *planes = progress.compute(*images, stage="Unmixing")
    ground = Ground.of(picture.shape, mix.cube)
    text = _caption(mix) if caption is True else caption or ""
    progress.report("Drawing")
    with styled():
        page, y, room = Page(width), _MARGIN, width - 2 * _MARGIN
        for line in wrapped(title, room, _TITLE_POINTS, "bold"):
            page.write(_MARGIN, y + 0.5 * LINE, line, _TITLE_POINTS, weight="bold")
            y += 1.3 * LINE
        is_beside = width >= _WIDE and ground.aspect > 0.5
        own = 0.48 * room if is_beside else room
        _, _, bottom = draw_picture(page, rgba, step, ground, (_MARGIN, y, own, 1.25 * own))
        left, top = (_MARGIN + own + 2 * _GAP, y) if is_beside else (_MARGIN, bottom + _GAP)
        beside = width - _MARGIN - left
        y = max(bottom, _draw_maps(page, maps, planes, ground, left, top, beside))
        y = _draw_spectra(page, mix, view, y + _GAP, room)
        for line in wrapped(text, room, SMALL_POINTS):
            y += 0.85 * LINE
            page.write(_MARGIN, y - 0.4 * LINE, line, SMALL_POINTS)
        page.end(y + _MARGIN)
    page.inputs = input_files(mix)
    return page


def _draw_maps(
    page: Page,
    maps: list[Map],
    planes: list[Array],
    ground: Ground,
    left: float,
    top: float,
    room: float,
) -> float:
    """Draw the maps in rows, each with its name and its color bar. Returns the bottom."""
    rows = math.ceil(len(maps) / max(1, int(room / _LEAST_CELL)))
    columns = math.ceil(len(maps) / rows)
    cell = (room - (columns - 1) * _GAP) / columns
    height = float(np.clip(cell * ground.aspect, _BAR_HEIGHT, 1.5 * cell))
    width, pitch = min(cell, max(height / ground.aspect, _BAR_HEIGHT)), height + 2.7 * LINE
    across, b, _, d, down, _ = ground.transform or (1, 0, 0, 0, -1, 0)
    is_turned = bool(ground.system) and b == d == 0  # north up, like the picture
    steps = [-1 if is_turned and backwards else 1 for backwards in (down > 0, across < 0)]
    for index, (one, values) in enumerate(zip(maps, planes, strict=True)):
        x, y = left + index % columns * (cell + _GAP), top + index // columns * pitch
        page.write(x, y + 0.4 * LINE, _shortened(one.name, cell))
        style = scaled_style(one, values)
        assert style.limits is not None
        y += LINE
        shown = painted(values[:: steps[0], :: steps[1]], style)
        _draw_image(page, shown, x, y, width, height)
        y += height + _BAR_HEIGHT / 2
        _draw_image(
            page, painted(np.linspace(*style.limits, 128)[None], style), x, y, cell, _BAR_HEIGHT
        )
        y += _BAR_HEIGHT + 0.5 * LINE
        page.write(x, y, f"{style.limits[0]:.2g}", SMALL_POINTS)
        page.write(x + cell, y, f"{style.limits[1]:.3g}", SMALL_POINTS, ha="right")
    return top + rows * pitch


def _draw_image(page: Page, rgba: Array, *box: float) -> None:
    axes = page.panel(*box)
    axes.imshow(rgba, interpolation="auto" if rgba.shape[1] > 300 else "nearest", aspect="auto")
    axes.set_axis_off()


def _shortened(name: str, room: float) -> str:
    shown = name[:80]
    while len(shown) > 1 and width_of(shown + "…" * (shown != name)) > room:
        shown = shown[:-1]
    return shown + "…" * (shown != name)


def _draw_spectra(page: Page, mix: Unmixing, view: str, top: float, room: float) -> float:
    axes = page.panel(_MARGIN + _PLOT_LEFT, top, room - _PLOT_LEFT - _GAP, _PLOT_HEIGHT)
    positions = band_positions(mix.cube)
    gaps = np.flatnonzero(~unbroken(positions)) + 1
    for name, values, color in zip(names_of(mix), mix.endmembers, colors_in(mix), strict=True):
        curve = Profile(name, values).viewed(view, positions).values
        ink = color / 255 * min(1, _LIGHTEST_LINE / max(float(srgb_to_lab(color)[0]), 1))
        points = (np.insert(part.astype(float), gaps, np.nan) for part in (positions, curve))
        axes.plot(*points, color=ink, linewidth=0.9, label=name, marker="." * (len(curve) == 1))
    axes.spines[["top", "right"]].set_visible(False)
    axes.margins(x=0.01)
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.set_xlabel(axis_title(mix.cube), size=SMALL_POINTS, labelpad=2, color=INK)
    axes.set_ylabel(value_title(mix.cube, view), size=SMALL_POINTS, labelpad=2)
    return top + _PLOT_HEIGHT + _PLOT_BELOW


def _caption(mix: Unmixing) -> str:
    count = "one endmember" if len(mix) == 1 else f"{len(mix)} endmembers"
    origin = "given beforehand" if are_given(mix) else "found in the image"
    return (
        f"Linear unmixing by non-negative least squares, with {count} {origin}. The picture adds "
        "their colors by abundance. Small maps: each abundance, and the share of each spectrum "
        f"that is not explained (residual). {Composition.of(mix).verdict}"
    )
