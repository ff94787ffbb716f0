"""The result of the survey, and the words for its notes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, storage_of
from napari_hsviz.prepare.decoding import Decoder
from napari_hsviz.prepare.fill import DataRange
from napari_hsviz.prepare.mending import Mending
from napari_hsviz.prepare.outliers import Ordinary
from napari_hsviz.prepare.sampling import Draw

_MOST_RANGES, _FIRST_RANGES = 12, 8  # of a longer list of bands, a note names only the first


@dataclass(frozen=True, eq=False)
class Survey:
    """What the survey decided about a cube."""

    filled: Array  # one bool per band: it is good, and has data
    varying: Array  # one bool per band: it is filled, and worth fitting on
    few: Draw  # some pixels with data
    notes: tuple[str, ...] = ()
    blanks: tuple[Array, ...] = ()  # stored spectra that mark pixels without data
    flags: tuple[float, ...] = ()
    data_range: DataRange | None = None
    mending: Mending | None = None  # for all of the cube's bands
    ordinary: Ordinary | None = None
    sets_pixels_aside: bool = False  # whether a note is about pixels, which `set_aside` then shows
    is_mostly_noise: bool = False  # in all bands together; pooling then takes a closer look

    def noting(self, note: str, of_pixels: bool = True) -> Survey:
        """The same survey, with one more note for the user."""
        of_pixels |= self.sets_pixels_aside
        return replace(self, notes=(*self.notes, note), sets_pixels_aside=of_pixels)

    def decoder(self, cube: Cube, read: Array, resampling: Array | None = None) -> Decoder:
        """Reads these bands of the cube, as was decided."""
        blanks = [blank[read] for blank in self.blanks]
        if cube.nodata == 0:
            blanks.append(np.zeros(len(read)))
        return Decoder(
            slice(read[0], read[-1] + 1) if (np.diff(read) == 1).all() else read,
            resampling,
            cube.nodata,
            tuple(blanks),
            cube.gain,
            cube.offset,
            storage_of(cube).flat_field,
            self.flags,
            self.data_range,
            self.mending and self.mending[read],
        )


def band_ranges(indices: Array) -> str:
    """Band indices as text, such as "0–3, 7"."""
    runs = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
    named = [f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    if len(runs) > _MOST_RANGES:
        return f"{', '.join(named[:_FIRST_RANGES])} and {sum(map(len, runs[_FIRST_RANGES:]))} more"
    return ", ".join(named)
