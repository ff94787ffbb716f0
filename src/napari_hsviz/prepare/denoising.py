"""Wavelet hard thresholding of each band (Long and others, section 3.2)."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, storage_of
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.blocks import Block, map_blocks
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.spectra import Spectra

THRESHOLD = 3.0  # in standard deviations of the noise
_WAVELET, _LEVELS = "db2", 2
_REACH = 12  # pixels; more than the filters of the transform and of its inverse span together


def denoised(spectra: Spectra, thresholds: Array, background: Array) -> Spectra:
    """The same spectra, denoised lazily. Invalid pixels count as the `background` spectrum."""
    count = len(thresholds)
    clean = partial(_denoise, thresholds=thresholds, background=background)
    image = map_blocks(spectra, clean, dtype=np.float32, channels=count, reach=_REACH)
    source = spectra.cube
    cube = replace(
        Cube.from_array(image), name=source.name, files=source.files, _mask=storage_of(source).mask
    )
    ordinary = spectra.ordinary and spectra.ordinary.narrowed(spectra.bands.used)
    return Spectra(cube, Bands(count, np.arange(count), None), Decoder(slice(None)), ordinary)


def _denoise(block: Block, thresholds: Array, background: Array) -> Array:
    import pywt

    values = block.spectra(np.arange(len(block.valid))).astype(np.float32)
    values[~block.valid] = background
    height, width = block.shape
    # The transform depends on where its grid starts, so every block keeps to the cube's grid.
    top, left = block.rows[0] % 2**_LEVELS, block.cols[0] % 2**_LEVELS
    bands = np.pad(values.T.reshape(-1, height, width), ((0, 0), (top, 0), (left, 0)), "edge")
    limits = thresholds[:, None, None]
    details = []
    for _ in range(_LEVELS):
        bands, detail = pywt.dwt2(bands, _WAVELET)
        details.append(tuple(np.where(np.abs(part) > limits, part, 0) for part in detail))
    bands = pywt.waverec2([bands, *reversed(details)], _WAVELET)
    clean: Array = bands[:, top : top + height, left : left + width].reshape(len(bands), -1).T
    clean[~block.valid] = np.nan
    return clean
