"""`measure`: a map of a spectral feature, a formula or an index."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.compute import backend_for
from napari_hsviz.cube import Cube, as_cube, cleaned, is_cleaned
from napari_hsviz.errors import InputError
from napari_hsviz.maps.ranges import STRENGTH_OF, Term
from napari_hsviz.maps.recipes import recipe_for
from napari_hsviz.maps.separation import suggestions
from napari_hsviz.prepare.blocks import Block, map_blocks
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.subsets import spectra_for
from napari_hsviz.rendering.map import Map, cube_map, shaded_by

_TILE_VALUES = 1 << 18  # of spectra that are measured at once; they stay in the processor's cache


def measure(
    cube: Cube,
    what: str,
    range: tuple[float, float] | None = None,
    *,
    between: tuple[ArrayLike, ArrayLike] | None = None,
    shaded: bool = False,
    clean: bool = True,
    device: str = "auto",
) -> Map:
    """One number for each pixel: a measure over a range, a named index, or a formula.

    Parameters
    ----------
    cube
        The cube to measure. Bad bands are left out.
    what
        One of "mean", "area", "peak-height", "peak-position", "absorption-depth" and
        "absorption-position". Or an index, such as "NDVI". Or a formula, such as
        ``"(R800 - R670) / (R800 + R670)"``, in which ``R800`` is the value at 800 on the cube's
        axis, and ``B12`` is band 12. Or "best", with `between`.
    range
        ``(low, high)`` for the six measures, ends included. It is in the unit of `cube.axis`, or
        in band numbers from 0 if the cube has no axis.
    between
        For "best": two masks (rows, cols). The map is the range or the ratio of bands that tells
        their pixels apart best. Its name says which, and its notes say how well.
    shaded
        Whether pictures of a position take their brightness from the feature's depth or height.
        The values are the same.
    clean
        If false, spikes are not removed, and bands of pure noise are not left out.
    device
        "auto", "cpu" or "cuda".

    Returns
    -------
    Map
        Its values are NaN for invalid pixels, where a formula has no finite result, and for the
        position of a feature that does not rise above the noise.

    Raises
    ------
    InputError
        If the cube lacks the bands, the formula cannot be read, or an index needs reflectance from
        0 to 1 and the cube plainly holds something else.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> hsviz.measure(cube, "absorption-depth", (1050, 1290))
    <Map absorption depth, 1050–1290 nm: 145 × 145>
    >>> ndvi = hsviz.measure(cube, "NDVI").values.compute()
    >>> woods, towers = hsviz.sample_labels() == 14, hsviz.sample_labels() == 16
    >>> bool(ndvi[woods].mean() > ndvi[towers].mean())
    True
    """
    cube = cleaned(as_cube(cube), bool(clean) and is_cleaned(cube))
    backend_for(device)  # so that a wrong name is an error now, and not when the values are read
    notes: tuple[str, ...] = ()
    if between is not None or (isinstance(what, str) and what == "best"):
        if what != "best" or range is not None or between is None or len(between) != 2:
            raise InputError("the measure 'best' goes with two masks to tell apart, and no range")
        best = suggestions(cube, *between)[0]
        what, range, notes = best.what, best.range, (f"The best is {best.name}. {best.note}",)
    recipe = recipe_for(cube, what, range, device)
    source = spectra_for(cube, recipe.term.bands)
    term = Term(np.searchsorted(source.bands.used, recipe.term.bands), recipe.term.function)
    image = partial(_image, source, term)
    result = cube_map(
        cube,
        recipe.name,
        image,
        recipe.style,
        unit=recipe.unit,
        record=recipe.record,
        notes=(*notes, *recipe.notes),
    )
    if not shaded:
        return result
    if (strength := STRENGTH_OF.get(recipe.record.get("measure", ""))) is None:
        raise InputError(f"only {' and '.join(STRENGTH_OF)} can be shaded")
    return shaded_by(result, measure(cube, strength, range, clean=clean, device=device))


def _image(source: Spectra, term: Term, step: int) -> LazyArray:
    return map_blocks(source.thinned(step), partial(_filled, term), dtype=np.float32)


def _filled(term: Term, block: Block) -> Array:
    out = np.full(len(block.valid), np.nan, np.float32)
    tile = max(_TILE_VALUES // block.values.shape[2], 256) - 16
    block.fill(out, partial(_value, term), where=block.valid, tile=tile)
    out[np.isinf(out)] = np.nan
    return out


def _value(term: Term, spectra: Array) -> Array:
    is_all = np.array_equal(term.bands, np.arange(spectra.shape[1]))
    return term.function(spectra if is_all else spectra.T[term.bands].T)
