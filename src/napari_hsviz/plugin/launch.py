"""Opening the workbench from the shell and from the File menu."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import napari
from napari.layers import Layer

from napari_hsviz import progress, rendering
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.methods.table import DEFAULT, default_options
from napari_hsviz.plugin.jobs import Job
from napari_hsviz.plugin.layers.cubes import cube_layer
from napari_hsviz.plugin.layers.session import session_of
from napari_hsviz.plugin.layers.view import fit_layer
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.pictures import Picture, rendered
from napari_hsviz.plugin.state.project_archive import Archive
from napari_hsviz.plugin.state.sources import CubeSource

_PLUGIN = "napari-hsviz"
_POLL_SECONDS = 0.05


def show(files: Sequence[CubeSource | Path], *, render: bool) -> None:
    """Show cubes and projects until the window is closed; with `render`, as pictures."""
    try:
        from qtpy.QtWidgets import QApplication
    except ImportError as error:
        raise InputError(
            f"the viewer needs a Qt binding, which the extra 'all' brings: install "
            f"napari-hsviz[all] ({error})"
        ) from None
    projects = [one for one in files if isinstance(one, Path)]
    for path in projects:
        Archive.read(path)  # so that a bad one is refused before there is a window
    layers = [Layer.create(*cube_layer(one)) for one in files if isinstance(one, CubeSource)]
    cubes = [one.cube for one in files if isinstance(one, CubeSource)]
    first_picture = _start_fitting(cubes[-1]) if render and cubes and not projects else None
    viewer = napari.Viewer()
    controller = open_workbench(viewer).controller
    controller.renders_new_cubes = render
    QApplication.processEvents()  # the docks take their room from the canvas only now
    for layer in layers:
        viewer.add_layer(layer)
    if layers:
        fit_layer(viewer, layers[-1])
    if first_picture is not None:
        controller.make_picture(first_picture)
    for path in projects:
        viewer.open(path, plugin=_PLUGIN)
    napari.run()


def _start_fitting(cube: Cube) -> Callable[[Dataset], Picture]:
    """Fit the default picture while the window opens. Returns the function that waits for it."""
    import numba  # noqa: F401  (napari loads it too, and two threads that do so can deadlock)

    options: dict[str, Any] = default_options(DEFAULT) | {"device": "auto"}
    job = Job(lambda: rendering.render(cube, **options))
    job.start()

    def picture_of(dataset: Dataset) -> Picture:
        try:
            while job.is_alive() and dataset.cubes == (cube,):
                progress.report(*job.stage)
                job.join(_POLL_SECONDS)
            if job.outcomes and dataset.cubes == (cube,):
                return Picture(dataset, (job.outcomes[0],), settings=options)
        finally:
            job.cancel()
        return rendered(dataset, DEFAULT, options)  # a series, or a failure that is now reported

    return picture_of


def open_workbench(viewer: Any) -> Any:
    """The one that is open under whichever name, or a new one."""
    controller = session_of(viewer).controller
    if controller is not None and controller.front is not None:
        return controller.front
    dock, workbench = viewer.window.add_plugin_dock_widget(_PLUGIN, "Workbench")
    dock.show()
    return workbench


def export_picture() -> None:
    _export_panel().buttons["Picture…"].click()


def save_project() -> None:
    _export_panel().buttons["Save project…"].click()


def _export_panel() -> Any:
    return open_workbench(napari.current_viewer()).open("export")
