"""The legend: for each entry a swatch, a name, a share, its spectrum, and what sets that apart."""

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
from napari_hsviz.interpret.curves import Profile, axis_title, band_positions, runs, value_title
from napari_hsviz.interpret.features import Distinction, position_text
from napari_hsviz.materials.legend import (
    Legend,
    entry_distinctions,
    entry_profiles,
    has_background,
    present_entries,
    shades_of,
)
from napari_hsviz.wording import percent

_NARROWEST, _GAP = 0.68, 0.14  # of a plot, in inches
_LOWEST, _USUAL_HEIGHT, _HIGHEST = 0.44, 0.65, 1.6  # of a plot with its strip of differences
_STRIP_SHARE = 0.36
_LABELS_HEIGHT, _ROW_GAP = 0.13, 0.08
_SWATCH, _SWATCH_WIDTH = 0.1, 0.2
_OTHERS, _DASHES, _MARK = "#8a8a8a", (2.5, 1.5), "#a3200f"
_MOST_SPREAD = 0.25  # of the range of the means; a plot cuts off a wider spread
_LEAST_DIFFERENCE = 0.002  # a strip is never stretched so far that rounding would fill it
_NAME_POINTS = 6.5
_UNEVEN = 1.3  # if one scale would make a spectrum so many times flatter, each gets its own
_LONGEST_NAME, _MOST_ROWS = 200, 4
_FRINGE, _MOST_WINDOWS = 3, 6


def draw_entries(
    page: Page, key: Legend, view: str, left: float, top: float, room: float, height: float | None
) -> float:
    """Fill about this height, if one is given. Returns the bottom."""
    cube, profiles, distinct = key.cube, entry_profiles(key, view), entry_distinctions(key, view)
    positions, present = band_positions(cube), present_entries(key)
    ranges = {i: _range(positions, [profiles[i]]) for i in present}
    together = _range(positions, [profiles[i] for i in present]) if present else (0, 1)
    if all(_UNEVEN * np.ptp(own) >= np.ptp(together) for own in ranges.values()):
        ranges = dict.fromkeys(present, together)
    ticks = {i: _value_ticks(*limits) for i, limits in ranges.items()}
    differences = {
        i: _difference(positions, profiles[i].values, others)
        for i in present
        if (others := distinct[i].others) is not None
    }
    labels = [text for own in ticks.values() for text in own.values()]
    labels += [_extent_label(extent) for _, extent in differences.values()]
    labels_room = 0.06 + max((width_of(text, SMALL_POINTS) for text in labels), default=0)
    title_room, gap = 1.1 * LINE, _GAP + labels_room - 0.04
    start, room = left + title_room + labels_room, room - title_room - labels_room
    hints = [[f"like {near[0][0]} ({near[0][1]:.1f}°)"] if near else [] for near in key.suggestions]
    for i in np.flatnonzero(np.isfinite(key.specimen_shares) & has_background(key)).tolist():
        hints[i].insert(0, f"{percent(key.specimen_shares[i])} of specimen")
    shares = [percent(share) for share in key.shares]
    beside = _SWATCH_WIDTH + 0.09 + max(width_of(share, SMALL_POINTS) for share in shares)
    names = [profile.name[:_LONGEST_NAME] for profile in profiles]
    # A heading begins above the labels of its plot's axis.
    indent, beside = labels_room, beside - labels_room
    widest = max(_NARROWEST, beside + max(width_of(name, _NAME_POINTS) for name in names))
    # Long names wrap, before the rows grow too many for a page.
    most_rows = _MOST_ROWS if height is None else _MOST_ROWS + 1
    widest = min(
        widest, max(beside + 0.55, (room + gap) / math.ceil(len(key) / most_rows) - gap - 1e-6)
    )
    across = _columns(len(key), (room + gap) / (min(widest, 2.6) + gap), height is not None)
    width = (room + gap) / across - gap
    hint_width = width + indent - _SWATCH_WIDTH - 0.04
    headings = [
        [(line, _NAME_POINTS, INK) for line in wrapped(name, width - beside, _NAME_POINTS)]
        + [
            (line, SMALL_POINTS, FAINT)
            for hint in own
            for line in wrapped(hint, hint_width, SMALL_POINTS)[:3]
        ]
        for name, own in zip(names, hints, strict=True)
    ]
    rows = [range(first, min(first + across, len(key))) for first in range(0, len(key), across)]
    heads = [0.9 * LINE * max(len(headings[i]) for i in row) + _LABELS_HEIGHT for row in rows]
    plot_height = min(_USUAL_HEIGHT + 0.1 * (len(rows) < 3), 3 / len(rows))
    if height is not None:
        plot_height = (height - 2.2 * LINE - sum(heads) + _ROW_GAP) / len(rows) - _ROW_GAP
    plot_height, y = min(max(plot_height, _LOWEST), _HIGHEST), top
    strip = _STRIP_SHARE * plot_height if differences else 0
    for row, head in zip(rows, heads, strict=True):
        for column, i in enumerate(row):
            x, color = start + column * (width + gap), tuple(key.colors[i] / 255)
            _draw_heading(
                page, x - indent, y, width + indent, shades_of(key)[i], headings[i], shares[i]
            )
            if i not in present:
                page.write(x, y + head, "not in the sample", SMALL_POINTS, color=FAINT)
                continue
            own_strip = strip * (i in differences)
            axes = lowest = page.panel(x, y + head, width, plot_height - own_strip)
            _draw_spectrum(axes, positions, profiles[i], distinct[i].others, color, ranges[i])
            axes.set_yticks(list(ticks[i]), list(ticks[i].values()))
            _label_features(page, axes, (x, y + head, width), positions, profiles[i], distinct[i])
            if own_strip:
                share = own_strip / (plot_height - own_strip)
                lowest = _draw_difference(axes, share, positions, *differences[i], color)
            _set_band_ticks(lowest, width, cube.axis is None)
            lowest.tick_params(
                labelbottom=not any(n in present for n in range(i + across, len(key), across))
            )
        y += head + plot_height + _ROW_GAP
    page.write(start + room / 2, y + 1.1 * LINE, axis_title(cube), ha="center")
    title = value_title(cube, view)
    page.write(left + 0.4 * LINE, (top + y) / 2, title, ha="center", va="center", rotation=90)
    return y + 1.6 * LINE


