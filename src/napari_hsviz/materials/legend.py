"""`Legend`: a scene's materials, with their colors, spectra and shares, and the user's edits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz._version import __version__
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.color.palettes import distinct_colors
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.cube import Cube, as_cube
from napari_hsviz.errors import InputError
from napari_hsviz.interpret import sheets
from napari_hsviz.interpret.curves import Profile, band_positions, shapes_of
from napari_hsviz.interpret.features import Distinction, distinctions
from napari_hsviz.interpret.ground import Ground
from napari_hsviz.interpret.matching import Matching
from napari_hsviz.io import atomic
from napari_hsviz.io import export as images
from napari_hsviz.io.libraries import Library
from napari_hsviz.io.writers.classes import Classes
from napari_hsviz.materials import legend_file, teaching
from napari_hsviz.materials.definition import SHADES, Definition, Scan
from napari_hsviz.materials.examples import some_pixels
from napari_hsviz.materials.fitting import halving_rule
from napari_hsviz.materials.naming import (
    default_name,
    mixture_names,
    mixtures_among,
    one_line,
    unused_name,
)
from napari_hsviz.materials.rules import Rule
from napari_hsviz.materials.suggestions import suggested_names
from napari_hsviz.rendering import PathLike, Picture, Rendering, as_rendering
from napari_hsviz.wording import percent

__all__ = ["Legend", "load_legend", "one_line"]

_IMAGE_ENDINGS = tuple(ending for ending in images.ENDINGS if ending != ".png")
ENDINGS = (".csv", legend_file.ENDING, *_IMAGE_ENDINGS)
_BLACK, _GRAY = (0, 0, 0), (128, 128, 128)  # of background, and of unclassified pixels
_SHAPED_PIXELS = 200  # of each entry
_SAME_COLOR = 10.0  # in CIELAB
_STRANGE_DEVIATIONS = 4.0  # of an entry's own pixels; a pixel beyond this is unlike its entry
_STRANGE_SHARE = 0.05  # of a scan's pixels, from which a note says so


class _Names:
    """A legend's list of names. Reading it lets each mixture follow the names of its parts."""

    def __get__(self, key: Legend | None, _: type) -> list[str]:
        if key is None:
            return []
        names: list[str] = vars(key)["names"]
        if isinstance(names, list) and len(names) == len(key):
            parts = {n: (a, b) for n, (a, b, given) in key._mixtures.items() if names[n] == given}
            for index, name in mixture_names(parts, list(map(one_line, names))).items():
                names[index], key._mixtures[index] = name, (*parts[index], name)
        return names

    def __set__(self, key: Legend, names: list[str]) -> None:
        vars(key)["names"] = names


