"""napari's way out: pictures and maps, with their georeferencing and origin."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import cannot_write, refuse_inputs
from napari_hsviz.plugin.layers.tags import CubeTag, ImageTag, finest_level
from napari_hsviz.plugin.messages import warn
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.rendering import Rendering
from napari_hsviz.rendering.map import Map, restyled


def write_image(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    """Layers that are not our results are written as napari writes them."""
    metadata = attributes.get("metadata", {})
    try:
        if tag := ImageTag.within(metadata, data):
            frames = _frames(tag, attributes.get("contrast_limits"))
            return [str(file) for file in save(frames, tag.dataset, Path(path))]
        if own := CubeTag.within(metadata, data):
            refuse_inputs(path, own.cube.files)
        return _as_napari_does(path, finest_level(data), attributes)
    except InputError as error:  # napari would swallow it, and say only that nothing was written
        warn(error)
        return []


def save(frames: Sequence[Rendering | Map], dataset: Dataset, path: Path) -> list[Path]:
    """Write a picture or a map. A series gets numbered files."""
    paths = [path]
    if dataset.planes:
        digits = len(str(len(frames) - 1))
        paths = [path.with_stem(f"{path.stem}_{i:0{digits}}") for i in range(len(frames))]
    for frame, file in zip(frames, paths, strict=True):
        frame.save(file)
    return paths


def _frames(tag: ImageTag, limits: Any) -> Sequence[Rendering | Map]:
    if tag.map is None:
        assert tag.picture is not None
        return tag.picture.frames
    if tag.title and limits is not None:
        return [restyled(frame, limits=tuple(limits)) for frame in tag.map.frames]
    return tag.map.frames


def _as_napari_does(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    from napari_builtins.io import napari_write_image  # type: ignore[import-untyped]

    if Path(path).suffix.lower() == ".hdr":
        raise cannot_write(path, "only pictures and maps are written as ENVI")
    written = napari_write_image(path, data, attributes)
    return [written] if written else []
