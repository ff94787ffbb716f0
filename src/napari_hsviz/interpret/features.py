"""What sets each of a few spectra apart from the others, and the peaks and dips that show it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.interpret.curves import runs

_MOST_FEATURES = 3  # more labels would overlap in a small plot
_LEAST_STRENGTH = 0.2  # of the strongest feature's
_ABOVE_NOISE = 5.0  # a feature's prominence, in deviations of the spectrum's own roughness
_BASELINE = 0.25  # of the range; a spectrum that mostly lies this near one end has a baseline there
_SHARED = 0.05  # what a feature counts if the other spectra have it too, beside one of its own
_FRINGE = 2  # bands at each end of a piece; beside a gap of water vapor they are often wild


@dataclass(frozen=True)
class Feature:
    """A peak or a dip of a spectrum."""

    band: int
    is_peak: bool


@dataclass(frozen=True, eq=False)
class Distinction:
    """`others` is the mean shape of the other spectra, at this one's brightness; or else None."""

    others: Array | None
    features: list[Feature]  # the most distinctive first


def distinctions(spectra: Array, positions: Array, is_compared: Array) -> list[Distinction]:
    """One for each row. Rows that are not compared, such as empty background, get an empty one."""
    lengths = np.linalg.norm(np.nan_to_num(spectra), axis=1)
    compared = np.flatnonzero(is_compared & (lengths > 0))
    found = [Distinction(None, [])] * len(spectra)
    for index in compared:
        rest, values, others = compared[compared != index], spectra[index], None
        if len(rest):
            shape = (spectra[rest] / lengths[rest, None]).mean(axis=0)
            others = shape * lengths[index] / (np.linalg.norm(np.nan_to_num(shape)) or 1)
        found[index] = Distinction(others, _features(values, others, positions))
    return found


def position_text(positions: Array, band: int) -> str:
    """A band's position, with as many decimals as the spacing of the bands calls for."""
    gaps = np.diff(np.unique(positions))
    spacing = np.median(gaps) if len(gaps) else 1.0
    decimals = max(0, int(np.ceil(-np.log10(spacing) - 0.05)))
    return f"{positions[band]:.{decimals}f}".replace("-", "−")


def _features(values: Array, others: Array | None, positions: Array) -> list[Feature]:
    """A feature counts by how much more prominent it is than in the other spectra."""
    from scipy.signal import find_peaks

    pieces = [piece for piece in runs(positions, values) if len(piece) > 2]
    if not pieces:
        return []
    low, middle, high = np.nanpercentile(values, [0, 50, 100])
    # Between two emission lines lies no absorption, and between two absorptions no peak.
    signs = [
        sign
        for sign, room in ((1, high - middle), (-1, middle - low))
        if room >= _BASELINE * (high - low)
    ]
    bends = np.concatenate([np.diff(values[piece], 2) for piece in pieces])
    noise = np.quantile(np.abs(bends), 0.25) / 0.78  # of white noise, the quartile is 0.78 of σ
    least = min(_ABOVE_NOISE * noise, _BASELINE * (high - low)) or 1e-9 * abs(high)
    found: list[tuple[float, Feature]] = []
    for piece in pieces:
        fringe = _FRINGE if len(pieces) > 1 and len(piece) > 10 * _FRINGE else 0
        piece = piece[fringe : len(piece) - fringe]
        for sign in signs:
            places, about = find_peaks(sign * values[piece], prominence=least, width=0)
            for place, prominence, width in zip(
                places, about["prominences"], about["widths"], strict=True
            ):
                strength = _SHARED * prominence
                if others is not None:
                    reach = int(np.ceil(width))
                    near = piece[[max(place - reach, 0), place, min(place + reach, len(piece) - 1)]]
                    before, at, after = sign * np.nan_to_num(values - others)[near]
                    strength += np.clip(at - (before + after) / 2, 0, prominence)
                found.append((strength, Feature(int(piece[place]), sign > 0)))
    found.sort(key=lambda one: -one[0])
    return [
        one for strength, one in found[:_MOST_FEATURES] if strength >= _LEAST_STRENGTH * found[0][0]
    ]
