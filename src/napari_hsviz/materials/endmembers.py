"""Endmembers that the user gives: checking them, and preparing a cube to be unmixed by them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.cube import Cube, label_of, pool_size_of
from napari_hsviz.errors import InputError
from napari_hsviz.io.libraries import Library, Spectrum, open_library
from napari_hsviz.io.libraries.resampling import resampled
from napari_hsviz.mapping.pipeline import Pipeline
from napari_hsviz.methods.mixture import MIXTURE, MOST_ENDMEMBERS, default_name, mixture_fit
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.distances import Space
from napari_hsviz.prepare.pooling import prepared
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import sample_of
from napari_hsviz.prepare.survey import band_ranges, survey

_KINDS = "an array (endmembers, bands), a Library or its path, a Legend, or a dictionary of spectra"


@dataclass(frozen=True, eq=False)
class GivenEndmembers:
    """Spectra on all of a cube's bands, with NaN where they were not measured."""

    spectra: Array
    names: list[str] | None = None
    files: tuple[Path, ...] = ()

    @classmethod
    def of(cls, given: Any, cube: Cube) -> GivenEndmembers:
        """From anything that `unmix` accepts."""
        if isinstance(given, str | os.PathLike):
            given = open_library(given)
        if isinstance(given, Mapping):
            _check_count(len(given))
            files = given.files if isinstance(given, Library) else ()
            return cls(_rows(list(given.values()), cube), [str(name) for name in given], files)
        if isinstance(given, Spectrum):
            given = [given]
        if isinstance(given, list | tuple) and given and all(_is_named(one) for one in given):
            return cls(_rows(given, cube), [one.name for one in given])
        if hasattr(given, "spectra") and hasattr(given, "names"):  # a legend
            axis = getattr(given, "cube", cube).axis
            pairs = zip(given.names, given.spectra, strict=False)
            return cls.of([Spectrum(str(name), values, axis) for name, values in pairs], cube)
        return cls(_table(given, cube))

    def name_of(self, index: int) -> str:
        return f"{self.names[index]!r:.60}" if self.names else default_name(index)


def _is_named(spectrum: object) -> bool:
    return isinstance(spectrum, Spectrum)


def _check_count(count: int) -> None:
    if not 0 < count <= MOST_ENDMEMBERS:
        raise InputError(
            f"unmixing takes from 1 to {MOST_ENDMEMBERS} endmembers, not {count}; "
            "choose the few that are in the scene"
        )


def _rows(spectra: Any, cube: Cube) -> Array:
    """A library's spectra are resampled, and plain ones must have the cube's bands."""
    _check_count(len(spectra))
    rows = [resampled([one], cube) if _is_named(one) else _table(one, cube) for one in spectra]
    if any(len(row) != 1 for row in rows):
        raise InputError("each name must have one spectrum")
    return np.concatenate(rows)


def _table(given: Any, cube: Cube) -> Array:
    try:
        values = np.ma.filled(np.ma.atleast_2d(np.ma.asarray(given)), np.nan)
        spectra: Array = values.astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"endmembers must be {_KINDS}, not {given!r:.60}") from None
    if spectra.ndim != 2 or spectra.shape[1] != cube.shape[0]:
        hint = "; transpose them" if spectra.ndim == 2 and len(spectra) == cube.shape[0] else ""
        raise InputError(
            f"endmembers must have one row each and one column for each of the {cube.shape[0]} "
            f"bands of {label_of(cube)}, but their shape is {spectra.shape}{hint}"
        )
    _check_count(len(spectra))
    return spectra


def pipeline_for(
    cube: Cube, given: GivenEndmembers, settings: dict[str, Any]
) -> tuple[Pipeline, Array]:
    """The look `mixture` with these endmembers, and the endmembers on the bands that it uses."""
    source = prepared(cube, settings["clean"], settings["pool"])
    usable = Bands.shared_by([source])
    is_known = np.isfinite(given.spectra[:, usable.used])
    shared = np.asarray(is_known.all(axis=0))
    if not shared.any():
        worst = given.name_of(int(is_known.sum(axis=1).argmin()))
        raise InputError(
            f"no usable band of {label_of(cube)} has a value in every endmember; "
            f"{worst} has the fewest"
        )
    bands, notes = usable.narrowed(shared), list(survey(source).notes)
    endmembers = given.spectra[:, bands.used]
    for index in np.flatnonzero(~endmembers.any(axis=1)):
        raise InputError(
            f"{given.name_of(int(index))} is zero in all bands, so it has no abundance"
        )
    if not shared.all():
        left_out = band_ranges(usable.used[~shared])
        notes.append(f"Bands left out because an endmember has no value there: {left_out}.")
    sample = sample_of(source, settings["seed"])
    spectra = sample.spectra[:, shared]
    spread = float(row_lengths(spectra).mean() or row_lengths(endmembers).max())
    unit = float(np.median(np.abs(spectra).mean(axis=1)) or spread)
    space = Space("euclidean", unit, np.zeros(len(bands.used)), spread)
    with single_threaded_blas():
        fit = mixture_fit(
            endmembers / spread,
            spectra / spread,
            space.center,
            sample.noise.deviation[shared] / spread,
            sample.is_background,
            given.names,
        )
    options = settings | {"pool": pool_size_of(source)}
    pipeline = Pipeline(MIXTURE.name, options, bands, space, fit.steps)
    pipeline = replace(
        pipeline,
        notes=(*notes, *fit.notes),
        details=fit.details | {"endmembers": "given"},
        mending=Spectra.of(source, bands).decoder.mending,
        flags=survey(source).flags,
    )
    return pipeline, endmembers
