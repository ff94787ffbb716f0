"""Files with one array for each band, such as Rrs_412 and Rrs_443, as one array of all."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz.io.common.sources import Stacked
from napari_hsviz.io.common.text import number
from napari_hsviz.io.formats.layout import role_of
from napari_hsviz.io.formats.validity import screened
from napari_hsviz.io.formats.variables import Variable

_FEWEST = 3
_NUMBERED = re.compile(r"(.*?)(\d++(?:\.\d++)?)(\D*+)")
_CENTER_KEYS = ("wavelength", "radiation_wavelength", "central_wavelength", "center_wavelength")


def band_stacks(variables: Sequence[Variable], nodata: float | None) -> list[Variable]:
    """One array for each set of images whose names differ only in a number."""
    sets: dict[tuple[Any, ...], list[tuple[float, Variable]]] = defaultdict(list)
    for variable in variables:
        name = re.sub(r"(?<=[bB])0?8[aA](?![a-zA-Z])", "8.5", variable.name[:300])  # Sentinel-2
        if variable.is_numeric and variable.long_axes[1:] and (found := _NUMBERED.fullmatch(name)):
            word = re.split(r"[\W_]", found[1].rstrip("_- /"))[-1].lower()
            if word != "arr" and role_of(word) not in ("time", "depth"):
                sets[found[1], found[3], variable.shape].append((float(found[2]), variable))
    return [
        _stack(before, after, sorted(members, key=lambda member: member[0]), nodata)
        for (before, after, _), members in sets.items()
        if len(members) >= _FEWEST
    ]


def _stack(
    before: str, after: str, members: list[tuple[float, Variable]], nodata: float | None
) -> Variable:
    parts = [screened(variable, nodata) for _, variable in members]
    if len({repr(part.attrs.get("_fillvalue")) for part in parts}) > 1:
        parts = [screened(variable, nodata, as_nan=True) for _, variable in members]
    first = parts[0]
    attrs = {k: v for k, v in first.attrs.items() if k not in (*_CENTER_KEYS, "fwhm")}
    for key, usual in (("scale_factor", 1), ("add_offset", 0)):
        attrs[key] = [number(part.attrs.get(key)) or usual for part in parts]
    unit = after if "m" in after[:3] else ""
    if unit or sum(n % 1 > 0 for n, _ in members) != 1 or members[0][0] > 100:  # but for B8A
        attrs["band_names"] = [f"{n:g}{unit}" for n, _ in members]
    for key in _CENTER_KEYS:
        if all(centers := [number(part.attrs.get(key)) for part in parts]):
            unit = first.text(f"{key}_units", f"{key}_unit")
            attrs |= {"wavelength": centers, "wavelength_units": unit}
    note = f"The bands are {len(parts)} arrays, from {first.name!r} to {parts[-1].name!r}."
    return replace(
        first,
        name=f"{before.rstrip('_- ')}{after}".strip("_-/ ") or "bands",
        shape=(len(parts), *first.shape),
        dtype=np.result_type(*{part.dtype for part in parts}),
        source=partial(_opened, parts),
        dims=("band", *(first.dims or [""] * len(first.shape))),
        attrs=attrs,
        notes=(note, *first.notes),
    )


def _opened(parts: Sequence[Variable]) -> Stacked:
    return Stacked([part.source() for part in parts])
