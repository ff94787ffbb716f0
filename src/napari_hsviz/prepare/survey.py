"""The one place that decides what in a cube is fill, noise, a spike or an outlier."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import Cube, cleaned, findings_of, is_cleaned, storage_of
from napari_hsviz.prepare.clipping import clipped_values
from napari_hsviz.prepare.decisions import Survey, band_ranges
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.distances import pulled_in
from napari_hsviz.prepare.fill_survey import pixels_with_data, survey_fill
from napari_hsviz.prepare.mending import Mending, find_spikes, most_gaps
from napari_hsviz.prepare.noise import Noise, fit_noise, rows_for
from napari_hsviz.prepare.outliers import Ordinary, ordinary_radius
from napari_hsviz.prepare.screening import loud_noise
from napari_hsviz.prepare.spikes import spike_limits
from napari_hsviz.wording import percent

__all__ = ["Survey", "band_ranges", "sharing_survey", "survey"]

_FEWEST_PIXELS = 8  # fewer give no statistics
_STUDIED_PIXELS = 1536  # for the noise; more are studied if they hold fewer values than the next
_STUDIED_VALUES = 1 << 20  # this bounds the time of the survey
_QUICK_PIXELS = 512  # enough for a median, or for one variance of all bands together
_GAP_ROUNDS = 2  # gaps start at the median; each round predicts them from a better model
_MOSTLY_NOISE = 0.5  # of the variance


def survey(cube: Cube) -> Survey:
    """Look at a fixed sample, so that the answer depends on no seed. The cube remembers it."""
    return findings_of(cube).surveys.get(is_cleaned(cube), partial(_surveyed, cube))


def sharing_survey(part: Cube, whole: Cube) -> Cube:
    """A crop or mask of `whole`, with the same decisions."""
    part = cleaned(part, is_cleaned(whole))
    findings_of(part).surveys.put(is_cleaned(whole), survey(whole))
    return part


def _surveyed(cube: Cube) -> Survey:
    clean = is_cleaned(cube)
    with single_threaded_blas():
        unmasked = cube if storage_of(cube).mask is None else replace(cube, _mask=None)
        found = survey_fill(unmasked, clean)
        return _survey_spectra(cube, found) if clean and found.varying.any() else found


def _survey_spectra(cube: Cube, found: Survey) -> Survey:
    """Gaps, bands of noise, clipping, spikes and outliers, among the pixels with data."""
    pixels, bands = pixels_with_data(cube, found), np.flatnonzero(found.varying)
    decoder = _lenient_decoder(cube, found, bands)
    if (gaps := decoder.gaps(pixels.stored)) is not None:
        found = _noting_gaps(found, gaps)
    pixels = pixels[decoder.valid(pixels.stored)]
    pixels = pixels[: max(rows_for(len(bands), _STUDIED_PIXELS), _STUDIED_VALUES // len(bands))]
    if (count := len(pixels)) < _FEWEST_PIXELS:
        return found

    # From here on, `values` holds the pixels and then their neighbors.
    stored, cols = decoder.neighbors(pixels)
    stored, cols = np.r_[pixels.stored, stored], np.r_[pixels.cols, cols]
    with np.errstate(all="ignore"):
        fits_float32 = cube.gain is None and cube.offset is None and stored.dtype.char in "bBhH"
        values = decoder.calibrated(stored, cols, np.float32 if fits_float32 else np.float64)
    gaps = decoder.gaps(stored)
    center = _median(values[:count], gaps)
    if gaps is not None:
        values = _predicted(values, gaps, center, _GAP_ROUNDS)

    if (loud := loud_noise(values[:count], values[count:])).any():
        found = found.noting(f"Bands left out as pure noise: {band_ranges(bands[loud])}.", False)
        bands, values, center = bands[~loud], values[:, ~loud], center[~loud]
        decoder = _lenient_decoder(cube, found, bands)
    varying = np.isin(np.arange(cube.shape[0]), bands)
    found = _noting_clipping(found, bands, pixels.stored[:, bands], decoder.gaps(pixels.stored))

    limits = spike_limits(cube, decoder, values[:count], values[count:], center)
    if limits is not None:
        spikes = find_spikes(values, center, limits)
        share = percent(spikes[:count].any(axis=1).mean())
        found = found.noting(f"Spikes were removed from {share} of the pixels.")
        values = _predicted(values, spikes, center)
    if limits is not None or decoder.may_lack(stored):
        mending = Mending.of(center.astype(float), _noise(values, center), limits)
        found = replace(found, mending=mending.among(varying))

    if np.isfinite(radius := ordinary_radius(values[:count], values[count:], center)):
        ordinary = Ordinary(varying, center, radius)
        found = _noting_outliers(found, ordinary.is_outlier(values[:count], bands))
        found = replace(found, ordinary=ordinary)
    is_mostly_noise = _noise_share(values[:count], values[count:]) > _MOSTLY_NOISE
    return replace(found, varying=varying, is_mostly_noise=is_mostly_noise)


def _lenient_decoder(cube: Cube, found: Survey, bands: Array) -> Decoder:
    """A decoder for which a pixel with a few gaps is valid. It must not be used to mend them."""
    ones = np.ones(cube.shape[0])
    return replace(found, mending=Mending(ones, ones, ones[:, None])).decoder(cube, bands)


def _median(values: Array, gaps: Array | None) -> Array:
    few = values[:_QUICK_PIXELS]
    if gaps is None:
        return np.asarray(np.median(few, axis=0))
    known = np.where(gaps[: len(few)], np.nan, few)
    known[0, np.isnan(known).all(axis=0)] = 0
    return np.asarray(np.nanmedian(known, axis=0))


def _predicted(values: Array, unknown: Array, center: Array, rounds: int = 1) -> Array:
    """A copy of the values, with the unknown ones predicted from the other bands."""
    values = np.where(unknown, center, values)
    for _ in range(rounds):
        Mending.of(center, _noise(values, center), None).mend(values, unknown)
    return values


def _noise(values: Array, center: Array) -> Noise:
    """A first estimate, for mending only. The pixels are followed by their neighbors."""
    own, beside = (half[:_STUDIED_PIXELS].astype(np.float64) for half in np.split(values, 2))
    return fit_noise(pulled_in(own - center), pulled_in(beside - own))


def _noise_share(spectra: Array, beside: Array) -> float:
    """The share of the variance that pixels do not have in common with their neighbors."""
    spectra, beside = (part[:_QUICK_PIXELS].astype(np.float64) for part in (spectra, beside))
    variance = spectra.var(axis=0).sum() + beside.var(axis=0).sum()
    return float(np.square(spectra - beside).mean(axis=0).sum() / (variance or 1))


def _noting_gaps(found: Survey, gaps: Array) -> Survey:
    counts = gaps.sum(axis=1)
    too_many = counts > most_gaps(gaps.shape[1])
    if (few := (counts > 0) & ~too_many).any():
        found = found.noting(
            f"{percent(few.mean())} of the pixels lack a few values, which were estimated from "
            "their other bands."
        )
    if too_many.any():
        note = f"{percent(too_many.mean())} of the pixels lack too many bands to be drawn."
        found = found.noting(note)
    return found


def _noting_clipping(found: Survey, bands: Array, stored: Array, gaps: Array | None) -> Survey:
    if not (clipped := clipped_values(stored, gaps)).any():
        return found
    ceilings = np.unique(stored[clipped])
    at = f" at {ceilings[0]:.6g}" if len(ceilings) == 1 else ""
    named = band_ranges(bands[clipped.any(axis=0)])
    return found.noting(
        f"{percent(clipped.any(axis=1).mean())} of the pixels are clipped (saturated){at}, "
        "so the true "
        f"shape of their spectra is not known. Clipped bands: {named}.",
        of_pixels=False,
    )


def _noting_outliers(found: Survey, is_outlier: Array) -> Survey:
    if not is_outlier.any():
        return found
    return found.noting(
        f"{percent(is_outlier.mean())} of the pixels are outliers: they lie far from the rest, as "
        "clouds and glints do. They are drawn, but the colors are fitted and scored without them."
    )
