"""The legend: for each entry a swatch, a name, a share, and a small plot of its spectrum."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from napari_hsviz.arrays import Array
from napari_hsviz.figures.page import (
    FAINT,
    INK,
    LINE,
    SMALL_POINTS,
    Page,
    width_of,
    wrapped,
)
from napari_hsviz.interpret.curves import VIEWS, Profile, axis_title, band_positions, runs
from napari_hsviz.materials.legend import Legend, entry_profiles, percent

_NARROWEST, _GAP = 0.85, 0.11  # of a plot, in inches
_LOWEST, _USUAL_HEIGHT, _HIGHEST = 0.3, 0.45, 1.4
_SWATCH = 0.1
_NAME_POINTS = 6.5
_UNEVEN = 5  # if one spectrum is so many times higher than the typical one, each gets its own scale
_LONGEST_NAME, _MOST_ROWS = 200, 6
_FRINGE, _MOST_WINDOWS = 3, 6


def has_common_scale(key: Legend, view: str) -> bool:
    positions = band_positions(key.cube)
    heights = [np.ptp(_range(positions, [profile])) for profile in entry_profiles(key, view)]
    return bool(max(heights) <= _UNEVEN * np.median(heights))


def draw_entries(
    page: Page, key: Legend, view: str, left: float, top: float, room: float, height: float | None
) -> float:
    """Fill about this height, if one is given. Returns the bottom."""
    cube, profiles = key.cube, entry_profiles(key, view)
    positions, common = band_positions(cube), has_common_scale(key, view)
    ranges = [_range(positions, profiles if common else [profile]) for profile in profiles]
    ticks = [_value_ticks(*limits) for limits in ranges]
    labels_room = 0.06 + max(width_of(text, SMALL_POINTS) for own in ticks for text in own.values())
    title_room, gap = 1.1 * LINE, _GAP + (0 if common else labels_room - 0.04)
    start, room = left + title_room + labels_room, room - title_room - labels_room
    hints = [f"like {near[0][0]} ({near[0][1]:.1f}°)" if near else "" for near in key.suggestions]
    shares = [percent(share) for share in key.shares]
    beside = _SWATCH + 0.09 + max(width_of(share, SMALL_POINTS) for share in shares)
    names = [profile.name[:_LONGEST_NAME] for profile in profiles]
    widest = max(_NARROWEST, beside + max(width_of(name, _NAME_POINTS) for name in names))
    # Long names wrap, before the rows grow too many for a page.
    widest = min(
        widest, max(beside + 0.55, (room + gap) / math.ceil(len(key) / _MOST_ROWS) - gap - 1e-6)
    )
    across = _columns(len(key), (room + gap) / (min(widest, 2.6) + gap), height is not None)
    width = (room + gap) / across - gap
    headings = [
        [(line, _NAME_POINTS, INK) for line in wrapped(name, width - beside, _NAME_POINTS)]
        + [(line, SMALL_POINTS, FAINT) for line in wrapped(hint, width - _SWATCH, SMALL_POINTS)[:3]]
        for name, hint in zip(names, hints, strict=True)
    ]
    rows = [range(first, min(first + across, len(key))) for first in range(0, len(key), across)]
    heads = [0.9 * LINE * max(len(headings[i]) for i in row) + 0.035 for row in rows]
    plot_height = min(_USUAL_HEIGHT + 0.1 * (len(rows) < 3), 3 / len(rows))
    if height is not None:
        plot_height = (height - 2.2 * LINE - sum(heads) + 0.08) / len(rows) - 0.08
    plot_height, y = min(max(plot_height, _LOWEST), _HIGHEST), top
    mean = Profile("", key.shares @ key.spectra).viewed(view, positions) if common else None
    for row, head in zip(rows, heads, strict=True):
        for column, i in enumerate(row):
            x, color = start + column * (width + gap), tuple(key.colors[i] / 255)
            _draw_heading(page, x, y, width, color, headings[i], shares[i])
            axes = page.panel(x, y + head, width, plot_height)
            _draw_spectrum(axes, positions, profiles[i], mean, color, ranges[i])
            axes.set_yticks(list(ticks[i]), list(ticks[i].values()))
            _set_band_ticks(axes, width, cube.axis is None)
            axes.tick_params(labelleft=not (common and column), labelbottom=i + across >= len(key))
        y += head + plot_height + 0.08
    page.write(start + room / 2, y + 1.1 * LINE, axis_title(cube), ha="center")
    page.write(
        left + 0.4 * LINE,
        (top + y) / 2,
        VIEWS[view],
        ha="center",
        va="center",
        rotation=90,
    )
    return y + 1.6 * LINE


def _columns(count: int, fitting: float, is_beside: bool) -> int:
    """As many as fit, but no more than a squarish grid with even rows needs."""
    needed = min(count / 4, math.sqrt(count / 1.4)) if is_beside else math.sqrt(count / 0.7)
    most = max(1, min(int(fitting), math.ceil(needed)))
    return math.ceil(count / math.ceil(count / most))


def _range(positions: Array, profiles: list[Profile]) -> tuple[float, float]:
    """The means with their spreads. From zero if that is near, as no count lies below it."""
    pieces = runs(positions, profiles[0].values)
    # The bands beside a gap of water vapor are often wild, and may run off a plot.
    if 1 < len(pieces) <= _MOST_WINDOWS and np.median([len(p) for p in pieces]) >= 10 * _FRINGE:
        ends = np.concatenate([pieces[0][:_FRINGE], pieces[-1][-_FRINGE:]])
        pieces = [ends, *(piece[_FRINGE:-_FRINGE] for piece in pieces)]
    bands = np.concatenate(pieces)
    values = np.array([profile.values for profile in profiles])[:, bands]
    spreads = np.array([profile.spread for profile in profiles])[:, bands]
    low, high = float(np.nanmin(values - spreads)), float(np.nanmax(values + spreads))
    if not high > low:
        return low - (abs(low) or 1), low + (abs(low) or 1)
    margin = 0.04 * (high - low)
    return 0 if np.nanmin(values) >= 0 and low < 0.15 * high else low - margin, high + margin


def _value_ticks(low: float, high: float) -> dict[float, str]:
    values = np.asarray(MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(low, high))
    values = values[(values >= low) & (values <= high)]
    ends = values[[0, -1]] if len(values) else np.array([low])
    return {float(v): f"{v:.6g}".replace("e+0", "e").replace("-", "−") for v in ends + 0.0}


def _draw_heading(
    page: Page,
    x: float,
    y: float,
    width: float,
    color: tuple[float, ...],
    lines: list[tuple[str, float, str]],
    share: str,
) -> None:
    swatch = Rectangle((x, y + 0.005), _SWATCH, _SWATCH, transform=page.inches)
    swatch.set(facecolor=color, edgecolor=INK, linewidth=0.4)
    page.add_artist(swatch)
    middle = y + 0.005 + _SWATCH / 2
    for number, (text, size, ink) in enumerate(lines):
        page.write(x + _SWATCH + 0.04, middle + 0.9 * LINE * number, text, size, color=ink)
    page.write(x + width, middle, share, SMALL_POINTS, color=FAINT, ha="right")


def _draw_spectrum(
    axes: Axes,
    positions: Array,
    profile: Profile,
    mean: Profile | None,
    color: tuple[float, ...],
    limits: tuple[float, float],
) -> None:
    """The spread has the entry's color, and the dark line shows on any."""
    assert profile.spread is not None
    for run in runs(positions, profile.values):
        x, y, spread = positions[run], profile.values[run], profile.spread[run]
        axes.fill_between(x, y - spread, y + spread, color=color, alpha=0.55, linewidth=0)
        axes.plot(
            x, y, color=INK, linewidth=0.55, marker="." if len(run) == 1 else "", markersize=2
        )
        if mean is not None:
            axes.plot(x, mean.values[run], color="#8a8a8a", linewidth=0.4, dashes=(2.5, 1.5))
    shown = positions[np.isfinite(profile.values)]
    margin = 0.01 * np.ptp(shown) or 1
    axes.set(xlim=(shown.min() - margin, shown.max() + margin), ylim=limits)
    axes.spines[["top", "right"]].set_visible(False)


def _set_band_ticks(axes: Axes, width: float, whole: bool) -> None:
    """As many as have room, and none whose label would run into the next plot."""
    low, high = axes.get_xlim()
    for count in range(max(2, int(width / 0.3)), 0, -1):
        locator = MaxNLocator(count + 1, steps=[1, 2, 5, 10], integer=whole)
        values = np.asarray(locator.tick_values(low, high)) + 0.0
        labels = [f"{value:.7g}".replace("-", "−") for value in values]
        halves = np.array([width_of(label, SMALL_POINTS) for label in labels]) / 2
        places = (values - low) / (high - low) * width
        if places[1] - places[0] > 2 * halves.max() + 0.06:
            break
    overhang = np.minimum(halves, 0.045)
    shown = np.flatnonzero((places >= halves - overhang) & (places <= width - halves + overhang))
    axes.set_xticks(values[shown], [labels[index] for index in shown])
