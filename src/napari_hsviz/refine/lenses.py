"""The lenses of Cui and others (section IV-D), for every method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.placement import inside_gamut
from napari_hsviz.color.spaces import lab_to_srgb, srgb_to_lab, to_bytes
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.cube import Cube, as_cube
from napari_hsviz.mapping.color_steps import MoveInLab
from napari_hsviz.mapping.declaration import Method, Option, algorithm_of, option_of, settings_of
from napari_hsviz.mapping.fitting import Fitter
from napari_hsviz.methods.table import DEFAULT, METHODS
from napari_hsviz.prepare.distances import Space, center_and_spread
from napari_hsviz.prepare.spectra import Spectra, within_mask
from napari_hsviz.prepare.training import principal_components
from napari_hsviz.quality.scoring_sample import ScoringSample
from napari_hsviz.refine.alignment import tint
from napari_hsviz.rendering import (
    Picture,
    Rendering,
    as_rendering,
    colors_of,
    edited,
    origin_of,
    pipeline_of,
)
from napari_hsviz.rendering.sources import (
    ColorSource,
    Edited,
    MappedColors,
    Overlaid,
    Pixels,
    Tinted,
)

RADIUS = Option(
    "radius",
    None,
    "The largest distance from the chosen spectrum, in mean pair distances.",
    "float",
    1e-6,
    100,
)
DIM = Option("dim", 0.7, "How far the other pixels fade to dark gray.", "float", 0, 1)
_LEAST_GAIN = 1.1
_LENS_SAMPLE = 2048  # a lens follows the mouse, and a region holds few materials
_NEAREST_PERCENT = 5
_CONVEX_SPREAD = 35
_DARKEST = 40  # L* of a highlight, which must stand out from the dimmed rest


def spatial_lens(cube: Cube, picture: Picture, where: Any) -> Rendering:
    """Fit the picture's method again inside a region, which then gets all the colors.

    Parameters
    ----------
    cube
        The cube that the picture shows.
    picture
        A `Rendering`, or any uint8 array (rows, cols, 3 or 4). An array is refitted with the
        default method.
    where
        A mask (rows, cols).

    Returns
    -------
    Rendering
        Pixels outside the region keep their exact colors.

    Raises
    ------
    InputError
        If the mask has another shape, or no valid pixel.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> hsviz.spatial_lens(cube, hsviz.render(cube, "pca2"), hsviz.sample_labels() == 14)
    <Rendering pca2: 145 × 145>
    """
    picture = as_rendering(picture, as_cube(cube))
    region = within_mask(origin_of(picture).prepared(cube), where)
    method, options = _method_of(picture)
    fitter = Fitter([region], origin_of(picture).device, _LENS_SAMPLE)
    spectra = Spectra.of(region)
    pixels = Pixels.of(spectra.sample(options["seed"], _LENS_SAMPLE), cube)
    wanted = _LEAST_GAIN * _separability(_lab(colors_of(picture), pixels))
    if method.name == "perceptual":
        contrast = max(options["contrast"] or 0, 1.05 * wanted)
        options["contrast"] = min(contrast, option_of(method, "contrast").high)
    pipeline = fitter.fit(method, options)
    lens: ColorSource = MappedColors(pipeline, pipeline.read(region), origin_of(picture).device)
    lens = _at_least(lens, _lab(lens, pixels), wanted)
    return edited(
        picture, Overlaid(colors_of(picture), lens), {"edit": "spatial_lens"}, *pipeline.notes
    )


def _method_of(picture: Rendering) -> tuple[Method, dict[str, Any]]:
    name, options = (
        origin_of(picture).record.get("method"),
        origin_of(picture).options,
    )
    method = METHODS.get(str(name), METHODS[DEFAULT])
    known = {option.name for option in method.all_options}
    options["pool"] = origin_of(picture).pool_size
    return method, settings_of(method, {key: options[key] for key in known & options.keys()})


def _lab(source: ColorSource, pixels: Pixels) -> Array:
    rgba = source.at(pixels)
    return srgb_to_lab(rgba[rgba[:, 3] > 0, :3])


def _separability(lab: Array) -> float:
    return center_and_spread(lab)[1] if len(lab) else 0.0


def _at_least(source: ColorSource, lab: Array, wanted: float) -> ColorSource:
    """Spread the colors further if the new fit alone has not set them further apart."""
    best, reached = source, _separability(lab)
    mean = lab.mean(axis=0)
    for gain in 1.15 ** np.arange(1, 13):
        if reached >= wanted:
            break
        step = MoveInLab(gain * np.eye(3), (1 - gain) * mean)
        spread = _separability(srgb_to_lab(lab_to_srgb(lab @ step.matrix + step.offset)))
        if spread > reached:
            best, reached = Tinted(source, partial(tint, step)), spread
    return best


def spectral_lens(
    cube: Cube,
    picture: Picture,
    pixel: tuple[int, int],
    radius: float | None = None,
    *,
    dim: float = 0.7,
) -> Rendering:
    """Highlight the pixels whose spectra are like one pixel's, and spread their colors.

    Parameters
    ----------
    cube
        The cube that the picture shows.
    picture
        A `Rendering`, or any uint8 array (rows, cols, 3 or 4).
    pixel
        (row, col).
    radius
        How unlike a spectrum may be, in mean distances between two pixels. By default it takes in
        the nearest 5% of pixels.
    dim
        How far the others fade, from 0 to 1. At 0 they keep their colors, except with `convex`,
        which is solved again with the picked spectrum as the top cluster.

    Returns
    -------
    Rendering
        ``details["radius"]`` is the radius that was used.

    Raises
    ------
    InputError
        If the pixel is outside the picture or invalid.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> hsviz.spectral_lens(cube, hsviz.render(cube, "pca2"), (88, 55), 0.4).details
    {'radius': 0.4}
    """
    picture = as_rendering(picture, as_cube(cube))
    radius, dim = RADIUS.checked(radius), DIM.checked(dim)
    method, options = _method_of(picture)
    reference = ScoringSample.of(origin_of(picture).prepared(cube), options["distance"])
    point, _ = reference.point_at(pixel, picture)
    gaps = row_lengths(reference.points - point)
    if radius is None:
        radius = max(float(np.percentile(gaps, _NEAREST_PERCENT)), RADIUS.low)
    inside = gaps <= radius
    base, spread = colors_of(picture), None
    if method.name == "convex" and origin_of(picture).mapping is not None:
        base = _convex_with_cluster(picture, reference, pixel, radius)
        spread = _about_their_mean(_lab(base, reference.pixels[inside]) if inside.any() else None)
    with single_threaded_blas():
        matrix, offset = spread or _own_axes(reference.points[inside] - point, point, radius)
    edit = _Highlight(reference.space, point, radius, dim, matrix, offset, spread is not None)
    record = {"edit": "spectral_lens", "pixel": [int(i) for i in pixel], "radius": radius}
    note = f"{inside.mean():.1%} of the pixels lie within the radius of {radius:.3g}."
    lensed = edited(picture, Edited(base, reference.spectra, edit), record, note)
    return replace(lensed, details={"radius": radius})


def _convex_with_cluster(
    picture: Rendering, reference: ScoringSample, pixel: tuple[int, int], radius: float
) -> ColorSource:
    cube, old = reference.spectra.cube, pipeline_of(picture.mapping)
    fitter = Fitter([cube], origin_of(picture).device)
    base, _ = fitter.prepared(old.options)
    _, spectra = Pixels(*np.array(pixel)[:, None]).spectra(base.read(cube))
    picked = base.space(spectra)[0], radius
    convex = METHODS["convex"]
    pipeline = fitter.fit(
        replace(convex, _fit=partial(algorithm_of(convex).fit, picked=picked)), old.options
    )
    return MappedColors(pipeline, pipeline.read(cube), origin_of(picture).device)


def _about_their_mean(lab: Array | None) -> tuple[Array, Array]:
    if lab is None or not len(lab):
        return np.eye(3), np.zeros(3)
    gain = float(np.clip(_CONVEX_SPREAD / (_separability(lab) + 1e-9), 1.5, 20))
    center = lab.mean(axis=0)
    center[0] = np.clip(center[0], 60, 75)  # room on all sides, and light beside the dimmed rest
    return gain * np.eye(3), center - gain * lab.mean(axis=0)


def _own_axes(offsets: Array, point: Array, radius: float) -> tuple[Array, Array]:
    """The affine map from offsets to CIELAB that gives these their own principal components."""
    offsets = offsets.astype(np.float64)
    if len(offsets) < 4 or not np.ptp(offsets, axis=0).any():
        return np.eye(len(point), 3) * 40 / radius, np.array([75.0, 0, 60])
    axes = principal_components(offsets - offsets.mean(axis=0), 3)[1]
    matrix, offset = inside_gamut(offsets @ axes, offsets @ axes, tolerance=4)
    lift = np.array([1 - _DARKEST / 100, 1.4, 1.4])  # chroma makes up for the lost lightness
    return axes @ matrix * lift, offset * lift + [_DARKEST, 0, 0]


@dataclass(frozen=True, eq=False)
class _Highlight:
    space: Space
    point: Array
    radius: float
    dim: float
    matrix: Array
    offset: Array
    from_colors: bool

    def __call__(self, spectra: Array, rgb: Array) -> Array:
        offsets = self.space(spectra) - self.point
        inside = row_lengths(offsets) <= self.radius
        lab = srgb_to_lab(rgb)
        spread = (lab if self.from_colors else offsets)[inside] @ self.matrix + self.offset
        lab *= np.array([1 - 0.8 * self.dim, 1 - self.dim, 1 - self.dim], np.float32) ** (1, 2, 2)
        result = to_bytes(lab_to_srgb(lab)) if self.dim else rgb.copy()
        result[inside] = to_bytes(lab_to_srgb(spread))
        return result
