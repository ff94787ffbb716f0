"""What is declined or refused, and what opening may cost."""

import os
import struct
import zipfile
import zlib

import file_makers as make
import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_hsviz.cube import storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.io import looks_like_cube, open_cube
from napari_hsviz.io.common import limits


def test_ordinary_files_are_declined(tmp_path):
    photo = make.random_cube((20, 30, 3), "u1")
    make.write_folder(tmp_path / "holiday", [photo] * 6, "IMG_{}.png")
    (tmp_path / "empty").mkdir()
    for ending in ("png", "jpg", "tif"):
        Image.fromarray(photo).save(tmp_path / f"photo.{ending}")
    Image.fromarray(photo).convert("RGBA").save(tmp_path / "alpha.tif")
    tifffile.imwrite(tmp_path / "gray.tif", photo[..., 0])
    tifffile.imwrite(tmp_path / "movie.tif", [photo] * 9, photometric="rgb")
    tifffile.imwrite(
        tmp_path / "depth.tif", photo.T[0, None].repeat(9, 0), imagej=True, metadata={"axes": "ZYX"}
    )
    np.save(tmp_path / "plane.npy", photo[..., 0])
    np.save(tmp_path / "colors.npy", photo)
    make.write_mat(tmp_path / "labels", {"gt": photo[..., 0]})
    (tmp_path / "sky.hdr").write_bytes(
        b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 2 +X 2\n\2\2\0\xff"
    )
    (tmp_path / "broken.tif").write_bytes(b"II*\0\xff\xff")
    (tmp_path / "lone.raw").write_bytes(bytes(99))
    paths = [*tmp_path.iterdir(), tmp_path / "missing.hdr", "a\0b", None, ""]
    assert [path for path in paths if looks_like_cube(path)] == []


def test_a_broken_cube_is_claimed_so_that_its_error_is_seen(base, values):
    assert looks_like_cube(make.write_envi(base, values, lines=99))


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("nowhere.hdr", "no such file"),
        ("s3://bucket/a.tif", "only local"),
        (3, "expected the path"),
    ],
)
def test_paths_that_lead_nowhere(path, cause):
    with pytest.raises(InputError, match=cause):
        open_cube(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(base):
    os.mkfifo(base)
    with pytest.raises(InputError, match="not an ordinary file"):
        open_cube(base)


@pytest.mark.parametrize(
    "keywords", [{"band_axis": 3}, {"variable": 1}, {"nodata": "x"}, {"white": 1}]
)
def test_bad_keywords(keywords, base, values):
    with pytest.raises(InputError, match=r"scene\.npy"):
        open_cube(make.write_npy(base, values), **keywords)


def test_keywords_reach_the_cube(base, values, monkeypatch):
    header = make.write_envi(base, values, data_ignore_value=5)
    monkeypatch.chdir(base.parent)
    cube = open_cube("scene.hdr", nodata=0, detect_fill=False)
    assert (cube.nodata, storage_of(cube).detects_fill, cube.files[0]) == (0, False, header)
    assert open_cube(header, nodata=np.nan).nodata is None


def test_envi_and_npy_load_no_heavy_library(base, values, run_python):
    header = make.write_envi(base, values, map_info="{UTM, 1, 1, 0, 0, 1, 1, 33, North, WGS-84}")
    code = """
import sys
from napari_hsviz.io import open_cube
print(*[open_cube(path).crs for path in sys.argv[1:]])
print({"dask.array", "scipy", "h5py", "rasterio", "tifffile", "zarr", "PIL"} & set(sys.modules))
"""
    assert run_python(code, header, make.write_npy(base, values)) == "EPSG:32633 None\nset()"


def test_50_gigabytes_under_a_2_gigabyte_cap(tmp_path, run_python):
    shape = {"bands": 250, "lines": 10_000, "samples": 10_000}
    code = """
import sys
from pathlib import Path
from napari_hsviz.io import open_cube
for header in map(Path, sys.argv[1:]):
    with header.with_suffix(".img").open("wb") as sparse:
        sparse.seek(50 * 10**9 - 2)
        sparse.write(bytes([7, 0]))
    window = open_cube(header)._window
    keys = [(slice(None), slice(-2, None)), (-1, slice(-64, None), slice(-64, None))]
    keys += [(slice(None), -1, -1), (slice(9, None, 40), *[slice(999, None, 1000)] * 2)]
    print(*[window[key].sum() for key in keys], end=" ")
    header.with_suffix(".img").unlink()
"""
    headers = [
        make.write_envi(tmp_path / n, make.random_cube(), n, **shape) for n in make.STORED_AXES
    ]
    assert run_python(code, *headers, gigabytes=2).split() == ["7"] * 12


def test_limits_hold_under_a_cap_on_memory(tmp_path, values, run_python):
    long_header = make.write_envi(
        tmp_path / "long", values, description="x" * limits.MAX_TEXT_BYTES
    )
    tall_header = make.write_envi(tmp_path / "tall", values, description="\n" * 300_000)
    many_bands = make.write_envi(tmp_path / "bands", np.zeros((16_385, 1, 1), "u1"))
    zipped = make.write_envi(tmp_path / "zipped", values, lines=10**8, file_compression=1)
    with h5py.File(deep := tmp_path / "deep.h5", "w") as file:
        file["/".join("g" * 40)] = values
    with h5py.File(chunky := tmp_path / "chunky.h5", "w") as file:
        file.create_dataset("x", (3, 2**15, 2**15), "u1", chunks=(3, 2**15, 2**15), compression=1)
    nested = values
    for _ in range(40):
        nested = {"x": nested}
    deep_mat = make.write_mat(tmp_path / "deep", nested)

    size = 3 << 30
    matrix = struct.pack("<6I2I3i4x", 14, size + 56, 6, 8, 9, 0, 5, 12, 3, 2**15, 2**15)
    packed = zlib.compress(matrix + struct.pack("<2H4s2I", 1, 1, b"x", 2, size) + bytes(9999))
    bomb_mat = make.write_mat(tmp_path / "bomb", {})
    bomb_mat.write_bytes(bomb_mat.read_bytes() + struct.pack("<2I", 15, len(packed)) + packed)
    with zipfile.ZipFile(bomb_npz := tmp_path / "bomb.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open("x.npy", "w") as member:
            header = {"descr": "u1", "fortran_order": False, "shape": (3, 2**15, 2**15)}
            np.lib.format.write_array_header_1_0(member, header)
        archive.getinfo("x.npy").file_size += size

    code = """
import sys
from napari_hsviz.io import open_cube
for path in sys.argv[1:]:
    try:
        print(open_cube(path))
    except ValueError as error:
        print(error)
"""
    paths = [
        long_header,
        tall_header,
        many_bands,
        zipped,
        deep,
        chunky,
        deep_mat,
        bomb_mat,
        bomb_npz,
    ]
    for path, line in zip(paths, run_python(code, *paths, gigabytes=1).splitlines(), strict=True):
        assert line.endswith(f"({path})")
        assert "the limit of" in line
