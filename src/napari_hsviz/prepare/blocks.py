"""Mapping a function over a cube's chunks, lazily."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.spectra import Spectra


@dataclass(frozen=True, eq=False)
class Block:
    """The pixels of one chunk, row by row."""

    stored: Array  # (pixels, bands)
    valid: Array  # (pixels,)
    rows: Array  # the chunk's rows and columns in the cube
    cols: Array
    decoder: Decoder

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.cols)

    def spectra(self, pixels: Array) -> Array:
        """The spectra of these pixels, whose indices ascend; float32 wherever that holds them."""
        if pixels[-1] - pixels[0] == len(pixels) - 1:
            stored = self.stored[pixels[0] : pixels[-1] + 1]
        elif self.stored.flags.f_contiguous:
            stored = self.stored.T.take(pixels, axis=1).T
        else:
            stored = self.stored[pixels]
        cols = self.cols[pixels % len(self.cols)]
        return self.decoder.spectra(stored, cols, np.result_type(stored, np.float32), "F")

    def fill(
        self,
        out: Array,
        function: Callable[..., Array],
        *extras: Array,
        where: Array,
        tile: int = Cpu.tile,
    ) -> Array:
        """Set ``out[i] = function(spectra, *extras)[i]`` where asked, a cache's worth at a time."""
        chosen = np.flatnonzero(where)
        for start in range(0, len(chosen), tile):
            pixels = chosen[start : start + tile]
            run = pixels[-1] - pixels[0] == len(pixels) - 1
            index = slice(pixels[0], pixels[-1] + 1) if run else pixels
            out[index] = function(self.spectra(pixels), *(extra[index] for extra in extras))
        return out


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

    cube = spectra.cube
    data = cube.data
    depth = [reach if count > 1 else 0 for count in data.numblocks[1:]]
    if any(depth):
        data = data.rechunk((-1, *(_no_smaller(sizes, reach) for sizes in data.chunks[1:])))
        depth = [reach if count > 1 else 0 for count in data.numblocks[1:]]
    planes = data.chunks[1:]
    if cube._mask is not None:
        images = [da.from_array(cube._mask, chunks=planes, name=False), *images]
    inputs = [(data, "byx")]
    inputs += [(da.arange(sum(s), chunks=(s,)), axis) for s, axis in zip(planes, "yx", strict=True)]
    inputs += [(i.rechunk((*planes, -1)[: i.ndim]), "yxi"[: i.ndim]) for i in images]
    margins = dict(zip("yx", depth, strict=True))
    arguments: list[Any] = []
    for array, axes in inputs:
        if any(depth):
            reaches = {i: margins.get(axis, 0) for i, axis in enumerate(axes)}
            array = da.overlap.overlap(array, reaches, boundary="none")
        arguments += [array, axes]
    # As a key of its own, the function and its arrays go to each worker once, not with each task.
    job = delayed(_Job(function, spectra.decoder, cube._mask is not None), traverse=False)
    axes = "yx" if channels is None else "yxc"
    image: LazyArray = da.blockwise(
        _run,
        axes,
        job,
        None,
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


def _run(job: _Job, bands: list[Array], rows: Array, cols: Array, *images: Any) -> Array:
    stored = bands[0].reshape(len(bands[0]), -1).T
    arrays = [image[0] if isinstance(image, list) else image for image in images]
    pixels = [array.reshape(len(stored), *array.shape[2:]) for array in arrays]
    valid = job.decoder.valid(stored)
    if job.masked:
        valid &= pixels.pop(0)
    # An extreme pixel may overflow; that spoils its own result and must not stop the rest.
    with single_threaded_blas(), np.errstate(all="ignore"):
        result = job.function(Block(stored, valid, rows, cols, job.decoder), *pixels)
    return result.reshape(len(rows), len(cols), *result.shape[1:])
