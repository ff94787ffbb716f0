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


def with_world_file(cube: Cube, data: Path) -> Cube:
    endings = (f"{data.suffix[:2]}{data.suffix[-1:]}w", f"{data.suffix}w", ".wld")
    world = beside(data, *(data.stem + ending for ending in endings))
    if cube.transform is not None or world is None:
        return cube
    if (values := numbers(read_text(world), 6)).size != 6:
        return metadata.noted(cube, f"{world.name} does not hold six numbers and was ignored.")
    a, d, b, e, x, y = values.tolist()  # of the first pixel's center
    cube, crs = projection_beside(metadata.with_files(cube, world), data)
    return metadata.with_georeferencing(cube, crs, (a, b, x - (a + b) / 2, d, e, y - (d + e) / 2))
