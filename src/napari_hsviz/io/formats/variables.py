"""Files of named arrays: which one is the cube, and along which axis its bands run."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS, Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.limits import check_expansion
from napari_hsviz.io.common.metadata import Choices
from napari_hsviz.io.common.sources import arranged
from napari_hsviz.io.common.text import as_text, number, numbers

_WAVELENGTH_NAMES = (
    r"(?!.*(fwhm|width|good|bad|err|unc|unit))(.*(wave?_?le?n|lambda).*|(.*_)?c?(wv?ls?|waves?)(_.*)?)",
    r"(band|channel)s?_?cent.*|cent(er|re)s?|freq_nm|nm",
    r"bands?|channels?|spectral",
)
_BAND_DIMENSION = r".*(band|wave|wv?l$|lambda|spectral|channel).*|c"
_ROW_DIMENSION = r"y|lat(itude)?|rows?|lines?|northing|downtrack"
_COLUMN_DIMENSION = r"x|lon(gitude)?|col(umn)?s?|samples?|easting|crosstrack"
_ANCILLARY = r"unc|err|mask|flag|qual|label|rgb|white|dark|noise|(^|_)(gt|std|obs|loc|glt)($|_)"
_CUBE_NAMES = (
    r"reflectance|radiance|^(rrs|rhos|rhot|rfl|refl?|rad)$",
    r"cube|hsi|^(data|image|img|y|v)$",
)
_SIZE_NAMES = (
    ("nrow", "ncol"),
    ("nrows", "ncols"),
    ("h", "w"),
    ("rows", "cols"),
    ("height", "width"),
    ("lines", "samples"),
    ("lines", "columns"),
    ("nl", "nc"),
)


@dataclass(frozen=True, eq=False)
class Variable:
    """A named array of a file. Nothing is read until `source` is called."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    source: Callable[[], Any]
    dims: tuple[str, ...] = ()
    attrs: Mapping[str, Any] = field(default_factory=dict)  # keys in lower case
    inherited: Mapping[str, Any] = field(default_factory=dict)  # from the groups around it

    @property
    def leaf(self) -> str:
        return self.name.rpartition("/")[2].lower()

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def long_axes(self) -> list[int]:
        return [axis for axis, size in enumerate(self.shape) if size != 1]

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "buif" and self.size > 0

    def values(self) -> Array:
        check_expansion(self.shape, self.dtype.itemsize, f"{self.name!r}")
        return np.asarray(self.source()[(slice(None),) * len(self.shape)])

    def __str__(self) -> str:
        kind = "" if self.is_numeric else f" {self.dtype.name}"
        return f"{self.name!r:.120} ({' × '.join(map(str, self.shape)) or 'scalar'}{kind})"


def listed(variables: Sequence[Variable]) -> str:
    largest = sorted(variables, key=lambda variable: -variable.size)
    return ", ".join(map(str, largest[:12])) + (", ..." if largest[12:] else "") or "no array"


def nearest(variables: Sequence[Variable], to: Variable, pattern: str) -> list[Variable]:
    """The variables whose own name matches, those in the nearest group first."""

    def shared_groups(variable: Variable) -> int:
        pairs = zip(variable.name.split("/")[:-1], to.name.split("/")[:-1], strict=False)
        return [*(ours == theirs for ours, theirs in pairs), False].index(False)

    found = [variable for variable in variables if re.fullmatch(pattern, variable.leaf[:100])]
    return sorted(found, key=lambda variable: -shared_groups(variable))


def candidates(variables: Sequence[Variable]) -> list[Variable]:
    """The arrays that could be a cube: 3-D, or else tables of bands and pixels."""
    numeric = [variable for variable in variables if variable.is_numeric]
    solid = [v for v in numeric if len(v.long_axes) == 3]
    tables = [v for v in numeric if len(v.shape) == 2 and _unfolded_size(v, variables)]
    thin = [v for v in numeric if len(v.shape) == 3]
    return [*solid, *tables] or thin


def choose(variables: Sequence[Variable], name: str | None) -> tuple[Variable, str | None]:
    """The cube among a file's arrays, and a note if there were several."""
    if name is not None:
        return _named(variables, name), None
    found = left = candidates(variables)
    if not found:
        raise InputError(
            "it holds no 3-D array of real numbers, nor bands × pixels with nRow and nCol; "
            f"it has {listed(variables)}"
        )
    largest = max(variable.size for variable in found)
    tests: list[Callable[[Variable], Any]] = [
        lambda v: v.size * 50 > largest,
        lambda v: not re.search(_ANCILLARY, v.leaf),
        lambda v: re.search(_CUBE_NAMES[0], v.leaf),
        lambda v: v.size * 3 > max(other.size for other in left),
        lambda v: re.search(_CUBE_NAMES[1], v.leaf),
    ]
    for test in tests:
        left = [variable for variable in left if test(variable)] or left
    if len(left) > 1:
        raise InputError(
            f"it holds several cubes: {listed(left)}; choose one with variable={left[0].name!r}"
        )
    others = [variable for variable in found if variable is not left[0]]
    note = f"{left[0]} was taken as the cube"
    if others:
        return left[0], f"{note}, not {listed(others)}; variable= chooses another."
    return left[0], f"{note}." if len(variables) > 1 else None


