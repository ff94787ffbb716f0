"""Fill: values and spectra that stand for no measurement, though the file does not say so."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.prepare.sampling import Draw, read_pixels

HUGE = 1e30  # the largest floats are a common fill, and no measurement comes near

# Flags: single values that mean "missing".
_USUAL_FLAGS = {9999, 99999, 999999, 65533, 65534, *(2**k - 1 for k in (12, 14, 15, 16, 31, 32))}
_FLAG_VALUES_LOOKED_AT = 20_000  # enough for the median and the gap
_FEWEST_DISTINCT_VALUES = 32  # a cube with fewer has no noise, so every material in it repeats
_FLAG_GAP = 0.4  # of the way from a flag to the median must be almost free of values
_MOST_IN_GAP = 0.02  # values in that gap, for each occurrence of the flag
_FLAG_FAMILY = 2  # values this close to a flag may be flags too, as 65534 is beside 65535
_FLAG_FAMILY_DISTANCE = 1000  # but only if the data are this far away

# Fill of one exact spectrum.
_FEWEST_REPEATS = 8  # resampling and saturation repeat a few pixels too
_LEAST_EDGE_SHARE = 0.03  # of the edge; a corner that was cut off covers this much
_FEWEST_BANDS = 3  # with fewer, measured spectra are often equal by chance
_COMPARED_PIXELS = 2000  # enough for a share
_LEAST_CONTIGUOUS = 0.7  # the share of fill pixels whose neighbor is fill too
_LEAST_EDGE_EXCESS = 2  # or else fill is this many times as common on the edge as elsewhere
# A photon counter's dark pixels are all zero, but many others differ in only a band or two.
_NEAR_MISS_BANDS = 0.6  # the share of its bands in which such a pixel equals the candidate
_MOST_NEAR_MISSES = 0.2  # for each pixel that equals it in all bands
_IGNORED_NEAR_MISSES = 0.005  # of all pixels
_FLAT_BANDS = 0.8  # the share of the bands that hold one value, in a flat spectrum
_LEAST_DISTINCT = 0.5  # the share of the spectra that are unique, in a cube with noise

# Fill of small random numbers.
_MOST_NOISY_FILL = 0.75  # of the pixels; a diagonal flight line leaves up to this much empty
# The next three are in standard deviations of the fill's values.
_ZERO_DEVIATIONS = 6  # its mean is this near to zero; for counts, that is a mean of up to 36
_FILL_DEVIATIONS = 3  # the mean of one of its pixels stays this near to that
_NOISY_FILL_GAP = 15  # and the data lie this far above it
_MOST_IN_NOISY_GAP = 0.002  # of the data; the edge of a real specimen has many dim pixels
_CHANCE_MARGIN = 3  # the variance of means of random numbers stays below this times its expectation
_LEAST_LIT_BANDS = 0.8  # a swath is bright in nearly all bands, and a dye or a Raman line in few

# An edge that fades into the fill.
_FADE_PIXELS = 8  # the widest such edge
_FEWEST_BESIDE_FILL = 4  # pixels; fewer may lie there by chance
_FADED_QUANTILE = 0.75  # pixels beside the fill must resemble it more than this share of all do
_FADE_MARGIN = 0.03  # of the way from the median to the fill
_MOST_PROBED = 3000  # pixels whose surroundings are read, which bounds the time


def missing(stored: Array, nodata: float | None, flags: Sequence[float] = ()) -> Array:
    """Which values hold no measurement. A declared 0 is not one: dark bands reach 0 too."""
    absent = np.zeros_like(stored, bool)
    if stored.dtype.kind == "f":
        absent = ~(np.abs(stored) < min(HUGE, float(np.finfo(stored.dtype).max)))
    with np.errstate(over="ignore"):
        for value in filter(None, (nodata, *flags)):
            absent |= stored == value
    return absent


def same_spectrum(stored: Array, spectrum: Array) -> Array:
    """Which rows equal `spectrum`. One band rules out nearly all, so the rest is little work."""
    middle = len(spectrum) // 2
    same = np.asarray(stored[:, middle] == spectrum[middle])
    if same.any():
        same[same] = (stored[same] == spectrum).all(axis=1)
    return same


def distinct_share(stored: Array) -> float:
    """How many different spectra there are, over the number of spectra."""
    return len(np.unique(_keys(stored))) / len(stored)


def find_flags(values: Array) -> tuple[float, ...]:
    """Values such as -9999 and 65535 that repeat, with almost nothing between them and the data.

    A detector that merely clips has many values just below its ceiling, and they are data.
    """
    flags: list[float] = []
    for extreme in (np.max, np.min):
        while len(values):
            flag = float(extreme(values))
            is_usual = flag in _USUAL_FLAGS if extreme is np.max else flag < 0
            # Any negative value may be a flag, so it has to occur twice.
            if not is_usual or (count := np.count_nonzero(values == flag)) < 1 + (flag < 0):
                break
            rest = values[values != flag]
            few = rest[:: 1 + len(rest) // _FLAG_VALUES_LOOKED_AT]
            if len(np.unique(few)) < _FEWEST_DISTINCT_VALUES:
                break
            distances = np.abs(rest.astype(np.float64) - flag)
            to_data = abs(float(np.median(few)) - flag)
            is_data = (distances > _FLAG_FAMILY) | (to_data < _FLAG_FAMILY_DISTANCE)
            if np.count_nonzero(is_data & (distances < _FLAG_GAP * to_data)) > _MOST_IN_GAP * count:
                break
            flags.append(flag)
            values = rest
    return tuple(flags)


def border_fill(edge: Array, pixels: Draw, filled: Array) -> Array | None:
    """The spectrum that repeats exactly along the edge, if it cannot be a measurement."""
    if not len(edge):
        return None
    candidate, count = _commonest(edge, filled)
    share = count / len(edge)
    if count < _FEWEST_REPEATS or share < _LEAST_EDGE_SHARE:
        return None
    return candidate if _is_fill(candidate[filled], pixels, filled, share) else None


def inner_fill(pixels: Draw, filled: Array) -> Array | None:
    """One value in all bands of an area, outside the range of the data."""
    bands = np.flatnonzero(filled)
    if len(bands) < _FEWEST_BANDS:
        return None
    flat = pixels.stored[pixels.stored[:, bands[0]] == pixels.stored[:, bands[-1]]]
    flat = flat[(flat[:, bands] == flat[:, bands[:1]]).all(axis=1)]
    if len(flat) < _FEWEST_REPEATS:
        return None
    candidate, count = _commonest(flat, filled)
    spectrum, values = candidate[filled], pixels.stored[:, filled]
    rest = values[~same_spectrum(values, spectrum)]
    if count < _FEWEST_REPEATS or not len(rest) or 0 < spectrum[0] <= rest.max():
        return None
    return candidate if _is_fill(spectrum, pixels, filled, 0) else None


def _commonest(stored: Array, filled: Array) -> tuple[Array, int]:
    _, first, counts = np.unique(_keys(stored[:, filled]), return_index=True, return_counts=True)
    return stored[first[counts.argmax()]], int(counts.max())


def _is_fill(spectrum: Array, pixels: Draw, filled: Array, edge_share: float) -> bool:
    equal = same_spectrum(pixels.stored[:, filled], spectrum)
    equal_beside = same_spectrum(pixels.beside[equal][:, filled], spectrum)
    forms_areas = equal_beside.sum() > _LEAST_CONTIGUOUS * equal.sum()
    if not (forms_areas or edge_share > _LEAST_EDGE_EXCESS * equal.mean()) or equal.all():
        return False
    rest = pixels.stored[~equal][:_COMPARED_PIXELS, filled]
    near_misses = ((rest == spectrum).mean(axis=1) > _NEAR_MISS_BANDS).mean() * (1 - equal.mean())
    if near_misses > max(_MOST_NEAR_MISSES * equal.mean(), _IGNORED_NEAR_MISSES):
        return False
    distinct = distinct_share(rest)
    if distinct > _LEAST_DISTINCT and len(spectrum) >= _FEWEST_BANDS:
        return True
    # In a cube without noise every material repeats exactly, so repetition proves nothing. Fill is
    # then a flat spectrum on the edge, outside the range of the data.
    is_flat = (spectrum == spectrum[0]).mean() > _FLAT_BANDS
    is_in_range = 0 < np.median(spectrum) <= rest.max()
    return bool(is_flat and not is_in_range and distinct > 1 / len(rest) and edge_share)


def _keys(spectra: Array) -> Array:
    """One sortable value per row."""
    return np.ascontiguousarray(spectra).view(f"V{spectra.shape[1] * spectra.itemsize}")[:, 0]


@dataclass(frozen=True, eq=False)
class DataRange:
    """Pixels whose mean stored value in these bands is outside a range are fill, or partly so."""

    bands: Array
    low: float
    high: float

    def excludes(self, stored: Array, nodata: float | None, flags: Sequence[float]) -> Array:
        values = stored[:, self.bands]
        with np.errstate(all="ignore"):
            levels = values.mean(axis=1, dtype=np.float64)
        beyond: Array = (levels < self.low) | (levels > self.high)
        beyond[beyond] = ~missing(values[beyond], nodata, flags).any(axis=1)
        return beyond


def noisy_fill_limit(spectra: Array, edge: Array) -> float | None:
    """The mean value below which pixels are fill of small random numbers, if there is such fill.

    It lies outside a swath, on the edge of the image. Unlike a specimen on an empty background, a
    swath reaches the edge too, is bright in nearly all bands, and has no dim pixels around it.
    """
    if spectra.shape[1] < _FEWEST_BANDS or len(edge) < 2 * _FEWEST_REPEATS:
        return None
    edge_levels = edge.mean(axis=1, dtype=np.float64)
    darkest = edge[np.argsort(edge_levels, kind="stable")[:_FEWEST_REPEATS]].astype(np.float64)
    level, deviation = darkest.mean(), darkest.std()
    if not abs(level) < _ZERO_DEVIATIONS * deviation:
        return None
    limit = level + _FILL_DEVIATIONS * deviation
    levels = spectra.mean(axis=1, dtype=np.float64)
    is_fill, edge_share = levels < limit, (edge_levels < limit).mean()
    if is_fill.mean() > _MOST_NOISY_FILL or min(edge_share, 1 - edge_share) < _LEAST_EDGE_SHARE:
        return None
    if (levels[~is_fill] < level + _NOISY_FILL_GAP * deviation).mean() > _MOST_IN_NOISY_GAP:
        return None
    if not _is_white_noise(spectra[is_fill][:_COMPARED_PIXELS].astype(np.float64)):
        return None
    is_lit = spectra[~is_fill][:_COMPARED_PIXELS] > level + _NOISY_FILL_GAP * deviation
    return float(limit) if is_lit.mean() > _LEAST_LIT_BANDS else None


def _is_white_noise(spectra: Array) -> bool:
    """Whether the means of bands, and of pixels, differ no more than chance makes them differ.

    Dark water and shadows fail this: they have a spectrum, or a brightness that varies.
    """
    return len(spectra) >= _FEWEST_REPEATS and all(
        spectra.mean(axis=axis).var() * spectra.shape[axis] < _CHANCE_MARGIN * spectra.var()
        for axis in (0, 1)
    )


def faded_limit(
    cube: Cube,
    pixels: Draw,
    levels: Array,
    levels_beside_fill: Array,
    fill: float,
    has_data: Callable[[Array], Array],
) -> float | None:
    """The mean value beyond which pixels are blends with the fill, as resampling leaves them.

    Such pixels lie nearer to the fill in value than any that are far from it in the image.
    `levels` are the mean values of `pixels`.
    """
    median = float(np.median(levels))
    if median == fill or len(levels_beside_fill) < _FEWEST_BESIDE_FILL:
        return None
    # The share of fill that each pixel would hold, if it were a blend of fill and the median.
    blends = (levels - median) / (fill - median)
    blend_beside_fill = (np.median(levels_beside_fill) - median) / (fill - median)
    # This test needs no reading. A dark field fails it, since it touches only a part of the fill.
    if blend_beside_fill < np.quantile(blends, _FADED_QUANTILE):
        return None
    probed = np.argsort(-blends, kind="stable")[: min(_MOST_PROBED, len(levels) // 2)]
    down, across = np.kron([[1, -1, 0, 0], [0, 0, 1, -1]], [1, _FADE_PIXELS // 2, _FADE_PIXELS])
    rows = np.clip(pixels.rows[probed, None] + down, 0, cube.shape[1] - 1)
    cols = np.clip(pixels.cols[probed, None] + across, 0, cube.shape[2] - 1)
    around = read_pixels(cube, rows.ravel(), cols.ravel(), has_data).reshape(rows.shape)
    far_from_fill = blends[probed][around.all(axis=1)]
    limit = max(far_from_fill.max(initial=blends[probed[-1]]), 0) + _FADE_MARGIN
    return float(median + limit * (fill - median)) if blend_beside_fill > limit else None
