"""`anomalies`, and the `Anomalies` that it returns."""

from __future__ import annotations

import html
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.cube import Cube, as_cube, cleaned, is_cleaned
from napari_hsviz.detection.candidates import lazy_candidates
from napari_hsviz.detection.features import Features
from napari_hsviz.detection.kinds import USUAL_COUNT, Kind, find_kinds
from napari_hsviz.detection.locations import map_columns, write_points
from napari_hsviz.detection.surroundings import Comparison, compared
from napari_hsviz.detection.usual import Usual
from napari_hsviz.interpret.sheets import write_rows
from napari_hsviz.io import atomic
from napari_hsviz.io.export import Output, export
from napari_hsviz.io.export import check_destination as check_image_destination
from napari_hsviz.mapping.declaration import CLEAN, SEED, Option
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import sample_of, statistics_of
from napari_hsviz.prepare.survey import band_ranges, survey
from napari_hsviz.quality.band_runs import described, span_of, span_text
from napari_hsviz.rendering import PathLike, Picture, Rendering, as_rendering, origin_of
from napari_hsviz.wording import counted, listed

if TYPE_CHECKING:
    import pandas as pd

COUNT = Option("count", USUAL_COUNT, "The most kinds to list.", "int", 1, 100)
_LIST_ENDINGS, _IMAGE_ENDINGS = (".csv", ".geojson", ".json"), (".tif", ".tiff", ".hdr")
_SAMPLE_PIXELS = 4096  # that say how much each band varies
_LABEL_CHUNK = 1024  # pixels along a side
_INCOMPLETE = "So many pixels are unusual that the weakest of them were not counted."


@dataclass(frozen=True, eq=False, repr=False)
class Anomalies:
    """The kinds of unusual things in a cube, the strongest first. A notebook shows the list.

    Attributes
    ----------
    cube
        The cube that was searched.
    notes
        What was assumed or left out, in plain sentences.

    Examples
    --------
    >>> found = hsviz.anomalies(hsviz.sample_cube(), count=3)
    >>> len(found), found.spectra.shape, int(found.labels.max())
    (3, (3, 200), 3)
    """

    cube: Cube
    notes: tuple[str, ...]
    _kinds: list[Kind]
    _comparisons: list[Comparison]
    _has_picture: bool
    _source: Spectra
    _seed: int

    def __len__(self) -> int:
        return len(self._kinds)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each kind.

        Its columns are `number` (as in `labels`), `score`, `row` and `col` (of its strongest
        pixel), `places`, `pixels`, `type` ("object", "detector column" or "detector row"),
        `ranges` and `description`. With a picture, `hidden` says whether the kind has the color of
        its surroundings. A cube with a map position adds `x`, `y`, `longitude` and `latitude`.
        """
        import pandas as pd

        return pd.DataFrame(kind_columns(self))

    @cached_property
    def places(self) -> pd.DataFrame:
        """A row for each place: its kind's `number`, `score`, `row`, `col`, `pixels`, `x`, ..."""
        import pandas as pd

        return pd.DataFrame(place_columns(self))

    @cached_property
    def labels(self) -> LazyArray:
        """Dask uint8 (rows, cols): 1 for the first row of the table, and so on; 0 elsewhere."""
        import dask.array as da

        blank = da.zeros(self.cube.shape[1:], dtype=np.uint8, chunks=_LABEL_CHUNK)
        paint = partial(_labelled, [kind.pixels for kind in self._kinds])
        labels: LazyArray = blank.map_blocks(paint, meta=np.empty((0, 0), np.uint8))
        return labels

    @property
    def spectra(self) -> Array:
        """(kinds, bands): the mean spectrum of each kind's strongest places; NaN in bad bands."""
        return np.reshape([one.spectrum for one in self._comparisons], (-1, self.cube.shape[0]))

    @property
    def surroundings(self) -> Array:
        """(kinds, bands): the mean of the most similar pixels around those places."""
        return np.reshape([one.surroundings for one in self._comparisons], (-1, self.cube.shape[0]))

    @property
    def ranges(self) -> list[list[tuple[float, float]]]:
        """For each kind, up to three (low, high) where it differs most from its surroundings.

        They are in the unit of `cube.axis`, or band numbers if there is none.
        """
        return [[span_of(self.cube, run) for run in one.runs] for one in self._comparisons]

    def summary(self) -> str:
        """What was found, or that nothing was.

        Returns
        -------
        str
            One or two sentences.

        Examples
        --------
        >>> noise = np.random.default_rng(0).normal(100, 1, (40, 40, 20))
        >>> hsviz.anomalies(hsviz.Cube.from_array(noise)).summary()
        'Nothing unusual was found: no pixel stands out from the scene and its noise.'
        """
        if not self._kinds:
            return "Nothing unusual was found: no pixel stands out from the scene and its noise."
        places = counted(sum(len(kind.peaks) for kind in self._kinds), "place")
        text = f"Found {counted(len(self), 'kind')} of unusual spectra, in {places}."
        hidden = [str(i) for i, one in enumerate(self._comparisons, 1) if one.is_hidden]
        if hidden:
            text += f" The picture hides number{'s' * (len(hidden) > 1)} {listed(hidden)}."
        return text

    def save(self, path: PathLike) -> None:
        """Write the list or its labels, whole or not at all.

        Parameters
        ----------
        path
            A ``.csv`` gets the table. A ``.geojson`` gets a feature for each kind, with a point at
            each of its places: in longitude and latitude if those are known, and else in pixels.
            A GeoTIFF or ENVI file gets `labels`.

        Raises
        ------
        InputError
            If the file has another ending, cannot be written, or is one of the cube's.

        Examples
        --------
        >>> hsviz.anomalies(hsviz.sample_cube()).save("found.csv")
        """
        check_destination(path, self.cube)
        path, columns = Path(path), kind_columns(self)
        rows = list(zip(*(column.tolist() for column in columns.values()), strict=True))
        if path.suffix.lower() in _IMAGE_ENDINGS:
            record = {"layer": "anomalies", "seed": self._seed}
            export([Output(path, self.labels.astype(np.float32), record)], self.cube)
        elif path.suffix.lower() == ".csv":
            write_rows(path, self.cube.files, [list(columns), *map(_csv_cells, rows)])
        else:
            places = place_columns(self)
            in_degrees = "longitude" in places
            points = np.c_[places["col"], places["row"]] + 0.5
            points = np.c_[places["longitude"], places["latitude"]] if in_degrees else points
            features = [
                ({"name": f"anomaly {number}"} | dict(zip(columns, row, strict=True)), own)
                for number, row in enumerate(rows, 1)
                for own in [points[places["number"] == number]]
            ]
            write_points(path, features, in_degrees)

    def _repr_html_(self) -> str:
        table = self.table.to_html(index=False) if self._kinds else ""
        return f"<p>{html.escape(self.summary())}</p>{table}"

    def __repr__(self) -> str:
        return f"<Anomalies: {counted(len(self), 'kind')}>"