@dataclass(eq=False, repr=False)
class Legend:
    """A picture's key. Make one with `legend`, or with `load_legend`.

    Entries are counted from 0, like the lists below; entry 0 has the label 1. Methods take an entry
    by that index or by its name, and return a new legend.

    Attributes
    ----------
    colors
        uint8 (k, 3): the median color of each entry's pixels in the picture.
    spectra, spreads
        (k, bands): their calibrated mean and standard deviation. They are NaN at bands that are
        left out, and for an entry that has no pixel.
    shares
        Of the valid pixels that are not excluded, as estimated from a sample.
    names
        A list that you can change. Exports and figures use it. A mixture such as "tree + soil"
        follows the names of its parts until you name it.
    suggestions
        For each entry, up to three spectra of a library that fit it, as (name, angle in degrees).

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
    _definition: Definition
    _shades: Array  # (k, SHADES, 3): each entry's colors from dark to light
    _scan: Scan | None = None  # None for a legend that was loaded and not yet applied
    _sampled: Array = field(default_factory=lambda: np.zeros(0, int))  # the labels of its sample
    _picture: Rendering | None = None  # that the colors are from; None if they are the legend's own
    # For each mixture, its two parts and the name that it was given after them.
    _mixtures: dict[int, tuple[int, int, str]] = field(default_factory=dict)
    _library: Library | None = None
    _matching: Matching = field(default_factory=Matching)  # of its suggestions
    _files: tuple[Path, ...] = ()  # other inputs
    _notes: tuple[str, ...] = ()

    @property
    def cube(self) -> Cube:
        """The cube whose materials these are."""
        return scan_of(self).cube

    @cached_property
    def labels(self) -> LazyArray:
        """Dask uint8 (rows, cols): each pixel's entry from 1 to k; 0 if invalid or excluded."""
        return thinned_labels(self, 1)

    @property
    def specimen_shares(self) -> Array:
        """`shares` without the entry for empty background, whose own is NaN."""
        return of_specimen(self, self.shares)

    @property
    def areas(self) -> Array | None:
        """Each entry's area in square meters; None without a pixel size. It reads the cube."""
        return None if (area := pixel_area(self)) is None else area * pixel_counts(self)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and each pair of entries that have nearly one color."""
        names = clean_names(self)
        alike = [
            f"{names[first]} and {names[second]} share a color, but their spectra differ."
            for first, second in look_alikes(self)
        ]
        return (*remarks_of(self), *alike)

    def merged(self, entries: Iterable[int | str]) -> Legend:
        """Join entries into one, which has the name and the place of the first.

        Parameters
        ----------
        entries
            Two or more, by index or by name.

        Returns
        -------
        Legend

        Raises
        ------
        InputError
            If the legend has no such entry.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> key = hsviz.legend(cube, hsviz.render(cube, "pca"), count=3)
        >>> key.names = ["soil", "crops", "woods"]
        >>> key.merged(["crops", "woods"]).names
        ['soil', 'crops']
        """
        first, *others = indices = _indices(self, entries)
        if not others:
            raise InputError("merging takes two or more different entries")
        kept = [index for index in range(len(self)) if index not in others]
        numbers = _numbers(self, kept)
        numbers[np.add(indices, 1)] = numbers[first + 1]
        roles = {
            role: 0
            for role in ("background", "unclassified")
            if getattr(self._definition, role) - 1 in others
        }
        definition = replace(self._definition, **roles)  # type: ignore[arg-type]
        return _edited(self, definition.renumbered(numbers), kept)

    def split(self, entry: int | str) -> Legend:
        """Divide an entry in two. The larger part keeps its place, and the other is added last.

        Parameters
        ----------
        entry
            Its index or name.

        Returns
        -------
        Legend

        Raises
        ------
        InputError
            If the legend has no such entry, or its pixels are all equal.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> len(hsviz.legend(cube, hsviz.render(cube, "pca"), count=2).split(0))
        3
        """
        (index,) = _indices(self, [entry])
        with single_threaded_blas():
            pairs = scan_of(self).pairs(self._definition.classifier)
            found = halving_rule(pairs, np.flatnonzero(self._sampled == index + 1))
        if found is None:
            raise InputError(f"{clean_names(self)[index]!r:.60} has no two different spectra")
        return with_entries(self, found[0], {unused_name(self.names): None}, [index])

    def excluded(self, entries: Iterable[int | str] | int | str) -> Legend:
        """Mask entries, such as a tray. Their pixels get the label 0 and count in no share.

        ``cube.masked(key.labels > 0)`` then leaves them out of pictures and maps too.

        Parameters
        ----------
        entries
            One or more, by index or by name.

        Returns
        -------
        Legend

        Raises
        ------
        InputError
            If the legend has no such entry, or none would be left.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> hsviz.legend(cube, hsviz.render(cube, "pca"), count=2).excluded(0).shares.tolist()
        [1.0]
        """
        indices, names = _indices(self, entries), clean_names(self)
        if not (kept := [index for index in range(len(self)) if index not in indices]):
            raise InputError("at least one entry must be left")
        excluded = (*self._definition.excluded, *(names[index] for index in indices))
        definition = replace(self._definition.renumbered(_numbers(self, kept)), excluded=excluded)
        return _edited(self, definition, kept)

    def extended(self, name: str, spectrum: Any = None, *, where: Any = None) -> Legend:
        """Add a last entry for a material that the legend lacks.

        It takes the pixels that are more than halfway from the scene's mean to the material.

        Parameters
        ----------
        name
            Of the new entry.
        spectrum
            One calibrated value for each band of the cube.
        where
            Or a bool image (rows, cols) of some of the material's pixels.

        Returns
        -------
        Legend

        Raises
        ------
        InputError
            If not exactly one of `spectrum` and `where` is given, or it does not fit the cube.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> key = hsviz.legend(cube, hsviz.render(cube, "pca"), count=2)
        >>> key.extended("towers", where=hsviz.sample_labels() == 16).names[-1]
        'towers'
        """
        scan, classifier = scan_of(self), self._definition.classifier
        if (spectrum is None) == (where is None):
            raise InputError("a new entry needs either a spectrum or `where`")
        if where is None:
            target, count = scan.checked_spectrum(spectrum), None
        else:
            scan, own = scan.including(*some_pixels(scan.cube, where, self._definition.seed).T)
            if not len(own):
                raise InputError(f"{name!r:.60} has no valid pixel")
            target, count = scan.source.decoded(scan.drawn[own]).spectra.mean(axis=0), len(own)
        with single_threaded_blas():
            (own_values,) = classifier.coordinates(target[None] / classifier.unit)
            rule = teaching.matched_filter(scan.pairs(classifier), own_values, count)
        added = {one_line(name): scan.on_cube_bands(target[None])[0]}
        return with_entries(replace(self, _scan=scan), rule, added, range(len(self)))

    def apply(self, cube: Cube) -> Legend:
        """Classify another cube, such as the next scan, with the same numbers, names and colors.

        Parameters
        ----------
        cube
            In the same unit. Other wavelengths are resampled.

        Returns
        -------
        Legend
            With that cube's labels, shares and spectra.

        Raises
        ------
        InputError
            If the cube lacks bands that the legend needs.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> key = hsviz.legend(cube, hsviz.render(cube, "pca"), count=3)
        >>> key.apply(cube.cropped(slice(0, 50))).labels.shape
        (50, 145)
        """
        definition, before = self._definition, stored_of(self)
        scan = Scan.of(as_cube(cube), definition.read(cube), definition.seed)
        mixtures = {n: (*pair, before.names[n]) for n, pair in before.parts.items()}
        key = _measured(
            replace(self, names=before.names, _scan=scan, _picture=None, _mixtures=mixtures)
        )
        key.colors, key._shades = before.colors, np.repeat(before.colors[:, None], SHADES, axis=1)
        key._notes = (*definition.misfits(scan), *_strange_pixels(key, before))
        try:
            return suggested_by(key, self._library)
        except InputError:  # the library does not cover this cube's bands
            return suggested_by(key, None)

    def save(self, path: PathLike) -> None:
        """Write the legend, its entries, or the classified image, whole or not at all.

        Parameters
        ----------
        path
            A .npz file gets the legend itself, for `load_legend`. A .csv file gets a row for each
            entry, and `open_library` reads it back. A GeoTIFF or ENVI file gets `labels`, with the
            colors, the names and the cube's map position.

        Raises
        ------
        InputError
            If the file cannot be written, or is one of the inputs.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> hsviz.legend(cube, hsviz.render(cube, "pca2"), count=3).save("legend.csv")
        """
        path = Path(path).expanduser()
        if path.suffix.lower() == legend_file.ENDING:
            stored = stored_of(self)
            atomic.refuse_inputs(path, input_files(self))
            with atomic.replacing(path) as temporary, temporary.open("wb") as file:
                legend_file.write_legend(stored, file)
            return
        cube = replace(self.cube, files=input_files(self))
        check_destination(path, cube)
        if path.suffix.lower() == ".csv":
            sheets.write_rows(path, cube.files, _entry_rows(self))
        else:
            images.export([labels_output(self, path)], cube)

    def __len__(self) -> int:
        return len(self.shares)

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><td style="width: 3em; background: {hex_color(color)} linear-gradient(to right, '
            f'{", ".join(map(hex_color, shades))})"></td>'
            f'<td style="text-align: left">{escape(name)}</td><td>{percent(share)}</td></tr>'
            for color, shades, name, share in zip(
                self.colors, shades_of(self), clean_names(self), self.shares, strict=True
            )
        )
        return f"<table>{rows}</table>" + "".join(f"<p>{escape(note)}</p>" for note in self.notes)

    def __repr__(self) -> str:
        names = clean_names(self) if len(self.names) == len(self) else self.names
        entries = zip(names, self.shares, strict=False)
        return f"<Legend: {', '.join(f'{name} {percent(share)}' for name, share in entries)}>"


Legend.names = _Names()  # type: ignore[assignment]


def load_legend(path: PathLike) -> Legend:
    """Read a legend that `Legend.save` wrote as a .npz file. Nothing in the file can run code.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    Legend
        It has the names, colors, spectra and shares that were saved, but no cube until you
        `apply` it to one.

    Raises
    ------
    InputError
        If the file is absent, damaged, not a legend, or from a later version.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> hsviz.legend(cube, hsviz.render(cube, "pca"), count=2).save("key.npz")
    >>> hsviz.load_legend("key.npz").apply(cube).names
    ['material 1', 'material 2']
    """
    if not (path := Path(path).expanduser()).is_file():
        raise InputError(f"{path}: no such file")
    return from_stored(legend_file.read_legend(path, str(path)))


# What other modules need of a legend. As functions, they stay out of the public interface.


def new_legend(definition: Definition, scan: Scan, picture: Rendering, names: list[str]) -> Legend:
    nothing = np.zeros(0)
    key = Legend(nothing, nothing, nothing, nothing, names, [], definition, nothing, scan)
    return _measured(replace(key, _picture=picture))


def stored_of(key: Legend) -> legend_file.Stored:
    if key._scan is None:
        spectra, spreads = (
            rows[:, key._definition.bands.used] for rows in (key.spectra, key.spreads)
        )
    else:
        spectra, spreads = map(key._scan.on_used_bands, (key.spectra, key.spreads))
    looks = _checked_colors(key), shades_of(key)
    return legend_file.Stored(
        key._definition, clean_names(key), *looks, spectra, spreads, key.shares, _parts(key)
    )


def from_stored(stored: legend_file.Stored) -> Legend:
    bands, names = stored.definition.bands, stored.names
    spectra, spreads = np.full((2, len(names), bands.count), np.nan)
    spectra[:, bands.used], spreads[:, bands.used] = stored.spectra, stored.spreads
    return Legend(
        stored.colors,
        spectra,
        spreads,
        stored.shares,
        names,
        [[] for _ in names],
        stored.definition,
        stored.shades,
        _mixtures={index: (*pair, names[index]) for index, pair in stored.parts.items()},
    )


def with_mixtures_named(key: Legend) -> Legend:
    """Each entry that is a mixture of two others is named after them."""
    materials = [n for n in range(len(key)) if n + 1 != key._definition.background]
    parts = mixtures_among(key.spectra, key.shares, materials)
    named = mixture_names(parts, key.names)
    return replace(
        key,
        names=[named.get(index, name) for index, name in enumerate(key.names)],
        _mixtures={index: (*pair, named[index]) for index, pair in parts.items()},
    )


def with_entries(
    key: Legend,
    rule: Rule,
    added: Mapping[str, Array | None],
    sources: Iterable[int],
    owners: Sequence[int] | None = None,
) -> Legend:
    """Add new entries, which take pixels from the `sources` by this rule.

    `added` has their names, each with the spectrum to show if it is too rare for the sample.
    `owners` has the new entry of each of the rule's cases, from 1, or 0 to leave a pixel as it is.
    """
    if len(key) + len(added) > legend_file.MOST_ENTRIES:
        raise InputError(f"a legend has at most {legend_file.MOST_ENTRIES} entries")
    cases = np.arange(rule.case_count) if owners is None else np.array(owners)
    classifier = key._definition.classifier
    labels = np.add(list(sources), 1)
    classifier = classifier.then(rule, np.where(cases > 0, len(key) + cases, -1), labels)
    definition = replace(key._definition, classifier=classifier)
    longer = _edited(key, definition, list(range(len(key))), list(added))
    for index, spectrum in enumerate(added.values(), len(key)):
        if spectrum is not None and index not in present_entries(longer):
            longer.spectra[index], longer.spreads[index] = spectrum, 0 * spectrum
    return longer


def carried_over(key: Legend, cube: Cube) -> Legend:
    """The legend on a cube of the same scene, with the same list of names."""
    later = key.apply(cube)
    later.names, later._mixtures = key.names, key._mixtures
    _fill_absent(later, key, range(len(key)))
    return later


def in_colors_of(key: Legend, picture: Picture) -> Legend:
    """The same entries, and the same list of names, with the swatches of another picture."""
    scan = scan_of(key)
    if picture is key._picture:  # so the legend of a mixture keeps the colors of its endmembers
        return key
    picture = as_rendering(picture, scan.cube)
    colors, shades = scan.swatches(key._sampled, len(key), picture)
    return replace(key, colors=colors, _shades=shades, _picture=picture)


def in_class_colors(key: Legend) -> Legend:
    """The same entries and list of names, in distinct colors that follow no picture."""
    roles = {key._definition.background: _BLACK, key._definition.unclassified: _GRAY}
    palette = iter(distinct_colors(len(key)))
    colors = np.array([roles.get(n) or next(palette) for n in range(1, len(key) + 1)], np.uint8)
    return replace(key, colors=colors, _shades=np.repeat(colors[:, None], SHADES, 1), _picture=None)


def suggested_by(key: Legend, library: Library | None, matching: Matching | None = None) -> Legend:
    """The same entries, and the same list of names, with another library's suggestions."""
    suggestions: list[list[tuple[str, float]]] = [[] for _ in range(len(key))]
    matching = matching or key._matching
    roles = key._definition.background - 1, key._definition.unclassified - 1
    asked = [n for n in range(len(key)) if np.isfinite(key.spectra[n]).any() and n not in roles]
    if library is not None and asked:
        found = suggested_names(key.spectra[asked], library, key.cube, matching)
        for index, near in zip(asked, found, strict=True):
            suggestions[index] = near
    return replace(key, suggestions=suggestions, _library=library, _matching=matching)


