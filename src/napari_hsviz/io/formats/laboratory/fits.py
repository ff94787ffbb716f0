"""Cubes in FITS, through astropy."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS, SpectralAxis
from napari_hsviz.io.common import text
from napari_hsviz.io.common.limits import MAX_TEXT_BYTES, blaming, check_expansion, optional
from napari_hsviz.io.common.raw import RawSource
from napari_hsviz.io.common.sources import converted
from napari_hsviz.io.common.units import nanometers_per
from napari_hsviz.io.formats.layout import role_of
from napari_hsviz.io.formats.variables import Variable

_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_AXES = {  # by the start of CTYPE: the unit to show, and the quantity
    ("WAVE", "AWAV"): ("nm", "wavelength"),
    ("FREQ",): ("GHz", "frequency"),
    ("ENER",): ("eV", "energy"),
    ("WAVN",): ("1/cm", "wavenumber"),
    ("VRAD", "VOPT", "VELO", "FELO"): ("km/s", "velocity"),
    ("ZOPT",): ("", "redshift"),
}
_MATRIX_KEY = re.compile(r"(CD|PC)\d+_\d+")
_LARGEST_LOGARITHM = 6
_FURTHER = {"STOKES": "stokes", **dict.fromkeys(("TIME", "UTC", "TAI", "TT", "MJD"), "time")}


@dataclass(frozen=True)
class _Compressed:
    """An image that is compressed in tiles."""

    path: Path
    index: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        with blaming(self.path), _opened(self.path) as file:
            return np.asarray(file[self.index].section[key], self.dtype)


def variables(path: Path) -> list[Variable]:
    """One array for each extension that holds an image, and for each list of wavelengths."""
    with _opened(path) as file:
        found = [i for i, unit in enumerate(file) if unit.is_image and len(unit.shape) > 1]
        names = [file[index].name or str(index) for index in found]
        images = [
            _variable(path, file, index, name if names.count(name) == 1 else f"{name} {index}")
            for index, name in zip(found, names, strict=True)
        ]
        lacks_axis = any(len(image.shape) > 2 and image.axis is None for image in images)
        return images + (_wavelength_lists(file) if lacks_axis else [])


def _wavelength_lists(file: Any) -> list[Variable]:
    """Extensions and columns of tables with a name such as WAVE, which hold uneven axes."""
    found = []
    for unit in file:
        if unit.is_image and len(unit.shape) == 1 and unit.shape[0] <= MAX_BANDS:
            if role_of(unit.name) == "band":
                found.append((unit.name, unit.section[:], unit.header.get("BUNIT")))
        elif hasattr(unit, "columns") and not unit.is_image and unit.size <= MAX_TEXT_BYTES:
            columns = [column for column in unit.columns if role_of(column.name or "") == "band"]
            found += [(column.name, unit.data[column.name], column.unit) for column in columns]
    lists = [(name, text.numbers(np.array(values)), stated) for name, values, stated in found]
    return [Variable(n, v.shape, v.dtype, v.copy, attrs={"units": unit}) for n, v, unit in lists]


def _opened(path: Path) -> Any:
    library = optional("astropy.io.fits", "astropy", "reading FITS")
    return library.open(path, memmap=False, do_not_scale_image_data=True)


def _variable(path: Path, file: Any, index: int, name: str) -> Variable:
    unit = file[index]
    header, shape, is_tiled = unit.header, tuple(unit.shape), hasattr(unit, "compression_type")
    stored = np.dtype(_TYPES[header["BITPIX"]])
    start = 0 if is_tiled else unit.fileinfo()["datLoc"]
    attrs = {"scale_factor": header.get("BSCALE", 1), "add_offset": header.get("BZERO", 0)}
    # FITS has no unsigned types. It shifts them by half their range.
    half = 1 << (8 * stored.itemsize - 1)
    is_unsigned = stored.kind == "i" and list(attrs.values()) == [1, half]
    dtype = np.dtype(f"u{stored.itemsize}") if is_unsigned else stored
    attrs = {} if is_unsigned else attrs
    attrs["units"] = str(header.get("BUNIT", ""))
    if "BLANK" in header and stored.kind != "f":
        attrs["_fillvalue"] = header["BLANK"] + half * is_unsigned

    def source() -> Any:
        values: Any = RawSource.packed(path, start, shape, stored)
        if is_tiled:
            values = _Compressed(path, index, shape, stored)
        elif text.first_bytes(path, 6) == b"SIMPLE":
            values = values.checked()
        else:  # gzip cannot be read in parts
            check_expansion(shape, stored.itemsize, repr(name))
            with _opened(path) as again:
                values = np.asarray(again[index].data)
        return converted(values, partial(_shifted, dtype=dtype), dtype) if is_unsigned else values

    dims, number = _dims(header, len(shape))
    axis = _axis(file, header, number, shape[-number]) if number else None
    return Variable(name, shape, dtype, source, dims, attrs, axis=axis)


def _shifted(values: Array, dtype: np.dtype[Any]) -> Array:
    return np.asarray(values.astype(dtype) ^ dtype.type(1 << (8 * dtype.itemsize - 1)))


def _dims(header: Any, count: int) -> tuple[tuple[str, ...], int | None]:
    """The names of the axes, and the number that FITS gives the spectral one."""
    kinds = {n: str(header.get(f"CTYPE{n}", "")).upper() for n in range(1, count + 1)}
    names = {n: _FURTHER.get(kind, "") for n, kind in kinds.items()}
    spectral = [n for n, kind in kinds.items() if _quantity(kind) or role_of(kind) == "band"]
    number = next(iter(spectral or [n for n in names if not names[n]][2:]), None)
    image = iter("xy")
    for n in names:
        names[n] = "band" if n == number else names[n] or next(image, f"axis{n}")
    return tuple(reversed(names.values())), number


def _quantity(kind: str) -> tuple[str, str] | None:
    return next((found for starts, found in _AXES.items() if kind.startswith(starts)), None)


def _step(header: Any, number: int) -> float | None:
    """The step along an axis, in whichever of the two forms the header gives it."""
    if step := _number(header, f"CD{number}_{number}"):
        return step
    size, factor = _number(header, f"CDELT{number}"), _number(header, f"PC{number}_{number}")
    return (size or 1) * (factor or 1) if size or factor not in (None, 1) else None


def _number(header: Any, key: str) -> float | None:
    """Some programs write numbers in quotes."""
    return text.number(header.get(key))


def _axis(file: Any, header: Any, number: int, count: int) -> SpectralAxis | None:
    from astropy import units, wcs

    kind, stated = str(header.get(f"CTYPE{number}", "")), str(header.get(f"CUNIT{number}", ""))
    step, quantity = _step(header, number), _quantity(kind.upper())
    start, pixel = (_number(header, f"{key}{number}") for key in ("CRVAL", "CRPIX"))
    stated = "Angstrom" if stated.strip().upper() in ("A", "AA", "ANG") else stated
    if not quantity and kind.upper() not in ("", "LINEAR") and role_of(kind) != "band":
        stated = "" if nanometers_per(stated) else stated  # a distance is no wavelength
    # IRAF and the Sloan survey give the decimal logarithm of a wavelength, which is about 3.6.
    is_log10 = header.get("DC-FLAG") == 1 or (kind[4:] == "-LOG" and nanometers_per(stated) == 0.1)
    is_log10 &= start is not None and start < _LARGEST_LOGARITHM
    # wcslib knows logarithmic and tabulated axes, but only by their standard names.
    if quantity and kind[4:5] in ("", "-") and (step or kind[4:] == "-TAB") and not is_log10:
        # It takes a step of 1 where the sky has a CD matrix and the spectrum a CDELT, or the
        # reverse, so it gets the step alone.
        plain = header.copy()
        for key in filter(_MATRIX_KEY.fullmatch, header):
            plain.remove(key, ignore_missing=True, remove_all=True)
        given = {"CDELT": step or 1, "CRVAL": start or 0, "CRPIX": pixel or 0}
        plain.update({f"{key}{number}": value for key, value in given.items()})
        try:
            system = wcs.WCS(plain, file).sub([number])
            values = system.all_pix2world(np.arange(count), 0)[0]
            if stated or quantity[0] != "nm" or values.max() < 1e-2:
                size = units.Unit(system.wcs.cunit[0]).to(quantity[0])
                return SpectralAxis(values * size, *quantity)
        except (ValueError, KeyError, MemoryError):  # as it reports a header that it cannot use
            if kind[4:] not in ("", "-LOG"):
                return None
    if not step or start is None or not (stated or quantity):
        return None
    pixels = np.arange(1, count + 1) - (1 if pixel is None else pixel)
    values = start + step * pixels
    if is_log10:
        values = 10.0**values
    elif kind[4:] == "-LOG":
        values = start * np.exp(step * pixels / start)
    return SpectralAxis(
        np.asarray(values, float), stated, quantity[1] if quantity else kind.lower()
    )
