import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import dask.array as da
import file_makers as make
import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io import atomic, open_cube, pictures
from napari_hsviz.io.export import Output, check_destination, export
from napari_hsviz.io.pictures import read_picture, read_plane, read_record
from napari_hsviz.progress import Cancelled, watched

DATA = Path(__file__).parent / "data"
RECORD = {"method": "pca2", "options": {"name": "a }\nlines = 1; <é> &amp; 100%"}, "seed": 3}
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.fixture
def rgba():
    return make.random_cube((7, 9, 4), "u1")


def by_gdal(path):
    with rasterio.open(path.with_suffix(".img") if path.suffix == ".hdr" else path) as dataset:
        return dataset.read().transpose(1, 2, 0), dataset.profile


@pytest.mark.parametrize("ending", [".png", ".TIF", ".hdr", ".bsq"])
@pytest.mark.parametrize("shape", [(1, 1, 4), (1100, 530, 4), (300, 2, 3)])
def test_pictures_come_back_through_gdal_and_our_reader(ending, shape, base, monkeypatch):
    image, path = make.random_cube(shape, "u1"), base.with_suffix(ending)
    export([Output(path, da.from_array(image, (37, 200, -1)), RECORD)], None)
    opaque = np.dstack([image, np.full(shape[:2], 255, "u1")])[..., :4]
    assert_array_equal(by_gdal(path)[0], opaque)
    assert_array_equal(read_picture(path), opaque)
    assert read_record(path) == {**RECORD, "format": 1}
    monkeypatch.setattr(pictures, "_LAZY_FROM_PIXELS", 0)
    assert_array_equal(read_picture(path)[::3, ::2].compute(), opaque[::3, ::2])
    assert not list(base.parent.glob(".*"))
    if ending == ".png":
        with Image.open(path) as opened:
            assert_array_equal(opened, opaque)


@pytest.mark.parametrize("ending", [".tif", ".img"])
def test_picture_and_floats_share_one_pass(ending, base):
    reads = []
    source = da.from_array(make.random_cube((90, 9, 4), "u1"), (10, -1, -1))
    image = source.map_blocks(lambda block: reads.append(1) or block, meta=source._meta)
    floats = da.where(image[..., 0] > 99, image[..., 0] / 7, np.nan).astype("f4")
    path = base.with_suffix(ending)
    export([Output(base.with_name("a.png"), image, {}), Output(path, floats, {})], None)
    assert len(reads) == 9
    written, profile = by_gdal(path)
    assert_array_equal(written[..., 0], floats.compute(), strict=True)
    assert_array_equal(read_plane(path), written[..., 0])
    assert np.isnan(profile["nodata"])


def test_a_geotiff_is_tiled_and_compressed_with_overviews_and_alpha(base):
    image = np.full((600, 1100, 4), 200, "u1")
    image[::2] = 0
    export([Output(path := base.with_suffix(".tif"), image, {})], None)
    with rasterio.open(path) as dataset:
        assert (dataset.profile["tiled"], dataset.profile["compress"]) == (True, "deflate")
        assert dataset.colorinterp[3].name == "alpha"
        assert dataset.overviews(1) == [2, 4, 8]
        assert (dataset.read(1, out_shape=(300, 550)) == 200).all()


@pytest.mark.parametrize("ending", [".tif", ".img"])
@pytest.mark.parametrize("epsg", [32733, 4326, 27700, 3035])
@pytest.mark.parametrize("grid", [(30, -20, 0), (2, -2, 27), (2, -2, -90), (2, -2, 180), (1, 1, 0)])
def test_georeferencing_is_kept(ending, epsg, grid, base, values, rgba):
    width, height, turn = grid
    cos, sin = rasterio.Affine.rotation(turn).column_vectors[0]
    transform = rasterio.Affine(width * cos, -height * sin, 10, width * sin, height * cos, 50)
    cube = open_cube(make.write_geotiff(base, values, crs=f"EPSG:{epsg}", transform=transform))
    export([Output(path := base.with_name("out" + ending), rgba, {})], cube)
    profile = by_gdal(path)[1]
    assert_allclose(profile["transform"], transform, atol=1e-9)
    assert profile["crs"].to_dict() == rasterio.CRS.from_epsg(epsg).to_dict()


