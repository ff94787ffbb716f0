"""Where a picture's pixels come from: a pipeline, a given array, or an edit of another picture.

Each source gives the whole picture lazily, at any thinning, and a few pixels at once. The second
is what lets scores and previews cost the same for any size of cube.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.cube import Cube, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.pipeline import Pipeline
from napari_hsviz.prepare.blocks import Block, map_blocks
from napari_hsviz.prepare.sampling import read_pixels
from napari_hsviz.prepare.spectra import Sample, Spectra

_CHUNK = 512


@dataclass(frozen=True, eq=False)
class Pixels:
    """Positions in a picture, with the values that a cube stores there if they are at hand."""

    rows: Array
    cols: Array
    cube: Cube | None = None
    stored: Array | None = None

    @classmethod
    def of(cls, sample: Sample, cube: Cube) -> Pixels:
        is_stored = sample.window is storage_of(cube).window  # not so if the sample is pooled
        return cls(sample.rows, sample.cols, cube, sample.drawn.stored if is_stored else None)

    def __getitem__(self, index: Array | slice) -> Pixels:
        stored = None if self.stored is None else self.stored[index]
        return Pixels(self.rows[index], self.cols[index], self.cube, stored)

    def spectra(self, source: Spectra) -> tuple[Array, Array]:
        """Which of the pixels are valid in `source`, and the spectra of those."""
        cube, stored = source.cube, self.stored
        if (
            stored is None
            or self.cube is None
            or storage_of(self.cube).window is not storage_of(cube).window
        ):
            stored = read_pixels(cube, self.rows, self.cols)
        valid = source.decoder.valid(stored)
        if (mask := storage_of(cube).mask) is not None:
            valid &= mask[self.rows, self.cols]
        dtype = np.result_type(stored, np.float32)
        return valid, source.decoder.spectra(stored[valid], self.cols[valid], dtype, "F")

    def take(self, image: LazyArray) -> Array:
        """The image's values here. Only the chunks that hold the pixels are computed."""
        (values,) = progress.compute(image.vindex[self.rows, self.cols], stage="Reading colors")
        return np.asarray(values)


class ColorSource(Protocol):
    """8-bit RGBA, with alpha 0 or 255."""

    def rgba(self, step: int) -> LazyArray:
        """Every `step`-th row and column."""

    def at(self, pixels: Pixels) -> Array:
        """The RGBA of these pixels, one row for each."""


@dataclass(frozen=True, eq=False)
class MappedColors:
    """A pipeline applied to a cube."""

    pipeline: Pipeline
    spectra: Spectra
    device: str

    def rgba(self, step: int) -> LazyArray:
        return self.pipeline.rgba(self.spectra.thinned(step), self.device)

    def at(self, pixels: Pixels) -> Array:
        if self.pipeline.denoising is not None:
            return pixels.take(self.rgba(1))
        valid, spectra = pixels.spectra(self.spectra)
        rows, cols, backend = pixels.rows[valid], pixels.cols[valid], backend_for(self.device)
        colors = np.full((len(spectra), 4), 255, np.uint8)
        with single_threaded_blas(), np.errstate(all="ignore"):
            for start in range(0, len(spectra), backend.tile):
                progress.report("Coloring a sample", start / len(spectra))
                part = slice(start, start + backend.tile)
                these = rows[part], cols[part], spectra[part]
                colors[part, :3] = self.pipeline.colors_at(self.spectra, *these, backend)
        rgba = np.zeros((len(valid), 4), np.uint8)
        rgba[valid] = colors
        return rgba


