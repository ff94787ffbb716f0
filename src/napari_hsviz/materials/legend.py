"""`legend`: the scene's main materials, with the colors that a picture gives them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from html import escape
from itertools import combinations
from pathlib import Path

import numpy as np

from napari_hsviz import progress
from napari_hsviz._version import __version__
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.color.spaces import lab_to_srgb, srgb_to_lab, to_bytes
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import Cube, as_cube
from napari_hsviz.errors import InputError
from napari_hsviz.interpret import sheets
from napari_hsviz.interpret.curves import Profile, band_positions, shapes_of
from napari_hsviz.io import atomic
from napari_hsviz.io.libraries import Library, open_library
from napari_hsviz.io.writers import classes
from napari_hsviz.mapping.declaration import Option, settings_of
from napari_hsviz.mapping.fitting import Fitter
from napari_hsviz.materials.grouping import Grouping, fit_grouping
from napari_hsviz.materials.suggestions import suggested_names
from napari_hsviz.methods.table import METHODS
from napari_hsviz.prepare.blocks import Block, map_blocks
from napari_hsviz.prepare.distances import Space
from napari_hsviz.prepare.outliers import Ordinary
from napari_hsviz.prepare.sampling import SAMPLE_SIZE
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.rendering import PathLike, Picture, Rendering, as_rendering, colors_of, origin_of
from napari_hsviz.rendering.sources import Pixels

COUNT = Option("count", 12, "How many entries the legend has.", "int", 1, 64)
ENDINGS = (".csv", *classes.ENDINGS)
_SAMPLE_VALUES, _MOST_PIXELS = 1 << 23, 40_000  # more than for a picture, to meet rare materials
_COLORED_PIXELS, _SHAPED_PIXELS = 1500, 200  # of each entry
_SAME_COLOR = 10.0  # in CIELAB
_UNSEEN = (128, 128, 128)


@dataclass(eq=False, repr=False)
class Legend:
    """A picture's key, with the largest share first. Make one with `legend`.

    Attributes
    ----------
    colors
        uint8 (k, 3): the median color of each entry's pixels in the picture.
    spectra, spreads
        (k, bands): their calibrated mean and standard deviation; NaN at bands that are left out.
    shares
        Of the valid pixels, as estimated from the sample.
    names
        A list that you can change. Exports and figures use it.
    suggestions
        For each entry a library's nearest spectra, as (name, angle in degrees); or empty lists.
    cube
        The cube whose materials these are.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> key = hsviz.legend(cube, hsviz.render(cube, "pca"), count=2)
    >>> key.names[0] = "bare soil"
    >>> key.names
    ['bare soil', 'material 2']
    """

    colors: Array
    spectra: Array
    spreads: Array
    shares: Array
    names: list[str]
    suggestions: list[list[tuple[str, float]]]
    cube: Cube
    _source: Spectra
    _labeler: _Labeler
    _pixels: Sequence[Pixels]  # some of each entry's
    _library_files: tuple[Path, ...] = ()

    @cached_property
    def labels(self) -> LazyArray:
        """Dask uint8 (rows, cols): each pixel's entry from 1 to k, and 0 where it is invalid."""
        return thinned_labels(self, 1)

    @property
    def notes(self) -> tuple[str, ...]:
        """A warning for each pair of entries that the picture shows in nearly one color."""
        names = clean_names(self)
        return tuple(
            f"{names[first]} and {names[second]} share a color, but their spectra differ."
            for first, second in look_alikes(self)
        )

    def save(self, path: PathLike) -> None:
        """Write the entries, or the classified image, whole or not at all.

        Parameters
        ----------
        path
            A .csv file gets a row for each entry, and `open_library` reads it back. A GeoTIFF or
            ENVI file gets `labels`, with the colors, the names and the cube's map position.

        Raises
        ------
        InputError
            If the file cannot be written, or is one of the inputs.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> hsviz.legend(cube, hsviz.render(cube, "pca2"), count=3).save("legend.csv")
        """
        path, names = Path(path).expanduser(), clean_names(self)
        cube = replace(self.cube, files=input_files(self))
        check_destination(path, cube)
        if path.suffix.lower() != ".csv":
            record = {"layer": "legend", "version": __version__}
            classes.export(path, self.labels, names, self.colors, record, cube)
            return
        bands = sheets.band_titles(cube)
        titles = ["label", "name", "color", "share", "suggestion", "angle", *bands]
        rows: list[list[str | float]] = [[*titles, *(f"std {band}" for band in bands)]]
        for i, near in enumerate(self.suggestions):
            about = i + 1, names[i], hex_color(self.colors[i]), self.shares[i]
            rows.append(
                [*about, *(near[0] if near else ("", "")), *self.spectra[i], *self.spreads[i]]
            )
        sheets.write_rows(path, cube.files, rows)

    def __len__(self) -> int:
        return len(self.colors)

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><td style="background: {hex_color(color)}; width: 2em"></td>'
            f'<td style="text-align: left">{escape(name)}</td><td>{percent(share)}</td></tr>'
            for color, name, share in zip(self.colors, clean_names(self), self.shares, strict=True)
        )
        return f"<table>{rows}</table>" + "".join(f"<p>{escape(note)}</p>" for note in self.notes)

    def __repr__(self) -> str:
        entries = zip(self.names, self.shares, strict=False)
        return f"<Legend: {', '.join(f'{name} {percent(share)}' for name, share in entries)}>"


