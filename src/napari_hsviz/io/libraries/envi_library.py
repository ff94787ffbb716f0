"""ENVI spectral libraries: an image of one band, with a spectrum in each line."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import check_expansion
from napari_hsviz.io.common.siblings import beside
from napari_hsviz.io.common.text import number, numbers
from napari_hsviz.io.formats.envi import layout
from napari_hsviz.io.formats.envi_header import read_header, whole_number
from napari_hsviz.io.libraries.spectrum import Reading

DATA_ENDINGS = (".sli", ".slb", ".lib", ".esl", ".spl")


def read(header_path: Path, data: Path | None, reading: Reading) -> None:
    header = read_header(header_path)
    if "spectral library" not in header.get("file type", "").lower():
        raise InputError("it is an image, not a spectral library")
    if whole_number(header, "bands", 1) != 1 or whole_number(header, "file compression", 0):
        raise InputError("a spectral library must have one band, and no compression")
    endings = (*DATA_ENDINGS, "", ".dat", ".img")
    data = data or beside(header_path, *(header_path.stem + ending for ending in endings))
    if data is None:
        raise InputError(f"its data file is missing: expected {header_path.stem}.sli beside it")
    raw = layout(header | {"file type": "", "bands": "1", "interleave": "bsq"}, data)
    check_expansion(raw.shape, 8, "the library")
    if (size := data.stat().st_size) != raw.end:  # any other layout would mix the spectra up
        raise InputError(f"{data.name} has {size:,} bytes, but its header describes {raw.end:,}")
    stored = np.fromfile(data, raw.dtype, offset=raw.offset).reshape(raw.shape[1:])
    count, length = stored.shape
    with np.errstate(all="ignore"):
        rows = stored.astype(np.float64)
        rows[np.abs(rows) > 1e30] = np.nan
        if (fill := number(header.get("data ignore value"))) is not None:
            rows[stored == fill] = np.nan
    if (flags := numbers(header.get("bbl"))).size == length:
        rows[:, flags == 0] = np.nan
    if 1e-30 < (factor := number(header.get("reflectance scale factor")) or 0) < 1e30:
        rows /= factor
    positions = numbers(header["wavelength"], length) if "wavelength" in header else None
    if positions is not None and positions.size != length:
        raise InputError(f"its header lists {positions.size} wavelengths for {length} values")
    names = [f"{data.stem} {line + 1}" for line in range(count)]
    if "spectra names" in header:
        names = header["spectra names"].rstrip(", \n").split(",")
    if len(names) != count:
        raise InputError(f"its header lists {len(names)} names for {count} spectra")
    reading.files += [header_path, data]
    reading.add(names, rows, positions, header.get("wavelength units", ""))
