"""The bands that a mapping was fitted on, and how another cube supplies them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, SpectralAxis, header_of, label_of
from napari_hsviz.errors import InputError
from napari_hsviz.prepare.survey import band_ranges, survey

_SAME_NANOMETERS = 0.05  # headers often round wavelengths to one decimal
_SAME_SHARE = 0.02  # of a band spacing, on an axis of another unit
_WIDEST_GAP = 3.5  # in band spacings: interpolate over a bad band or two, not a water band
_SPACING_PERCENTILE = 80  # high, since a sensor with two detectors has a fine and a coarse part


@dataclass(frozen=True, eq=False)
class Bands:
    """`used` indexes a cube of `count` bands, whose wavelengths are given if it had them."""

    count: int
    used: Array
    wavelengths: Array | None
    other_axis: SpectralAxis | None = None  # wavenumbers, energies or m/z, in their place

    @classmethod
    def shared_by(cls, cubes: list[Cube]) -> Bands:
        """The first cube's bands that every cube supplies and that vary in at least one."""
        first = cubes[0]
        every = cls(
            first.shape[0],
            np.arange(first.shape[0]),
            first.wavelengths,
            header_of(first).other_axis,
        )
        supplied, varying = np.ones(every.count, bool), np.zeros(every.count, bool)
        for cube in cubes:
            if every.is_grid_of(cube):
                supplied &= survey(cube).filled
                varying |= survey(cube).varying
            else:
                supplied &= every._interpolation(cube)[2]
            if not supplied.any():
                if cube is first:
                    raise InputError(f"{label_of(cube)} has no valid pixel")
                raise InputError(f"{label_of(cube)} shares no usable band with {label_of(first)}")
        # Cubes of one spectrum each can still differ from one another.
        used = supplied & varying if (supplied & varying).any() else supplied
        return every.narrowed(used)

    @property
    def positions(self) -> Array:
        """Where the used bands lie on the spectral axis, or failing that their indices."""
        values = self.wavelengths if self.other_axis is None else self.other_axis.values
        return self.used.astype(float) if values is None else values[self.used]

    def narrowed(self, keep: Array) -> Bands:
        """The same bands, of which only those stay in use for which `keep` is true."""
        return replace(self, used=self.used[keep])

    def is_grid_of(self, cube: Cube) -> bool:
        """Whether the cube's bands are these, index by index, as far as anything says."""
        if cube.shape[0] != self.count:
            return False
        if (axes := self._axes(cube)) is None:
            return True
        return bool(np.abs(axes[0].values - axes[1].values).max() <= _tolerance(axes[0]))

    def _axes(self, cube: Cube) -> tuple[SpectralAxis, SpectralAxis] | None:
        """Ours and the cube's, if both have one."""
        ours, theirs = self.other_axis, cube.axis
        if self.wavelengths is not None:
            ours = SpectralAxis(self.wavelengths, "nm", "wavelength")
        if ours is None or theirs is None:
            return None
        if ours.unit != theirs.unit:
            raise InputError(
                f"the bands of {label_of(cube)} run from {theirs}, but the mapping's from {ours}"
            )
        return ours, theirs

    def within(self, cube: Cube) -> tuple[Array, Array | None]:
        """Which bands of `cube` to read, and the matrix that resamples them if one is needed."""
        if self.is_grid_of(cube):
            lacking = self.used[~survey(cube).filled[self.used]]
            if not len(lacking):
                return self.used, None
            if self._axes(cube) is None:
                raise InputError(
                    f"the mapping needs bands {band_ranges(lacking)}, which are bad or empty in "
                    f"{label_of(cube)}; fit it without them, or on both cubes at once"
                )
        read, matrix, covered = self._interpolation(cube)
        if not covered.all():
            axes = self._axes(cube)
            assert axes is not None
            absent, unit = axes[0].values[self.used[~covered]], axes[0].unit
            raise InputError(
                f"{label_of(cube)} has no usable band near {len(absent)} of the mapping's "
                f"wavelengths ({absent.min():.0f}–{absent.max():.0f} {unit}); fit the mapping "
                "without them, or on both cubes at once"
            )
        needed = matrix.any(axis=1)
        return read[needed], matrix[needed]

    def _interpolation(self, cube: Cube) -> tuple[Array, Array, Array]:
        """The cube's usable bands, their weights in each of ours, and which of ours they cover."""
        if (axes := self._axes(cube)) is None:
            raise InputError(
                f"{label_of(cube)} has {cube.shape[0]} bands but the mapping is for {self.count}, "
                "and resampling needs wavelengths for both"
            )
        read = np.flatnonzero(survey(cube).filled)
        have, want = axes[1].values[read], axes[0].values[self.used]
        matrix = interpolation_weights(have, want)
        spacing = max(_spacing(axes[1].values), _tolerance(axes[0]))
        gaps = np.abs(have[:, None] - want)
        inside = (want >= have.min() - spacing / 2) & (want <= have.max() + spacing / 2)
        near = gaps.min(axis=0) <= _WIDEST_GAP * spacing / 2
        return read, matrix.astype(np.float32), inside & near


def _tolerance(axis: SpectralAxis) -> float:
    """How far apart two positions may be, and still mean the same band."""
    return _SAME_NANOMETERS if axis.unit == "nm" else _SAME_SHARE * _spacing(axis.values)


def _spacing(wavelengths: Array) -> float:
    """The distance between neighboring bands, in the coarser part of the axis."""
    steps = np.diff(np.sort(wavelengths))
    return float(np.percentile(steps, _SPACING_PERCENTILE)) if len(steps) else 0.0


def interpolation_weights(have: Array, want: Array) -> Array:
    """The (have, want) matrix of linear interpolation; `have` may be in any order."""
    order = np.argsort(have, kind="stable")
    position = np.interp(want, have[order], np.arange(len(have)))
    below = position.astype(int)
    above = np.minimum(below + 1, len(have) - 1)
    matrix = np.zeros((len(have), len(want)))
    matrix[order[above], np.arange(len(want))] = position - below
    matrix[order[below], np.arange(len(want))] += 1 - (position - below)
    return matrix
