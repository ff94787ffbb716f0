"""What is hidden at a pixel or in a region: its spectrum beside the one that its color promises."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.prepare.spectra import Spectra, within_mask
from napari_hsviz.quality.hidden import Detector
from napari_hsviz.quality.scoring_sample import ScoringSample
from napari_hsviz.rendering import Rendering, colors_of
from napari_hsviz.rendering.sources import Pixels

_REGION_PIXELS = 2048
_USUAL_PIXELS = 1024
_MOST_RANGES = 3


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
        """Its marked pixels, or all if there are none; and the score of each of all."""
        with single_threaded_blas(), np.errstate(all="ignore"):
            hidden = detector.hidden(self.spectra.copy(), self.rgb)
        kept = hidden > 1 if (hidden > 1).any() else slice(None)
        return Place(self.spectra[kept], self.rgb[kept], self.name), hidden


@dataclass(frozen=True, eq=False)
class Residual:
    """Mean spectra, NaN at bands that are left out, and the runs of bands where they part."""

    spectrum: Array
    promised: Array
    usual: Array  # how far other pixels lie from what their colors promise, as a deviation
    rgb: Array
    runs: list[tuple[int, int]]  # first and last band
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
            usual = (others - detector.promise(rgb[:_USUAL_PIXELS][valid])).std(axis=0)
            spectrum, promised = (
                place.spectra.mean(axis=0),
                detector.promise(place.rgb).mean(axis=0),
            )
        usual = np.hypot(usual, 0.3 * usual.mean() + 1e-30)
        used = source.bands.used
        runs = [(int(used[a]), int(used[b])) for a, b in _runs((spectrum - promised) / usual, used)]
        runs = runs if (hidden > 1).any() else []
        spectrum, promised, usual = source.on_all_bands(np.stack([spectrum, promised, usual]))
        parts = [_described(source.cube, run, spectrum, promised) for run in runs]
        rgb = np.median(place.rgb, axis=0).astype(np.uint8)
        return cls(spectrum, promised, usual, rgb, runs, _text(place.name, hidden, parts))


def _runs(deviations: Array, bands: Array) -> list[tuple[int, int]]:
    """Around each of the largest deviations, the bands that have at least half of it."""
    # Wide windows average the noise away; each is weighed by how much it could.
    widths = [width for width in (1, 3, 9, 27) if width == 1 or 12 * width < len(bands)]
    smooth = [np.convolve(deviations, np.ones(width) / width, "same") for width in widths]
    sizes = max(zip(smooth, widths, strict=True), key=lambda s: abs(s[0]).max() * s[1] ** 0.2)[0]
    segments, least = np.r_[0, np.cumsum(np.diff(bands) > 3)], 0.5 * np.abs(sizes).max()
    runs: list[tuple[int, int]] = []
    while len(runs) < _MOST_RANGES and abs(sizes[peak := np.abs(sizes).argmax()]) > least:
        strength = np.where(segments == segments[peak], sizes / sizes[peak], 0)
        first, last = _around(peak, strength >= 0.5)
        runs.append((first, last))
        first, last = _around(peak, strength >= 0.2)
        sizes[first : last + 1] = 0
    return runs


def _around(index: np.intp, inside: Array) -> tuple[int, int]:
    outside = np.r_[-1, np.flatnonzero(~inside), len(inside)]
    after = np.searchsorted(outside, index)
    return int(outside[after - 1]) + 1, int(outside[after]) - 1


def span_of(cube: Cube, run: tuple[int, int]) -> tuple[float, float]:
    """A run of bands in the unit of the cube's axis, or as indices if it has none."""
    low, high = sorted(map(float, run if cube.axis is None else cube.axis.values[list(run)]))
    return low, high


def _described(cube: Cube, run: tuple[int, int], spectrum: Array, promised: Array) -> str:
    ends = dict.fromkeys(f"{end:.0f}" if end >= 100 else f"{end:.3g}" for end in span_of(cube, run))
    span = "–".join(ends)
    where = f"in band{'s' * (len(ends) - 1)} {span}"
    if cube.axis is not None:
        where = f"at {span} {cube.axis.unit}"
    own, expected = (np.nanmean(values[run[0] : run[1] + 1]) for values in (spectrum, promised))
    way = "higher" if own > expected else "lower"
    if min(own, expected) <= 0 or own > 20 * expected:
        return f"{way} {where}"
    if own > 2 * expected:
        return f"{own / expected:.1f} times as high {where}"
    return f"{100 * abs(own / expected - 1):.2g}% {way} {where}"


def _text(name: str, hidden: Array, parts: list[str]) -> str:
    if not ((hidden > 1).any() and parts):
        return f"{name} is not marked: it lies as close to what its color promises as is usual."
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    if len(hidden) == 1:
        return f"{name} is marked: its spectrum is {listed} than its color promises."
    share = f"{(hidden > 1).mean():.0%}"
    return f"{share} of the region is marked: there it is {listed} than its colors promise."
