"""Scores over all pairs of all pixels."""

from __future__ import annotations

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.cube import label_of
from napari_hsviz.errors import InputError
from napari_hsviz.quality.layers import PixelScorer
from napari_hsviz.quality.scoring_sample import ScoringSample
from napari_hsviz.rendering import Rendering
from napari_hsviz.rendering.sources import Pixels

MAX_EXACT_VALUES = 1 << 27  # as float32, they take 512 MiB


def all_pixels(
    reference: ScoringSample, picture: Rendering, vision: Array | None
) -> tuple[Array, Array]:
    """The points and CIELAB colors of all valid pixels but the outliers."""
    cube = reference.spectra.cube
    if np.prod(cube.shape) > MAX_EXACT_VALUES:
        raise InputError(
            f"exact scores hold the cube in memory, and {label_of(cube)} is over their limit of "
            f"{MAX_EXACT_VALUES:,} values; crop it, or use the sampled scores"
        )
    points, colors = [], []
    sets_aside = reference.spectra.is_far(reference.scene.sample.drawn[0].spectra).mean() < 0.5
    for top, (rgba,) in progress.strips([picture.rgba], "Reading all pixels"):
        rows, cols = np.nonzero(rgba[..., 3])
        if len(rows):
            valid, spectra = Pixels(rows + top, cols).spectra(reference.spectra)
            kept = ~(reference.spectra.is_far(spectra) & sets_aside)
            points.append(reference.space(spectra[kept]).astype(np.float32))
            colors.append(srgb_to_lab(rgba[rows[valid], cols[valid], :3][kept], vision))
    return np.concatenate(points), np.concatenate(colors).astype(np.float32)


def all_sums(scorer: PixelScorer) -> Array:
    from dask.delayed import delayed

    shared = delayed(scorer, traverse=False)
    backend = backend_for(scorer.device)
    # Short tasks can be cancelled soon, but a GPU would upload all pixels again for each.
    size = backend.tile if backend.name == "cuda" else 512
    parts = [delayed(_some_sums)(shared, start, size) for start in range(0, len(scorer.lab), size)]
    return np.concatenate(progress.compute(*parts, stage="Scoring all pairs"))


def _some_sums(scorer: PixelScorer, start: int, size: int) -> Array:
    with single_threaded_blas():
        part = slice(start, start + size)
        return scorer.point_sums(scorer.references[part], scorer.lab[part])
