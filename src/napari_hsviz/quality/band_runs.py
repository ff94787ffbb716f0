"""The runs of bands in which two spectra differ most, and that difference in words."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube

Run = tuple[int, int]
"""The first and the last band."""

_MOST_RUNS = 3  # more would not fit a sentence
_WINDOWS = (3, 9, 27)  # bands over which noise is averaged away
_LEAST_WINDOWS = 12  # that must fit into the spectrum
_WINDOW_BONUS = 0.2  # the power of its width by which a wide window is preferred
_LARGEST_GAP = 3  # bands; a run does not cross a wider gap of bands that are left out
_RUN_HEIGHT, _FLANK_HEIGHT = 0.5, 0.2  # of a peak: where its run ends, and where it has died away
_LEAST_DEVIATION = 0.3  # of the mean of all bands, so that no very quiet band always wins
_LARGEST_RATIO = 20  # beyond it the smaller value is mostly noise, and the ratio means nothing


def with_floor(deviations: Array) -> Array:
    """Each band's standard deviation, raised so that differences can be divided by it."""
    return np.asarray(np.hypot(deviations, _LEAST_DEVIATION * deviations.mean() + 1e-30))


def differing_runs(differences: Array, bands: Array) -> list[Run]:
    """The largest first. `differences` are in standard deviations, at these bands of a cube."""
    widths = [1, *(width for width in _WINDOWS if _LEAST_WINDOWS * width < len(bands))]
    smooth = {width: np.convolve(differences, np.ones(width) / width, "same") for width in widths}
    sizes = smooth[max(widths, key=lambda width: abs(smooth[width]).max() * width**_WINDOW_BONUS)]
    segments = np.r_[0, np.cumsum(np.diff(bands) > _LARGEST_GAP)]
    least = _RUN_HEIGHT * np.abs(sizes).max()
    runs: list[Run] = []
    while len(runs) < _MOST_RUNS and abs(sizes[peak := np.abs(sizes).argmax()]) > least:
        heights = np.where(segments == segments[peak], sizes / sizes[peak], 0)
        first, last = _around(peak, heights >= _RUN_HEIGHT)
        runs.append((int(bands[first]), int(bands[last])))
        first, last = _around(peak, heights >= _FLANK_HEIGHT)
        sizes[first : last + 1] = 0
    return runs


def _around(index: np.intp, inside: Array) -> Run:
    outside = np.r_[-1, np.flatnonzero(~inside), len(inside)]
    after = np.searchsorted(outside, index)
    return int(outside[after - 1]) + 1, int(outside[after]) - 1


def span_of(cube: Cube, run: Run) -> tuple[float, float]:
    """A run of bands in the unit of the cube's axis, or as indices if it has none."""
    low, high = sorted(map(float, run if cube.axis is None else cube.axis.values[list(run)]))
    return low, high


def span_text(cube: Cube, run: Run) -> str:
    """The run as text, such as "2180–2230 nm" or "band 7"."""
    ends = dict.fromkeys(f"{end:.0f}" if end >= 100 else f"{end:.3g}" for end in span_of(cube, run))
    if cube.axis is None:
        return f"band{'s' * (len(ends) - 1)} {'–'.join(ends)}"
    return f"{'–'.join(ends)} {cube.axis.unit}".strip()


def described(cube: Cube, run: Run, spectrum: Array, other: Array) -> str:
    """A difference as text, such as "12% lower at 2180–2230 nm". Both spectra have all bands."""
    where = f"{'in' if cube.axis is None else 'at'} {span_text(cube, run)}"
    own, expected = (np.nanmean(values[run[0] : run[1] + 1]) for values in (spectrum, other))
    way = "higher" if own > expected else "lower"
    if min(own, expected) <= 0 or own > _LARGEST_RATIO * expected:
        return f"{way} {where}"
    if own >= 1.995 * expected:  # or it would be rounded to 100%
        return f"{own / expected:.1f} times as high {where}"
    return f"{min(100 * abs(own / expected - 1), 99):.2g}% {way} {where}"
