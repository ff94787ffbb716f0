"""Writing the work to a project file, and reading it back. docs/projects.md defines the format."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pint

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, frames_of
from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import cannot_write, check_writable, refuse_inputs
from napari_hsviz.io.sample import SAMPLES, sample_cube
from napari_hsviz.io.wavelengths import is_path
from napari_hsviz.plugin.state.annotations import MASK, SHAPES, Pin, Region
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.geometry import LayerTransform
from napari_hsviz.plugin.state.maps import MapEntry
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.state.project_archive import (
    ENDING,
    Archive,
    checked,
    entry,
    numbers,
    optional,
)
from napari_hsviz.plugin.state.project_legends import legend_record, read_legend
from napari_hsviz.plugin.state.project_maps import map_record, read_map
from napari_hsviz.plugin.state.sources import CubeSource
from napari_hsviz.plugin.state.workspace import CubeEntry
from napari_hsviz.rendering import Rendering, as_rendering, origin_of, with_origin

_WHOLLY_HASHED_VALUES, _HASHED_ROWS = 1 << 24, 8
_FARTHEST_CORNER = 1e8  # napari cannot draw a shape that is far larger
_FILES = ("wavelengths", "white", "dark")


@dataclass(frozen=True, eq=False)
class Unopened:
    """A cube, picture or map of a project that cannot be shown. Saving writes it back as it was."""

    record: Any
    archive: Archive
    reason: str


@dataclass(frozen=True, eq=False)
class Drawn:
    """One of the user's own layers: `labels`, or else `shapes` as (kind, corners)."""

    name: str
    transform: LayerTransform
    labels: Array | None = None
    shapes: tuple[tuple[str, Array], ...] = ()


@dataclass(eq=False)
class Project:
    """`invisible` has the cubes, pictures, maps and drawings whose layers are switched off."""

    cubes: list[CubeEntry] = field(default_factory=list)
    drawings: list[Drawn] = field(default_factory=list)
    invisible: set[object] = field(default_factory=set)
    absent: list[Unopened] = field(default_factory=list)
    current: CubeEntry | None = None
    library: Path | None = None
    view: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def write_project(project: Project, path: Path) -> list[str]:
    """Write it, off the GUI thread. Returns a note on each cube that a project cannot hold."""
    if path.suffix.lower() != ENDING:
        raise cannot_write(path, f"a project must end in {ENDING}")
    check_writable(path)
    work: dict[CubeEntry, list[Any]] = {}
    archive, records, notes, current = Archive(path), list[Any](), [], None
    for cube in project.cubes:
        progress.report("Saving the project")
        if (source := _file_source(cube)) is not None:
            refuse_inputs(path, cube.dataset.cube.files)
            current = len(records) if cube is project.current else current
            work[cube] = cube.work
            records.append(_cube_record(archive, cube, source, project.invisible))
        else:
            notes.append(f"{cube.name!r} is in no file, so the work on it was not saved.")
    records += _carried(archive, project.absent)
    if not records:
        raise InputError("there is nothing to save: a project needs a cube that is in a file")
    drawings = [
        {
            "name": one.name,
            "visible": one not in project.invisible,
            "transform": vars(one.transform),
            "labels": None if one.labels is None else archive.add_array(one.labels),
            "shapes": [{"kind": kind, "corners": corners} for kind, corners in one.shapes],
        }
        for one in project.drawings
    ]
    library = project.library and archive.link(project.library)
    document = {"cubes": records, "current": current, "drawings": drawings, "library": library}
    archive.write(document | {"view": project.view})
    for cube, saved in work.items():
        cube.saved_work = saved
    return notes


