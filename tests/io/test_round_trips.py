"""Random cubes, written in every format by other code, come back as they were."""

import pickle
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from file_makers import WRITERS, random_cube, stored, write_envi
from numpy.testing import assert_array_equal

from napari_hsviz.cube import storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.io import looks_like_cube, open_cube, sample_cube, sample_labels
from napari_hsviz.io.common import raw
from napari_hsviz.io.formats import tiff_source

SINGLE_FILES = [name for name in WRITERS if "zarr" not in name and "folder" not in name]


def random_key(rng, shape):
    starts = [int(rng.integers(size)) for size in shape]
    return tuple(
        slice(start, int(rng.integers(start, size)) + 1, int(rng.choice([1, 1, 2, 5, 17])))
        for start, size in zip(starts, shape, strict=True)
    )


def check_round_trip(name, folder):
    write, dtypes = WRITERS[name]
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    for index, dtype in enumerate(dtypes[:2] if "zarr" in name else dtypes):
        values = random_cube((rng.integers(5, 13), *rng.integers(5, 30, 2)), dtype, index)
        path = write(folder / f"scène {index}", values)
        cube = pickle.loads(pickle.dumps(open_cube(path)))  # noqa: S301
        assert looks_like_cube(path)
        assert cube.files[0] == path
        assert_array_equal(stored(cube), values, strict=True)
        keys = [random_key(rng, values.shape) for _ in range(6)]
        with ThreadPoolExecutor(3) as pool:
            for key, part in zip(
                keys, pool.map(storage_of(cube).window.__getitem__, keys), strict=True
            ):
                assert_array_equal(part, values[key])
    assert_array_equal(cube.data.compute(), values)


@pytest.mark.parametrize("name", WRITERS)
def test_any_window_of_any_format(name, tmp_path):
    check_round_trip(name, tmp_path)


@pytest.mark.parametrize("name", ["envi-bsq", "envi-bil", "envi-bip", "npy-fortran"])
@pytest.mark.parametrize("span", [16, 700])
def test_raw_files_are_read_in_spans(name, span, tmp_path, monkeypatch):
    monkeypatch.setattr(raw, "_SPAN_BYTES", span)
    check_round_trip(name, tmp_path)


@pytest.mark.parametrize("name", ["geotiff-lzw", "stack-lzw"])
def test_lzw_needs_no_extra(name, tmp_path, monkeypatch):
    monkeypatch.setattr(tiff_source, "_has_codec", lambda page: False)
    check_round_trip(name, tmp_path)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_a_block_keeps_the_order_of_its_file_which_the_kernels_take_as_it_is(
    interleave, base, values
):
    block = storage_of(open_cube(write_envi(base, values, interleave))).window[:, 2:5, :]
    order = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}[interleave]
    assert block.transpose(order).flags.c_contiguous


@pytest.mark.parametrize("name", SINGLE_FILES)
def test_a_truncated_file_is_refused(name, base):
    write, dtypes = WRITERS[name]
    path = write(base, random_cube((8, 40, 50), dtypes[1 % len(dtypes)]))
    data = max(base.parent.iterdir(), key=lambda file: file.stat().st_size)
    data.write_bytes(data.read_bytes()[: data.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="scene"):
        open_cube(path)


def test_a_file_that_goes_away_later_is_an_input_error(base, values):
    cube = open_cube(write_envi(base, values))
    base.with_suffix(".img").write_bytes(b"short")
    with pytest.raises(InputError, match=r"scene\.img is truncated"):
        stored(cube)
    base.with_suffix(".img").unlink()
    with pytest.raises(InputError, match=r"scene\.img"):
        stored(cube)


def test_the_sample():
    cube = sample_cube()
    assert cube.shape == (200, *sample_labels().shape)
    assert cube.wavelengths[0] == 400.02
    assert "CC BY 3.0" in cube.notes[0]
