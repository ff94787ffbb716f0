"""Mapping a function over a cube's chunks, lazily."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.compute import Backend, single_threaded_blas
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.cube import storage_of
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.projector import Projector
from napari_hsviz.prepare.spectra import Spectra

_PROJECTED_TILE = 16_384
_FEW_SHARE = 1 / 64  # of a chunk; so few pixels are picked out quicker than all are put in order
_TILE_VALUES = 1 << 22
# In a tile whose size is a power of two, all bands of a pixel compete for one line of the cache.
_CACHE_OFFSET = 16


def lanes_for(bands: int) -> int:
    """How many spectra to take at once: a power of two, and fewer if they are very long."""
    return int(min(Cpu.tile, 1 << (_TILE_VALUES // bands).bit_length() - 1))


@dataclass(frozen=True, eq=False)
class Block:
    """The pixels of one chunk, row by row."""

    values: Array  # (rows, cols, bands) as stored, in the source's own order
    gap_counts: Array  # (pixels,)
    valid: Array
    rows: Array  # the chunk's rows and columns in the cube
    cols: Array
    decoder: Decoder

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.cols)

    @cached_property
    def stored(self) -> Array:
        """(pixels, bands)."""
        if self.values.flags.c_contiguous:
            return self.values.reshape(len(self.valid), -1)
        return self.values.transpose(2, 0, 1).reshape(-1, len(self.valid)).T

    def spectra(self, pixels: Array) -> Array:
        """The spectra of these pixels, whose indices ascend; float32 wherever that holds them."""
        is_run = pixels[-1] - pixels[0] == len(pixels) - 1
        if len(pixels) < _FEW_SHARE * len(self.valid) and "stored" not in vars(self):
            stored = self.values[np.divmod(pixels, len(self.cols))]
        elif is_run:
            stored = self.stored[pixels[0] : pixels[-1] + 1]
        elif self.stored.flags.f_contiguous:
            stored = self.stored.T.take(pixels, axis=1).T
        else:
            stored = self.stored[pixels]
        cols = self.cols[pixels % len(self.cols)]
        return self.decoder.spectra(stored, cols, np.result_type(stored, np.float32), "F")

    def tiles(self, where: Array) -> Iterator[Array]:
        """The indices of the chosen pixels, in parts whose spectra fit the processor's cache."""
        return (pixels for pixels, _ in _tiles(where, lanes_for(self.values.shape[2])))

    def fill(
        self,
        out: Array,
        function: Callable[..., Array],
        *extras: Array,
        where: Array,
        tile: int | None = None,
    ) -> Array:
        """Set ``out[i] = function(spectra, *extras)[i]`` where asked, a cache's worth at a time."""
        for pixels, index in _tiles(where, tile or lanes_for(self.values.shape[2]) - _CACHE_OFFSET):
            out[index] = function(self.spectra(pixels), *(extra[index] for extra in extras))
        return out

    def fill_projected(
        self,
        out: Array,
        function: Callable[..., Array],
        *extras: Array,
        where: Array,
        projection: Projector,
        backend: Backend,
    ) -> Array:
        """The same for ``function(products, squared lengths, *extras)``."""
        if not where.any():
            return out
        if projection.linear is None:
            shape = len(where), projection.matrix.shape[1] + 1
            projected, remaining = np.empty(shape, np.float32, order="F"), where
        else:
            projected, suspects = projection.of_stored(
                self.values, self.cols, self.decoder, backend
            )
            remaining = where & (suspects | (self.gap_counts > 0))
        self.fill(projected, partial(projection.of_spectra, backend=backend), where=remaining)
        for _, index in _tiles(where, max(_PROJECTED_TILE, backend.tile)):
            parts = (projected[index, :-1], projected[index, -1], *(e[index] for e in extras))
            out[index] = function(*parts)
        return out


def _tiles(where: Array, size: int) -> Iterator[tuple[Array, Array | slice]]:
    """The chosen pixels in parts, each also as the quickest index."""
    chosen = np.flatnonzero(where)
    for start in range(0, len(chosen), size):
        pixels = chosen[start : start + size]
        is_run = pixels[-1] - pixels[0] == len(pixels) - 1
        yield pixels, slice(pixels[0], pixels[-1] + 1) if is_run else pixels


