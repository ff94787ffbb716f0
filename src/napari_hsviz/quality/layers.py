"""Scores for every pixel, each against a fixed set of reference pixels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.compute.algebra import row_lengths, squared_distances
from napari_hsviz.prepare.blocks import Block, map_blocks
from napari_hsviz.prepare.distances import Space, pulled_in
from napari_hsviz.prepare.projector import Projector, projection_for
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.training import principal_components
from napari_hsviz.quality import scores
from napari_hsviz.quality.geodesic import Paths
from napari_hsviz.quality.scoring_sample import PAIR_PIXELS
from napari_hsviz.rendering import Rendering, colors_of

_DETAIL = (512, 27), (256, 15)  # references and components; the second for many pixels
_MANY_PIXELS = 1 << 20  # from here on, the finer setting would take several seconds
_FEW_POINTS = 2048  # so few are all references
_STRATA_AXES = 5  # the references are spread evenly along so many components, and the colors


def per_pixel_image(
    spectra: Spectra,
    picture: Rendering,
    function: Callable[[Array, Array], Array],
    step: int = 1,
    blank: np.generic = np.float32("nan"),  # noqa: B008
) -> LazyArray:
    """A lazy image of ``function(spectra, rgb)``, and `blank` where either is lacking."""
    return _over_picture(spectra, picture, partial(_filled, function, blank), step, blank.dtype)


def _over_picture(
    spectra: Spectra, picture: Rendering, fill: Callable[..., Array], step: int, dtype: Any
) -> LazyArray:
    rgba = picture.rgba if step == 1 else colors_of(picture).rgba(step)
    return map_blocks(spectra.thinned(step), fill, [rgba], dtype=dtype)


def _filled(
    function: Callable[[Array, Array], Array], blank: np.generic, block: Block, rgba: Array
) -> Array:
    where = block.valid & (rgba[:, 3] > 0)
    return block.fill(np.full(len(rgba), blank), function, rgba[:, :3], where=where)


@dataclass(frozen=True, eq=False)
class PixelScorer:
    """Compares a pixel's spectral and color distances to reference pixels."""

    space: Space
    basis: Array | None
    references: Array
    lab: Array
    vision: Array | None
    device: str
    population: int  # the pixels that the references stand for
    paths: Paths | None = None  # to the references, if distances are geodesic

    @classmethod
    def sampled(
        cls,
        space: Space,
        points: Array,
        lab: Array,
        vision: Array | None,
        device: str,
        pixels: int,
        count: int | None = None,
    ) -> PixelScorer:
        """A scorer for so many `pixels`, with `count` references (a power of two) in few
        coordinates.
        """
        usual, components = _DETAIL[pixels > _MANY_PIXELS]
        count = count or usual
        if len(points) <= _FEW_POINTS:
            return cls(space, None, points, lab, vision, device, len(points))
        with single_threaded_blas():
            tame = pulled_in(points[:PAIR_PIXELS].astype(np.float64))
            axes = principal_components(tame, components)[1].astype(np.float32)
            leading = points @ axes[:, :_STRATA_AXES]
            chosen = _strata(np.c_[_unit_spread(leading), _unit_spread(lab)], count)
            if points.shape[1] <= components + 2:
                return cls(space, None, points[chosen], lab[chosen], vision, device, len(points))
            basis = np.ascontiguousarray(axes)
            references = _with_rest(points[chosen] @ basis, row_lengths(points[chosen]) ** 2, -1)
        return cls(space, basis, references, lab[chosen], vision, device, len(points))

    def sums(self, spectra: Array, rgb: Array) -> Array:
        """See `Backend.distance_sums`. Overwrites `spectra`."""
        return self.point_sums(self.space(spectra), srgb_to_lab(rgb, self.vision))

    def point_sums(self, points: Array, lab: Array) -> Array:
        if self.paths:
            return self.paths.sums(points, lab, self.lab)
        backend = backend_for(self.device)
        return backend.distance_sums(self._reduced(points), lab, self.references, self.lab)

    def correlation(self, spectra: Array, rgb: Array) -> Array:
        return scores.pearson(self.sums(spectra, rgb), len(self.lab))

    def correlation_image(self, spectra: Spectra, picture: Rendering, step: int) -> LazyArray:
        if self.basis is not None and (
            projection := projection_for(spectra.thinned(step), self.space, self.basis)
        ):
            return _over_picture(
                spectra, picture, partial(self._fill, projection), step, np.float32
            )
        return per_pixel_image(spectra, picture, self.correlation, step)

    def _fill(self, projection: Projector, block: Block, rgba: Array) -> Array:
        backend = backend_for(self.device)

        def correlation(kept: Array, squares: Array, rgb: Array) -> Array:
            points, lab = _with_rest(kept, squares, -2), srgb_to_lab(rgb, self.vision)
            sums = backend.distance_sums(points, lab, self.references, self.lab)
            return scores.pearson(sums, len(self.lab))

        out, where = np.full(len(rgba), np.nan, np.float32), block.valid & (rgba[:, 3] > 0)
        return block.fill_projected(
            out, correlation, rgba[:, :3], where=where, projection=projection, backend=backend
        )

    def continuity(self, spectra: Array, rgb: Array) -> Array:
        """The share of the nearest references in spectrum that are among the nearest in color."""
        pairs = (
            (self._reduced(self.space(spectra)), self.references),
            (srgb_to_lab(rgb, self.vision), self.lab),
        )
        # As large a share of the references as 50 are of the pixels that the score looks at.
        count = round(scores.NEIGHBORS * len(self.lab) / min(self.population, PAIR_PIXELS))
        count = min(count, len(self.lab))
        true, shown = (
            scores.smallest_columns(squared_distances(points, others), count)
            for points, others in pairs
        )
        return scores.shared_neighbors(true, shown)

    def _reduced(self, points: Array) -> Array:
        points = points.astype(np.float32, copy=False)
        if self.basis is None:
            return points
        kept = backend_for(self.device).project(points, self.basis)
        return _with_rest(kept, row_lengths(points) ** 2, -2)


def _with_rest(kept: Array, squares: Array, column: int) -> Array:
    """Kept components, and the length of the rest in one of two more columns.

    The rest is mostly noise, so two pixels' rests are taken to be at right angles.
    """
    reduced = np.zeros((len(kept), kept.shape[1] + 2), np.float32, order="F")
    reduced[:, :-2] = kept
    reduced[:, column] = np.sqrt(np.maximum(squares - row_lengths(kept) ** 2, 0))
    return reduced


def _unit_spread(points: Array) -> Array:
    centered = pulled_in(points - np.median(points, axis=0))
    scaled: Array = centered / (np.sqrt(centered.var(axis=0).sum()) or 1)
    return scaled


def _strata(points: Array, count: int) -> Array:
    """One point from each of equally full cells: far less noise than as many random points."""
    cells = np.arange(len(points) - len(points) % count)[None]
    while len(cells) < count:
        values = points[cells]
        widest = values.var(axis=1).argmax(axis=1)
        order = np.argsort(values[np.arange(len(cells)), :, widest], axis=1, kind="stable")
        cells = np.take_along_axis(cells, order, axis=1).reshape(2 * len(cells), -1)
    # As far out as its cell is on average, so that no outlier stands for ordinary pixels.
    squares = np.square(row_lengths(points))[cells]
    typical = np.abs(squares - squares.mean(axis=1, keepdims=True)).argmin(axis=1)
    chosen: Array = cells[np.arange(count), typical]
    return chosen
