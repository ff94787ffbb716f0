"""Raman and luminescence maps in Renishaw's WDF, through Renishaw's own library."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import SpectralAxis
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import optional
from napari_hsviz.io.formats.laboratory.spectra import Runs, ScatteredSpectra, grid_of
from napari_hsviz.io.formats.variables import Variable

_AXES = {
    "RamanShift": ("1/cm", "Raman shift"),
    "Wavenumber": ("1/cm", "wavenumber"),
    "Nanometre": ("nm", "wavelength"),
    "Micron": ("µm", "wavelength"),
    "ElectronVolt": ("eV", "energy"),
}
_METERS = {"Nanometre": 1e-9, "Micron": 1e-6, "Millimetres": 1e-3, "Metres": 1.0}
_BLOCK_HEADER_BYTES = 16


def variables(path: Path) -> list[Variable]:
    """The map, with its spectral axis rising."""
    wdf = optional("wdf", "renishaw-wdf", "reading Renishaw WDF")
    with wdf.Wdf(str(path)) as file:
        starts = _block_starts(wdf, file.fd, path.stat().st_size)
        count, bands = file.hdr.ncollected, file.hdr.npoints
        if wdf.WdfBlockId.MAPAREA not in starts or not count:
            raise InputError(f"it holds {count} spectra, but no map")
        if not {wdf.WdfBlockId.DATA, wdf.WdfBlockId.XLIST, wdf.WdfBlockId.ORIGIN} <= set(starts):
            raise InputError("it is truncated, or lacks its spectra or their positions")
        if 4 * max(count * bands, file.hdr.xlistcount) > path.stat().st_size:
            raise InputError(f"it is truncated: it is too short for {count:,} spectra")
        area, stated = file.map_area, file.xlist()
        if area.flags & wdf.MapAreaFlags.RandomPoints:
            raise InputError("its spectra were taken at chosen points, not on a grid")
        origins = {kind.name: origin for kind, origin in file.origins.items()}
        is_line = bool(area.flags & wdf.MapAreaFlags.XYLine)
        places, shape = _places(area, origins, count, is_line)
    offsets = starts[wdf.WdfBlockId.DATA] + 4 * bands * np.arange(count)
    runs = Runs(offsets, np.full(count, bands), np.dtype("<f4")).checked(path)
    is_reversed = stated[0] > stated[-1]
    source = ScatteredSpectra(path, grid_of(places, shape), bands, runs, is_reversed=is_reversed)
    kind = _AXES.get(stated.units.name)
    axis = SpectralAxis(np.array(stated[:: -1 if is_reversed else 1]), *kind) if kind else None
    meters = _METERS.get(origins["Spatial_X"].dataunit.name, 0) if "Spatial_X" in origins else 0
    down, across = area.step.y, area.step.x
    if is_line:  # the steps along x and y are then the two parts of one step along the line
        down = across = np.hypot(down, across)
    size, dims = (down * meters, across * meters), ("z", "y", "x", "band")
    return [
        Variable("map", source.shape, source.dtype, lambda: source, dims, {}, {}, size, axis=axis)
    ]


def _block_starts(wdf: Any, stream: Any, size: int) -> dict[int, int]:
    """The library's own search would never end on a block whose size is 0."""
    starts: dict[int, int] = {}
    position = 0
    while position + _BLOCK_HEADER_BYTES <= size:
        stream.seek(position)
        block = wdf.WdfBlock.fromstream(stream)
        if block.size < _BLOCK_HEADER_BYTES:
            break
        starts.setdefault(block.id, position + _BLOCK_HEADER_BYTES)
        position += block.size
    return starts


def _places(
    area: Any, origins: dict[str, Any], count: int, is_line: bool
) -> tuple[Array, tuple[int, ...]]:
    """Place each spectrum by the stage's position, so that the scan's order does not matter."""
    sizes = {axis: max(1, size) for axis, size in area.count}
    places = np.zeros((count, 3))
    for column, axis in enumerate("zyx"):
        origin, step = origins.get(f"Spatial_{axis.upper()}"), getattr(area.step, axis)
        if is_line and axis == "x":  # a line may run in any direction
            places[:, column] = np.arange(count) % sizes[axis]
        elif sizes[axis] > 1:
            if origin is None or not step:
                raise InputError(f"it does not say where along {axis} its spectra were taken")
            steps = np.array(origin[:count]) / step
            places[:, column] = np.rint(steps - steps.min())
    return places, (sizes["z"], sizes["y"], sizes["x"])
