"""Where the survey's decisions apply, pixel by pixel."""

from __future__ import annotations

from functools import partial

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.prepare.blocks import Block, map_blocks
from napari_hsviz.prepare.outliers import Ordinary
from napari_hsviz.prepare.spectra import Spectra

NO_DATA, GAPS, SPIKES, FAR = 1, 2, 3, 4
MEANINGS = {
    NO_DATA: "no data, not drawn",
    GAPS: "a few values estimated",
    SPIKES: "a spike removed",
    FAR: "far from the rest: drawn, but not fitted or scored",
}


def set_aside(spectra: Spectra, step: int = 1) -> LazyArray:
    """Lazy uint8 (rows, cols): 0, or the highest key of `MEANINGS` that holds."""
    label = partial(_labels, spectra.ordinary, spectra.bands.used)
    return map_blocks(spectra.thinned(step), label, dtype=np.uint8)


def _labels(ordinary: Ordinary | None, bands: Array, block: Block) -> Array:
    labels, decoder = np.where(block.valid, 0, NO_DATA).astype(np.uint8), block.decoder
    valid = np.flatnonzero(block.valid)
    for start in range(0, len(valid) if decoder.mending else 0, Cpu.tile):
        assert decoder.mending is not None
        pixels = valid[start : start + Cpu.tile]
        stored, cols = block.stored[pixels], block.cols[pixels % len(block.cols)]
        values = decoder.calibrated(stored, cols, np.result_type(stored, np.float32))
        if (gaps := decoder.gaps(stored)) is not None:
            labels[pixels[gaps.any(axis=1)]] = GAPS
        if (spiked := decoder.mending.mend(values, gaps)) is not None:
            labels[pixels[spiked]] = SPIKES
        if ordinary is not None:
            labels[pixels[ordinary.is_outlier(values, bands)]] = FAR
    return labels
