"""`spectra_at`: the spectra at the points and in the polygons of a file."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, as_cube, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import Profile
from napari_hsviz.io.libraries import Library, Spectrum
from napari_hsviz.places.features import Feature
from napari_hsviz.places.files import Source, note_naming, read_places
from napari_hsviz.prepare.sampling import read_pixels
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.survey import survey

_BATCH_VALUES = 1 << 22  # read at once; they take 32 MB as float64


def spectra_at(cube: Cube, places: Source) -> Library:
    """The spectrum at each point of a file, and the mean spectrum in each of its polygons.

    Values are calibrated, and otherwise as measured. A polygon gives the mean of all valid pixels
    whose centers it holds, and a line that of the pixels it runs through.

    Parameters
    ----------
    cube
        The cube to read.
    places
        A GeoJSON file or dictionary, a CSV file of coordinates, or ImageJ's ``.roi`` or ``.zip``.
        GeoJSON is in longitude and latitude, unless it names another system. For a cube that is
        not on a map it is in pixels from the top left corner. A CSV file has the columns
        ``longitude`` and ``latitude``, or ``x`` and ``y`` in the cube's system, or ``row`` and
        ``col``.

    Returns
    -------
    Library
        A spectrum for each place, under its ``name``, with NaN in bad bands. A place that lies
        outside the cube or has no data is left out, and named in the library's `notes`.

    Raises
    ------
    InputError
        If the file cannot be read, or no place has data.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("plots.csv").write_text("name,row,col\\ncorn,40,10\\nwoods,130,100\\nfar,900,0")
    >>> found = hsviz.spectra_at(hsviz.sample_cube(), "plots.csv")
    >>> found.names, found["corn"].values.shape
    (['corn', 'woods'], (200,))
    >>> found.notes
    ("Left out, because they lie outside Indian Pines: 'far'.",)
    """
    profiles, notes = profiles_at(as_cube(cube), places)
    spectra = {one.name: Spectrum(one.name, one.values, cube.axis) for one in profiles}
    files = (Path(places).expanduser().absolute(),) if isinstance(places, str | os.PathLike) else ()
    return Library(spectra, files, tuple(notes))


def profiles_at(cube: Cube, places: Source) -> tuple[list[Profile], list[str]]:
    """The profiles of the places that have data, and notes. All but points have a spread."""
    placed = read_places(places, cube)
    features = placed.features
    profiles, empty = [], []
    for feature, moments in zip(features, _moments_in(cube, features), strict=True):
        if not moments.count.any():
            empty.append(feature)
            continue
        mean, spread = np.full((2, cube.shape[0]), np.nan)
        mean[cube.good_bands], spread[cube.good_bands] = moments.mean_and_spread()
        profiles.append(Profile(feature.name, mean, spread if len(feature.corners) > 1 else None))
    if not profiles:
        raise InputError(f"{cube.name} has no data at any of the places, such as {empty[0].name!r}")
    return profiles, [*placed.notes, *note_naming("Left out, because they have no data", empty)]


class _Moments:
    """The running count, mean and sum of squared deviations of each band."""

    def __init__(self, bands: int) -> None:
        self.count, self._mean, self._squares = np.zeros((3, bands))

    def add(self, spectra: Array) -> None:
        """NaN is a missing value."""
        count = np.isfinite(spectra).sum(axis=0)
        mean = np.nansum(spectra, axis=0) / np.maximum(count, 1)
        step, share = mean - self._mean, count / np.maximum(self.count + count, 1)
        self._squares += np.nansum((spectra - mean) ** 2, axis=0) + step**2 * self.count * share
        self._mean += step * share
        self.count += count

    def mean_and_spread(self) -> tuple[Array, Array]:
        count = np.where(self.count > 0, self.count, np.nan)
        return np.where(self.count > 0, self._mean, np.nan), np.sqrt(self._squares / count)


def _moments_in(cube: Cube, features: Sequence[Feature]) -> list[_Moments]:
    bands = np.flatnonzero(cube.good_bands)
    decoder = survey(cube).decoder(cube, bands)
    is_valid = Spectra.of(cube).decoder.valid  # as in a picture, a pixel may lack a few values
    moments = [_Moments(len(bands)) for _ in features]
    for batch in _batches(cube, features):
        rows, cols = np.concatenate([pixels for _, pixels in batch]).T
        stored = read_pixels(cube, rows, cols)
        spectra = decoder.calibrated(stored, cols, np.float64)
        if (gaps := decoder.gaps(stored)) is not None:
            spectra[gaps] = np.nan
        spectra[~is_valid(stored)] = np.nan
        ends = np.cumsum([len(pixels) for _, pixels in batch])
        for (index, _), part in zip(batch, np.split(spectra, ends[:-1]), strict=True):
            moments[index].add(part)
    return moments


def _batches(cube: Cube, features: Sequence[Feature]) -> Iterator[list[tuple[int, Array]]]:
    """Lists of a feature's index and some of its pixels. Small features share one read."""
    most, mask = max(1, _BATCH_VALUES // cube.shape[0]), storage_of(cube).mask
    batch: list[tuple[int, Array]] = []
    size = 0
    for index, feature in enumerate(features):
        pixels = feature.pixels(cube.shape[1:])
        pixels = pixels if mask is None else pixels[mask[tuple(pixels.T)]]
        for start in range(0, len(pixels), most):
            part = pixels[start : start + most]
            if size + len(part) > most:
                yield batch
                batch, size = [], 0
            batch.append((index, part))
            size += len(part)
    if batch:
        yield batch
