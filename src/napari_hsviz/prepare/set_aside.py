"""Where the survey's decisions apply, pixel by pixel."""

from __future__ import annotations

from functools import partial

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.prepare.blocks import Block, map_blocks
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.outliers import Ordinary
from napari_hsviz.prepare.spectra import Spectra

NO_DATA, GAPS, SPIKES, OUTLIER = 1, 2, 3, 4
MEANINGS = {
    NO_DATA: "no data, not drawn",
    GAPS: "a few values estimated",
    SPIKES: "a spike removed",
    OUTLIER: "an outlier: drawn, but not fitted or scored",
}


def set_aside(spectra: Spectra, step: int = 1) -> LazyArray:
    """Lazy uint8 (rows, cols): 0, or the highest key of `MEANINGS` that holds."""
    label = partial(_block_labels, spectra.ordinary, spectra.bands.used)
    return map_blocks(spectra.thinned(step), label, dtype=np.uint8)


def _block_labels(ordinary: Ordinary | None, bands: Array, block: Block) -> Array:
    labels = np.full(len(block.valid), NO_DATA, np.uint8)
    for pixels in block.tiles(block.valid):
        cols = block.cols[pixels % len(block.cols)]
        labels[pixels] = _labels(block.decoder, ordinary, bands, block.stored[pixels], cols)
    return labels


def _labels(
    decoder: Decoder, ordinary: Ordinary | None, bands: Array, stored: Array, cols: Array
) -> Array:
    labels = np.zeros(len(stored), np.uint8)
    values = decoder.calibrated(stored, cols, np.result_type(stored, np.float32))
    if (gaps := decoder.gaps(stored)) is not None:
        labels[gaps.any(axis=1)] = GAPS
    if decoder.mending and (has_spike := decoder.mending.mend(values, gaps)) is not None:
        labels[has_spike] = SPIKES
    if ordinary is not None:
        labels[ordinary.is_outlier(values, bands)] = OUTLIER
    return labels