def scan_of(key: Legend) -> Scan:
    if key._scan is None:
        raise InputError("a loaded legend has no cube yet; first use its apply(cube)")
    return key._scan


def sampled_labels(key: Legend) -> Array:
    """The labels of the pixels in the sample of `scan_of`."""
    return key._sampled


def has_excluded_pixels(key: Legend) -> bool:
    return bool(key._definition.excluded and (key._sampled == 0).any())


def definition_of(key: Legend) -> Definition:
    return key._definition


def is_legend_of(key: Legend, cube: Cube) -> bool:
    return key._scan is not None and key._scan.cube is cube


def thinned_labels(key: Legend, step: int) -> LazyArray:
    """`labels` at every `step`-th row and column, without reading the others."""
    return key._definition.labels(scan_of(key).source.thinned(step))


def clean_names(key: Legend) -> list[str]:
    """The user's names, each on one line, with the default for an empty one."""
    if isinstance(key.names, str) or len(key.names) != len(key):
        raise InputError(f"the legend has {len(key)} entries, so it needs as many names")
    return [one_line(name) or default_name(i) for i, name in enumerate(key.names)]


def shades_of(key: Legend) -> Array:
    """uint8 (k, SHADES, 3): each entry's colors in the picture, from dark to light."""
    return key._shades


