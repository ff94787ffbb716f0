"""Finding a file's format from its first bytes or, where those do not tell, from its name."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path

from napari_hsviz.errors import InputError
from napari_hsviz.io.common.limits import about
from napari_hsviz.io.common.siblings import DATA_ENDINGS, beside
from napari_hsviz.io.common.text import first_bytes
from napari_hsviz.io.formats import (
    matlab,
    netcdf3,
    numpy_files,
    pairs,
    rasters,
    text_maps,
    zarr_store,
)
from napari_hsviz.io.formats.laboratory import czi, fits, hyperspy, imzml, lif, renishaw
from napari_hsviz.io.formats.rasters import START_BYTES
from napari_hsviz.io.formats.variables import Variable
from napari_hsviz.io.writers import png

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "hdf5": (_HDF5,),
    "netcdf3": (b"CDF\x01", b"CDF\x02", b"CDF\x05"),
    "npy": (b"\x93NUMPY",),
    "npz": (b"PK\x03\x04",),
    "matlab": (b"MATLAB 5",),
    "lan": (b"HEAD74", b"HEADER"),
    "picture": (png.SIGNATURE, b"\xff\xd8\xff", b"BM", b"P5", b"P6", b"RIFF"),
    "czi": (b"ZISRAWFILE",),
    "wdf": (b"WDF1",),
    "fits": (b"SIMPLE  =",),
    "hdf4": (b"\x0e\x03\x13\x01",),
}
CONTAINERS: dict[str, Callable[[Path], list[Variable]]] = {
    "npy": numpy_files.npy_variables,
    "npz": numpy_files.npz_variables,
    "matlab": matlab.variables,
    "hdf5": hyperspy.variables,
    "netcdf3": netcdf3.variables,
    "zarr": zarr_store.variables,
    "lif": lif.variables,
    "czi": czi.variables,
    "wdf": renishaw.variables,
    "imzml": imzml.variables,
    "fits": fits.variables,
}


def existing(given: str | os.PathLike[str]) -> Path:
    """The absolute path of a local file or folder."""
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise InputError(f"expected the path of a file or folder, not {given!r:.60}")
    if re.match(r"[a-z][a-z\d+]+://", str(given)):
        raise about(given, "only local files are opened; download it first")
    path = Path(os.path.expanduser(given)).absolute()  # noqa: PTH111 (Path raises on "~name")
    try:
        path.stat()
    except (OSError, ValueError) as error:
        missing = isinstance(error, FileNotFoundError)
        cause = "no such file or folder" if missing else getattr(error, "strerror", error)
        raise about(given, cause) from None
    if not path.is_file() and not path.is_dir():
        raise about(given, "it is not an ordinary file")
    if path.name in zarr_store.MARKS:
        path = path.parent
    if path.name == "..":
        return path.resolve()
    # Links stay as they are: a header lies beside the link, not beside what it points to.
    return path.parent.resolve() / path.name if ".." in path.parts[:-1] else path


def label_of(data: Path) -> Path | None:
    """The PDS or ISIS label that lies beside a file of raw values."""
    label = beside(data, f"{data.stem}.lbl", f"{data.stem}.xml") if pairs.may_be_raw(data) else None
    return label if label and rasters.is_label(label) else None


def format_of(path: Path) -> str | None:
    if path.is_dir():
        return "zarr" if zarr_store.is_store(path) else "folder"
    ending, start = path.suffix.lower(), first_bytes(path, START_BYTES)
    if ending == ".hdr":
        return "header"
    if ending in (".imzml", ".ibd"):
        return "imzml"
    if ending == ".xml":
        return "raster" if rasters.driver_of(start) else "product"
    is_hdf5 = any(start.startswith(_HDF5, offset) for offset in (512, 1024, 2048, 4096))
    signed = next((name for name, marks in _SIGNATURES.items() if start.startswith(marks)), None)
    if rasters.driver_of(start):
        signed = "raster"
    elif ending == ".lif" and start.startswith(b"p\0\0\0"):
        signed = "lif"
    elif re.search(r"\.(fits?|fts)\.gz$", path.name.lower()):
        signed = "fits"
    # Raw values may start with any bytes, so a header and a usual ending take priority.
    if (signed is None or ending in ("", *DATA_ENDINGS)) and pairs.header_of(path):
        return "raw"
    if signed is None and text_maps.is_map(path):
        return "text"
    if is_hdf5:
        return "hdf5"
    if signed is None and label_of(path):
        return "labeled"
    return signed or ("matlab" if ending == ".mat" and start[126:128] in (b"IM", b"MI") else None)
