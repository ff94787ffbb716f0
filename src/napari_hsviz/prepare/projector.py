"""The fused path: a chunk's points times a matrix, without making the points themselves.

Under the Euclidean distance, one kernel goes from the stored values to the products. The angle and
the shaded spaces follow from the same kernel, since they only divide each spectrum by its length.
The other distances change each tile's coordinates first, and leave the rest to that kernel.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import STORED_TYPES, Backend, Projection
from napari_hsviz.cube import storage_of
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.distances import Space
from napari_hsviz.prepare.mending import FEWEST_BANDS, spike_reach
from napari_hsviz.prepare.spectra import Spectra

_FUSED_VALUES = 1 << 23  # a smaller cube is done before the kernel would be loaded
_STRIP_VALUES = 1 << 20  # that are calibrated at once; as float32 they stay in the cache
# Shapes that lie closer together are compared by a difference of sums, for which float32 has too
# few digits.
_LEAST_SPREAD = 0.02


def projection_for(spectra: Spectra, space: Space, matrix: Array) -> Projector | None:
    """``space(spectra) @ matrix`` by the fused path, if the cube is large enough for it to pay."""
    cube = spectra.cube
    is_large = math.prod(cube.shape) > _FUSED_VALUES
    if not (is_large and storage_of(cube).window.dtype.name in STORED_TYPES):
        return None
    return Projector(space, matrix, _linear_part(spectra.decoder, cube.shape[0], space, matrix))


@dataclass(frozen=True, eq=False)
class Projector:
    """Each result has a row for each pixel: the products, and last the point's squared length."""

    space: Space
    matrix: Array
    linear: Projection | None  # of stored values, or of their calibration by a flat field

    def of_spectra(self, spectra: Array, backend: Backend) -> Array:
        """Overwrites `spectra`."""
        values, center = self.space.coordinates(spectra), self.space.center
        gain = np.full(len(center), 1 / self.space.spread)
        projection = Projection(np.arange(len(center)), center, gain, self.matrix)
        return backend.project_stored(values[None], projection)

    def of_stored(
        self, values: Array, cols: Array, decoder: Decoder, backend: Backend
    ) -> tuple[Array, Array]:
        """Project (rows, cols, bands).

        Also says which pixels may have a spike and need `of_spectra`.
        """
        assert self.linear is not None
        if (field := decoder.flat_field) is None:
            projected, suspects = self._of_strip(values, decoder, backend)
        else:
            rows, width, bands = values.shape
            by_pixel = values.strides[2] < values.strides[1]
            order: Literal["C", "F"] = "C" if by_pixel else "F"
            dark, scale = (
                np.asarray(part[:, cols[0] : cols[-1] + 1].T, np.result_type(values, "f4"), order)
                for part in (field.dark, field.scale)
            )
            height = max(1, _STRIP_VALUES // (width * bands))
            buffer = np.empty(
                (height, width, bands) if by_pixel else (height, bands, width), dark.dtype
            )
            buffer = buffer if by_pixel else buffer.transpose(0, 2, 1)
            parts = []
            for top in range(0, rows, height):
                strip = buffer[: min(height, rows - top)]
                strip[...] = values[top : top + height]
                strip -= dark
                strip *= scale
                parts.append(self._of_strip(strip, decoder, backend))
            projected = np.concatenate([part.T for part, _ in parts], axis=1).T
            suspects = np.concatenate([part for _, part in parts])
        return (projected if self.space.is_plain else self._of_lengths(projected)), suspects

    def _of_strip(self, values: Array, decoder: Decoder, backend: Backend) -> tuple[Array, Array]:
        assert self.linear is not None
        projected, mending = backend.project_stored(values, self.linear), decoder.mending
        bands = self.linear.bands
        if mending is None or mending.limits is None or len(bands) < FEWEST_BANDS:
            return projected, np.zeros(len(projected), bool)
        from napari_hsviz.compute.spikes import with_spikes

        gain, offset = _calibration(decoder)
        scale = np.broadcast_to(gain / mending.limits.min(), len(bands))
        limits = mending.limits / mending.limits.min()
        center = (mending.center - offset) / gain
        return projected, with_spikes(values, bands, center, scale, limits, spike_reach(len(bands)))

    def _of_lengths(self, raw: Array) -> Array:
        """From the products of the spectra, in the order of `_linear_part`, to those of points.

        Overwrites `raw`.
        """
        space, outputs = self.space, self.matrix.shape[1]
        lengths = np.sqrt(raw[:, -1])
        is_lit = (lengths > 1e-15).astype(np.float32)
        shapes = raw[:, :-1]
        shapes *= 1 / np.maximum(lengths, 1e-15)[:, None]
        result = np.empty((len(raw), outputs + 1), np.float32, order="F")
        center = space.center.astype(np.float32)
        if (light := space.light) is None:
            result[:, :-1] = shapes[:, :outputs]
            result[:, -1] = is_lit - 2 * shapes[:, outputs]
        else:
            weights, lightness = light.shape_weights(lengths), light.lightness(lengths)
            neutral = light.neutral.astype(np.float32)
            for k, column in enumerate(self.matrix.T.astype(np.float32)):
                np.subtract(shapes[:, k], neutral @ column[:-1], out=result[:, k])
                result[:, k] *= weights
                if column[-1]:
                    result[:, k] += lightness * column[-1]
            from_neutral = is_lit - 2 * shapes[:, outputs + 1] + neutral @ neutral
            along_center = shapes[:, outputs] - neutral @ center[:-1]
            result[:, -1] = weights * (weights * from_neutral - 2 * along_center)
            result[:, -1] += lightness * (lightness - 2 * center[-1])
        result -= np.append(space.center @ self.matrix, -center @ center).astype(np.float32)
        result[:, :-1] *= np.float32(1 / space.spread)
        result[:, -1] = np.maximum(result[:, -1], 0) * np.float32(space.spread**-2)
        return result


def _calibration(decoder: Decoder) -> tuple[Array | float, Array | float]:
    """The gain and offset that the kernel applies. A flat field takes their place."""
    if decoder.flat_field is not None:
        return 1.0, 0.0
    gain = 1.0 if decoder.gain is None else decoder.gain[decoder.read]
    return gain, 0.0 if decoder.offset is None else decoder.offset[decoder.read]


def _linear_part(decoder: Decoder, size: int, space: Space, matrix: Array) -> Projection | None:
    bands, (gain, offset) = np.arange(size)[decoder.read], _calibration(decoder)
    if decoder.resampling is not None or not np.all(gain):
        return None
    gain = np.broadcast_to(gain, len(bands))
    if space.is_plain:
        return Projection(bands, (space.center - offset) / gain, gain / space.spread, matrix)
    if space.distance not in ("euclidean", "angle") or space.spread < _LEAST_SPREAD:
        return None
    neutral = [] if space.light is None else [space.light.neutral]
    columns = np.column_stack([matrix[: len(bands)], space.center[: len(bands)], *neutral])
    return Projection(bands, -offset / gain, gain / space.unit, columns)
