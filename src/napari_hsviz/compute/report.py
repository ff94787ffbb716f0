"""Every kernel on the user's GPU beside the CPU, for `hsviz check-device`.

The report is meant for a bug report, so it goes on after a failure and says what failed.
"""

from __future__ import annotations

import os
import platform
import time
from dataclasses import dataclass
from importlib import metadata

from napari_hsviz import progress
from napari_hsviz._version import __version__
from napari_hsviz.arrays import Array
from napari_hsviz.compute import devices
from napari_hsviz.compute.backend import Backend
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.compute.cuda.self_check import Trial, agreement, trials
from napari_hsviz.compute.threads import single_threaded_blas

TIMED_PIXELS, TIMED_BANDS = 16_384, 200  # as much as the GPU gets in one call
_REPEATS = 3
# Among millions of values, rounding tips a few over a threshold, such as the radius of a replay.
_LEAST_AGREEMENT = 0.999
_PACKAGES = ("numpy", "numba", "dask", "cupy", "cupy-cuda12x", "cupy-cuda13x")


@dataclass(frozen=True)
class KernelCheck:
    name: str
    cpu_seconds: float
    gpu_seconds: float | None = None  # with the transfers; None if it did not run
    fault: str = ""


@dataclass(frozen=True)
class DeviceReport:
    facts: list[tuple[str, str]]
    kernels: list[KernelCheck]
    has_fault: bool  # a GPU seems to be there, and does not work. Having none is no fault.


def check_device() -> DeviceReport:
    """Compare and time every kernel. Without a GPU, the CPU is timed alone."""
    found = devices.finding()
    facts = [*_software(), ("CPU", f"{platform.machine()}, {os.cpu_count()} logical cores")]
    facts += [*found.facts, ("device in use", devices.describe_device())]
    small, large = trials(), trials(TIMED_PIXELS, TIMED_BANDS)
    kernels = []
    with single_threaded_blas():
        for done, name in enumerate(small):
            progress.report(f"Checking {name}", done / len(small))
            kernels.append(_checked(name, small[name], large[name], found.launches))
    return DeviceReport(facts, kernels, found.is_broken or any(one.fault for one in kernels))


def _software() -> list[tuple[str, str]]:
    versions = []
    for package in _PACKAGES:
        try:
            versions.append(f"{package} {metadata.version(package)}")
        except metadata.PackageNotFoundError:
            continue
    return [
        ("napari-hsviz", __version__),
        ("system", f"{platform.platform()}, Python {platform.python_version()}"),
        ("packages", ", ".join(versions)),
    ]


def _checked(name: str, small: Trial, large: Trial, gpu: Backend | None) -> KernelCheck:
    expected, cpu_seconds = _timed(large, Cpu())
    if gpu is None:
        return KernelCheck(name, cpu_seconds)
    try:
        of_small = agreement(small(gpu), small(Cpu()))
        got, gpu_seconds = _timed(large, gpu)
    except Exception as error:  # a broken CUDA install can raise almost anything
        return KernelCheck(name, cpu_seconds, fault=devices.one_line(error))
    of_large = agreement(got, expected)
    if of_small == 1 and of_large >= _LEAST_AGREEMENT:
        return KernelCheck(name, cpu_seconds, gpu_seconds)
    fault = f"{1 - min(of_small, of_large):.2%} of the values differ"
    return KernelCheck(name, cpu_seconds, gpu_seconds, fault)


def _timed(trial: Trial, backend: Backend) -> tuple[Array, float]:
    """The result, and the best time of a few calls, so that compiling does not count."""
    seconds = []
    for _ in range(_REPEATS):
        start = time.perf_counter()
        result = trial(backend)
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)
