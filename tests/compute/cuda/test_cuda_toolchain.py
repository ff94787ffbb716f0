"""The kernels under NVIDIA's compiler and the sanitizers, and the emulation beside real CuPy."""

import inspect
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from compute.cuda.emulation import EmulatedCupy, built, replacing, require

from napari_hsviz.compute.cuda import Cuda
from napari_hsviz.compute.cuda.launches import KERNELS, source


@pytest.fixture
def cupy():
    try:
        import cupy

        cupy.cuda.nvrtc.getVersion()
    except (ImportError, RuntimeError, OSError) as error:
        require(False, f"CuPy and NVRTC ({error})")
    return cupy


def test_nvrtc_compiles_every_kernel_for_every_current_architecture(cupy):
    nvrtc = cupy.cuda.nvrtc
    architectures = [number for number in nvrtc.getSupportedArchs() if number >= 75]
    assert {75, 80, 90} <= set(architectures)
    for number in architectures:
        program = nvrtc.createProgram(source(), "kernels.cu", [], [])
        try:
            nvrtc.compileProgram(program, [f"-arch=sm_{number}", "--std=c++17", "-ftz=true"])
            binary = nvrtc.getCUBIN(program)
        finally:
            log = nvrtc.getProgramLog(program)
            nvrtc.destroyProgram(program)
            assert not log, f"sm_{number}: {log}"
        assert all(f".text.{name}\0".encode() in binary for name in KERNELS)


def test_cupy_has_all_that_is_emulated(cupy):
    emulated = EmulatedCupy()
    for name in vars(EmulatedCupy):
        assert name.startswith("_") or hasattr(cupy, name)
    for name in vars(emulated.cuda.runtime):
        assert hasattr(cupy.cuda.runtime, name)
    for name in ("asarray", "asnumpy", "zeros", "empty"):
        parameters = list(inspect.signature(getattr(emulated, name)).parameters)
        assert (
            list(inspect.signature(getattr(cupy, name)).parameters)[: len(parameters)] == parameters
        )
    inspect.signature(cupy.sum).bind(None, axis=1, keepdims=True)
    inspect.signature(cupy.concat).bind([], axis=1)
    assert cupy.RawModule(code=source()).code == source()


def test_cupy_words_its_errors_as_expected(cupy):
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert str(cupy.cuda.runtime.CUDARuntimeError(2)).startswith("cudaErrorMemoryAllocation")
    assert str(cupy.cuda.runtime.CUDARuntimeError(100)).startswith("cudaErrorNoDevice")


def test_the_emulation_refuses_what_a_gpu_would_get_wrong(emulated):
    launches = Cuda(emulated).launches
    on_device = emulated.asarray(np.ones((2, 2), np.float32))
    with pytest.raises(TypeError):
        on_device @ np.ones((2, 2), np.float32)
    indices = emulated.empty((2, 2), emulated.int32)
    launches._launch("smallest", 2, on_device, 2, 0, 2, emulated.ones_like(on_device), indices)
    for wrong in (np.ones((2, 2), np.float32), on_device.T, indices):
        with pytest.raises(AssertionError):
            launches._launch("smallest", 2, on_device, 2, 0, 2, wrong, indices)


SANITIZED_RUN = """
import sys
import numpy as np
from compute.cuda.emulation import EmulatedCupy
from napari_hsviz.compute import Recording
from napari_hsviz.compute.cuda import Cuda

cuda, rng = Cuda(EmulatedCupy(library=sys.argv[1])), np.random.default_rng(0)
for count, others in (1, 1), (131, 7), (5, 2048 + 257):
    points, others = rng.normal(size=(count, 13)), rng.normal(size=(others, 13))
    points[1:2] = np.nan
    cuda.distance_sums(points, points[:, :3], others, others[:, :3])
    rings = rng.integers(-1, len(others), (count, 32))
    cuda.against_rings(others, 2, rng.integers(len(others), size=count), rings, np.ones(3))
    cuda.nearest(points, others, min(32, len(others)))
    units = others[:20] / np.linalg.norm(others[:20], axis=1, keepdims=True)
    cuda.nonnegative(points @ units.T, units @ units.T)
    for size in 2, 3, 6, 12, 13:
        recording = Recording(others[:, :size], np.full(len(others), 0.1), np.ones(len(others)), 0)
        cuda.replay(points, points[:, :size], others, recording)
"""


@pytest.mark.parametrize(
    ("sanitizer", "fault", "report"),
    [
        ("address", replacing("if (i >= stride)", "if (i > stride)"), "heap-buffer-overflow"),
        ("thread", replacing("sums + blockIdx.y * 5 * stride", "sums"), "data race"),
    ],
    ids=["address", "thread"],
)
def test_a_sanitizer_finds_only_a_planted_fault(emulated, sanitizer, fault, report):
    ask = ["g++", f"-print-file-name=lib{sanitizer[0]}san.so"]
    runtime = Path(subprocess.check_output(ask, text=True).strip())
    require(runtime.is_absolute(), f"the {sanitizer} sanitizer of g++")
    environment = os.environ | {
        "LD_PRELOAD": str(runtime),
        "ASAN_OPTIONS": "detect_leaks=0",
        "TSAN_OPTIONS": "halt_on_error=1",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": os.pathsep.join(sys.path),
    }

    def run(*arguments):
        command = [sys.executable, "-c", *arguments]
        return subprocess.run(command, env=environment, text=True, capture_output=True)

    if (start := run("")).returncode:  # older sanitizers clash with some kernels' address layout
        pytest.skip(f"the {sanitizer} sanitizer cannot start here: {start.stderr}")
    flags = (f"-fsanitize={sanitizer}",)
    clean = run(SANITIZED_RUN, built(source(), flags))
    assert clean.returncode == 0, clean.stderr
    assert report in run(SANITIZED_RUN, built(fault(source()), flags)).stderr
