"""What a legend needs to classify any cube, and what it saw of one cube."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.color.spaces import lab_to_srgb, srgb_to_lab, to_bytes
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.compute.threads import in_two_halves
from napari_hsviz.cube import Cube, label_of
from napari_hsviz.errors import InputError
from napari_hsviz.materials.fitting import Pairs
from napari_hsviz.materials.rules import Classifier, Reduced
from napari_hsviz.materials.sampling import even_sample, joined, sample_at
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.blocks import Block, map_blocks
from napari_hsviz.prepare.pooling import prepared
from napari_hsviz.prepare.projector import Projector, projection_for
from napari_hsviz.prepare.sampling import Draw
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.rendering import Rendering, colors_of
from napari_hsviz.rendering.sources import Pixels

SHADES = 5  # in an entry's range of colors
_SHADE_QUANTILES = np.linspace(0.05, 0.95, SHADES + 1)  # of lightness; the ends may be strays
_COLORED_PIXELS = 1500  # of each entry
_UNSEEN = 128  # the gray of an entry that the picture does not show
_OTHER_UNIT = 5.0  # a scan that is so many times brighter or darker gets a note


@dataclass(frozen=True, eq=False)
class Definition:
    """How a cube is read and classified. The classifier's label 0 is for excluded pixels."""

    bands: Bands
    clean: bool
    pool: int
    seed: int
    classifier: Classifier
    background: int = 0  # the label of empty background, or 0
    unclassified: int = 0  # the label of what is far from all entries, or 0
    excluded: tuple[str, ...] = ()  # the names of the entries that were excluded

    def read(self, cube: Cube) -> Spectra:
        """The cube as these bands, or an `InputError` that says why it cannot be."""
        try:
            return Spectra.of(prepared(cube, self.clean, self.pool), self.bands)
        except InputError as error:
            raise InputError(str(error).replace("the mapping", "the legend")) from None

    def labels(self, source: Spectra) -> LazyArray:
        label = partial(_labelled, self.classifier)
        reduced = self.classifier.reduced()
        if reduced and (projection := projection_for(source, reduced.space, reduced.basis)):
            label = partial(_labelled_from_products, reduced, projection)
        return map_blocks(source, label, dtype=np.uint8)

    def renumbered(self, numbers: Array) -> Definition:
        """Label n becomes ``numbers[n]``."""
        return replace(
            self,
            classifier=self.classifier.renumbered(numbers),
            background=int(numbers[self.background]),
            unclassified=int(numbers[self.unclassified]),
        )

    def misfits(self, scan: Scan) -> Iterator[str]:
        """Notes on how a scan differs from the one that was fitted."""
        if scan.source.decoder.resampling is not None:
            yield "The cube's bands were resampled to those of the legend."
        ratio = float(np.median(scan.source.magnitudes())) / self.classifier.unit
        if ratio > 0 and not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
            yield (
                f"Values are {ratio:.2g} times those of the cube that the legend was made for. "
                "Check their unit and calibration."
            )


def _labelled(classifier: Classifier, block: Block) -> Array:
    return block.fill(np.zeros(len(block.valid), np.uint8), classifier, where=block.valid)


def _labelled_from_products(reduced: Reduced, projection: Projector, block: Block) -> Array:
    labels, backend = np.zeros(len(block.valid), np.uint8), backend_for("cpu")
    return block.fill_projected(
        labels, reduced, where=block.valid, projection=projection, backend=backend
    )


