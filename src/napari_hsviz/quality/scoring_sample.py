"""The pixels on which pictures of a cube are judged."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, label_of
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.declaration import SEED
from napari_hsviz.prepare.distances import Space, check_distance
from napari_hsviz.prepare.spectra import Sample, Spectra
from napari_hsviz.prepare.statistics import SceneSample, SceneStatistics, space_of, statistics_of
from napari_hsviz.quality import scores
from napari_hsviz.quality.geodesic import GEODESIC, Paths
from napari_hsviz.rendering import Rendering, colors_of, origin_of
from napari_hsviz.rendering.sources import Pixels

PAIR_PIXELS = 3000  # all their pairs give a correlation to a few thousandths
_SAMPLE_SIZE = 8192  # for the entropy, so that each of 256 levels gets enough pixels
_OWN_SEEDS = 1 << 32  # beyond any user's seed, so a fit is not judged on its own sample


@dataclass(frozen=True, eq=False)
class ScoringSample:
    """A seeded sample of ordinary, valid pixels, as float32 points in the distance's space."""

    spectra: Spectra
    space: Space
    pixels: Pixels
    points: Array = field(repr=False)
    seed: int  # as the user gave it
    geodesic: bool = False  # distances are measured along the points, not straight

    @classmethod
    def of(cls, cube: Cube, distance: str, seed: int = 0, shaded: bool = False) -> ScoringSample:
        if isinstance(distance, str) and distance == GEODESIC:
            return replace(cls.of(cube, "euclidean", seed), geodesic=True)
        check_distance(distance)
        seed, spectra = SEED.checked(seed), Spectra.of(cube)
        sample = SceneSample.of([spectra], seed + _OWN_SEEDS, _SAMPLE_SIZE, PAIR_PIXELS)
        space, points = space_of(sample, distance, shaded, label_of(cube))
        pixels = Pixels.of(sample.ordinary[0], cube)
        return cls(
            spectra,
            space,
            pixels,
            points.astype(np.float32),
            seed,
        )

    @classmethod
    def for_picture(
        cls, cube: Cube, picture: Rendering, distance: str | None = None
    ) -> ScoringSample:
        """A sample that is cleaned as the picture was, by default under the picture's distance."""
        distance = distance or origin_of(picture).distance
        shaded = origin_of(picture).shaded_by == distance
        return cls.of(origin_of(picture).prepared(cube), distance, shaded=shaded)

    def suited_to(self, picture: Rendering) -> ScoringSample:
        """A picture that takes shape and brightness apart is judged by that distance."""
        if (
            self.geodesic
            or origin_of(picture).shaded_by != self.space.distance
            or self.space.light is not None
        ):
            return self
        return ScoringSample.of(self.spectra.cube, self.space.distance, self.seed, True)

    @property
    def scene(self) -> SceneStatistics:
        """The cube's statistics under the same distance. Their sample is not this one."""
        is_shaded = self.space.light is not None
        return statistics_of(self.spectra.cube, self.space.distance, self.seed, is_shaded)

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

    def scene_sample_in(self, picture: Rendering) -> tuple[Sample, Array, Array]:
        """The pixels of the scene's sample that the picture shows: their RGB, and the outliers."""
        scene = self.scene.sample
        sample, is_outlier = scene.drawn[0], scene.is_outlier[0]
        rgba = colors_of(picture).at(Pixels.of(sample, self.spectra.cube))
        shown = rgba[:, 3] > 0
        return sample if shown.all() else sample[shown], rgba[shown, :3], is_outlier[shown]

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
