"""The layers that the lenses, enhancement, alignment and explanation make of one frame."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.utils.colormaps import Colormap

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.canvas import Given, Overlaid
from napari_hsviz.plugin import results
from napari_hsviz.plugin.rendering import assessed, scored
from napari_hsviz.plugin.results import Prepared, Result
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.prepare.survey import cleaned, sharing_survey
from napari_hsviz.quality.explanation import Inquiry
from napari_hsviz.quality.residuals import Residual
from napari_hsviz.refine.alignment import align, difference_image
from napari_hsviz.refine.enhancement import enhance
from napari_hsviz.refine.hidden_lens import hidden_lens
from napari_hsviz.refine.lenses import spatial_lens, spectral_lens
from napari_hsviz.refine.selection import within_chromaticities
from napari_hsviz.rendering import Rendering, as_rendering

NEIGHBOR_COLORS = {"false": "#ff2d2d", "missed": "#00d5ff", "true": "#ffffff"}
DIFFERENCE_LIMITS = (0, 40)


def lens_patch(scene: Scene, picture: Rendering, mask: Array) -> list[Prepared]:
    """The spatial lens of the mask's bounding box alone, which is quick on any size of cube."""
    picture = as_rendering(picture, scene.cube)
    spans = [np.flatnonzero(mask.any(axis=axis)) for axis in (1, 0)]
    box = tuple(slice(int(span[0]), int(span[-1]) + 1) for span in spans)
    part = sharing_survey(scene.cube.cropped(*box), cleaned(scene.cube, picture._is_cleaned))
    if picture._mapping is not None:
        beneath = picture.mapping.apply(part, picture._device)
    else:
        beneath = replace(picture, _canvas=Given(picture.rgba[box]), shape=part.shape[1:])
    lensed = spatial_lens(part, beneath, mask[box])
    if isinstance(lensed._canvas, Overlaid):
        lensed = replace(lensed, _canvas=lensed._canvas.top)
    placement = scene.placement.shifted([span.start for span in box])
    patch = replace(scene, cubes=(part,), placement=placement)
    return [results.picture_layer(Result(patch, "lens", "spatial lens", "spatial lens", (lensed,)))]


def lens_picture(scene: Scene, picture: Rendering, mask: Array, name: str) -> list[Prepared]:
    """The whole picture with the spatial lens in it."""
    return scored(scene, [spatial_lens(scene.cube, picture, mask)], None, name=f"lens · {name}")


def highlighted(
    scene: Scene, picture: Rendering, pixel: tuple[int, int], radius: float | None, dim: float
) -> list[Prepared]:
    lensed = spectral_lens(scene.cube, picture, pixel, radius, dim=dim)
    result = Result(scene, "lens", f"spectral lens · {scene.name}", "spectral lens", (lensed,))
    return [results.picture_layer(result)]


def enhanced(scene: Scene, picture: Rendering, where: Array | None, name: str) -> list[Prepared]:
    return scored(scene, [enhance(scene.cube, picture, where)], None, name=f"enhanced · {name}")


def chromaticity_mask(picture: Rendering, polygon: Array) -> Array:
    (mask,) = progress.compute(within_chromaticities(picture, polygon), stage="Selecting")
    return np.asarray(mask)


def aligned(scene: Scene, picture: Rendering, target: Rendering, name: str) -> list[Prepared]:
    """The moved picture, and over it the color difference that remains."""
    moved = align(as_rendering(picture, scene.cube), target)
    qualities = (assessed(scene.cube, moved),) if moved.cube is not None else ()
    result = Result(scene, "picture", f"aligned · {name}", "align", (moved,), qualities)
    gaps = Result(scene, "difference", f"difference · {name}", "align")
    colormap = Colormap(results.QUALITY_COLORMAP.colors[::-1], name="hsviz difference")
    image = partial(difference_image, moved, target)
    return [
        results.picture_layer(result),
        results.map_layer(gaps, [image], colormap, DIFFERENCE_LIMITS),
    ]


def residual(scene: Scene, picture: Rendering, where: Any) -> Residual:
    """Of a pixel or a mask."""
    return Inquiry(scene.cube, picture, where, None).residual()


def revealed(scene: Scene, picture: Rendering, where: Any) -> list[Prepared]:
    lensed = hidden_lens(scene.cube, picture, where)
    result = Result(scene, "lens", f"hidden difference · {scene.name}", "explain", (lensed,))
    return [results.picture_layer(result)]


def explained(scene: Scene, picture: Rendering, where: Any, tolerance: float) -> list[Prepared]:
    """A Labels layer of the place's false, missed and true neighbors."""
    image = Inquiry(scene.cube, picture, where, None).neighbors(tolerance)
    name = "row {}, column {}".format(*where) if np.ndim(where) == 1 else "the region"
    result = Result(scene, "neighbors", f"neighbors of {name}", "explain")
    return [results.labels_layer(result, [image], [results.SHADE, *NEIGHBOR_COLORS.values()])]


def neighbor_shares(data: Any) -> Array:
    """The share of all pixels in each kind of neighbor, on the coarsest level."""
    labels = np.asarray(data[-1] if isinstance(data, list) else data)
    return np.bincount(labels.ravel(), minlength=4)[1:] / labels.size


def continuity(scene: Scene, picture: Rendering, name: str) -> list[Prepared]:
    image = partial(assessed(scene.cube, picture)._layer, continuity=True)
    result = Result(scene, "continuity", f"continuity · {name}", "continuity")
    return [results.map_layer(result, [image], results.QUALITY_COLORMAP, (0, 0.6))]
