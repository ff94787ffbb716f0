"""The CUDA back end. CuPy is passed in, so importing this package does not load it."""

from napari_hsviz.compute.cuda.gpu import Cuda
from napari_hsviz.compute.cuda.self_check import disagreements

__all__ = ["Cuda", "disagreements"]
