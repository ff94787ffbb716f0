"""Why a file does not open, and for a known format, how to convert it."""

from __future__ import annotations

from pathlib import Path

_HYPERSPY = "load it in HyperSpy and save it as .hspy"
_BIO_FORMATS = "convert it to OME-TIFF, as with Bio-Formats"
_EXPORT = "export it as ENVI, HDF5 or MATLAB from the instrument's software"
_IMZML = "export it as imzML"
_CONVERSIONS = {  # by ending: whose format it is, and what to do
    ".dm3 .dm4": ("Gatan DigitalMicrograph", _HYPERSPY),
    ".bcf .spx": ("Bruker Esprit", _HYPERSPY),
    ".ser .emi": ("FEI TIA", _HYPERSPY),
    ".pts .asw": ("JEOL", _HYPERSPY),
    ".spd": ("EDAX", _HYPERSPY),
    ".rpl": ("Lispix", _HYPERSPY),
    ".sur .pro": ("Digital Surf", _HYPERSPY),
    ".mrc .mrcz": ("MRC", _HYPERSPY),
    ".tvf": ("TriVista", _HYPERSPY),
    ".nd2": ("Nikon", _BIO_FORMATS),
    ".oir .oib .oif .vsi": ("Olympus", _BIO_FORMATS),
    ".zvi": ("Zeiss AxioVision", _BIO_FORMATS),
    ".lof .xlef .xlif .lei": ("Leica", "save it as .lif in LAS X"),
    ".im3": ("PerkinElmer Nuance", _BIO_FORMATS),
    ".wip .wid": ("WITec", _EXPORT),
    ".l6m .l6s .ngc": ("Horiba LabSpec", _EXPORT),
    ".fsm": ("PerkinElmer Spotlight", _EXPORT),
    ".dmt .dmd .dms .drd .seq .bsp": ("Agilent FTIR", _EXPORT),
    ".map .spa": ("Thermo OMNIC", _EXPORT),
    ".0 .1": ("Bruker OPUS", _EXPORT),
    ".spc": ("GRAMS or EDAX", _EXPORT),
    ".spe": ("Princeton Instruments", _EXPORT),
    ".sif": ("Andor", _EXPORT),
    ".cu3 .cu3s": ("Cubert", _EXPORT),
    ".mzml .mzxml .mis .baf .tsf .slx .wiff": ("mass spectrometry", _IMZML),
    ".ecw .sid .ntf .nitf .pix .vrt .grb .grib .grib2": (
        "remote sensing",
        "convert it to GeoTIFF, as with gdal_translate",
    ),
    ".xlsx .xls .ods": ("spreadsheet", "save the table as CSV"),
    ".zip .tar .tgz .gz .7z .rar": ("archive", "unpack it first"),
}
BY_KIND = {
    "picture": "it is one picture, not a cube; for one image per band, open their folder",
    "hdf4": "HDF4 is not supported; convert it to HDF5, ENVI or GeoTIFF",
}


def conversion(file: Path) -> str | None:
    """How to convert a file whose ending is that of a format which is not read."""
    ending = file.suffix.lower()
    if ending == ".raw" and file.with_suffix(".rpl").is_file():
        ending = ".rpl"
    for endings, (maker, advice) in _CONVERSIONS.items():
        if ending in endings.split():
            return f"{maker} files ({ending}) are not read; {advice}"
    return None
