"""The scene's mean and covariance, against which a spectrum stands out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.prepare.distances import pulled_in

MEDIAN_STEP = 0.954  # between two draws of Gaussian noise, in its standard deviations
_STUDIED = 1024  # pixels; enough for the median of their noise
_CENTER_PIXELS = 512  # enough for a median that outliers cannot move
_CHANCE_DEVIATIONS = 3  # noise exceeds this about once in a thousand times
_MOST_AXES = 512  # with more, whitening a pixel would cost more than reading it
_POINTS_PER_AXIS = 8  # with fewer, the smallest variances come out far too small
_LEAST_DEVIATION = 1e-3  # of the mean of all coordinates, so that a constant one stays finite
_FLOOR = 1e-8  # of the largest variance: below it lies the rounding of float32


@dataclass(frozen=True, eq=False)
class Background:
    """Whitens points: afterwards the scene has a variance of 1 in every direction.

    A sample cannot measure thousands of variances, so beyond the leading `axes` all directions
    share one.
    """

    mean: Array
    scale: Array  # of each coordinate, so that the shared variance suits them all
    axes: Array
    gains: Array  # along the axes
    rest_gain: float | None  # across them, if there is any such direction

    @classmethod
    def of(cls, points: Array) -> Background:
        middle = np.median(points[:_CENTER_PIXELS], axis=0)
        centered = pulled_in(points - middle)
        shift = centered.mean(axis=0)
        centered -= shift
        deviations = row_lengths(centered.T)
        scale = 1 / np.maximum(deviations, _LEAST_DEVIATION * deviations.mean() or 1)
        centered *= scale
        count, size = centered.shape
        kept = measurable_axes(count, size)
        variances, axes = _leading(centered, kept)
        floor = _FLOOR * variances[0] or 1
        rest_gain = None
        if kept < size:
            rest = np.vdot(centered, centered) / max(1, count - 1) - variances.sum()
            rest_gain = float(max(rest / (size - kept), floor) ** -0.5)
        return cls(middle + shift, scale, axes, np.maximum(variances, floor) ** -0.5, rest_gain)

    def whitened(self, points: Array) -> Array:
        """The whitened points, in their own precision."""
        dtype = points.dtype
        centered = points - self.mean.astype(dtype)
        centered *= self.scale.astype(dtype)
        axes = self.axes.astype(dtype)
        scores: Array = centered @ axes
        if self.rest_gain is None:
            scores *= self.gains.astype(dtype)
            return scores
        scores *= (self.gains - self.rest_gain).astype(dtype)
        whitened: Array = scores @ axes.T + self.rest_gain * centered
        return whitened

    def filter_for(self, direction: Array) -> Array:
        """The vector whose product with ``point - mean`` is ``whitened(point) @ direction``."""
        if self.rest_gain is None:
            plain = self.axes @ (self.gains * direction)
        else:
            along = (self.gains - self.rest_gain) * (direction @ self.axes)
            plain = self.axes @ along + self.rest_gain * direction
        scaled: Array = plain * self.scale
        return scaled


def measurable_axes(count: int, size: int) -> int:
    """The number of directions in which so many points of this size can estimate a variance."""
    return min(size, _MOST_AXES, max(1, count // _POINTS_PER_AXIS))


def without_noise(
    target: Array, points: Array, deviation: Array, axes: Array, pixels: int | None
) -> Array:
    """The mean of so many pixels, less what their noise explains (James and Stein's shrinkage).

    Only directions in which the scene is noise are shrunk. Whitening makes those as loud as the
    others, and they are many. If the pixels are not counted, the target's roughness tells.
    `deviation` and `axes` are those of the scene's `Noise`, at the target's bands.
    """
    mean = points.mean(axis=0)
    axes = np.linalg.qr(axes)[0]  # without some of the bands they are no longer orthonormal
    rests = (np.r_[target[None], points[:_STUDIED]] - mean) / deviation
    rests -= rests @ axes @ axes.T
    squares = row_lengths(rests) ** 2
    if pixels is None:
        expected = len(target) * (np.median(np.abs(np.diff(rests[0]))) / MEDIAN_STEP) ** 2
    else:
        expected = np.median(squares[1:]) / pixels
    # The square of noise varies too. What it can explain by chance is removed completely.
    is_noise = squares[0] < expected * (1 + _CHANCE_DEVIATIONS * np.sqrt(2 / len(target)))
    share = 1 if is_noise else expected / (squares[0] or 1)
    shrunk: Array = target - share * rests[0] * deviation
    return shrunk


def _leading(centered: Array, kept: int) -> tuple[Array, Array]:
    """The largest variances and their axes, from the smaller of the two Gram matrices."""
    count, size = centered.shape
    wide = count < size
    values, vectors = np.linalg.eigh(centered @ centered.T if wide else centered.T @ centered)
    values, vectors = values[::-1][:kept].clip(0), vectors[:, ::-1][:, :kept]
    if wide:
        vectors = np.linalg.qr(centered.T @ vectors)[0]
    return values / max(1, count - 1), np.ascontiguousarray(vectors)
