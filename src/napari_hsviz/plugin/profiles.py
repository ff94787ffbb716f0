"""The spectra of pixels and regions, for plots and CSV."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import refuse_inputs, replacing
from napari_hsviz.plugin.regions import Regions
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.prepare.spectra import Spectra, within_mask
from napari_hsviz.quality.report import spreadsheet_text

MOST_REGIONS = 64
_GAP = 3  # times the spacing of the bands nearby


@dataclass(frozen=True, eq=False)
class Profile:
    """Calibrated values, NaN at bands that are left out. A region has a standard deviation too."""

    name: str
    values: Array
    spread: Array | None = None
    number: int = 0


def band_positions(cube: Cube) -> Array:
    """Nanometers, or failing that indices."""
    return np.arange(cube.shape[0], dtype=float) if cube.wavelengths is None else cube.wavelengths


def joined(positions: Array, values: Array) -> Array:
    """Whether a line runs from each band to the next: not over bad bands, nor over absent ones."""
    steps = np.abs(np.diff(positions))
    padded = np.pad(steps, 3, mode="reflect") if len(steps) > 3 else None
    near = np.inf if padded is None else np.median([padded[i:][: len(steps)] for i in range(7)], 0)
    known = np.isfinite(values)
    return np.append(known[:-1] & known[1:] & (steps <= _GAP * near), False)


def usual_range(cube: Cube) -> tuple[float, float]:
    """The values between which nearly all spectra lie."""
    spectra = Spectra.of(cube).sample(0).spectra
    low, high = np.percentile(
        [spectra.min(axis=1), spectra.max(axis=1)], (0.5, 99.5), axis=1
    ).diagonal()
    return float(low), float(high)


def pixel_profile(cube: Cube, pixel: tuple[int, int]) -> Profile | None:
    """None for an invalid pixel. It is read directly, to keep up with the mouse."""
    source = Spectra.of(cube)
    stored = cube._window[:, pixel[0], pixel[1]][None]
    if not source.decoder.valid(stored)[0] or (cube._mask is not None and not cube._mask[pixel]):
        return None
    spectra = source.decoder.calibrated(stored, np.array(pixel[1:]), np.float64)
    if (gaps := source.decoder.gaps(stored)) is not None:  # as measured, with nothing mended
        spectra[gaps] = np.nan
    return Profile("row {}, column {}".format(*pixel), source.on_all_bands(spectra)[0])


def region_profiles(scene: Scene, regions: Regions) -> Iterator[Profile]:
    """Of all valid pixels of each region, or of a sample of a large one."""
    for count, (number, mask) in enumerate(regions.each(scene)):
        if count == MOST_REGIONS:
            raise InputError(f"only the first {MOST_REGIONS} regions of {regions.name!r} are shown")
        source = Spectra.of(within_mask(scene.cube, mask))
        try:
            spectra = source.sample(0).spectra
        except InputError:  # it holds only fill
            continue
        mean, spread = source.on_all_bands(np.stack([spectra.mean(axis=0), spectra.std(axis=0)]))
        yield Profile(f"{regions.name} {number}", mean, spread, number)


def write_csv(path: Path, cube: Cube, profiles: Sequence[Profile]) -> None:
    """One row for each band, and empty cells where it is left out."""
    columns = [("band", np.arange(cube.shape[0]))]
    if cube.wavelengths is not None:
        columns.append(("wavelength (nm)", cube.wavelengths))
    for one in profiles:
        if one.spread is None:
            columns.append((one.name, one.values))
        else:
            columns += [(f"{one.name} mean", one.values), (f"{one.name} std", one.spread)]
    refuse_inputs(path, cube.files)
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(spreadsheet_text(name) for name, _ in columns)
        for row in zip(*(values for _, values in columns), strict=True):
            writer.writerow("" if np.isnan(value) else f"{value:.9g}" for value in row)
