"""An xarray DataArray, read as the NetCDF variable that it stands for."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.choices import Choices, checked_band_axis, checked_nodata
from napari_hsviz.io.common.text import number, numbers
from napari_hsviz.io.formats.containers import cube_of
from napari_hsviz.io.formats.layout import roles
from napari_hsviz.io.formats.variables import Variable


def read(array: Any, band_axis: int, nodata: Any) -> Cube:
    if not hasattr(array, "variable"):
        raise InputError("pass one variable of the xarray Dataset, such as dataset['reflectance']")
    chosen = _variable(array.name or "array", array.variable)
    variables = [_variable(name, one.variable) for name, one in array.coords.items()]
    if len(chosen.shape) < 3 or not chosen.is_numeric:
        return Cube.from_array(array.variable)  # which says what is wrong with it
    # The default is the last axis, as for any array, unless the names say otherwise.
    is_chosen = checked_band_axis(band_axis) != -1
    is_named = any(roles(chosen, variables))
    choices = Choices(band_axis=band_axis if is_chosen or not is_named else None)
    choices = replace(choices, nodata=checked_nodata(nodata))
    return cube_of(None, chosen, variables, choices, in_stored_order=is_chosen)


def _variable(name: Any, variable: Any) -> Variable:
    attrs = {str(key).lower(): value for key, value in variable.attrs.items()}
    packing = variable.encoding
    if "grid_mapping" in packing:
        attrs.setdefault("grid_mapping", packing["grid_mapping"])
    # xarray unpacks the values, and leaves their valid range as it was stored.
    scale, offset = number(packing.get("scale_factor")), number(packing.get("add_offset"))
    for key, slack in {"valid_range": [-0.5, 0.5], "valid_min": -0.5, "valid_max": 0.5}.items():
        if key in attrs and ("_Unsigned" in packing or (scale or 1) < 0):
            del attrs[key]
        elif key in attrs and (scale or offset) and np.asarray(attrs[key]).dtype.kind in "ui":
            attrs[key] = (numbers(attrs[key]) + slack) * (scale or 1) + (offset or 0)
    # A Variable reads a file-backed array slice by slice; `.data` would load all of it.
    values = variable.data if variable.chunks else variable
    dtype = variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object)
    dims = tuple(map(str, variable.dims))
    return Variable(str(name), variable.shape, dtype, lambda: values, dims, attrs)
