"""`legend`: finding a scene's materials, or learning them from the user."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import Cube, as_cube, pool_size_of
from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import band_positions
from napari_hsviz.interpret.matching import Matching, bands_within, checked_range
from napari_hsviz.io.libraries import Library, open_library
from napari_hsviz.mapping.declaration import CLEAN, POOL, Option, settings_of
from napari_hsviz.materials import teaching
from napari_hsviz.materials.definition import Definition, Scan
from napari_hsviz.materials.examples import Examples, examples_from
from napari_hsviz.materials.fitting import fit_entries, largest_endmembers
from napari_hsviz.materials.legend import Legend, new_legend, suggested_by, with_mixtures_named
from napari_hsviz.materials.naming import BACKGROUND, UNCLASSIFIED, default_name
from napari_hsviz.materials.rules import Classifier
from napari_hsviz.materials.unmixing import (
    Unmixing,
    colors_in,
    names_of,
    source_of,
    unmixing_of,
    used_endmembers,
)
from napari_hsviz.methods.table import METHODS
from napari_hsviz.prepare.pooling import prepared
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import sample_of, statistics_of
from napari_hsviz.rendering import PathLike, Picture, Rendering, as_rendering, origin_of

COUNT = Option("count", 12, "How many entries the legend has.", "int", 1, 64)


def legend(
    cube: Cube,
    picture: Picture,
    count: int | None = None,
    library: Library | PathLike | None = None,
    *,
    classes: Any = None,
    within: tuple[float, float] | None = None,
    distance: str | None = None,
    clean: bool | None = None,
    pool: int | None = None,
    seed: int = 0,
) -> Legend:
    """Find the scene's materials by their spectra, and look up their colors in a picture.

    Light and shade of one material are one entry. Fields that differ a little but distinctly are
    separate entries. For a picture of the look `mixture`, the entries are its endmembers.

    Parameters
    ----------
    cube
        The cube that the picture shows.
    picture
        A `Rendering`, or any uint8 array (rows, cols, 3 or 4).
    count
        The number of entries. By default as many as the scene has materials.
    library
        Reference spectra, or the path of some, from which names are suggested.
    classes
        Your own entries: a label image in which 0 is unlabelled, a dictionary of bool images by
        name, or a `Library`; or the path of a label image, a library, or GeoJSON or ImageJ regions.
        A last entry, "unclassified", takes what is far from all.
    within
        The range in which a library is compared, in the unit of the cube's axis.
    distance
        By default the picture's own. A library is compared by the spectral angle, or with
        "continuum" by the absorptions, which suits minerals.
    clean, pool
        As for `render`. By default as the picture was made.
    seed
        Chooses the sample.

    Returns
    -------
    Legend
        The largest entry is first; your own `classes` keep their order. It has fewer entries than
        `count` only if the cube has fewer different spectra.

    Raises
    ------
    InputError
        If the picture or the classes have another shape than the cube, or a library does not fit
        its bands.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> picture = hsviz.render(cube, "pca")
    >>> key = hsviz.legend(cube, picture, count=4)
    >>> key.colors.shape, key.spectra.shape, key.labels.shape
    ((4, 3), (4, 200), (145, 145))
    >>> truth = hsviz.sample_labels()
    >>> hsviz.legend(cube, picture, classes={"woods": truth == 14, "hay": truth == 8}).names
    ['woods', 'hay', 'unclassified']
    """
    picture = as_rendering(picture, as_cube(cube))
    count = None if count is None else COUNT.checked(count)
    library = library if library is None or isinstance(library, Library) else open_library(library)
    if library is not None:
        library.resampled(cube)  # so that one that does not fit is refused before the work
    seed = settings_of(METHODS["pca"], {"seed": seed})["seed"]
    classes = None if classes is None else examples_from(classes, cube, seed)
    if classes is not None and count is not None:
        raise InputError("the classes decide the number of entries, so give no count with them")
    within = checked_range(within)
    if within is not None and library is None and not isinstance(classes, Library):
        raise InputError("`within` is the range in which a library is compared; give a library")
    matching = matching_for(picture, within, distance)
    if isinstance(classes, Library) and distance not in (None, "angle", "continuum"):
        raise InputError(f"a library is compared by angle or continuum, not by {distance!r:.40}")
    if isinstance(classes, Library):
        distance = "continuum" if distance == "continuum" else "euclidean"
    is_left_open = all(one is None for one in (count, classes, distance, clean, pool))
    if is_left_open and (mix := unmixing_of(picture, cube)) is not None:
        return suggested_by(_from_unmixing(mix, picture, seed), library, matching)
    definition, source = _blank_definition(cube, picture, distance, clean, pool, seed)
    scan = Scan.of(cube, source, definition.seed)
    with single_threaded_blas():
        if classes is None:
            key = _found(definition, scan, picture, count)
        elif isinstance(classes, Library):
            key = _from_library(definition, scan, picture, classes, within)
        else:
            key = _from_pixels(definition, scan, picture, classes)
    return suggested_by(key, library, matching)


def matching_for(
    picture: Rendering | None, within: tuple[float, float] | None, distance: str | None
) -> Matching:
    """How names are suggested. Without a distance, that of the picture counts."""
    own = None if picture is None else origin_of(picture).distance
    return Matching(within, (distance or own) == "continuum")


def basis_of(picture: Rendering) -> dict[str, Any]:
    """The options that a legend takes from its picture."""
    origin = origin_of(picture)
    return {
        # A look that takes shape and brightness apart needs no distance of its own here.
        "distance": "euclidean" if origin.shaded_by else origin.distance,
        "clean": origin.is_cleaned,
        "pool": origin.pool_size if "method" in origin.record else None,
    }


def _blank_definition(
    cube: Cube,
    picture: Rendering,
    distance: str | None,
    clean: bool | None,
    pool: int | None,
    seed: int,
) -> tuple[Definition, Spectra]:
    """A definition without rules, and the cube as it reads it."""
    basis = basis_of(picture)
    distance = distance or basis["distance"]
    settings = settings_of(METHODS["pca"], {"seed": seed, "distance": distance})
    clean = basis["clean"] if clean is None else CLEAN.checked(clean)
    pool = POOL.checked(pool) or basis["pool"]
    source = Spectra.of(prepared(cube, clean, pool))
    space = statistics_of(source.cube, distance, settings["seed"]).space
    blank = Classifier(distance, space.unit, space.whitening, source.bands.positions)
    return Definition(
        source.bands, clean, pool_size_of(source.cube), settings["seed"], blank
    ), source


def _found(definition: Definition, scan: Scan, picture: Rendering, count: int | None) -> Legend:
    blank, source = definition.classifier, scan.source
    pairs = scan.pairs(blank)
    ordinary = None
    # Where the distance ignores brightness, a glint is just its material.
    if source.ordinary is not None and blank.distance in ("euclidean", "noise"):
        has_outliers = source.outlying(pairs.scaled * blank.unit).any()
        ordinary = source.ordinary.narrowed(source.bands.used) if has_outliers else None
    background = sample_of(source.cube, definition.seed).background
    fit = fit_entries(blank, pairs, count, background, ordinary, definition.pool > 1)
    assert fit.sizes is not None
    sizes = fit.sizes[1:]
    numbers = np.r_[0, np.argsort(np.argsort(-sizes, kind="stable")) + 1]
    definition = replace(definition, classifier=fit.classifier, background=fit.background)
    definition = definition.renumbered(numbers)
    names = [
        BACKGROUND if index + 1 == definition.background else default_name(index)
        for index in range(len(sizes))
    ]
    return with_mixtures_named(new_legend(definition, scan, picture, names))


def _from_unmixing(mix: Unmixing, picture: Rendering, seed: int) -> Legend:
    """An entry for each endmember, in its order and with its name and color."""
    source, origin = source_of(mix), origin_of(picture)
    endmembers = used_endmembers(mix)
    unit = float(np.median(source.magnitudes())) or 1.0
    blank = Classifier("euclidean", unit, None, source.bands.positions)
    names, colors = names_of(mix), colors_in(mix)
    is_own_grid = np.array_equal(source.bands.used, Spectra.of(source.cube).bands.used)
    background = sample_of(source.cube, seed).background if is_own_grid else None
    black = names.index(BACKGROUND) if BACKGROUND in names else None
    fit = largest_endmembers(blank, endmembers, background, black)
    clean, pool = origin.is_cleaned, pool_size_of(source.cube)
    definition = Definition(source.bands, clean, pool, seed, fit.classifier, fit.background)
    names += [BACKGROUND] * (fit.background > len(names))
    with single_threaded_blas():
        key = new_legend(definition, Scan.of(mix.cube, source, seed), picture, names)
    key.colors[: len(colors)] = colors
    return key


def _from_pixels(
    definition: Definition, scan: Scan, picture: Rendering, examples: Examples
) -> Legend:
    members = {}
    for name, pixels in examples.pixels.items():
        scan, members[name] = scan.including(*pixels.T)
        if not len(members[name]):
            raise InputError(f"{name!r:.60} has no valid pixel")
    blank = definition.classifier
    taught = replace(teaching.from_pixels(blank, scan.pairs(blank), members), notes=examples.notes)
    return replace(_taught(definition, scan, picture, taught), _files=examples.files)


def _from_library(
    definition: Definition,
    scan: Scan,
    picture: Rendering,
    library: Library,
    within: tuple[float, float] | None,
) -> Legend:
    used, blank = definition.bands.used, definition.classifier
    counted = bands_within(band_positions(scan.cube)[used], within)
    references = library.resampled(scan.cube)[:, used]
    # The rules for a library take spectra, so the coordinates of a distance are not needed.
    plain = replace(blank, distance="euclidean")
    taught = teaching.from_library(blank, scan.pairs(plain), library.names, references, counted)
    taught = replace(taught, classifier=replace(taught.classifier, distance="euclidean"))
    return replace(_taught(definition, scan, picture, taught), _files=library.files)


def _taught(
    definition: Definition, scan: Scan, picture: Rendering, taught: teaching.Taught
) -> Legend:
    names = [*taught.names, UNCLASSIFIED]
    definition = replace(definition, classifier=taught.classifier, unclassified=len(names))
    return replace(new_legend(definition, scan, picture, names), _notes=taught.notes)
