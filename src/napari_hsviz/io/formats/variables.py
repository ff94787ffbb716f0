"""Files of named arrays: what is in one, and which array is the cube."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz import advice
from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, SpectralAxis
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.channels import Channel
from napari_hsviz.io.common.limits import check_expansion
from napari_hsviz.io.common.text import as_text, number, numbers

_ANCILLARY = (  # names of arrays that accompany a cube.
    r"unc|err|mask|flag|qual|label|rgb|white|dark|noise|variance|weight|abund|truth|(^|_)fraction"
    r"|(^|_)(gt|std|obs|loc|glt|stat|i?var|dq|wmap|exp)($|_)"
)
_CUBE_NAMES = (
    r"reflectance|radiance|^(rrs|rhos|rhot|rfl|refl?|rad)$",
    r"cube|hsi|^(data|image|img|y|v|sci|flux|primary)$",
)
_ROW_COUNT = r"(n|num)?_?(rows?|lines?|lin)|h|height|nl|nr|ny"
_COLUMN_COUNT = r"(n|num)?_?(col(umn)?s?|samples?)|w|width|nc|ns|nx"
_PREVIEW_RATIO = 50  # an array that is this many times smaller than another is a preview or a map
_CLEAR_RATIO = 3  # of arrays whose names do not decide, one that is this much larger is the cube
_MUCH_SMOOTHER = 0.7  # a wrong order of pixels makes the steps between neighbors far larger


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
    axis: SpectralAxis | None = None  # where the format states it with its unit
    notes: tuple[str, ...] = ()
    files: tuple[Path, ...] = ()  # other than the opened one
    channels: tuple[Channel, ...] = ()  # of a microscope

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
    """No array of a file is clearly the cube. `names` are the choices for `variable`."""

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
    main_shapes = {v.shape for v in found if not _is_ancillary(v)}
    left = [v for v in found if not (_is_ancillary(v) and v.shape in main_shapes)]
    left = [variable for variable in left if has_bands(variable)] or left
    largest = max(variable.size for variable in left)
    tests: list[Callable[[Variable], Any]] = [  # each is skipped if it would leave nothing
        lambda v: v.axis,
        lambda v: v.size * _PREVIEW_RATIO > largest,
        # Benchmarks call their abundances A or S, beside a cube that may be called Y_noise.
        lambda v: v.leaf not in ("a", "s") or v.size * _CLEAR_RATIO > largest,
        lambda v: not _is_ancillary(v),
        lambda v: re.search(_CUBE_NAMES[0], v.leaf),
        lambda v: v.size * _CLEAR_RATIO > max(other.size for other in left),
        lambda v: re.search(_CUBE_NAMES[1], v.leaf),
    ]
    for test in tests:
        left = [variable for variable in left if test(variable)] or left
    if len(left) > 1:
        error = SeveralCubesError(
            f"it holds several cubes: {listed(left)}; choose one by setting the option "
            f"'variable' to its name, such as {left[0].name!r}"
        )
        error.names = tuple(variable.name for variable in left)
        raise error
    chosen = left[0]
    if chosen.axis and len(chosen.long_axes) > 3:
        # A series in depth or time is large only by its many planes, and its first is often out
        # of focus. A microscope's single scan is the better cube, if it is no smaller
        # than one of those planes.
        single = [v for v in found if v.axis and len(v.long_axes) == 3 and not _is_ancillary(v)]
        chosen = max([*single, chosen], key=_values_per_plane)
    note = f"{chosen} was taken as the cube"
    if others := [variable for variable in found if variable is not chosen]:
        return chosen, f"{note}, not {listed(others)}. The {advice.VARIABLE} chooses another."
    return chosen, f"{note}." if len(variables) > 1 else None


def _is_ancillary(variable: Variable) -> bool:
    return bool(re.search(_ANCILLARY, variable.leaf))


def _values_per_plane(variable: Variable) -> int:
    sizes = zip(variable.dims, variable.shape, strict=False)
    return math.prod(size for name, size in sizes if name in ("band", "y", "x"))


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
    scalars = [v for v in variables if v.is_numeric and v.size == 1]
    heights, widths = (
        [number(v.values()) or 0 for v in nearest(scalars, table, names)]
        for names in (_ROW_COUNT, _COLUMN_COUNT)
    )
    for rows, cols in itertools.product(heights, widths):
        if min(rows, cols) >= 1 and rows % 1 == cols % 1 == 0 and rows * cols in table.shape:
            return int(rows), int(cols)
    return _size_of_maps(table, variables)


def _size_of_maps(table: Variable, variables: Sequence[Variable]) -> tuple[int, int] | None:
    """The size of the maps of abundances or labels that a benchmark keeps beside its spectra."""
    solids = [v for v in variables if len(v.long_axes) > 2]
    is_named = any(re.search(names, table.leaf) for names in (*_CUBE_NAMES, "^x$|spectra"))
    if table.shape[0] == table.shape[1] or any(v.size * _CLEAR_RATIO > table.size for v in solids):
        return None
    if not is_named and not all(_is_ancillary(v) or v.leaf in ("a", "s") for v in solids):
        return None
    maps = [*solids, *(v for v in variables if len(v.shape) == 2 and _is_ancillary(v))]
    sizes = {size for v in maps for size in itertools.pairwise(v.shape) if min(size) > 1}
    fitting = [size for size in sizes if math.prod(size) == max(table.shape)]
    return fitting[0] if len(fitting) == 1 else None


def unfolded(path: Path, table: Variable, variables: Sequence[Variable]) -> Cube:
    """A table of bands × pixels as a cube.

    MATLAB lists pixels down the columns and NumPy along the rows, but both write .mat files. So
    the other order is taken where it gives a much smoother image.
    """
    if (size := _unfolded_size(table, variables)) is None:
        raise InputError(f"{table} is 2-D, and no nRow and nCol say how to unfold it")
    rows, cols = size
    spectra = table.values() if table.shape[1] == rows * cols else table.values().T
    orders = [
        (spectra.reshape(-1, rows, cols), "along the rows"),
        (spectra.reshape(-1, cols, rows).transpose(0, 2, 1), "down the columns"),
    ]
    usual, other = orders[::-1] if path.suffix.lower() == ".mat" else orders
    values, way = other if _roughness(other[0]) < _MUCH_SMOOTHER * _roughness(usual[0]) else usual
    note = f"The pixels of {table.name!r} were unfolded {way} into {rows} × {cols}."
    return metadata.noted(metadata.new_cube(values, path), note)


def _roughness(values: Array) -> float:
    """The sum of the steps between neighboring pixels, in a few bands."""
    images = np.nan_to_num(values[:: max(1, len(values) // 8)].astype(np.float64))
    return float(sum(np.abs(np.diff(images, axis=axis)).sum() for axis in (1, 2)))