@dataclass(frozen=True, eq=False)
class ArrayColors:
    """An RGB or RGBA array from anywhere."""

    image: Any

    @classmethod
    def checked(cls, image: Any) -> ArrayColors:
        if not isinstance(getattr(image, "dtype", None), np.dtype):
            raise InputError(f"a picture is a Rendering or an array, not {type(image).__name__}")
        if len(image.shape) != 3 or image.shape[2] not in (3, 4) or 0 in image.shape:
            raise InputError(f"a picture has shape (rows, cols, 3 or 4), not {image.shape}")
        if image.dtype != np.uint8:
            raise InputError(f"a picture must be 8-bit sRGB (uint8), not {image.dtype}")
        return cls(image)

    def rgba(self, step: int) -> LazyArray:
        import dask.array as da

        image = self.image
        if not isinstance(image, da.Array):
            image = da.from_array(image, chunks=(_CHUNK, _CHUNK, -1), name=False)
        thinned = image[::step, ::step].rechunk({2: -1})
        chunks = (*thinned.chunks[:2], (4,))
        rgba: LazyArray = thinned.map_blocks(_with_alpha, chunks=chunks, dtype=np.uint8)
        return rgba

    def at(self, pixels: Pixels) -> Array:
        if isinstance(self.image, np.ndarray):
            return _with_alpha(self.image[pixels.rows, pixels.cols])
        return pixels.take(self.rgba(1))


def _with_alpha(colors: Array) -> Array:
    rgba = np.full((*colors.shape[:-1], 4), 255, np.uint8)
    rgba[..., :3] = colors[..., :3]
    if colors.shape[-1] == 4:
        rgba[..., 3] = np.where(colors[..., 3] > 0, 255, 0)
    return rgba


@dataclass(frozen=True, eq=False)
class Tinted:
    """Another color source, with its RGB through a function."""

    base: ColorSource
    tint: Callable[[Array], Array]

    def rgba(self, step: int) -> LazyArray:
        image: LazyArray = self.base.rgba(step).map_blocks(
            partial(_tinted, self.tint), meta=np.empty((0, 0, 0), np.uint8)
        )
        return image

    def at(self, pixels: Pixels) -> Array:
        return _tinted(self.tint, self.base.at(pixels))


def _tinted(tint: Callable[[Array], Array], rgba: Array) -> Array:
    result, shown = rgba.copy(), rgba[..., 3] > 0
    result[shown, :3] = tint(rgba[shown, :3])
    return result


@dataclass(frozen=True, eq=False)
class Overlaid:
    """`top` wherever both color sources show something, and `base` elsewhere."""

    base: ColorSource
    top: ColorSource

    def rgba(self, step: int) -> LazyArray:
        import dask.array as da

        base, top = self.base.rgba(step), self.top.rgba(step)
        image: LazyArray = da.blockwise(
            _overlaid, "yxc", base, "yxc", top, "yxc", meta=np.empty((0, 0, 0), np.uint8)
        )
        return image

    def at(self, pixels: Pixels) -> Array:
        return _overlaid(self.base.at(pixels), self.top.at(pixels))


def _overlaid(base: Array, top: Array) -> Array:
    return np.where(top[..., 3:] & base[..., 3:], top, base)


@dataclass(frozen=True, eq=False)
class Edited:
    """Another source, with ``edit(spectra, rgb)`` as the color of the valid pixels."""

    base: ColorSource
    spectra: Spectra
    edit: Callable[[Array, Array], Array]

    def rgba(self, step: int) -> LazyArray:
        edit = partial(_edited, self.edit)
        images = [self.base.rgba(step)]
        return map_blocks(self.spectra.thinned(step), edit, images, dtype=np.uint8, channels=4)

    def at(self, pixels: Pixels) -> Array:
        rgba = self.base.at(pixels)
        valid, spectra = pixels.spectra(self.spectra)
        chosen = valid & (rgba[:, 3] > 0)
        if chosen.any():
            with single_threaded_blas(), np.errstate(all="ignore"):
                rgba[chosen, :3] = self.edit(spectra[chosen[valid]], rgba[chosen, :3])
        return rgba


def _edited(edit: Callable[[Array, Array], Array], block: Block, rgba: Array) -> Array:
    result = rgba.copy()
    block.fill(result[:, :3], edit, rgba[:, :3], where=block.valid & (rgba[:, 3] > 0))
    return result
