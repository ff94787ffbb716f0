"""What a picture hides: how far each spectrum is from the mean spectrum of its color.

The difference is looked at in four ways, each scaled so that 1 is worth marking:

- *large*: its plain length, for two plainly different materials in one color;
- *faint*: its length in units of the noise, for similar materials in one color;
- *rare*: how unlike the other pixels' differences it is, for a few pixels of something else;
- *narrow*: its strongest single peak or absorption, which would be lost in a sum over all bands.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.methods.steps import NeighborAverage
from napari_hsviz.prepare.distances import Space, pulled_in
from napari_hsviz.prepare.noise import Noise, fit_noise, inverse_root, leading_axes
from napari_hsviz.prepare.spectra import Sample
from napari_hsviz.quality.promise import Promise
from napari_hsviz.quality.reference import Reference
from napari_hsviz.rendering import Rendering

_LARGE, _FAINT = 0.3, 0.7  # of the scene's own spread
_RARE, _NARROW = 2.8, 3.0  # times the way from the median to the 90th percentile
_COMPONENTS = 64
_FILTERS = 80
_STUDIED = 4096  # pixels
_SURPRISE = 6.0  # noise exceeds its allowance less often than exp(−6)
_LEAST_VARIANCE = 0.1  # of the noise's, in a direction in which the sample has none
_LEVELS, _PER_LEVEL = 24, 8


@dataclass(frozen=True, eq=False)
class Differences:
    """From spectra and their colors to what the colors leave unsaid, in units of the noise."""

    space: Space
    vision: Array | None
    device: str
    deviation: Array
    axes: Array  # the leading components; outside them, a color promises only the mean
    expected: NeighborAverage
    level_weights: Array

    def __call__(self, spectra: Array, rgb: Array) -> tuple[Array, Array, Array]:
        """Each pixel's brightness, its difference as components, and the rest of it as bands."""
        backend = backend_for(self.device)
        levels = spectra @ self.level_weights.astype(spectra.dtype)
        rests = self.space(spectra).astype(np.float32, copy=False)
        rests *= 1 / self.deviation
        components = backend.project(rests, self.axes)
        rests -= backend.project(components, self.axes.T)
        components -= self.expected(srgb_to_lab(rgb, self.vision), backend)
        return levels, components, rests


@dataclass(frozen=True, eq=False)
class Detector:
    """Scores the differences, against what was usual in a sample."""

    differences: Differences
    promised: NeighborAverage  # from CIELAB to the mean spectrum, in the space's unit
    views: tuple[Array, Array]  # large and faint, as matrices on the components
    limits: Array  # for each, the squared length to mark and the one that noise can reach
    unusual: _Unusual
    ranges: Array  # for rare and narrow, the usual value and the one to mark
    signal: Array  # from points to their coordinates above the noise

    def hidden(self, spectra: Array, rgb: Array) -> Array:
        """Above 1 where the color hides a difference. Overwrites `spectra`."""
        largest: Array = self.each_view(spectra, rgb).max(axis=0)
        return largest

    def each_view(self, spectra: Array, rgb: Array) -> Array:
        levels, components, rests = self.differences(spectra, rgb)
        backend, growth = backend_for(self.differences.device), self.unusual.growth_at(levels)
        lengths = [
            row_lengths(backend.project(components, view)) / np.sqrt(own + growth * of_noise)
            for view, (own, of_noise) in zip(self.views, self.limits, strict=True)
        ]
        # Past the mark these grow slowly: a rare material should outrank a common one.
        lengths = [np.minimum(length, np.sqrt(length)) for length in lengths]
        unusual = self.unusual(components, rests, self.differences.device) / np.sqrt(growth)
        usual, marked = self.ranges.T[..., None]
        views = np.r_[lengths, (unusual - usual) / (marked - usual)].astype(np.float32)
        # A spectrum that overflows is as far from its color's as any can be.
        return np.asarray(np.nan_to_num(views, nan=1e30, posinf=1e30))

    def template(self, spectra: Array, rgb: Array) -> tuple[Array, Array]:
        """Weights on the components and the rests that give 1 for these pixels' mean difference.

        They come from the view in which it is largest, and leave out what may be noise.
        """
        view = int(self.each_view(spectra.copy(), rgb).mean(axis=1).argmax())
        components, rests = (
            part.mean(axis=0) for part in self.differences(spectra.copy(), rgb)[1:]
        )
        if view < len(self.views):
            weights = self.views[view] @ (components @ self.views[view]), np.zeros_like(rests)
        else:
            weights = self.unusual.template(components, rests, is_narrow=view > len(self.views))
        own = components @ weights[0] + rests @ weights[1] or 1
        return weights[0] / own, weights[1] / own

    def promise(self, rgb: Array) -> Array:
        """The mean spectrum of each color."""
        own = self.differences
        spectra = self.promised(srgb_to_lab(rgb, own.vision), backend_for(own.device))
        return np.asarray(spectra, np.float64) * own.space.unit


