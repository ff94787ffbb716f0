"""The spectra that the plot shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import Profile, band_positions, reference_profile, shapes_of
from napari_hsviz.io.libraries import Spectrum
from napari_hsviz.materials.legend import Legend, entry_profiles, hex_color
from napari_hsviz.plugin.state.annotations import Pin, Region, nth_color
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import sample_of

_OTHER_UNIT = 5  # times the scene's level, from which a reference is scaled to it
_RANGE_PIXELS = 1000


@dataclass(frozen=True, eq=False)
class Curve:
    """`of` is a pin or region, the index of a legend's entry, or a reference's name."""

    of: Any
    label: str
    color: str
    positions: Array
    shown: Profile  # in the plot's view
    measured: Profile


def usual_range(cube: Cube, view: str) -> tuple[float, float]:
    """The values between which nearly all spectra lie."""
    source = Spectra.of(cube)
    spectra = sample_of(cube).drawn[0].spectra[:_RANGE_PIXELS].astype(np.float64)
    if view != "values":
        spectra = shapes_of(spectra, view, band_positions(cube)[source.bands.used])
    return float(np.percentile(spectra.min(axis=1), 1)), float(np.percentile(spectra.max(1), 99))


def annotation_curves(
    dataset: Dataset, frame: int, items: Sequence[Pin | Region], view: str
) -> list[Curve]:
    """Slow. Those without data have none."""
    positions, curves = band_positions(dataset.cube), []
    for item in items:
        if profile := item.profile(dataset, frame):
            shown, label = profile.viewed(view, positions), f"{item.number}: {item.name}"
            curves.append(Curve(item, label, item.color, positions, shown, profile))
    return curves


def entry_curves(key: Legend, view: str) -> list[Curve]:
    positions, pairs = band_positions(key.cube), (entry_profiles(key, v) for v in (view, "values"))
    return [
        Curve(i, shown.name, hex_color(key.colors[i]), positions, shown, measured)
        for i, (shown, measured) in enumerate(zip(*pairs, strict=True))
    ]


def reference_curves(cube: Cube, spectra: Sequence[Spectrum], view: str) -> list[Curve]:
    """One in another unit is scaled to the scene's level, and its label says by how much."""
    positions, curves = band_positions(cube), []
    for number, spectrum in enumerate(spectra):
        try:
            profile = reference_profile(cube, spectrum)
        except InputError:  # it is for another of the open cubes
            continue
        shown, label = profile.viewed(view, positions), spectrum.name
        if view == "values" and (size := np.abs(np.nan_to_num(profile.values)).max()):
            factor = float(f"{usual_range(cube, view)[1] / size:.2g}")
            if factor > _OTHER_UNIT or 0 < factor < 1 / _OTHER_UNIT:
                shown, label = Profile(label, factor * profile.values), f"{factor:g} × {label}"
        curves.append(
            Curve(spectrum.name, label, nth_color(-2 - number), positions, shown, profile)
        )
    return curves
