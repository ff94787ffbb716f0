"""napari's way out: pictures and maps, with their georeferencing and origin."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from napari_hsviz._version import __version__
from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import cannot_write, refuse_inputs
from napari_hsviz.io.export import Output, export
from napari_hsviz.plugin.layers.tags import CubeTag, ImageTag, finest_level
from napari_hsviz.plugin.messages import warn
from napari_hsviz.plugin.state.pictures import Picture

_SCORES = {"quality": "per_pixel", "hidden": "hidden"}


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Layers that are not our results are written as napari writes them."""
    metadata = attributes.get("metadata", {})
    try:
        if tag := ImageTag.within(metadata, data):
            return [str(file) for file in _save_layer(tag, Path(path))]
        if own := CubeTag.within(metadata, data):
            refuse_inputs(path, own.cube.files)
        return _as_napari_does(path, finest_level(data), attributes)
    except InputError as error:  # napari would swallow it, and say only that nothing was written
        warn(error)
        return []


def save(picture: Picture, role: str, path: Path) -> list[Path]:
    """The picture, or its "quality" or "hidden" layer. A series gets numbered files."""
    paths = [path]
    if picture.dataset.planes:
        digits = len(str((count := len(picture.frames)) - 1))
        paths = [path.with_stem(f"{path.stem}_{i:0{digits}}") for i in range(count)]
    for frame, file in enumerate(paths):
        if role in _SCORES:
            picture.quality(frame).save(file, _SCORES[role])
        else:
            picture.frames[frame].save(file)
    return paths


def _save_layer(tag: ImageTag, path: Path) -> list[Path]:
    if tag.picture is not None:
        return save(tag.picture, tag.role, path)
    record = {"layer": tag.role, "version": __version__}
    export([Output(path, tag.finest, record)], tag.dataset.cube)
    return [path]


def _as_napari_does(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    from napari_builtins.io import napari_write_image  # type: ignore[import-untyped]

    if Path(path).suffix.lower() == ".hdr":
        raise cannot_write(path, "only pictures and maps are written as ENVI")
    written = napari_write_image(path, data, attributes)
    return [written] if written else []