def _columns(count: int, fitting: float, is_beside: bool) -> int:
    """The number of columns: as many as fit, but no more than a nearly square grid needs."""
    needed = min(count / 4, math.sqrt(count / 1.4)) if is_beside else math.sqrt(count / 0.7)
    most = max(1, min(int(fitting), math.ceil(needed)))
    return math.ceil(count / math.ceil(count / most))


def _calm_bands(positions: Array, values: Array) -> Array:
    """The bands beside a gap of water vapor are often wild, and may run off a plot."""
    pieces = runs(positions, values)
    if 1 < len(pieces) <= _MOST_WINDOWS and np.median([len(p) for p in pieces]) >= 10 * _FRINGE:
        ends = np.concatenate([pieces[0][:_FRINGE], pieces[-1][-_FRINGE:]])
        pieces = [ends, *(piece[_FRINGE:-_FRINGE] for piece in pieces)]
    return np.concatenate(pieces)


def _difference(positions: Array, values: Array, others: Array) -> tuple[Array, float]:
    """The difference as a share of the spectrum's highest value, and the range of its plot."""
    bands = _calm_bands(positions, values)
    difference = np.nan_to_num(values - others) / (np.abs(values[bands]).max() or 1) + 0 * values
    return difference, max(float(np.abs(difference[bands]).max()), _LEAST_DIFFERENCE)


def _extent_label(extent: float) -> str:
    return f"±{percent(extent)}"


