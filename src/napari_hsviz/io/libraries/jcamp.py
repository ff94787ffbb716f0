"""JCAMP-DX, the exchange format of infrared, Raman and mass spectrometers.

A file is a list of records, each of which starts with ``##LABEL=``. A spectrum is a block of
records from ``TITLE`` to ``END``, and a file may hold several.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.text import number
from napari_hsviz.io.common.units import nanometers_per, other_quantity
from napari_hsviz.io.libraries.spectrum import Reading

Block = dict[str, str]
"""A spectrum's records, by their labels in capitals and without spaces."""

_LABEL = re.compile(r"^[ \t]*+##([^=\n]*+)=", re.MULTILINE)
_SIGNATURE = re.compile(
    r"^[ \t]*+## *+(JCAMP[- _]?DX|XY ?DATA|XY ?POINTS|PEAK ?TABLE|NTUPLES) *+=", re.M | re.I
)
_PLAIN = r"[-+]?(?:\d++\.?\d*+|\.\d++)"
# E is also the compressed digit 5, so it starts an exponent only before a sign.
_COMPRESSED_TOKEN = re.compile(rf"{_PLAIN}(?:[Ee][-+]\d\d++)?|[@%A-Za-s][\d.]*+|[^\s,;]")
_PLAIN_TOKEN = re.compile(rf"{_PLAIN}(?:[Ee][-+]?\d++)?|[^\s,;]")
# In compressed data, a letter stands for a number's sign and first digit, and says what it is.
_VALUES = dict(zip("ihgfedcba@ABCDEFGHI", range(-9, 10), strict=True))
_DIFFERENCES = dict(zip("rqponmlkj%JKLMNOPQR", range(-9, 10), strict=True))
_REPEATS = dict(zip("STUVWXYZs", range(1, 10), strict=True))
_MOST_VALUES = 1 << 22  # far above any spectrometer's, and a bound on what repeats may expand to
_CONVERT = "export the spectrum as a table of two columns"


def is_jcamp(text: str) -> bool:
    return bool(_SIGNATURE.search(text[: 1 << 16]))


def read(text: str, name: str, reading: Reading) -> None:
    """`name` goes to a spectrum that has no title."""
    blocks = list(_blocks(text))
    curves = [block for block in blocks if block.keys() & {"XYDATA", "XYPOINTS"}]
    if not curves:
        kinds = {"PEAKTABLE": "a list of peaks", "NTUPLES": "a series in the NTUPLES form"}
        kind = next((kinds[key] for block in blocks for key in kinds if key in block), None)
        if kind is None:
            raise InputError("this JCAMP-DX file holds no spectrum")
        raise InputError(f"this JCAMP-DX file holds {kind}, which is not read; {_CONVERT}")
    spectra = [(block, _axis_title(block), *_curve(block)) for block in curves]
    for block, axis_title, positions, values in spectra:
        reading.add([block.get("TITLE") or name], values[None], positions, axis_title)
        if "TRANSMI" in block.get("YUNITS", "").upper():
            reading.notes.append("The library holds transmittance, in which absorptions are dips.")


def _blocks(text: str) -> Iterator[Block]:
    _, *parts = _LABEL.split(re.sub(r"\$\$.*", "", text))  # $$ starts a comment
    block: Block = {}
    for written, value in zip(parts[::2], parts[1::2], strict=True):
        label = re.sub(r"[-\s/_]", "", written).upper()
        if label in ("TITLE", "END") and block:
            yield block
            block = {}
        block[label] = value.strip()
    yield block


def _axis_title(block: Block) -> str:
    unit = block.get("XUNITS") or ("m/z" if "MASS" in block.get("DATATYPE", "").upper() else "")
    if "NMR" in block.get("DATATYPE", "").upper() or (
        unit and not (nanometers_per(unit) or other_quantity(unit))
    ):
        kind = block.get("DATATYPE") or "a curve"
        raise InputError(f"this JCAMP-DX file holds {kind:.40} along {unit:.40}, which no cube has")
    is_raman = "RAMAN" in block.get("DATATYPE", "").upper()
    return f"Raman shift ({unit})" if is_raman and other_quantity(unit) else unit


