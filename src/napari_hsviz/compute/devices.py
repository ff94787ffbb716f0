"""The choice of a device. Tasks carry its name, and each process makes the choice itself."""

from __future__ import annotations

import ctypes
import sys
import threading
import warnings
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING

from napari_hsviz.compute.backend import DEVICES, Backend
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.errors import InputError

if TYPE_CHECKING:
    from napari_hsviz.compute.cuda import Cuda

_DRIVER = "nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"


@dataclass
class _Finding:
    """What the search for a GPU gave: a back end and the GPU's name, or why there is none."""

    gpu: Cuda | None
    reason: str
    needs_warning: bool = False  # a GPU seems to be there, but does not work


_lock = threading.Lock()
_finding: _Finding | None = None


def backend_for(device: str) -> Backend:
    """The back end for "auto", "cpu" or "cuda"."""
    if device not in DEVICES:
        raise InputError(f"unknown device {device!r}; choose from {', '.join(DEVICES)}")
    if device == "cpu":
        return Cpu()
    found = _found()
    if found.gpu is not None:
        return found.gpu if device == "cuda" else found.gpu.frugal
    if device == "cuda":
        raise InputError(f"device 'cuda' is not available: {found.reason}")
    with _lock:
        warn, found.needs_warning = found.needs_warning, False
    if warn:
        warnings.warn(f"using the CPU: {found.reason}", RuntimeWarning, stacklevel=1)
    return Cpu()


def describe_device() -> str:
    """Which device "auto" uses here, and why, in one line."""
    found = _found()
    return f"{'cpu' if found.gpu is None else 'cuda'} ({found.reason})"


def _found() -> _Finding:
    global _finding
    with _lock:
        if _finding is None:
            _finding = _search()
        return _finding


def _search() -> _Finding:
    # Importing CuPy takes most of a second, so what can rule it out comes first.
    if find_spec("cupy") is None:
        return _Finding(None, "CuPy is not installed; the extra cuda12 or cuda13 brings it")
    if not _has_driver():
        return _Finding(None, "no NVIDIA driver was found")
    try:
        return _tried_gpu()
    except Exception as error:  # a broken CUDA install can raise almost anything
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        return _Finding(None, f"CUDA failed to start: {cause}", needs_warning=True)


def _has_driver() -> bool:
    try:
        ctypes.CDLL(_DRIVER)
    except OSError:
        return False
    return True


def _tried_gpu() -> _Finding:
    import cupy

    from napari_hsviz.compute.cuda import Cuda, disagreements

    runtime = cupy.cuda.runtime
    try:
        name = runtime.getDeviceProperties(runtime.getDevice())["name"].decode()
    except runtime.CUDARuntimeError as error:
        if str(error).startswith("cudaErrorNoDevice"):
            return _Finding(None, "the NVIDIA driver finds no CUDA device")
        raise
    gpu = Cuda(cupy)
    # Not `gpu` itself: short of memory, it would hand the work to the CPU and so agree with it.
    if wrong := disagreements(gpu.launches):
        reason = f"{name} and the CPU give different results for {', '.join(wrong)}"
        if wrong == ["full precision"]:
            reason = f"{name} multiplies with reduced precision; unset CUPY_TF32"
        return _Finding(None, reason, needs_warning=True)
    return _Finding(gpu, f"{name}, whose results agree with the CPU's")
