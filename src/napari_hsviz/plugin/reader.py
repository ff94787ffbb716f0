"""napari's ways in: the reader of cubes and projects, and the sample."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari.components import ViewerModel

from napari_hsviz import advice
from napari_hsviz.errors import InputError
from napari_hsviz.io import looks_like_cube, sample_cube, sample_labels
from napari_hsviz.plugin.layers.cubes import LayerData, cube_layer
from napari_hsviz.plugin.layers.projects import expect, project_layers
from napari_hsviz.plugin.layers.session import Session, session_of
from napari_hsviz.plugin.messages import caution, inform, warn
from napari_hsviz.plugin.state.project import read_project
from napari_hsviz.plugin.state.project_archive import ENDING
from napari_hsviz.plugin.state.sources import CubeSource

Paths = str | os.PathLike[str] | Sequence[str]


def get_reader(path: Paths) -> Callable[[Paths], list[Any]] | None:
    """Declines photographs and other ordinary images, which napari shows better itself."""
    paths = _listed(path)
    return read if paths and all(_is_project(p) or looks_like_cube(p) for p in paths) else None


def read(path: Paths) -> list[Any]:
    session, layers = _calling_session(), []
    for one in (one.absolute() for one in _listed(path)):
        layers += _project(one, session) if _is_project(one) else [_cube(one)]
    return layers or [(None,)]  # napari's word for success without a layer


def _sample(name: str) -> list[LayerData]:
    _calling_session()
    return [cube_layer(CubeSource(sample_cube(name)))]


def indian_pines() -> list[LayerData]:
    return _sample("indian_pines")


def simulated_core() -> list[LayerData]:
    return _sample("core")


def simulated_raman() -> list[LayerData]:
    return _sample("raman")


def indian_pines_classes() -> list[LayerData]:
    return [(sample_labels(), {"name": "Indian Pines classes"}, "labels")]


def _cube(path: Path) -> LayerData:
    """Open a file's cube, or the first of several. The Cube page can then choose another."""
    try:
        return cube_layer(CubeSource(path))
    except InputError as error:
        if not (names := getattr(error, "names", ())):
            raise
    inform(f"{names[0]!r} is one of {len(names)} cubes; the {advice.VARIABLE} chooses another.")
    return cube_layer(CubeSource(path, variable=names[0]))


def _project(path: Path, session: Session | None) -> list[LayerData]:
    """A window gets the workbench, which asks for cubes that have moved. A script gets an error."""
    has_window = session is not None and hasattr(session.viewer, "window")
    try:
        project = read_project(path)
        if project.absent and not (has_window or (session and project.cubes)):
            raise InputError(f"cannot open {path.name}: {project.absent[0].reason}")
        layers = project_layers(project)
    except InputError as error:
        if not has_window:
            raise
        warn(error)
        return []
    if session is not None:
        expect(session, project, layers, path)
    if session is not None and has_window:
        from napari_hsviz.plugin.launch import open_workbench

        open_workbench(session.viewer)
    caution(*project.notes, *(f"{one.reason}." for one in project.absent))
    return layers


def _is_project(path: Path) -> bool:
    return path.suffix.lower() == ENDING


def _listed(path: Paths) -> list[Path]:
    return [Path(one) for one in ([path] if isinstance(path, str | os.PathLike) else path)]


def _calling_session() -> Session | None:
    """A reader is not told its viewer, and napari's current one may be another, or none."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("napari.") and isinstance(
            caller := frame.f_locals.get("self"), ViewerModel
        ):
            return session_of(caller)
        frame = frame.f_back
    return None