def has_background(key: Legend) -> bool:
    return key._definition.background > 0


def of_specimen(key: Legend, amounts: Array) -> Array:
    """Shares or counts of pixels as shares of all but the background, whose own is NaN."""
    own = np.where(np.arange(1, len(key) + 1) == key._definition.background, np.nan, amounts)
    return np.asarray(own / (np.nansum(own) or 1))


def pixel_counts(key: Legend) -> Array:
    """The number of pixels of each entry. This reads the whole cube."""
    counts = np.zeros(len(key) + 1, np.int64)
    for _, (labels,) in progress.strips([key.labels], "Counting pixels"):
        counts += np.bincount(labels.ravel(), minlength=len(counts))
    return counts[1:]


def pixel_area(key: Legend) -> float | None:
    """The area of a pixel in square meters, if it is known."""
    size = Ground.of(key.cube.shape[1:], key.cube).pixel_size
    return None if size is None else size[0] * size[1]


def remarks_of(key: Legend) -> tuple[str, ...]:
    """The notes that are not about colors."""
    excluded = key._definition.excluded
    masked = [f"Excluded from the shares: {', '.join(excluded)}."] * bool(excluded)
    return (*key._notes, *masked)


def look_alikes(key: Legend) -> list[tuple[int, int]]:
    """The indices of entries that have nearly one color, in pairs."""
    lab, pairs = srgb_to_lab(key.colors), combinations(present_entries(key), 2)
    return [(i, j) for i, j in pairs if np.linalg.norm(lab[i] - lab[j]) < _SAME_COLOR]


