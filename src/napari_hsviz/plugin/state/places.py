"""Pins and regions from other programs' files, and for them."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.places.features import Feature
from napari_hsviz.places.files import read_places, write_places
from napari_hsviz.places.outlines import ellipse_in, polygons_around
from napari_hsviz.plugin.state.annotations import MASK, Pin, Region
from napari_hsviz.plugin.state.datasets import Dataset

MOST_IMPORTED = 500  # each is a row of the list and a curve of the plot
_MOST_CORNERS = 2000  # napari is slow to draw a shape with more, so that becomes a mask


def import_places(path: Path, dataset: Dataset, frame: int) -> tuple[list[Pin | Region], list[str]]:
    """The file's places, and notes on them. It may open the cube, so call it off the GUI thread."""
    cube = _uncropped(dataset)
    placed = read_places(path, cube)
    if len(placed.features) > MOST_IMPORTED:
        raise InputError(
            f"{path.name} has {len(placed.features)} places in this cube, and the viewer takes "
            f"{MOST_IMPORTED}; the command 'hsviz spectra' takes any number"
        )
    return [_annotation(one, cube.shape[1:], frame) for one in placed.features], placed.notes


def export_places(path: Path, dataset: Dataset, items: list[Pin | Region]) -> None:
    write_places(path, [_feature(item) for item in items], _uncropped(dataset))


def _uncropped(dataset: Dataset) -> Cube:
    """Pins count their pixels in this cube, and so do programs that opened the same file."""
    source = dataset.source
    return dataset.cube if source.crop is None else replace(source, crop=None).cube


def _annotation(feature: Feature, shape: tuple[int, int], frame: int) -> Pin | Region:
    """A shape that can be edited if there is one with the same pixels, and otherwise a mask."""
    name, color, corners = feature.name, feature.color, feature.corners
    pixels = feature.pixels(shape)
    if len(corners) == 1:
        return Pin(int(pixels[0, 0]), int(pixels[0, 1]), frame, name=name, color=color)
    parts = len(feature.points) + len(feature.paths) + sum(map(len, feature.polygons))
    is_simple = parts == 1 and len(corners) <= _MOST_CORNERS
    is_near = np.abs(corners).max() <= 2 * max(shape)  # or napari's view would shrink the image
    if is_simple and is_near and not feature.is_thinner_than_a_pixel(shape):
        return Region("path" if feature.paths else "polygon", corners, name=name, color=color)
    first = pixels.min(axis=0)
    mask = np.zeros(pixels.max(axis=0) - first + 1, bool)
    mask[tuple((pixels - first).T)] = True
    return Region(MASK, first[None], mask, name=name, color=color)


def _feature(item: Pin | Region) -> Feature:
    feature = Feature(item.name, color=item.color)
    if isinstance(item, Pin):
        return replace(feature, points=np.array(item.outline, float))
    if item.pixels is not None:
        feature = replace(feature, polygons=polygons_around(item.pixels))
        return feature.converted(lambda corners: corners + item.corners[0])
    if item.is_path:
        return replace(feature, paths=[item.corners])
    ring = ellipse_in(item.corners) if item.kind == "ellipse" else item.corners
    return replace(feature, polygons=[[ring]])
