"""A few of a cube's bands, read without the others where the file's layout allows it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, Window, is_dask
from napari_hsviz.cube import Cube, FlatField, storage_of
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.survey import survey

_LEAST_GAP = 8  # bands; reading through a shorter gap is quicker than starting another read


@dataclass(frozen=True, eq=False)
class _ChosenBands:
    """A `Source` with some of a window's bands, which ascend."""

    window: Window
    bands: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.bands), *self.window.shape[1:]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.window.dtype

    @property
    def chunks(self) -> tuple[int, ...] | None:
        return self.window.storage_chunks

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        bands = self.bands[key[0]]
        # A compressed block would be decoded again for each read that touches it.
        least_gap = max(_LEAST_GAP, self.chunks[0] if self.chunks else 0)
        runs = np.split(bands, np.flatnonzero(np.diff(bands) > least_gap) + 1)
        parts = [self.window[(slice(run[0], run[-1] + 1), *key[1:])] for run in runs]
        return np.concatenate([part[run - run[0]] for part, run in zip(parts, runs, strict=True)])


def spectra_for(cube: Cube, wanted: Array) -> Spectra:
    """Spectra that hold at least the wanted bands. `bands.used` says which bands they hold.

    The same pixels count as fill, and the same spikes are removed, as in the whole spectra.
    """
    found = survey(cube)
    read = _bands_to_read(cube, np.unique(wanted))
    bands = Bands(cube.shape[0], read, None)
    decoder = found.decoder(cube, read)
    # If the other bands are decoded anyway, the cube's own chunks can be shared with other results.
    blocks = storage_of(cube).window.storage_chunks
    if _needs_all_bands(cube) or (blocks is not None and 2 * blocks[0] > cube.shape[0]):
        return Spectra(cube, bands, decoder)
    flat_field = decoder.flat_field
    flat_field = flat_field and FlatField(flat_field.dark[read], flat_field.scale[read])
    gain, offset = (None if row is None else row[read] for row in (cube.gain, cube.offset))
    part = replace(
        cube,
        _window=_narrowed(storage_of(cube).window, read),
        good_bands=cube.good_bands[read],
        wavelengths=None,
        gain=gain,
        offset=offset,
        _other_axis=None,
        _widths=None,
        _frames=(),
        _flat_field=flat_field,
    )
    decoder = replace(decoder, read=slice(None), gain=gain, offset=offset, flat_field=flat_field)
    return Spectra(part, bands, decoder)


def _needs_all_bands(cube: Cube) -> bool:
    """Spikes, and fill that has no one value, are recognized from the whole spectrum."""
    found = survey(cube)
    has_spikes = found.mending is not None and found.mending.limits is not None
    return has_spikes or found.data_range is not None


def _bands_to_read(cube: Cube, wanted: Array) -> Array:
    found = survey(cube)
    usual = np.union1d(wanted, np.flatnonzero(found.varying))
    if _needs_all_bands(cube):
        return usual
    blanks = [*found.blanks, *([np.zeros(cube.shape[0])] if cube.nodata == 0 else [])]
    if not blanks:
        return wanted
    # A real pixel may equal the fill in a few bands, as zero counts do. Read one more band, in
    # which real pixels differ most from the fill, or all bands if that is not enough.
    stored = found.few.stored[found.decoder(cube, usual).valid(found.few.stored)]
    if not len(stored):
        return usual
    with np.errstate(all="ignore"):
        gaps = np.min([np.abs(stored[:, usual] - b[usual].astype(float)) for b in blanks], axis=0)
    read = np.union1d(wanted, usual[np.nan_to_num(gaps).min(axis=0).argmax()])
    is_mistaken = any((stored[:, read] == blank[read]).all(axis=1).any() for blank in blanks)
    return usual if is_mistaken else read


def _narrowed(window: Window, bands: Array) -> Window:
    if bands[-1] - bands[0] == len(bands) - 1:
        return window.narrowed((slice(bands[0], bands[-1] + 1), slice(None), slice(None)))
    if is_dask(window.source):
        return Window.whole(window.unread()[bands])
    return Window.whole(_ChosenBands(window, bands))
