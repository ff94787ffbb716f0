import sys

import pytest
from compute.cuda.emulation import EmulatedCupy, built

from napari_hsviz.compute import devices
from napari_hsviz.compute.cuda import Cuda
from napari_hsviz.compute.cuda.launches import source


@pytest.fixture
def emulated():
    built(source())  # here a missing compiler skips, and a failing one is not taken for a bad GPU
    return EmulatedCupy()


@pytest.fixture
def install(monkeypatch):
    """Makes this a machine with the given `cupy`, on which no device has been chosen yet."""

    def install(cupy, driver=True):
        monkeypatch.setitem(sys.modules, "cupy", cupy)
        monkeypatch.setattr(devices, "_has_driver", lambda: driver)
        monkeypatch.setattr(devices, "_finding", None)
        return cupy

    return install


@pytest.fixture(params=["emulated", "gpu"])
def cuda(request, monkeypatch):
    """What ``device="cuda"`` gives: emulated, and then on a real GPU where there is one."""
    if request.param == "emulated":
        found = devices._Finding(Cuda(request.getfixturevalue("emulated")), "emulated")
        monkeypatch.setattr(devices, "_finding", found)
    elif not (devices._has_driver() and pytest.importorskip("cupy").cuda.is_available()):
        pytest.skip("needs a GPU")
    return devices.backend_for("cuda")
