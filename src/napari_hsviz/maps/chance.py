"""Whether a peak or an absorption is stronger than noise alone would make it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend, backend_for
from napari_hsviz.cube import Cube
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import sample_of

_FALSE_SHARE = 0.0005  # of featureless pixels may pass each of the two tests
_TRIALS, _TRIAL_VALUES = 20_000, 1 << 22  # simulated spectra of pure noise, and their most values
_MARGIN = 1.15  # the noise is itself an estimate, and real noise has longer tails than a Gaussian
_GROUPS = 7  # of bands, whose means show a broad feature that is weak in each single band
_PIXELS = 2048  # from which the growth of the noise with brightness is learned
_LEVELS = 6  # of brightness
_ROUNDING = 1e-5  # of a spectrum's level: what float32 and a noise-free cube can produce


@dataclass(frozen=True, eq=False)
class Chance:
    """The amplitudes that noise reaches in a range, in single bands and in groups of bands."""

    absorption: bool
    single_limit: float
    grouping: Array | None  # (bands, groups): it takes the means
    group_positions: Array
    group_limit: float
    levels: Array  # mean values of spectra, ascending
    factors: Array  # how the noise at those levels compares with the scene's

    @classmethod
    def of(cls, cube: Cube, bands: Array, positions: Array, absorption: bool) -> Chance:
        """Simulate the cube's noise in these bands, on a flat spectrum."""
        scene, used = sample_of(cube), Spectra.of(cube).bands.used
        columns = np.searchsorted(used, bands).clip(0, len(used) - 1)
        is_varying = used[columns] == bands
        deviation = np.where(is_varying, scene.noise.deviation[columns], 0)
        unit = float(deviation.max()) or 1.0
        trials = min(_TRIALS, _TRIAL_VALUES // len(bands))
        noise = np.random.default_rng(0).standard_normal((len(bands), trials), np.float32).T
        noise = 100 + noise * (deviation / unit).astype(np.float32)  # never negative

        def limit(spectra: Array, at: Array) -> float:
            amplitudes = backend_for("cpu").strongest_feature(spectra, at, absorption)[:, 2]
            return float(np.quantile(amplitudes, 1 - _FALSE_SHARE)) * _MARGIN * unit

        grouping = _grouping(len(bands))
        grouped = positions if grouping is None else positions @ grouping
        return cls(
            absorption,
            limit(noise, positions),
            grouping,
            grouped,
            np.inf if grouping is None else limit(noise @ grouping, grouped),
            *_noise_by_level(
                scene.spectra[:_PIXELS, columns], scene.differences(_PIXELS)[:, columns]
            ),
        )

    def is_exceeded(self, spectra: Array, amplitudes: Array, backend: Backend) -> Array:
        """Whether each spectrum's strongest feature, of this amplitude, is stronger than noise."""
        level = spectra.mean(axis=1)
        factor, least = np.interp(level, self.levels, self.factors), _ROUNDING * np.abs(level)
        passes: Array = amplitudes > self.single_limit * factor
        if self.grouping is not None:
            means = backend.project(spectra, self.grouping)
            grouped = backend.strongest_feature(means, self.group_positions, self.absorption)
            passes |= grouped[:, 2] > self.group_limit * factor
        passes &= amplitudes > least
        return passes


def _grouping(bands: int) -> Array | None:
    if bands < 2 * _GROUPS:
        return None
    members = (np.arange(bands) * _GROUPS // bands)[:, None] == np.arange(_GROUPS)
    return np.asarray(members / members.sum(axis=0), np.float32)


def _noise_by_level(spectra: Array, differences: Array) -> tuple[Array, Array]:
    """Bright pixels have more photon noise. Second differences along the bands measure it."""
    paired = differences.any(axis=1)
    roughness = np.square(np.diff(differences[paired], 2, axis=1)).mean(axis=1)
    if len(roughness) < 50 * _LEVELS or not roughness.any():
        return np.zeros(1), np.ones(1)
    level = (spectra + differences / 2)[paired].mean(axis=1)
    parts = np.array_split(np.argsort(level), _LEVELS)
    levels = np.array([np.median(level[part]) for part in parts])
    variances = np.array([np.median(roughness[part]) for part in parts])
    if not variances.any():
        return np.zeros(1), np.ones(1)
    # Beyond the brightest part, the variance goes on growing as it did, but never faster than that
    # of photon noise.
    slope = (variances[-1] - variances[0]) / (levels[-1] - levels[0] or np.inf)
    slope = np.clip(slope, 0, variances[-1] / levels[-1] if levels[-1] > 0 else 0)
    beyond = np.abs(levels[-1]) * np.array([1, 3, 10, 100])
    factors = np.sqrt(np.r_[variances, variances[-1] + slope * beyond] / variances.mean())
    return np.r_[levels, levels[-1] + beyond], np.maximum(factors, 0.5)
