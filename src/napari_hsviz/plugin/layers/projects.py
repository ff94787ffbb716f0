"""A viewer's work as a project, and a project as layers."""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np
from napari.layers import Labels, Shapes

from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import VIEWS
from napari_hsviz.io.libraries import open_library
from napari_hsviz.plugin.layers.cubes import LayerData, cube_layer
from napari_hsviz.plugin.layers.drawings import is_drawing
from napari_hsviz.plugin.layers.maps import map_layer, take_limits
from napari_hsviz.plugin.layers.pictures import picture_layer
from napari_hsviz.plugin.layers.session import LAST, Session
from napari_hsviz.plugin.layers.tags import KEY, CubeTag, ImageTag
from napari_hsviz.plugin.state.geometry import LayerTransform
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.state.project import Drawn, Project
from napari_hsviz.plugin.state.workspace import OVERLAYS, CubeEntry
from napari_hsviz.quality.marks import Outlines

_MOST_LABELS = 1 << 28  # pixels of a Labels layer


def project_of(session: Session) -> Project:
    """The viewer's work as a project. Its notes name the layers that a project cannot hold."""
    viewer, space = session.viewer, session.workspace
    project, others = Project(absent=list(space.absent), library=space.library_path), []
    for layer in viewer.layers:
        tag, entry = ImageTag.of(layer), session.entry_of(layer)
        own: object = None
        if entry and (entry.has_work or CubeTag.of(layer) or entry is space.cube):
            own = entry
        elif tag and tag.role == "picture" and tag.entry:
            own, entry = tag.picture, tag.entry
        elif tag and tag.map and tag.entry:
            take_limits(layer)
            own, entry = tag.map, tag.entry
        elif (tag and (tag.owner != "user" or tag.role in OVERLAYS)) or layer in session.helpers:
            continue
        elif is_drawing(layer) and (own := _drawn(layer)):
            project.drawings.append(own)
        elif not isinstance(layer.metadata.get(KEY), str):
            others.append(repr(layer.name))
        if own and entry and entry not in project.cubes:
            project.cubes.append(entry)
        if own and not layer.visible and not session.gallery.hides(layer):
            project.invisible.add(own)
    if others:
        project.notes.append(f"A project does not hold these layers: {', '.join(others)}.")
    project.current = space.cube
    project.view = {
        "center": viewer.scene.camera.center[-2:],
        "zoom": viewer.scene.camera.zoom,
        "point": viewer.dims.point,
        "overlays": sorted(space.overlays),
        "marks": asdict(space.outlines),
        "spectra": space.view,
        "references": list(space.references),
    }
    return project


def _drawn(layer: Labels | Shapes) -> Drawn | None:
    drawn = Drawn(layer.name, LayerTransform.of(layer, range(layer.ndim)))
    if isinstance(layer, Shapes):
        return replace(drawn, shapes=tuple(zip(layer.shape_type, layer.data, strict=True)))
    is_at_hand = isinstance(layer.data, np.ndarray) and layer.data.size <= _MOST_LABELS
    return replace(drawn, labels=layer.data.copy()) if is_at_hand else None


def project_layers(project: Project) -> list[LayerData]:
    """The project's layers, tagged with pins, regions and names. Call it off the GUI thread."""
    layers: list[LayerData] = []
    for cube in project.cubes:
        data, attributes, kind = cube_layer(cube.dataset.source, cube)
        attributes |= cube.dataset.transform.padded(len(attributes["axis_labels"])).attributes
        shown = {"name": cube.name, "visible": cube not in project.invisible}
        layers.append((data, attributes | shown, kind))
        for picture in cube.pictures:
            spec = picture_layer(picture)
            spec.tag.entry = cube
            attributes = spec.attributes | {"visible": picture not in project.invisible}
            layers.append((spec.data, attributes, "image"))
        for kept in cube.maps:
            spec = map_layer(kept)
            spec.tag.entry = cube
            attributes = spec.attributes | {"visible": kept not in project.invisible}
            layers.append((spec.data, attributes, spec.kind.__name__.lower()))
    for one in project.drawings:
        attributes = {"name": one.name, "visible": one not in project.invisible}
        attributes |= one.transform.attributes
        if one.labels is not None:
            layers.append((one.labels, attributes, "labels"))
        else:
            kinds = [kind for kind, _ in one.shapes] or "rectangle"
            attributes |= {"shape_type": kinds, "ndim": len(one.transform.scale)}
            layers.append(([corners for _, corners in one.shapes], attributes, "shapes"))
    return layers


def expect(session: Session, project: Project, layers: list[LayerData], path: Path) -> None:
    """Take what no layer carries, and restore the view once napari has added the last layer."""
    space = session.workspace
    space.project_path, space.notes = path, project.notes
    waiting = [one.record for one in space.absent]
    space.absent += [one for one in project.absent if one.record not in waiting]
    if view := project.view:
        space.view = view["spectra"] if view["spectra"] in VIEWS else space.view
        space.overlays = set(view["overlays"]) & set(OVERLAYS)
        space.outlines = Outlines(**view["marks"])
    if project.library is not None:
        space.library_path, space.references = project.library, view["references"]
        try:
            space.set_library(open_library(project.library), project.library)
        except InputError as error:
            project.notes.append(f"The reference spectra were not opened: {error}.")
    if layers:
        layers[-1][1].setdefault("metadata", {})[LAST] = True
        looked_at = {cube: cube.picture for cube in project.cubes}
        session.awaited = partial(_restore, session, project, looked_at)
    space.changed()


def _restore(
    session: Session, project: Project, looked_at: dict[CubeEntry, Picture | None]
) -> None:
    viewer, space = session.viewer, session.workspace
    for cube, picture in looked_at.items():
        cube.picture = picture
    space.choose(project.current or next(iter(project.cubes), space.cube))
    space.changed("current")
    session.settle()
    if view := project.view:
        viewer.dims.point = (*viewer.dims.point, *view["point"])[-viewer.dims.ndim :]
        viewer.scene.camera.center, viewer.scene.camera.zoom = (0, *view["center"]), view["zoom"]
