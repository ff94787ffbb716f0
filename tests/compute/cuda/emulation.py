"""A stand-in for the `cupy` module: kernels built by g++, and arrays from array-api-strict.

Its arrays live on array-api-strict's "device1", so any mix with a host array raises.
"""

import ctypes
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import SimpleNamespace

import array_api_strict as strict
import numpy as np
import pytest

DEVICE = strict.Device("device1")
PROPERTIES = {"name": b"Emulated GPU", "totalGlobalMem": 8 << 30, "major": 8, "minor": 6}
_builds = tempfile.TemporaryDirectory(prefix="hsviz-kernels-")


def require(present, tool):
    """Skip without the tool, except in CI, where a skip would hide that nothing was checked."""
    if sys.platform != "linux":
        pytest.skip(f"needs {tool} on Linux")
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {tool}")


@cache
def built(code, flags=()):
    """The path of a shared library of the kernels in `code`."""
    require(shutil.which("g++"), "g++")
    names = re.findall(r"__global__ void (\w+)", code)
    library = Path(tempfile.mkdtemp(dir=_builds.name)) / "kernels.so"
    header = Path(__file__).with_name("cuda_on_cpu.h")
    command = ["g++", "-std=c++20", "-O1", "-Wall", "-Werror", "-shared", "-fPIC", "-pthread"]
    command += [*flags, "-include", header, "-x", "c++", "-", "-o", library]
    exports = "".join(f"EXPORT({name})\n" for name in names)
    result = subprocess.run(command, input=code + exports, text=True, capture_output=True)
    if result.returncode:
        raise RuntimeError(result.stderr)
    return str(library)


def _memory(array):
    assert array.device == DEVICE
    return np.from_dlpack(array)


def _argument(value):
    """The type and the bytes that a kernel would get from CuPy."""
    if isinstance(value, int | float | np.generic):
        scalar = np.array(value)  # as in CuPy, Python's numbers have 64 bits
        return scalar.dtype.name, scalar
    memory = _memory(value)
    assert memory.flags.c_contiguous
    return f"{memory.dtype.name}*", np.array(memory.ctypes.data, np.uintp)


class CUDARuntimeError(RuntimeError):
    pass


class EmulatedCupy:
    """Has only what the back end may use. `launched` lists the kernels that ran."""

    __spec__ = ModuleSpec("cupy", None)
    float32, float64, int32 = strict.float32, strict.float64, strict.int32
    concat, ones_like, reshape, sum, tanh = map(
        staticmethod, (strict.concat, strict.ones_like, strict.reshape, strict.sum, strict.tanh)
    )

    def __init__(self, edit=lambda code: code, library=None):
        self._edit, self._library = edit, library
        self.launched, self.freed = [], threading.Event()
        self.cuda = SimpleNamespace(
            runtime=SimpleNamespace(
                CUDARuntimeError=CUDARuntimeError,
                getDevice=lambda: 0,
                getDeviceProperties=lambda device: PROPERTIES,
                driverGetVersion=lambda: 13010,
                runtimeGetVersion=lambda: 12080,
            )
        )

    def astype(self, x, dtype):
        return strict.astype(x, dtype)

    def get_default_memory_pool(self):
        return SimpleNamespace(free_all_blocks=self.freed.set)

    get_default_pinned_memory_pool = get_default_memory_pool

    def asarray(self, a):
        return strict.asarray(a.copy("K"), device=DEVICE)

    def asnumpy(self, a):
        return _memory(a).copy("C")

    def zeros(self, shape, dtype):
        return strict.zeros(shape, dtype=dtype, device=DEVICE)

    def empty(self, shape, dtype):
        return strict.full(shape, -(2**30), dtype=dtype, device=DEVICE)  # never a lucky zero

    def RawModule(self, code):
        library = ctypes.CDLL(self._library or built(self._edit(code)))
        return SimpleNamespace(get_function=lambda name: self._kernel(library, name))

    def _kernel(self, library, name):
        signature = library[f"{name}_signature"]
        signature.restype = ctypes.c_char_p

        def launch(grid, block, args):
            (x, y), (threads,) = grid, block
            assert 0 < x < 2**31
            assert 0 < y < 2**16
            assert 0 < threads <= 1024
            types, values = zip(*map(_argument, args), strict=True)
            assert list(types) == signature().decode().split()
            addresses = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            library[f"{name}_launch"](x, y, threads, addresses)
            self.launched.append(name)

        return launch


def replacing(old, new):
    """An edit of the kernels' source."""

    def edit(code):
        assert old in code
        return code.replace(old, new)

    return edit
