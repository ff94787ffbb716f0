"""Steps: the few arrays that a fit leaves behind. Here is their base, and those that methods share.

A step's `kind` and fields are part of the mapping file format, and never change meaning.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.prepare.training import Training

STEP_KINDS: dict[str, type[Step]] = {}
_FAR_SLOPE = 0.35


@dataclass(frozen=True, eq=False)
class Step:
    """Turns rows of coordinates into other rows. The last step of a mapping gives sRGB, 0 to 1."""

    kind: ClassVar[str]
    # The axes of each array field, by name or size. "in" and "out" are coordinates per point.
    shapes: ClassVar[dict[str, str]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            STEP_KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        for name in self.shapes:
            object.__setattr__(self, name, np.array(getattr(self, name), np.float32, order="C"))

    def __call__(self, points: Array, backend: Backend) -> Array:
        raise NotImplementedError

    def outputs(self, inputs: int) -> int:
        """How many coordinates come out. Raises ValueError unless all arrays fit together.

        Kernels trust these sizes, so steps from a file must pass.
        """
        sizes = {"in": inputs}
        for name, axes in self.shapes.items():
            for axis, size in zip(axes.split(), getattr(self, name).shape, strict=True):
                if not 0 < size == (int(axis) if axis.isdigit() else sizes.setdefault(axis, size)):
                    raise ValueError(f"the {name} of its {self.kind} step has the wrong size")
        return self._outputs(sizes)

    def _outputs(self, sizes: dict[str, int]) -> int:
        return sizes.get("out", 3)

    def _require(self, condition: Any) -> None:
        if not condition:
            raise ValueError(f"its {self.kind} step is inconsistent")


@dataclass(frozen=True, eq=False)
class SpatialStep(Step):
    """A first step that also moves some pixels, judging by their neighbors in the image."""

    reach: int

    def moves(self, placed: Array) -> Array:
        """Which pixels `revised` would move, given what the step alone made of them."""
        raise NotImplementedError

    def revised(self, windows: Array, valid: Array, backend: Backend) -> Array:
        """New coordinates of the middle pixels of (pixels, window, in) points."""
        raise NotImplementedError


def run(steps: tuple[Step, ...], points: Array, backend: Backend) -> Array:
    """Points through all the steps."""
    points = points.astype(np.float32, copy=False)
    for step in steps:
        points = step(points, backend)
    return points


@dataclass(frozen=True, eq=False)
class Affine(Step):
    """``points @ matrix + shift``."""

    kind = "affine"
    shapes: ClassVar = {"matrix": "in out", "shift": "out"}
    matrix: Array
    shift: Array

    def __call__(self, points: Array, backend: Backend) -> Array:
        moved: Array = backend.project(points, self.matrix) + self.shift
        return moved

    @classmethod
    def linear(cls, matrix: Array) -> Affine:
        return cls(matrix, np.zeros(matrix.shape[1]))


@dataclass(frozen=True, eq=False)
class Compress(Step):
    """Beyond `radius`, distance from the origin grows only as its logarithm."""

    kind = "compress"
    radius: float

    def __call__(self, points: Array, backend: Backend) -> Array:
        return self.scaled(points, row_lengths(points))

    def scaled(self, values: Array, lengths: Array) -> Array:
        """Any linear function of points that have these lengths, as it is after this step."""
        beyond = np.maximum(lengths / self.radius, 1)
        compressed: Array = values * ((1 + _FAR_SLOPE * np.log(beyond)) / beyond)[:, None]
        return compressed

    def _outputs(self, sizes: dict[str, int]) -> int:
        self._require(self.radius > 0)
        return sizes["in"]


@dataclass(frozen=True, eq=False)
class Reduce(Step):
    """Leading principal components, and last the length of what they leave out.

    That length keeps a rare material apart even when no component points its way.
    """

    kind = "reduce"
    shapes: ClassVar = {"basis": "in kept"}
    basis: Array

    def __call__(self, points: Array, backend: Backend) -> Array:
        return with_remainder(backend.project(points, self.basis), np.square(row_lengths(points)))

    def _outputs(self, sizes: dict[str, int]) -> int:
        return sizes["kept"] + 1


def with_remainder(kept: Array, whole: Array) -> Array:
    """`whole` is the squared length of each point."""
    reduced = np.empty((len(kept), kept.shape[1] + 1), kept.dtype, order="F")
    reduced[:, :-1] = kept
    # The floor is above float32's rounding of this difference, which the root would magnify.
    floor = 1e-4 * whole
    reduced[:, -1] = np.sqrt(np.maximum(whole - np.square(row_lengths(kept)), floor))
    return reduced


def reduction(training: Training, most: int, share: float = 0.999) -> tuple[Step, Array]:
    """A step to at most `most` coordinates that keeps distances, and the sample's float64 ones."""
    variances, axes = training.principal
    if np.count_nonzero(variances) <= most and len(training.points) > 4 * len(axes):
        if len(axes) <= most:
            return Affine.linear(axes), training.points @ axes
        share = 1.0
    basis = axes[:, : training.components_for(share, most - 1)]
    points = training.points
    return Reduce(basis), with_remainder(points @ basis, np.square(row_lengths(points)))


def nearness(gaps: Array) -> Array:
    """Weights of the nearest anchors but the last. They fade to 0 there, so nothing jumps."""
    inverse = 1 / (gaps + 1e-3)
    weights = inverse[:, :-1] - inverse[:, -1:] + 1e-6
    normalized: Array = weights / weights.sum(axis=1, keepdims=True)
    return normalized


@dataclass(frozen=True, eq=False)
class NeighborAverage(Step):
    """The weighted mean of the values of the `count` nearest anchors."""

    kind = "neighbor-average"
    shapes: ClassVar = {"anchors": "anchors in", "values": "anchors out"}
    anchors: Array
    values: Array
    count: int

    def __call__(self, points: Array, backend: Backend) -> Array:
        indices, gaps = backend.nearest(points, self.anchors, self.count + 1)
        return weighted_rows(self.values, indices[:, :-1], nearness(gaps))

    def _outputs(self, sizes: dict[str, int]) -> int:
        self._require(0 < self.count < sizes["anchors"])
        return sizes["out"]


def weighted_rows(table: Array, indices: Array, weights: Array) -> Array:
    """For each row of `indices`, the weighted sum of those rows of the table."""
    total: Array = (weights[..., None, :] @ table.take(indices, axis=0))[:, 0]
    return total
