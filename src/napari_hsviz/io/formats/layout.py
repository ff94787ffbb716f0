"""What each axis of an array is, and which three of them make the cube."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from napari_hsviz import advice
from napari_hsviz.cube import MAX_BANDS
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.band_guess import guessed_axis_note
from napari_hsviz.io.common.choices import Choices
from napari_hsviz.io.common.units import other_quantity
from napari_hsviz.io.formats.variables import Variable, coordinates

_ROLES = {
    "channel": r".*channel.*|ch?",
    "band": r".*(band|wave|wv?l$|lambda|spectral|energy|raman).*|λ|wn|m.?z|mass|freq(uency)?",
    "row": r"y|lat(itude)?|rlat|rows?|lines?|northing|downtrack",
    "column": r"x|lon(gitude)?|rlon|col(umn)?s?|samples?|easting|crosstrack",
    "time": r"t|(.*_)?(date)?times?(point|step|stamp)?s?([_\d].*)?|(date|day|month|year|frame)s?",
    "depth": r"z|(.*_)?depths?(_.*)?|p?lev(el)?s?|alt(itude)?|pressure|slices?|focus",
}
_STANDARD_ROLES = {  # by a coordinate's axis, standard name or unit, as CF has them
    "row": r"y|(grid_)?latitude|projection_y_.*|degrees?_?n(orth)?",
    "column": r"x|(grid_)?longitude|projection_x_.*|degrees?_?e(ast)?",
    "band": r".*radiation_(wave|freq).*",
    "time": r"t|time|.* since .*",
    "depth": r"z|depth|height|altitude|air_pressure|up|down",
}
_NOT_SPECTRAL = ("time", "depth")


@dataclass(frozen=True)
class Layout:
    axes: list[int]  # of bands, rows and columns
    frames: list[dict[int, int]]  # indices along the other axes; the first is the cube's
    notes: list[str | None]


def role_of(name: str) -> str:
    """What an axis of this name is, or "" if the name does not say."""
    name = name[:100].lower()
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), "")


def roles(variable: Variable, variables: Sequence[Variable]) -> list[str]:
    """The role of each axis, by its name or else by what its coordinate says."""
    if not variable.dims:
        return [""] * len(variable.shape)
    pairs = zip(variable.dims, coordinates(variables, variable), strict=True)
    return [role_of(name) or (_stated_role(vector) if vector else "") for name, vector in pairs]


def has_bands(variable: Variable, variables: Sequence[Variable]) -> bool:
    """Whether the array has a spectral axis, unlike a stack in time or depth alone."""
    every = roles(variable, variables)
    found = {every[axis] for axis in variable.long_axes}
    return bool(found & {"band", "channel"} or not found & set(_NOT_SPECTRAL))


def layout_of(
    variable: Variable, variables: Sequence[Variable], choices: Choices, counts: Sequence[int]
) -> Layout:
    """`counts` are the lengths of what may be the file's lists of wavelengths."""
    kinds = roles(variable, variables)
    dims = variable.dims or [""] * len(kinds)
    names = [re.sub(r"\W", "_", name) or f"axis{axis}" for axis, name in enumerate(dims)]
    axes = _kept_axes(variable, names, kinds, choices)
    others = [axis for axis in range(len(kinds)) if axis not in axes]
    frames, plane_note = choices.frames({names[axis]: variable.shape[axis] for axis in others})

    bands, note = None if choices.band_axis is None else axes[choices.band_axis], None
    if bands is None:
        bands, note = _band_axis(variable, axes, kinds, [choices.band_count, *counts])
    rows, cols = (axis for axis in axes if axis != bands)
    if (kinds[rows], kinds[cols]) == ("column", "row"):
        rows, cols = cols, rows
    at = [dict(zip(others, frame, strict=True)) for frame in frames]
    return Layout([bands, rows, cols], at, [plane_note, note])


def _stated_role(coordinate: Variable) -> str:
    if coordinate.dtype.kind in "Mm":
        return "time"
    if other_quantity(coordinate.text("units")):
        return "band"
    for key in ("standard_name", "axis", "units", "positive"):
        for role, pattern in _STANDARD_ROLES.items():
            if re.fullmatch(pattern, coordinate.text(key)[:100].lower()):
                return role
    return ""


def _kept_axes(
    variable: Variable, names: list[str], kinds: list[str], choices: Choices
) -> list[int]:
    """The axes of bands, rows and columns, without further ones such as depth or time."""
    shape = variable.shape
    axes = [axis for axis, name in enumerate(names) if choices.index_along(name) is None]
    if len(axes) < 3:
        raise InputError(f"a cube needs 3 dimensions, and {len(axes)} are left of {variable}")
    has_image = {"row", "column"} <= set(kinds)
    spectral = max(axes, key=lambda a: (shape[a] > 1, kinds[a] == "band", kinds[a] == "channel"))
    is_known = has_image and kinds[spectral] in ("band", "channel")
    extra = [a for a in axes if shape[a] == 1 and kinds[a] not in ("row", "column")]
    extra += [a for a in axes if kinds[a] in _NOT_SPECTRAL]
    extra += [a for a in axes if is_known and a != spectral and kinds[a] not in ("row", "column")]
    extra += [a for a in axes if shape[a] == 1]
    extra = list(dict.fromkeys(extra))[: len(axes) - 3]
    if len(axes := [axis for axis in axes if axis not in extra]) > 3:
        raise InputError(
            f"it holds no 3-D array of real numbers, but {variable}; choose a plane of that "
            f"by setting the {advice.VARIABLE}, for example to '{names[axes[0]]}=0'"
        )
    return axes


def _band_axis(
    variable: Variable, axes: list[int], kinds: list[str], counts: list[int | None]
) -> tuple[int, str | None]:
    sizes = [variable.shape[axis] for axis in axes]
    series = [axis for axis in axes if kinds[axis] in _NOT_SPECTRAL]
    # Cameras call their third axis z, too. Then it has as many wavelengths as planes.
    counted = [
        [a for a in axes if variable.shape[a] == count and not (index and kinds[a] == "time")]
        for index, count in enumerate(counts)
    ]
    evidence = [[axis for axis in axes if kinds[axis] == kind] for kind in ("band", "channel")]
    if not series:
        evidence.append([axis for axis in axes if not kinds[axis]])
    counted = [[a for a in found if kinds[a] not in ("row", "column")] for found in counted]
    if known := [found[0] for found in (*evidence, *counted) if len(found) == 1]:
        return known[0], None
    if series:
        raise InputError(
            f"it has no axis of bands: {variable.dims[series[0]]!r} of {variable} is "
            f"{kinds[series[0]]}; to use it as the bands, set the {advice.BAND_AXIS} to "
            f"{axes.index(series[0])}"
        )
    is_stack = sizes[0] != sizes[1] == sizes[2] >= 64 or sizes[2] > MAX_BANDS
    usual = axes[0 if is_stack else 2]
    possible = next((found for found in (*counted, evidence[-1]) if found), [usual])
    bands = usual if usual in possible else possible[0]
    return bands, guessed_axis_note(axes.index(bands), sizes)
