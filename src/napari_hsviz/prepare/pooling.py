"""Pooling: each pixel becomes the mean of its neighbors, where single pixels are mostly noise.

`prepared` gives the cube that the picture, the legend and unmixing read. A pooled cube is a lazy
`Cube` like any other, so the code that reads it needs to know nothing of neighbors.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz import advice
from napari_hsviz.arrays import Array, Window, is_dask
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import (
    Cube,
    cleaned,
    findings_of,
    is_cleaned,
    pool_size_of,
    storage_of,
)
from napari_hsviz.prepare.blocks import Block, map_blocks
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.noise import inverse_root, leading_axes
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import SceneSample, sample_of
from napari_hsviz.prepare.survey import Survey, survey

__all__ = ["pool_size_of", "prepared"]

# Each SNR here is a variance of signal over a variance of noise, in the best component.
# At an SNR of 2, single pixels of two equally common materials are told apart 92% of the time.
_SHARP_SNR = 2.0
_WANTED_SNR = 8.0  # after pooling; it leaves room for materials that are weaker than the best
_LARGEST_AUTOMATIC_SIZE = 9  # pixels; more blur should be the choice of the user
# A component that many bands confirm is signal, even if it changes from each pixel to the next.
_SHARP_SPECTRAL_SNR = 6.0
_COMPONENTS = 12  # with more, noise alone would reach a higher SNR by chance
_CHANCE_DEVIATIONS = 3.5  # noise alone reaches an SNR of about 2 * sqrt(components / pairs)
_CLIPPED_DEVIATIONS = 3.0  # so that a few objects that are already plain do not cause pooling
_FEWEST_PAIRS = 256  # of neighbors; with fewer, chance would decide whether to pool
_PIECE_VALUES = 1 << 20  # summed at once, in double precision


def prepared(cube: Cube, clean: bool = True, pool: int | None = None) -> Cube:
    """The cube as it is to be read: cleaned or not, and pooled over `pool` × `pool` pixels.

    None chooses the size, which is 1 for an ordinary scene and without cleaning. An even size grows
    by 1, so that each pixel is the center of its square. A pooled cube is returned as it is.
    """
    if pool_size_of(cube) > 1:
        return cube
    cube = cleaned(cube, clean)
    size = automatic_size(cube) if pool is None else pool | 1
    if size == 1 or not survey(cube).filled.any():
        return cube
    return findings_of(cube).pooled.get((clean, size), partial(_pooled, cube, size))


def automatic_size(cube: Cube) -> int:
    """The side of the smallest square whose mean shows the scene plainly; 1 if none is needed."""
    if not survey(cube).is_mostly_noise:
        return 1
    return findings_of(cube).pool_sizes.get(is_cleaned(cube), lambda: _size_for(sample_of(cube)))


def _size_for(sample: SceneSample) -> int:
    differences = sample.differences()
    paired = differences.any(axis=1)
    if paired.sum() < _FEWEST_PAIRS or sample.noise.variances[0] > 1 + _SHARP_SPECTRAL_SNR:
        return 1
    with single_threaded_blas():
        snr, chance = _best_snr(sample.spectra[paired], differences[paired])
    # Below chance, nothing shows that neighbors are alike, and pooling would only blur the noise.
    if not chance < snr < _SHARP_SNR:
        return 1
    return min(math.ceil(math.sqrt(_WANTED_SNR / snr)) | 1, _LARGEST_AUTOMATIC_SIZE)


def _best_snr(spectra: Array, differences: Array) -> tuple[float, float]:
    """The SNR of the first minimum noise fraction component, and what noise alone could reach."""
    centered = spectra - spectra.mean(axis=0)
    axes = leading_axes(centered, _COMPONENTS)[1]
    own, gaps = centered @ axes, differences @ axes
    noise = gaps.T @ gaps / (2 * len(gaps))
    whitening = inverse_root(noise + 1e-9 * np.trace(noise) * np.eye(len(noise)))
    own, beside = own @ whitening, (own + gaps) @ whitening
    shared = (own.T @ beside + beside.T @ own) / (2 * len(own))
    best = np.linalg.eigh(shared)[1][:, -1]
    scores = np.stack([own @ best, beside @ best])
    scores = np.clip(scores - np.median(scores), -_CLIPPED_DEVIATIONS, _CLIPPED_DEVIATIONS)
    chance = _CHANCE_DEVIATIONS * math.sqrt(len(best) / len(own))
    return float(np.cov(scores)[0, 1]), chance


def _pooled(cube: Cube, size: int) -> Cube:
    """A cube of calibrated and mended means, with NaN for invalid pixels and unusable bands."""
    found, storage = survey(cube), storage_of(cube)
    bands = np.flatnonzero(found.filled)
    source = PooledSource(storage.window, found.decoder(cube, bands), bands, storage.mask, size)
    window = Window.whole(source)
    if is_dask(storage.window.source):  # one task must not compute a dask graph of its own
        spectra = replace(Spectra.of(cube), decoder=source.decoder)
        means = partial(_pooled_block, bands, size)
        image = map_blocks(
            spectra, means, dtype=source.dtype, channels=cube.shape[0], reach=size // 2
        )
        window = Window.whole(image, (2, 0, 1))
    pooled = replace(
        cube,
        _window=window,
        nodata=None,
        gain=None,
        offset=None,
        _flat_field=None,
        _frames=(),
        _pool_size=size,
    )
    findings_of(pooled).surveys.put(is_cleaned(cube), _pooled_survey(found, source))
    return pooled


def _pooled_survey(found: Survey, source: PooledSource) -> Survey:
    """The decisions on bands and outliers still hold. Fill and spikes are gone from the means."""
    few = found.few[source.decoder.valid(found.few.stored)]
    values = np.full(few.stored.shape, np.nan, source.dtype)
    values[:, source.bands] = source.decoder.spectra(few.stored, few.cols, source.dtype)
    note = (
        f"Each pixel is the mean of {source.size} × {source.size} pixels, which lowers the noise "
        f"but blurs small things. {advice.NO_POOLING} to keep single pixels."
    )
    return Survey(
        found.filled,
        found.varying,
        replace(few, stored=values, beside=values),
        (*found.notes, note),
        ordinary=found.ordinary,
        sets_pixels_aside=found.sets_pixels_aside,
    )


@dataclass(frozen=True, eq=False)
class PooledSource:
    """A `Source` of (bands, rows, cols) means. It reads only the rows that a request needs."""

    window: Window
    decoder: Decoder
    bands: Array  # those that the decoder reads
    mask: Array | None
    size: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.window.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(self.window.dtype, np.float32)

    @property
    def chunks(self) -> tuple[int, ...] | None:
        return self.window.storage_chunks

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        rows, cols = (np.arange(self.shape[axis])[key[axis]] for axis in (1, 2))
        is_thinned = len(rows) > 1 and rows[1] - rows[0] > self.size
        strips = [self._strip(part, cols) for part in (rows[:, None] if is_thinned else [rows])]
        means = strips[0] if len(strips) == 1 else np.concatenate(strips)
        return means.transpose(2, 0, 1)[key[0]]

    def _strip(self, rows: Array, cols: Array) -> Array:
        reach = self.size // 2
        top, left = max(0, int(rows[0]) - reach), max(0, int(cols[0]) - reach)
        box = slice(top, int(rows[-1]) + reach + 1), slice(left, int(cols[-1]) + reach + 1)
        stored = self.window[(slice(None), *box)].transpose(1, 2, 0)
        valid = self.decoder.valid(stored)
        if self.mask is not None:
            valid &= self.mask[box]
        with single_threaded_blas(), np.errstate(all="ignore"):
            return _means(
                stored, valid, self.decoder, self.bands, self.size, left, rows - top, cols - left
            )


def _pooled_block(bands: Array, size: int, block: Block) -> Array:
    rows, cols = (np.arange(length) for length in block.shape)
    valid, left = block.valid.reshape(block.shape), int(block.cols[0])
    means = _means(block.values, valid, block.decoder, bands, size, left, rows, cols)
    return means.reshape(len(block.valid), -1)


def _means(
    stored: Array,
    valid: Array,
    decoder: Decoder,
    bands: Array,
    size: int,
    first_col: int,
    rows: Array,
    cols: Array,
) -> Array:
    """The means of the valid spectra around these rows and columns of a (rows, cols, bands) box.

    `first_col` is where the box starts in the cube, whose calibration may differ by column.
    """
    (height, _, count), reach = stored.shape, size // 2
    dtype = np.result_type(stored, np.float32)
    means = np.full((len(rows), len(cols), count), np.nan, dtype)
    width = max(4 * size, _PIECE_VALUES // (height * count))
    for part in np.split(np.arange(len(cols)), np.flatnonzero(np.diff(cols // width)) + 1):
        left = max(0, cols[part[0]] - reach)
        box = np.s_[:, left : cols[part[-1]] + reach + 1]
        known, across = valid[box], cols[part] - left
        spectra = np.zeros((*known.shape, len(bands)), dtype)
        if known.any():
            in_cube = first_col + left + np.nonzero(known)[1]
            spectra[known] = decoder.spectra(stored[box][known], in_cube, dtype)
        counts = _square_sums(known[..., None], size, rows, across)
        counts[~known[np.ix_(rows, across)]] = np.nan
        means[:, part[0] : part[-1] + 1, decoder.read] = (
            _square_sums(spectra, size, rows, across) / counts
        )
    return means


def _square_sums(values: Array, size: int, rows: Array, cols: Array) -> Array:
    """Sums over the squares around evenly spaced rows and columns.

    The order of the additions is fixed, so the result does not depend on the chunks.
    """
    for axis, places in enumerate((rows, cols)):
        padding = [(size // 2,) * 2 if other == axis else (0, 0) for other in range(3)]
        padded = np.pad(values, padding).swapaxes(0, axis)
        step = places[1] - places[0] if len(places) > 1 else 1
        sums = np.zeros((len(places), *padded.shape[1:]))
        for shift in range(size):
            sums += padded[places[0] + shift : places[-1] + shift + 1 : step]
        values = sums.swapaxes(0, axis)
    return values
