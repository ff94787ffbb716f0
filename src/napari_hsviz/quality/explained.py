"""What `explain` returns. It is a module of its own because it needs dask.array at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Self, cast

import dask.array as da

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.quality.band_runs import span_of
from napari_hsviz.quality.residuals import Residual


class Explanation(da.Array):
    """The labels of `explain`, with what the picture hides at the place."""

    def __new__(cls, labels: da.Array, cube: Cube, find: Callable[[], Residual]) -> Self:
        parts = labels.dask, labels.name, labels.chunks, labels.dtype
        return cast(Self, super().__new__(cls, *parts))  # type: ignore[no-untyped-call]

    def __init__(self, labels: da.Array, cube: Cube, find: Callable[[], Residual]) -> None:
        self._cube, self._find = cube, find

    @cached_property
    def _residual(self) -> Residual:
        return self._find()

    @property
    def spectrum(self) -> Array:
        """The spectrum of the place, NaN at bands that are left out."""
        return self._residual.spectrum

    @property
    def promised(self) -> Array:
        """The mean spectrum of the pixels that have its color."""
        return self._residual.expected

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """Where a marked place differs most from `promised`, on `cube.axis` or as band numbers."""
        return [span_of(self._cube, run) for run in self._residual.runs]

    def summary(self) -> str:
        """Whether the place is marked, and why."""
        return self._residual.text

    def _repr_html_(self) -> str:
        from html import escape

        return f"<p>{escape(self.summary())}</p>"
