"""A microscope's channels as bands: which of them form a spectrum, and at which wavelengths."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.units import labeled_wavelengths

_TRANSMITTED_LIGHT = re.compile(
    r"(?i)(?<![a-z])(t[ _-]?pmt|chd|esid|dic|bf|tl|td|trans(mi[a-z]+)?|bright ?field)(?![a-z])"
)
_WIDER = 1.1  # a range that is this many times as wide as one inside it is no band beside it
_MOST_WIDE_SHARE = 1 / 8  # up to this share, wide channels are extra detectors beside a spectrum


@dataclass(frozen=True)
class Channel:
    """A name, and the detected range in nanometers. A bare center is given as both ends."""

    name: str = ""
    low: float = np.nan
    high: float = np.nan


def with_channels(cube: Cube, channels: Sequence[Channel]) -> Cube:
    """Attach wavelengths from the channels' ranges, or else from their names."""
    if cube.axis is not None or len(channels) != cube.shape[0]:
        return cube
    names = [channel.name[:200] for channel in channels]
    is_emission = np.array([not _TRANSMITTED_LIGHT.search(name) for name in names])
    is_emission |= is_emission.mean() < 0.5  # then such a word is part of all the names
    lows, highs = np.sort([(channel.low, channel.high) for channel in channels], axis=1).T
    known = is_emission & (lows > 0) & np.isfinite(highs)
    if np.unique((lows + highs)[known]).size < 2:
        return _with_wavelengths_in_names(cube, names, is_emission)
    wide = known & _contain_narrower_range(np.where(known, lows, np.nan), highs)
    if wide.sum() > _MOST_WIDE_SHARE * known.sum():
        return metadata.noted(
            cube,
            "The channels' ranges overlap, and some lie inside others. They do not form a "
            "spectrum, so the cube has no wavelengths.",
        )
    known &= ~wide
    cube = _with_centers(cube, names, known, (lows + highs)[known] / 2, "nm")
    widths = np.where(known, highs - lows, np.median((highs - lows)[known]))
    return metadata.with_widths(cube, widths)


def _contain_narrower_range(lows: Array, highs: Array) -> Array:
    widths = highs - lows
    return np.array(
        [
            ((lows >= low) & (highs <= high) & (widths > 0) & (_WIDER * widths <= width)).any()
            for low, high, width in zip(lows, highs, widths, strict=True)
        ]
    )


def _with_wavelengths_in_names(cube: Cube, names: list[str], is_emission: Array) -> Cube:
    found = labeled_wavelengths([names[index] for index in np.flatnonzero(is_emission)])
    if found is None or found[0].size < 2:
        return cube
    named = _with_centers(cube, names, is_emission, *found)
    note = "Wavelengths were read from the names of the bands."
    return cube if named.axis is None else metadata.noted(named, note)


def _with_centers(cube: Cube, names: list[str], known: Array, centers: Array, unit: str) -> Cube:
    """A cube needs a wavelength for every band, so the other channels are listed after the last."""
    others = np.flatnonzero(~known)
    values = np.empty(known.size)
    values[known] = centers
    step = np.ptp(centers) / (centers.size - 1)
    values[others] = centers.max() + step * np.arange(1, others.size + 1)
    cube = metadata.with_stated_wavelengths(cube, values, unit)
    if not others.size:
        return cube
    listed = ", ".join(f"{names[index] or index!r:.40}" for index in others[:4])
    note = (
        f"Channels that are no part of the spectrum, such as transmitted light, are marked bad: "
        f"{listed}. The wavelengths that are listed for them are only placeholders."
    )
    return metadata.noted(metadata.with_good_bands(cube, known), note)