def _curve(block: Block) -> tuple[Array, Array]:
    """The positions and the values, with the file's factors applied."""
    form, _, data = (block.get("XYDATA") or block.get("XYPOINTS", "")).partition("\n")
    form = form.replace(" ", "").upper()
    first, last, count, x_factor, y_factor = (
        number(block.get(label)) for label in ("FIRSTX", "LASTX", "NPOINTS", "XFACTOR", "YFACTOR")
    )
    if form == "(XY..XY)":
        positions, values = _pairs(data)
        positions = positions * (x_factor or 1)
    elif form != "(X++(Y..Y))":
        raise InputError(f"JCAMP-DX data in the form {form:.40} is not read; {_CONVERT}")
    elif first is None or last is None:
        raise InputError("this JCAMP-DX file lacks FIRSTX or LASTX, so its positions are unknown")
    else:
        values = _evenly_spaced_values(data)
        positions = np.linspace(first, last, len(values))
    if not len(values) or (count is not None and count != len(values)):
        stated = "" if count is None else f", but says that it has {count:g}"
        raise InputError(f"this JCAMP-DX file has {len(values)} values{stated}")
    return positions, values * (y_factor or 1)


def _pairs(data: str) -> tuple[Array, Array]:
    if "." not in data and re.match(r"\s*+[-+]?\d++,\d++, ", data):  # decimal commas
        data = re.sub(r",(?=\d)", ".", data)
    found = np.array([_plain(token) for token in _PLAIN_TOKEN.findall(data)])
    if len(found) % 2:
        raise InputError("this JCAMP-DX file has a position without a value")
    return found[::2], found[1::2]


def _evenly_spaced_values(data: str) -> Array:
    """Each line has one position, which is not needed, and then several values."""
    is_compressed = re.search(r"[@%A-DF-Za-df-s]", data)
    tokens_of = (_COMPRESSED_TOKEN if is_compressed else _PLAIN_TOKEN).findall
    values: list[float] = []
    ended_in_difference = False
    for line in data.split("\n"):
        if not (tokens := tokens_of(line)[1:]):
            continue
        own, ends_in_difference = _expanded(tokens, _MOST_VALUES - len(values))
        # After a line that ends in a difference, the next one repeats the last value as a check.
        if ended_in_difference and not np.isclose(own.pop(0), values[-1]):
            raise InputError(f"this JCAMP-DX file fails its own check in the line {line!r:.30}")
        values += own
        ended_in_difference = ends_in_difference
    return np.array(values)


def _expanded(tokens: list[str], room: int) -> tuple[list[float], bool]:
    """The values of one line, and whether the last was written as a difference."""
    values: list[float] = []
    difference: float | None = None
    for token in tokens:
        letter = token[0]
        if letter in _VALUES:
            values.append(_with_first_digit(_VALUES, token))
            difference = None
        elif letter in _DIFFERENCES and values:
            difference = _with_first_digit(_DIFFERENCES, token)
            values.append(values[-1] + difference)
        elif letter in _REPEATS and values:
            count = _with_first_digit(_REPEATS, token)
            if len(values) + count > room:
                raise InputError(f"it is over the limit of {_MOST_VALUES:,} values")
            values += [values[-1] + step * (difference or 0) for step in range(1, int(count))]
        else:
            values.append(_plain(token))
            difference = None
    return values, difference is not None


def _with_first_digit(digits: dict[str, int], token: str) -> float:
    return _plain(f"{digits[token[0]]}{token[1:]}")


def _plain(token: str) -> float:
    try:
        return np.nan if token == "?" else float(token)
    except ValueError:
        raise InputError(f"{token!r:.40} in its JCAMP-DX data is not a number") from None
