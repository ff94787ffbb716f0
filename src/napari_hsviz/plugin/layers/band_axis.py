"""Finding the bands in a layer that another reader opened."""

from __future__ import annotations

from typing import Any

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.band_guess import are_bands_last
from napari_hsviz.io.formats.layout import role_of


def band_axis_of(data: Any, labels: tuple[str, ...], rgb: bool) -> int:
    """Guess the band axis from names, then shape, then values. In doubt, it is before the rows."""
    last = len(data.shape) - 1
    own = [str(name) for name in getattr(data, "dims", ())]  # an xarray's
    for names in (labels, own):
        named = [axis for axis, name in enumerate(names) if role_of(name) in ("band", "channel")]
        if rgb or len(named) == 1:
            return last if rgb else named[0]
    axis = _by_shape_and_values(data)
    if own and role_of(own[axis]) in ("time", "depth"):
        raise InputError(
            f"the axis {own[axis]!r} is {role_of(own[axis])}, not bands; to take it for them, "
            "choose it as the band axis on the workbench's Cube page"
        )
    return axis


def _by_shape_and_values(data: Any) -> int:
    last = len(data.shape) - 1
    first = 0 if data.shape[last - 2] == 1 else last - 2
    depth, height, width = data.shape[-3:]
    if height == width or depth == 1:
        return first
    if depth == height:
        return last
    is_last = are_bands_last(data)
    return last if (2 * width < min(depth, height) if is_last is None else is_last) else first
