"""Which column of a table holds the bands' positions: by its title, or else by its values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.units import OPTICAL_UNIT, is_index, other_quantity

_WORD = r"(?<![a-z])(?:{})(?![a-z])"
WIDTH_TITLE = r"fwhm|width|breite|largeur|ancho|resol|sigma|uncert|error|spacing|interval|δ"
_NO_POSITION = f"{WIDTH_TITLE}|" + _WORD.format(
    "err|unc|std|sd|bw|delta|step|diff|offset|index|idx|id|no|nr|number|pixel|px|file"
)
_LOWER = _WORD.format("min|minimum|low|lower|lo|start|from|begin|left|cut-?on|von")
_UPPER = _WORD.format("max|maximum|high|upper|hi|end|stop|to|right|cut-?off|bis")
_CENTER = r"cent(er|re|ral|ro)|cwl|zentr|mitte|" + _WORD.format("peak|mid|middle|mean|cw|ctr")
_LENGTH = r"wav|wellenl|onde|onda|lambda|λ|波长|波長|" + _WORD.format("wv?ls?|wvlen")
_UNIT = _WORD.format(f"{OPTICAL_UNIT}|å|angstroms?")
_ADVICE = "title one of them 'wavelength', and no other"


class Rank(IntEnum):
    """How surely a title is that of the bands' positions. The highest in a table is used."""

    NONE = 0
    OTHER_AXIS = 1  # wavenumber, energy or the like
    VAGUE = 2  # "peak" or "mean", or one edge of the bands
    UNIT = 3  # only a unit, such as "nm"
    CENTER = 4
    WAVELENGTH = 5
    CENTER_WAVELENGTH = 6


def rank(title: str) -> Rank:
    title = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2})", " ", title[:200]).lower()
    title = re.sub(r"wave[ _]n", "waven", title)
    if re.search(_NO_POSITION, title) or re.search(r"/ ?(sr|m2|m\^2)", title):  # a radiance
        return Rank.NONE
    if other_quantity(title):
        return Rank.OTHER_AXIS
    is_length, has_unit = bool(re.search(_LENGTH, title)), bool(re.search(_UNIT, title))
    if re.search(f"{_LOWER}|{_UPPER}", title):
        return Rank.VAGUE if is_length or has_unit else Rank.NONE
    if re.search(_CENTER, title):
        if is_length or has_unit or "cwl" in title:
            return Rank.CENTER_WAVELENGTH
        return Rank.CENTER if re.search("cent|zentr", title) else Rank.VAGUE
    if is_length:
        return Rank.WAVELENGTH
    return Rank.UNIT if has_unit else Rank.NONE


def by_title(titles: Sequence[str], columns: Sequence[Array]) -> tuple[str, Array] | None:
    """The title and the wavelengths, from columns whose titles have the same rank."""
    pairs = list(zip(titles, columns, strict=True))
    is_vague = rank(titles[0]) == Rank.VAGUE
    if not (pairs := [pair for pair in pairs if is_orderly(pair[1])] or pairs * (not is_vague)):
        return None
    lower, upper = ([p for p in pairs if re.search(end, p[0].lower())] for end in (_LOWER, _UPPER))
    if len(pairs) == 2 and len(lower) == len(upper) == 1 and lower[0] is not upper[0]:
        return lower[0][0], (lower[0][1] + upper[0][1]) / 2
    pairs = [p for p in pairs if not re.search(f"{_LOWER}|{_UPPER}", p[0].lower())] or pairs
    if all(_is_same(pairs[0][1], other) for _, other in pairs[1:]):
        return pairs[0]
    named = " and ".join(f"{title!r:.40}" for title, _ in pairs[:4])
    raise InputError(f"the columns {named} could each be the wavelengths; {_ADVICE}")


def by_values(columns: Array) -> Array:
    """Choose among columns without titles: the only one whose values could be wavelengths."""
    found = {i: column for i, column in enumerate(columns, 1) if _could_be_wavelengths(column)}
    # Whole numbers in steps of one count a second detector's bands, or its pixels.
    counts = [i for i, c in found.items() if not (c % 1).any() and np.median(abs(np.diff(c))) == 1]
    for unlikely in (counts, [i for i, column in found.items() if column.min() < 200]):
        found = {i: column for i, column in found.items() if i not in unlikely} or found
    if not found:
        raise InputError("none of its columns looks like wavelengths; title one 'wavelength'")
    first, *others = found.values()
    if all(_is_same(first, other) for other in others):
        return np.asarray(first)
    named = " and ".join(f"{i} ({column[0]:g}, ...)" for i, column in list(found.items())[:4])
    raise InputError(f"columns {named} could each be the wavelengths; {_ADVICE}")


def is_orderly(values: Array) -> bool:
    """Whether they rise or fall, but for a few steps back where detectors overlap."""
    steps = np.diff(values)
    return bool(max((steps > 0).sum(), (steps < 0).sum()) >= max(1, 0.8 * steps.size - 0.5))


def _could_be_wavelengths(column: Array) -> bool:
    low, high = column.min(), column.max()
    is_band_number = is_index(column) or (not (column % 1).any() and low < 100)
    is_in_range = low >= 100 or 0.1 <= low < high < 100 or 0 < low < high < 1e-3
    return bool(is_in_range and not is_band_number and is_orderly(column))


def _is_same(column: Array, other: Array) -> bool:
    """Whether two columns hold the same wavelengths, perhaps in different units."""
    return any(np.allclose(column * size, other, rtol=2e-4) for size in (1, 10, 0.1, 1e3, 1e-3))
