"""Spectral libraries: one module for each format, and resampling to a cube's bands."""

from napari_hsviz.io.libraries.library import Library
from napari_hsviz.io.libraries.opening import ENDINGS, open_library
from napari_hsviz.io.libraries.spectrum import Spectrum

__all__ = ["ENDINGS", "Library", "Spectrum", "open_library"]