def read_project(path: Path) -> Project:
    """Opens the cubes, and fits nothing. What cannot be opened is kept, with the reason."""
    archive, document = Archive.read(path)
    project = Project()
    with checked(path.name):
        for index, record in enumerate(entry(document, "cubes", list)):
            cube = read_cube(project, Unopened(record, archive, ""))
            project.current = cube if index == document["current"] else project.current
        for record in entry(document, "drawings", list):
            project.drawings.append(_drawn(archive, record))
            project.invisible |= set() if record["visible"] else {project.drawings[-1]}
        if document["library"] is not None:
            project.library = archive.found(document["library"])
        view = entry(document, "view", dict)
        project.view = {
            "center": numbers(view, "center", 2).tolist(),
            "zoom": float(numbers(view, "zoom").clip(1e-12)),
            "point": numbers(view, "point", -1).tolist(),
            "spectra": entry(view, "spectra", str),
            "marks": _marks(entry(view, "marks", dict)) if "marks" in view else {},
            **{key: list(map(str, entry(view, key, list))) for key in ("overlays", "references")},
        }
    return project


def read_cube(project: Project, stored: Unopened, place: Path | None = None) -> CubeEntry | None:
    """Add it to the project's cubes, or else to the absent ones. `place` is where it is now."""
    record, archive = stored.record, stored.archive
    try:
        with checked(f"a cube's entry in {archive.path.name}"):
            cube = _cube(archive, record, place, project)
    except InputError as error:
        project.absent.append(Unopened(record, archive.used_by(record), str(error)))
        return None
    project.cubes.append(cube)
    return cube


def digest(cubes: tuple[Cube, ...]) -> str:
    """A hash of the shape and the stored values. Of a large cube, only a few rows are read."""
    found = hashlib.sha256(repr((len(cubes), *map(int, cubes[0].shape))).encode())
    for cube in dict.fromkeys((cubes[0], cubes[-1])):
        parts = [cube]
        if np.prod(cube.shape) > _WHOLLY_HASHED_VALUES:
            rows = ((np.arange(_HASHED_ROWS) + 0.5) * cube.shape[1] / _HASHED_ROWS).astype(int)
            parts = [cube.cropped(slice(row, row + 1)) for row in rows.tolist()]
        for part in parts:
            for band in progress.compute(part.data, stage="Reading the cube")[0]:
                found.update(np.nan_to_num(band.astype("<f8"), nan=-1e300).tobytes())
    return found.hexdigest()


def _carried(archive: Archive, unopened: list[Unopened]) -> list[Any]:
    for one in unopened:
        archive.members |= one.archive.members
    return [one.record for one in unopened]


def _file_source(cube: CubeEntry) -> CubeSource | None:
    """How to read the cube from its file. For another reader's layer, the values must agree."""
    dataset = cube.dataset
    if (source := dataset.source.from_file()) is not None or cube.file is None:
        return source
    source = replace(dataset.source, origin=cube.file)
    if source.wavelengths is None and (known := dataset.cube.wavelengths) is not None:
        source = replace(source, wavelengths=", ".join(map(str, known)))
    for axis in (None, dataset.band_axis):
        with suppress(InputError):
            source = replace(source, band_axis=axis)
            if digest(frames_of(source.cube)) == digest(dataset.cubes):
                return source
    return None


def _marks(record: dict[str, Any]) -> dict[str, Any]:
    """The fields of `Outlines`."""
    threshold = float(numbers(record, "threshold"))
    return {"regions_only": entry(record, "regions_only", bool), "threshold": threshold}


