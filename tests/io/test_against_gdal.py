"""Files with random traits: our values, mask and position are GDAL's."""

import file_makers as make
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint
from rasterio.enums import ColorInterp

from napari_hsviz.cube import header_of
from napari_hsviz.io import open_cube
from napari_hsviz.io.common import masks

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
TYPES = ["u1", "i2", "u2", "i4", "f4"]


def pick(rng, *options):
    return options[rng.integers(len(options))]


def scene(rng, dtype, bands=None):
    """Values, a fill or None, and the pixels that a mask would hide."""
    shape = (bands or rng.integers(3, 9), *rng.integers(5, 40, 2))
    values, fill = rng.integers(1, 250, shape).astype(dtype), None
    if rng.random() < 0.5:
        fill = pick(rng, 0, 255) if values.dtype.kind == "u" else pick(rng, 0, -9999)
        values[:, rng.random(shape[1:]) < 0.2] = fill
    return values, fill, rng.random(shape[1:]) < 0.3


def random_place(rng):
    size = pick(rng, 0.5, 30)
    grid = rasterio.Affine(size, 0, rng.integers(3e5, 6e5), 0, -size, rng.integers(1e6, 5e6))
    grid *= pick(rng, rasterio.Affine.identity(), rasterio.Affine.rotation(rng.uniform(-80, 80)))
    crs = f"EPSG:{pick(rng, 32633, 32719, 26913, 3035, 2263)}"
    points = [GroundControlPoint(r, c, *grid * (c, r)) for r in (0, 5) for c in (0, 4)]
    degrees = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.01, 0, 12, 0, 0.02, -40)}
    placed = {"crs": crs, "transform": grid}
    return pick(rng, placed, placed, degrees, {"crs": crs, "gcps": points}, {})


def by_gdal(rng, path, driver, **options):
    has_alpha = driver == "GTiff" and rng.random() < 0.25
    values, fill, hidden = scene(
        rng, pick(rng, *["u1", "u2"] if has_alpha else TYPES), 3 * has_alpha
    )
    mask = None if has_alpha else pick(rng, None, "inside", "beside")
    if has_alpha:
        alpha = np.where(hidden, 0, np.iinfo(values.dtype).max).astype(values.dtype)
        values, fill = np.concatenate([values, [alpha]]), None
    count, height, width = values.shape
    size = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    place = random_place(rng)
    if driver == "EHdr" and "transform" in place and place["transform"].e > 0:
        place = {}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=mask == "inside"),
        rasterio.open(path, "w", driver, nodata=fill, **size, **place, **options) as dataset,
    ):
        if has_alpha:
            dataset.colorinterp = [*[ColorInterp.undefined] * 3, ColorInterp.alpha]
        dataset.write(values)
        if mask:
            dataset.write_mask(~hidden & (values[0] != fill))
        if rng.random() < 0.3 and not has_alpha:
            dataset.scales, dataset.offsets = rng.uniform(1, 2, (2, count)).round(3).tolist()
        if driver == "GTiff" and rng.random() < 0.3:
            dataset.build_overviews([2])
    return path


def geotiff(rng, base):
    options = {"interleave": pick(rng, "band", "pixel"), "endianness": pick(rng, "big", "little")}
    options |= {
        "compress": pick(rng, "none", "deflate", "lzw", "zstd"),
        "photometric": "minisblack",
    }
    options |= pick(rng, {}, {"blockysize": 3}, {"tiled": True, "blockxsize": 16, "blockysize": 16})
    options |= pick(rng, {}, {}, {"bigtiff": "yes"}, {"profile": "baseline"})
    return by_gdal(rng, base.with_suffix(".tif"), "GTiff", **options)


def envi_by_gdal(rng, base):
    return by_gdal(rng, base.with_suffix(".img"), "ENVI", interleave=pick(rng, *make.STORED_AXES))


def esri_by_gdal(rng, base):
    return by_gdal(rng, base.with_suffix(".bil"), "EHdr")


