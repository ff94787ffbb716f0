"""Abundances and residuals of all pixels, chunk by chunk.

A chunk is projected onto the span of the endmembers, straight from its stored values if it can be.
What remains is a problem of k × k for each pixel, whatever the number of bands.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.compute import backend_for
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.methods.mixture import solved, span_of
from napari_hsviz.prepare.blocks import Block, map_blocks
from napari_hsviz.prepare.distances import Space
from napari_hsviz.prepare.projector import Projector, projection_for
from napari_hsviz.prepare.spectra import Spectra


def unmixed(source: Spectra, endmembers: Array, device: str) -> LazyArray:
    """Lazy float32 (rows, cols, k + 1): the abundances, and last the residual. NaN is no data."""
    scale = float(row_lengths(endmembers).max())
    basis, coordinates = span_of(endmembers / scale)
    space = Space("euclidean", scale, np.zeros(len(basis)), scale)
    solver = _Solver(basis, coordinates, scale, device)
    work = partial(_unmixed_block, solver, projection_for(source, space, basis))
    return map_blocks(source, work, dtype=np.float32, channels=len(endmembers) + 1)


@dataclass(frozen=True, eq=False)
class _Solver:
    basis: Array
    coordinates: Array
    scale: float  # spectra are divided by it, so that their squares fit float32 in any unit
    device: str

    def of_spectra(self, spectra: Array) -> Array:
        scaled = np.divide(spectra, self.scale, dtype=np.float64)
        return self.of_products(scaled @ self.basis, np.einsum("ij,ij->i", scaled, scaled))

    def of_products(self, points: Array, squares: Array) -> Array:
        points = np.ascontiguousarray(points, np.float64)
        result = np.empty((len(points), len(self.coordinates) + 1), np.float32)
        result[:, :-1] = abundances = solved(points, self.coordinates, backend_for(self.device))
        # The best fit is at right angles to its residual, so their squares add up to the pixel's.
        fitted = abundances @ self.coordinates
        left = squares - np.einsum("ij,ij->i", fitted, 2 * points - fitted)
        result[:, -1] = np.sqrt(np.clip(left / np.where(squares > 0, squares, 1), 0, 1))
        return result


def _unmixed_block(solver: _Solver, projection: Projector | None, block: Block) -> Array:
    out = np.full((len(block.valid), len(solver.coordinates) + 1), np.nan, np.float32)
    if projection is None:
        return block.fill(out, solver.of_spectra, where=block.valid)
    backend = backend_for(solver.device)
    return block.fill_projected(
        out, solver.of_products, where=block.valid, projection=projection, backend=backend
    )


def fractions_of(abundances: Array) -> Array:
    """Abundances over their sum along the last axis, and NaN where they are all zero."""
    with np.errstate(invalid="ignore"):
        return np.asarray(abundances / abundances.sum(axis=-1, keepdims=True))
