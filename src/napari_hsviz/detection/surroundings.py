"""A kind's spectrum and color beside those of its surroundings, from a few of its pixels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.detection.candidates import ring_offsets
from napari_hsviz.detection.kinds import Kind
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.quality.band_runs import Run, differing_runs, with_floor
from napari_hsviz.rendering import Rendering, colors_of
from napari_hsviz.rendering.sources import Pixels

_PLACES = 3  # of each kind, the strongest; they lie in few chunks, so little is read again
_PIXELS = 24  # of each place, and of its surroundings
_CLEARANCE = 3  # pixels from a place to its surroundings, which leaves out mixed pixels
_SIMILAR_COLOR = 10.0  # CIELAB units; a small spot that differs by less is easily overlooked
_SIMILAR_SHARE = 0.25  # of the surroundings; at an edge, one side is enough to hide a place
_OTHER_MATERIAL = 1.5  # times as far from a place's spectrum as that share of its surroundings


@dataclass(frozen=True, eq=False)
class Comparison:
    """Spectra have all the cube's bands, and are NaN at those that are left out."""

    spectrum: Array
    surroundings: Array
    runs: list[Run]
    is_hidden: bool | None  # None without a picture


@dataclass(frozen=True, eq=False)
class _Probe:
    """The pixels that are read for one kind."""

    pixels: Array  # as `Kind.pixels`
    places: Array
    is_inside: Array

    @classmethod
    def of(cls, kind: Kind, shape: tuple[int, int], listed: Array) -> _Probe:
        parts = []
        for place in range(min(_PLACES, len(kind.peaks))):
            pixels = kind.pixels[kind.places == place]
            # Of a long line or a wide area, the part near its peak.
            offsets = np.subtract(np.divmod(pixels, shape[1]), np.divmod(pixels[:1], shape[1]))
            inside = pixels[np.argsort(np.hypot(*offsets), kind="stable")[:_PIXELS]]
            parts += [(inside, place, True), (_outside(pixels, shape, listed), place, False)]
        pixels, places, is_inside = zip(*parts, strict=True)
        sizes = [len(part) for part in pixels]
        return cls(np.concatenate(pixels), np.repeat(places, sizes), np.repeat(is_inside, sizes))


def _outside(pixels: Array, shape: tuple[int, int], listed: Array) -> Array:
    """Pixels around a place: on the smallest square around its peak that is half outside it."""
    row, col = divmod(int(pixels[0]), shape[1])

    def ring(radius: int) -> Array:
        down, across = ring_offsets(radius)
        rows, cols = row + down, col + across
        exists = (rows >= 0) & (rows < shape[0]) & (cols >= 0) & (cols < shape[1])
        return np.asarray((rows * shape[1] + cols)[exists])

    radius = 1
    while 2 * np.isin(ring(radius), pixels).sum() > len(ring(radius)):
        radius += 1 + radius // 4
    around = ring(radius + _CLEARANCE - 1)
    around = around[~np.isin(around, listed)]
    return around[:: -(-len(around) // _PIXELS) or 1]


def compared(
    kinds: Sequence[Kind], source: Spectra, sample: Array, picture: Rendering | None
) -> list[Comparison]:
    """`sample` has spectra of the scene. They stand in for surroundings that have no data."""
    if not kinds:
        return []
    shape, listed = source.cube.shape[1:], np.concatenate([kind.pixels for kind in kinds])
    probes = [_Probe.of(kind, shape, listed) for kind in kinds]
    pixels = Pixels(*np.divmod(np.concatenate([probe.pixels for probe in probes]), shape[1]))
    valid, found = pixels.spectra(source)
    spectra = np.full((len(valid), found.shape[1]), np.nan)
    spectra[valid] = found
    rgba = None if picture is None else colors_of(picture).at(pixels)
    deviations, comparisons, start = with_floor(sample.std(axis=0)), [], 0
    for probe in probes:
        own = slice(start, start := start + len(probe.pixels))
        spectrum = spectra[own][probe.is_inside & valid[own]].mean(axis=0)
        around = spectra[own][~probe.is_inside & valid[own]]
        surroundings = _most_similar(around if len(around) else sample, spectrum).mean(axis=0)
        runs = differing_runs((spectrum - surroundings) / deviations, source.bands.used)
        spectrum, surroundings = source.on_all_bands(np.stack([spectrum, surroundings]))
        is_hidden = None if rgba is None else _is_hidden(probe, rgba[own])
        comparisons.append(Comparison(spectrum, surroundings, runs, is_hidden))
    return comparisons


def _most_similar(spectra: Array, spectrum: Array) -> Array:
    """The most similar of these spectra, half at most. At an edge, they are the place's ground."""
    distances = row_lengths(spectra - spectrum)
    near, median = np.quantile(distances, [_SIMILAR_SHARE, 0.5])
    return np.asarray(spectra[distances <= min(median, _OTHER_MATERIAL * near)])


def _is_hidden(probe: _Probe, rgba: Array) -> bool:
    """Whether most of the places have the color of their surroundings, or are transparent."""
    lab, is_shown, verdicts = srgb_to_lab(rgba[:, :3]), rgba[:, 3] > 0, []
    for place in np.unique(probe.places):
        shown = is_shown & (probe.places == place)
        inside, around = lab[shown & probe.is_inside], lab[shown & ~probe.is_inside]
        if len(inside) and len(around):
            gaps = [np.quantile(row_lengths(around - color), _SIMILAR_SHARE) for color in inside]
            verdicts.append(bool(np.median(gaps) < _SIMILAR_COLOR))
        else:
            verdicts.append(not len(inside))
    return 2 * sum(verdicts) > len(verdicts)