def anomalies(
    cube: Cube,
    picture: Picture | None = None,
    count: int = USUAL_COUNT,
    *,
    clean: bool | None = None,
    seed: int = 0,
    device: str = "auto",
) -> Anomalies:
    """List the kinds of unusual things in a cube, from one pass over all its pixels.

    A pixel is unusual if its spectrum is far from the scene's, and more so if nothing around it is
    similar. Pixels that differ in the same way form one kind. Noise, cosmic rays and mixed pixels
    on an edge are not listed, and faulty detector columns share one entry.

    Parameters
    ----------
    cube
        The spectra.
    picture
        A `Rendering`, or any uint8 array (rows, cols, 3 or 4). The table then says which kinds it
        hides. What is found does not depend on its colors.
    count
        The most kinds to list, up to 100. There may be fewer, or none.
    clean
        Whether to leave out bands of noise, and mend gaps and spikes, as `render` does. With
        False, a narrow peak in a single pixel is listed too. By default as the picture was made,
        and without one, yes.
    seed
        Chooses the sample that says what is usual.
    device
        "auto", "cpu" or "cuda".

    Returns
    -------
    Anomalies
        The `table` of kinds, their `places`, `labels` and `spectra`.

    Raises
    ------
    InputError
        If the picture is not of the cube's size, an option is out of range, or the cube has no
        valid pixel or only one spectrum.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(100, 1, (60, 60, 30))
    >>> values[20:22, 40:42, 10:15] -= 20
    >>> found = hsviz.anomalies(hsviz.Cube.from_array(values))
    >>> found.table[["places", "pixels", "ranges"]]
       places  pixels       ranges
    0       1       4  bands 10–14
    """
    cube, count, seed = as_cube(cube), COUNT.checked(count), SEED.checked(seed)
    backend_for(device)
    rendering = None if picture is None else as_rendering(picture, cube)
    if clean is None:
        clean = is_cleaned(cube) if rendering is None else origin_of(rendering).is_cleaned
    source = Spectra.of(cleaned(cube, CLEAN.checked(clean)))
    scene = statistics_of(source.cube, seed=seed)
    features = Features.of(scene, device, finds_spikes=bool(clean))
    (box,) = progress.compute(lazy_candidates(source, features), stage="Looking for anomalies")
    candidates = box.item()
    with single_threaded_blas():
        kinds = find_kinds(candidates, features, Usual.of(scene, features), cube.shape[1:], count)
    notes = survey(source.cube).notes + (_INCOMPLETE,) * (not candidates.is_complete)
    return seen_in(Anomalies(cube, notes, kinds, [], False, source, seed), rendering)


