"""What is hidden at a pixel or in a region: its spectrum beside the mean spectrum of its color."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.errors import InputError
from napari_hsviz.prepare.spectra import Spectra, within_mask
from napari_hsviz.quality.band_runs import Run, described, differing_runs, with_floor
from napari_hsviz.quality.hidden import Detector
from napari_hsviz.quality.scoring_sample import ScoringSample
from napari_hsviz.rendering import Rendering, colors_of
from napari_hsviz.rendering.sources import Pixels
from napari_hsviz.wording import listed, percent

_REGION_PIXELS = 2048  # enough for the mean of a region
_USUAL_PIXELS = 1024  # enough for a standard deviation in each band


@dataclass(frozen=True, eq=False)
class Place:
    """The spectra and colors of a pixel, or of a sample of a region."""

    spectra: Array
    rgb: Array
    name: str

    @classmethod
    def of(cls, where: Any, reference: ScoringSample, picture: Rendering) -> Place:
        """`where` is (row, col) or a mask."""
        if np.ndim(where) < 2:
            spectrum, rgb = reference.spectrum_at(where, picture)
            return cls(spectrum[None], rgb[None], "Row {}, column {}".format(*where))
        region = within_mask(reference.spectra.cube, where)
        sample = Spectra.of(region).sample(0, _REGION_PIXELS)
        rgba = colors_of(picture).at(Pixels.of(sample, region))
        if not (shown := rgba[:, 3] > 0).any():
            raise InputError("the picture is transparent in all of the region")
        return cls(sample.spectra[shown], rgba[shown, :3], "The region")

    def marked_part(self, detector: Detector) -> tuple[Place, Array]:
        """The marked pixels, or all if none is marked; and the score of every pixel."""
        with single_threaded_blas(), np.errstate(all="ignore"):
            hidden = detector.hidden(self.spectra.copy(), self.rgb)
        kept = hidden > 1 if (hidden > 1).any() else slice(None)
        return Place(self.spectra[kept], self.rgb[kept], self.name), hidden


@dataclass(frozen=True, eq=False)
class Residual:
    """Mean spectra, NaN at bands that are left out, and the runs of bands where they differ."""

    spectrum: Array
    expected: Array
    usual: Array  # the standard deviation of other pixels from their colors' means
    rgb: Array
    runs: list[Run]
    text: str

    @classmethod
    def at(
        cls, place: Place, reference: ScoringSample, picture: Rendering, detector: Detector
    ) -> Residual:
        place, hidden = place.marked_part(detector)
        source = reference.spectra
        shown, rgb = reference.shown_in(picture)
        valid, others = shown.pixels[:_USUAL_PIXELS].spectra(source)
        with single_threaded_blas():
            usual = (others - detector.mean_spectrum_of(rgb[:_USUAL_PIXELS][valid])).std(axis=0)
            spectrum, expected = (
                place.spectra.mean(axis=0),
                detector.mean_spectrum_of(place.rgb).mean(axis=0),
            )
        usual = with_floor(usual)
        is_marked = (hidden > 1).any()
        runs = differing_runs((spectrum - expected) / usual, source.bands.used) if is_marked else []
        spectrum, expected, usual = source.on_all_bands(np.stack([spectrum, expected, usual]))
        parts = [described(source.cube, run, spectrum, expected) for run in runs]
        rgb = np.median(place.rgb, axis=0).astype(np.uint8)
        return cls(spectrum, expected, usual, rgb, runs, _text(place.name, hidden, parts))


def _text(name: str, hidden: Array, parts: list[str]) -> str:
    if not ((hidden > 1).any() and parts):
        return f"{name} has a spectrum that is typical for its color."
    difference = f"Compared with the mean of its color, it is {listed(parts)}."
    if len(hidden) == 1:
        return f"{name} is marked. {difference}"
    return f"{percent((hidden > 1).mean())} of the region is marked. {difference}"
