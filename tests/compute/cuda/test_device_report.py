"""`hsviz check-device` on machines with a working GPU, a faulty one, and none."""

import re

import pytest
from compute.cuda.emulation import EmulatedCupy, replacing

from napari_hsviz.cli import main
from napari_hsviz.compute import Backend, report
from napari_hsviz.compute.cuda.self_check import trials


@pytest.fixture
def checked(monkeypatch, capsys):
    """Runs the command, and gives its exit status, its text and each kernel's result."""
    monkeypatch.setattr(report, "TIMED_PIXELS", 400)

    def run():
        status, text = main(["check-device"]), capsys.readouterr().out
        rows = [re.split(" {2,}", line) for line in text.split("\n\n")[1].splitlines()[1:]]
        return status, text, {row[0]: row[-1] for row in rows}

    return run


def test_every_kernel_of_the_back_end_has_a_trial():
    kernels = {name for name in vars(Backend) if not name.startswith("_")}
    assert kernels == set(trials()) - {"full precision"}


def test_a_working_gpu(install, emulated, checked):
    install(emulated)
    status, text, results = checked()
    assert (status, results) == (0, dict.fromkeys(trials(), "agrees"))
    assert "Emulated GPU, 8.0 GiB, compute capability 8.6" in text
    assert "driver 13.1, runtime 12.8" in text


def test_a_wrong_kernel_is_named_and_the_others_are_still_checked(install, emulated, checked):
    install(EmulatedCupy(replacing("if (leaving < 0) break;", "break;")))
    status, _, results = checked()
    assert status == 1
    assert re.fullmatch(r"FAILED: [\d.]+% of the values differ", results.pop("nonnegative"))
    assert set(results.values()) == {"agrees"}


def test_a_kernel_that_fails_only_on_a_large_input(install, emulated, checked):
    empty = emulated.empty

    def with_little_memory(shape, dtype):
        if shape[1] >= report.TIMED_PIXELS:
            raise MemoryError("no\nroom")
        return empty(shape, dtype)

    install(emulated).empty = with_little_memory
    status, _, results = checked()
    assert status == 1
    assert (results["nearest"], results["gram"]) == ("FAILED: MemoryError: no room", "agrees")


def test_kernels_that_do_not_compile(install, emulated, checked):
    install(EmulatedCupy(lambda code: '#include "absent.h"\n' + code))
    status, text, results = checked()
    assert (status, set(results.values())) == (1, {"not run"})
    assert all(words in text for words in ("absent.h", "compute capability 8.6"))


def test_having_no_gpu_is_no_fault(install, checked):
    install(None)
    status, text, results = checked()
    assert (status, set(results.values())) == (0, {"not run"})
    assert all(words in text for words in ("CuPy is not installed", "No GPU was checked"))