def present_entries(key: Legend) -> list[int]:
    """The indices of the entries that have a spectrum."""
    return list(map(int, np.flatnonzero(np.isfinite(key.spectra).any(axis=1))))


def entry_profiles(key: Legend, view: str = "values") -> list[Profile]:
    """The entries as curves in one of the `VIEWS`, numbered like their labels."""
    scan, profiles = scan_of(key), []
    positions = band_positions(scan.cube)
    for i, name in enumerate(clean_names(key)):
        profile = Profile(name, key.spectra[i], key.spreads[i], i + 1).viewed(view, positions)
        own = scan.members(key._sampled, i + 1)[:_SHAPED_PIXELS]
        if view != "values" and len(own):  # most of the plain spread is brightness
            spectra = scan.source.decoded(scan.drawn[own]).spectra
            shapes = shapes_of(spectra, view, scan.source.bands.positions)
            profile = replace(profile, spread=scan.on_cube_bands(shapes.std(axis=0)[None])[0])
        profiles.append(profile)
    return profiles


def entry_distinctions(key: Legend, view: str = "values") -> list[Distinction]:
    """What sets each entry's spectrum apart, in one of the `VIEWS`."""
    positions = band_positions(key.cube)
    spectra = np.array([Profile("", row).viewed(view, positions).values for row in key.spectra])
    is_material = np.arange(1, len(key) + 1) != key._definition.background
    return distinctions(spectra, positions, is_material)


