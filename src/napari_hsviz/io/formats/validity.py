"""Which stored values are measurements, by NetCDF's attributes. The others become one fill."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.io.common.sources import converted
from napari_hsviz.io.common.text import number, numbers
from napari_hsviz.io.formats.variables import Variable

_FILL_KEYS = ("_fillvalue", "data_ignore_value", "missing_value", "nodata", "fill_value")
_RANGE_KEYS = ("valid_range", "valid_min", "valid_max")


def screened(variable: Variable, nodata: float | None = None, *, as_nan: bool = False) -> Variable:
    """The array with its true sign, and with all that is not valid equal to its `_fillvalue`.

    The user's `nodata` takes the place of the file's fills, and as NaN of its valid range too.
    """
    variable = _with_true_sign(variable)
    attrs, dtype = dict(variable.attrs), variable.dtype.newbyteorder("=")
    stated = [attrs.pop(key) for key in _FILL_KEYS if key in attrs]
    fills = [fill for one in stated for fill in numbers(one).tolist()]
    low, high = _valid_range(variable)
    if nodata is not None:
        fills, (low, high) = [nodata], (-np.inf, np.inf) if np.isnan(nodata) else (low, high)
    attrs = {key: value for key, value in attrs.items() if key not in _RANGE_KEYS}
    known = fills[:1] or stated[:1]
    least, most = _extremes(dtype)
    fills = [fill for fill in dict.fromkeys(fills) if least <= fill <= most]
    if len(fills) < 2 - as_nan and low <= least and high >= most:
        return replace(
            variable, attrs=attrs | ({"_fillvalue": (fills or known)[0]} if known else {})
        )

    # A fill of 0 cannot stand in: it counts only where a whole pixel is 0.
    usable = [fill for fill in (*fills, *[most] * (high < most), *[least] * (low > least)) if fill]
    if dtype.kind == "f" or as_nan or not usable:
        dtype = np.result_type(dtype, np.float32)
    fill = usable[0] if dtype.kind != "f" or (any(fills) and not as_nan) else np.nan
    attrs["_fillvalue"] = fill
    faults = [f"equal to {', '.join(f'{one:g}' for one in fills)}"] * bool(fills)
    faults += [f"below {low:g}"] * (low > least) + [f"above {high:g}"] * (high < most)
    note = f"Stored values {' or '.join(faults)} are fill, as the file says."
    convert = partial(_filled, fills=fills, low=low, high=high, fill=dtype.type(fill))
    return _through(replace(variable, attrs=attrs, notes=(*variable.notes, note)), convert, dtype)


def _through(variable: Variable, convert: Any, dtype: np.dtype[Any]) -> Variable:
    opened = variable.source
    return replace(variable, dtype=dtype, source=lambda: converted(opened(), convert, dtype))


def _filled(values: Array, fills: list[float], low: float, high: float, fill: Any) -> Array:
    with np.errstate(over="ignore"):  # a bound beyond float32
        invalid = (values < low) | (values > high)
    for one in fills:
        invalid |= values == one
    return np.where(invalid, fill, values.astype(fill.dtype, copy=False))


def _with_true_sign(variable: Variable) -> Variable:
    """Classic NetCDF has no unsigned types, so `_Unsigned` says how to read the bits."""
    kind = {"true": "u", "false": "i"}.get(variable.text("_unsigned").lower())
    if variable.dtype.kind not in "ui" or kind in (None, variable.dtype.kind):
        return variable
    dtype, attrs = np.dtype(f"{kind}{variable.dtype.itemsize}"), dict(variable.attrs)
    least, most = _extremes(dtype)
    for key in attrs.keys() & {*_FILL_KEYS, *_RANGE_KEYS}:
        values = numbers(attrs[key])
        attrs[key] = values + (most - least + 1) * ((values < least) * 1.0 - (values > most))
    return _through(replace(variable, attrs=attrs), partial(np.asarray, dtype=dtype), dtype)


def _extremes(dtype: np.dtype[Any]) -> tuple[float, float]:
    if dtype.kind == "f":
        return -float(np.finfo(dtype).max), float(np.finfo(dtype).max)
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def _valid_range(variable: Variable) -> tuple[float, float]:
    attrs = variable.attrs
    ends = numbers(attrs.get("valid_range"))
    if ends.size != 2:
        low, high = (number(attrs.get(key)) for key in _RANGE_KEYS[1:])
        ends = np.array([-np.inf if low is None else low, np.inf if high is None else high])
    # Beside packed integers, a range of floats is in unpacked units, if it can be.
    stated = next((attrs[key] for key in _RANGE_KEYS if key in attrs), 0)
    scale, offset = number(attrs.get("scale_factor")) or 1, number(attrs.get("add_offset")) or 0
    if variable.dtype.kind in "ui" and np.asarray(stated).dtype.kind == "f":
        packed = np.sort((ends - offset) / scale).round()
        finite = np.abs(packed[np.isfinite(packed)])
        if (finite <= 4 * _extremes(variable.dtype)[1]).all() and scale < 1:
            ends = packed
    return (float(ends[0]), float(ends[1])) if ends[0] < ends[1] else (-np.inf, np.inf)
