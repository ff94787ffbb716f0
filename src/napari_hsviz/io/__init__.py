"""Reading cubes and writing pictures. Each format's library is imported when it is first needed."""

from napari_hsviz.cube import read_xarrays_with
from napari_hsviz.io.formats import xarrays
from napari_hsviz.io.opening import FILE_PATTERNS, calibrated, looks_like_cube, open_cube
from napari_hsviz.io.sample import sample_cube, sample_labels
from napari_hsviz.io.wavelengths import parse_wavelengths

read_xarrays_with(xarrays.read)

__all__ = [
    "FILE_PATTERNS",
    "calibrated",
    "looks_like_cube",
    "open_cube",
    "parse_wavelengths",
    "sample_cube",
    "sample_labels",
]
