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
from napari_hsviz.mapping.steps import NeighborAverage
from napari_hsviz.prepare.distances import outer_radius, pulled_in
from napari_hsviz.prepare.noise import Noise, leading_axes
from napari_hsviz.prepare.spectra import Sample
from napari_hsviz.prepare.statistics import SceneStatistics
from napari_hsviz.quality.color_means import ColorGroups, Differences
from napari_hsviz.quality.scoring_sample import ScoringSample
from napari_hsviz.quality.unusual import Unusual
from napari_hsviz.rendering import Rendering

# The four limits were chosen on scenes with known targets, to mark under 5% of the other pixels.
_LARGE, _FAINT = 0.3, 0.7  # of the scene's own spread
_RARE, _NARROW = 2.8, 3.0  # times the way from the median to the 90th percentile
# In Gaussian noise, rare and narrow have about these spreads, and stay below these limits.
_LEAST_SPREADS, _LEAST_LIMITS = (1.0, 0.6), (5, 4.5)
_COMPONENTS = 64  # more hold only noise, even in a varied scene
_STUDIED = 4096  # pixels; enough for the covariance of those components
_OUTLIERS = 64  # so many also shape the components, so that clouds get a mean spectrum too
_EXTREME = 10  # times the outer radius; such a pixel would take a whole component for itself
_DARK_BAND = 0.2  # of the mean of all bands; it keeps dark, noisy bands from setting the brightness
_LEAST_SIGNAL = 1.5  # the variance of a component that is more than noise, whose variance is 1
_SURPRISE = 6.0  # noise exceeds its allowance less often than exp(−6)
_LEAST_VARIANCE = 0.1  # of the noise's, in a direction in which the sample has none


@dataclass(frozen=True, eq=False)
class Detector:
    """Scores the differences, against what was usual in a sample."""

    differences: Differences
    mean_spectra: NeighborAverage  # from CIELAB to the mean spectrum, in the space's unit
    views: tuple[Array, Array]  # large and faint, as matrices on the components
    limits: Array  # for each, the squared length to mark and the one that noise can reach
    unusual: Unusual
    ranges: Array  # for rare and narrow, the usual value and the one to mark
    signal: Array  # from points to their coordinates above the noise

    def hidden(self, spectra: Array, rgb: Array) -> Array:
        """Above 1 where the color hides a difference. Overwrites `spectra`."""
        largest: Array = self.each_view(spectra, rgb).max(axis=0)
        return largest

    def each_view(self, spectra: Array, rgb: Array) -> Array:
        difference, device = self.differences(spectra, rgb), self.differences.device
        project, growth = backend_for(device).project, self.unusual.growth_at(difference.levels)
        lengths = [
            row_lengths(project(difference.components, view)) / np.sqrt(own + growth * of_noise)
            for view, (own, of_noise) in zip(self.views, self.limits, strict=True)
        ]
        # Above 1 these grow by their root, so that a rare material scores higher than a common one.
        lengths = [np.minimum(length, np.sqrt(length)) for length in lengths]
        usual, marked = self.ranges.T[..., None]
        unusual = (self.unusual(difference, device) - usual) / (marked - usual)
        # A spectrum that overflows is as far from its color's as any can be.
        return np.asarray(np.fmin(np.vstack([*lengths, unusual]), 1e30), np.float32)

    def template(self, spectra: Array, rgb: Array) -> tuple[Array, Array]:
        """Weights on a difference's components and bands that give 1 for the mean of these pixels.

        They come from the view in which it is largest.
        """
        view = int(self.each_view(spectra.copy(), rgb).mean(axis=1).argmax())
        difference = self.differences(spectra.copy(), rgb)
        components, bands = difference.components.mean(axis=0), difference.whitened.mean(axis=0)
        if view < len(self.views):
            weights = self.views[view] @ (components @ self.views[view]), np.zeros_like(bands)
        else:
            axes, is_narrow = self.differences.axes, view > len(self.views)
            weights = self.unusual.template(components, bands, axes, is_narrow)
        own = components @ weights[0] + bands @ weights[1] or 1
        return weights[0] / own, weights[1] / own

    def mean_spectrum_of(self, rgb: Array) -> Array:
        """The mean spectrum of each color."""
        own = self.differences
        spectra = self.mean_spectra(srgb_to_lab(rgb, own.vision), backend_for(own.device))
        return np.asarray(spectra, np.float64) * own.space.unit


