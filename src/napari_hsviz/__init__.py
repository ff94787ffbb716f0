"""Faithful color pictures of hyperspectral cubes. The names here are the whole public interface."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from napari_hsviz._version import __version__
from napari_hsviz.cube import Cube
from napari_hsviz.detection.anomalies import Anomalies, anomalies
from napari_hsviz.embedding import EmbeddingQuality, assess_embedding, embed
from napari_hsviz.errors import InputError
from napari_hsviz.figures.figure import figure
from napari_hsviz.io import open_cube, sample_cube, sample_labels
from napari_hsviz.io.libraries import Library, open_library
from napari_hsviz.maps.measure import measure
from napari_hsviz.maps.search import find
from napari_hsviz.materials.legend import Legend, load_legend
from napari_hsviz.materials.making import legend
from napari_hsviz.materials.unmixing import Unmixing, unmix
from napari_hsviz.methods.table import METHODS
from napari_hsviz.places.spectra import spectra_at
from napari_hsviz.quality.assessment import Quality, assess
from napari_hsviz.quality.comparison import compare
from napari_hsviz.quality.explanation import explain
from napari_hsviz.refine.alignment import align, difference
from napari_hsviz.refine.enhancement import enhance
from napari_hsviz.refine.hidden_lens import hidden_lens
from napari_hsviz.refine.lenses import spatial_lens, spectral_lens
from napari_hsviz.rendering import Mapping, Rendering, load_mapping, render
from napari_hsviz.rendering.map import Map

if TYPE_CHECKING:
    from napari_hsviz.plugin import add_map, add_rendering, save_project

__all__ = [
    "METHODS",
    "Anomalies",
    "Cube",
    "EmbeddingQuality",
    "InputError",
    "Legend",
    "Library",
    "Map",
    "Mapping",
    "Quality",
    "Rendering",
    "Unmixing",
    "__version__",
    "add_map",
    "add_rendering",
    "align",
    "anomalies",
    "assess",
    "assess_embedding",
    "compare",
    "difference",
    "embed",
    "enhance",
    "explain",
    "figure",
    "find",
    "hidden_lens",
    "legend",
    "load_legend",
    "load_mapping",
    "measure",
    "open_cube",
    "open_library",
    "render",
    "sample_cube",
    "sample_labels",
    "save_project",
    "spatial_lens",
    "spectra_at",
    "spectral_lens",
    "unmix",
]


def __getattr__(name: str) -> Any:
    if name in ("add_map", "add_rendering", "save_project"):  # on demand, since they load napari
        from napari_hsviz import plugin

        return getattr(plugin, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
