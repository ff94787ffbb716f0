"""What a file does not declare: empty and constant bands, and a border of fill."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.prepare.sampling import SAMPLE_SIZE, Draw, draw, first_draw

HUGE = 1e30  # the largest floats are a common fill, and no measurement comes near
_ENOUGH = 200
_FEW = 64
_LEAST_EDGE_SHARE = 0.03


@dataclass(frozen=True, eq=False)
class Survey:
    """One bool per band for `filled` (good, with data) and `varying` (not constant either)."""

    filled: Array
    varying: Array
    fill: Array | None  # a stored spectrum that marks pixels without data
    notes: tuple[str, ...]
    few: Draw  # some pixels with data


def survey(cube: Cube) -> Survey:
    """Look at a fixed sample, so that the answer depends on no seed. The cube remembers it."""
    if "survey" not in cube._memo:
        cube._memo["survey"] = _survey(cube if cube._mask is None else replace(cube, _mask=None))
    found: Survey = cube._memo["survey"]
    return found


def missing(stored: Array, nodata: float | None) -> Array:
    """Which values hold no measurement. A declared 0 is not one: dark bands reach 0 too."""
    absent = np.zeros(stored.shape, bool)
    if stored.dtype.kind == "f":
        absent = ~(np.abs(stored) < min(HUGE, float(np.finfo(stored.dtype).max)))
    if nodata:
        with np.errstate(over="ignore"):
            absent |= stored == nodata
    return absent


def same_spectrum(stored: Array, spectrum: Array) -> Array:
    """Which rows equal `spectrum`. One band rules out nearly all, so the rest is little work."""
    middle = len(spectrum) // 2
    same = np.asarray(stored[:, middle] == spectrum[middle])
    if same.any():
        same[same] = (stored[same] == spectrum).all(axis=1)
    return same


def _has_data(stored: Array, good: Array, nodata: float | None, fill: Array | None) -> Array:
    if fill is None and nodata is None and stored.dtype.kind != "f":
        return np.ones(len(stored), bool)
    values = stored if good.all() else stored[:, good]
    blank = missing(values, nodata)
    if nodata == 0:
        blank |= values == 0
    if fill is not None:
        blank |= values == fill[good]
    return np.asarray(~blank.all(axis=1))


def _survey(cube: Cube) -> Survey:
    def sample(fill: Array | None) -> Draw:
        accept = partial(_has_data, good=cube.good_bands, nodata=cube.nodata, fill=fill)
        return draw(cube, 0, SAMPLE_SIZE, accept, _ENOUGH)

    pixels, notes = sample(None), []
    if not len(pixels):
        return Survey(cube.good_bands, cube.good_bands, None, (), pixels)
    filled = _filled(cube, pixels)
    fill = _border_fill(cube, pixels, filled) if cube._detect_fill and filled.any() else None
    if fill is not None and len(rest := sample(fill)):
        pixels, filled = rest, _filled(cube, rest)
        value = fill[filled][0]
        what = f"the value {value:g}" if (fill[filled] == value).all() else "one repeated spectrum"
        notes.append(f"An undeclared border of fill ({what}) was made transparent.")
    else:
        fill = None
    varying = filled & _varying(pixels.stored, cube.nodata)
    for bands, what in ((cube.good_bands & ~filled, "empty"), (filled & ~varying, "constant")):
        if bands.any() and varying.any():
            notes.append(f"Bands left out as {what}: {band_ranges(np.flatnonzero(bands))}.")
    return Survey(filled, varying, fill, tuple(notes), pixels[np.arange(min(len(pixels), _FEW))])


def _filled(cube: Cube, pixels: Draw) -> Array:
    absent = missing(pixels.stored, cube.nodata)
    return cube.good_bands & (absent.mean(axis=0) <= 0.5) if absent.any() else cube.good_bands


def _varying(stored: Array, nodata: float | None) -> Array:
    absent = missing(stored, nodata)
    if absent.any():
        first = stored[absent.argmin(axis=0), np.arange(stored.shape[1])]
        stored = np.where(absent, first, stored)
    varying: Array = stored.min(axis=0) < stored.max(axis=0)
    return varying


def _border_fill(cube: Cube, pixels: Draw, filled: Array) -> Array | None:
    """The spectrum that repeats exactly along the edge, if it cannot be a measurement."""
    edge = first_draw(cube, 0)[1].stored
    edge = edge[_has_data(edge, filled, cube.nodata, None)]
    if not len(edge):
        return None
    _, first, counts = np.unique(_keys(edge[:, filled]), return_index=True, return_counts=True)
    candidate: Array = edge[first[counts.argmax()]]
    share = counts.max() / len(edge)
    # Resampling and saturation repeat a few pixels too.
    if counts.max() < 8 or share < _LEAST_EDGE_SHARE:
        return None
    spectrum = candidate[filled]
    inside = same_spectrum(pixels.stored[:, filled], spectrum)
    in_areas = same_spectrum(pixels.beside[inside][:, filled], spectrum).sum() > 0.7 * inside.sum()
    if not (in_areas or share > 2 * inside.mean()) or inside.all():
        return None
    rest = pixels.stored[~inside][:2000, filled]
    # The dark of a photon counter has many near misses, with a count in a band or two.
    near_misses = ((rest == spectrum).mean(axis=1) > 0.6).mean() * (1 - inside.mean())
    if near_misses > 0.2 * inside.mean() and near_misses > 0.005:
        return None
    flat = (spectrum == spectrum[0]).mean() > 0.8 and not 0 < np.median(spectrum) <= rest.max()
    # In a cube without noise every material repeats exactly, so repetition proves nothing.
    distinct = len(np.unique(_keys(rest)))
    noisy = distinct > 0.5 * len(rest) and len(spectrum) > 2
    return candidate if noisy or (flat and distinct > 1) else None


def _keys(spectra: Array) -> Array:
    """One sortable value per row."""
    return np.ascontiguousarray(spectra).view(f"V{spectra.shape[1] * spectra.itemsize}")[:, 0]


def band_ranges(indices: Array) -> str:
    """Band indices as text, such as "0–3, 7"."""
    runs = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
