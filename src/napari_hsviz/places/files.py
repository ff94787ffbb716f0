"""Reading the places in a file of any known kind for a cube, and writing them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import cannot_write, refuse_inputs
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.common.text import read_text
from napari_hsviz.io.libraries.opening import distinct
from napari_hsviz.io.writers.place import Place
from napari_hsviz.places import geojson, imagej, tables
from napari_hsviz.places.coordinates import Placed, for_export, in_image
from napari_hsviz.places.features import Feature

ENDINGS = (".geojson", ".json", ".csv", ".tsv", ".txt", ".roi", ".zip")
Source = str | os.PathLike[str] | Mapping[str, Any]
_OTHER_FORMATS = (".shp", ".gpkg", ".kml", ".kmz", ".gpx", ".xlsx", ".xls")
_MOST_BYTES = 64 << 20
_MOST_NAMES_IN_ERROR = 5


def read_places(source: Source, cube: Cube) -> Placed:
    """Read the places that have a pixel in the cube, with distinct names. Notes name the others."""
    if isinstance(source, Mapping):
        return _within(geojson.read(source), cube)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"places are a file or a GeoJSON dictionary, not {type(source).__name__}")
    with blaming(path := Path(source).expanduser()):
        return _within(_read(path, cube), cube)


def write_places(path: Path, features: Sequence[Feature], cube: Cube) -> None:
    """Features of the cube's image, as GeoJSON or as a set of ImageJ ROIs."""
    refuse_inputs(path, cube.files)
    if path.suffix.lower() == ".zip":
        imagej.write(path, features)
    elif path.suffix.lower() in (".geojson", ".json"):
        geojson.write(path, for_export(features, cube))
    else:
        raise cannot_write(path, "places are written as .geojson, or as .zip for ImageJ")


def note_naming(start: str, features: Sequence[Feature]) -> list[str]:
    """A note that lists the features' names, or none if there are no features."""
    return [f"{start}: {', '.join(repr(one.name) for one in features)}."] if features else []


def _read(path: Path, cube: Cube) -> Placed:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(f"{path.suffix} files are not read; save the places as GeoJSON or CSV")
    if path.suffix.lower() in (".roi", ".zip"):
        return imagej.read(path)
    text = read_text(path, _MOST_BYTES)
    if path.suffix.lower() in (".geojson", ".json") or text.lstrip().startswith("{"):
        return geojson.parse(text)
    return tables.parse(text, Place.of(cube).transform is not None)


def _within(read: Placed, cube: Cube) -> Placed:
    names = distinct([" ".join(one.name.split()) for one in read.features])
    named = [replace(one, name=name) for one, name in zip(read.features, names, strict=True)]
    empty = [one for one in named if not len(one.corners)]
    if len(empty) == len(named):
        raise InputError("it has no point, line or polygon")
    placed = in_image(replace(read, features=[one for one in named if len(one.corners)]), cube)
    shape = cube.shape[1:]
    inside, outside = list[Feature](), list[Feature]()
    for one in placed.features:
        (inside if len(one.pixels(shape)) else outside).append(one)
    if not inside:
        shown = ", ".join(f"{one.name!r:.40}" for one in outside[:_MOST_NAMES_IN_ERROR])
        raise InputError(
            f"every place lies outside {cube.name}: {shown}"
            f"{', …' * (len(outside) > _MOST_NAMES_IN_ERROR)}; check that they belong to this "
            "cube, and that x or the longitude comes first"
        )
    cut = [one for one in inside if one.reaches_outside(shape)]
    thin = [one for one in inside if one.is_thinner_than_a_pixel(shape)]
    notes = [
        *placed.notes,
        *note_naming("Left out, because they have no coordinates", empty),
        *note_naming(f"Left out, because they lie outside {cube.name}", outside),
        *note_naming(f"Partly outside {cube.name}, so only the part inside counts", cut),
        *note_naming("Smaller than a pixel, so the pixels that they lie in count", thin),
    ]
    return Placed(inside, notes=notes)
