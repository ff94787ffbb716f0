"""The spectra that the plot shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import (
    Line,
    LineStyle,
    Profile,
    band_positions,
    reference_profile,
)
from napari_hsviz.io.libraries import Spectrum
from napari_hsviz.materials.legend import Legend, entry_profiles, hex_color
from napari_hsviz.plugin.state.annotations import Pin, Region, nth_color
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.workspace import Workspace
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import sample_of

NEIGHBORHOODS = (1, 3, 5)  # the sides of the squares of pixels that can be averaged
_LONGEST_NAME_IN_TITLE = 14  # letters; the y axis is short
_OTHER_UNIT = 5  # times the scene's level, from which a reference is scaled to it
_SUMMARY_PIXELS = 1000


@dataclass(frozen=True, eq=False)
class Curve:
    """`of` is a pin or region, the index of a legend's entry, or a reference's name."""

    of: Any
    label: str
    color: str
    positions: Array
    shown: Profile  # in the plot's view
    measured: Profile

    def line(self, pointed: int | None) -> Line:
        """The curve as a line. Of the legend's entries, only the `pointed` one is drawn thick."""
        is_thin = isinstance(self.of, int) and self.of != pointed
        style: LineStyle = "dotted" if isinstance(self.of, str) else "solid"
        return Line(self.label, self.shown, self.color, style, is_thin)


@dataclass(frozen=True)
class Comparison:
    """Each spectrum minus one of them, or divided by it. `base` is that curve's `Curve.of`."""

    base: Any
    is_ratio: bool

    def applied(self, profile: Profile, base: Profile) -> Profile:
        """The spread is the profile's own; that of the base is not added."""
        if not self.is_ratio:
            return replace(profile, values=profile.values - base.values)
        divisor = np.where(base.values == 0, np.nan, base.values)
        spread = None if profile.spread is None else profile.spread / np.abs(divisor)
        return replace(profile, values=profile.values / divisor, spread=spread)

    def title(self, name: str) -> str:
        if len(name) > _LONGEST_NAME_IN_TITLE:
            is_numbered = isinstance(self.base, Pin | Region)
            short = f"{name[: _LONGEST_NAME_IN_TITLE - 1]}…"
            name = (
                f"{type(self.base).__name__.lower()} {self.base.number}" if is_numbered else short
            )
        return f"ratio to {name}" if self.is_ratio else f"difference from {name}"


@dataclass(frozen=True)
class CurveRequest:
    """All that the curves depend on. While two requests are equal, nothing is read again."""

    dataset: Dataset | None = field(compare=False)
    frame: int
    annotations: tuple[Pin | Region, ...]
    references: tuple[Spectrum, ...]
    legend: Legend | None
    view: str
    neighborhood: int
    details: Any  # what can change within those objects

    @classmethod
    def of(cls, space: Workspace, point: Sequence[float], legend: Legend | None) -> CurveRequest:
        """`point` is the position of the viewer's sliders."""
        dataset, library = space.cube.dataset if space.cube else None, space.library
        frame = dataset.frame_at(point) if dataset else 0
        items = tuple(space.cube.annotations if space.cube else ())
        references = tuple(library[name] for name in space.references) if library else ()
        legend = legend if space.plots_legend else None
        details = (
            dataset and dataset.cubes[frame],
            [(one.name, one.outline) for one in items],
            legend and list(legend.names),
        )
        return cls(
            dataset, frame, items, references, legend, space.view, space.neighborhood, details
        )

    def read(self) -> tuple[list[Curve], Profile | None]:
        """The curves, and the scene's mean. It reads the cube, so call it off the GUI thread."""
        if (dataset := self.dataset) is None:
            return [], None
        cube, positions = dataset.cubes[self.frame], band_positions(dataset.cube)
        curves = entry_curves(self.legend, self.view) if self.legend else []
        for item in self.annotations:
            if profile := item.profile(dataset, self.frame, self.neighborhood):
                shown, label = profile.viewed(self.view, positions), f"{item.number}: {item.name}"
                if isinstance(item, Pin) and (size := self.neighborhood) > 1:
                    label += f" ({size} × {size})"
                curves.append(Curve(item, label, item.color, positions, shown, profile))
        spectra = _some_spectra(cube)
        mean, spread = Spectra.of(cube).on_all_bands(np.stack([spectra.mean(0), spectra.std(0)]))
        curves += reference_curves(cube, self.references, self.view)
        return curves, Profile("mean of the scene", mean, spread)


def _some_spectra(cube: Cube) -> Array:
    return sample_of(cube).drawn[0].spectra[:_SUMMARY_PIXELS].astype(np.float64)


def entry_curves(key: Legend, view: str) -> list[Curve]:
    positions, pairs = band_positions(key.cube), (entry_profiles(key, v) for v in (view, "values"))
    return [
        Curve(i, shown.name, hex_color(key.colors[i]), positions, shown, measured)
        for i, (shown, measured) in enumerate(zip(*pairs, strict=True))
        if np.isfinite(measured.values).any()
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
            level = np.percentile(_some_spectra(cube).max(axis=1), 99)
            factor = float(f"{level / size:.2g}")
            if factor > _OTHER_UNIT or 0 < factor < 1 / _OTHER_UNIT:
                shown, label = Profile(label, factor * profile.values), f"{factor:g} × {label}"
        curves.append(
            Curve(spectrum.name, label, nth_color(-2 - number), positions, shown, profile)
        )
    return curves
