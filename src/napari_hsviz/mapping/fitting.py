"""From cubes to a pipeline: choose bands, draw one sample from all, and fit a method on it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.cube import Cube, label_of, memo_of, storage_of
from napari_hsviz.mapping.declaration import Method, algorithm_of, settings_of
from napari_hsviz.mapping.pipeline import Pipeline
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.denoising import THRESHOLD, denoised
from napari_hsviz.prepare.distances import Space, fit_space, pulled_in
from napari_hsviz.prepare.sampling import SAMPLE_SIZE
from napari_hsviz.prepare.screening import band_noise, screen
from napari_hsviz.prepare.spectra import Sample, Spectra
from napari_hsviz.prepare.survey import band_ranges, cleaned, survey
from napari_hsviz.prepare.training import Training
from napari_hsviz.prepare.windows import read_windows

_PREPARATION = ("seed", "distance", "screen", "min_correlation", "min_snr", "denoise", "clean")
_FEWEST_PER_CUBE = 200
_NEIGHBORS = 5120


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
            options=settings | fit.chosen,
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
        shaded: bool,
    ) -> tuple[Pipeline, Training]:
        backend = backend_for(self.device)
        cubes = [cleaned(cube, clean) for cube in self.cubes]
        bands = Bands.shared_by(cubes)
        notes = list(dict.fromkeys(note for cube in cubes for note in survey(cube).notes))
        pool = _Pool([Spectra.of(cube, bands) for cube in cubes], seed, self.size)
        if screens:
            keep = screen(pool.spectra, pool.differences(2048), min_correlation, min_snr)
            if not keep.all():
                notes.append(f"Bands left out as noisy: {band_ranges(bands.used[~keep])}.")
                bands = bands.narrowed(keep)
                pool = _Pool([Spectra.of(cube, bands) for cube in cubes], seed, self.size)
        mending = pool.sources[0].decoder.mending if len(cubes) == 1 else None
        flags = survey(cubes[0]).flags if len(cubes) == 1 else ()
        denoising = None
        if denoise:
            noise = band_noise(pool.spectra, pool.differences())
            denoising = np.stack([THRESHOLD * noise, np.median(pool.spectra, axis=0)])
            pool = _Pool(
                [denoised(spectra, *denoising) for spectra in pool.sources], seed, self.size
            )
        label = " with ".join(label_of(cube) for cube in self.cubes[:3])
        if storage_of(self.cubes[0]).mask is not None:
            label = f"the chosen part of {label}"
        space, points = fit_space(
            pool.spectra, distance, pool.differences, label, bands.positions, shaded
        )
        axis = bands.other_axis
        training = Training(
            pulled_in(points),
            seed,
            backend,
            space,
            bands.count,
            space.positions(bands.used.astype(float)),
            None if bands.wavelengths is None else space.positions(bands.wavelengths[bands.used]),
            partial(pool.differences, _NEIGHBORS, space),
            partial(pool.windows, space=space),
            outliers=space(pool.outliers) if len(pool.outliers) else None,
            other_axis=axis and replace(axis, values=space.positions(axis.values[bands.used])),
        )
        base = Pipeline("", {}, bands, space, (), denoising, tuple(notes), {}, mending, flags)
        return base, training


@dataclass(frozen=True, eq=False)
class _Pool:
    """An equal share of pixels from each cube, mixed so that any first few represent them all."""

    sources: list[Spectra]
    seed: int
    size: int

    @cached_property
    def _parted(self) -> list[tuple[Sample, Array]]:
        """Each cube's ordinary pixels, and the spectra of its outliers."""
        size, parted = max(_FEWEST_PER_CUBE, self.size // len(self.sources)), []
        for source in self.sources:
            sample = source.sample(self.seed, size)
            far = source.outlying(sample.spectra)
            parted.append((sample[~far] if far.any() else sample, sample.spectra[far]))
            if len(self.sources) > 1:  # or a long campaign would hold on to a full sample per cube
                memo_of(source.cube).pop("draw", None)
        return parted

    @property
    def _samples(self) -> list[Sample]:
        return [sample for sample, _ in self._parted]

    @property
    def outliers(self) -> Array:
        return np.concatenate([spectra for _, spectra in self._parted])

    @cached_property
    def _order(self) -> Array:
        progress_through = [np.arange(len(sample)) / len(sample) for sample in self._samples]
        return np.argsort(np.concatenate(progress_through), kind="stable")

    @cached_property
    def spectra(self) -> Array:
        if len(self._samples) == 1:
            return self._samples[0].spectra
        mixed: Array = np.concatenate([sample.spectra for sample in self._samples])[self._order]
        return mixed

    def differences(self, most: int | None = None, space: Space | None = None) -> Array:
        """See `Sample.differences`."""
        if len(self._samples) == 1:
            return self._samples[0].differences(most, space)
        parts = [sample.differences(None, space) for sample in self._samples]
        mixed: Array = np.concatenate(parts)[self._order[:most]]
        return mixed

    def windows(self, chosen: Array, reach: int, space: Space) -> tuple[Array, Array]:
        """The points around the chosen ones in their images, and which of them are valid."""
        size = (2 * reach + 1) ** 2
        points = np.zeros((len(chosen), size, len(space.center)), np.float32)
        valid = np.zeros((len(chosen), size), bool)
        index = self._order[chosen]
        for source, sample in zip(self.sources, self._samples, strict=True):
            mine = (index >= 0) & (index < len(sample))
            if mine.any():
                rows, cols = sample.rows[index[mine]], sample.cols[index[mine]]
                points[mine], valid[mine] = read_windows(source, space, rows, cols, reach)
            index = index - len(sample)
        return points, valid
