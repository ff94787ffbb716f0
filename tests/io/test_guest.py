"""The host's open files, warnings, log and permissions stay as they are."""

import os
import signal
import sys
import threading
import warnings

import file_makers as make
import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_hsviz import InputError, cli
from napari_hsviz.io import open_cube
from napari_hsviz.io.common.quiet import quietly
from napari_hsviz.io.export import Output, export

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has neither")


@pytest.mark.parametrize("options", [{}, {"locking": False}, {"mode": "r+"}])
def test_an_hdf5_file_that_the_user_has_open(options, base, values):
    path = make.write_hdf5(base, {"cube": make.bands_last(values)}, compression=1)
    with h5py.File(path, **options) as own:
        assert_array_equal(open_cube(path).data, values)
        assert own["cube"][0, 0, 0] == values[0, 0, 0]


def test_only_the_quiet_thread_loses_its_warnings():
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        with quietly():
            warnings.warn("ours", stacklevel=1)
            (host := threading.Thread(target=warnings.warn, args=["the host's"])).start()
            host.join()
        assert warnings.filters == before
    assert [str(one.message) for one in heard] == ["the host's"]


def test_a_damaged_file_logs_nothing(base, caplog):
    base.with_suffix(".tif").write_bytes(b"II*\0\xff\xff\0\0")
    with pytest.raises(InputError):
        open_cube(base.with_suffix(".tif"))
    assert not caplog.records


@posix
@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.img"])
def test_a_private_output_stays_private(name, tmp_path):
    (tmp_path / name).touch(0o600)
    export([Output(tmp_path / name, np.zeros((3, 4, 3), "u1"), {})], None)
    assert (tmp_path / name).stat().st_mode & 0o777 == 0o600


@posix
def test_a_closed_terminal_is_an_interrupt():
    before = signal.signal(signal.SIGHUP, own := lambda *_: None)
    try:
        with pytest.raises(KeyboardInterrupt), cli._termination_as_interrupt():
            os.kill(os.getpid(), signal.SIGHUP)
        assert signal.getsignal(signal.SIGHUP) is own
    finally:
        signal.signal(signal.SIGHUP, before)
