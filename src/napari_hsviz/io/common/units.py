"""Units of wavelength: stated, missing, wrong, or written into a band's name."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from napari_hsviz.arrays import Array

_METER = r"met(?:er|re)s?"
_NANOMETERS_PER = {
    rf"nm|nano ?{_METER}": 1.0,
    rf"[uµμ]m|microns?|micro ?{_METER}": 1e3,
    rf"mm|milli{_METER}": 1e6,
    rf"cm|centi{_METER}": 1e7,
    rf"m|{_METER}": 1e9,
    r"å|[aå]ngstr[oö]ms?": 0.1,
}
_METERS_PER = {
    rf"km|kilo{_METER}": 1e3,
    rf"pm|pico{_METER}": 1e-12,
    r"\\u00b5m": 1e-6,  # as ImageJ spells it
    r"ft|f(?:oo|ee)t": 0.3048,
    r"us[ _]survey[ _]f(?:oo|ee)t": 1200 / 3937,
    r"inch(?:es)?": 0.0254,
}
_WORD = r"(?<![^\W\d_])(?:{})(?![^\W\d_])"
_PER_CENTIMETER = r"wave[ _]?n(?:um|o\b)|wellenzahl|cm ?(?:\^|\*\*)?[({]?[-⁻–]|/ ?cm|inverse cent"
_SHORT_LENGTH = r"(?:[nuµμm]?m|å|[aå]ngstr[oö]ms?)"
# Units that only contain a length, as those of diffraction and of Mössbauer spectra do.
_DERIVED_UNIT = re.compile(
    rf"[$(\[ ]*(?:1 ?/ ?{_SHORT_LENGTH}|{_SHORT_LENGTH}[ $]?(?:\^|\*\*)?[({{]?[-⁻][1¹]"
    rf"|{_SHORT_LENGTH} ?/s)[$)\]}} ]*"
)
_OTHER_QUANTITIES = {  # the unit, and the name of the quantity
    r"raman": ("1/cm", "Raman shift"),
    _PER_CENTIMETER: ("1/cm", "wavenumber"),
    _WORD.format("m/z|m_z|mz|da|amu|daltons?"): ("m/z", "mass-to-charge ratio"),
    **{_WORD.format(unit.lower()): (unit, "energy") for unit in ("eV", "keV", "meV")},
    **{_WORD.format(u.lower()): (u, "frequency") for u in ("Hz", "kHz", "MHz", "GHz", "THz")},
    **{_WORD.format(f"{m}/s|{m} s-1"): (f"{m}/s", "velocity") for m in ("km", "m")},
    **{name: ("", name) for name in ("energy", "frequency")},
}
OPTICAL_UNIT = "(?:{})(?![a-z])".format("|".join(list(_NANOMETERS_PER)[:2]))
_NUMBER = r"(?<![\d.])\d{1,9}(?:[.,]\d{1,20})?"
_NAME_PATTERNS = (
    rf"({_NUMBER})[ _]?({OPTICAL_UNIT})",
    rf"^(?:(?:wavelength|wl|lambda)[ _:=]*)?({_NUMBER})()$",
    rf"^(?:band|b)_({_NUMBER})()$",
)


def other_quantity(text: str) -> tuple[str, str] | None:
    """The unit and the name of what this text names, if it is spectral but not a length."""
    stated, text = text[:200], text[:200].lower()
    if _DERIVED_UNIT.fullmatch(text):
        return stated.strip(" $()[]"), "velocity" if "/s" in text else "reciprocal length"
    if re.search(_WORD.format(OPTICAL_UNIT), text):  # as in "Raman wavelength (nm)"
        text = re.sub(r"raman|energy|frequency", "", text)
    return next((found for key, found in _OTHER_QUANTITIES.items() if re.search(key, text)), None)


def nanometers_per(unit: str) -> float | None:
    """The size of the unit of length that is named in this text."""
    if _DERIVED_UNIT.fullmatch(unit[:200].lower()):
        return None
    for pattern, size in _NANOMETERS_PER.items():
        if re.search(_WORD.format(pattern), unit.lower()):
            return size
    return None


def meters_per(unit: str) -> float | None:
    """The size of a unit in which pixels or maps are measured."""
    for pattern, size in _METERS_PER.items():
        if re.fullmatch(pattern, unit.strip().lower()):
            return size
    nanometers = nanometers_per(unit)
    return nanometers and nanometers / 1e9


def size_text(meters: tuple[float, float]) -> str:
    """A pixel's height and width, in a unit that suits them."""
    units = (("m", 1), ("mm", 1e-3), ("µm", 1e-6))
    name, size = next((unit for unit in units if max(meters) >= unit[1] / 10), ("nm", 1e-9))
    return f"{meters[0] / size:.6g} × {meters[1] / size:.6g} {name}"


def in_nanometers(values: Array, unit: str) -> tuple[Array | None, str | None]:
    """Wavelengths in nanometers, or None; and what had to be assumed or dropped."""
    size = nanometers_per(unit)
    if unit.strip().lower() == "index" or is_index(values):
        return None, "The wavelengths only count the bands and were ignored."
    if (values <= 0).any() or (values.size > 1 and np.ptp(values) == 0):
        return None, "The wavelengths are not positive, or all equal, and were ignored."
    top = values.max()
    if size is not None and 20 <= top * size <= 2e5:
        return values * size, None
    fault = "have no unit" if size is None else f"cannot be in {unit!r:.40}"
    name, size = ("nanometers", 1.0) if top >= 100 else ("micrometers", 1e3)
    name, size = ("meters", 1e9) if top < 1e-3 else (name, size)
    return values * size, f"The wavelengths {fault} and were taken as {name}."


def is_index(values: Array) -> bool:
    """Whether these numbers count from 0 or 1."""
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def labeled_wavelengths(names: Sequence[str]) -> tuple[Array, str] | None:
    """The wavelengths and their unit, if each of these names holds one."""
    for pattern in _NAME_PATTERNS:
        matches = [re.search(pattern, name[:200].strip().lower()) for name in names]
        found = [match for match in matches if match]
        if not found or len(found) < len(names):
            continue
        values = np.array([float(match[1].replace(",", ".")) for match in found])
        if found[0][2]:
            return values * [nanometers_per(match[2]) or 1 for match in found], "nm"
        # Bare whole numbers are as often band numbers, years or dates.
        if (values % 1).any():
            plausible = values.min() >= 0.2 and (values.max() < 15 or values.min() >= 200)
        else:
            plausible = values.min() >= 300 and np.ptp(values) >= 2 * (values.size - 1)
        if plausible and values.max() <= 20_000:
            return values, ""
    return None