def test_an_esri_coordinate_system_is_kept(base, values, rgba):
    wkt = rasterio.CRS.from_epsg(32633).to_wkt(version="WKT1_ESRI")
    entries = {"map_info": "{UTM, 1, 1, 5, 6, 3, 3}", "coordinate_system_string": f"{{{wkt}}}"}
    header = make.write_envi(base, values, **entries)
    export([Output(path := base.with_name("out.tif"), rgba, {})], open_cube(header))
    assert by_gdal(path)[1]["crs"] == by_gdal(header)[1]["crs"]


def test_envi_refuses_a_grid_that_it_would_misplace(base, values, rgba):
    cube = replace(Cube.from_array(values, 0), transform=(1, 0.5, 0, 0, -1, 0))
    with pytest.raises(InputError, match="sheared"):
        export([Output(base.with_suffix(".hdr"), rgba, {})], cube)
    assert not list(base.parent.iterdir())


@pytest.mark.parametrize("name", ["version1.png", "version1.tif", "version1.hdr"])
def test_files_of_format_version_1_stay_readable(name):
    assert_array_equal(read_picture(DATA / name), np.arange(0, 240, 5).reshape(3, 4, 4))
    assert read_record(DATA / name) == {"method": "pca2", "options": {}, "seed": 0, "format": 1}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("out.jpg", "must end in"),
        ("missing/out.png", "no folder"),
        ("folder.png", "is a folder"),
        ("scene.raw", "overwrite the input"),
        ("scene.hdr", "overwrite the input"),
        ("scene.dat", "overwrite the input"),
        ("symbolic.png", "overwrite the input"),
        ("hard.tif", "overwrite the input"),
        ("scene.raw.hdr", "would describe the input"),
        ("scene.raw.img", "would describe the input"),
        ("other.img", "is the header of other.raw"),
    ],
)
def test_destinations_that_are_refused(name, cause, base, values):
    cube, folder = open_cube(make.write_envi(base, values, ending=".raw")), base.parent
    make.write_envi(folder / "other", values, ending=".raw")
    (folder / "folder.png").mkdir()
    if name == "symbolic.png":
        with suppress(OSError):
            (folder / name).symlink_to(cube.files[1])
        if not (folder / name).is_symlink():
            pytest.skip("this system lets only some users make symbolic links")
    (folder / "hard.tif").hardlink_to(cube.files[0])
    with pytest.raises(InputError, match=cause):
        check_destination(folder / name, [cube])
    check_destination(folder / "scene.tif", [cube])


def test_outputs_that_are_refused(base, rgba):
    with pytest.raises(InputError, match=r"floats must end in one of \.tif"):
        export([Output(base.with_suffix(".png"), rgba[..., 0] / 2, {})], None)
    with pytest.raises(InputError, match=r"both write scene\.hdr"):
        export([Output(base.with_suffix(ending), rgba, {}) for ending in (".img", ".dat")], None)
    with pytest.raises(InputError, match="not uint16"):
        export([Output(base.with_suffix(".png"), rgba.astype("u2"), {})], None)
    assert not list(base.parent.iterdir())