def _range(positions: Array, profiles: list[Profile]) -> tuple[float, float]:
    """The means with their spreads. From zero if that is near, as no count lies below it."""
    bands = _calm_bands(positions, profiles[0].values)
    values = np.array([profile.values for profile in profiles])[:, bands]
    spreads = np.array([profile.spread for profile in profiles])[:, bands]
    # A wide spread, such as that of sparse counts, would flatten the mean.
    spreads = np.minimum(spreads, _MOST_SPREAD * (np.nanmax(values) - np.nanmin(values)) or np.inf)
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
    shades: Array,
    lines: list[tuple[str, float, str]],
    share: str,
) -> None:
    """The swatch has the entry's colors from dark to light."""
    for number, shade in enumerate(shades):  # each reaches the right end, so no seam shows
        skipped = _SWATCH_WIDTH * number / len(shades)
        part = Rectangle((x + skipped, y + 0.005), _SWATCH_WIDTH - skipped, _SWATCH)
        part.set(transform=page.inches, facecolor=tuple(shade / 255), linewidth=0)
        page.add_artist(part)
    edge = Rectangle((x, y + 0.005), _SWATCH_WIDTH, _SWATCH, transform=page.inches)
    edge.set(fill=False, edgecolor=INK, linewidth=0.4)
    page.add_artist(edge)
    middle = y + 0.005 + _SWATCH / 2
    for number, (text, size, ink) in enumerate(lines):
        page.write(x + _SWATCH_WIDTH + 0.04, middle + 0.9 * LINE * number, text, size, color=ink)
    page.write(x + width, middle, share, SMALL_POINTS, color=FAINT, ha="right")


def _draw_spectrum(
    axes: Axes,
    positions: Array,
    profile: Profile,
    others: Array | None,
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
        if others is not None:
            axes.plot(x, others[run], color=_OTHERS, linewidth=0.4, dashes=_DASHES)
    shown = positions[np.isfinite(profile.values)]
    margin = 0.01 * np.ptp(shown) or 1
    axes.set(xlim=(shown.min() - margin, shown.max() + margin), ylim=limits)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_difference(
    above: Axes,
    share: float,
    positions: Array,
    difference: Array,
    extent: float,
    color: tuple[float, ...],
) -> Axes:
    """Draw the difference under a spectrum's plot, in a strip with this share of its height."""
    axes = above.inset_axes((0, -share, 1, 0.85 * share), gid="difference")
    for run in runs(positions, difference):
        x, y = positions[run], difference[run]
        axes.fill_between(x, y, color=color, linewidth=0)
        axes.plot(x, y, color=INK, linewidth=0.4)
    axes.axhline(0, color=_OTHERS, linewidth=0.4, dashes=_DASHES)
    axes.set(xlim=above.get_xlim(), ylim=(-1.05 * extent, 1.05 * extent))
    axes.set_yticks([0], [_extent_label(extent)], color=FAINT)
    axes.tick_params(left=False)
    axes.spines[["top", "right"]].set_visible(False)
    above.set_xticks([])
    above.spines["bottom"].set_visible(False)
    return axes


def _label_features(
    page: Page,
    axes: Axes,
    box: tuple[float, float, float],
    positions: Array,
    profile: Profile,
    distinction: Distinction,
) -> None:
    """Their positions stand above the plot, whose left, top and width `box` gives in inches.

    A label moves aside for those of stronger features, and is left out if it would move too far.
    """
    (left, top, width), (low, high) = box, axes.get_xlim()
    taken: list[tuple[float, float]] = []
    for feature in distinction.features:
        text, position = position_text(positions, feature.band), positions[feature.band]
        half, place = width_of(text, SMALL_POINTS) / 2, (position - low) / (high - low) * width
        beside = [at + side * (own + half + 0.03) for at, own in taken for side in (-1, 1)]
        free = [
            middle
            for middle in (min(max(place, half), width - half), *beside)
            if half <= middle <= width - half
            and abs(middle - place) <= 1.5 * half
            and all(abs(middle - at) >= own + half + 0.029 for at, own in taken)
        ]
        if free:
            middle = min(free, key=lambda one: abs(one - place))
            taken.append((middle, half))
            page.write(
                left + middle, top - 0.45 * LINE, text, SMALL_POINTS, ha="center", color=_MARK
            )
            value, x = profile.values[feature.band], low + middle / width * (high - low)
            axes.plot([position, x], [value, axes.get_ylim()[1]], color=_MARK, linewidth=0.3)
            marker = "^" if feature.is_peak else "v"
            axes.plot(
                position,
                value,
                marker,
                color=_MARK,
                markersize=2.2,
                markeredgewidth=0,
                clip_on=False,
            )


def _set_band_ticks(axes: Axes, width: float, whole: bool) -> None:
    """Set as many ticks as have room, and none whose label would run into the next plot."""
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
