"""The pixels on which pictures of a cube are judged."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import Cube, label_of
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.declaration import SEED
from napari_hsviz.prepare.distances import Space, check_distance, fit_space
from napari_hsviz.prepare.spectra import Sample, Spectra
from napari_hsviz.prepare.survey import cleaned
from napari_hsviz.quality import scores
from napari_hsviz.quality.geodesic import GEODESIC, Paths
from napari_hsviz.rendering import Rendering, colors_of, origin_of
from napari_hsviz.rendering.sources import Pixels

PAIR_PIXELS = 3000
_SAMPLE_SIZE = 8192
_OWN_SEEDS = 1 << 32  # beyond any user's seed, so a fit is not judged on its own sample


@dataclass(frozen=True, eq=False)
class ScoringSample:
    """A seeded sample of ordinary, valid pixels, as float32 points in the distance's space."""

    spectra: Spectra
    space: Space
    pixels: Pixels
    points: Array = field(repr=False)
    seed: int
    sample: Sample = field(repr=False)  # with the outliers
    geodesic: bool = False  # distances are measured along the points, not straight

    @classmethod
    def of(cls, cube: Cube, distance: str, seed: int = 0, shaded: bool = False) -> ScoringSample:
        if isinstance(distance, str) and distance == GEODESIC:
            return replace(cls.of(cube, "euclidean", seed), geodesic=True)
        check_distance(distance)
        seed = SEED.checked(seed) + _OWN_SEEDS
        spectra = Spectra.of(cube)
        whole = spectra.sample(seed, _SAMPLE_SIZE, PAIR_PIXELS)
        far = spectra.outlying(whole.spectra)
        sample = whole[~far] if far.any() else whole
        differences, grid = sample.differences, spectra.bands.positions
        with single_threaded_blas():
            space, points = fit_space(
                sample.spectra, distance, differences, label_of(cube), grid, shaded
            )
        return cls(spectra, space, Pixels.of(sample, cube), points.astype(np.float32), seed, whole)

    @classmethod
    def for_picture(
        cls, cube: Cube, picture: Rendering, distance: str | None = None
    ) -> ScoringSample:
        """As the picture was made: with the survey's decisions or not, and by its distance."""
        distance = distance or origin_of(picture).distance
        shaded = origin_of(picture).shaded_by == distance
        return cls.of(cleaned(cube, origin_of(picture).is_cleaned), distance, shaded=shaded)

    def suited_to(self, picture: Rendering) -> ScoringSample:
        """A picture that takes shape and brightness apart is judged by that distance."""
        if (
            self.geodesic
            or origin_of(picture).shaded_by != self.space.distance
            or self.space.light is not None
        ):
            return self
        return ScoringSample.of(
            self.spectra.cube, self.space.distance, self.seed - _OWN_SEEDS, True
        )

    @cached_property
    def neighbors(self) -> Array:
        return scores.nearest_neighbors(self.points[:PAIR_PIXELS])

    @cached_property
    def paths(self) -> Paths:
        return Paths.through(self.points[:PAIR_PIXELS])

    def shown_in(self, picture: Rendering) -> tuple[ScoringSample, Array]:
        """The part of the sample that the picture does not leave transparent, and its RGB."""
        rgba = colors_of(picture).at(self.pixels)
        shown = rgba[:, 3] > 0
        if shown.all():
            return self, rgba[:, :3]
        if shown.sum() < 2:
            raise InputError("the picture is transparent on nearly all of the cube's valid pixels")
        return replace(self, pixels=self.pixels[shown], points=self.points[shown]), rgba[shown, :3]

    def sample_in(self, picture: Rendering) -> tuple[Sample, Array]:
        """Like `shown_in`, but as spectra, and with the outliers."""
        rgba = colors_of(picture).at(Pixels.of(self.sample, self.spectra.cube))
        shown = rgba[:, 3] > 0
        return self.sample if shown.all() else self.sample[shown], rgba[shown, :3]

    def point_at(self, pixel: object, picture: Rendering) -> tuple[Array, Array]:
        """The point and the RGB of a (row, col) that the user picked, which must be valid."""
        spectrum, rgb = self.spectrum_at(pixel, picture)
        return self.space(spectrum[None])[0].astype(np.float32), rgb

    def spectrum_at(self, pixel: object, picture: Rendering) -> tuple[Array, Array]:
        position = np.asarray(pixel)
        if position.shape != (2,) or position.dtype.kind not in "iu":
            raise InputError(f"pixel must be (row, col), two whole numbers, not {pixel!r:.60}")
        name = tuple(position.tolist())
        if (position < 0).any() or (position >= picture.shape).any():
            raise InputError(f"pixel {name} is outside the picture, whose shape is {picture.shape}")
        picked = Pixels(position[:1].astype(int), position[1:].astype(int))
        valid, spectra = picked.spectra(self.spectra)
        rgba = colors_of(picture).at(picked)[0]
        if not (valid[0] and rgba[3]):
            raise InputError(f"pixel {name} is invalid: it is fill, NaN or masked")
        return spectra[0], rgba[:3]
