"""What a file says is no data."""

import file_makers as make
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_array_equal
from rasterio.enums import ColorInterp

from napari_hsviz import Cube
from napari_hsviz.io import open_cube
from napari_hsviz.io.common import masks
from napari_hsviz.io.formats import tiff_source

HIDDEN = np.random.default_rng(1).random((7, 9)) < 0.3
ALPHA = np.where(HIDDEN, 0, 65535).astype("u2")


@pytest.mark.parametrize("at", [3, 6])
@pytest.mark.parametrize("at_once", [0, 1 << 20])
def test_an_alpha_band_is_a_mask_wherever_it_lies(at, at_once, base, values, monkeypatch):
    monkeypatch.setattr(masks, "_READ_AT_ONCE_BYTES", at_once)
    path = make.write_geotiff(base, np.insert(values, at, ALPHA, 0))
    with rasterio.open(path, "r+") as dataset:
        kinds = [*dataset.colorinterp]
        dataset.colorinterp = [*kinds[:at], ColorInterp.alpha, *kinds[at + 1 :]]
        for nm, band in enumerate(np.delete(range(1, 8), at).tolist(), 400):
            dataset.update_tags(band, wavelength=nm)
    cube = open_cube(path)
    assert_array_equal(make.has_data(cube), ~HIDDEN)
    assert_array_equal(make.stored(cube)[:, ~HIDDEN], values[:, ~HIDDEN])
    assert_array_equal(cube.wavelengths, range(400, 406))
    assert_array_equal(make.has_data(cube.cropped(slice(2, 5), slice(1, 9, 3))), ~HIDDEN[2:5, 1::3])


def test_a_fourth_band_that_is_only_called_alpha_stays(base):
    values = make.random_cube((4, 7, 9), "u1")
    assert_array_equal(make.stored(open_cube(make.write_geotiff(base, values))), values)


def test_an_internal_mask_without_imagecodecs(base, values, monkeypatch):
    path = make.write_geotiff(base, values, lambda dataset: dataset.write_mask(~HIDDEN))
    monkeypatch.setattr(tiff_source, "_has_codec", lambda page: False)
    assert_array_equal(make.has_data(open_cube(path)), ~HIDDEN)


@pytest.mark.parametrize(
    ("dtype", "codes", "attributes"),
    [
        ("f4", [-9999, -99], {"_FillValue": np.float32(-9999), "missing_value": np.float32(-99)}),
        ("i2", [-1, -2], {"missing_value": np.int16([-1, -2])}),
        ("u2", [65500, 65535], {"valid_range": np.uint16([0, 300])}),
        ("i2", [-5, -7], {"valid_min": np.int16(0)}),
        ("f8", [301, 1e9], {"valid_max": 300.0}),
        ("i2", [-3, 400], {"valid_range": [0.0, 3.0], "scale_factor": 0.01}),
        ("u2", [0, 999], {"_FillValue": np.uint16(0), "valid_max": np.uint16(300)}),
    ],
)
def test_netcdf_attributes(dtype, codes, attributes, base):
    values = make.random_cube(dtype=dtype)
    values[:, HIDDEN] = np.resize(codes, HIDDEN.sum())
    path = make.write_netcdf4(base, {"cube": ("band y x", values, attributes)})
    labeled = xr.DataArray(values, dims=("band", "y", "x"), attrs=attributes)
    for cube in (open_cube(path), Cube.from_array(labeled)):
        assert_array_equal(make.has_data(cube), ~HIDDEN)
        assert_array_equal(make.stored(cube)[:, ~HIDDEN], values[:, ~HIDDEN])
    assert_array_equal(make.stored(open_cube(path, nodata=np.nan)), values)


def test_unsigned_values_in_a_signed_type(base, values):
    values = values * np.uint16(250)
    attributes = {"_Unsigned": "true", "_FillValue": np.int16(-1)}
    cube = open_cube(make.write_netcdf4(base, {"v": ("band y x", values.view("i2"), attributes)}))
    assert_array_equal(make.stored(cube), values)
    assert cube.nodata == 65535


def test_thousands_in_a_header(base):
    typed = {"reflectance_scale_factor": "10,000", "data_ignore_value": "-9,999"}
    cube = open_cube(make.write_envi(base, make.random_cube(dtype="i2"), **typed))
    assert (cube.nodata, cube.gain[0]) == (-9999, 1e-4)
