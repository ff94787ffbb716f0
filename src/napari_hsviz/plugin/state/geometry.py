"""Where a layer's pixels lie in the viewer's world."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.utils.transforms import Affine

from napari_hsviz.arrays import Array


@dataclass(frozen=True, eq=False)
class LayerTransform:
    """A layer's transforms and units along some of its axes, of which rows and columns are last."""

    scale: Array
    translate: Array
    rotate: Array
    shear: Array
    affine: Array
    units: tuple[Any, ...]

    @classmethod
    def of(cls, layer: Any, axes: Sequence[int]) -> LayerTransform:
        shear = np.eye(layer.ndim)
        if np.ndim(layer.shear) == 1:
            shear[np.triu_indices(layer.ndim, 1)] = layer.shear
        else:
            shear = layer.shear
        parts = layer.scale, layer.translate, layer.rotate, shear, layer.affine.affine_matrix
        return cls(*map(np.array, parts), tuple(layer.units)).along(axes)  # type: ignore[call-arg, arg-type]

    def along(self, axes: Sequence[int]) -> LayerTransform:
        axes = [axis % len(self.scale) for axis in axes]
        square, closed = np.ix_(axes, axes), [*axes, len(self.scale)]
        return LayerTransform(
            self.scale[axes],
            self.translate[axes],
            self.rotate[square],
            self.shear[square],
            self.affine[np.ix_(closed, closed)],
            tuple(self.units[axis] for axis in axes),
        )

    @property
    def flat(self) -> LayerTransform:
        """The transform of rows and columns alone."""
        return self.along((-2, -1))

    def padded(self, ndim: int) -> LayerTransform:
        """The transform with untransformed axes added in front, up to this many in all."""
        count = ndim - len(self.scale)

        def grown(matrix: Array) -> Array:
            larger = np.eye(len(matrix) + count)
            larger[count:, count:] = matrix
            return larger

        return LayerTransform(
            np.r_[np.ones(count), self.scale],
            np.r_[np.zeros(count), self.translate],
            grown(self.rotate),
            grown(self.shear),
            grown(self.affine),
            ("pixel",) * count + self.units,
        )

    def shifted(self, corner: Sequence[float] | Array) -> LayerTransform:
        """The transform of a part that starts at this (row, col)."""
        offset = np.r_[np.zeros(len(self.scale) - 2), corner]
        return replace(self, translate=self._physical(offset))

    @property
    def attributes(self) -> dict[str, Any]:
        """Keywords for a layer."""
        is_upper = not np.tril(self.shear, -1).any()
        shear = self.shear[np.triu_indices(len(self.scale), 1)] if is_upper else self.shear
        return vars(self) | {"shear": shear}

    def from_world(self, positions: Any) -> Array:
        """Data coordinates of positions, of which the last axes count."""
        return np.asarray(self._whole.inverse(np.asarray(positions)[..., -len(self.scale) :]))

    def to_world(self, positions: Any) -> Array:
        return np.asarray(self._whole(np.asarray(positions, float)))

    @property
    def _whole(self) -> Affine:
        return Affine(affine_matrix=self.affine).compose(self._physical)

    @property
    def _physical(self) -> Affine:
        return Affine(self.scale, self.translate, rotate=self.rotate, shear=self.shear)