def fit_detector(
    reference: Reference, picture: Rendering, vision: Array | None, device: str
) -> Detector:
    """On the pixels of the sample that the picture shows."""
    progress.report("Looking for hidden differences")
    sample, rgb = reference.sample_in(picture)
    far = reference.spectra.outlying(sample.spectra)
    with single_threaded_blas():
        return _fitted(reference.space, sample, far, rgb, vision, device)


def _fitted(
    space: Space, sample: Sample, far: Array, rgb: Array, vision: Array | None, device: str
) -> Detector:
    points = space(sample.spectra.copy())
    ordinary = np.flatnonzero(~far)[:_STUDIED]
    tame = pulled_in(points[ordinary])
    noise = fit_noise(tame, pulled_in(sample[ordinary].differences(None, space)))
    # Where counts are few, one more is no surprise, however seldom it comes.
    deviation = np.hypot(noise.deviation, noise.step / 2)
    least = max(_LEAST_VARIANCE, float(np.mean(np.square(noise.step / deviation))) / 4)
    axes = leading_axes(np.r_[tame, points[far][:64]] / deviation, _COMPONENTS)[1]
    promise = Promise.of(srgb_to_lab(rgb, vision), backend_for(device))
    mean = np.abs(sample.spectra[ordinary]).mean(axis=0)
    differences = Differences(
        space,
        vision,
        device,
        deviation.astype(np.float32),
        axes.astype(np.float32),
        promise.table(points @ (axes / deviation[:, None])),
        1 / (mean + 0.2 * (mean.mean() or 1)),
    )
    views, limits = [], []
    large, faint = _signal_views(noise)
    for view, share in zip((large, faint), (_LARGE, _FAINT), strict=True):
        views.append((axes.T @ (view * deviation[:, None])).astype(np.float32))
        spread = (tame @ view).var(axis=0).sum()
        limits.append((share**2 * spread, _allowance(view * noise.deviation[:, None])))
    levels, components, rests = differences(sample.spectra.copy(), rgb)
    unusual = _Unusual.fitted(levels, components, rests, ordinary, axes, least, space.is_plain)
    values = unusual(components[ordinary], rests[ordinary], device)
    usual, high = np.quantile(values / np.sqrt(unusual.growth_at(levels[ordinary])), [0.5, 0.9], 1)
    # At least as far as Gaussian noise alone would put it.
    marked = usual + np.array([_RARE, _NARROW]) * np.maximum(high - usual, (1.0, 0.6))
    ranges = np.c_[usual, np.maximum(marked, (5, 4.5))]
    promised = promise.table(sample.spectra / space.unit)
    both = views[0], views[1]
    return Detector(differences, promised, both, np.array(limits), unusual, ranges, large)


def _signal_views(noise: Noise) -> tuple[Array, Array]:
    """From points to the coordinates of the large and of the faint view."""
    back = noise.axes * noise.deviation[:, None] * noise.signal_shares
    large = noise.axes / noise.deviation[:, None] @ np.linalg.qr(back)[1].T
    variances, axes = noise.fractions
    weights = np.sqrt(np.maximum(1 - max(1.5, noise.chance) / np.maximum(variances, 1), 0))
    return large, axes * weights


def _allowance(view: Array) -> float:
    """A squared length that noise of variance 1 seldom reaches (Laurent and Massart's bound)."""
    variances = np.linalg.eigvalsh(view.T @ view)
    tail = 2 * np.sqrt(_SURPRISE * variances @ variances) + 2 * _SURPRISE * variances[-1]
    return float(variances.sum() + tail) + 1e-30


