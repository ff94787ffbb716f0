"""The names that a legend's entries get until the user changes them."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import combinations, count

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.mapping.endmembers import abundances_of, unit_rows

BACKGROUND, UNCLASSIFIED = "background", "unclassified"
_LEAST_PART = 0.25  # of a mixture; an entry with less of the second part is the first, impure
_LEAST_TRACE = 0.1  # an entry with this much of a second part is not pure enough to be a part
_MOST_MISFIT = 0.25  # of the angle between a mixture and its nearer part
_RAREST_PART = 0.1  # of a mixture's share; a few odd pixels are not what half a scene is made of
_LEAST_DEGREES = 2.0  # between a mixture and each part


def default_name(index: int) -> str:
    return f"material {index + 1}"


def unused_name(names: Collection[str]) -> str:
    return next(name for n in count(len(names)) if (name := default_name(n)) not in names)


def is_default(name: str) -> bool:
    """Whether an entry has this name without anybody's choice."""
    return name == UNCLASSIFIED or bool(re.search(r"\b(material|endmember) \d", name))


def one_line(text: object) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in str(text)).strip()


def mixture_names(parts: dict[int, tuple[int, int]], names: Sequence[str]) -> dict[int, str]:
    """Names such as "tree + soil". A second mixture of the same parts gets a number."""
    found: dict[int, str] = {}
    for index, pair in sorted(parts.items()):
        earlier = sum(parts[other] == pair for other in found)
        found[index] = " + ".join(names[n] for n in pair) + f" ({earlier + 1})" * bool(earlier)
    return found


def mixtures_among(
    spectra: Array, shares: Array, candidates: Sequence[int]
) -> dict[int, tuple[int, int]]:
    """Find the entries that are mixtures of two pure ones. Returns those two, the larger first."""
    units = unit_rows(np.nan_to_num(spectra))
    fits: dict[int, list[tuple[float, float, tuple[int, int]]]] = {n: [] for n in candidates}
    for pair in combinations(candidates, 2):
        parts = units[list(pair)]
        amounts = abundances_of(units, parts)
        misfits = np.linalg.norm(units - amounts @ parts, axis=1)
        nearest = np.linalg.norm(units[:, None] - parts, axis=2).min(axis=1)
        for n in candidates:
            smaller = amounts[n].min() / (amounts[n].sum() or 1)
            is_between = nearest[n] > np.radians(_LEAST_DEGREES) and smaller >= _LEAST_TRACE
            has_parts = shares[list(pair)].min() >= _RAREST_PART * shares[n]
            if is_between and has_parts and misfits[n] < _MOST_MISFIT * nearest[n]:
                ordered = pair if amounts[n, 0] >= amounts[n, 1] else pair[::-1]
                fits[n].append((float(misfits[n]), float(smaller), ordered))
    mixtures = {}
    for n, own in fits.items():
        pure = [fit for fit in own if not any(fits[part] for part in fit[2])]
        if pure and min(pure)[1] >= _LEAST_PART:
            mixtures[n] = min(pure)[2]
    return mixtures
