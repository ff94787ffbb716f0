"""napari's ways in: the reader and the sample."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from napari_hsviz.errors import InputError
from napari_hsviz.io import looks_like_cube, sample_cube, sample_labels
from napari_hsviz.plugin.cube_layers import LayerData, cube_layer
from napari_hsviz.plugin.messages import inform
from napari_hsviz.plugin.openings import Opening
from napari_hsviz.plugin.readout import watch

Paths = str | os.PathLike[str] | Sequence[str]


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """Declines photographs and other ordinary images, which napari shows better itself."""
    paths = _listed(path)
    return read if paths and all(map(looks_like_cube, paths)) else None


def read(path: Paths) -> list[LayerData]:
    layers = [_layer(one.absolute()) for one in _listed(path)]
    _watch_current_viewer()
    return layers


def _layer(path: Path) -> LayerData:
    """Of several cubes the first, since the Cube widget can only choose once there is a layer."""
    try:
        return cube_layer(Opening(path))
    except InputError as error:
        if not (names := getattr(error, "names", ())):
            raise
    inform(
        f"{names[0]!r} is one of {len(names)} cubes; the Cube widget's variable chooses another."
    )
    return cube_layer(Opening(path, variable=names[0]))


def indian_pines() -> list[LayerData]:
    _watch_current_viewer()
    return [cube_layer(Opening(sample_cube()))]


def indian_pines_classes() -> list[LayerData]:
    return [(sample_labels(), {"name": "Indian Pines classes"}, "labels")]


def _listed(path: Paths) -> list[Path]:
    return [Path(one) for one in ([path] if isinstance(path, str | os.PathLike) else path)]


def _watch_current_viewer() -> None:
    """A reader is not told its viewer. Without a window, asking for it would load Qt."""
    if "napari._qt.qt_main_window" in sys.modules:
        import napari

        if (viewer := napari.current_viewer()) is not None:
            watch(viewer)
