"""The sliders and the camera, for one layer among others of other sizes."""

from __future__ import annotations

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer

from napari_hsviz.plugin.state.geometry import LayerTransform


def band_shown(viewer: ViewerModel, layer: Layer, axis: int = 0) -> int | None:
    """Where the slider stands along one of the layer's axes, or None if that is beyond it."""
    if viewer.dims.ndim < layer.ndim or axis >= layer.ndim:
        return None
    band = round(layer.world_to_data(viewer.dims.point)[axis])
    return int(band) if 0 <= band < layer.data.shape[axis] else None


def show_band(viewer: ViewerModel, layer: Layer, axis: int, band: int) -> None:
    index = np.zeros(layer.ndim)
    index[axis] = band
    viewer.dims.set_point(viewer.dims.ndim - layer.ndim + axis, layer.data_to_world(index)[axis])


def fit_layer(viewer: ViewerModel, layer: Layer) -> None:
    """napari's own fit takes in all layers, hidden ones too."""
    viewer.fit_to_view()
    if viewer.dims.ndisplay == 2:
        camera, own = viewer.scene.camera, layer.extent.world[:, -2:]
        step = np.abs(layer.scale[-2:])
        sizes = [np.ptp(ends, axis=0) + step for ends in (viewer.layers.extent.world[:, -2:], own)]
        camera.center, camera.zoom = (0, *own.mean(axis=0)), camera.zoom * min(sizes[0] / sizes[1])


def go_to(
    viewer: ViewerModel, transform: LayerTransform, pixel: tuple[float, float], across: float
) -> None:
    """Put a pixel in the middle, and zoom in until at most so many pixels fill the canvas."""
    camera = viewer.scene.camera
    camera.center = (0, *transform.to_world(pixel))
    size = across * np.abs(transform.scale).max()
    camera.zoom = max(camera.zoom, min(viewer.canvas.size) / size)