def _cube_record(
    archive: Archive, cube: CubeEntry, source: CubeSource, invisible: set[object]
) -> dict[str, Any]:
    assert isinstance(source.origin, Path)
    dataset = cube.dataset
    pictures = [picture for picture in cube.pictures if picture.guest is None]

    def about(made: Picture | MapEntry) -> dict[str, Any]:
        own = made.dataset.source  # another, if the cube was corrected after it was made
        corrections = None if own is dataset.source else _corrections_record(archive, own)
        return {"visible": made not in invisible, "corrections": corrections}

    records = [_picture_record(archive, picture) | about(picture) for picture in pictures]
    maps = [map_record(archive, kept) | about(kept) for kept in cube.maps]
    return {
        "name": cube.name,
        "visible": cube not in invisible,
        "file": archive.link(source.origin),
        "digest": digest(dataset.cubes),
        "corrections": _corrections_record(archive, source),
        "transform": vars(dataset.uncropped_transform),
        "pictures": records + _carried(archive, cube.unopened),
        "picture": pictures.index(cube.picture) if cube.picture in pictures else None,
        "maps": maps + _carried(archive, cube.unopened_maps),
        "pins": [vars(pin) for pin in cube.pins],
        "regions": [
            {name: getattr(region, name) for name in ("kind", "corners", "number", "name", "color")}
            | {"pixels": None if region.pixels is None else archive.add_array(region.pixels)}
            for region in cube.regions
        ],
        "legend": legend_record(archive, cube.legend),
    }


def _cube(archive: Archive, record: Any, place: Path | None, project: Project) -> CubeEntry:
    name, notes, invisible = entry(record, "name", str), [], set[object]()
    source, is_same = _found_source(archive, record, place)
    assert isinstance(source.origin, Path)
    if not is_same:
        notes.append(
            f"{source.origin.name} has changed since the project was saved, so its pictures, pins "
            "and regions may no longer show the same."
        )
    uncropped = _transform(record["transform"], 2)

    def dataset_from(source: CubeSource) -> Dataset:
        return Dataset.opened(source, name, uncropped.shifted(source.corner))

    def dataset_of(made: Any) -> Dataset:
        """The cube, or the frame, as it was when a picture or a map was made of it."""
        assert isinstance(source.origin, Path)
        dataset = cube.dataset
        if made["corrections"] is not None:
            dataset = dataset_from(_corrections(archive, made["corrections"], source.origin))
        return dataset if made["frame"] is None else dataset.frame(_count(made, "frame"))

    cube = CubeEntry(name, file=source.origin, loaded=dataset_from(source))
    cube.pins = [
        Pin(entry(pin, "row", int), entry(pin, "col", int), _count(pin, "frame"), *_label(pin))
        for pin in entry(record, "pins", list)
    ]
    cube.regions = [_region(archive, one) for one in entry(record, "regions", list)]
    cube.legend = read_legend(archive, record["legend"], name, notes)
    for index, own in enumerate(entry(record, "pictures", list)):
        try:
            with checked("its entry"):
                picture = _picture(archive, own, dataset_of(own))
                invisible |= set() if entry(own, "visible", bool) else {picture}
        except InputError as error:
            cube.unopened.append(Unopened(own, archive.used_by(own), str(error)))
            notes.append(f"Picture {index + 1} of {name!r} cannot be shown: {error}.")
            continue
        cube.pictures.append(picture)
        cube.picture = picture if index == record["picture"] else cube.picture
    for index, own in enumerate(entry(record, "maps", list) if "maps" in record else ()):
        try:
            with checked("its entry"):
                kept = read_map(archive, own, dataset_of(own))
                invisible |= set() if entry(own, "visible", bool) else {kept}
            cube.maps.append(kept)
        except InputError as error:
            cube.unopened_maps.append(Unopened(own, archive.used_by(own), str(error)))
            notes.append(f"Map {index + 1} of {name!r} cannot be shown: {error}.")
    project.invisible |= invisible if entry(record, "visible", bool) else {cube, *invisible}
    project.notes += notes
    cube.saved_work = cube.work
    return cube


def _found_source(archive: Archive, record: Any, place: Path | None) -> tuple[CubeSource, bool]:
    """A file with the same values, or else a changed one where it should be; and which of these."""
    places, was = archive.places(record["file"]), Path(record["file"]["absolute"])
    expected = [place] if place else [places[0], was]
    changed, problem = None, None
    for path in filter(os.path.exists, expected if place else _with_sample(places)):
        try:
            source = _corrections(archive, record["corrections"], path)
            if digest(frames_of(source.cube)) == entry(record, "digest", str):
                return source, True
            changed = changed or (source if path in expected else None)
        except InputError as error:
            problem = problem or error
    if changed is None:
        raise problem or InputError(f"{was.name} has moved: it is no longer in {was.parent}")
    return changed, False