@dataclass(frozen=True, eq=False)
class _Unusual:
    """The Mahalanobis distance of a difference, and its best match to a narrow feature."""

    whitening: Array  # of the components
    rest_weight: float
    filters: tuple[Array, Array]  # on the components, and on the rest
    growth: tuple[Array, Array]  # levels of brightness, and the variance at each

    @classmethod
    def fitted(
        cls,
        levels: Array,
        components: Array,
        rests: Array,
        ordinary: Array,
        axes: Array,
        least: float,
        is_plain: bool,
    ) -> _Unusual:
        bands, size = axes.shape
        rest_squares = np.square(row_lengths(rests))
        kept, growth = ordinary, np.ones(len(levels))
        for _ in range(2):  # the second time without the rare pixels that it is meant to find
            even = components[kept] / np.sqrt(growth[kept, None])
            whitening = inverse_root(even.T @ even / len(even) + least * np.eye(size))
            weight = 1 / ((rest_squares / growth)[kept].mean() / max(bands - size, 1) + least)
            squares = np.square(row_lengths(components @ whitening)) + weight * rest_squares
            table = _growth(levels, squares, is_plain)
            growth = np.interp(levels, *table)
            scores = (squares / growth)[ordinary]
            kept = ordinary[scores <= np.quantile(scores, 0.95)]
        places = np.linspace(0, bands - 1, min(bands, _FILTERS))
        bumps = np.exp(-0.5 * np.square((np.arange(bands)[:, None] - places) / (bands / 100)))
        filters = whitening @ whitening @ axes.T @ bumps, weight * bumps
        responses = components[kept] @ filters[0] + rests[kept] @ filters[1]
        # As the model has it, or as the sample does where that is wider.
        inside = axes.T @ bumps
        modeled = (inside * filters[0]).sum(axis=0) + weight * (
            (bumps**2).sum(0) - (inside**2).sum(0)
        )
        spread = np.sqrt(np.maximum(modeled, (responses**2 / growth[kept, None]).mean(axis=0)))
        first, second = ((part / spread).astype(np.float32) for part in filters)
        return cls(whitening.astype(np.float32), float(weight), (first, second), table)

    def __call__(self, components: Array, rests: Array, device: str) -> Array:
        project = backend_for(device).project
        squares = np.square(row_lengths(project(components, self.whitening)))
        squares += self.rest_weight * np.square(row_lengths(rests))
        responses = project(components, self.filters[0])
        responses += project(rests, self.filters[1])
        return np.stack([np.sqrt(squares), np.abs(responses, out=responses).max(axis=1)])

    def template(self, components: Array, rests: Array, is_narrow: bool) -> tuple[Array, Array]:
        if is_narrow:
            best = np.abs(components @ self.filters[0] + rests @ self.filters[1]).argmax()
            return self.filters[0][:, best], self.filters[1][:, best]
        parts = components @ self.whitening, rests * np.sqrt(self.rest_weight)
        floor = min(4, max(np.square(part).max() for part in parts) / 2) + 1e-30
        first, second = (part * (1 - floor / np.maximum(np.square(part), floor)) for part in parts)
        return self.whitening @ first, second * np.sqrt(self.rest_weight)

    def growth_at(self, levels: Array) -> Array:
        return np.asarray(np.interp(levels, *self.growth))


def _growth(levels: Array, squares: Array, is_plain: bool) -> tuple[Array, Array]:
    """How much larger than usual the squared differences are, by brightness."""
    scale = float(np.median(np.abs(levels)) or np.abs(levels).mean() or 1)
    steps = np.arcsinh(4 * levels / scale)
    low, high = np.sort(steps)[[min(_PER_LEVEL, len(steps) - 1), -min(_PER_LEVEL, len(steps))]]
    bins = np.clip(np.floor((steps - low) / max(high - low, 0.5) * _LEVELS), 0, _LEVELS - 1)
    full = [bins == one for one in np.unique(bins) if (bins == one).sum() >= _PER_LEVEL]
    if not full:
        return np.zeros(1), np.ones(1)
    centers, sizes = np.array([[np.median(levels[i]), np.median(squares[i])] for i in full]).T
    # No more than shot noise explains, or a bright object would excuse itself.
    brighter = np.maximum(centers / scale, 1e-3)
    most = np.maximum(brighter if is_plain else np.maximum(brighter, brighter**-2.0), 1)
    return centers, np.clip(sizes / (np.median(squares) or 1), 1, most)
