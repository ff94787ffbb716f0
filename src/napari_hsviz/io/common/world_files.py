"""Georeferencing in ESRI sidecars: a world file and a .prj."""

from __future__ import annotations

from pathlib import Path

from napari_hsviz.cube import Cube
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.siblings import beside
from napari_hsviz.io.common.text import numbers, read_text


def projection_beside(cube: Cube, data: Path) -> tuple[Cube, str | None]:
    if projection := beside(data, f"{data.stem}.prj"):
        return metadata.with_files(cube, projection), read_text(projection).strip()
    return cube, None


def world_file_of(data: Path) -> Path | None:
    endings = (f"{data.suffix[:2]}{data.suffix[-1:]}w", f"{data.suffix}w", ".wld")
    return beside(data, *(data.stem + ending for ending in endings))


def read_world_file(world: Path) -> tuple[float, ...] | None:
    if (values := numbers(read_text(world), 6)).size != 6:
        return None
    a, d, b, e, x, y = values.tolist()  # of the first pixel's center
    return a, b, x - (a + b) / 2, d, e, y - (d + e) / 2


def with_world_file(cube: Cube, data: Path, crs: str | None = None) -> Cube:
    """`crs` is that of the data file itself, which outweighs a .prj."""
    if metadata.is_placed(cube) or (world := world_file_of(data)) is None:
        return cube
    if (transform := read_world_file(world)) is None:
        return metadata.unplaced(cube, f"{world.name} does not hold six numbers and was ignored")
    cube, projection = projection_beside(metadata.with_files(cube, world), data)
    return metadata.with_georeferencing(cube, crs or projection, transform)