def _with_sample(places: list[Path]) -> Iterator[Path]:
    """These places, and that of a sample of the same name, which moves with the installation."""
    yield from places
    for name in SAMPLES:
        yield from (file for file in sample_cube(name).files if file.name == places[-1].name)


def _corrections_record(archive: Archive, source: CubeSource) -> dict[str, Any]:
    record = {name: value for name, value in vars(source).items() if name not in ("origin", "cube")}
    for name in _FILES:
        if record[name] and (name != "wavelengths" or is_path(record[name])):
            record[name] = archive.link(Path(record[name]))
    return record | {
        "nodata": None if source.nodata is None else str(source.nodata),
        "mask": None if source.mask is None else archive.add_array(np.asarray(source.mask)),
        "crop": source.crop and [[span.start, span.stop] for span in source.crop],
    }


def _corrections(archive: Archive, record: Any, path: Path) -> CubeSource:
    files = {
        name: str(archive.found(record[name]))
        if isinstance(record[name], dict)
        else optional(record, name, str)
        for name in _FILES
    }
    crop, nodata = optional(record, "crop", list), optional(record, "nodata", str)
    spans = [slice(*(optional(ends, i, int) for i in (0, 1))) for ends in crop or ()]
    bands = numbers(record, "exclude_bands", -1, 2).astype(int)
    size = record.get("pixel_size") and numbers(record, "pixel_size", 2).tolist()
    return CubeSource(
        path,
        optional(record, "variable", str),
        optional(record, "band_axis", int),
        files["wavelengths"],
        None if nodata is None else float(nodata),
        entry(record, "calibrate", bool),
        files["white"],
        files["dark"],
        entry(record, "detect_fill", bool),
        tuple((low, high) for low, high in numbers(record, "exclude", -1, 2).tolist()),
        tuple((low, high) for low, high in bands.tolist()),
        None if record["mask"] is None else archive.array(record["mask"]),
        (spans[0], spans[1]) if crop else None,
        (size[0], size[1]) if size else None,
    )


def _picture_record(archive: Archive, picture: Picture) -> dict[str, Any]:
    """An edit is a fit of its own, so an edited picture is kept as its colors."""
    first = picture.frames[0]
    mapping, origin = origin_of(first).mapping, origin_of(first).record
    colors = None
    if mapping is None or origin.get("edits"):
        stage = "Saving an edited picture"
        images = (progress.compute(frame.rgba, stage=stage)[0] for frame in picture.frames)
        colors = [archive.add_array(image) for image in images]
    return {
        "name": picture.name,
        "kept": picture.kept,
        "frame": picture.dataset.taken_from,
        "mapping": mapping and archive.add_mapping(mapping),
        "mapping_file": picture.mapping_file and archive.link(Path(picture.mapping_file)),
        "colors": colors,
        "origin": origin,
        "notes": first.notes,
        "settings": picture.settings,
    }


def _picture(archive: Archive, record: Any, dataset: Dataset) -> Picture:
    mapping = None if record["mapping"] is None else archive.mapping(record["mapping"])
    frames: list[Rendering] = []
    for index, cube in enumerate(dataset.cubes):
        if record["colors"] is None and mapping is not None:
            frames.append(mapping.apply(cube))
            continue
        colors = as_rendering(archive.array(record["colors"][index]), cube)
        colors = replace(colors, notes=tuple(map(str, entry(record, "notes", list))))
        frames.append(with_origin(colors, record=_origin(record["origin"]), mapping=mapping))
    settings = optional(record, "settings", dict)
    name, kept = entry(record, "name", str), entry(record, "kept", bool)
    file = _mapping_file(archive, record)
    return Picture(dataset, tuple(frames), name, kept, settings and _options(settings), file)


