"""A few missing values or spikes in a spectrum, replaced by what its other bands predict."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.prepare.noise import Noise

FEWEST_BANDS = 8  # with fewer, the other bands say too little about a missing one
SPIKE_DEVIATIONS = 12  # of a band's noise; so many, because counts have long tails
_COMPONENTS = 10  # of the model that predicts a value
_GAP_SHARE = 0.15  # of its bands may a spectrum lack, and still be drawn
_WIDER_SPIKES_FROM = (64, 512)  # band counts from which a spike may be one band wider to each side
_ROUGHNESS_QUANTILE = 0.85  # spikes cover fewer than the other 15% of a spectrum's bands
_NO_LIMIT = 1e30  # finite, because a saved mapping holds only finite numbers


def most_gaps(bands: int) -> int:
    """How many values a spectrum may lack and still be drawn."""
    return int(_GAP_SHARE * bands) if bands >= FEWEST_BANDS else 0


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
        """Extend the model to all of a cube's bands, from those where `bands` is true."""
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


def spike_reach(bands: int) -> int:
    """How many bands to each side a spike is compared with. Finer sampling spreads it wider."""
    return 1 + sum(bands >= count for count in _WIDER_SPIKES_FROM)


def peak_heights(spectra: Array, center: Array) -> Array:
    """How far each value stands above those a few bands to both sides."""
    reach = spike_reach(len(center))
    offsets: Array = spectra - center.astype(spectra.dtype)
    sides = np.empty_like(offsets)
    np.maximum(offsets[:, : -2 * reach], offsets[:, 2 * reach :], out=sides[:, reach:-reach])
    sides[:, :reach], sides[:, -reach:] = (
        offsets[:, reach : 2 * reach],
        offsets[:, -2 * reach : -reach],
    )
    offsets -= sides
    return offsets


def spike_tops(heights: Array, limits: Array) -> Array:
    """Which of the `peak_heights` exceed their band's limit, and stand out in their spectrum."""
    tops: Array = heights > limits
    rows = np.flatnonzero(tops.any(axis=1))
    # A bright or rare material is rough in many bands, and a spike in few.
    roughness = np.quantile(np.abs(heights[rows]), _ROUGHNESS_QUANTILE, axis=1, keepdims=True)
    tops[rows] &= heights[rows] > SPIKE_DEVIATIONS / 2 * roughness
    return tops


def widened(values: Array, reach: int) -> Array:
    """The largest value within `reach` bands of each band."""
    wide = values.copy()
    for shift in range(1, reach + 1):
        wide[..., shift:] = np.maximum(wide[..., shift:], values[..., :-shift])
        wide[..., :-shift] = np.maximum(wide[..., :-shift], values[..., shift:])
    return wide


def find_spikes(spectra: Array, center: Array, limits: Array) -> Array:
    """Which values are spikes, with their flanks."""
    if len(center) < FEWEST_BANDS:
        return np.zeros(spectra.shape, bool)
    return widened(spike_tops(peak_heights(spectra, center), limits), spike_reach(len(center)) - 1)