@dataclass(frozen=True, eq=False)
class Scan:
    """A cube with a sample of its pixels."""

    cube: Cube  # as the user gave it
    source: Spectra
    drawn: Draw
    counted: int  # the first so many pixels are a fair sample; the user chose the others

    @classmethod
    def of(cls, cube: Cube, source: Spectra, seed: int) -> Scan:
        drawn = even_sample(source, seed)
        return cls(cube, source, drawn, len(drawn))

    def including(self, rows: Array, cols: Array) -> tuple[Scan, Array]:
        """Add the valid ones of these pixels to the sample. Also returns their indices in it."""
        drawn = joined(self.drawn, sample_at(self.source, rows, cols).drawn)
        return replace(self, drawn=drawn), np.arange(len(self.drawn), len(drawn))

    def pairs(self, classifier: Classifier) -> Pairs:
        return Pairs.of(classifier, self.source.decoder, self.drawn)

    def classified(self, classifier: Classifier) -> Array:
        """The sample's labels, computed in the same precision as those of the whole cube."""
        dtype, decode = np.result_type(self.drawn.stored, np.float32), self.source.decoder.spectra

        def labels_of(part: slice) -> Array:
            with np.errstate(all="ignore"):
                return classifier(decode(self.drawn.stored[part], self.drawn.cols[part], dtype))

        with single_threaded_blas():
            return in_two_halves(labels_of, len(self.drawn))

    def members(self, labels: Array, label: int) -> Array:
        """An entry's pixels in the fair sample, or failing that those that the user chose."""
        own = np.flatnonzero(labels == label)
        return own[own < self.counted] if len(own) and own[0] < self.counted else own

    def shares(self, labels: Array, count: int) -> Array:
        """Each entry's share of the pixels that are not excluded."""
        sizes = np.bincount(labels[: self.counted], minlength=count + 1)[1:]
        return np.asarray(sizes / max(sizes.sum(), 1))

    def statistics(self, labels: Array, count: int) -> tuple[Array, Array]:
        """Each entry's mean and standard deviation on the used bands; NaN without pixels."""
        means, spreads = np.full((2, count, len(self.source.bands.used)), np.nan)
        for index in range(count):
            if len(own := self.members(labels, index + 1)):
                stored, cols = self.drawn.stored[own], self.drawn.cols[own]
                spectra = self.source.decoder.spectra(stored, cols, np.float64)
                means[index] = spectra.mean(axis=0)
                spectra -= means[index]
                spreads[index] = row_lengths(spectra.T) / np.sqrt(len(own))
        return means, spreads

    def on_cube_bands(self, spectra: Array) -> Array:
        """Rows on the used bands, as rows on all of the cube's bands with NaN between."""
        decoder = self.source.decoder
        full = np.full((len(spectra), self.cube.shape[0]), np.nan)
        if decoder.resampling is None:
            full[:, self.source.bands.used] = spectra
        else:  # each band of the cube is the mean of the used bands that it goes into
            weights = decoder.resampling / decoder.resampling.sum(axis=1, keepdims=True)
            full[:, decoder.read] = spectra @ weights.T
        return full

    def on_used_bands(self, spectra: Array) -> Array:
        """The reverse of `on_cube_bands`."""
        decoder = self.source.decoder
        if decoder.resampling is None:
            return np.asarray(spectra[:, self.source.bands.used])
        return np.asarray(spectra[:, decoder.read] @ decoder.resampling)

    def checked_spectrum(self, spectrum: Any) -> Array:
        """A spectrum of all the cube's bands on the used ones, with its gaps interpolated."""
        values, count = np.asarray(spectrum), self.cube.shape[0]
        if values.shape != (count,) or values.dtype.kind not in "uif":
            raise InputError(
                f"the spectrum must be {count} numbers, one for each band of {label_of(self.cube)}"
            )
        if not (known := np.flatnonzero(np.isfinite(values))).size:
            raise InputError("the spectrum has no finite value")
        return np.asarray(
            self.on_used_bands(np.interp(range(count), known, values[known])[None])[0]
        )

    def swatches(self, labels: Array, count: int, picture: Rendering) -> tuple[Array, Array]:
        """Each entry's median color in the picture, and its colors from dark to light."""
        progress.report("Reading the legend's colors")
        members = [self.members(labels, n + 1)[:_COLORED_PIXELS] for n in range(count)]
        colors = np.full((count, 3), _UNSEEN, np.uint8)
        shades = np.full((count, SHADES, 3), _UNSEEN, np.uint8)
        if not len(chosen := self.drawn[np.concatenate(members)]):
            return colors, shades
        rgba = colors_of(picture).at(
            Pixels(chosen.rows, chosen.cols, self.source.cube, chosen.stored)
        )
        for index, own in enumerate(np.split(rgba, np.cumsum([len(m) for m in members])[:-1])):
            if len(shown := own[own[:, 3] > 0, :3]):
                lab = srgb_to_lab(shown)
                lab = lab[np.argsort(lab[:, 0], kind="stable")]
                ends = (_SHADE_QUANTILES * len(lab)).astype(int)
                parts = [lab[ends[n] : max(ends[n + 1], ends[n] + 1)] for n in range(SHADES)]
                medians = np.array([np.median(part, axis=0) for part in (lab, *parts)])
                rgb = to_bytes(lab_to_srgb(medians))
                colors[index], shades[index] = rgb[0], rgb[1:]
        return colors, shades
