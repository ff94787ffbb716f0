"""What "auto", "cpu" and "cuda" give on machines with and without a working GPU."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from compute.cuda.emulation import CUDARuntimeError, EmulatedCupy, built, replacing

from napari_hsviz import InputError
from napari_hsviz.compute import backend_for, describe_device, devices
from napari_hsviz.compute.cuda.launches import source


def raising(error):
    def fail(*_):
        raise error

    return fail


def assert_uses_the_cpu(cause, *, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert [backend_for("auto").name for _ in range(3)] == ["cpu"] * 3
    assert [cause in str(warning.message) for warning in caught] == [True] * warns
    with pytest.raises(InputError, match=f"'cuda' is not available: .*{cause}"):
        backend_for("cuda")
    assert describe_device().startswith("cpu (")
    assert cause in describe_device()
    assert "\n" not in describe_device()


def test_a_working_gpu_is_chosen_once_for_all_threads(install, emulated):
    install(emulated)
    with ThreadPoolExecutor(8) as pool:
        (chosen,) = {one.launches for one in pool.map(backend_for, ["auto", "cuda"] * 8)}
    assert chosen.name == "cuda"
    assert chosen.tile % 2048 == 0
    assert emulated.launched.count("smallest") == 1
    assert describe_device().startswith("cuda (Emulated GPU")
    assert backend_for("cpu").name == "cpu"


def test_auto_sends_only_work_that_pays_for_its_transfer(install, emulated):
    install(emulated)
    auto, cuda = backend_for("auto"), backend_for("cuda")
    uploads, upload = [], emulated.asarray
    emulated.asarray = lambda array: uploads.append(array) or upload(array)
    points = np.ones((100, 200), np.float32)
    auto.project(points, points.T[:, :3])
    assert not uploads
    for backend, outputs in ((cuda, 3), (auto, 100)):
        uploads.clear()
        backend.project(points, points.T[:, :outputs])
        assert uploads


def test_products_of_reduced_precision_are_noticed(install, emulated):
    upload = emulated.asarray

    def with_eleven_bits(array):
        is_large = array.dtype == np.float32 and array.size >= 256**2
        return upload(array.astype(np.float16).astype(np.float32) if is_large else array)

    install(emulated).asarray = with_eleven_bits
    assert_uses_the_cpu("reduced precision", warns=True)


def test_an_unknown_device():
    with pytest.raises(InputError, match="'gpu'; choose from auto, cpu, cuda"):
        backend_for("gpu")


def test_without_cupy(install):
    install(None)
    assert_uses_the_cpu("cuda12 or cuda13", warns=False)


def test_without_a_driver(install):
    install(EmulatedCupy(), driver=False)
    assert_uses_the_cpu("no NVIDIA driver", warns=False)


@pytest.mark.parametrize(
    ("status", "cause", "warns"),
    [
        ("cudaErrorNoDevice", "no CUDA device", False),
        ("cudaErrorInsufficientDriver", "cudaErrorInsufficientDriver", True),
    ],
)
def test_with_a_driver_but_no_usable_device(install, status, cause, warns):
    install(EmulatedCupy()).cuda.runtime.getDevice = raising(CUDARuntimeError(f"{status}: text"))
    assert_uses_the_cpu(cause, warns=warns)


def test_kernels_that_do_not_compile(install, emulated):
    install(EmulatedCupy(lambda code: '#include "absent.h"\n' + code))
    assert_uses_the_cpu("absent.h", warns=True)


def test_wrong_kernels_are_named(install, emulated):
    def edit(code):
        code = replacing("&& d < r", "&& d > r")(code)
        code = replacing("= first + j", "= first + j + 1")(code)
        return replacing("srd += r * d", "srd += r * r")(code)

    install(EmulatedCupy(edit))
    assert_uses_the_cpu("different results for replay, nearest, distance_sums", warns=True)


def test_wrong_matrix_work_is_named(install, emulated):
    download = emulated.asnumpy
    install(emulated).asnumpy = lambda array: download(array) * 1.01
    assert_uses_the_cpu(
        "gram, replay, nearest, network, nonnegative, strongest_feature, distance_sums", warns=True
    )


def test_a_full_gpu_cannot_pass_the_check_through_the_cpu(install, emulated):
    install(emulated).asarray = raising(MemoryError("no room"))
    assert_uses_the_cpu("no room", warns=True)


def test_the_driver_is_looked_for_by_loading_it(monkeypatch):
    monkeypatch.setattr(devices, "_DRIVER", "libabsent.so.1")
    assert not devices._has_driver()
    monkeypatch.setattr(devices, "_DRIVER", built(source()))
    assert devices._has_driver()


def test_neither_cupy_nor_numba_loads_without_need():
    script = """
import sys
import napari_hsviz.compute.cuda
from napari_hsviz.compute import backend_for, describe_device, devices
backend_for("cpu")
assert devices._finding is None
devices._DRIVER = "libabsent.so.1"
assert backend_for("auto").name == "cpu" and describe_device()
assert not {"cupy", "numba"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
