"""The whole repair: the smallest smooth change of all colors that makes a picture faithful."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import srgb_to_lab, to_bytes
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.methods.manifold.descents import descend
from napari_hsviz.prepare.distances import Space

_COMPONENTS = 8
_PAIRS = 32_768
_ITERATIONS = 80
_STIFFNESS = (3e2, 3e4)  # of the wish for correlation, in two rounds; a stiff start gets stuck
_CONTRAST_COST = 4.0  # of lost separability, against that of as much change in color
_RIM = 4 / 255  # levels of 0 and 255 need finite logits


@dataclass(frozen=True, eq=False)
class Regrading:
    """Adds a function of the spectrum and the old color to the logits of red, green and blue."""

    space: Space
    basis: Array
    scales: Array
    weights: Array

    def __call__(self, spectra: Array, rgb: Array) -> Array:
        features = self.features(self.space(spectra), rgb)
        return to_bytes(_from_logits(features[:, :3] + features @ self.weights))

    def features(self, points: Array, rgb: Array) -> Array:
        """The old logits; components, plain and bent; the length of what they leave out; and 1."""
        shares = (rgb / 255 + _RIM) / (1 + 2 * _RIM)
        values = _coordinates(points, self.basis) / self.scales
        bent = np.tanh(values[:, :3, None] + [-1, 0, 1]).reshape(len(values), -1)
        return np.column_stack([np.log(shares / (1 - shares)), values, bent, np.ones(len(rgb))])


def _coordinates(points: Array, basis: Array) -> Array:
    kept = points @ basis
    return np.column_stack([kept, row_lengths(points - kept @ basis.T)])


def _from_logits(logits: Array) -> Array:
    srgb: Array = 0.5 + (0.5 + _RIM) * np.tanh(logits / 2)
    return srgb


def regrading(space: Space, basis: Array, points: Array, rgb: Array, wanted: float) -> Regrading:
    """Fit on a sample, for the `wanted` correlation with the least change and loss of contrast."""
    from scipy import sparse

    basis, count = basis[:, :_COMPONENTS], len(points)
    scales = np.maximum(_coordinates(points, basis).std(axis=0), 0.02)
    unfitted = Regrading(space, basis, scales, np.zeros(0))
    features, old = unfitted.features(points, rgb), srgb_to_lab(rgb).astype(np.float64)
    # The descent needs few steps among features that are uncorrelated.
    variances, axes = np.linalg.eigh(features.T @ features / count)
    whitening = axes / np.sqrt(variances + 1e-3)
    white = features @ whitening
    lags = range(1, min(count, 1 + _PAIRS // count))
    each = sparse.identity(count, format="csr")
    ends = sparse.vstack([each - each[np.roll(np.arange(count), lag)] for lag in lags]).tocsr()
    true = np.concatenate([row_lengths(points - np.roll(points, lag, axis=0)) for lag in lags])
    true = (true - true.mean()) / (true.std() + 1e-9)
    contrast = max(float(row_lengths(ends @ old).mean()), 20)

    def cost(weights: Array) -> tuple[float, Array]:
        logits = features[:, :3] + white @ weights
        lab, *nudged = srgb_to_lab(_from_logits(logits + 1e-4 * np.eye(4, 3, -1)[:, None]))
        spans = ends @ lab
        gaps = np.sqrt(np.einsum("ij,ij->i", spans, spans) + 1e-2)
        standard = (gaps - gaps.mean()) / (spread := gaps.std() + 1e-6)
        correlation = float(true @ standard) / len(gaps)
        short, dull = max(0, wanted - correlation), max(0, 1 - gaps.mean() / contrast)
        change = (lab - old) / contrast
        value = stiffness * short**2 + _CONTRAST_COST * dull**2 + np.square(change).sum() / count
        by_gap = stiffness * short * (true - correlation * standard) / spread
        by_gap = -2 * (by_gap + _CONTRAST_COST * dull / contrast) / len(gaps)
        by_lab = ends.T @ ((by_gap / gaps)[:, None] * spans) + 2 * change / (contrast * count)
        return value, white.T @ np.einsum("ij,kij->ik", by_lab, (np.array(nudged) - lab) / 1e-4)

    # A picture of one color has no slope to start from.
    weights = np.random.default_rng(0).normal(0, 0.02, (features.shape[1], 3))
    for stiffness in _STIFFNESS:  # noqa: B007  (the cost reads it)
        weights = descend(cost, weights, _ITERATIONS)
    return replace(unfitted, weights=whitening @ weights)
