"""What every device can do. Arrays come from and return to the host, one point per row."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple, Protocol

from napari_hsviz.arrays import Array

DEVICES = ("auto", "cpu", "cuda")
STORED_TYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64")
RING_STEPS = 8  # see `Backend.against_rings`


class Rule(IntEnum):
    """Which points a pivot moves, with r the true distance and d the embedded one."""

    FSPE = 0  # d within the radius, or d < r
    SPE = 1  # r within the radius, or d < r
    CCA = 2  # d within the radius
    SOFT_CCA = 3  # the same, fading out over the radius's last twentieth


class Recording(NamedTuple):
    """The recorded cycles of a stochastic embedding, as float32 with one row per cycle."""

    positions: Array  # where the pivot stood at its turn
    rates: Array
    radii: Array
    rule: Rule


class Layers(NamedTuple):
    """The weights of ``sigmoid(x @ direct + tanh(x @ inner + bias) @ outer + shift)``."""

    direct: Array
    inner: Array
    bias: Array
    outer: Array
    shift: Array


class Projection(NamedTuple):
    """From stored values to ``x = (stored[bands] - center) * gain``, and on to ``x @ matrix``."""

    bands: Array
    center: Array
    gain: Array
    matrix: Array


class Backend(Protocol):
    """The kernels. All are safe to call from several threads, and work in float32."""

    name: str
    tile: int  # how many points a call should get

    def project(self, points: Array, matrix: Array) -> Array:
        """``points @ matrix``."""

    def project_stored(self, stored: Array, projection: Projection) -> Array:
        """From (rows, cols, bands) of `STORED_TYPES` to a row per pixel: products, then Σ x²."""

    def gram(self, points: Array) -> Array:
        """``points.T @ points``, in float64."""

    def replay(self, points: Array, start: Array, pivots: Array, recording: Recording) -> Array:
        """Move `start` through the recording; cycle t uses the distance to ``pivots[t]``."""

    def nearest(self, points: Array, anchors: Array, count: int) -> tuple[Array, Array]:
        """Indices (int32) and distances of the `count` nearest anchors, nearest first."""

    def network(self, points: Array, layers: Layers) -> Array:
        """The outputs of the `perceptual` network."""

    def nonnegative(self, products: Array, gram: Array) -> Array:
        """Non-negative least squares: each point's weights for some vectors of length 1.

        `products` is ``points @ vectors.T`` and `gram` is ``vectors @ vectors.T``. Similar vectors
        make the problem ill-conditioned, so this alone is solved in float64.
        """

    def strongest_feature(self, spectra: Array, positions: Array, absorption: bool) -> Array:
        """Three numbers for each spectrum: a feature's size, its position, and its amplitude.

        `positions` ascend, and are at least three. A peak's size is its height above the line
        between the ends. An absorption's is 1 less the spectrum over its upper hull, with negative
        values taken as 0. The amplitude is the distance to that line or hull, in the spectra's
        unit. The position is refined by a parabola, and is NaN if there is no feature.
        """

    def against_rings(
        self, table: Array, first: int, centers: Array, rings: Array, weights: Array
    ) -> Array:
        """For each center, two squared distances: to its ring's nearest point, and the noise.

        Points are the rows of `table`, from the column `first` on. `centers` and `rings` (centers,
        length) are indices of rows; a ring is closed, and has -1 where a point is missing. The
        noise is the median step to the `RING_STEPS` points that are most like the center, from
        the point before each. Likeness is judged on the leading coordinates times `weights`.
        Without a point, or without a step, the result is infinite.
        """

    def distance_sums(
        self, points: Array, colors: Array, others: Array, other_colors: Array
    ) -> Array:
        """For each point, the float64 sums over `others` of r, d, r², d² and r·d.

        r is the distance between points and d the distance between their three colors.
        """
