"""The one place that decides what in a cube is fill, noise or an outlier."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import Cube, cleaned, findings_of, is_cleaned, storage_of
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.distances import pulled_in
from napari_hsviz.prepare.fill import (
    Fade,
    border_fill,
    faded_limit,
    find_flags,
    inner_fill,
    missing,
)
from napari_hsviz.prepare.mending import Mending, find_spikes, most_gaps, spike_limits
from napari_hsviz.prepare.noise import Noise, fit_noise, rows_for
from napari_hsviz.prepare.outliers import Ordinary, ordinary_radius
from napari_hsviz.prepare.sampling import SAMPLE_SIZE, Draw, draw, first_draw
from napari_hsviz.prepare.screening import loud_noise

_ENOUGH = 200
_FEW = 64
_MOST_BLANKS = 3
_STUDIED = 1536
_STUDIED_VALUES = 1 << 20
_MOSTLY_NOISE = 0.5  # of the variance
_NOISE_SHARE_PIXELS = 512


@dataclass(frozen=True, eq=False)
class Survey:
    """One bool per band for `filled` (good, with data) and `varying` (worth fitting on)."""

    filled: Array
    varying: Array
    few: Draw  # some pixels with data
    notes: tuple[str, ...] = ()
    blanks: tuple[Array, ...] = ()  # stored spectra that mark pixels without data
    flags: tuple[float, ...] = ()
    fade: Fade | None = None
    mending: Mending | None = None  # for all of the cube's bands
    ordinary: Ordinary | None = None
    sets_pixels_aside: bool = False
    is_mostly_noise: bool = False  # in all bands together; pooling then takes a closer look

    def noting(self, note: str, of_pixels: bool = True) -> Survey:
        of_pixels |= self.sets_pixels_aside
        return replace(self, notes=(*self.notes, note), sets_pixels_aside=of_pixels)

    def decoder(self, cube: Cube, read: Array, resampling: Array | None = None) -> Decoder:
        """Reads these bands of the cube, as was decided."""
        blanks = [blank[read] for blank in self.blanks]
        if cube.nodata == 0:
            blanks.append(np.zeros(len(read)))
        return Decoder(
            slice(read[0], read[-1] + 1) if (np.diff(read) == 1).all() else read,
            resampling,
            cube.nodata,
            tuple(blanks),
            cube.gain,
            cube.offset,
            storage_of(cube).flat_field,
            self.flags,
            self.fade,
            self.mending and self.mending[read],
        )


def survey(cube: Cube) -> Survey:
    """Look at a fixed sample, so that the answer depends on no seed. The cube remembers it."""
    return findings_of(cube).surveys.get(is_cleaned(cube), partial(_surveyed, cube))


def _surveyed(cube: Cube) -> Survey:
    clean = is_cleaned(cube)
    with single_threaded_blas():
        unmasked = cube if storage_of(cube).mask is None else replace(cube, _mask=None)
        found = _find_fill(unmasked, clean)
        return _study(cube, found) if clean and found.varying.any() else found


def sharing_survey(part: Cube, whole: Cube) -> Cube:
    """A crop or mask of `whole`, with the same decisions."""
    part = cleaned(part, is_cleaned(whole))
    findings_of(part).surveys.put(is_cleaned(whole), survey(whole))
    return part


def _has_data(stored: Array, found: Survey, nodata: float | None) -> Array:
    if not (found.blanks or found.flags) and nodata is None and stored.dtype.kind != "f":
        return np.ones(len(stored), bool)
    good = found.filled
    values = stored if good.all() else stored[:, good]
    absent = missing(values, nodata, found.flags)
    if nodata == 0:
        absent |= values == 0
    empty = absent.all(axis=1)
    for blank in found.blanks:
        empty |= (absent | (values == blank[good])).all(axis=1)
    return np.asarray(~empty)


def _find_fill(cube: Cube, clean: bool) -> Survey:
    """Which pixels and bands hold data."""

    def looked_again(found: Survey) -> tuple[Survey, Draw]:
        found = replace(found, filled=cube.good_bands)
        accept = partial(_has_data, found=found, nodata=cube.nodata)
        pixels = draw(cube, 0, SAMPLE_SIZE, accept, _ENOUGH)
        absent = missing(pixels.stored, cube.nodata, found.flags)
        if absent.any():
            found = replace(found, filled=cube.good_bands & (absent.mean(axis=0) <= 0.5))
        return replace(found, few=pixels[np.arange(min(len(pixels), _FEW))]), pixels

    every, edge = first_draw(cube, 0)
    found, pixels = looked_again(Survey(cube.good_bands, cube.good_bands, every))
    if not (len(pixels) and found.filled.any()):
        return replace(found, varying=found.filled)
    for _ in range(
        storage_of(cube).detects_fill * (_MOST_BLANKS if clean else 1) * found.filled.any()
    ):
        outer = edge.stored[_has_data(edge.stored, found, cube.nodata)]
        blank, where = border_fill(outer, pixels, found.filled), "border"
        if blank is None and clean:
            blank, where = inner_fill(pixels, found.filled), "patch"
        if blank is None:
            break
        value, *others = np.unique(blank[found.filled])
        what = "one repeated spectrum" if others else f"the value {value:g}"
        note = f"An undeclared {where} of fill ({what}) was made transparent."
        trial = looked_again(replace(found, blanks=(*found.blanks, blank)).noting(note))
        if not len(trial[1]):
            break
        found, pixels = trial
    if clean and storage_of(cube).detects_fill and found.filled.any():
        values = pixels.stored if found.filled.all() else pixels.stored[:, found.filled]
        absent = missing(values, cube.nodata)
        if flags := find_flags(values[~absent] if absent.any() else values.ravel()):
            named = " and ".join(f"{flag:.10g}" for flag in flags)
            note = f"Values of {named} lie far from all others, and were taken as missing."
            found, pixels = looked_again(replace(found, flags=flags).noting(note))
    varying = found.filled & _varying(
        pixels.stored, missing(pixels.stored, cube.nodata, found.flags)
    )
    found = replace(found, varying=varying)
    unused = {"empty": cube.good_bands & ~found.filled, "constant": found.filled & ~varying}
    for what, bands in unused.items():
        if bands.any() and varying.any():
            note = f"Bands left out as {what}: {band_ranges(np.flatnonzero(bands))}."
            found = found.noting(note, of_pixels=False)
    has_fill = len(pixels) < len(every) or found.blanks
    if clean and storage_of(cube).detects_fill and has_fill and varying.any():
        return _with_faded_edge(cube, found, pixels, every)
    return found


def _varying(stored: Array, absent: Array) -> Array:
    if absent.any():
        first = stored[absent.argmin(axis=0), np.arange(stored.shape[1])]
        stored = np.where(absent, first, stored)
    varying: Array = stored.min(axis=0) < stored.max(axis=0)
    return varying


def _with_faded_edge(cube: Cube, found: Survey, pixels: Draw, every: Draw) -> Survey:
    absent = missing(pixels.stored[:, found.varying], cube.nodata, found.flags)
    pixels = pixels[np.flatnonzero(~absent.any(axis=1))]
    if len(pixels) < _ENOUGH:
        return found
    levels = pixels.stored[:, found.varying].mean(axis=1, dtype=np.float64)
    has_data = partial(_has_data, found=found, nodata=cube.nodata)
    own, beside = has_data(every.stored), has_data(every.beside)
    shore = np.r_[every.stored[own & ~beside], every.beside[beside & ~own]][:, found.varying]
    shore = shore[~missing(shore, cube.nodata, found.flags).any(axis=1)].mean(1, np.float64)
    fills = [float(np.median(blank[found.varying])) for blank in found.blanks]
    # A resampler that writes NaN outside has mostly blended with zeros.
    for fill in dict.fromkeys([*fills, *found.flags, cube.nodata or 0.0]):
        if (limit := faded_limit(cube, pixels, levels, shore, fill, has_data)) is not None:
            bounds = (limit, np.inf) if fill < limit else (-np.inf, limit)
            share = _share((levels < bounds[0]) | (levels > bounds[1]))
            note = f"An edge that fades into the fill ({share} of the pixels) was made transparent."
            return replace(found, fade=Fade(found.varying, *bounds)).noting(note)
    return found


def _study(cube: Cube, found: Survey) -> Survey:
    """Bands of noise, gaps, spikes and outliers, among the pixels with data."""
    pixels = draw(
        cube, 0, SAMPLE_SIZE, partial(_has_data, found=found, nodata=cube.nodata), _ENOUGH
    )
    bands = found.varying.copy()
    # So far any mending will do: it only says that a few gaps leave a pixel valid.
    ones = np.ones(len(bands))
    lenient = replace(found, mending=Mending(ones, ones, ones[:, None]))
    decoder = lenient.decoder(cube, np.flatnonzero(bands))
    if (gaps := decoder.gaps(pixels.stored)) is not None:
        found = _noting_gaps(found, gaps)
    pixels, size = pixels[decoder.valid(pixels.stored)], int(bands.sum())
    pixels = pixels[: max(rows_for(size, _STUDIED), _STUDIED_VALUES // size)]
    if len(pixels) < 8:
        return found
    stored, cols = decoder.neighbors(pixels)
    stored, cols = np.r_[pixels.stored, stored], np.r_[pixels.cols, cols]
    with np.errstate(all="ignore"):
        is_raw = cube.gain is None and cube.offset is None and stored.dtype.char in "bBhH"
        values = decoder.calibrated(stored, cols, np.float32 if is_raw else np.float64)
    gaps = decoder.gaps(stored)
    count = len(pixels)
    center = _median(values[:count], gaps)
    if gaps is not None:
        values = np.where(gaps, center, values)
        for _ in range(2):
            Mending.of(center, _noise(values, center), None).mend(values, gaps)
    if (loud := loud_noise(values[:count], values[count:])).any():
        dropped = np.flatnonzero(bands)[loud]
        bands[dropped], values, center = False, values[:, ~loud], center[~loud]
        found = found.noting(f"Bands left out as pure noise: {band_ranges(dropped)}.", False)
    if (limits := spike_limits(values[:count], values[count:], center)) is not None:
        spikes = find_spikes(values, center, limits)
        share = _share(spikes[:count].any(axis=1))
        found = found.noting(f"Spikes were removed from {share} of the pixels.")
        values = np.where(spikes, center, values)
        Mending.of(center, _noise(values, center), None).mend(values, spikes)
    mending = None
    if limits is not None or decoder.may_lack(stored):
        mending = Mending.of(center.astype(float), _noise(values, center), limits).among(bands)
    radius = ordinary_radius(values[:count], values[count:], center)
    ordinary = Ordinary(bands, center, radius) if np.isfinite(radius) else None
    if ordinary and (far := ordinary.is_outlier(values[:count], np.flatnonzero(bands))).any():
        found = found.noting(
            f"{_share(far)} of the pixels lie far from the rest, as very bright spots do. They are "
            "drawn, but the colors are fitted and scored on the rest."
        )
    is_mostly_noise = _noise_share(values[:count], values[count:]) > _MOSTLY_NOISE
    return replace(
        found, varying=bands, mending=mending, ordinary=ordinary, is_mostly_noise=is_mostly_noise
    )


def _noise_share(spectra: Array, beside: Array) -> float:
    """The share of the variance that pixels do not have in common with their neighbors."""
    spectra, beside = (part[:_NOISE_SHARE_PIXELS].astype(np.float64) for part in (spectra, beside))
    variance = spectra.var(axis=0).sum() + beside.var(axis=0).sum()
    return float(np.square(spectra - beside).mean(axis=0).sum() / (variance or 1))


def _median(values: Array, gaps: Array | None) -> Array:
    few = values[:512]
    if gaps is None:
        return np.asarray(np.median(few, axis=0))
    known = np.where(gaps[: len(few)], np.nan, few)
    known[0, np.isnan(known).all(axis=0)] = 0
    return np.asarray(np.nanmedian(known, axis=0))


def _noise(values: Array, center: Array) -> Noise:
    """A first estimate, for mending only. The pixels are followed by their neighbors."""
    own, beside = (half[:_STUDIED].astype(np.float64) for half in np.split(values, 2))
    return fit_noise(pulled_in(own - center), pulled_in(beside - own))


def _noting_gaps(found: Survey, gaps: Array) -> Survey:
    counts = gaps.sum(axis=1)
    too_many = counts > most_gaps(gaps.shape[1])
    if (few := (counts > 0) & ~too_many).any():
        note = f"{_share(few)} of the pixels lack a few values, estimated from their other bands."
        found = found.noting(note)
    if too_many.any():
        found = found.noting(f"{_share(too_many)} of the pixels lack too many bands to be drawn.")
    return found


def _share(chosen: Array | np.bool) -> str:
    return f"{100 * chosen.mean():.2g}%" if chosen.mean() < 0.99 else "100%"


def band_ranges(indices: Array) -> str:
    """Band indices as text, such as "0–3, 7"."""
    runs = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
    named = [f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    if len(runs) > 12:
        return f"{', '.join(named[:8])} and {sum(map(len, runs[8:]))} more"
    return ", ".join(named)
