"""napari's way out: pictures and maps, with their georeferencing and origin."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from napari_hsviz._version import __version__
from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import cannot_write, refuse_inputs
from napari_hsviz.io.export import Output, export
from napari_hsviz.plugin.cube_layers import CubeRecord
from napari_hsviz.plugin.messages import warn
from napari_hsviz.plugin.records import finest_level
from napari_hsviz.plugin.results import Result


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Layers that are not our results are written as napari writes them."""
    metadata = attributes.get("metadata", {})
    try:
        if result := Result.within(metadata, data):
            return [str(file) for file in save(result, Path(path))]
        if record := CubeRecord.within(metadata, data):
            refuse_inputs(path, record.cube.files)
        return _as_napari_does(path, finest_level(data), attributes)
    except InputError as error:  # napari would swallow it, and say only that nothing was written
        warn(error)
        return []


def save(result: Result, path: Path) -> list[Path]:
    """One file, or for a series one for each frame, numbered."""
    scene = result.scene
    paths = [path]
    if scene.planes:
        digits = len(str(len(scene.cubes) - 1))
        paths = [path.with_stem(f"{path.stem}_{i:0{digits}}") for i in range(len(scene.cubes))]
    for frame, (cube, file) in enumerate(zip(scene.cubes, paths, strict=True)):
        if result.role == "picture":
            output = result.pictures[frame]._output(file)
        elif result.role in ("quality", "hidden"):
            output = result.qualities[frame]._output(file, result.role == "hidden")
        else:
            output = Output(file, result.finest, {"layer": result.role, "version": __version__})
        export([output], cube)
    return paths


def _as_napari_does(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    from napari_builtins.io import napari_write_image  # type: ignore[import-untyped]

    if Path(path).suffix.lower() == ".hdr":
        raise cannot_write(path, "only pictures and maps are written as ENVI")
    written = napari_write_image(path, data, attributes)
    return [written] if written else []