def map_blocks(
    spectra: Spectra,
    function: Callable[..., Array],
    images: Sequence[LazyArray] = (),
    *,
    dtype: Any,
    channels: int | None = None,
    reach: int = 0,
) -> LazyArray:
    """A lazy (rows, cols[, channels]) image of ``function(block, *image_pixels)``.

    The function takes and returns one row per pixel. With `reach`, each block has a margin of
    that many pixels of its neighbors.
    """
    import dask.array as da
    from dask.delayed import delayed
    from dask.layers import ArrayBlockIdDep

    cube = spectra.cube
    data = cube.data
    depth = [reach if count > 1 else 0 for count in data.numblocks[1:]]
    if any(depth):
        data = data.rechunk((-1, *(_no_smaller(sizes, reach) for sizes in data.chunks[1:])))
        depth = [reach if count > 1 else 0 for count in data.numblocks[1:]]
    planes = data.chunks[1:]
    if (mask := storage_of(cube).mask) is not None:
        images = [da.from_array(mask, chunks=planes, name=False), *images]
    inputs = [(data, "byx")]
    inputs += [(i.rechunk((*planes, -1)[: i.ndim]), "yxi"[: i.ndim]) for i in images]
    margins = dict(zip("yx", depth, strict=True))
    arguments: list[Any] = []
    for array, axes in inputs:
        if any(depth):
            reaches = {i: margins.get(axis, 0) for i, axis in enumerate(axes)}
            array = da.overlap.overlap(array, reaches, boundary="none")
        arguments += [array, axes]
    starts = [np.maximum(np.cumsum([0, *s]) - d, 0) for s, d in zip(planes, depth, strict=True)]
    # As a key of its own, the function and its arrays go to each worker once, not with each task.
    job = delayed(
        _Job(function, spectra.decoder, storage_of(cube).mask is not None, starts), traverse=False
    )
    axes = "yx" if channels is None else "yxc"
    image: LazyArray = da.blockwise(
        _run,
        axes,
        job,
        None,
        ArrayBlockIdDep(arguments[0].chunks[1:]),
        "yx",
        *arguments,
        new_axes={} if channels is None else {"c": channels},
        align_arrays=False,
        name=f"hsviz-{uuid.uuid4().hex}",
        meta=np.empty((0,) * len(axes), dtype),
    )
    if any(depth):
        image = da.overlap.trim_internal(image, dict(enumerate(depth)), boundary="none")
    return image


def _no_smaller(sizes: tuple[int, ...], least: int) -> tuple[int, ...]:
    from dask.array.overlap import ensure_minimum_chunksize

    return tuple(ensure_minimum_chunksize(min(least, sum(sizes)), sizes))


@dataclass(frozen=True, eq=False)
class _Job:
    function: Callable[..., Array]
    decoder: Decoder
    masked: bool
    starts: list[Array]  # the first row and column of each block, with its margin


def _run(job: _Job, place: tuple[int, ...], bands: list[Array], *images: Any) -> Array:
    values = bands[0].transpose(1, 2, 0)
    rows, cols = (job.starts[i][place[i]] + np.arange(values.shape[i]) for i in range(2))
    arrays = [image[0] if isinstance(image, list) else image for image in images]
    pixels = [array.reshape(-1, *array.shape[2:]) for array in arrays]
    gap_counts = job.decoder.gap_counts(values)
    valid = job.decoder.valid(values, gap_counts).ravel()
    if job.masked:
        valid &= pixels.pop(0)
    # An extreme pixel may overflow; that spoils its own result and must not stop the rest.
    with single_threaded_blas(), np.errstate(all="ignore"):
        block = Block(values, gap_counts.ravel(), valid, rows, cols, job.decoder)
        result = job.function(block, *pixels)
    return result.reshape(len(rows), len(cols), *result.shape[1:])
