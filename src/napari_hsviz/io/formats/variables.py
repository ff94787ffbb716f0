"""Files of named arrays: what is in one, and which array is the cube."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, SpectralAxis
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.limits import check_expansion
from napari_hsviz.io.common.text import as_text, number, numbers

_ANCILLARY = (
    r"unc|err|mask|flag|qual|label|rgb|white|dark|noise|variance|weight"
    r"|(^|_)(gt|std|obs|loc|glt|stat|i?var|dq|wmap|exp)($|_)"
)
_CUBE_NAMES = (
    r"reflectance|radiance|^(rrs|rhos|rhot|rfl|refl?|rad)$",
    r"cube|hsi|^(data|image|img|y|v|sci|flux|primary)$",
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
    pixel_size: tuple[Any, Any] = (None, None)  # meters, where the format has a place for it
    axis: SpectralAxis | None = None  # likewise
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()  # other than the opened one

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

    def text(self, *keys: str) -> str:
        """The first of these attributes that it has."""
        return as_text(next((self.attrs[k] for k in keys if k in self.attrs), None)).strip()

    def unpacked(self) -> Array:
        """The values of a short array, with its scale and offset applied."""
        scale, offset = (number(self.attrs.get(key)) for key in ("scale_factor", "add_offset"))
        return numbers(self.values()) * (scale or 1) + (offset or 0)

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


def coordinates(variables: Sequence[Variable], of: Variable) -> list[Variable | None]:
    """For each axis, the vector that is named like it."""
    vectors = {(v.leaf, v.shape): v for v in reversed(nearest(variables, of, ".*"))}
    names = of.dims or [""] * len(of.shape)
    return [
        vectors.get((name.lower(), (size,))) for name, size in zip(names, of.shape, strict=True)
    ]


def candidates(variables: Sequence[Variable]) -> list[Variable]:
    """The arrays that could be a cube: of 3 or more axes, or else tables of bands and pixels."""
    numeric = [variable for variable in variables if variable.is_numeric]
    solid = [v for v in numeric if len(v.long_axes) == 3 or (v.long_axes[3:] and any(v.dims))]
    tables = [v for v in numeric if len(v.shape) == 2 and _unfolded_size(v, variables)]
    thin = [v for v in numeric if len(v.shape) == 3 or (v.axis and v.axis.values.size > 1)]
    return [*solid, *tables] or thin


class SeveralCubesError(InputError):
    """A file has no evident cube. `names` are the values of `variable` that would choose one."""

    names: tuple[str, ...] = ()


def choose(
    variables: Sequence[Variable], name: str | None, has_bands: Callable[[Variable], bool]
) -> tuple[Variable, str | None]:
    """The cube among a file's arrays, and a note if there were several."""
    if name is not None:
        named = _named(variables, name)
        others = [v for v in candidates(variables) if v is not named]
        return (
            named,
            f"Besides {named.name!r}, the file holds {listed(others)}." if others else None,
        )
    found = candidates(variables) or [v for v in variables if v.is_numeric and v.long_axes[3:]]
    if not found:
        raise InputError(
            "it holds no 3-D array of real numbers, nor bands × pixels with nRow and nCol; "
            f"it has {listed(variables)}"
        )
    left = [variable for variable in found if has_bands(variable)] or found
    largest = max(variable.size for variable in left)
    tests: list[Callable[[Variable], Any]] = [
        lambda v: v.axis,
        lambda v: v.size * 50 > largest,
        lambda v: not re.search(_ANCILLARY, v.leaf),
        lambda v: re.search(_CUBE_NAMES[0], v.leaf),
        lambda v: v.size * 3 > max(other.size for other in left),
        lambda v: re.search(_CUBE_NAMES[1], v.leaf),
    ]
    for test in tests:
        left = [variable for variable in left if test(variable)] or left
    if len(left) > 1:
        error = SeveralCubesError(
            f"it holds several cubes: {listed(left)}; choose one with variable={left[0].name!r}"
        )
        error.names = tuple(variable.name for variable in left)
        raise error
    others = [variable for variable in found if variable is not left[0]]
    note = f"{left[0]} was taken as the cube"
    if others:
        return left[0], f"{note}, not {listed(others)}; variable= chooses another."
    return left[0], f"{note}." if len(variables) > 1 else None


def _named(variables: Sequence[Variable], name: str) -> Variable:
    wanted = "/" + name.strip("/")
    found = [v for v in variables if "/" + v.name == wanted] or [
        v for v in variables if f"/{v.name}".lower().endswith(wanted.lower().replace(".", "/"))
    ]
    if len(found) != 1:
        fault = "is ambiguous" if found else "is not in it"
        raise InputError(f"variable {name!r} {fault}; it holds {listed(found or variables)}")
    return found[0]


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


def unfolded(path: Path, table: Variable, variables: Sequence[Variable]) -> Cube:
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
