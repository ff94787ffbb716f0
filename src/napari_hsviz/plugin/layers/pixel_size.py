"""Passing a cube's typed pixel size on to the pictures and maps that were made before."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import Any

from napari_hsviz.cube import Cube, header_of
from napari_hsviz.plugin.layers.session import Session
from napari_hsviz.plugin.layers.tags import ImageTag
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.workspace import CubeEntry


def share_pixel_size(session: Session, entry: CubeEntry) -> None:
    """Their colors and values stay as they are, so nothing is fitted again."""
    size, typed = header_of(entry.dataset.cube).pixel_size, entry.dataset.source.pixel_size

    @cache
    def sized(cube: Cube) -> Cube:
        return cube if header_of(cube).pixel_size == size else replace(cube, _pixel_size=size)

    @cache
    def updated(old: Dataset) -> Dataset:
        if old.source.pixel_size == typed:
            return old
        source = replace(old.source, pixel_size=typed)
        return replace(old, cubes=tuple(map(sized, old.cubes)), source=source)

    results: list[Any] = [*entry.pictures, *entry.maps]
    for made in results:
        made.dataset = updated(made.dataset)
        made.frames = tuple(replace(one, cube=one.cube and sized(one.cube)) for one in made.frames)
    for layer in session.viewer.layers:
        if (tag := ImageTag.of(layer)) and tag.entry is entry:
            tag.dataset = updated(tag.dataset)
    session.readout.refresh()
