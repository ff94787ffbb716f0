"""A cube's valid pixels as calibrated spectra, in a sample or chunk by chunk."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, Window
from napari_hsviz.cube import Cube, label_of, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.distances import Space
from napari_hsviz.prepare.outliers import Ordinary
from napari_hsviz.prepare.sampling import LEAST_VALID, SAMPLE_SIZE, Draw, draw
from napari_hsviz.prepare.survey import sharing_survey, survey

_MOST_OUTLIERS = 0.5  # a region that holds more was chosen for them, so they are fitted


@dataclass(frozen=True, eq=False)
class Sample:
    """Valid pixels in random order, with their float64 spectra as rows."""

    rows: Array
    cols: Array
    spectra: Array
    drawn: Draw
    _decoder: Decoder
    window: Window  # from which the stored values were read

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Array) -> Sample:
        drawn = self.drawn[index]
        return Sample(
            drawn.rows, drawn.cols, self.spectra[index], drawn, self._decoder, self.window
        )

    def differences(self, most: int | None = None, space: Space | None = None) -> Array:
        """From the first pixels to those beside them, as spectra or as points in `space`.

        A pixel without a valid neighbor gets zeros.
        """
        own = self.spectra[:most]
        beside = self._decoder.spectra(*self._decoder.neighbors(self.drawn[:most]), np.float64)
        same = (beside == own).all(axis=1)
        if space is not None and not space.is_plain:
            own, beside = space.coordinates(own.copy()), space.coordinates(beside)
        beside -= own
        beside[same] = 0
        if space is not None:
            beside *= 1 / space.spread
        return beside


@dataclass(frozen=True, eq=False)
class Spectra:
    """A cube, read as the given bands."""

    cube: Cube
    bands: Bands
    decoder: Decoder
    ordinary: Ordinary | None = None

    @classmethod
    def of(cls, cube: Cube, bands: Bands | None = None) -> Spectra:
        """Read the cube as these bands, or by default as its own usable ones."""
        bands = bands or Bands.shared_by([cube])
        found, (read, resampling) = survey(cube), bands.within(cube)
        ordinary = found.ordinary if resampling is None else None
        return cls(cube, bands, found.decoder(cube, read, resampling), ordinary)

    def thinned(self, step: int) -> Spectra:
        """Every `step`-th row and column, judged valid by the same rules."""
        if step == 1:
            return self
        cube = self.cube.cropped(slice(None, None, step), slice(None, None, step))
        decoder = replace(self.decoder, flat_field=storage_of(cube).flat_field)
        return replace(self, cube=cube, decoder=decoder)

    def sample(self, seed: int, size: int = SAMPLE_SIZE, least: int = LEAST_VALID) -> Sample:
        """Up to `size` valid pixels, and `least` of them if the cube has that many."""
        drawn = draw(self.cube, seed, size, self.decoder.valid, min(size, least))
        if not len(drawn):
            where = "" if storage_of(self.cube).mask is None else " inside the mask"
            raise InputError(f"{label_of(self.cube)} has no valid pixel{where}")
        return self.decoded(drawn)

    def outlying(self, spectra: Array) -> Array:
        """Which spectra of a sample to leave out of a fit: the outliers, unless most are."""
        far = self.is_far(spectra)
        return far if far.mean() < _MOST_OUTLIERS else np.zeros_like(far)

    def is_far(self, spectra: Array) -> Array:
        """Which of these spectra are outliers in the whole scene."""
        if self.ordinary is None:
            return np.zeros(len(spectra), bool)
        return self.ordinary.is_outlier(spectra, self.bands.used)

    def on_all_bands(self, spectra: Array) -> Array:
        """Rows of the used bands, spread out to all the cube's bands with NaN between."""
        full = np.full((len(spectra), self.cube.shape[0]), np.nan)
        full[:, self.bands.used] = spectra
        return full

    def magnitudes(self) -> Array:
        """The mean absolute values of a few valid pixels, without reading any."""
        few = survey(self.cube).few
        values = self.decoded(few[self.decoder.valid(few.stored)]).spectra
        means: Array = np.abs(values).mean(axis=1)
        return means

    def decoded(self, drawn: Draw) -> Sample:
        """Drawn pixels, which must be valid, as a sample."""
        spectra = self.decoder.spectra(drawn.stored, drawn.cols, np.float64)
        window = storage_of(self.cube).window
        return Sample(drawn.rows, drawn.cols, spectra, drawn, self.decoder, window)


def within_mask(cube: Cube, mask: Any) -> Cube:
    """`cube.masked`, keeping what was already found out about the cube."""
    return sharing_survey(cube.masked(mask), cube)
