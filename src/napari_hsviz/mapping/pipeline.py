"""A fitted method as plain data, and how it colors a cube."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.color.spaces import to_bytes
from napari_hsviz.compute import Backend, backend_for
from napari_hsviz.compute.cpu import CompiledCpu, Cpu
from napari_hsviz.cube import Cube, pool_size_of
from napari_hsviz.mapping.steps import (
    Affine,
    Compress,
    Reduce,
    SpatialStep,
    Step,
    run,
    with_remainder,
)
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.blocks import Block, lanes_for, map_blocks
from napari_hsviz.prepare.denoising import denoised
from napari_hsviz.prepare.distances import Space
from napari_hsviz.prepare.mending import Mending
from napari_hsviz.prepare.pooling import prepared
from napari_hsviz.prepare.projector import Projector, projection_for
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.windows import read_windows, window_positions

_WINDOWS = 512
_OTHER_UNIT = 20  # a scene is seldom darker or brighter than another by this much in every pixel


@dataclass(frozen=True, eq=False)
class Pipeline:
    """Bands, then optional pooling and denoising, then the distance's space, then the steps."""

    method: str
    options: dict[str, Any]
    bands: Bands
    space: Space
    steps: tuple[Step, ...]
    denoising: Array | None = None  # two rows: each band's threshold, and a typical spectrum
    notes: tuple[str, ...] = ()
    details: dict[str, Any] | None = None
    mending: Mending | None = None  # of gaps and spikes, as the survey of the fit decided
    flags: tuple[float, ...] = ()

    def read(self, cube: Cube) -> Spectra:
        """The cube as this pipeline's bands, or an `InputError` that says why it cannot be."""
        cube = prepared(cube, bool(self.options.get("clean")), self.options.get("pool", 1))
        spectra = Spectra.of(cube, self.bands)
        decoder, carried = spectra.decoder, self.mending if pool_size_of(cube) == 1 else None
        if carried is None or decoder.resampling is not None or self._other_unit(spectra):
            return spectra
        # The fit's decisions give a tile the colors that it has in the whole scene.
        own = decoder.mending
        mending = own if own and own.limits is not None and carried.limits is None else carried
        flags = tuple(dict.fromkeys((*self.flags, *decoder.flags)))
        return replace(spectra, decoder=replace(decoder, mending=mending, flags=flags))

    def _other_unit(self, spectra: Spectra) -> float | None:
        """How many times larger the values are than those of the fit, if that is far from 1."""
        ratios = spectra.magnitudes() / self.space.unit
        if ratios.any() and (ratios.min() > _OTHER_UNIT or ratios.max() < 1 / _OTHER_UNIT):
            return float(np.median(ratios))
        return None

    def misfits(self, spectra: Spectra) -> Iterator[str]:
        """Notes on how these spectra differ from those of the fit."""
        if spectra.decoder.resampling is not None:
            yield "The cube's bands were resampled to those of the mapping."
        if not self.space.ignores_unit and (ratio := self._other_unit(spectra)):
            yield f"Values are {ratio:.2g} times those of the fit: check their unit."

    def colors_at(
        self, source: Spectra, rows: Array, cols: Array, spectra: Array, backend: Backend
    ) -> Array:
        """8-bit sRGB of single valid pixels, given their spectra. Denoising is left out."""
        first = self.steps[0]
        if not isinstance(first, SpatialStep):
            return self._colors(spectra, backend)
        placed = self._through((first,), spectra, backend)
        moving = np.flatnonzero(first.moves(placed))
        for start in range(0, len(moving), _WINDOWS):
            some = moving[start : start + _WINDOWS]
            windows = read_windows(source, self.space, rows[some], cols[some], first.reach)
            placed[some] = first.revised(*windows, backend)
        return to_bytes(run(self.steps[1:], placed, backend))

    def rgba(self, spectra: Spectra, device: str) -> LazyArray:
        """The lazy picture; invalid pixels are transparent black."""
        first, spectra = self.steps[0], self._cleaned(spectra)
        paint = partial(self._paint, device=device)
        if (opening := self._opening(device)) and (
            projection := projection_for(spectra, self.space, opening[0])
        ):
            paint = partial(_paint_projected, projection, opening[1], device=device)
        return map_blocks(
            spectra,
            paint,
            dtype=np.uint8,
            channels=4,
            reach=first.reach if isinstance(first, SpatialStep) else 0,
        )

    def moved(self, spectra: Spectra, device: str) -> LazyArray | None:
        """Which pixels are placed by their neighbors, or None if the method does no such thing."""
        if not isinstance(self.steps[0], SpatialStep):
            return None
        find = partial(self._moved, device=device)
        return map_blocks(self._cleaned(spectra), find, dtype=bool)

    def recolored(self, **options: Any) -> Pipeline:
        """The pipeline with other values of options that need no new fit, since only one step has
        them.
        """
        steps = tuple(
            replace(step, **options) if all(hasattr(step, name) for name in options) else step
            for step in self.steps
        )
        return replace(self, steps=steps, options=self.options | options)

    def _cleaned(self, spectra: Spectra) -> Spectra:
        return spectra if self.denoising is None else denoised(spectra, *self.denoising)

    def _opening(self, device: str) -> tuple[Array, Callable[..., Array]] | None:
        """The matrix that the steps begin with, and from its products to 8-bit colors."""
        compress = self.steps[0] if isinstance(self.steps[0], Compress) else None
        first, *rest = self.steps[bool(compress) :]
        if isinstance(first, Affine):
            return first.matrix, partial(_after_product, compress, first, tuple(rest), device)
        # These make discrete choices, which another rounding could tip, and gain little on a CPU.
        if isinstance(first, Reduce) and not compress and device == "cuda":
            return first.basis, partial(_after_product, None, first, tuple(rest), device)
        return None

    def _colors(self, spectra: Array, backend: Backend) -> Array:
        return to_bytes(self._through(self.steps, spectra, backend))

    def _through(self, steps: tuple[Step, ...], spectra: Array, backend: Backend) -> Array:
        padded = _padded(spectra, lanes_for(self.bands.count))
        return run(steps, self.space(padded), backend)[: len(spectra)]

    def _paint(self, block: Block, device: str) -> Array:
        backend = backend_for(device)
        rgba = _blank(block)
        first = self.steps[0]
        if isinstance(first, SpatialStep):
            placed = self._placed(block, backend)
            moving = np.flatnonzero(first.moves(placed) & block.valid)
            for start in range(0, len(moving), _WINDOWS):
                pixels = moving[start : start + _WINDOWS]
                placed[pixels] = first.revised(*self._windows(block, pixels, first.reach), backend)
            rgba[:, :3] = to_bytes(run(self.steps[1:], placed, backend)) * block.valid[:, None]
        else:
            paint = partial(self._colors, backend=backend)
            block.fill(rgba[:, :3], paint, where=block.valid, tile=self._tile(backend))
        return rgba

    def _placed(self, block: Block, backend: Backend) -> Array:
        place = partial(self._through, self.steps[:1], backend=backend)
        placed = np.zeros((len(block.valid), 3), np.float32)
        return block.fill(placed, place, where=block.valid, tile=self._tile(backend))

    def _tile(self, backend: Backend) -> int:
        return lanes_for(self.bands.count) * (backend.tile // Cpu.tile)

    def _moved(self, block: Block, device: str) -> Array:
        assert isinstance(self.steps[0], SpatialStep)
        moved: Array = self.steps[0].moves(self._placed(block, backend_for(device))) & block.valid
        return moved

    def _windows(self, block: Block, pixels: Array, reach: int) -> tuple[Array, Array]:
        rows, cols, inside = window_positions(
            *np.divmod(pixels, block.shape[1]), reach, block.shape
        )
        members = rows * block.shape[1] + cols
        distinct, back = np.unique(members, return_inverse=True)
        points = np.ascontiguousarray(self.space(block.spectra(distinct)), np.float32)
        return points[back.reshape(members.shape)], inside & block.valid[members]


def _blank(block: Block) -> Array:
    rgba = np.zeros((len(block.valid), 4), np.uint8)
    rgba[:, 3] = 255 * block.valid.view(np.uint8)
    return rgba


def _paint_projected(
    projection: Projector, colors: Callable[..., Array], block: Block, device: str
) -> Array:
    rgba, backend = _blank(block), backend_for(device)
    block.fill_projected(
        rgba[:, :3], colors, where=block.valid, projection=projection, backend=backend
    )
    return rgba


def _after_product(
    compress: Compress | None,
    first: Affine | Reduce,
    rest: tuple[Step, ...],
    device: str,
    products: Array,
    squares: Array,
) -> Array:
    if compress is not None:
        products = compress.scaled(products, np.sqrt(squares))
    if isinstance(first, Reduce):
        points = with_remainder(products, squares)
    else:
        points = products + first.shift
    padded = _padded(points, Cpu.tile)
    backend = backend_for(device)
    backend = CompiledCpu() if backend.name == "cpu" else backend
    return to_bytes(run(rest, padded, backend)[: len(points)])


def _padded(spectra: Array, lanes: int) -> Array:
    """BLAS rounds by the shape that it gets. With one shape, chunking cannot show."""
    count = len(spectra)
    if not count % lanes and spectra.flags.f_contiguous:
        return spectra
    padded = np.empty((count + -count % lanes, spectra.shape[1]), spectra.dtype, order="F")
    padded[:count], padded[count:] = spectra, spectra[-1]
    return padded