@pytest.mark.parametrize("stop", [Cancelled, KeyboardInterrupt])
def test_an_interruption_leaves_the_earlier_files_whole(stop, base, rgba):
    def watcher(_, done):
        if done and done > 0.5:
            raise stop

    paths = [base.with_suffix(ending) for ending in (".png", ".tif", ".hdr")]
    export([Output(path, rgba, {}) for path in paths], None)
    before = {path: path.read_bytes() for path in base.parent.iterdir()}
    image = da.ones((600, 5, 4), chunks=(10, 5, 4), dtype="u1")
    with pytest.raises(stop), watched(watcher):
        export([Output(path, image, {}) for path in paths], None)
    assert {path: path.read_bytes() for path in base.parent.iterdir()} == before


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
def test_a_full_disk_at_any_point_leaves_the_earlier_file_whole(tmp_path, run_python):
    code = """
import resource, sys
from pathlib import Path
import numpy as np
from napari_hsviz.io.export import Output, export
image = np.random.default_rng(0).integers(0, 256, (300, 300, 4), np.uint8)
folder, limit = Path(sys.argv[1]), resource.getrlimit(resource.RLIMIT_FSIZE)
for path in [folder / name for name in ("a.png", "b.tif", "c.img")]:
    export([Output(path, image, {})], None)
    before = {file: file.read_bytes() for file in folder.iterdir()}
    for share in (0, 0.3, 0.7, 0.9, 0.9999):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * len(before[path])), limit[1]))
        try:
            export([Output(path, image, {})], None)
        except ValueError as error:
            print(str(error).startswith("cannot write") and str(path) in str(error))
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
        assert {file: file.read_bytes() for file in folder.iterdir()} == before
"""
    assert run_python(code, tmp_path).split() == ["True"] * 15


def test_memory_does_not_grow_with_the_picture(tmp_path, run_python):
    code = """
import os, re, sys
from pathlib import Path
import dask.array as da
from napari_hsviz.io.export import Output, export
os.cpu_count = lambda: 2
for rows in (2048, 20480):
    image = da.full((rows, 2048, 4), 9, chunks=(64, 2048, 4), dtype="u1")
    export([Output(Path(sys.argv[1], name), image, {}) for name in ("a.png", "b.tif")], None)
    print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""
    small, large = map(int, run_python(code, tmp_path, gigabytes=16).split())
    assert large - small < 60_000  # kilobytes; the picture grows by 150,000


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_replacing_follows_links_and_gives_usual_permissions(tmp_path):
    (tmp_path / "usual").touch()
    (tmp_path / "link").symlink_to(tmp_path / "target")
    with atomic.replacing(tmp_path / "link") as temporary:
        temporary.write_text("new")
    assert (tmp_path / "target").read_text() == "new"
    assert (tmp_path / "target").stat().st_mode == (tmp_path / "usual").stat().st_mode


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "L", "P"])
@pytest.mark.parametrize("ending", [".png", ".tif"])
def test_other_programs_pictures(mode, ending, base, rgba):
    image, path = Image.fromarray(rgba[..., :3]).convert(mode), base.with_suffix(ending)
    image.save(path)
    assert_array_equal(read_picture(path)[..., :3], image.convert("RGB"))
    assert read_record(path) is None


def test_jpeg_in_either_wrapping(base):
    color = np.full((32, 32, 3), [200, 90, 30], "u1")
    Image.fromarray(color).save(base.with_suffix(".jpg"))
    tifffile.imwrite(base.with_suffix(".tif"), color, compression="jpeg")
    for ending in (".jpg", ".tif"):
        assert_allclose(read_picture(base.with_suffix(ending)), color.astype(int), atol=3)


def test_a_cube_is_neither_picture_nor_plane(base, values):
    for path in (
        make.write_envi(base, values),
        make.write_geotiff(base, values),
        make.write_npy(base, values),
    ):
        for read in (read_picture, read_plane):
            with pytest.raises(InputError, match=path.name):
                read(path)


def test_planes(base, values):
    labels = values[0].astype("u1")
    palette = Image.fromarray(labels).convert("P")
    palette.putpalette(make.random_cube(768, "u1").tobytes())
    palette.save(base.with_suffix(".png"))
    paths = [base.with_suffix(".png"), make.write_npy(base, labels), make.write_stack(base, labels)]
    paths += [make.write_mat(base, {"n": 3, "scene_gt": labels, "other": labels + 1})]
    for path in [*paths, make.write_envi(base.with_name("e"), labels[None])]:
        assert_array_equal(read_plane(path), labels)