def input_files(key: Legend) -> tuple[Path, ...]:
    """The files that it was made from, which no output may replace."""
    own = key._scan.cube.files if key._scan else ()
    return (*own, *key._files, *(key._library.files if key._library else ()))


def labels_output(key: Legend, path: Path) -> images.Output:
    """The labels as an output of `export`, which computes several in one pass over the cube."""
    record = {"layer": "legend", "version": __version__}
    classes = Classes(clean_names(key), _checked_colors(key))
    return images.Output(path, key.labels, record, classes=classes)


def check_destination(path: PathLike, cube: Cube) -> None:
    """Raise InputError now if a legend could not, or must not, be written to this file."""
    if Path(path).suffix.lower() not in ENDINGS:
        raise InputError(f"a legend must end in one of {', '.join(ENDINGS)}, unlike {path}")
    if Path(path).suffix.lower() in _IMAGE_ENDINGS:
        images.check_classes_destination(Path(path).expanduser(), [cube])
    atomic.refuse_inputs(path, cube.files)
    atomic.check_writable(Path(path))


def hex_color(rgb: Array) -> str:
    return "#{:02x}{:02x}{:02x}".format(*rgb)


def _parts(key: Legend) -> dict[int, tuple[int, int]]:
    """The two parts of each mixture that still has the name that it was given."""
    names = key.names
    return {n: (a, b) for n, (a, b, given) in key._mixtures.items() if names[n] == given}


def _checked_colors(key: Legend) -> Array:
    colors = np.asarray(key.colors)
    if colors.shape != (len(key), 3) or not np.isin(colors, np.arange(256)).all():
        raise InputError(f"the legend needs {len(key)} colors, each of three numbers from 0 to 255")
    return colors.astype(np.uint8)


def _indices(key: Legend, entries: Any) -> list[int]:
    """Each once, in the given order."""
    names, found = clean_names(key), []
    is_several = isinstance(entries, Iterable) and not isinstance(entries, str)
    for entry in entries if is_several else [entries]:
        is_index = isinstance(entry, int | np.integer) and not isinstance(entry, bool)
        if not (-len(key) <= entry < len(key) if is_index else entry in names):
            raise InputError(
                f"the legend has no entry {entry!r:.60}; give a name, or an index from 0 to "
                f"{len(key) - 1}"
            )
        found.append(int(entry) % len(key) if is_index else names.index(entry))
    if not found:
        raise InputError("no entry is given")
    return list(dict.fromkeys(found))


def _numbers(key: Legend, kept: list[int]) -> Array:
    """The new label for each old one, if only these entries stay; 0 for the others."""
    numbers = np.zeros(len(key) + 1, int)
    numbers[np.add(kept, 1)] = 1 + np.arange(len(kept))
    return numbers


