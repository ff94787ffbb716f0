"""Which bands stand for a position or a range on a cube's spectral axis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, label_of
from napari_hsviz.errors import InputError
from napari_hsviz.prepare.survey import survey

_WIDEST_GAP = 3.5  # band spacings: a value is interpolated over a bad band or two, but no more
# Broad bands do not tell the value at a wavelength that is far from their centers.
_WIDEST_GAP_NM, _FARTHEST_BAND_NM = 60.0, 30.0
_SPACING_BANDS = 4  # to each side, from which the spacing at a position is taken
_FEWEST_OF_DETECTOR = 3  # with fewer bands in each ascending run, the bands are simply unordered
_ROUNDING = 1e-6  # relative; wavelengths that were stored as float32 or as micrometers


@dataclass(frozen=True, eq=False)
class Axis:
    """The positions of all bands of a cube. Without a spectral axis, they are band numbers."""

    positions: Array
    usable: Array  # one bool for each band
    unit: str
    label: str  # what an error message calls the cube
    is_numbered: bool = False

    @classmethod
    def of(cls, cube: Cube) -> Axis:
        usable, label = _usable_bands(cube), label_of(cube)
        if not usable.any():
            raise InputError(f"{label} has no valid pixel")
        if cube.axis is None:
            return cls(np.arange(cube.shape[0], dtype=float), usable, "", label, True)
        return cls(np.asarray(cube.axis.values, float), usable, cube.axis.unit, label)

    def text(self, low: float, high: float | None = None) -> str:
        """A position or a range in words, such as "2120–2260 nm" or "band 12"."""
        numbers = f"{low:g}" if high is None else f"{low:g}{' to ' if low < 0 else '–'}{high:g}"
        if self.is_numbered:
            return f"band{'' if high is None else 's'} {numbers}"
        return f"{numbers} {self.unit}".strip()

    def band(self, number: int) -> int:
        """The same number, if the cube has such a band and it is usable."""
        if not 0 <= number < len(self.positions):
            raise InputError(f"{self.label} has bands 0 to {len(self.positions) - 1}, not {number}")
        if not self.usable[number]:
            raise InputError(f"band {number} of {self.label} is bad, empty or pure noise")
        return number

    def nearest(self, position: float) -> int:
        """The usable band that is nearest, however far it is."""
        return int(np.where(self.usable, np.abs(self.positions - position), np.inf).argmin())

    def weights_at(self, position: float) -> tuple[Array, Array]:
        """One or two bands, and their weights in the value at a position."""
        spacing = self._spacing_at(position)
        widest, farthest = _WIDEST_GAP * spacing, spacing / 2
        if self.unit == "nm":
            widest, farthest = min(widest, _WIDEST_GAP_NM), min(farthest, _FARTHEST_BAND_NM)
        nearest = self.nearest(position)
        distance = abs(self.positions[nearest] - position)
        if distance > _ROUNDING * abs(position):
            around = self.within(position - widest, position + widest, ordered=True)
            after = int(np.searchsorted(self.positions[around], position))
            if 0 < after < len(around):
                pair = around[after - 1 : after + 1]
                low, high = self.positions[pair]
                if high - low <= widest:
                    return pair, np.array([high - position, position - low]) / (high - low)
            if distance > farthest:
                raise InputError(
                    f"{self.label} has no usable band at {self.text(position)}; {self.coverage()}"
                    f", and the nearest is at {self.text(self.positions[nearest])}"
                )
        return np.array([nearest]), np.ones(1)

    def within(self, low: float, high: float, *, ordered: bool) -> Array:
        """The usable bands in a range, ends included.

        Ordered, their positions rise strictly, and an overlap of detectors is taken from one.
        """
        slack = _ROUNDING * max(abs(low), abs(high))
        inside = self.usable & (self.positions >= low - slack) & (self.positions <= high + slack)
        bands = np.flatnonzero(inside)
        if not ordered or len(bands) < 2:
            return bands
        bands = self._without_overlaps(bands)
        ordered_bands: Array = bands[np.unique(self.positions[bands], return_index=True)[1]]
        return ordered_bands

    def coverage(self) -> str:
        usable = self.positions[self.usable]
        return f"its usable bands span {self.text(usable.min(), usable.max())}"

    def missing_part(self, low: float, high: float) -> str | None:
        """A note, if a noticeable part of the range has no usable bands."""
        have = np.sort(self.positions[self.within(low, high, ordered=False)])
        edges = np.r_[low, have, high]
        widest = int(np.diff(edges).argmax())
        start, end = edges[widest : widest + 2]
        spacing = self._spacing_at((start + end) / 2)
        is_at_end = widest in (0, len(have))
        if end - start <= (1.5 if is_at_end else _WIDEST_GAP) * spacing:
            return None
        return f"The cube has no usable bands in a part of the range: {self.text(start, end)}."

    def _spacing_at(self, position: float) -> float:
        ordered = np.unique(self.positions)
        at = int(np.clip(np.searchsorted(ordered, position), 0, len(ordered) - 1))
        steps = np.diff(ordered[max(at - _SPACING_BANDS, 0) : at + _SPACING_BANDS + 1])
        # The upper quartile, because the bands of overlapping detectors lie closer together.
        return float(np.percentile(steps, 75, method="lower")) if len(steps) else 0.0

    def _without_overlaps(self, bands: Array) -> Array:
        """Two detectors differ a little in level, so their mixed bands would look like features."""
        steps = np.diff(self.positions)
        turns = np.sign(steps) != (np.sign(np.median(steps)) or 1)
        if (turns.sum() + 1) * _FEWEST_OF_DETECTOR > len(self.positions):
            return bands
        detector = np.r_[0, np.cumsum(turns)][bands]
        parts = [bands[detector == number] for number in np.unique(detector)]
        parts.sort(key=lambda part: -np.ptp(self.positions[part]))
        kept = []
        for index, part in enumerate(parts):
            for wider in parts[:index]:
                at, covered = self.positions[part], self.positions[wider]
                part = part[(at < covered.min()) | (at > covered.max())]
            kept.append(part)
        return np.concatenate(kept)


def _usable_bands(cube: Cube) -> Array:
    """Bands that vary, and constant ones that hold a real value, as a flat background does."""
    found = survey(cube)
    others = np.flatnonzero(found.filled & ~found.varying)
    usable: Array = found.varying.copy()
    if not len(others) or not len(found.few):
        return usable
    decoder = found.decoder(cube, np.flatnonzero(found.filled))
    few = found.few[decoder.valid(found.few.stored)]
    if not len(few):
        return usable
    is_constant = (few.stored[:, others] == few.stored[0, others]).all(axis=0)
    if not usable.any():
        return found.filled
    # A band of zeros between bright bands is empty. Between bands that are mostly zero, it is not.
    varying = np.flatnonzero(usable)
    beside = varying[np.abs(varying[:, None] - others).argmin(axis=0)]
    values = few.stored[0, others]
    is_like_neighbor = np.median(few.stored[:, beside], axis=0) == values
    usable[others] = is_constant & ((values > 0) | is_like_neighbor)
    return usable