def _mapping_file(archive: Archive, record: Any) -> str | None:
    """The saved mapping that a copied script must apply, if the picture was not fitted here."""
    if "mapping_file" in record:
        return None if (link := record["mapping_file"]) is None else str(archive.found(link))
    # Format 1 does not say. A picture without settings may have been fitted on another cube.
    is_fitted_here = record["settings"] is not None
    return None if is_fitted_here else str(archive.path.absolute().with_suffix(".mapping.npz"))


def _origin(record: Any) -> dict[str, Any]:
    kinds = {"method": str, "options": dict, "seed": int, "edits": list}
    origin: dict[str, Any] = {k: record[k] for k in kinds if type(record.get(k)) is kinds[k]}
    return origin | {"options": _options(origin.get("options", {}))}


def _options(record: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(v) if isinstance(v, list) else v for name, v in record.items()}


def _region(archive: Archive, record: Any) -> Region:
    if record["kind"] != MASK:
        kind, corners = _shape(record, 2)
        return Region(kind, corners, None, *_label(record))
    pixels = archive.array(record["pixels"]).astype(bool)
    if pixels.ndim != 2:
        raise ValueError("a region's pixels are no image")
    return Region(MASK, numbers(record, "corners", 1, 2), pixels, *_label(record))


def _shape(record: Any, ndim: int) -> tuple[str, Array]:
    kind, corners = record["kind"], numbers(record, "corners", -1, ndim)
    count = {"rectangle": 4, "ellipse": 4, "line": 2}.get(kind, max(len(corners), 2))
    if kind not in SHAPES or len(corners) != count:
        raise ValueError("a shape is of no known kind")
    if np.abs(corners).max() > _FARTHEST_CORNER:
        raise ValueError("a shape lies far outside any image")
    return kind, corners


def _label(record: Any) -> tuple[int, str, str]:
    if not re.fullmatch("#[0-9a-fA-F]{6}", color := entry(record, "color", str)):
        raise ValueError("a color is wrong")
    return max(1, _count(record, "number")), entry(record, "name", str), color


def _count(record: Any, key: str) -> int:
    if (value := entry(record, key, int)) < 0:
        raise ValueError(f"its {key} entry is negative")
    return value


def _drawn(archive: Archive, record: Any) -> Drawn:
    transform = _transform(record["transform"], ndim := len(record["transform"]["scale"]))
    labels = None if record["labels"] is None else archive.array(record["labels"])
    if labels is not None and (labels.ndim != ndim or labels.dtype.kind == "f" or not labels.size):
        raise ValueError("a layer's labels are wrong")
    shapes = tuple(_shape(one, ndim) for one in entry(record, "shapes", list))
    return Drawn(entry(record, "name", str), transform, labels, shapes)


def _transform(record: Any, ndim: int) -> LayerTransform:
    scale, translate = (numbers(record, key, ndim) for key in ("scale", "translate"))
    rotate, shear = (numbers(record, key, ndim, ndim) for key in ("rotate", "shear"))
    affine, units = numbers(record, "affine", ndim + 1, ndim + 1), entry(record, "units", list)
    registry: Any = pint.get_application_registry()  # type: ignore[no-untyped-call]
    is_sound = (
        2 <= ndim == len(units)
        and all(
            np.linalg.cond(one) < 1e12 for one in (np.diag(scale), rotate, shear, affine[:-1, :-1])
        )
        and not (np.tril(shear, -1).any() and np.triu(shear, 1).any())
        and all(re.fullmatch(r"[^\W\d]{1,40}", unit) and unit in registry for unit in units)
    )
    if not is_sound:
        raise ValueError("a layer's transform is wrong")
    return LayerTransform(scale, translate, rotate, shear, affine, tuple(units))
