"""An export is in the right place, or has no place and says so."""

import file_makers as make
import numpy as np
import pytest
import rasterio
import tifffile
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer, from_gcps
from rasterio.warp import transform

from napari_hsviz import Cube, InputError
from napari_hsviz.cli.flags import picture_from
from napari_hsviz.io import open_cube
from napari_hsviz.io.export import Output, export
from napari_hsviz.io.pictures import read_picture

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
GRID, WKT = make.UTM["transform"], rasterio.CRS.from_epsg(32633).wkt
X, Y = 500_015.0 + 30 * np.arange(9), 3_999_985.0 - 30 * np.arange(7)
MERCATOR = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": 15.0,
    "latitude_of_projection_origin": 0.0,
    "scale_factor_at_central_meridian": 0.9996,
    "false_easting": 500_000.0,
    "false_northing": 0.0,
}
CROP = slice(1, None, 2), slice(2, None, 3)


def picture_of(cube):
    return np.dstack([*make.stored(cube)[:3], np.full(cube.shape[1:], 255)]).astype("u1")


def saved(cube, path):
    export([Output(path, picture_of(cube), {})], cube)
    return path


def on_grid(base, values, x, y, mapping, dims="band y x"):
    variables = {"x": ("x", *x), "y": ("y", *y), "crs": ("", 0, mapping)}
    return make.write_netcdf4(base, variables | {"v": (dims, values, {"grid_mapping": "crs"})})


@pytest.mark.parametrize(
    ("x", "y", "mapping"),
    [
        ((X, {"units": "m"}), (Y, {"units": "m"}), MERCATOR),
        ((X / 1000, {"units": "km"}), (Y / 1000, {"units": "km"}), {"crs_wkt": WKT}),
        ((np.arange(9, dtype="i2"), {"scale_factor": 30.0, "add_offset": X[0]}), (Y, {}), MERCATOR),
    ],
)
@pytest.mark.parametrize("name", ["out.tif", "out.img"])
def test_cf_grids(x, y, mapping, name, base, values):
    with rasterio.open(
        saved(open_cube(on_grid(base, values, x, y, mapping)), base.parent / name)
    ) as f:
        corner = transform(f.crs, "EPSG:32633", *np.transpose([f.transform * (9, 7)]))
    assert_allclose(np.ravel(corner), GRID * (9, 7), atol=0.01)


@pytest.mark.parametrize(
    ("x", "mapping"),
    [
        (X + np.arange(9) ** 2 * 9, MERCATOR),
        (np.arange(9), {"crs_wkt": WKT}),
        (X, {"grid_mapping_name": "unheard_of"}),
    ],
)
def test_what_cannot_be_placed_says_so(x, mapping, base, values):
    cube = open_cube(on_grid(base, values, (x, {}), (Y, {}), mapping))
    assert cube.transform is None
    assert "no map position" in " ".join(cube.notes)


def test_an_xarray_keeps_its_place(values):
    coords = {"x": X, "y": Y, "spatial_ref": ((), 0, {"crs_wkt": WKT})}
    array = xr.DataArray(values, coords, ("band", "y", "x"))
    for one in (array, array.transpose("x", "band", "y")):
        cube = Cube.from_array(one)
        assert_allclose(cube.transform, GRID[:6])
        assert_array_equal(cube.data, values)


def test_a_png_has_north_at_the_top_and_reads_back_as_the_cube_lies(base, values):
    cube = open_cube(on_grid(base, values, (X, {}), (Y[::-1], {}), MERCATOR))
    path = saved(cube, base.with_suffix(".png"))
    assert_array_equal(Image.open(path), picture_of(cube)[::-1])
    assert_array_equal(read_picture(path), picture_of(cube))


def test_control_points_follow_a_crop_into_both_formats(base, values):
    grid = GRID * rasterio.Affine.rotation(12)
    points = [GroundControlPoint(r, c, *grid * (c, r)) for r in (0, 7) for c in (0, 9)]
    cube = open_cube(make.write_geotiff(base, values, gcps=points, transform=None)).cropped(*CROP)
    with rasterio.open(saved(cube, base.with_name("a.tif"))) as file:
        assert file.gcps[1].to_epsg() == 32633
        assert_allclose(from_gcps(file.gcps[0]) * (1, 1), grid * (5, 3))
    with rasterio.open(saved(cube, base.with_name("b.img"))) as file:
        longitude, latitude = from_gcps(file.gcps[0]) * (1, 1)
    found = transform("EPSG:4326", "EPSG:32633", [longitude], [latitude])
    assert_allclose(np.ravel(found), grid * (5, 3), atol=0.05)
    assert open_cube(base.with_name("b.img"))._locator.crs == "EPSG:4326"


