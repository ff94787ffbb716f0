"""`align` (Najim, section 3.5.2), and the `difference` that remains."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.color.placement import rigid_motion
from napari_hsviz.color.spaces import JUST_NOTICEABLE, srgb_to_lab, to_bytes
from napari_hsviz.compute import backend_for
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.color_steps import MoveInLab
from napari_hsviz.prepare.sampling import SAMPLE_SIZE
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.rendering import (
    Picture,
    Rendering,
    as_rendering,
    colors_of,
    edited,
    origin_of,
    pipeline_of,
    with_origin,
)
from napari_hsviz.rendering.map import Map
from napari_hsviz.rendering.sources import Pixels, Tinted
from napari_hsviz.rendering.styles import CORRELATION, Style

_ROUNDS = 20


def align(picture: Picture, to: Picture) -> Rendering:
    """Turn, mirror and shift a picture's colors in CIELAB so that they best match another's.

    Parameters
    ----------
    picture
        A `Rendering`, or any uint8 array (rows, cols, 3 or 4).
    to
        The picture whose colors stay.

    Returns
    -------
    Rendering
        Distances between its colors are as they were, except where they leave the gamut.

    Raises
    ------
    InputError
        If the two differ in size, or share no valid pixel.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> first, second = hsviz.render(cube, "pca-lab"), hsviz.render(cube, "pca")
    >>> aligned = hsviz.align(second, to=first)
    >>> bool(hsviz.difference(aligned, first).mean() < hsviz.difference(second, first).mean())
    True
    """
    picture, target = _same_size(picture, to)
    pixels = _common_pixels(picture, target)
    own, wanted = colors_of(picture).at(pixels), colors_of(target).at(pixels)
    shown = (own[:, 3] > 0) & (wanted[:, 3] > 0)
    if not shown.any():
        raise InputError("the two pictures have no valid pixel in common")
    own, wanted = own[shown, :3], wanted[shown, :3]
    moving, fixed = (srgb_to_lab(rgb).astype(np.float64) for rgb in (own, wanted))
    # A clipped color is not where its method put it, and a few wild ones should not steer.
    trust = np.where(np.isin(np.c_[own, wanted], (0, 255)).any(axis=1), 0.05, 1)
    weights = trust
    for _ in range(_ROUNDS):
        matrix, offset = rigid_motion(moving, fixed, weights)
        errors = row_lengths(moving @ matrix + offset - fixed)
        usual = max(2 * float(np.median(errors[trust == trust.max()])), JUST_NOTICEABLE / 2)
        weights = trust / (1 + (errors / usual) ** 2)
    step = MoveInLab(matrix, offset)
    note = f"Aligned; the mean color difference that remains is {errors.mean():.1f}."
    aligned = edited(
        picture, Tinted(colors_of(picture), partial(tint, step)), {"edit": "align"}, note
    )
    mapping = origin_of(picture).mapping
    if mapping is not None:
        pipeline = replace(pipeline_of(mapping), steps=(*pipeline_of(mapping).steps, step))
        mapping = replace(mapping, _pipeline=pipeline)
    return with_origin(replace(aligned, cube=picture.cube or target.cube), mapping=mapping)


def tint(step: MoveInLab, rgb: Array) -> Array:
    """8-bit colors through the step."""
    return to_bytes(step(rgb.astype(np.float32) / 255, backend_for("cpu")))


def difference(picture: Picture, other: Picture) -> LazyArray:
    """How far the colors of two pictures lie apart, pixel by pixel.

    Parameters
    ----------
    picture, other
        Renderings, or uint8 arrays (rows, cols, 3 or 4).

    Returns
    -------
    dask.array.Array
        float32 (rows, cols): the CIELAB distance, or NaN where either is invalid.

    Raises
    ------
    InputError
        If the two differ in size.

    Examples
    --------
    >>> black = np.zeros((2, 2, 3), np.uint8)
    >>> round(float(hsviz.difference(black, black + 255).mean()))
    100
    """
    return difference_map(*_same_size(picture, other)).values


def difference_map(picture: Rendering, other: Rendering) -> Map:
    """`difference`, for pictures of the same size."""
    style = Style(CORRELATION.colors[::-1], limits=(0, 40))
    image, record = partial(_difference, picture, other), origin_of(picture).record
    return Map("CIELAB difference", "", picture.shape, picture.cube, image, style, record)


def _difference(picture: Rendering, other: Rendering, step: int) -> LazyArray:
    import dask.array as da

    first, second = colors_of(picture).rgba(step), colors_of(other).rgba(step)
    meta = np.empty((0, 0), np.float32)
    image: LazyArray = da.blockwise(
        _apart, "yx", first, "yxc", second, "yxc", concatenate=True, meta=meta
    )
    return image


def _apart(first: Array, second: Array) -> Array:
    gaps = np.linalg.norm(srgb_to_lab(first[..., :3]) - srgb_to_lab(second[..., :3]), axis=-1)
    return np.where(first[..., 3] & second[..., 3], gaps, np.nan).astype(np.float32)


def _same_size(first: Picture, second: Picture) -> tuple[Rendering, Rendering]:
    picture, other = as_rendering(first), as_rendering(second)
    if picture.shape != other.shape:
        raise InputError(f"the pictures differ in shape: {picture.shape} and {other.shape}")
    return picture, other


def _common_pixels(picture: Rendering, other: Rendering) -> Pixels:
    if cube := picture.cube or other.cube:
        return Pixels.of(Spectra.of(cube).sample(0), cube)
    rows, cols = picture.shape
    chosen = np.random.default_rng(0).choice(rows * cols, min(SAMPLE_SIZE, rows * cols), False)
    return Pixels(*np.divmod(chosen, cols))
