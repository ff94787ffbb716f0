"""Kept maps in a project file."""

from __future__ import annotations

import re
from dataclasses import asdict
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.errors import InputError
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.maps import MapEntry
from napari_hsviz.plugin.state.project_archive import Archive, entry, numbers, optional
from napari_hsviz.rendering.map import cube_map, image_of, record_of, stored_image, style_of
from napari_hsviz.rendering.styles import Style


def map_record(archive: Archive, kept: MapEntry) -> dict[str, Any]:
    """The map with its values, which are computed for the whole cube."""
    first = kept.frames[0]
    images = (progress.compute(image_of(one)(1), stage="Saving a map")[0] for one in kept.frames)
    return {
        "name": kept.name,
        "frame": kept.dataset.taken_from,
        "quantity": first.name,
        "unit": first.unit,
        "notes": first.notes,
        "origin": record_of(first),
        "style": asdict(style_of(first)),
        "values": [archive.add_array(image) for image in images],
    }


def read_map(archive: Archive, record: Any, dataset: Dataset) -> MapEntry:
    """`dataset` is the frame or the series that the map was made of."""
    style, frames = _style(record["style"]), []
    for index, cube in enumerate(dataset.cubes):
        values = archive.array(record["values"][index])
        if values.shape != dataset.shape:
            raise InputError(f"it has {values.shape} pixels, but the cube has {dataset.shape}")
        frames.append(
            cube_map(
                cube,
                entry(record, "quantity", str),
                stored_image(values.astype(np.uint8 if style.kind == "classes" else np.float32)),
                style,
                unit=entry(record, "unit", str),
                record=entry(record, "origin", dict),
                notes=tuple(map(str, entry(record, "notes", list))),
            )
        )
    return MapEntry(dataset, tuple(frames), entry(record, "name", str))


def _style(record: Any) -> Style:
    colors, below = tuple(entry(record, "colors", list)), optional(record, "below", str)
    stops, kind = tuple(numbers(record, "stops", -1).tolist()), record["kind"]
    limits = None if record["limits"] is None else numbers(record, "limits", 2).tolist()
    is_sound = (
        kind in ("scale", "classes", "marks")
        and len(colors) >= (2 if kind == "scale" else 1)
        and all(
            re.fullmatch("#([0-9a-fA-F]{2}){3,4}", one) for one in (*colors, below or "#000000")
        )
        and (not stops or (len(stops) == len(colors) and (stops[0], stops[-1]) == (0, 1)))
        and stops == tuple(sorted(stops))
        and (limits is None or limits[0] < limits[1])
    )
    if not is_sound:
        raise ValueError("its colors are wrong")
    meanings = tuple(map(str, entry(record, "meanings", list)))
    return Style(colors, kind, (limits[0], limits[1]) if limits else None, stops, below, meanings)
