"""The scene statistics: one sample of a cube, with its noise, outliers and principal components.

The picture, the legend, the marks and the searches all start from `statistics_of`, so they agree
on what is noise and what is an outlier, and the sample is read once. Nothing here refers back to
the cube, so the memory is freed together with the cube. Callers must not change the arrays.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.cube import Cube, findings_of, is_cleaned, label_of, pool_size_of, storage_of
from napari_hsviz.memo import Memo
from napari_hsviz.prepare.background import Background, find_background
from napari_hsviz.prepare.distances import Space, check_distance, fit_space, pulled_in
from napari_hsviz.prepare.noise import Noise, fit_noise
from napari_hsviz.prepare.sampling import LEAST_VALID, SAMPLE_SIZE
from napari_hsviz.prepare.spectra import Sample, Spectra
from napari_hsviz.prepare.training import principal_of

_FEWEST_PER_CUBE = 200  # pixels, so that each cube of a large batch still counts
_NOISE_PIXELS = 5120  # each is compared with a neighbor
_CENTER_PIXELS = 128  # enough for a median that outliers cannot move


@dataclass(frozen=True, eq=False)
class SceneSample:
    """An equal number of pixels from each cube, mixed so that any first few represent them all."""

    drawn: tuple[Sample, ...]  # for each cube, with its outliers
    is_outlier: tuple[Array, ...]  # for each of those pixels
    ordinary: tuple[Sample, ...]  # for each cube, without its outliers
    order: Array  # in which the ordinary pixels of all cubes are mixed
    spectra: Array  # of the ordinary pixels, in that order
    positions: Array  # of the bands, on the spectral axis
    overlap: float  # for `fit_noise`
    _memo: Memo = field(default_factory=Memo)

    @classmethod
    def of(
        cls,
        sources: Sequence[Spectra],
        seed: int,
        size: int = SAMPLE_SIZE,
        least: int = LEAST_VALID,
    ) -> SceneSample:
        """A new sample. `sample_of` gives the one that a cube remembers."""
        size, drawn, is_outlier = max(_FEWEST_PER_CUBE, size // len(sources)), [], []
        for source in sources:
            drawn.append(source.sample(seed, size, least))
            is_outlier.append(source.outlying(drawn[-1].spectra))
            if len(sources) > 1:  # or a batch would keep a full sample for each of its cubes
                findings_of(source.cube).forget_samples()
        ordinary = [
            sample[~far] if far.any() else sample
            for sample, far in zip(drawn, is_outlier, strict=True)
        ]
        ranks = np.concatenate([np.arange(len(sample)) / len(sample) for sample in ordinary])
        order, spectra = np.argsort(ranks, kind="stable"), ordinary[0].spectra
        if len(sources) > 1:
            spectra = np.concatenate([sample.spectra for sample in ordinary])[order]
        positions = sources[0].bands.positions
        return cls(
            tuple(drawn),
            tuple(is_outlier),
            tuple(ordinary),
            order,
            spectra,
            positions,
            _overlap(sources),
        )

    @property
    def outliers(self) -> Array:
        """The spectra that the survey sets aside."""
        pairs = zip(self.drawn, self.is_outlier, strict=True)
        return np.concatenate([sample.spectra[far] for sample, far in pairs])

    def differences(self, most: int | None = None, space: Space | None = None) -> Array:
        """`Sample.differences` of the ordinary pixels, as a new array."""
        if len(self.ordinary) == 1:
            return self.ordinary[0].differences(most, space)
        parts = [sample.differences(None, space) for sample in self.ordinary]
        mixed: Array = np.concatenate(parts)[self.order[:most]]
        return mixed

    @property
    def noise(self) -> Noise:
        """The noise of the calibrated spectra. Its `deviation` is in the cube's unit."""

        def estimate() -> Noise:
            spectra = self.spectra[:_NOISE_PIXELS]
            centered = spectra - np.median(spectra[:_CENTER_PIXELS], axis=0)
            return _noise(
                pulled_in(centered), pulled_in(self.differences(_NOISE_PIXELS)), self.overlap
            )

        return self._memo.get("noise", estimate)

    @property
    def background(self) -> Background | None:
        """The scene's empty background, if it has one. Dark water or shadow is not empty."""

        def find() -> Background | None:
            with single_threaded_blas():
                return find_background(
                    self.spectra[:_NOISE_PIXELS], self.differences(_NOISE_PIXELS)
                )

        return self._memo.get("background", find)

    @property
    def is_background(self) -> Array | None:
        """One bool for each of `spectra`, or None if the scene has no empty background."""
        return None if self.background is None else self.background.contains(self.spectra)