def cube_of(path: Path, chosen: Variable, variables: Sequence[Variable], choices: Choices) -> Cube:
    """The chosen array as a cube, with the wavelengths that go with it."""
    if not chosen.is_numeric:
        raise InputError(f"{chosen} does not hold real numbers")
    lists = _wavelength_lists(chosen, variables)
    if len(chosen.shape) == 2:
        cube = _unfolded(path, chosen, variables)
    else:
        counts = [choices.band_count, *(values.size for values, _ in lists)]
        axes, note = cube_axes(chosen, choices.band_axis, counts)
        cube = metadata.noted(metadata.new_cube(arranged(chosen.source(), axes, path), path), note)
    for values, unit in [pair for pair in lists if pair[0].size == cube.shape[0]] or lists[:1]:
        cube = metadata.with_stated_wavelengths(cube, values, unit)
        if cube.axis is not None:
            widths = [v for v in nearest(variables, chosen, "fwhm") if v.size == values.size]
            stated = chosen.attrs.get("fwhm", widths[0].values() if widths else None)
            return metadata.with_widths(cube, stated, values)
    return cube


def cube_axes(
    variable: Variable, band_axis: int | None, band_counts: Sequence[int | None] = ()
) -> tuple[list[int], str | None]:
    """The axes of bands, rows and columns, and a note if the first was assumed."""
    axes = [0, 1, 2] if len(variable.shape) == 3 else variable.long_axes
    if len(axes) != 3:
        raise InputError(f"a cube needs 3 dimensions, unlike {variable}")
    sizes = [variable.shape[axis] for axis in axes]
    names = [variable.dims[axis].lower() if variable.dims else "" for axis in axes]
    rows, cols, spectral = (
        [index for index, name in enumerate(names) if re.fullmatch(pattern, name[:100])]
        for pattern in (_ROW_DIMENSION, _COLUMN_DIMENSION, _BAND_DIMENSION)
    )
    evidence = [spectral, [index for index in range(3) if index not in rows + cols]]
    evidence += [[i for i in range(3) if sizes[i] == count] for count in band_counts]
    note, known = None, [found[0] for found in evidence if len(found) == 1]
    if band_axis is not None or known:
        bands = known[0] if band_axis is None else band_axis % 3
    else:
        is_stack = sizes[0] != sizes[1] == sizes[2] >= 64 or sizes[2] > MAX_BANDS
        usual = 0 if is_stack else 2
        possible = next((found for found in evidence[2:] if found), [usual])
        bands = usual if usual in possible else possible[0]
        note = (
            f"Axis {bands} of {' × '.join(map(str, sizes))} was taken as the bands; "
            "band_axis= chooses another."
        )
    spatial = [index for index in range(3) if index != bands]
    if cols + rows == spatial and rows and cols:
        spatial.reverse()
    return [axes[index] for index in (bands, *spatial)], note


def _named(variables: Sequence[Variable], name: str) -> Variable:
    wanted = "/" + name.strip("/")
    found = [v for v in variables if "/" + v.name == wanted] or [
        v for v in variables if f"/{v.name}".lower().endswith(wanted.lower().replace(".", "/"))
    ]
    if len(found) != 1:
        fault = "is ambiguous" if found else "is not in it"
        raise InputError(f"variable {name!r} {fault}; it holds {listed(found or variables)}")
    return found[0]


def _wavelength_lists(chosen: Variable, variables: Sequence[Variable]) -> list[tuple[Array, str]]:
    """All that might be the wavelengths, with its unit, the likeliest first."""
    found = []
    vectors = [v for v in variables if v.is_numeric and len(v.long_axes) == 1]
    vectors = [vector for vector in vectors if vector.size <= MAX_BANDS]
    for pattern in _WAVELENGTH_NAMES:
        stated = [
            (numbers(value), as_text(attrs.get(f"{key}_units", attrs.get("wavelength_units"))), key)
            for attrs in (chosen.attrs, chosen.inherited)
            for key, value in attrs.items()
            if re.fullmatch(pattern, key[:100])
        ]
        stored = [
            (numbers(v.values()), as_text(v.attrs.get("units", v.attrs.get("unit"))), v.leaf)
            for v in nearest(vectors, chosen, pattern)[:8]
        ]
        own = [entry for entry in stated if entry[2] in chosen.attrs]
        for values, unit, name in [*own, *stored, *stated[len(own) :]]:
            # A vector called "bands" more often counts them.
            is_vague = pattern is _WAVELENGTH_NAMES[-1] and not unit
            if values.size > 1 and not (is_vague and values.min() < 300 and not any(values % 1)):
                found.append((values, unit or name))
    return found


def _unfolded_size(table: Variable, variables: Sequence[Variable]) -> tuple[int, int] | None:
    """The rows and columns that other variables give for the pixels of a table."""
    if min(table.shape) < 2:
        return None
    scalars = {v.leaf: v for v in variables if v.is_numeric and v.size == 1}
    for names in _SIZE_NAMES:
        if all(name in scalars for name in names):
            rows, cols = (number(scalars[name].values()) or 0 for name in names)
            if min(rows, cols) >= 1 and rows % 1 == cols % 1 == 0 and rows * cols in table.shape:
                return int(rows), int(cols)
    return None


def _unfolded(path: Path, table: Variable, variables: Sequence[Variable]) -> Cube:
    if (size := _unfolded_size(table, variables)) is None:
        raise InputError(f"{table} is 2-D, and no nRow and nCol say how to unfold it")
    rows, cols = size
    spectra = table.values() if table.shape[1] == rows * cols else table.values().T
    if path.suffix.lower() == ".mat":
        values, way = spectra.reshape(-1, cols, rows).transpose(0, 2, 1), "down the columns"
    else:
        values, way = spectra.reshape(-1, rows, cols), "along the rows"
    note = f"The pixels of {table.name!r} were unfolded {way} into {rows} × {cols}."
    return metadata.noted(metadata.new_cube(values, path), note)
