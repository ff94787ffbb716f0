"""The distances, each a change of coordinates after which distance is Euclidean."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.errors import InputError
from napari_hsviz.prepare.light import Light, fit_light
from napari_hsviz.prepare.noise import Noise, whitened

DISTANCES = ("euclidean", "angle", "gradient", "noise", "continuum")
_LOG_FLOOR = 1e-3  # of the typical value
_PAIRS = 2048  # enough for a mean distance
_UNIT_PIXELS = 512  # enough for a typical magnitude
_CENTER_PIXELS = 128  # enough for a median that outliers cannot move
_ALL_PAIRS_BELOW = 64  # points; of more, each is paired with the next two only
_ROUNDING = 1e-6  # a smaller relative spread is left by rounding, in a change of coordinates
_OUTER_FACTOR = 3  # the tail of a real material rarely reaches this far beyond 99% of the points
_FEWEST_EXTREMES = 3  # that a small sample may hold without moving the outer radius


@dataclass(frozen=True, eq=False)
class Space:
    """Spectra to points that are centered and have a mean pair distance of 1, in any unit."""

    distance: str
    unit: float  # a typical magnitude of the spectra
    center: Array
    spread: float
    whitening: Array | None = None
    grid: Array | None = None  # where the bands lie, for the hull of `continuum`
    light: Light | None = None

    @property
    def is_plain(self) -> bool:
        return self.distance == "euclidean" and self.light is None

    @property
    def ignores_unit(self) -> bool:
        return self.distance in ("angle", "gradient", "continuum") and self.light is None

    def __call__(self, spectra: Array) -> Array:
        """The points of `spectra`, which this overwrites."""
        values = self.coordinates(spectra)
        values -= self.center.astype(values.dtype)
        values *= 1 / self.spread
        return values

    def coordinates(self, spectra: Array) -> Array:
        """The change of coordinates alone. Overwrites `spectra`."""
        if self.light is None:
            return self.changed(spectra)
        lengths, shapes = self.lengths_and_shapes(spectra)
        return self.light.coordinates(shapes, lengths)

    def lengths_and_shapes(self, spectra: Array) -> tuple[Array, Array]:
        spectra *= 1 / self.unit
        lengths = row_lengths(spectra)
        spectra /= np.maximum(lengths, 1e-15)[:, None]
        return lengths, replace(self, unit=spectra.shape[1] ** -0.5).changed(spectra)

    def changed(self, spectra: Array) -> Array:
        if self.distance == "continuum":
            from napari_hsviz.compute.hull import continuum_removed

            assert self.grid is not None
            return continuum_removed(spectra, self.grid)
        if self.distance == "angle":
            spectra *= 1 / self.unit
            spectra /= np.maximum(row_lengths(spectra), 1e-15)[:, None]
        elif self.distance == "gradient":
            spectra *= 1 / self.unit
            return np.diff(np.log(np.maximum(spectra, _LOG_FLOOR, out=spectra)), axis=1)
        elif self.whitening is not None:
            spectra *= 1 / self.unit
            return whitened(spectra, self.whitening)
        return spectra

    def positions(self, band_positions: Array) -> Array:
        """Where each coordinate lies, given a wavelength or index for each band."""
        if self.distance == "gradient":
            between: Array = (band_positions[1:] + band_positions[:-1]) / 2
            return between
        return band_positions


def check_distance(distance: str) -> None:
    """Refuse a name that is not a distance."""
    if not isinstance(distance, str) or distance not in DISTANCES:
        raise InputError(f"unknown distance {distance!r}; choose from {', '.join(DISTANCES)}")


def fit_space(
    spectra: Array,
    distance: str,
    label: str,
    grid: Array | None = None,
    noise: Noise | None = None,
    differences: Array | None = None,
) -> tuple[Space, Array]:
    """The space of a sample, and the sample's points in it.

    The noise distance needs the spectra's `noise`. With the `differences` to neighboring pixels
    the space is shaded: the distance compares shapes alone, and brightness is one more coordinate.
    """
    check_distance(distance)
    if distance == "gradient" and spectra.shape[1] < 2:
        raise InputError(f"the gradient distance needs two usable bands; {label} has one")
    unit = float(
        np.median(np.abs(spectra[:_UNIT_PIXELS]).mean(axis=1)) or np.abs(spectra).max() or 1
    )
    whitening = None
    if distance == "noise":
        assert noise is not None
        whitening = replace(noise, deviation=noise.deviation / unit).whitening()
    if distance == "continuum":
        grid = np.arange(spectra.shape[1], dtype=float) if grid is None else grid
    space = Space(distance, unit, np.zeros(0), 1.0, whitening, grid)
    if differences is not None:
        lengths, shapes = space.lengths_and_shapes(spectra.copy())
        space = replace(space, light=fit_light(lengths, shapes, row_lengths(differences) / unit))
    points = spectra if space.is_plain else space.coordinates(spectra.copy())
    center, spread = center_and_spread(points)
    magnitude = max(float(np.abs(center).max()), distance == "gradient")
    if not spread > (0 if distance == "euclidean" else _ROUNDING) * magnitude:
        under = "" if distance == "euclidean" else f" under the {distance} distance"
        raise InputError(
            f"{label} has only one spectrum{under} in a sample of {len(points):,} pixels, so "
            "there is nothing to tell apart; if it holds a small object, crop to that"
        )
    points = np.subtract(points, center, out=None if space.is_plain else points)
    points *= 1 / spread
    return replace(space, center=center, spread=spread), points


def center_and_spread(points: Array) -> tuple[Array, float]:
    """The mean and the mean pair distance, neither of which a few extreme points can move."""
    part = points[:_PAIRS]
    if (part == part[0]).all():
        part = points
    middle = np.median(part[:_CENTER_PIXELS], axis=0)
    part = pulled_in(part - middle)
    lags = range(1, len(part)) if len(part) < _ALL_PAIRS_BELOW else (1, 2)
    gaps = [row_lengths(part[lag:] - part[:-lag]) for lag in lags]
    return middle + part.mean(axis=0), float(np.concatenate(gaps).mean()) if gaps else 0.0


def outer_radius(points: Array) -> float:
    """Three times the distance from the origin that 99% of points stay within."""
    lengths = row_lengths(points)
    extremes = min(max(_FEWEST_EXTREMES, len(points) // 100), (len(points) - 1) // 4)
    return _OUTER_FACTOR * float(
        np.partition(lengths, -1 - extremes)[-1 - extremes] or lengths.max()
    )


def pulled_in(points: Array, radius: float | None = None) -> Array:
    """Points beyond the outer radius, such as glints and hot pixels, moved onto it in place."""
    radius = outer_radius(points) if radius is None else radius
    lengths = row_lengths(points)
    far = np.flatnonzero(lengths > radius)
    points[far] *= (radius / lengths[far])[:, None]
    return points
