"""From cubes to a pipeline: choose bands, draw one sample from all, and fit a method on it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from statistics import median_low
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.cube import Cube, pool_size_of
from napari_hsviz.mapping.declaration import Method, algorithm_of, settings_of
from napari_hsviz.mapping.pipeline import Pipeline
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.denoising import THRESHOLD, denoised
from napari_hsviz.prepare.pooling import prepared
from napari_hsviz.prepare.sampling import SAMPLE_SIZE
from napari_hsviz.prepare.screening import screen
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import (
    SceneSample,
    SceneStatistics,
    label_of_all,
    sample_of,
    statistics_of,
)
from napari_hsviz.prepare.survey import band_ranges, survey
from napari_hsviz.prepare.training import Training
from napari_hsviz.prepare.windows import read_windows

_PREPARATION = (
    "seed",
    "distance",
    "screen",
    "min_correlation",
    "min_snr",
    "denoise",
    "clean",
    "pool",
)


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits methods on cubes. Those that prepare them alike share the sample and its statistics."""

    cubes: list[Cube]
    device: str
    size: int = SAMPLE_SIZE
    _prepared: dict[tuple[Any, ...], tuple[Pipeline, Training]] = field(default_factory=dict)

    def fit(self, method: Method, options: dict[str, Any]) -> Pipeline:
        settings = settings_of(method, options)
        base, training = self.prepared(settings, algorithm_of(method).is_shaded)
        if method.family == "manifold":
            import scipy.linalg  # noqa: F401  (loaded first, so that its BLAS is held too)
        with single_threaded_blas():
            progress.report(f"Fitting {method.name}")
            fit = algorithm_of(method).fit(
                training, **{o.name: settings[o.name] for o in method.options}
            )
        return replace(
            base,
            method=method.name,
            options=settings | base.options | fit.chosen,
            steps=fit.steps,
            notes=(*base.notes, *fit.notes),
            details=fit.details,
        )

    def prepared(self, settings: dict[str, Any], shaded: bool = False) -> tuple[Pipeline, Training]:
        """A pipeline that lacks only its steps, and the sample to fit them on."""
        key: tuple[Any, ...] = (*(settings[name] for name in _PREPARATION), shaded)
        if key not in self._prepared:
            with single_threaded_blas():
                self._prepared[key] = self._prepare(*key)
        return self._prepared[key]

    def _prepare(
        self,
        seed: int,
        distance: str,
        screens: bool,
        min_correlation: float,
        min_snr: float,
        denoise: bool,
        clean: bool,
        pool: int | None,
        shaded: bool,
    ) -> tuple[Pipeline, Training]:
        backend = backend_for(self.device)
        if pool is None:
            # A mapping has one size. With the median, one unusual cube does not decide it.
            pool = median_low(pool_size_of(prepared(cube, clean)) for cube in self.cubes)
        cubes = [prepared(cube, clean, pool) for cube in self.cubes]
        bands = Bands.shared_by(cubes)
        notes = list(dict.fromkeys(note for cube in cubes for note in survey(cube).notes))
        sources = [Spectra.of(cube, bands) for cube in cubes]
        is_usual = len(cubes) == 1 and self.size == SAMPLE_SIZE
        sample = sample_of(cubes[0], seed) if is_usual else SceneSample.of(sources, seed, self.size)
        if screens:
            keep = screen(sample.spectra, sample.noise.deviation, min_correlation, min_snr)
            if not keep.all():
                notes.append(f"Bands left out as noisy: {band_ranges(bands.used[~keep])}.")
                bands, is_usual = bands.narrowed(keep), False
                sources = [Spectra.of(cube, bands) for cube in cubes]
                sample = SceneSample.of(sources, seed, self.size)
        mending = sources[0].decoder.mending if len(cubes) == 1 else None
        flags = survey(cubes[0]).flags if len(cubes) == 1 else ()
        denoising = None
        if denoise:
            thresholds = THRESHOLD * sample.noise.deviation
            denoising = np.stack([thresholds, np.median(sample.spectra, axis=0)])
            sources, is_usual = [denoised(spectra, *denoising) for spectra in sources], False
            sample = replace(SceneSample.of(sources, seed, self.size), positions=bands.positions)
        if is_usual:
            scene = statistics_of(cubes[0], distance, seed, shaded)
        else:
            scene = SceneStatistics.of(sample, distance, shaded, label_of_all(cubes))
        space, outliers = scene.space, sample.outliers
        axis = bands.other_axis
        training = Training(
            scene.points,
            seed,
            backend,
            space,
            bands.count,
            space.positions(bands.used.astype(float)),
            None if bands.wavelengths is None else space.positions(bands.wavelengths[bands.used]),
            lambda: scene.differences,
            partial(_windows, sources, scene),
            scene_noise=lambda: scene.noise,
            overlap=sample.overlap,
            find_background=lambda: sample.is_background,
            outliers=space(outliers) if len(outliers) else None,
            other_axis=axis and replace(axis, values=space.positions(axis.values[bands.used])),
        )
        options = {"clean": clean, "pool": pool_size_of(cubes[0])}
        base = Pipeline("", options, bands, space, (), denoising, tuple(notes), {}, mending, flags)
        return base, training


def _windows(
    sources: list[Spectra], scene: SceneStatistics, chosen: Array, reach: int
) -> tuple[Array, Array]:
    """The points around the chosen ones in their images, and which of them are valid."""
    size = (2 * reach + 1) ** 2
    points = np.zeros((len(chosen), size, len(scene.space.center)), np.float32)
    valid = np.zeros((len(chosen), size), bool)
    index = scene.sample.order[chosen]
    for source, sample in zip(sources, scene.sample.ordinary, strict=True):
        mine = (index >= 0) & (index < len(sample))
        if mine.any():
            rows, cols = sample.rows[index[mine]], sample.cols[index[mine]]
            points[mine], valid[mine] = read_windows(source, scene.space, rows, cols, reach)
        index = index - len(sample)
    return points, valid
