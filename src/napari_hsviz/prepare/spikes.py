"""Telling spikes, such as cosmic rays, from narrow peaks that are real.

A cosmic ray strikes one pixel, at a random band. So a narrow peak is real if the next pixel has it
too, or if it recurs at one position more often than chance allows.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.cube import Cube, storage_of
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.mending import (
    FEWEST_BANDS,
    SPIKE_DEVIATIONS,
    peak_heights,
    spike_reach,
    spike_tops,
    widened,
)
from napari_hsviz.prepare.noise import count_step

_FEWEST_PIXELS = 32  # fewer cannot show what is usual in a band
_LOOKED_AT = 512  # pixels, for each band's usual roughness
_DECILES_APART = 2.56  # standard deviations lie between the first and the last decile of a Gaussian
_NOTICEABLE = 0.15  # of the usual distance between two spectra; a lower spike changes no color
_FEWEST_SPIKES = 3  # in different pixels and at different bands; fewer may be rare materials
_SHARED_HEIGHT = 0.3  # a neighbor that reaches this share of a peak's height has the same peak
_CHANCE = 0.02  # that cosmic rays alone pile up at some band enough to pass for a real line
_HEADROOM = 3.0  # a real line stays real up to this many times its usual height
_COUNTED_VALUES = 1 << 27  # about a second's work; of a larger cube, this much is counted
_COUNTED_STRIPS = 64  # of a large cube, evenly spread
_CACHED_VALUES = 50_000  # pieces of this size stay in the processor's cache


def spike_limits(
    cube: Cube, decoder: Decoder, spectra: Array, beside: Array, center: Array
) -> Array | None:
    """The height above which a peak is a spike, for each band. None if the cube has no spikes.

    `spectra` are a sample, `beside` their neighbors, and `center` their median. Only if they show
    spikes are the narrow peaks of the whole cube counted: a sample would miss a line of few grains.
    """
    if len(center) < FEWEST_BANDS or len(spectra) < _FEWEST_PIXELS:
        return None
    limits = _noise_limits(spectra[:_LOOKED_AT], beside[:_LOOKED_AT], center)
    if limits is None:
        return None
    rows, bands, heights = _peaks(spectra, center, limits)
    is_shared = peak_heights(beside[rows], center)[np.arange(len(rows)), bands]
    is_shared = is_shared > _SHARED_HEIGHT * heights
    is_shared &= (beside[rows] != spectra[rows]).any(axis=1)  # one without a neighbor is its own
    limits = _sparing(limits, bands[is_shared], heights[is_shared])
    if not _are_several(rows, bands, heights > limits[bands]):
        return None
    all_bands, all_heights = _peaks_of_cube(cube, decoder, center, limits)
    recurs = _recurring(np.bincount(all_bands, minlength=len(center)))[all_bands]
    limits = _sparing(limits, all_bands[recurs], all_heights[recurs])
    return limits if _are_several(rows, bands, heights > limits[bands]) else None


def _noise_limits(spectra: Array, beside: Array, center: Array) -> Array | None:
    """The heights that noise does not reach. None if most spectra are equal, and so have none."""
    heights = peak_heights(spectra, center)
    ranked = np.sort(np.ascontiguousarray(heights.T))
    low, median, high = ranked[:, (np.array([0.1, 0.5, 0.9]) * len(spectra)).astype(int)].T
    deviation = np.maximum((high - low) / _DECILES_APART, count_step(beside - spectra))
    without_peaks = spectra - np.maximum(heights - high, 0)
    usual_distance = np.median(row_lengths(np.diff(without_peaks, axis=0)))
    limits: Array = np.maximum(median + SPIKE_DEVIATIONS * deviation, _NOTICEABLE * usual_distance)
    return limits if usual_distance else None


def _peaks(spectra: Array, center: Array, limits: Array) -> tuple[Array, Array, Array]:
    """The row, the highest band and the height of each narrow peak above the limits."""
    parts = np.array_split(spectra, 1 + spectra.size // _CACHED_VALUES)
    has_peak = np.concatenate([(peak_heights(p, center) > limits).any(axis=1) for p in parts])
    heights = peak_heights(spectra[has_peak], center)
    tops = np.where(spike_tops(heights, limits), heights, 0)
    rows, bands = np.nonzero((tops > 0) & (tops == widened(tops, spike_reach(len(center)))))
    return np.flatnonzero(has_peak)[rows], bands, heights[rows, bands]


def _are_several(rows: Array, bands: Array, is_spike: Array) -> bool:
    return min(len(np.unique(places[is_spike])) for places in (rows, bands)) >= _FEWEST_SPIKES


def _sparing(limits: Array, bands: Array, heights: Array) -> Array:
    """The limits, raised so that real peaks of these heights at these bands stay."""
    highest = np.zeros(len(limits))
    for band in np.unique(bands):
        highest[band] = _HEADROOM * np.quantile(heights[bands == band], 0.9)
    raised: Array = np.maximum(limits, widened(highest, spike_reach(len(limits)) - 1))
    return raised


def _recurring(counts: Array) -> Array:
    """The bands with more peaks than cosmic rays explain, alone or with the bands beside them.

    Noise moves the top of a line that lies between two bands from one of them to the other.
    """
    recurs = np.zeros(len(counts), bool)
    typical = np.median(counts)
    # Real lines must not raise the rate of cosmic rays, so the counts are capped for its estimate.
    rate = np.minimum(counts, typical + 3 * math.sqrt(typical) + 1).mean()
    for reach in (0, 1):
        window = np.ones(2 * reach + 1, int)
        least = _unlikely_count(rate * len(window), _CHANCE / 2 / len(counts))
        recurs |= widened(np.convolve(counts, window, "same") >= least, reach)
    return recurs


def _unlikely_count(mean: float, chance: float) -> int:
    """The lowest count that a Poisson variable reaches with less than this chance."""
    count, reached = 0, 1.0
    while mean and reached >= chance:
        reached -= math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))
        count += 1
    return count


def _peaks_of_cube(
    cube: Cube, decoder: Decoder, center: Array, limits: Array
) -> tuple[Array, Array]:
    """The band and the height of every narrow peak, chunk by chunk."""
    from dask.delayed import delayed

    mask, tasks = storage_of(cube).mask, []
    shared = [delayed(part, traverse=False) for part in (decoder, center, limits)]
    for rows in _strips(cube):
        strip = cube.data[:, rows]
        tops, lefts = (np.cumsum([0, *sizes]) for sizes in strip.chunks[1:])
        for (down, across), block in np.ndenumerate(strip.to_delayed()[0]):
            box = slice(*tops[down : down + 2]), slice(*lefts[across : across + 2])
            keep = None if mask is None else mask[rows][box]
            tasks.append(delayed(_peaks_of_block)(block, keep, lefts[across], *shared))
    bands, heights = zip(*progress.compute(*tasks, stage="Counting spikes"), strict=True)
    return np.concatenate(bands), np.concatenate(heights)


def _strips(cube: Cube) -> Iterator[slice]:
    """All rows, or evenly spread strips of a cube that is too large to count in full."""
    bands, height, width = cube.shape
    affordable = max(1, _COUNTED_VALUES // (bands * width))
    if affordable >= height:
        yield slice(None)
        return
    count = min(_COUNTED_STRIPS, affordable)
    for top in np.arange(count) * height // count:
        yield slice(top, top + affordable // count)


def _peaks_of_block(
    block: Array, keep: Array | None, left: int, decoder: Decoder, center: Array, limits: Array
) -> tuple[Array, Array]:
    stored = block.transpose(1, 2, 0)
    rows, cols = np.nonzero(decoder.valid(stored) & (True if keep is None else keep))
    bands, heights = [], []
    for part in np.array_split(np.arange(len(rows)), 1 + block.size // (8 * _CACHED_VALUES)):
        values = stored[rows[part], cols[part]]
        with np.errstate(all="ignore"):
            spectra = decoder.calibrated(values, left + cols[part], np.float64)
            if (gaps := decoder.gaps(values)) is not None:
                spectra[gaps] = np.nan  # no peak is found at a missing value, or beside it
            _, at, high = _peaks(spectra, center, limits)
        bands.append(at)
        heights.append(high)
    return np.concatenate(bands), np.concatenate(heights)
