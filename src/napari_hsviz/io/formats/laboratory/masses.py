"""One axis of m/z for mass spectra that each have their own list of m/z.

In centroided spectra a peak's m/z differs by some parts per million from pixel to pixel. If each
value became a band, or if the edge of a bin cut through a peak, the image would be noise.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS
from napari_hsviz.io.common.limits import check_expansion
from napari_hsviz.io.formats.laboratory.spectra import Binning, Runs

_MOST_BINS = 4096  # more bands make every method slow, and add mostly noise
_COMPARED_SPECTRA = 64
_COMPARED_PEAKS = 50  # the highest of a spectrum, which are the most likely to be in others too
# Two peaks of different spectra match if they are this near, as a share of the distance to the
# next peak in the same spectrum. By chance, about one peak in five then has a match.
_MATCH_SHARE = 0.1
_LEAST_MATCHED = 0.4  # twice that chance
_LEAST_SCATTER, _MOST_SCATTER = 1e-6, 1e-3  # relative; from the best instruments to ion traps
_PEAK_BLUR = 2  # in units of the scatter; enough to give each peak a single maximum


@dataclass(frozen=True, eq=False)
class _Ranges:
    """Sums the intensities between the two ends of each band, and drops all others."""

    lows: Array
    highs: Array

    def __call__(self, masses: Array, intensities: Array) -> Array:
        bands = self.lows.searchsorted(masses, side="right") - 1
        inside = (bands >= 0) & (masses <= self.highs[bands])
        return np.bincount(bands[inside], intensities[inside], self.lows.size)


@dataclass(frozen=True, eq=False)
class _EqualBins:
    """Shares each intensity between the two nearest bins, so that a small shift changes little."""

    centers: Array

    def __call__(self, masses: Array, intensities: Array) -> Array:
        count = self.centers.size
        places = np.interp(masses, self.centers, np.arange(count))
        lower = np.minimum(places.astype(int), count - 2)
        upper_part = intensities * (places - lower)
        below = np.bincount(lower, intensities - upper_part, count)
        return below + np.bincount(lower + 1, upper_part, count)


def common_axis(
    file: BinaryIO, masses: Runs, values: Runs, *, says_profile: bool
) -> tuple[Array, Binning | None, str | None]:
    """The m/z of the bands, how to bring a spectrum onto them, and a note that says how."""
    filled = np.flatnonzero(masses.lengths)
    if not np.ptp(masses.offsets) and masses.lengths[0] <= MAX_BANDS:  # one list for all
        return masses.read(file, 0).astype(np.float64), None, None
    distinct = filled[np.unique(masses.offsets[filled], return_index=True)[1]]
    known, low, high = np.empty(0), np.inf, -np.inf
    for index in distinct:
        own = masses.read(file, index).astype(np.float64)
        low, high = min(low, own.min()), max(high, own.max())
        if known.size <= MAX_BANDS and not np.array_equal(known, own):
            known = np.union1d(known, own)
    scatter = _scatter(file, masses, values, distinct) if low > 0 else None
    longest = int(masses.lengths.argmax())
    is_profile = says_profile and _is_smooth(values.read(file, longest))
    if scatter and not is_profile:
        return _aligned_peaks(file, masses, values, (low, high), max(scatter, _LEAST_SCATTER))
    recur = len(distinct) == 1 or masses.lengths[distinct].sum() >= 2 * known.size
    if known.size <= MAX_BANDS and (scatter == 0 or recur or low == high):
        return known, _Ranges(known, known), None
    # Bins that are narrower than the steps of a profile spectrum would be empty in turns.
    step = float(np.median(np.abs(np.diff(masses.read(file, longest))))) if is_profile else 0
    count = int(np.clip((high - low) / step, 2, _MOST_BINS)) if step else _MOST_BINS
    centers = low + (np.arange(count) + 0.5) * (high - low) / count
    note = f"The spectra have too many values of m/z, and were summed into {count:,} equal bins."
    return centers, _EqualBins(centers), note


def _is_smooth(intensities: Array) -> bool:
    """Whether neighboring values are alike, as in a profile. Peak lists may claim to be one."""
    levels = np.sqrt(np.abs(intensities, dtype="f8"))
    return levels.size > 2 and bool(np.mean(np.diff(levels) ** 2) < np.var(levels))


def _scatter(file: BinaryIO, masses: Runs, values: Runs, spectra: Array) -> float | None:
    """The typical relative difference in a peak's m/z between spectra; None if peaks do not recur.

    Spectra that were measured one after the other mostly show the same material. Those from far
    apart in the run also show how the instrument drifted.
    """
    count, found = len(spectra), []
    for lag in {1, count // 2} if count > 1 else ():
        differences, compared = [], 0
        for first in np.unique(np.linspace(0, count - lag - 1, _COMPARED_SPECTRA).astype(int)):
            own, other = (np.log(masses.read(file, i), dtype="f8") for i in spectra[first::lag][:2])
            highest = own[values.read(file, spectra[first]).argsort()[-_COMPARED_PEAKS:]]
            nearest = _distances(highest, np.sort(other)).min(axis=0)
            spacing = _distances(highest, np.sort(own), skipped=1).min(axis=0)
            differences.append(nearest[nearest < np.minimum(_MATCH_SHARE * spacing, _MOST_SCATTER)])
            compared += highest.size
        if (matched := np.concatenate(differences)).size >= _LEAST_MATCHED * compared:
            found.append(float(np.quantile(matched, 0.68) / np.sqrt(2)))  # a standard deviation
    return max(found, default=None)


def _distances(points: Array, ordered: Array, skipped: int = 0) -> Array:
    """From each point to the next value below it and above it. `skipped` is 1 to pass itself."""
    padded, places = np.r_[-np.inf, ordered, np.inf], ordered.searchsorted(points)
    return np.array([points - padded[places], padded[places + 1 + skipped] - points])


def _aligned_peaks(
    file: BinaryIO, masses: Runs, values: Runs, ends: tuple[float, float], scatter: float
) -> tuple[Array, Binning, str]:
    """One band for each maximum in the histogram of all m/z, from one minimum to the next."""
    from scipy.ndimage import gaussian_filter1d

    # The cells are as wide as the scatter. The first starts just below the lowest m/z.
    start = np.log(ends[0]) - scatter / 2
    size = int((np.log(ends[1]) - start) / scatter) + 2
    check_expansion((3, size), 8, "the histogram of its m/z")
    counts, totals = np.zeros(size, np.float32), np.zeros(size)
    for index in np.flatnonzero(masses.lengths):
        cells = ((np.log(masses.read(file, index), dtype="f8") - start) / scatter).astype(int)
        np.add.at(counts, cells, np.float32(1))
        np.add.at(totals, cells, np.abs(np.nan_to_num(values.read(file, index)), dtype="f8"))
    density = gaussian_filter1d(counts, _PEAK_BLUR, mode="constant")
    minima = np.flatnonzero((density[1:-1] <= density[:-2]) & (density[1:-1] < density[2:])) + 1
    cells = np.flatnonzero(counts)
    _, firsts, peaks = np.unique(minima.searchsorted(cells), return_index=True, return_inverse=True)
    lasts = np.r_[firsts[1:], cells.size] - 1
    middles = np.bincount(peaks, counts[cells] * (cells + 0.5)) / np.bincount(peaks, counts[cells])
    intensities = np.bincount(peaks, totals[cells])
    kept = np.sort(np.argsort(-intensities, kind="stable")[:_MOST_BINS])
    centers, lows, highs = (
        np.exp(start + scatter * places[kept])
        for places in (middles, cells[firsts], cells[lasts] + 1)
    )
    note = (
        f"The m/z of a peak varies by about {1e6 * scatter:.0f} ppm between pixels, so the peaks "
        f"were aligned into {kept.size:,} bands."
    )
    if weak := intensities.size - kept.size:
        share = 1 - intensities[kept].sum() / intensities.sum()
        note += f" The {weak:,} weakest peaks, with {share:.1%} of the intensity, were left out."
    return centers, _Ranges(lows, highs), note
