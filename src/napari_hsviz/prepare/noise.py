"""What in a sample is noise: each band's own, and the components that rise above it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths

_PREDICTORS = 48  # components through which the other bands predict a band
_PIXELS_PER_PREDICTOR = 8  # with fewer, the prediction would fit the noise too
_MOST_COMPONENTS = 32  # real scenes seldom have more above the noise
_FOR_BANDS = 2048  # pixels; one variance for each band needs no more
_FEWEST_FOR_BANDS, _VALUES_FOR_BANDS = (
    512,
    1 << 21,
)  # with thousands of bands, fewer pixels are used
EXACT_SIZE = 512  # up to so many bands, matrices of bands × bands are cheap
_ABOVE_CHANCE = 1.2  # a margin over the variance that noise reaches, since the noise is estimated
_CHANCE_SPREAD = 2.5  # noise reaches about 1 + 2 * sqrt(components / pairs), and this adds a margin
_LEAST_CHANGING = 0.25  # the share of the pixels that differ from their neighbor, if there is noise
_MOST_STEP = 4  # times the median step of all bands
_LEAST_DEVIATION = 0.25  # of one count
_LEAST_UNPREDICTED = 1e-3  # of a band's variance, so that an interpolated band gets a finite weight
# The randomized decomposition of Halko, Martinsson and Tropp, "Finding structure with randomness".
_OVERSAMPLING, _POWER_ITERATIONS = 16, 3


@dataclass(frozen=True, eq=False)
class Noise:
    """All but `deviation` and `step` are in coordinates that are divided by `deviation`.

    Only the components that rise above the noise get a full covariance. A full covariance of all
    bands would overfit when there are many bands.
    """

    deviation: Array  # of what other bands cannot predict and a neighbor does not share
    step: Array  # one count in each band, or about 0 for continuous values
    axes: Array  # (bands, components), orthonormal
    variances: Array
    between: Array  # the components' covariance that neighbors do not share
    total: Array  # their covariance among the same pixels
    pairs: float  # of independent neighbors

    @property
    def signal_shares(self) -> Array:
        """How much of each component's variance is not the bands' own noise."""
        shares: Array = 1 - 1 / np.maximum(self.variances, 1 + 1e-3)
        return shares

    @property
    def signal_axes(self) -> Array:
        """`axes` always has three columns or more. These are the ones that hold more than noise."""
        return self.axes[:, self.variances > _ABOVE_CHANCE]

    @cached_property
    def fractions(self) -> tuple[Array, Array]:
        """Variances, in units of the noise, and axes of the minimum noise fraction transform."""
        whitening = inverse_root(self.between)
        variances, axes = np.linalg.eigh(whitening @ self.total @ whitening)
        return variances[::-1], self.axes @ whitening @ axes[:, ::-1] / self.deviation[:, None]

    @property
    def chance(self) -> float:
        """The variance that pure noise reaches in that transform."""
        return 1 + _CHANCE_SPREAD * float(np.sqrt(len(self.variances) / max(self.pairs, 1)))

    def whitening(self) -> Array:
        """For `whitened`: a matrix, or its diagonal and two factors if they are smaller."""
        within = inverse_root(self.between) - np.eye(len(self.between))
        if len(self.axes) > 2 * len(within) + 1:
            return np.vstack([1 / self.deviation, self.axes.T, within @ self.axes.T])
        matrix: Array = self.axes @ within @ self.axes.T
        matrix[np.diag_indices_from(matrix)] += 1
        matrix /= self.deviation
        return matrix


def whitened(spectra: Array, whitening: Array) -> Array:
    """Rows whose noise has a variance of 1 in every direction. Overwrites `spectra`."""
    whitening = whitening.astype(spectra.dtype)
    if len(whitening) == spectra.shape[1]:
        return np.asarray((whitening @ spectra.T).T)
    axes, changes = np.split(whitening[1:], 2)
    spectra *= whitening[0]
    spectra += (changes.T @ (axes @ spectra.T)).T
    return spectra


def fit_noise(points: Array, differences: Array, overlap: float = 0.0) -> Noise:
    """From points in random order, and the differences to a neighbor; zero where there is none.

    Neither may hold outliers. `overlap` is the share of the image that a point is
    pooled from, beyond its own pixel: pooled points share their noise, so they count as fewer.
    """
    count, size = points.shape
    centered = points - points.mean(axis=0)
    paired = np.flatnonzero(row_lengths(differences))
    few = rows_for(size, _FOR_BANDS)
    step = count_step(differences[:few])
    deviation = _band_deviation(centered[:few], differences[paired[:few]], step)
    centered /= deviation
    variances, axes = leading_axes(centered, _MOST_COMPONENTS)
    # Marchenko and Pastur's edge: the largest variance that noise alone gives a component.
    edge = (1 + np.sqrt(size / _independent(count, overlap))) ** 2
    kept = max(3, np.count_nonzero(variances > _ABOVE_CHANCE * edge))
    variances, axes = variances[:kept] - (edge - 1), axes[:, :kept]
    unit = np.eye(len(variances))
    if not len(paired):
        return Noise(deviation, step, axes, variances, unit, np.diag(variances), 0)
    own = (centered @ axes)[paired]
    gaps = (differences @ (axes / deviation[:, None]))[paired]
    beside = own + gaps
    between = gaps.T @ gaps / (2 * len(paired))
    between += (1e-3 + 1e-9 * np.trace(between)) * unit
    total = (own.T @ own + beside.T @ beside) / (2 * len(paired))
    return Noise(
        deviation, step, axes, variances, between, total, _independent(len(paired), overlap)
    )


def _independent(count: int, overlap: float) -> float:
    """How many independent points tell as much about a covariance as `count` overlapping ones."""
    return count / (1 + count * overlap)


def rows_for(bands: int, most: int) -> int:
    """How many pixels to spend on statistics of single bands: fewer, if those are thousands."""
    return min(most, max(_FEWEST_FOR_BANDS, _VALUES_FOR_BANDS // bands))


def count_step(differences: Array) -> Array:
    """The size of one count in each band: its smallest change between neighboring pixels.

    It is 0 in a cube without noise, where neighbors differ only at the edges of objects.
    """
    if np.count_nonzero(row_lengths(differences)) < _LEAST_CHANGING * len(differences):
        return np.zeros(differences.shape[1])
    sizes = np.abs(differences)
    sizes[sizes <= 1e-6 * sizes.mean()] = np.inf
    steps = sizes.min(axis=0, initial=np.inf)
    known = np.isfinite(steps)
    # A band that only changes at the edge of an object has no counts of that size.
    usual = np.median(steps[known]) if known.any() else 0.0
    return np.where(known, np.minimum(steps, _MOST_STEP * usual), usual)


def _band_deviation(centered: Array, differences: Array, step: Array) -> Array:
    """Two estimates each count some signal as noise, so this takes the smaller."""
    spatial = np.square(centered).mean(axis=0)
    # A rare count would weigh too much in a band that is nearly always empty.
    floor = np.square(_LEAST_DEVIATION * step) + 1e-9 * (spatial.mean() or 1)
    if len(differences):
        spatial = np.minimum(spatial, np.square(differences).mean(axis=0) / 2)
    scaled = centered / np.sqrt(spatial + floor)
    unpredicted = np.clip(_unpredicted(scaled), _LEAST_UNPREDICTED, 1)
    deviation: Array = np.sqrt(np.maximum(unpredicted * spatial, floor))
    return deviation


def _unpredicted(scaled: Array) -> Array:
    """The variance of each band that the others cannot predict through a few components."""
    count, size = scaled.shape
    variances, axes = leading_axes(scaled, max(1, min(_PREDICTORS, count // _PIXELS_PER_PREDICTOR)))
    kept = len(variances)
    rest = (np.vdot(scaled, scaled) / count - variances.sum()) / max(size - kept, 1)
    rest = max(rest if kept < size else variances[-1], 1e-6)
    # With P the inverse of this model's covariance, a band's error is (x @ P) / diag(P).
    lowered = 1 - rest / np.maximum(variances, rest)
    errors = scaled - (scaled @ axes * lowered) @ axes.T
    diagonal = np.maximum(1 - np.square(axes) @ lowered, 1e-12)
    variance: Array = np.einsum("ij,ij->j", errors, errors) / diagonal**2 / max(count - kept, 1)
    return variance


def leading_axes(centered: Array, most: int) -> tuple[Array, Array]:
    """Descending variances and axes of the first principal components, at any number of bands."""
    count, size = centered.shape
    basis = None
    if size > EXACT_SIZE:
        # Single precision finds the subspace; the components within it are found in full.
        rough = np.empty(centered.shape, np.float32)
        np.divide(centered, np.abs(centered[:64]).max() or 1, out=rough, casting="same_kind")
        scores = np.random.default_rng(0).standard_normal((count, most + _OVERSAMPLING), np.float32)
        for _ in range(_POWER_ITERATIONS):
            progress.report("Finding components")
            scores = np.linalg.qr(rough @ (rough.T @ scores))[0]
        basis = np.linalg.qr((rough.T @ scores).astype(np.float64))[0]
        centered = centered @ basis
    variances, axes = np.linalg.eigh(centered.T @ centered / count)
    variances, axes = np.maximum(variances[::-1][:most], 0), axes[:, ::-1][:, :most]
    return variances, axes if basis is None else basis @ axes


def largest_variance(centered: Array) -> float:
    """The variance of the first principal component. This is quicker than finding its axis too."""
    count, size = centered.shape
    if min(count, size) > EXACT_SIZE:
        return float(leading_axes(centered, 1)[0][0])
    gram = centered @ centered.T if count < size else centered.T @ centered
    return max(float(np.linalg.eigvalsh(gram / count)[-1]), 0.0)


def inverse_root(covariance: Array) -> Array:
    """The symmetric whitening matrix, which keeps each coordinate close to its own."""
    values, vectors = np.linalg.eigh(covariance)
    root: Array = vectors / np.sqrt(values) @ vectors.T
    return root
