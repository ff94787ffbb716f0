"""The choice of a device. Tasks carry its name, and each process makes the choice itself."""

from __future__ import annotations

import ctypes
import sys
import threading
import warnings
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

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
    is_broken: bool = False  # a GPU seems to be there, but does not work
    has_warned: bool = False
    # For a report, also of a GPU that is not trusted: its kernels if they compiled, and what it is.
    launches: Backend | None = None
    facts: list[tuple[str, str]] = field(default_factory=list)


_lock = threading.Lock()
_finding: _Finding | None = None


def backend_for(device: str) -> Backend:
    """The back end for "auto", "cpu" or "cuda"."""
    if device not in DEVICES:
        raise InputError(f"unknown device {device!r}; choose from {', '.join(DEVICES)}")
    if device == "cpu":
        return Cpu()
    found = finding()
    if found.gpu is not None:
        return found.gpu if device == "cuda" else found.gpu.frugal
    if device == "cuda":
        raise InputError(f"device 'cuda' is not available: {found.reason}")
    with _lock:
        warn, found.has_warned = found.is_broken and not found.has_warned, True
    if warn:
        warnings.warn(f"using the CPU: {found.reason}", RuntimeWarning, stacklevel=1)
    return Cpu()


def describe_device() -> str:
    """Which device "auto" uses here, and why, in one line."""
    found = finding()
    return f"{'cpu' if found.gpu is None else 'cuda'} ({found.reason})"


def finding() -> _Finding:
    """The search for a GPU is made once in each process."""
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
    found = _Finding(None, "")
    try:
        _try_gpu(found)
    except Exception as error:  # a broken CUDA install can raise almost anything
        found.reason, found.is_broken = f"CUDA failed to start: {one_line(error)}", True
    return found


def one_line(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())


def _has_driver() -> bool:
    try:
        ctypes.CDLL(_DRIVER)
    except OSError:
        return False
    return True


def _try_gpu(found: _Finding) -> None:
    """Fill in the finding step by step, so that an error leaves what is known so far."""
    import cupy

    from napari_hsviz.compute.cuda import Cuda, disagreements

    runtime = cupy.cuda.runtime
    try:
        properties = runtime.getDeviceProperties(runtime.getDevice())
    except runtime.CUDARuntimeError as error:
        if not str(error).startswith("cudaErrorNoDevice"):
            raise
        found.reason = "the NVIDIA driver finds no CUDA device"
        return
    name, found.facts = properties["name"].decode(), _facts(runtime, properties)
    gpu = Cuda(cupy)
    # Not `gpu` itself: short of memory, it would hand the work to the CPU and so agree with it.
    found.launches = gpu.launches
    if wrong := disagreements(gpu.launches):
        found.is_broken = True
        found.reason = f"{name} and the CPU give different results for {', '.join(wrong)}"
        if wrong == ["full precision"]:
            found.reason = f"{name} multiplies with reduced precision; unset CUPY_TF32"
    else:
        found.gpu, found.reason = gpu, f"{name}, whose results agree with the CPU's"


def _facts(runtime: Any, properties: dict[str, Any]) -> list[tuple[str, str]]:
    def version(number: int) -> str:
        return f"{number // 1000}.{number % 1000 // 10}"

    name, gigabytes = properties["name"].decode(), properties["totalGlobalMem"] / 2**30
    capability = f"{properties['major']}.{properties['minor']}"
    driver, library = version(runtime.driverGetVersion()), version(runtime.runtimeGetVersion())
    return [
        ("GPU", f"{name}, {gigabytes:.1f} GiB, compute capability {capability}"),
        ("CUDA", f"driver {driver}, runtime {library}"),
    ]
