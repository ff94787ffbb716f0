"""What a whole scene, or one pixel, is made of according to an unmixing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.mapping.endmembers import abundances_of
from napari_hsviz.materials.abundances import fractions_of
from napari_hsviz.materials.unmixing import Unmixing, source_of, used_endmembers
from napari_hsviz.prepare.statistics import SceneSample

_SAMPLE_PIXELS = 5000


@dataclass(frozen=True, eq=False)
class Composition:
    """Of a sample of the scene, without its empty background."""

    fractions: Array  # the mean for each endmember
    residual: float  # as a share of the length of the spectra
    noise: float  # the residual that noise alone would leave

    @classmethod
    def of(cls, mix: Unmixing) -> Composition:
        """This reads a sample of the cube."""
        sample, endmembers = (
            SceneSample.of([source_of(mix)], 0, _SAMPLE_PIXELS),
            used_endmembers(mix),
        )
        spectra = np.concatenate([sample.spectra, sample.outliers])
        with single_threaded_blas():
            abundances = abundances_of(spectra, endmembers)
            left = np.linalg.norm(spectra - abundances @ endmembers)
        total = np.linalg.norm(spectra) or 1
        is_counted = abundances.any(axis=1)
        if sample.background is not None:
            is_counted &= ~sample.background.contains(spectra)
        fractions = fractions_of(abundances[is_counted]).sum(axis=0) / max(is_counted.sum(), 1)
        noise = np.linalg.norm(sample.noise.deviation) * np.sqrt(len(spectra))
        return cls(fractions, float(left / total), float(min(noise, left) / total))

    @property
    def verdict(self) -> str:
        """One sentence on how well the endmembers fit."""
        if round(self.noise, 3) >= round(self.residual, 3):
            return (
                f"The residual is {self.residual:.1%} of the spectra, which is no more than noise."
            )
        return (
            f"The residual is {self.residual:.1%} of the spectra; "
            f"noise alone would leave {self.noise:.1%}."
        )


@dataclass(frozen=True, eq=False)
class PixelFit:
    """One spectrum as a sum of the endmembers."""

    parts: Array  # (k, bands): each endmember times its abundance
    fractions: Array
    residual: float

    @classmethod
    def of(cls, mix: Unmixing, spectrum: Array) -> PixelFit | None:
        """`spectrum` has all the cube's bands. None if it holds nothing that the endmembers fit."""
        known = np.isfinite(spectrum) & np.isfinite(mix.endmembers).all(axis=0)
        if not known.any():
            return None
        (abundances,) = abundances_of(spectrum[None, known], mix.endmembers[:, known])
        if not abundances.any():
            return None
        parts = abundances[:, None] * mix.endmembers
        left, total = row_lengths(np.stack([spectrum - parts.sum(axis=0), spectrum])[:, known])
        return cls(parts, fractions_of(abundances), float(left / total))