def legend(
    cube: Cube,
    picture: Picture,
    count: int | None = None,
    library: Library | PathLike | None = None,
    *,
    distance: str | None = None,
    seed: int = 0,
) -> Legend:
    """Find the scene's main materials by their spectra, and look up their colors in a picture.

    Parameters
    ----------
    cube
        The cube that the picture shows.
    picture
        A `Rendering`, or any uint8 array (rows, cols, 3 or 4).
    count
        The number of entries. By default as many as the scene needs, and twelve at most.
    library
        Reference spectra, or the path of some, from which names are suggested.
    distance
        By default the picture's own. With "angle", light and shade are one material.
    seed
        Chooses the sample.

    Returns
    -------
    Legend
        It has fewer entries than `count` only if the cube has fewer different spectra.

    Raises
    ------
    InputError
        If the picture has another shape than the cube, or the library does not fit its bands.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> key = hsviz.legend(cube, hsviz.render(cube, "pca"), count=4)
    >>> key.colors.shape, key.spectra.shape, key.labels.shape
    ((4, 3), (4, 200), (145, 145))
    """
    picture = as_rendering(picture, as_cube(cube))
    count = None if count is None else COUNT.checked(count)
    library = library if library is None or isinstance(library, Library) else open_library(library)
    if library is not None:
        library.resampled(cube)  # so that one that does not fit is refused before the work
    is_shaded = distance is None and origin_of(picture).shaded_by is not None
    distance = distance or origin_of(picture).distance
    options = {"seed": seed, "distance": distance, "clean": origin_of(picture).is_cleaned}
    settings = settings_of(METHODS["pca"], options | {"pool": origin_of(picture).pool_size})
    size = int(np.clip(_SAMPLE_VALUES // cube.shape[0], SAMPLE_SIZE, _MOST_PIXELS))
    pipeline, training = Fitter([cube], "cpu").prepared(settings, is_shaded)
    source = replace(pipeline, options=settings).read(cube)
    sample = source.sample(settings["seed"], size)
    # Where the distance ignores brightness, a glint is just its material.
    far = source.outlying(sample.spectra) & (not pipeline.space.ignores_unit)
    with single_threaded_blas():
        points, steps = (
            pipeline.space(sample.spectra.copy()),
            sample.differences(None, pipeline.space),
        )
        grouping = fit_grouping(training, points, far, steps, count)
        groups = grouping(points, far)
    met, groups, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    ordinary = source.ordinary if far.any() else None
    order = np.argsort(-sizes, kind="stable")
    members = [np.flatnonzero(groups == group) for group in order]
    pixels = [Pixels.of(sample, cube)[own[:_COLORED_PIXELS]] for own in members]
    key = Legend(
        _swatches(picture, pixels),
        source.on_all_bands(np.array([sample.spectra[own].mean(axis=0) for own in members])),
        source.on_all_bands(np.array([sample.spectra[own].std(axis=0) for own in members])),
        sizes[order] / len(groups),
        [default_name(index) for index in range(len(order))],
        [],
        cube,
        source,
        _Labeler(
            pipeline.space, ordinary, source.bands.used, grouping.only(met), np.argsort(order) + 1
        ),
        pixels,
    )
    return suggested_by(key, library)


def in_colors_of(key: Legend, picture: Picture) -> Legend:
    """The same entries, and the same list of names, with the swatches of another picture."""
    return replace(key, colors=_swatches(as_rendering(picture, key.cube), key._pixels))


def suggested_by(key: Legend, library: Library | None) -> Legend:
    """The same entries, and the same list of names, with another library's suggestions."""
    if library is None:
        return replace(key, suggestions=[[] for _ in range(len(key))], _library_files=())
    nearest = suggested_names(key.spectra, library, key.cube)
    return replace(key, suggestions=nearest, _library_files=library.files)


def thinned_labels(key: Legend, step: int) -> LazyArray:
    """`labels` at every `step`-th row and column, without reading the others."""
    return map_blocks(key._source.thinned(step), partial(_labelled, key._labeler), dtype=np.uint8)


def clean_names(key: Legend) -> list[str]:
    """The user's names, each on one line, with the default for an empty one."""
    if isinstance(key.names, str) or len(key.names) != len(key):
        raise InputError(f"the legend has {len(key)} entries, so it needs as many names")
    return [one_line(name) or default_name(i) for i, name in enumerate(key.names)]


def look_alikes(key: Legend) -> list[tuple[int, int]]:
    """The indices of entries that have nearly one color, in pairs."""
    lab, pairs = srgb_to_lab(key.colors), combinations(range(len(key)), 2)
    return [(i, j) for i, j in pairs if np.linalg.norm(lab[i] - lab[j]) < _SAME_COLOR]


def entry_profiles(key: Legend, view: str = "values") -> list[Profile]:
    """The entries as curves in one of the `VIEWS`, numbered like their labels."""
    positions, source, profiles = band_positions(key.cube), key._source, []
    for i, name in enumerate(clean_names(key)):
        profile = Profile(name, key.spectra[i], key.spreads[i], i + 1).viewed(view, positions)
        if view != "values":  # most of the plain spread is brightness, which the view takes out
            spectra = key._pixels[i][:_SHAPED_PIXELS].spectra(source)[1].astype(np.float64)
            shapes = shapes_of(spectra, view, positions[source.bands.used])
            profile = replace(profile, spread=source.on_all_bands(shapes.std(axis=0)[None])[0])
        profiles.append(profile)
    return profiles


def input_files(key: Legend) -> tuple[Path, ...]:
    """The files that it was made from, which no output may replace."""
    return (*key.cube.files, *key._library_files)


def check_destination(path: PathLike, cube: Cube) -> None:
    """Raise InputError now if a legend could not, or must not, be written to this file."""
    if Path(path).suffix.lower() not in ENDINGS:
        raise InputError(f"a legend must end in one of {', '.join(ENDINGS)}, unlike {path}")
    if Path(path).suffix.lower() != ".csv":
        classes.check_destination(Path(path).expanduser(), cube)
    atomic.refuse_inputs(path, cube.files)
    atomic.check_writable(Path(path))


def default_name(index: int) -> str:
    return f"material {index + 1}"


def one_line(text: object) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in str(text)).strip()


def hex_color(rgb: Array) -> str:
    return "#{:02x}{:02x}{:02x}".format(*rgb)


def percent(share: float) -> str:
    """With a decimal for a small share, and never 0%."""
    return f"{share:.0%}" if share >= 0.0095 else f"{share:.1%}" if share >= 0.001 else "<0.1%"


@dataclass(frozen=True, eq=False)
class _Labeler:
    """From spectra to their entries' numbers. It holds no cube, so tasks can carry it."""

    space: Space
    ordinary: Ordinary | None
    bands: Array
    grouping: Grouping
    numbers: Array

    def __call__(self, spectra: Array) -> Array:
        far = np.zeros(len(spectra), bool)
        if self.ordinary is not None:
            far = self.ordinary.is_outlier(spectra, self.bands)
        numbers: Array = self.numbers[self.grouping(self.space(spectra), far)]
        return numbers


def _labelled(labeler: _Labeler, block: Block) -> Array:
    return block.fill(np.zeros(len(block.valid), np.uint8), labeler, where=block.valid)


def _swatches(picture: Rendering, entries: Sequence[Pixels]) -> Array:
    """Gray for an entry whose pixels the picture leaves transparent."""
    progress.report("Reading the legend's colors")
    rows, cols, stored = (
        np.concatenate([getattr(own, name) for own in entries])
        for name in ("rows", "cols", "stored")
    )
    rgba = colors_of(picture).at(Pixels(rows, cols, entries[0].cube, stored))
    colors = np.full((len(entries), 3), _UNSEEN, np.uint8)
    ends = np.cumsum([len(own.rows) for own in entries])
    for color, own in zip(colors, np.split(rgba, ends[:-1]), strict=True):
        if len(shown := own[own[:, 3] > 0, :3]):
            color[:] = to_bytes(lab_to_srgb(np.median(srgb_to_lab(shown), axis=0)))
    return colors
