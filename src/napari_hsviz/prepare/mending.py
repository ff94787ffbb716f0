"""A few missing values or spikes in a spectrum, replaced by what its other bands predict."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.prepare.noise import Noise, count_step

_COMPONENTS = 10
_GAP_SHARE = 0.15
_FEWEST_BANDS = 8
_DEVIATIONS = 12  # of a band's usual roughness
_NOTICEABLE = 0.15  # of the usual distance between two spectra
_FEWEST_SPIKES = 3
_LOOKED_AT = 512
_NO_LIMIT = 1e30


def most_gaps(bands: int) -> int:
    """How many values a spectrum may lack and still be drawn."""
    return int(_GAP_SHARE * bands) if bands >= _FEWEST_BANDS else 0


@dataclass(frozen=True, eq=False)
class Mending:
    """Spectra as ``center + deviation * (loadings @ z + noise)``, with z and noise of variance 1.

    A value is a spike if it stands more than its band's limit above those on both sides.
    """

    center: Array
    deviation: Array
    loadings: Array  # (bands, components)
    limits: Array | None = None

    @classmethod
    def of(cls, center: Array, noise: Noise, limits: Array | None) -> Mending:
        variances = np.maximum(noise.variances, 0)
        left_out = variances[_COMPONENTS:].sum() / len(center)
        loadings = noise.axes * np.sqrt(variances / (1 + left_out))
        return cls(
            center, noise.deviation * np.sqrt(1 + left_out), loadings[:, :_COMPONENTS], limits
        )

    def __getitem__(self, bands: Array) -> Mending:
        limits = None if self.limits is None else self.limits[bands]
        return Mending(self.center[bands], self.deviation[bands], self.loadings[bands], limits)

    def fits(self, bands: int) -> bool:
        """Whether arrays from a file are sound for this many bands."""
        rows = (self.center, self.deviation, self.center if self.limits is None else self.limits)
        if any(row.shape != (bands,) for row in rows) or self.loadings.shape[:-1] != (bands,):
            return False
        return 0 < self.loadings.shape[1] <= _COMPONENTS and bool((self.deviation > 0).all())

    def among(self, bands: Array) -> Mending:
        """For all of a cube's bands, of which these are those where `bands` is true."""
        spread = self[np.maximum(np.cumsum(bands) - 1, 0)]
        limits = None if spread.limits is None else np.where(bands, spread.limits, _NO_LIMIT)
        return replace(spread, loadings=spread.loadings * bands[:, None], limits=limits)

    def mend(self, spectra: Array, gaps: Array | None) -> Array | None:
        """Replace gaps and spikes in place. Returns which spectra had spikes, if they may have."""
        if gaps is not None:
            self._predict(spectra, gaps)
        if self.limits is None:
            return None
        spikes = find_spikes(spectra, self.center, self.limits)
        self._predict(spectra, spikes if gaps is None else spikes | gaps)
        return np.asarray(spikes.any(axis=1))

    def _predict(self, spectra: Array, unknown: Array) -> None:
        rows = np.flatnonzero(unknown.any(axis=1))
        if not len(rows):
            return
        values, unknown, loadings = spectra[rows], unknown[rows], self.loadings
        known = np.where(unknown, 0, (values - self.center) / self.deviation)
        size = loadings.shape[1]
        products = (loadings[:, :, None] * loadings[:, None, :]).reshape(len(loadings), -1)
        precision = (~unknown @ products).reshape(-1, size, size) + np.eye(size)
        scores = np.linalg.solve(precision, (known @ loadings)[..., None])[..., 0]
        spectra[rows] = np.where(
            unknown, self.center + scores @ loadings.T * self.deviation, values
        )


def _reach(bands: int) -> int:
    """Finer sampling spreads a cosmic ray over more bands."""
    return 1 if bands < 64 else 2 if bands < 512 else 3


def _heights(spectra: Array, center: Array) -> Array:
    """How far each value stands above those a few bands to both sides."""
    reach = _reach(len(center))
    offsets: Array = spectra - center.astype(spectra.dtype)
    sides = np.empty_like(offsets)
    np.maximum(offsets[:, : -2 * reach], offsets[:, 2 * reach :], out=sides[:, reach:-reach])
    sides[:, :reach], sides[:, -reach:] = (
        offsets[:, reach : 2 * reach],
        offsets[:, -2 * reach : -reach],
    )
    offsets -= sides
    return offsets


def _peaks(heights: Array, limits: Array) -> Array:
    peaks: Array = heights > limits
    rows = np.flatnonzero(peaks.any(axis=1))
    # A bright or rare material is rough in many bands, and a spike in few.
    roughness = np.quantile(np.abs(heights[rows]), 0.85, axis=1, keepdims=True)
    peaks[rows] &= heights[rows] > _DEVIATIONS / 2 * roughness
    return peaks


def _widened(peaks: Array, reach: int) -> Array:
    wide = peaks.copy()
    for shift in range(1, reach + 1):
        wide[..., shift:] = np.maximum(wide[..., shift:], peaks[..., :-shift])
        wide[..., :-shift] = np.maximum(wide[..., :-shift], peaks[..., shift:])
    return wide


def find_spikes(spectra: Array, center: Array, limits: Array) -> Array:
    """Which values are spikes, with their flanks."""
    if len(center) < _FEWEST_BANDS:
        return np.zeros(spectra.shape, bool)
    return _widened(_peaks(_heights(spectra, center), limits), _reach(len(center)) - 1)


def spike_limits(spectra: Array, beside: Array, center: Array) -> Array | None:
    """Each band's limit, or None if the sample has no spikes.

    A narrow peak is real if the pixel beside has it too, or if it keeps coming at one band.
    """
    size = len(center)
    if size < _FEWEST_BANDS or len(spectra) < 32:
        return None
    few = spectra[:_LOOKED_AT]
    heights = _heights(few, center)
    ranked = np.sort(np.ascontiguousarray(heights.T))
    low, middle, high = ranked[:, (np.array([0.1, 0.5, 0.9]) * len(few)).astype(int)].T
    usual = np.maximum((high - low) / 2.56, count_step(beside[:_LOOKED_AT] - few))
    apart = np.median(row_lengths(np.diff(few - np.maximum(heights - high, 0), axis=0)))
    limits: Array = np.maximum(middle + _DEVIATIONS * usual, _NOTICEABLE * apart)
    parts = np.array_split(spectra, 1 + spectra.size // 50_000)  # each stays in the cache
    high_somewhere = np.concatenate([(_heights(p, center) > limits).any(axis=1) for p in parts])
    spectra, beside = spectra[high_somewhere], beside[high_somewhere]
    heights = _heights(spectra, center)
    rows, bands = np.nonzero(_peaks(heights, limits))
    if len(rows) < _FEWEST_SPIKES or not apart:
        return None
    own = heights[rows, bands]
    real = _heights(beside[rows], center)[np.arange(len(rows)), bands] > 0.3 * own
    real &= (beside[rows] != spectra[rows]).any(axis=1)  # a pixel without a neighbor is its own
    counts = np.bincount(bands, minlength=size)
    by_chance = np.median(counts) + np.count_nonzero(counts) / size
    real |= (counts > 3 + by_chance + 5 * np.sqrt(by_chance))[bands]
    highest = np.zeros(size)
    for band in np.unique(bands[real]):
        highest[band] = 3 * np.quantile(own[real & (bands == band)], 0.9)
    limits = np.maximum(limits, _widened(highest, _reach(size) - 1))
    return limits if len(np.unique(bands[own > limits[bands]])) >= _FEWEST_SPIKES else None
