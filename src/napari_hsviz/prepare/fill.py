"""Stored values and spectra that stand for no measurement, though the file does not say so."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.prepare.sampling import Draw, read_pixels

HUGE = 1e30  # the largest floats are a common fill, and no measurement comes near
_LEAST_EDGE_SHARE = 0.03
_USUAL_FLAGS = {9999, 99999, 999999, 65533, 65534, *(2**k - 1 for k in (12, 14, 15, 16, 31, 32))}
_FADE_PIXELS = 8
_PROBED = 3000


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


def find_flags(values: Array) -> tuple[float, ...]:
    """Values such as -9999 and 65535 that repeat, with next to nothing between them and the data.

    A detector that merely clips has many values just below its ceiling, and they are data.
    """
    flags: list[float] = []
    for extreme in (np.max, np.min):
        while len(values):
            flag = float(extreme(values))
            is_usual = flag in _USUAL_FLAGS if extreme is np.max else flag < 0
            if not is_usual or (count := np.count_nonzero(values == flag)) < 1 + (flag < 0):
                break
            rest = values[values != flag]
            few = rest[:: 1 + len(rest) // 20_000]
            if len(np.unique(few)) < 32:  # without noise, every material repeats
                break
            # Another flag may lie beside this one, as 65534 does beside 65535.
            gaps = np.abs(rest.astype(np.float64) - flag)
            way = abs(float(np.median(few)) - flag)
            near = np.count_nonzero((gaps < 0.4 * way) & ((gaps > 2) | (way < 1000)))
            if near > 0.02 * count:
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
    # Resampling and saturation repeat a few pixels too.
    if count < 8 or share < _LEAST_EDGE_SHARE:
        return None
    return candidate if _is_fill(candidate[filled], pixels, filled, share) else None


def inner_fill(pixels: Draw, filled: Array) -> Array | None:
    """One value in all bands of an area, outside the range of the data."""
    bands = np.flatnonzero(filled)
    if len(bands) < 3:
        return None
    flat = pixels.stored[pixels.stored[:, bands[0]] == pixels.stored[:, bands[-1]]]
    flat = flat[(flat[:, bands] == flat[:, bands[:1]]).all(axis=1)]
    if len(flat) < 8:
        return None
    candidate, count = _commonest(flat, filled)
    spectrum, values = candidate[filled], pixels.stored[:, filled]
    rest = values[~same_spectrum(values, spectrum)]
    if count < 8 or not len(rest) or 0 < spectrum[0] <= rest.max():
        return None
    return candidate if _is_fill(spectrum, pixels, filled, 0) else None


def _commonest(stored: Array, filled: Array) -> tuple[Array, int]:
    _, first, counts = np.unique(_keys(stored[:, filled]), return_index=True, return_counts=True)
    return stored[first[counts.argmax()]], int(counts.max())


def _is_fill(spectrum: Array, pixels: Draw, filled: Array, edge_share: float) -> bool:
    inside = same_spectrum(pixels.stored[:, filled], spectrum)
    in_areas = same_spectrum(pixels.beside[inside][:, filled], spectrum).sum() > 0.7 * inside.sum()
    if not (in_areas or edge_share > 2 * inside.mean()) or inside.all():
        return False
    rest = pixels.stored[~inside][:2000, filled]
    # The dark of a photon counter has many near misses, with a count in a band or two.
    near_misses = ((rest == spectrum).mean(axis=1) > 0.6).mean() * (1 - inside.mean())
    if near_misses > 0.2 * inside.mean() and near_misses > 0.005:
        return False
    flat = (spectrum == spectrum[0]).mean() > 0.8 and not 0 < np.median(spectrum) <= rest.max()
    # In a cube without noise every material repeats exactly, so repetition proves nothing.
    distinct = len(np.unique(_keys(rest)))
    noisy = distinct > 0.5 * len(rest) and len(spectrum) > 2
    return bool(noisy or (flat and distinct > 1 and edge_share))


def _keys(spectra: Array) -> Array:
    """One sortable value per row."""
    return np.ascontiguousarray(spectra).view(f"V{spectra.shape[1] * spectra.itemsize}")[:, 0]


@dataclass(frozen=True, eq=False)
class Fade:
    """Pixels whose mean stored value in these bands is outside a range are partly fill."""

    bands: Array
    low: float
    high: float

    def covers(self, stored: Array, nodata: float | None, flags: Sequence[float]) -> Array:
        values = stored[:, self.bands]
        with np.errstate(all="ignore"):
            levels = values.mean(axis=1, dtype=np.float64)
        beyond: Array = (levels < self.low) | (levels > self.high)
        beyond[beyond] = ~missing(values[beyond], nodata, flags).any(axis=1)
        return beyond


def faded_limit(
    cube: Cube,
    pixels: Draw,
    levels: Array,
    shore: Array,
    fill: float,
    has_data: Callable[[Array], Array],
) -> float | None:
    """The mean value beyond which pixels are blends with the fill, as resampling leaves them.

    Such pixels lie nearer to the fill in value than any that are far from it in the image.
    `levels` are the mean values of `pixels`, and `shore` those of some beside the fill.
    """
    usual = float(np.median(levels))
    if usual == fill:
        return None
    towards = (levels - usual) / (fill - usual)
    # First the cheap question: a dark field that touches the fill is not along all of its shore.
    shore = (shore - usual) / (fill - usual)
    if len(shore) < 4 or np.median(shore) < np.quantile(towards, 0.75):
        return None
    order = np.argsort(-towards, kind="stable")[: min(_PROBED, len(levels) // 2)]
    down, across = np.kron([[1, -1, 0, 0], [0, 0, 1, -1]], [1, _FADE_PIXELS // 2, _FADE_PIXELS])
    rows = np.clip(pixels.rows[order, None] + down, 0, cube.shape[1] - 1)
    cols = np.clip(pixels.cols[order, None] + across, 0, cube.shape[2] - 1)
    inland = read_pixels(cube, rows.ravel(), cols.ravel(), has_data).reshape(rows.shape).all(axis=1)
    limit = max(towards[order][inland].max(initial=towards[order[-1]]), 0) + 0.03
    return float(usual + limit * (fill - usual)) if np.median(shore) > limit else None
