"""A header and its data file, from either of the two."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io import refusals
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.siblings import DATA_ENDINGS, TIFF_ENDINGS, folded, listing
from napari_hsviz.io.formats import envi, esri
from napari_hsviz.io.formats.dlr_products import with_product_metadata
from napari_hsviz.io.formats.envi_header import find_header, is_envi, read_header
from napari_hsviz.io.formats.gdal_items import with_aux_file
from napari_hsviz.io.formats.tiff_extras import with_mask_file

_OTHER_ENDINGS = (
    ".hdr .png .jpg .jpeg .jp2 .bmp .gif .pdf .txt .csv .log .xml .json .html .md .kml .prj .tfw "
    ".blw .bpw .bqw .wld .stx .sta .enp .aux .ovr .msk .roi .nav .spc .wvl .npy .npz .mat .h5 .he5 "
    ".nc .zip .py .bak .old .yaml .yml .ini .qml .times .lcf .lbl .rpb .lif .czi .wdf .imzml .ibd "
    ".hspy"
)
_NEVER_RAW = (*TIFF_ENDINGS, *_OTHER_ENDINGS.split())


def is_header(path: Path) -> bool:
    return is_envi(path) or esri.is_esri(path)


def may_be_raw(path: Path) -> bool:
    return path.suffix.lower() not in _NEVER_RAW


def header_of(data: Path) -> Path | None:
    """The header that describes this file as raw values, if there is one."""
    header = find_header(data) if may_be_raw(data) else None
    return header if header is not None and is_header(header) else None


def raw_siblings(header: Path) -> list[Path]:
    """The files of raw values that would be read through this header."""
    raws = filter(may_be_raw, _namesakes(header))
    return [path for path in raws if header.samefile(find_header(path) or path)]


def _namesakes(header: Path) -> list[Path]:
    stem = folded(header.stem)
    named = [p for p in listing(header.parent, stem) if stem in (folded(p.name), folded(p.stem))]
    return [path for path in named if path.is_file()]


def _data_candidates(header: Path) -> list[Path]:
    """The files that a header may describe, the likeliest first."""
    stem, named = folded(header.stem), _namesakes(header)
    tiffs = [path for path in named if path.suffix.lower() in TIFF_ENDINGS]
    raws = raw_siblings(header) or [p for p in named if p.suffix.lower() in DATA_ENDINGS]
    described = read_header(header) if is_envi(header) else None
    if tiffs and described and "tiff" in described.get("file type", "").lower():
        return tiffs
    if not raws and tiffs:
        return tiffs
    size = _expected_size(header)
    interleave = "." + (described or {}).get("interleave", "").lower()

    def rank(path: Path) -> tuple[bool, bool, bool, int]:
        ending = "" if folded(path.name) == stem else path.suffix.lower()
        endings = ["", interleave, *DATA_ENDINGS, ending]
        is_known = ending in endings[:-1]
        is_named_alike = header.stem in (path.name, path.stem)
        return not is_known, not is_named_alike, path.stat().st_size != size, endings.index(ending)

    # A file with an unknown ending must have exactly the size that the header gives.
    fitting = [p for p in raws if not rank(p)[0] or size in (None, p.stat().st_size)]
    only = [path for path in raws if len(raws) == 1 and not _foreign_format(path)]
    return sorted(fitting, key=rank) or tiffs or only


def _expected_size(header: Path) -> int | None:
    """The size in bytes of the data that an ENVI header describes; None for an ESRI header."""
    return envi.layout(read_header(header), header).end if is_envi(header) else None


def _foreign_format(data: Path) -> str | None:
    """How to convert the file, if its ending is that of an instrument's own format."""
    is_plain = data.suffix.lower() in (*DATA_ENDINGS, ".gz")  # ENVI's data may be gzipped
    return None if is_plain else refusals.conversion(data)


def check_belongs_to(header: Path, data: Path) -> None:
    """Refuse a file that only shares its name with a header, as ``scan.seq`` beside ``scan.dat``.

    A file of exactly the size that the header gives is accepted, and so is ``a.b`` for ``a.b.hdr``.
    """
    size = _expected_size(header)
    if size == data.stat().st_size or folded(header.stem) == folded(data.name):
        return
    others = [path for path in _data_candidates(header) if path != data]
    if data.suffix.lower() in DATA_ENDINGS:
        others = [path for path in others if path.stat().st_size == size]
    if others and may_be_raw(others[0]):
        raise InputError(
            f"the header {header.name} describes {others[0].name}, not this file; "
            f"open {others[0].name}"
        )
    if advice := _foreign_format(data):
        raise InputError(advice)


def find_data(header: Path) -> tuple[Path, str | None]:
    """The data file of a header, and a note if there was a choice."""
    if not is_header(header):
        raise InputError("it is neither an ENVI header, which starts with ENVI, nor an ESRI one")
    if not (found := _data_candidates(header)):
        raise InputError(
            f"its data file is missing: expected {header.stem} beside it, with no ending or "
            f"with one such as {', '.join(DATA_ENDINGS[:6])}"
        )
    others = ", ".join(path.name for path in found[1:])
    note = f"The header was taken to describe {found[0].name}, not {others}."
    return found[0], note if others else None


def read(header: Path, data: Path, note: str | None = None) -> Cube:
    reader = envi if is_envi(header) else esri
    cube = with_aux_file(with_product_metadata(reader.read(header, data), data), data)
    cube = with_mask_file(cube, data)
    name = data.stem if folded(data.name) != folded(header.stem) else data.name
    name = data.stem if data.suffix.lower() in DATA_ENDINGS else name
    return metadata.noted(replace(cube, name=name), note)
