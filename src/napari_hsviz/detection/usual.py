"""What the scene's sample says about a candidate: how common it is, and how noisy its material."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.detection.candidates import ALIKE
from napari_hsviz.detection.features import Features
from napari_hsviz.interpret.background import MEDIAN_STEP
from napari_hsviz.prepare.statistics import SceneStatistics

_PIXELS = 4096
_SIMILAR = 128  # of those; enough to estimate the noise within about a tenth


@dataclass(frozen=True, eq=False)
class Usual:
    """All arrays but `components` are in the coordinates of `Features`."""

    sample: Array  # with its outliers
    components: Array  # of ordinary pixels, before whitening
    steps: Array  # from each of those to the pixel beside it
    unwhitening: Array

    @classmethod
    def of(cls, scene: SceneStatistics, features: Features) -> Usual:
        differences = scene.differences[:_PIXELS].astype(np.float32)
        points = scene.points[: len(differences)].astype(np.float32)
        with single_threaded_blas():
            drawn = features.points(scene.sample.drawn[0].spectra[:_PIXELS].copy())
            own, beside = features.coordinates(points), features.coordinates(points + differences)
            unwhitening = np.linalg.inv(features.whitening)
            components = own[:, : features.components] @ unwhitening
            return cls(features.coordinates(drawn), components, beside - own, unwhitening)

    def share_like(self, coordinates: Array) -> float:
        """The share of pixels that differ from the scene in this way, and at least half as much."""
        distance = np.linalg.norm(coordinates)
        along = self.sample @ (coordinates / distance)
        return float(np.mean((along > ALIKE * row_lengths(self.sample)) & (along > distance / 2)))

    def noise_along(self, coordinates: Array) -> float:
        """The standard deviation, in this pixel's direction, of the noise of similar pixels.

        Shot noise lies in the bands where a material is bright, so in a few directions it is much
        larger than its mean over all of them.
        """
        own = coordinates[: len(self.unwhitening)] @ self.unwhitening
        similar = np.argsort(row_lengths(self.components - own), kind="stable")[:_SIMILAR]
        steps = self.steps[similar] @ (coordinates / np.linalg.norm(coordinates))
        return float(np.median(np.abs(steps)) / MEDIAN_STEP)
