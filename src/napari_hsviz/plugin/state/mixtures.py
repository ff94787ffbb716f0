"""Unmixing in the viewer. The work is a picture of the look `mixture`, so a project keeps it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import pixel_profile
from napari_hsviz.io.libraries import Library, Spectrum
from napari_hsviz.mapping.endmembers import unit_rows
from napari_hsviz.materials.composition import Composition, PixelFit
from napari_hsviz.materials.unmixing import (
    Unmixing,
    colors_in,
    holds_endmembers,
    mapping_of,
    names_of,
    source_of,
    unmix,
    unmixing_of,
)
from napari_hsviz.methods.mixture import BACKGROUND, MIXTURE, MOST_ENDMEMBERS, default_name
from napari_hsviz.methods.table import default_options
from napari_hsviz.plugin.state.annotations import Pin, Region
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.pictures import Picture, rendered
from napari_hsviz.plugin.state.tool_plot import ToolCurve
from napari_hsviz.rendering import origin_of, pipeline_of, with_origin

_INHERITED = ("seed", "clean", "pool", "device")
_SAME_MATERIAL_DEGREES = 3.0  # about as far as a found endmember is from the true one


@dataclass(frozen=True, eq=False)
class Mixture:
    """The unmixing of one frame of a picture, with the mean fractions of that frame."""

    picture: Picture
    dataset: Dataset
    unmixing: Unmixing
    composition: Composition

    @classmethod
    def of(cls, picture: Picture, frame: int) -> Mixture:
        """This reads a sample of the cube, so call it off the GUI thread."""
        dataset, rendering = picture.frame(frame)
        unmixing = unmixing_of(rendering, dataset.cube)
        assert unmixing is not None
        return cls(picture, dataset, unmixing, Composition.of(unmixing))

    @property
    def hex_colors(self) -> list[str]:
        return [f"#{bytes(color).hex()}" for color in colors_in(self.unmixing)]

    def fit_at(self, pixel: tuple[int, int]) -> PixelFit | None:
        """Fit a pixel's spectrum, cleaned and pooled as for the maps, so that the two agree."""
        profile = pixel_profile(source_of(self.unmixing).cube, pixel)
        return None if profile is None else PixelFit.of(self.unmixing, profile.values)

    def curves(self, only: int | None = None) -> list[ToolCurve]:
        """A curve for each endmember, or `only` for one. A black one gets the color of text."""
        rows = zip(names_of(self.unmixing), self.unmixing.endmembers, self.hex_colors, strict=True)
        return [
            ToolCurve(name, values, None if color == "#000000" else color)
            for index, (name, values, color) in enumerate(rows)
            if only in (None, index, len(self.unmixing))  # the last is the residual's row
        ]

    def rename(self, index: int, text: str) -> None:
        """The colors stay the same, so the picture is changed in place."""
        self.unmixing.names[index] = text
        self.unmixing.names = names_of(self.unmixing)
        _store_names(self.picture, self.unmixing)

    def recolored(self, index: int, color: str) -> Picture:
        colors = self.hex_colors
        colors[index] = color
        changed = replace(self.unmixing, colors=colors)  # type: ignore[arg-type]
        return _picture_of(changed, self.picture.dataset, self.picture.settings or {})


def is_mixture(picture: Picture | None) -> bool:
    """Whether it has abundances. An edited picture no longer shows them."""
    if picture is None:
        return False
    origin = origin_of(picture.frames[0])
    if origin.mapping is None or origin.record.get("edits"):
        return False
    return holds_endmembers(pipeline_of(origin.mapping))


def settings_after(picture: Picture | None) -> dict[str, Any]:
    """The cube is prepared for unmixing as it was for the picture that the user looks at."""
    earlier = (picture and picture.settings) or {}
    chosen = {name: earlier[name] for name in _INHERITED if name in earlier}
    return default_options(MIXTURE.name) | {"device": "auto"} | chosen


def found_mixture(dataset: Dataset, settings: dict[str, Any], earlier: Mixture | None) -> Picture:
    """Fit the look. Names that the user gave go to the same materials. Not for the GUI thread."""
    picture = rendered(dataset, MIXTURE.name, settings)
    unmixing = unmixing_of(picture.frames[0], dataset.cube)
    if earlier is not None and unmixing is not None:
        unmixing.names = _inherited_names(unmixing, earlier.unmixing)
        _store_names(picture, unmixing)
    return picture


def given_mixture(
    dataset: Dataset, frame: int, endmembers: Any, settings: dict[str, Any]
) -> Picture:
    """The look for the user's endmembers. Not for the GUI thread."""
    options = {name: settings[name] for name in _INHERITED}
    return _picture_of(unmix(dataset.cubes[frame], None, endmembers, **options), dataset, settings)


def annotation_spectra(
    items: Sequence[Pin | Region], dataset: Dataset, frame: int, neighborhood: int
) -> list[Spectrum]:
    """The spectra of pins and regions as the plot shows them. Not for the GUI thread."""
    if not items:
        raise InputError("there are no pins or regions yet; mark each pure material under Pins")
    spectra = []
    for item in items:
        if (profile := item.profile(dataset, frame, neighborhood)) is None:
            raise InputError(f"{item.name!r} has no data; move it or remove it under Pins")
        spectra.append(Spectrum(item.name, profile.values, dataset.cube.axis))
    return spectra


def reference_spectra(library: Library | None, ticked: Sequence[str]) -> list[Spectrum]:
    """The ticked spectra, or the whole library if none is ticked."""
    if library is None:
        raise InputError("no library is open; open one under Library")
    if len(names := ticked or library.names) > MOST_ENDMEMBERS:
        raise InputError(
            f"unmixing takes {MOST_ENDMEMBERS} spectra at most, not {len(names)}; "
            "tick those that are in the scene under Library"
        )
    return [library[name] for name in names]


def _picture_of(unmixing: Unmixing, dataset: Dataset, settings: dict[str, Any]) -> Picture:
    """No options of `render` give this picture, so a copied script must load its mapping."""
    mapping, device = mapping_of(unmixing), settings.get("device", "auto")
    frames = tuple(
        replace(mapping.apply(cube, device), notes=unmixing.notes) for cube in dataset.cubes
    )
    files = dataset.cube.files
    file = files[0].with_name(f"{files[0].stem}.mixture.npz") if files else "mixture.npz"
    return Picture(dataset, frames, settings=settings or None, mapping_file=str(file))


def _store_names(picture: Picture, unmixing: Unmixing) -> None:
    mapping = mapping_of(unmixing)
    picture.frames = tuple(with_origin(frame, mapping=mapping) for frame in picture.frames)


def _inherited_names(new: Unmixing, old: Unmixing) -> list[str]:
    names = list(new.names)
    if new.endmembers.shape[1] != old.endmembers.shape[1]:
        return names
    shared = np.isfinite(new.endmembers[0] + old.endmembers[0])
    cosines = unit_rows(old.endmembers[:, shared]) @ unit_rows(new.endmembers[:, shared]).T
    defaults = {BACKGROUND, *map(default_name, range(len(old)))}
    for index in np.argsort(cosines.max(axis=1)):  # where two compete, the nearer is last and wins
        is_near = cosines[index].max() >= np.cos(np.radians(_SAME_MATERIAL_DEGREES))
        if is_near and old.names[index] not in defaults:
            names[cosines[index].argmax()] = old.names[index]
    return names
