"""One table of how much of each entry some scans hold, from all of their pixels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.interpret import sheets
from napari_hsviz.materials.legend import (
    Legend,
    clean_names,
    has_background,
    of_specimen,
    pixel_area,
    pixel_counts,
)

# Each unit of area in square meters, and the side of the smallest pixel for which it is used.
_UNITS = (("m²", 1.0, 0.02), ("mm²", 1e-6, 2e-5), ("µm²", 1e-12, 0.0))


@dataclass(frozen=True, eq=False)
class Tally:
    """What the table needs of one scan. It holds no cube, so a long batch takes little memory."""

    name: str
    counts: Array
    pixel_area: float | None  # in square meters

    @classmethod
    def of(cls, name: str, key: Legend) -> Tally:
        """This reads the whole cube."""
        return cls(name, pixel_counts(key), pixel_area(key))


def write_shares(path: Path, key: Legend, tallies: Sequence[Tally], inputs: Iterable[Path]) -> None:
    """A row for each scan. Its columns are the entries' shares, their shares of the specimen if
    there is background, and their areas if any scan has a pixel size."""
    names = clean_names(key)
    titles = ["file", "pixels", *names]
    shares = [one.counts / (one.counts.sum() or np.nan) for one in tallies]
    rows: list[list[str | float]] = [
        [one.name, str(one.counts.sum()), *own] for one, own in zip(tallies, shares, strict=True)
    ]
    if has_background(key):
        is_specimen = np.isfinite(of_specimen(key, np.ones(len(key))))
        titles += [f"{names[n]} (share of specimen)" for n in np.flatnonzero(is_specimen)]
        for row, own in zip(rows, shares, strict=True):
            row += list(of_specimen(key, own)[is_specimen])
    if known := [one.pixel_area for one in tallies if one.pixel_area]:
        unit, size = next((unit, size) for unit, size, side in _UNITS if min(known) >= side**2)
        titles += [f"{name} (area in {unit})" for name in names]
        for row, one in zip(rows, tallies, strict=True):
            row += list(one.counts * (one.pixel_area or np.nan) / size)
    sheets.write_rows(path, inputs, [titles, *rows])