def fit_detector(
    reference: ScoringSample, picture: Rendering, vision: Array | None, device: str
) -> Detector:
    """Fit the detector on those pixels of the scene's sample that the picture shows."""
    progress.report("Looking for hidden differences")
    sample, rgb, far = reference.scene_sample_in(picture)
    with single_threaded_blas(), np.errstate(all="ignore"):
        return _fitted(reference.scene, sample, far, rgb, vision, device)


def _fitted(
    scene: SceneStatistics,
    sample: Sample,
    far: Array,
    rgb: Array,
    vision: Array | None,
    device: str,
) -> Detector:
    space, noise = scene.space, scene.noise
    points = space(sample.spectra.copy())
    lengths = row_lengths(points)
    far = far | (lengths > _EXTREME * outer_radius(points))
    ordinary = np.flatnonzero(~far)[:_STUDIED]
    usual_points = pulled_in(points[ordinary])
    # Where counts are sparse, a single count must not be unusual, even in a band that is mostly 0.
    deviation = np.hypot(noise.deviation, noise.step / 2)
    least = max(_LEAST_VARIANCE, float(np.mean(np.square(noise.step / deviation))) / 4)
    outliers = pulled_in(points[far][:_OUTLIERS], _EXTREME * outer_radius(usual_points))
    axes = leading_axes(np.r_[usual_points, outliers] / deviation, _COMPONENTS)[1]
    groups = ColorGroups.of(srgb_to_lab(rgb, vision), lengths, backend_for(device))
    mean = np.abs(sample.spectra[ordinary]).mean(axis=0)
    differences = Differences(
        space,
        vision,
        device,
        deviation.astype(np.float32),
        axes.astype(np.float32),
        groups.table((points @ (axes / deviation[:, None])).astype(np.float32)),
        1 / (mean + _DARK_BAND * (mean.mean() or 1)),
    )
    views, limits = [], []
    large, faint = _signal_views(noise)
    for view, share in zip((large, faint), (_LARGE, _FAINT), strict=True):
        views.append((axes.T @ (view * deviation[:, None])).astype(np.float32))
        spread = (usual_points @ view).var(axis=0).sum()
        limits.append((share**2 * spread, _allowance(view * noise.deviation[:, None])))
    difference = differences(sample.spectra.astype(np.float64, "F"), rgb)
    unusual = Unusual.fitted(difference, ordinary, axes, least, space.is_plain)
    usual, high = np.quantile(unusual(difference, device)[:, ordinary], [0.5, 0.9], axis=1)
    # At least as far as Gaussian noise alone would put it.
    marked = usual + np.array([_RARE, _NARROW]) * np.maximum(high - usual, _LEAST_SPREADS)
    ranges = np.c_[usual, np.maximum(marked, _LEAST_LIMITS)]
    mean_spectra = groups.table((sample.spectra / space.unit).astype(np.float32))
    both = views[0], views[1]
    return Detector(differences, mean_spectra, both, np.array(limits), unusual, ranges, large)


def _signal_views(noise: Noise) -> tuple[Array, Array]:
    """From points to the coordinates of the large and of the faint view."""
    back = noise.axes * noise.deviation[:, None] * noise.signal_shares
    large = noise.axes / noise.deviation[:, None] @ np.linalg.qr(back)[1].T
    variances, axes = noise.fractions
    weights = np.sqrt(
        np.maximum(1 - max(_LEAST_SIGNAL, noise.chance) / np.maximum(variances, 1), 0)
    )
    return large, axes * weights


def _allowance(view: Array) -> float:
    """A squared length that noise of variance 1 seldom reaches (Laurent and Massart's bound)."""
    variances = np.linalg.eigvalsh(view.T @ view)
    tail = 2 * np.sqrt(_SURPRISE * variances @ variances) + 2 * _SURPRISE * variances[-1]
    return float(variances.sum() + tail) + 1e-30