@pytest.mark.parametrize(
    "options", [{}, {"profile": "baseline"}, {"profile": "baseline", "rpctxt": "yes"}]
)
@pytest.mark.parametrize("name", ["out.tif", "out.img"])
def test_rpcs_follow_a_crop(options, name, base, values):
    one, by_longitude, by_latitude = np.eye(20)[:3].tolist()
    rpcs = RPC(0, 100, 50, 0.01, one, by_latitude, 3, 4, 10, 0.01, one, by_longitude, 4, 5)
    path = make.write_geotiff(base, values, rpcs=rpcs, crs=None, transform=None, **options)
    path.with_name("scene.tif.aux.xml").unlink(missing_ok=True)
    with rasterio.open(saved(open_cube(path).cropped(*CROP), base.parent / name)) as file:
        ours = RPCTransformer(file.rpcs).xy(1, 1, offset="ul")
    assert_allclose(ours, RPCTransformer(rpcs).xy(3, 5, offset="ul"), atol=1e-7)


def test_a_position_that_a_gis_saved_beside_a_tiff_wins(base, values):
    path = make.write_geotiff(base, values)
    sidecar = "<PAMDataset><GeoTransform>7, 2, 0, 9, 0, -2</GeoTransform></PAMDataset>"
    path.with_name("scene.tif.aux.xml").write_text(sidecar)
    with rasterio.open(path) as file:
        assert open_cube(path).transform == file.transform[:6] == (2, 0, 7, 0, -2, 9)


def test_emits_lookup_table_puts_each_pixel_on_the_map(base, values):
    table = np.pad(np.rot90(np.indices((7, 9)) + 1, axes=(1, 2)), ((0, 0), (1, 2), (2, 1)))
    variables = {"reflectance": ("downtrack crosstrack bands", make.bands_last(values), {})}
    variables |= {f"location/glt_{a}": ("", t, {}) for a, t in zip("yx", table, strict=True)}
    cube = open_cube(make.write_netcdf4(base, variables, geotransform=[10, 0.5, 0, 50, 0, -0.5]))
    paths = [base.with_name(name) for name in ("a.tif", "a.png")]
    export([Output(path, picture_of(cube), {}) for path in paths], cube)
    with rasterio.open(paths[0]) as file:
        assert (file.crs.to_epsg(), file.transform[:6]) == (4326, (0.5, 0, 10, 0, -0.5, 50))
        assert_array_equal(file.read(1), np.pad(np.rot90(values[0]), ((1, 2), (2, 1))))
        assert_array_equal(file.read(4) > 0, table[0] > 0)
    for path in paths:
        assert_array_equal(picture_from(str(path), cube).rgba, picture_of(cube))
    with rasterio.open(saved(cube.cropped(slice(2, 4), slice(5, 8)), paths[0])) as file:
        assert file.transform * (0, 0) == (12, 49)
        assert_array_equal(file.read(1), np.rot90(values[0, 2:4, 5:8]))


@pytest.mark.parametrize(
    "options",
    [
        {"ome": True, "metadata": {"axes": "CYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5}},
        {"imagej": True, "resolution": (4, 2), "metadata": {"axes": "CYX", "unit": "um"}},
        {"resolution": (4e4, 2e4), "resolutionunit": "CENTIMETER"},
    ],
)
def test_a_microscopes_pixel_size_reaches_the_export(options, base, values):
    cube = open_cube(make.write_stack(base, values, **options))
    with tifffile.TiffFile(saved(cube, base.with_name("a.tif"))) as file:
        assert_allclose(file.pages.first.get_resolution("MICROMETER"), (4, 2))
    assert_allclose(open_cube(saved(cube, base.with_name("b.hdr")))._pixel_size, (5e-7, 2.5e-7))


def test_a_printers_resolution_is_no_pixel_size(base, values):
    assert open_cube(make.write_stack(base, values, resolution=(300, 300)))._pixel_size is None


def test_the_old_files_sidecars_are_set_aside(tmp_path, values):
    for name in ("a.tif.aux.xml", "a.tif.ovr", "a.tfw"):
        (tmp_path / name).write_text("1\n0\n0\n-1\n5\n5\n")
    saved(Cube.from_array(values, 0), tmp_path / "a.tif")
    names = {"a.tif", "a.tif.aux.xml.old", "a.tif.ovr.old", "a.tfw.old"}
    assert {file.name for file in tmp_path.iterdir()} == names


def test_a_png_is_not_written_under_another_images_world_file(tmp_path, values):
    (tmp_path / "a.wld").write_text("1\n0\n0\n-1\n5\n5\n")
    with pytest.raises(InputError, match=r"a\.wld"):
        saved(Cube.from_array(values, 0), tmp_path / "a.png")


def test_an_unknown_projection_says_that_there_is_no_place(base, values):
    cube = open_cube(make.write_envi(base, values, map_info="{Unheard Of, 1, 1, 5, 5, 2, 2}"))
    assert cube.crs is None
    assert "no map position" in " ".join(cube.notes)