def envi_as_typed(rng, base):
    values, fill, _ = scene(rng, pick(rng, *TYPES, "u4", "f8"))
    corner = f"{pick(rng, 1, 1.5, 3)}, {pick(rng, 1, 2.5)}"
    place = pick(
        rng,
        None,
        f"UTM, {corner}, 5e5, 4e6, 30, 20, 13, {pick(rng, 'North', 'South')}, WGS-84",
        f"UTM, {corner}, 5e5, 4e6, 5, 5, 13, North, North America 1983, units=Meters",
        f"UTM, 1, 1, 5e5, 4e6, 5, 5, 33, North, WGS-84, rotation={rng.integers(-179, 179)}",
        f"Geographic Lat/Lon, {corner}, 10, 50, 0.1, 0.2, WGS-84, units=Degrees",
        f"Geographic Lat/Lon, {corner}, 600, 3000, 1, 1, WGS-84, units=Minutes",
    )
    layout = {"order": int(rng.integers(2)), "offset": pick(rng, 0, 7, 512)}
    entries = {"data_ignore_value": fill, "map_info": place and f"{{{place}}}"}
    make.write_envi(base, values, pick(rng, *make.STORED_AXES), **layout, **entries)
    return base.with_suffix(".img")


def esri_as_typed(rng, base):
    values, fill, _ = scene(rng, pick(rng, *TYPES))
    corner = pick(
        rng, "ULXMAP 50\nULYMAP 90", "XLLCORNER 5\nYLLCORNER 7", "XLLCENTER 5\nYLLCENTER 7"
    )
    place = pick(rng, "", f"{corner}\nCELLSIZE 3\n", f"{corner}\nXDIM 3\nYDIM 2\n")
    make.write_esri(base, values, place + f"NODATA {fill}\n" * (fill is not None))
    if not place and rng.random() < 0.5:
        base.with_suffix(".blw").write_text("2\n0.1\n0.2\n-3\n100\n200\n")
    return base.with_suffix(".bil")


@pytest.mark.parametrize(
    "write", [geotiff, envi_by_gdal, esri_by_gdal, envi_as_typed, esri_as_typed]
)
def test_values_mask_and_position(write, tmp_path, monkeypatch):
    for seed in range(40):
        monkeypatch.setattr(masks, "_READ_AT_ONCE_BYTES", seed % 2 << 20)
        path = write(np.random.default_rng(seed), tmp_path / f"scene{seed}")
        cube = open_cube(path)
        with rasterio.open(path) as dataset:
            bands = [i for i, kind in enumerate(dataset.colorinterp) if kind != ColorInterp.alpha]
            valid, values = dataset.read_masks(1) > 0, dataset.read()[bands]
            scales, offsets = (np.array(one)[bands] for one in (dataset.scales, dataset.offsets))
            crs, grid, (points, points_crs) = dataset.crs, dataset.transform, dataset.gcps
        assert_array_equal(make.has_data(cube), valid, seed)
        assert_array_equal(make.stored(cube)[:, valid], values[:, valid], seed)
        assert_allclose(1 if cube.gain is None else cube.gain, scales, err_msg=seed)
        assert_allclose(0 if cube.offset is None else cube.offset, offsets, err_msg=seed)
        if points:
            assert_allclose(header_of(cube).locator.points[:, :2], [(p.row, p.col) for p in points])
            assert_allclose(header_of(cube).locator.points[:, 2:4], [(p.x, p.y) for p in points])
            assert (
                not points_crs
                or rasterio.CRS.from_user_input(header_of(cube).locator.crs) == points_crs
            )
        elif grid.is_identity:
            assert cube.transform is None, seed
        else:
            assert_allclose(cube.transform, grid[:6], atol=1e-9, err_msg=seed)
            ours = cube.crs and rasterio.CRS.from_user_input(cube.crs).to_epsg()
            assert (ours or None) == (crs.to_epsg() if crs else None), seed
