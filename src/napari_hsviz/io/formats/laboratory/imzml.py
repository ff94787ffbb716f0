"""Mass spectrometry images in imzML, through pyimzML."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from napari_hsviz.cube import SpectralAxis
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import optional
from napari_hsviz.io.common.siblings import beside
from napari_hsviz.io.common.text import first_bytes
from napari_hsviz.io.formats.laboratory.masses import common_axis
from napari_hsviz.io.formats.laboratory.spectra import Runs, ScatteredSpectra, grid_of
from napari_hsviz.io.formats.variables import Variable

_TYPES = {"f": "<f4", "d": "<f8", "i": "<i4", "l": "<i8"}


def variables(path: Path) -> list[Variable]:
    """The image, from either of its two files."""
    library = optional("pyimzml.ImzMLParser", "pyimzML", "reading imzML")
    xml, data = (beside(path, path.stem + ending) for ending in (".imzML", ".ibd"))
    if xml is None or data is None:
        raise InputError(f"{path.stem}{'.ibd' if xml else '.imzML'} is missing beside it")
    if b"<!ENTITY" in first_bytes(xml, 1 << 16):
        raise InputError("its XML defines entities")
    with xml.open("rb") as stream:
        parser = library.ImzMLParser(stream, parse_lib="ElementTree", ibd_file=None)
    groups = parser.metadata.referenceable_param_groups
    for group in (parser.mzGroupId, parser.intGroupId):
        names = [name for name in groups[group].param_by_name if "compression" in name]
        if set(names) - {"no compression"}:
            raise InputError(f"its spectra have {names[0]}; export them without compression")
    masses, values = (
        Runs(np.array(offsets), np.array(lengths), np.dtype(_TYPES[code])).checked(data)
        for offsets, lengths, code in (
            (parser.mzOffsets, parser.mzLengths, parser.mzPrecision),
            (parser.intensityOffsets, parser.intensityLengths, parser.intensityPrecision),
        )
    )
    if (masses.lengths != values.lengths).any() or not masses.lengths.any():
        raise InputError("its spectra are empty, or differ in length from their m/z")
    places = np.array(parser.coordinates)[:, ::-1]
    places -= np.minimum(places.min(axis=0), [places[:, 0].min(), 1, 1])  # they count from 1
    stated = [parser.imzmldict.get(f"max count of pixels {axis}", 1) for axis in "yx"]
    grid = grid_of(places, tuple(np.maximum(places.max(axis=0) + 1, [1, *stated]).tolist()))
    with data.open("rb") as file:
        says_profile = parser.spectrum_mode == "profile"
        centers, binning, note = common_axis(file, masses, values, says_profile=says_profile)
    source = ScatteredSpectra(data, grid, len(centers), values, masses, binning)
    across = parser.imzmldict.get("pixel size x", 0) / 1e6
    return [
        Variable(
            "spectra",
            source.shape,
            source.dtype,
            lambda: source,
            ("z", "y", "x", "band"),
            pixel_size=(parser.imzmldict.get("pixel size y", 0) / 1e6 or across, across),
            axis=SpectralAxis(centers, "m/z", "mass-to-charge ratio"),
            notes=(note,) if note else (),
            files=(xml, data),
        )
    ]
