"""HyperSpy's .hspy, which is HDF5 with a group that describes each axis."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS, SpectralAxis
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
        "band" if other_quantity(unit) else role_of(re.sub(r"\W", "_", name))
        for name, unit in zip(names, units, strict=True)
    ]
    measured = [index for index, axis in enumerate(axes) if not axis.get("navigate", True)]
    if len(measured) == 1 and kinds[measured[0]] != "time":
        kinds = [kind if kind != "band" else "" for kind in kinds]
        kinds[measured[0]] = "band"
    bands = kinds.index("band") if "band" in kinds else None
    # The image lies along the last two of the other axes, whatever they are called.
    image = [i for i, kind in enumerate(kinds) if kind not in ("band", "time", "depth")][-2:]
    roles = dict(zip(image[::-1], "xy", strict=False)) | ({} if bands is None else {bands: "band"})
    dims = tuple(roles.get(index, name.lower()) for index, name in enumerate(names))
    steps = [(number(axes[i].get("scale")) or 0) * (meters_per(units[i]) or 0) for i in image]
    signal = replace(signal, name=signal.name.split("/")[1], dims=dims, attrs={}, inherited={})
    if len(steps) == 2:
        signal = replace(signal, pixel_size=(steps[0], steps[1]))
    if bands is None or not units[bands] or signal.shape[bands] > MAX_BANDS:
        return signal
    listed = stored.get(f"{group.name[1:]}/axis-{bands}/axis")
    values = _values(axes[bands], listed, signal.shape[bands])
    return replace(signal, axis=SpectralAxis(values, units[bands], names[bands].lower()))


def _values(axis: dict[str, Any], listed: Variable | None, count: int) -> Array:
    """Empty for an axis that is given as an expression, which is never evaluated."""
    scale, offset = number(axis.get("scale")), number(axis.get("offset"))
    if scale is not None and offset is not None and "expression" not in axis:
        return offset + scale * np.arange(count)
    return numbers(listed.values() if listed else axis.get("axis"))
