"""The heavy kernels, and the choice between their CPU and CUDA versions."""

from napari_hsviz.compute.backend import (
    DEVICES,
    STORED_TYPES,
    Backend,
    Layers,
    Projection,
    Recording,
    Rule,
)
from napari_hsviz.compute.devices import backend_for, describe_device
from napari_hsviz.compute.threads import single_threaded_blas

__all__ = [
    "DEVICES",
    "STORED_TYPES",
    "Backend",
    "Layers",
    "Projection",
    "Recording",
    "Rule",
    "backend_for",
    "describe_device",
    "single_threaded_blas",
]
