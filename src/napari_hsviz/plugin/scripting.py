"""The viewer from a script. Nothing here needs a window."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from napari.components import ViewerModel
from napari.layers import Layer

from napari_hsviz.cube import Cube, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.methods.table import DEFAULT
from napari_hsviz.plugin.layers.cubes import cube_layer
from napari_hsviz.plugin.layers.datasets import dataset_of
from napari_hsviz.plugin.layers.maps import map_layers
from napari_hsviz.plugin.layers.pictures import overlay_layer, picture_layer
from napari_hsviz.plugin.layers.projects import project_of
from napari_hsviz.plugin.layers.session import Session, session_of
from napari_hsviz.plugin.layers.tags import unwrapped
from napari_hsviz.plugin.messages import caution
from napari_hsviz.plugin.state.pictures import rendered
from napari_hsviz.plugin.state.project import write_project
from napari_hsviz.plugin.state.sources import CubeSource
from napari_hsviz.plugin.state.workspace import CubeEntry
from napari_hsviz.quality.marks import ALL_MARKS
from napari_hsviz.rendering.map import Map, as_map


def add_rendering(
    viewer: ViewerModel,
    layer: Layer,
    method: Any = DEFAULT,
    *,
    quality: bool = True,
    hidden: bool = False,
    **options: Any,
) -> list[Layer]:
    """Render an image layer, and add the picture to the viewer. It waits for the result.

    Parameters
    ----------
    viewer
        A napari viewer, or a `ViewerModel`, which needs no window.
    layer
        An image layer that holds a cube, or a series of them that gets one mapping.
    method
        As for `render`.
    quality
        Whether to add the layer of the per-pixel correlation, switched off.
    hidden
        Whether to add all the marks of hidden differences.
    options
        Those of `render`.

    Returns
    -------
    list of napari.layers.Layer
        The picture, then the correlation and the marks if they were asked for. They lie exactly
        over `layer`, and their metadata has the "method", the "options" and the "scores".

    Raises
    ------
    InputError
        If the layer holds no cube, or the method or an option is wrong. Nothing is added then.

    Examples
    --------
    >>> import napari_hsviz as hsviz
    >>> from napari.components import ViewerModel
    >>> viewer = ViewerModel()
    >>> layer = viewer.add_image(hsviz.sample_cube().data, name="fields")
    >>> [one.name for one in hsviz.add_rendering(viewer, layer, "pca")]
    ['pca · fields', 'quality · pca · fields']
    """
    dataset, session = dataset_of(layer := unwrapped(layer)), session_of(viewer)
    picture = rendered(dataset, method, options)
    picture.quality()
    spec = picture_layer(picture)
    roles = {role: wanted for role, wanted in (("quality", quality), ("hidden", hidden)) if wanted}
    overlays = [overlay_layer(picture, role, "user") for role in roles]
    entry = session.entry_of(layer) or CubeEntry()
    entry.name, entry.loaded = dataset.name, dataset
    layers = [session.add_picture(entry, spec)]
    if hidden:
        session.workspace.outlines = ALL_MARKS
    for overlay in overlays:
        is_shown = overlay.tag.role == "hidden"
        layers.append(session.add_overlay(overlay, is_shown))
        session.workspace.show_overlay(overlay.tag.role, is_shown)
    return layers


def add_map(viewer: ViewerModel, map: Map) -> Layer:
    """Add a map to the viewer, with its color bar. It waits for the result.

    The map lies over its cube. If the viewer has no such cube, the cube is added first.

    Parameters
    ----------
    viewer
        A napari viewer, or a `ViewerModel`, which needs no window.
    map
        Such as `measure` gives.

    Returns
    -------
    napari.layers.Layer
        The map's layer. A project saves it. A shaded map has a second layer over this one.

    Raises
    ------
    InputError
        If `map` is not a `Map` of a cube.

    Examples
    --------
    >>> import napari_hsviz as hsviz
    >>> from napari.components import ViewerModel
    >>> hsviz.add_map(ViewerModel(), hsviz.measure(hsviz.sample_cube(), "NDVI")).name
    'NDVI'
    """
    session = session_of(viewer)
    if (cube := as_map(map).cube) is None:
        raise InputError("this map has no cube, so it has no place in the viewer")
    if (entry := _entry_for(session, cube)) is None:
        layer = session.viewer.add_layer(Layer.create(*cube_layer(CubeSource(cube))))
        entry = session.entry_of(layer)
        assert entry is not None
    dataset = entry.dataset.frame(entry.dataset.frame_at(viewer.dims.point))
    layers = [session.add_map(entry, spec) for spec in map_layers(dataset, map, "user")]
    return layers[0]


def _entry_for(session: Session, cube: Cube) -> CubeEntry | None:
    """The open cube that has the same pixels, as far as its file or its size can tell."""
    for entry in session.workspace.cubes:
        own = entry.dataset.cube
        is_same_file = not (own.files and cube.files) or (
            own.files[0] == cube.files[0]
            and storage_of(own).window.extent == storage_of(cube).window.extent
        )
        if own.shape == cube.shape and is_same_file:
            return entry
    return None


def save_project(viewer: ViewerModel, path: str | os.PathLike[str]) -> list[str]:
    """Write the viewer's work to one file, which napari opens again without a fit.

    It holds the cubes' paths and corrections, their pictures, pins, regions and names, your Shapes
    and Labels layers, and the view. It holds no cube data, and is written whole or not at all.

    Parameters
    ----------
    viewer
        A napari viewer, or a `ViewerModel`, which needs no window.
    path
        The file, which ends in ``.hsviz``.

    Returns
    -------
    list of str
        What could not be saved, such as a cube that is in no file. The viewer shows these too.

    Raises
    ------
    InputError
        If no cube is in a file, or if `path` cannot be written or holds a project of a later
        version.

    Examples
    --------
    >>> import napari_hsviz as hsviz, pathlib, tempfile
    >>> from napari.components import ViewerModel
    >>> from npe2 import PluginManager
    >>> _ = PluginManager.instance().discover()  # which a real viewer does itself
    >>> viewer, path = ViewerModel(), pathlib.Path(tempfile.mkdtemp()) / "work.hsviz"
    >>> (cube,) = viewer.open_sample("napari-hsviz", "indian_pines")
    >>> _ = hsviz.add_rendering(viewer, cube, "pca")
    >>> hsviz.save_project(viewer, path)
    []
    >>> [layer.name for layer in ViewerModel().open(path, plugin="napari-hsviz")]
    ['Indian Pines', 'pca · Indian Pines']
    """
    session, path = session_of(viewer), Path(path).expanduser().absolute()
    project = project_of(session)
    notes = [*write_project(project, path), *project.notes]
    session.workspace.project_path = path
    caution(*notes)
    return notes