@dataclass(frozen=True, eq=False)
class SceneStatistics:
    """A sample under one distance."""

    sample: SceneSample
    space: Space
    points: Array  # of the ordinary pixels; the few that still lie very far out are pulled in
    _memo: Memo = field(default_factory=Memo)

    @classmethod
    def of(cls, sample: SceneSample, distance: str, shaded: bool, label: str) -> SceneStatistics:
        """New statistics. `label` is what an error message calls the cubes."""
        space, points = space_of(sample, distance, shaded, label)
        return cls(sample, space, pulled_in(points))

    @property
    def differences(self) -> Array:
        """From the first points to those of the pixels beside them; zero where there is none."""
        return self._memo.get(
            "differences", lambda: pulled_in(self.sample.differences(_NOISE_PIXELS, self.space))
        )

    @property
    def noise(self) -> Noise:
        """The noise of the points."""

        def estimate() -> Noise:
            if self.space.is_plain:
                noise, spread = self.sample.noise, self.space.spread
                return replace(noise, deviation=noise.deviation / spread, step=noise.step / spread)
            return _noise(self.points[:_NOISE_PIXELS], self.differences, self.sample.overlap)

        return self._memo.get("noise", estimate)

    @property
    def principal(self) -> tuple[Array, Array]:
        """Variances and axes of the points' principal components."""

        def decompose() -> tuple[Array, Array]:
            with single_threaded_blas():
                return principal_of(self.points, backend_for("cpu"))

        return self._memo.get("principal", decompose)


def sample_of(cube: Cube, seed: int = 0) -> SceneSample:
    """The cube's own sample of its usable bands. It is drawn once."""
    return findings_of(cube).samples.get(
        (is_cleaned(cube), seed), lambda: SceneSample.of([Spectra.of(cube)], seed)
    )


def statistics_of(
    cube: Cube, distance: str = "euclidean", seed: int = 0, shaded: bool = False
) -> SceneStatistics:
    """The cube's own statistics. They are computed once, whichever thread asks first."""
    check_distance(distance)
    return findings_of(cube).statistics.get(
        (is_cleaned(cube), distance, seed, shaded),
        lambda: SceneStatistics.of(sample_of(cube, seed), distance, shaded, label_of_all([cube])),
    )


def space_of(sample: SceneSample, distance: str, shaded: bool, label: str) -> tuple[Space, Array]:
    """The space of a distance, and the sample's ordinary pixels as points in it."""
    fit = partial(fit_space, sample.spectra, distance, label, sample.positions)
    with single_threaded_blas():
        noise = sample.noise if distance == "noise" else None
        return fit(noise, sample.differences() if shaded else None)


def label_of_all(cubes: Sequence[Cube]) -> str:
    """What an error message calls the pixels of these cubes."""
    label = " with ".join(label_of(cube) for cube in cubes[:3])
    return label if storage_of(cubes[0]).mask is None else f"the chosen part of {label}"


def _overlap(sources: Sequence[Spectra]) -> float:
    """The share of the image that a pixel is pooled from, beyond itself; 0 without pooling."""
    size, pixels = pool_size_of(sources[0].cube), 0
    for source in sources:
        mask = storage_of(source.cube).mask
        pixels += math.prod(source.cube.shape[1:]) if mask is None else int(mask.sum())
    return (size**2 - 1) / pixels


def _noise(points: Array, differences: Array, overlap: float) -> Noise:
    with single_threaded_blas():
        return fit_noise(points, differences, overlap)
