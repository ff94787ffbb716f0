"""HyperSpy's .hspy, which is HDF5 with a group that describes each axis."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS, SpectralAxis
from napari_hsviz.io.common.sources import Stacked
from napari_hsviz.io.common.text import as_text, number, numbers
from napari_hsviz.io.common.units import meters_per, other_quantity
from napari_hsviz.io.formats import hdf5
from napari_hsviz.io.formats.layout import role_of
from napari_hsviz.io.formats.variables import Variable


def variables(path: Path) -> list[Variable]:
    """The signals of a HyperSpy file, or all the arrays of any other HDF5 file."""
    found = hdf5.variables(path)
    signals = [
        variable
        for variable in found
        if re.fullmatch(r"Experiments/[^/]+/data", variable.name)
        and as_text(variable.inherited.get("file_format")) == "HyperSpy"
    ]
    if not signals:
        return found
    with hdf5.open_file(path) as file:
        groups = [file[signal.name].parent for signal in signals]
        stored = {variable.name: variable for variable in found}
        return [_described(one, group, stored) for one, group in zip(signals, groups, strict=True)]


def _described(signal: Variable, group: Any, stored: dict[str, Variable]) -> Variable:
    axes = [dict(group[f"axis-{index}"].attrs) for index in range(len(signal.shape))]
    names, units = (
        [re.sub(r"^(_None_|<undefined>)$", "", as_text(axis.get(key))) for axis in axes]
        for key in ("name", "units")
    )
    kinds = [
        "band" if other_quantity(unit) and not _is_distance(name) else role_of(_plain(name))
        for name, unit in zip(names, units, strict=True)
    ]
    measured = [index for index, axis in enumerate(axes) if not axis.get("navigate", True)]
    if len(measured) == 1 and kinds[measured[0]] != "time":
        kinds = [kind if kind != "band" else "" for kind in kinds]
        kinds[measured[0]] = "band"
    if len(measured) == 2 and units[measured[0]] == units[measured[1]]:  # an image or a pattern
        kinds = ["" if index in measured else kind for index, kind in enumerate(kinds)]
    bands = kinds.index("band") if "band" in kinds else None
    # The image lies along the last two of the other axes, whatever they are called.
    image = [i for i, kind in enumerate(kinds) if kind not in ("band", "time", "depth")][-2:]
    roles = dict(zip(image[::-1], "xy", strict=False)) | ({} if bands is None else {bands: "band"})
    dims = tuple(roles.get(index, name.lower()) for index, name in enumerate(names))
    steps = [(number(axes[i].get("scale")) or 0) * (meters_per(units[i]) or 0) for i in image]
    signal = replace(signal, name=signal.name.split("/")[1], dims=dims, attrs={}, inherited={})
    if len(steps) == 2:
        signal = replace(signal, pixel_size=(steps[0], steps[1]))
    if len(dims) == 2 and bands is not None:  # a line scan becomes an image of one row
        line = signal.source
        shape, dims = (1, *signal.shape), ("y", *dims)
        signal = replace(signal, shape=shape, dims=dims, source=lambda: Stacked([line()]))
    if bands is None and len(dims) == 3:
        note = f"The file has no spectral axis; its axes are {', '.join(names):.120}."
        return replace(signal, notes=(*signal.notes, note))
    if bands is None or (count := group["data"].shape[bands]) > MAX_BANDS:
        return signal
    if not units[bands] and role_of(_plain(names[bands])) != "band":
        return signal
    if meters_per(units[bands]) and _is_distance(names[bands]):
        note = f"The bands run along {names[bands]!r:.40}, which is a distance and no wavelength."
        return replace(signal, notes=(*signal.notes, note))
    listed = stored.get(f"{group.name[1:]}/axis-{bands}/axis")
    values = _values(axes[bands], listed, count)
    return replace(signal, axis=SpectralAxis(values, units[bands], names[bands].lower()))


def _plain(name: str) -> str:
    return re.sub(r"\W", "_", name)


def _is_distance(name: str) -> bool:
    """Whether an axis runs across the sample, or across a diffraction pattern."""
    pattern = r"[kqd]?_?[xyz](_axis)?|r|radius|width|height|depth|thickness|.*(distance|position).*"
    return bool(re.fullmatch(pattern, _plain(name[:100].lower())))


def _values(axis: dict[str, Any], listed: Variable | None, count: int) -> Array:
    """The values along an axis, or none if it is an expression, which we never evaluate."""
    scale, offset = number(axis.get("scale")), number(axis.get("offset"))
    if scale is not None and offset is not None and "expression" not in axis:
        return offset + scale * np.arange(count)
    return numbers(listed.values() if listed else axis.get("axis"))