# What other modules need of the list. As functions, they stay out of the public interface.


def seen_in(found: Anomalies, picture: Rendering | None) -> Anomalies:
    """The same list, which says what this picture hides. It reads only a few pixels."""
    sample = _sample(found._source, found._seed)
    comparisons = compared(found._kinds, found._source, sample, picture)
    return replace(found, _comparisons=comparisons, _has_picture=picture is not None)


def kinds_of(found: Anomalies) -> list[Kind]:
    return found._kinds


def kind_columns(found: Anomalies) -> dict[str, Array]:
    """`Anomalies.table`, without loading pandas."""
    kinds, cube = found._kinds, found.cube
    rows, cols = np.divmod(np.array([kind.peaks[0] for kind in kinds], int), cube.shape[2])
    pairs = list(zip(kinds, found._comparisons, strict=True))
    types = ["object" if kind.shape == "object" else f"detector {kind.shape}" for kind in kinds]
    ranges = [", ".join(span_text(cube, run) for run in one.runs) for _, one in pairs]
    columns = {
        "number": np.arange(1, len(kinds) + 1),
        "score": np.array([kind.scores[0] for kind in kinds], float).round(2),
        "row": rows,
        "col": cols,
        "places": np.array([len(kind.peaks) for kind in kinds], int),
        "pixels": np.array([len(kind.pixels) for kind in kinds], int),
        "type": np.array(types, str),
        "ranges": np.array(ranges, str),
        "description": np.array([_description(cube, *pair) for pair in pairs], str),
    }
    if found._has_picture:
        columns["hidden"] = np.array([one.is_hidden for _, one in pairs], bool)
    return columns | map_columns(cube, rows, cols)


def place_columns(found: Anomalies) -> dict[str, Array]:
    """`Anomalies.places`, without loading pandas."""
    kinds, none = found._kinds, np.zeros(0, int)
    rows, cols = np.divmod(np.concatenate([none, *(k.peaks for k in kinds)]), found.cube.shape[2])
    columns = {
        "number": np.repeat(np.arange(1, len(kinds) + 1), [len(kind.peaks) for kind in kinds]),
        "score": np.concatenate([none, *(kind.scores for kind in kinds)]).astype(float).round(2),
        "row": rows,
        "col": cols,
        "pixels": np.concatenate([none, *(kind.sizes for kind in kinds)]),
    }
    return columns | map_columns(found.cube, rows, cols)


def check_destination(path: PathLike, cube: Cube) -> None:
    """Raise InputError now if the list could not, or must not, be written to this file."""
    ending = Path(path).suffix.lower()
    if ending in _IMAGE_ENDINGS:
        check_image_destination(path, [cube], floats=True)
    elif ending in _LIST_ENDINGS:
        atomic.refuse_inputs(path, cube.files)
        atomic.check_writable(Path(path))
    else:
        raise atomic.cannot_write(path, "anomalies are written as .csv, .geojson, .tif or .hdr")


def _sample(source: Spectra, seed: int) -> Array:
    return sample_of(source.cube, seed).drawn[0].spectra[:_SAMPLE_PIXELS]


def _description(cube: Cube, kind: Kind, comparison: Comparison) -> str:
    spectra = comparison.spectrum, comparison.surroundings
    parts = [described(cube, run, *spectra) for run in comparison.runs]
    text = f"Compared with its surroundings: {listed(parts) or 'no clear difference'}."
    if kind.shape == "object":
        return text
    lines = np.sort(np.divmod(kind.peaks, cube.shape[2])[kind.shape == "column"])
    where = f"{kind.shape}{'s' * (len(lines) > 1)} {band_ranges(lines)}"
    return f"Probably a dead or faulty detector: all of {where}. {text}"


def _csv_cells(row: tuple[Any, ...]) -> list[Any]:
    return [str(cell) if isinstance(cell, bool) else cell for cell in row]


def _labelled(kinds: list[Array], blank: Array, block_info: Any) -> Array:
    (top, bottom), (left, right) = block_info[0]["array-location"]
    labels = np.zeros(blank.shape, np.uint8)
    for number, pixels in enumerate(kinds, 1):
        rows, cols = np.divmod(pixels, block_info[0]["shape"][1])
        inside = (rows >= top) & (rows < bottom) & (cols >= left) & (cols < right)
        labels[rows[inside] - top, cols[inside] - left] = number
    return labels
