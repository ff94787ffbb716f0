"""Mignotte's two criteria, accuracy and contrast, in one energy.

With r a spectral distance and d the embedded one, the energy is the mean of (d − r)² − 2 w d over
pairs. Up to a constant that is the stress of the distances r + w, which is how it is minimized.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend, Rule
from napari_hsviz.compute.algebra import distances
from napari_hsviz.mapping.declaration import Fit, Option
from napari_hsviz.mapping.embeddings import embedding_method
from napari_hsviz.mapping.steps import Step, reduction
from napari_hsviz.methods.stochastic.embeddings import turns
from napari_hsviz.methods.stochastic.replay import DistanceReplay
from napari_hsviz.prepare.training import Training, snapped

_COORDINATES = 32
_ANCHORS = 600
_MAJORIZATIONS = 60
_SEARCH_RATE = 0.05


@dataclass(frozen=True, eq=False)
class WidenedDistances(Step):
    """The squares of the distances to the anchors, each made longer by `extra`."""

    kind = "widened-distances"
    shapes: ClassVar = {"anchors": "out in"}
    anchors: Array
    extra: float

    def __call__(self, points: Array, backend: Backend) -> Array:
        squared: Array = np.square(distances(points, self.anchors) + np.float32(self.extra))
        return squared


def _place(training: Training, weight: float) -> Fit:
    first, points = reduction(training, _COORDINATES)
    anchors = snapped(points[turns(len(points), _ANCHORS, training.rng())])
    wanted = distances(anchors, anchors) + weight
    placed = anchors[:, : training.dimensions]
    for _ in range(_MAJORIZATIONS):  # the global, deterministic part
        progress.report("Placing the anchors")
        gaps = distances(placed, placed)
        ratios = np.divide(wanted, gaps, out=np.zeros_like(gaps), where=gaps > 1e-6)
        placed = (ratios.sum(axis=1)[:, None] * placed - ratios @ placed) / _ANCHORS
    # The local, stochastic part: each pixel descends the same energy, one anchor at a time.
    squared = np.square(wanted)
    means = squared.mean(axis=0)
    matrix = np.linalg.lstsq(squared - means, placed, rcond=1e-3)[0]
    rates = np.linspace(_SEARCH_RATE, 0, _ANCHORS)
    search = DistanceReplay(
        placed, rates, np.full(_ANCHORS, 1e30), int(Rule.CCA), matrix, -means @ matrix
    )
    return Fit((first, WidenedDistances(anchors, weight), search))


BCOCDM = embedding_method(
    "bcocdm",
    "manifold",
    "Weighs faithful distances against contrast. Our reading of the paper's abstract.",
    "Mignotte (2012), A Bicriteria-Optimization-Approach-Based Dimensionality-Reduction Model for "
    "the Color Display of Hyperspectral Images",
    _place,
    (Option("weight", 0.1, "How much contrast counts; 0 asks for accuracy alone.", "float", 0, 2),),
)
