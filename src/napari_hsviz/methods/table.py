"""The one table of methods."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from napari_hsviz.errors import InputError
from napari_hsviz.mapping.declaration import Method, settings_of, suggestion
from napari_hsviz.mapping.estimators import estimator_method, is_estimator
from napari_hsviz.methods import bands, isomap, linear, mixture, pdadvs, som
from napari_hsviz.methods.convex import method as convex
from napari_hsviz.methods.manifold import baselines as manifold
from napari_hsviz.methods.perceptual import default as perceptual
from napari_hsviz.methods.perceptual import materials
from napari_hsviz.methods.stochastic import bcocdm
from napari_hsviz.methods.stochastic import embeddings as stochastic

DEFAULT = "perceptual"

FAMILIES = {
    "perceptual": "Perceptual",
    "bands": "Bands and true color",
    "linear": "Linear",
    "convex": "Convex",
    "pdadvs": "PDADVS",
    "som": "Self-organizing map",
    "stochastic": "Stochastic",
    "isomap": "Isomap",
    "manifold": "Other manifolds",
}

_ROWS = (
    perceptual.PERCEPTUAL,
    materials.MATERIALS,
    mixture.MIXTURE,
    bands.BANDS,
    bands.TRUECOLOR,
    bands.CMF,
    linear.PCA,
    linear.PCA2,
    linear.PCA_HE,
    linear.PCA_LAB,
    linear.MNF,
    linear.ICA,
    linear.DECORRELATION,
    convex.CONVEX,
    pdadvs.PDADVS,
    som.SOM,
    stochastic.FSPE,
    stochastic.SPE,
    stochastic.CCA,
    stochastic.CDA,
    stochastic.SFSPE,
    stochastic.SSPE,
    stochastic.SCCA,
    isomap.ISOMAP,
    isomap.KL_ISOMAP,
    *manifold.METHODS,
    bcocdm.BCOCDM,
)
METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in _ROWS})


def method_for(method: Any) -> Method:
    """The declaration of a method's name, or one made for a scikit-learn-style estimator."""
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]
    if is_estimator(method):
        return estimator_method(method)
    raise InputError(f"unknown method {method!r:.60}; {suggestion(method, METHODS)}")


def default_options(method: str) -> dict[str, Any]:
    return settings_of(METHODS[method], {})