def _measured(key: Legend) -> Legend:
    """Compute the labels, shares and spectra from the legend's scan, and its picture's colors."""
    scan, count = scan_of(key), len(key.names)
    sampled = scan.classified(key._definition.classifier)
    spectra, spreads = map(scan.on_cube_bands, scan.statistics(sampled, count))
    shares = scan.shares(sampled, count)
    key = replace(key, spectra=spectra, spreads=spreads, shares=shares, _sampled=sampled)
    key.suggestions = [[] for _ in range(count)]
    if key._picture is not None:
        key.colors, key._shades = scan.swatches(sampled, count, key._picture)
    return key


def _edited(
    key: Legend, definition: Definition, kept: list[int], added: Iterable[str] = ()
) -> Legend:
    """The legend of a new definition, whose entries are those `kept` and then those `added`."""
    names, places = clean_names(key), {old: new for new, old in enumerate(kept)}
    mixtures = {
        places[n]: (places[first], places[second], names[n])
        for n, (first, second) in _parts(key).items()
        if {n, first, second} <= set(places)
    }
    names = [*(names[index] for index in kept), *added]
    new_colors = _unused_colors(len(names) - len(kept), key.colors[kept])
    edited = replace(
        key,
        colors=np.r_[key.colors[kept], new_colors],
        names=names,
        _definition=definition,
        _shades=np.r_[key._shades[kept], np.repeat(new_colors[:, None], SHADES, axis=1)],
        _mixtures=mixtures,
    )
    edited = _measured(edited)
    _fill_absent(edited, key, kept)
    return suggested_by(edited, key._library)


def _fill_absent(key: Legend, before: Legend, sources: Iterable[int]) -> None:
    """An entry that has no pixel in the sample keeps the spectrum that it had."""
    present = present_entries(key)
    for index, source in enumerate(sources):
        if index not in present and before.spectra.shape[1:] == key.spectra.shape[1:]:
            key.spectra[index], key.spreads[index] = before.spectra[source], before.spreads[source]


def _unused_colors(count: int, used: Array) -> Array:
    """The colors of the palette that lie farthest from those in use."""
    palette = distinct_colors(len(used) + count + 1)
    gaps = np.linalg.norm(srgb_to_lab(palette)[:, None] - srgb_to_lab(used), axis=2).min(axis=1)
    return palette[np.argsort(-gaps, kind="stable")[:count]]


def _strange_pixels(key: Legend, before: legend_file.Stored) -> list[str]:
    """A note if many pixels of a new scan are unlike the entry that they had to be given."""
    scan, labels = scan_of(key), key._sampled
    own = np.flatnonzero((labels > 0) & (labels != key._definition.unclassified))[:4096]
    if not len(own):
        return []
    spectra, index = scan.source.decoded(scan.drawn[own]).spectra, labels[own] - 1
    means = before.spectra[index]
    # Brightness may change from scan to scan, so each mean is first scaled to its pixel.
    with np.errstate(all="ignore"):
        gains = (spectra * means).sum(axis=1) / np.square(means).sum(axis=1)
        gaps = np.linalg.norm(spectra - gains[:, None] * means, axis=1)
        usual = np.linalg.norm(before.spreads[index], axis=1)
        limits = np.maximum(_STRANGE_DEVIATIONS * usual, 0.1 * np.linalg.norm(spectra, axis=1))
    if (share := float(np.mean(gaps > limits))) < _STRANGE_SHARE:
        return []
    return [
        f"{percent(share)} of the pixels are unlike the entry that they were given. The cube may "
        "hold a material that the legend lacks."
    ]


def _entry_rows(key: Legend) -> list[list[str | float]]:
    bands, names = sheets.band_titles(key.cube), clean_names(key)
    extra = ["share of specimen"] * has_background(key)
    titles = ["label", "name", "color", "share", *extra, "suggestion", "angle", *bands]
    rows: list[list[str | float]] = [[*titles, *(f"std {band}" for band in bands)]]
    for i, near in enumerate(key.suggestions):
        about = i + 1, names[i], hex_color(_checked_colors(key)[i]), key.shares[i]
        specimen = [key.specimen_shares[i]] * len(extra)
        suggested = near[0] if near else ("", "")
        rows.append([*about, *specimen, *suggested, *key.spectra[i], *key.spreads[i]])
    return rows
