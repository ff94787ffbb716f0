"""Each pixel as a few whitened coordinates, whose length is its distance from the scene.

The first coordinates are principal components, whitened by a covariance that leaves out the
farthest pixels. Their length is the Mahalanobis distance of a trimmed RX detector. The others
describe the residual that the components leave, and are zero unless it is unusually large.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.prepare.blocks import Block, lanes_for, map_blocks
from napari_hsviz.prepare.distances import Space
from napari_hsviz.prepare.projector import Projector, projection_for
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import SceneStatistics

# The channels of `Features.image`. The distance is NaN for a pixel without data.
DISTANCE, SPIKE_BAND, COORDINATES = 0, 1, slice(2, None)
NO_SPIKE = -1

_COMPONENTS = 24  # fewer lose small targets, and more add mostly the faults of the sensor
_PIXELS_PER_COMPONENT = 10  # the least for a covariance that is not overfitted
_RESIDUAL_GROUPS = 16  # of neighboring bands; they tell one kind of residual from another
_KEPT_SHARE = 0.95  # of the sample, for the covariance, so that anomalies do not hide themselves
_LEAST_DEVIATION = 1e-4  # of the mean distance between spectra; less is rounding
_FLOAT32_ERROR = 4e-6  # of a squared length
_GAUSSIAN_SPREAD = 0.9  # from the median to the 90th percentile of the length of unit noise
_RESIDUAL_SPREADS = 3  # above its median, from where a residual counts
# Beyond this length a residual counts by its root. Faults of the sensor leave the largest
# residuals, and would otherwise lead every list.
_PLAIN_RESIDUAL = 12
_CANDIDATE_SCORE = 1.5  # about one pixel in thirty has more, and is compared with its surroundings
_FEWEST_BANDS_FOR_SPIKES = 8  # with fewer, a difference in one band is an ordinary difference
_SPIKE_SHARE = 0.6  # of a pixel's squared distance, which removing a spike takes away
_LARGEST = 1e15  # a coordinate whose square still fits float32


@dataclass(frozen=True, eq=False)
class Features:
    """Fitted on the scene's sample. It holds no cube, so tasks can carry it."""

    space: Space
    axes: Array  # (bands, components), orthonormal
    mean: Array  # of the components
    whitening: Array  # triangular, so that the first coordinates are the leading components
    usual_residual: float  # the length from which a residual counts
    residual_deviation: float
    median: float  # of the distances in the sample
    spread: float  # from that median to the 90th percentile
    device: str
    finds_spikes: bool

    @classmethod
    def of(cls, scene: SceneStatistics, device: str, finds_spikes: bool = True) -> Features:
        points, count_size = scene.points, scene.noise.step
        variances, axes = scene.principal
        most = min(_COMPONENTS, max(1, len(points) // _PIXELS_PER_COMPONENT))
        axes = axes[:, : min(most, max(1, int(np.count_nonzero(variances))))]
        with single_threaded_blas():
            components = points @ axes
            # In sparse counts, a single count must not be unusual, even in a band that is mostly 0.
            least = np.square(axes).T @ np.square(count_size / 2) + _LEAST_DEVIATION**2
            mean, whitening = _trimmed_whitening(components, least)
            distances = row_lengths((components - mean) @ whitening)
        residuals = np.sqrt(np.maximum(row_lengths(points) ** 2 - row_lengths(components) ** 2, 0))
        usual, spread = _median_and_spread(residuals)
        deviation = max(spread / _GAUSSIAN_SPREAD, count_size.mean() / 2, _LEAST_DEVIATION)
        usual += _RESIDUAL_SPREADS * _GAUSSIAN_SPREAD * deviation
        median, spread = _median_and_spread(distances)
        return cls(
            space=scene.space,
            axes=axes.astype(np.float32),
            mean=mean.astype(np.float32),
            whitening=whitening.astype(np.float32),
            usual_residual=float(usual),
            residual_deviation=float(deviation),
            median=median,
            spread=max(spread, _GAUSSIAN_SPREAD),
            device=device,
            finds_spikes=finds_spikes,
        )

    @property
    def components(self) -> int:
        return int(self.axes.shape[1])

    @property
    def deviations(self) -> Array:
        """The standard deviations of the components, which whitening divides by."""
        return np.asarray(1 / np.diag(self.whitening))

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.components + len(self._group_starts)

    @property
    def candidate_distance(self) -> float:
        """A nearer pixel is no part of any anomaly."""
        return self.median + _CANDIDATE_SCORE * self.spread

    def score(self, distances: Array) -> Array:
        """0 for the scene's median, and 1 for its 90th percentile."""
        return (distances - self.median) / self.spread

    def coordinates(self, points: Array) -> Array:
        """The whitened coordinates of float32 points in the scene's `space`."""
        components = backend_for(self.device).project(points, self.axes)
        coordinates = np.zeros((len(points), self.size), np.float32)
        coordinates[:, : self.components] = self._whitened(components)
        excess = self._excess(components, row_lengths(points) ** 2)
        if self.size > self.components and (large := excess > 0).any():
            residuals = points[large] - components[large] @ self.axes.T
            groups = np.add.reduceat(residuals, self._group_starts, axis=1)
            scale = excess[large] / np.maximum(row_lengths(groups), 1e-30)
            coordinates[large, self.components :] = groups * scale[:, None]
        return np.nan_to_num(coordinates, copy=False).clip(-_LARGEST, _LARGEST)

    def points(self, spectra: Array) -> Array:
        """The spectra in the scene's `space`, as float32 that cannot overflow.

        Overwrites `spectra`.
        """
        limit = _LARGEST * _LEAST_DEVIATION / spectra.shape[1]
        return np.asarray(self.space(spectra).clip(-limit, limit), np.float32)

    def image(self, spectra: Spectra) -> LazyArray:
        """Lazy float32 (rows, cols, 2 + size): see `DISTANCE`, `SPIKE_BAND` and `COORDINATES`."""
        fill = partial(self._fill, projection_for(spectra, self.space, self.axes))
        return map_blocks(spectra, fill, dtype=np.float32, channels=2 + self.size)

    @property
    def _group_starts(self) -> Array:
        bands = len(self.axes)
        count = min(_RESIDUAL_GROUPS, bands) if bands > self.components else 0
        return np.linspace(0, bands, count, endpoint=False).astype(int)

    def _whitened(self, components: Array) -> Array:
        return backend_for(self.device).project(components - self.mean, self.whitening)

    def _excess(self, components: Array, squares: Array) -> Array:
        """The length of what a residual has beyond the usual, in standard deviations."""
        residual = (1 - _FLOAT32_ERROR) * squares - np.einsum("ij,ij->i", components, components)
        beyond = np.maximum(residual - np.float32(self.usual_residual**2), 0)
        excess = np.sqrt(beyond) / np.float32(self.residual_deviation)
        return np.asarray(np.minimum(excess, np.sqrt(_PLAIN_RESIDUAL * excess)))

    def _fill(self, projection: Projector | None, block: Block) -> Array:
        """All pixels are only projected. The spectra of the few far ones are then decoded."""
        out = np.zeros((len(block.valid), 2 + self.size), np.float32)
        out[~block.valid, DISTANCE] = np.nan
        quick, backend = out[:, : 2 + self.components], backend_for(self.device)
        if projection is None:
            block.fill(quick, self._from_spectra, where=block.valid)
        else:
            block.fill_projected(
                quick, self._quick, where=block.valid, projection=projection, backend=backend
            )
        far = block.valid & ~(out[:, DISTANCE] < self.candidate_distance)
        return block.fill(out, self._exact, where=far, tile=lanes_for(len(self.axes)) // 4)

    def _from_spectra(self, spectra: Array) -> Array:
        points = self.space(spectra).astype(np.float32, copy=False)
        components = backend_for(self.device).project(points, self.axes)
        return self._quick(components, row_lengths(points) ** 2)

    def _quick(self, components: Array, squares: Array) -> Array:
        """The channels up to the last component."""
        channels = np.empty((len(squares), 2 + self.components), np.float32)
        whitened = self._whitened(components)
        channels[:, COORDINATES], channels[:, SPIKE_BAND] = whitened, NO_SPIKE
        channels[:, DISTANCE] = np.hypot(row_lengths(whitened), self._excess(components, squares))
        return channels

    def _exact(self, spectra: Array) -> Array:
        """Compute all the channels from the spectra themselves."""
        points = self.points(spectra)
        coordinates = self.coordinates(points)
        distances, bands = row_lengths(coordinates), np.full(len(points), NO_SPIKE)
        if self.finds_spikes and points.shape[1] >= _FEWEST_BANDS_FOR_SPIKES:
            sharpest, smoothed = _without_sharpest_peak(points)
            remaining = row_lengths(self.coordinates(smoothed)) ** 2 - self.median**2
            is_spike = remaining < (1 - _SPIKE_SHARE) * (distances**2 - self.median**2)
            bands[is_spike] = sharpest[is_spike]
        return np.column_stack([distances, bands, coordinates])


def _trimmed_whitening(components: Array, least_variances: Array) -> tuple[Array, Array]:
    """The mean and the whitening matrix of the pixels that are not among the farthest."""

    def fitted(rows: Array) -> tuple[Array, Array]:
        centered = rows - rows.mean(axis=0)
        covariance = centered.T @ centered / len(rows) + np.diag(least_variances)
        return rows.mean(axis=0), np.linalg.inv(np.linalg.cholesky(covariance)).T

    mean, whitening = fitted(components)
    distances = row_lengths((components - mean) @ whitening)
    return fitted(components[distances <= np.quantile(distances, _KEPT_SHARE)])


def _median_and_spread(lengths: Array) -> tuple[float, float]:
    median, high = np.quantile(lengths, [0.5, 0.9])
    return float(median), float(high - median)


def _without_sharpest_peak(points: Array) -> tuple[Array, Array]:
    """The band of each point's sharpest peak or dip, and the points with a line across it."""
    bands = points.shape[1]
    reach = 1 if bands < 32 else 2 if bands < 512 else 3  # finer sampling widens a cosmic ray
    padded = np.pad(points, ((0, 0), (reach, reach)), mode="reflect")
    peaks = points - np.maximum(padded[:, : -2 * reach], padded[:, 2 * reach :])
    # A value that the detector dropped is one band wide. A wider dip is an absorption.
    before, after = (padded[:, start : start + bands] for start in (reach - 1, reach + 1))
    dips = np.minimum(before, after) - points
    sharpest = np.maximum(peaks, dips).argmax(axis=1)
    pixels = np.arange(len(points))
    is_dip = dips[pixels, sharpest] > peaks[pixels, sharpest]
    dropped = pixels[is_dip], sharpest[is_dip]
    padded[dropped[0], dropped[1] + reach] = (before[dropped] + after[dropped]) / 2
    pixels, struck = pixels[~is_dip], sharpest[~is_dip]
    left, right = padded[pixels, struck], padded[pixels, struck + 2 * reach]
    for step in range(1, 2 * reach):
        padded[pixels, struck + step] = left + (right - left) * step / (2 * reach)
    return sharpest, padded[:, reach:-reach]
