"""The first half of the survey: which pixels and bands of a cube hold data."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, storage_of
from napari_hsviz.prepare.decisions import Survey, band_ranges
from napari_hsviz.prepare.fill import (
    DataRange,
    border_fill,
    faded_limit,
    find_flags,
    inner_fill,
    missing,
    noisy_fill_limit,
)
from napari_hsviz.prepare.sampling import SAMPLE_SIZE, Draw, draw, first_draw
from napari_hsviz.wording import percent

_ENOUGH_PIXELS = 200  # with fewer that hold data, more of the cube is searched
_KEPT_PIXELS = 64  # that the survey keeps, to recognize a cube in another unit
_MOST_FILL_SPECTRA = 3  # a mosaic may have one for each source
_MOST_MISSING = 0.5  # a band that is missing in more of the pixels is left out, and they are kept


def survey_fill(cube: Cube, clean: bool) -> Survey:
    """Without `clean`, only empty or constant bands and one border of fill are looked for."""
    everything, edge = first_draw(cube, 0)
    found, pixels = _with_filled_bands(cube, Survey(cube.good_bands, cube.good_bands, everything))
    if not (len(pixels) and found.filled.any()):
        return replace(found, varying=found.filled)
    detects_fill = storage_of(cube).detects_fill
    if detects_fill:
        found, pixels = _with_fill_spectra(cube, found, pixels, edge, clean)
    if clean and detects_fill and found.filled.any():
        found, pixels = _with_flags(cube, found, pixels)
    found = _with_varying_bands(cube, found, pixels)
    if not (clean and detects_fill and found.varying.any()):
        return found
    found = _with_noisy_fill(cube, found, pixels, edge)
    has_fill = len(pixels) < len(everything) or found.blanks
    if has_fill and found.data_range is None:
        return _with_faded_edge(cube, found, pixels, everything)
    return found


def pixels_with_data(cube: Cube, found: Survey) -> Draw:
    """The survey's sample, without the pixels that it has found to be empty."""
    accept = partial(_has_data, found=found, nodata=cube.nodata)
    return draw(cube, 0, SAMPLE_SIZE, accept, _ENOUGH_PIXELS)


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


def _with_filled_bands(cube: Cube, found: Survey) -> tuple[Survey, Draw]:
    """Decide again which bands hold data, among the pixels that do. Also returns those pixels."""
    found = replace(found, filled=cube.good_bands)
    pixels = pixels_with_data(cube, found)
    absent = missing(pixels.stored, cube.nodata, found.flags)
    if absent.any():
        found = replace(found, filled=cube.good_bands & (absent.mean(axis=0) <= _MOST_MISSING))
    return replace(found, few=pixels[np.arange(min(len(pixels), _KEPT_PIXELS))]), pixels


def _with_fill_spectra(
    cube: Cube, found: Survey, pixels: Draw, edge: Draw, clean: bool
) -> tuple[Survey, Draw]:
    for _ in range(_MOST_FILL_SPECTRA if clean else 1):
        outer = edge.stored[_has_data(edge.stored, found, cube.nodata)]
        blank, where = border_fill(outer, pixels, found.filled), "border"
        if blank is None and clean:
            blank, where = inner_fill(pixels, found.filled), "patch"
        if blank is None:
            break
        value, *others = np.unique(blank[found.filled])
        what = "one repeated spectrum" if others else f"the value {value:g}"
        note = f"An undeclared {where} of fill ({what}) was made transparent."
        with_blank = replace(found, blanks=(*found.blanks, blank)).noting(note)
        with_blank, remaining = _with_filled_bands(cube, with_blank)
        if not len(remaining):
            break
        found, pixels = with_blank, remaining
    return found, pixels


def _with_flags(cube: Cube, found: Survey, pixels: Draw) -> tuple[Survey, Draw]:
    values = pixels.stored if found.filled.all() else pixels.stored[:, found.filled]
    absent = missing(values, cube.nodata)
    if not (flags := find_flags(values[~absent] if absent.any() else values.ravel())):
        return found, pixels
    named = " and ".join(f"{flag:.10g}" for flag in flags)
    note = f"Values of {named} lie far from all others, and were taken as missing."
    return _with_filled_bands(cube, replace(found, flags=flags).noting(note))


def _with_varying_bands(cube: Cube, found: Survey, pixels: Draw) -> Survey:
    stored, absent = pixels.stored, missing(pixels.stored, cube.nodata, found.flags)
    if absent.any():
        first_known = stored[absent.argmin(axis=0), np.arange(stored.shape[1])]
        stored = np.where(absent, first_known, stored)
    varying = found.filled & (stored.min(axis=0) < stored.max(axis=0))
    found = replace(found, varying=varying)
    unused = {"empty": cube.good_bands & ~found.filled, "constant": found.filled & ~varying}
    for what, bands in unused.items():
        if bands.any() and varying.any():
            note = f"Bands left out as {what}: {band_ranges(np.flatnonzero(bands))}."
            found = found.noting(note, of_pixels=False)
    return found


def _complete(stored: Array, found: Survey, nodata: float | None) -> Array:
    """The varying bands of the spectra that lack none of them."""
    values = stored if found.varying.all() else stored[:, found.varying]
    has_gaps = missing(values, nodata, found.flags).any(axis=1)
    return values[~has_gaps] if has_gaps.any() else values


def _with_noisy_fill(cube: Cube, found: Survey, pixels: Draw, edge: Draw) -> Survey:
    outer = _complete(edge.stored[_has_data(edge.stored, found, cube.nodata)], found, cube.nodata)
    spectra = _complete(pixels.stored, found, cube.nodata)
    if (limit := noisy_fill_limit(spectra, outer)) is None:
        return found
    share = percent((spectra.mean(axis=1) < limit).mean())
    note = (
        f"An undeclared border of fill (small random numbers, in {share} of the pixels) was made "
        "transparent."
    )
    return replace(found, data_range=DataRange(found.varying, limit, np.inf)).noting(note)


def _with_faded_edge(cube: Cube, found: Survey, pixels: Draw, everything: Draw) -> Survey:
    absent = missing(pixels.stored[:, found.varying], cube.nodata, found.flags)
    pixels = pixels[np.flatnonzero(~absent.any(axis=1))]
    if len(pixels) < _ENOUGH_PIXELS:
        return found
    levels = pixels.stored[:, found.varying].mean(axis=1, dtype=np.float64)
    has_data = partial(_has_data, found=found, nodata=cube.nodata)
    own, beside = has_data(everything.stored), has_data(everything.beside)
    beside_fill = np.r_[everything.stored[own & ~beside], everything.beside[beside & ~own]]
    edge_levels = _complete(beside_fill, found, cube.nodata).mean(axis=1, dtype=np.float64)
    fills = [float(np.median(blank[found.varying])) for blank in found.blanks]
    # A resampler that writes NaN outside the image has usually blended its edge with zeros.
    for fill in dict.fromkeys([*fills, *found.flags, cube.nodata or 0.0]):
        if (limit := faded_limit(cube, pixels, levels, edge_levels, fill, has_data)) is not None:
            low, high = (limit, np.inf) if fill < limit else (-np.inf, limit)
            share = percent(((levels < low) | (levels > high)).mean())
            note = f"An edge that fades into the fill ({share} of the pixels) was made transparent."
            return replace(found, data_range=DataRange(found.varying, low, high)).noting(note)
    return found
