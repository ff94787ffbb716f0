import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from made_up import Watched, counts

from napari_hsviz import Cube, InputError

ARRAY = counts(9, 11, 5)
BANDS_FIRST = ARRAY.transpose(2, 0, 1)


@pytest.mark.parametrize(
    "wrap",
    [
        np.asarray,
        lambda a: a.astype(">u2"),
        lambda a: da.from_array(a, chunks=2),
        lambda a: zarr.array(a, chunks=(2, 3, 2)),
        xr.DataArray,
        lambda a: xr.DataArray(a).chunk(3),
        lambda a: a.tolist(),
    ],
)
@pytest.mark.parametrize("axis", [0, 1, 2, -1])
def test_any_array_and_band_axis_gives_native_bands_first_data(wrap, axis):
    data = Cube.from_array(wrap(np.moveaxis(ARRAY, 2, axis)), band_axis=axis).data
    assert data.dtype.isnative
    assert data.numblocks[0] == 1
    np.testing.assert_array_equal(data.compute(), BANDS_FIRST)
    np.testing.assert_array_equal(data[3, -1, 2:9:2].compute(), BANDS_FIRST[3, -1, 2:9:2])


def test_xarray_names_settle_the_band_axis_wavelengths_and_fill():
    array = xr.DataArray(
        BANDS_FIRST,
        dims=("band", "y", "x"),
        coords={"wavelength": ("band", [0.4, 0.5, 0.6, 0.7, 0.8])},
        attrs={"_FillValue": 7},
    )
    cube = Cube.from_array(array)
    assert (cube.shape, cube.nodata) == ((5, 9, 11), 7)
    np.testing.assert_allclose(cube.wavelengths, [400, 500, 600, 700, 800])


def test_masked_values_become_nan():
    cube = Cube.from_array(np.ma.masked_greater(ARRAY, 3000))
    np.testing.assert_array_equal(np.isnan(cube.data.compute()), BANDS_FIRST > 3000)


def test_wrapping_and_cropping_read_nothing():
    source = Watched(ARRAY)
    data = Cube.from_array(source).cropped(slice(2, 8, 2), slice(1, None)).data
    assert not source.rows_read
    np.testing.assert_array_equal(data.compute(), BANDS_FIRST[:, 2:8:2, 1:])
    assert source.rows_read == {2, 4, 6}


def test_a_crop_keeps_each_pixel_in_its_place_on_the_map():
    from dataclasses import replace

    from rasterio import Affine

    whole = Affine.translation(500, 900) * Affine.rotation(30) * Affine.scale(2, -2)
    cube = replace(Cube.from_array(ARRAY), transform=tuple(whole)[:6])
    crop = Affine(*cube.cropped(slice(3, 8), slice(2, 10, 2)).transform)
    assert crop * (1, 4) == pytest.approx(whole * (4, 7))


def test_bands_are_left_out_by_index_and_by_wavelength():
    cube = Cube.from_array(ARRAY, wavelengths=(400, 800))
    fewer = cube.without_bands(indices=[0], nanometers=[(700, 600)])
    assert fewer.good_bands.tolist() == [False, True, False, False, True]
    assert cube.good_bands.all()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Cube.from_array(ARRAY[0]), "2-D"),
        (lambda: Cube.from_array(ARRAY[:0]), "empty"),
        (lambda: Cube.from_array(ARRAY.astype(complex)), "real numbers"),
        (lambda: Cube.from_array("scene.hdr"), "0-D"),
        (lambda: Cube.from_array(ARRAY, band_axis=3), "band_axis"),
        (lambda: Cube.from_array(ARRAY, wavelengths=[1, 2, 3]), "5 bands"),
        (lambda: Cube.from_array(ARRAY, wavelengths=[1, 2, 3, 4, np.nan]), "finite"),
        (lambda: Cube.from_array(ARRAY, nodata="none"), "nodata"),
        (lambda: Cube.from_array(ARRAY).masked(np.ones((3, 3))), "shape"),
        (lambda: Cube.from_array(ARRAY).masked(np.zeros((9, 11))), "empty"),
        (lambda: Cube.from_array(ARRAY).cropped(slice(20, 30)), "no pixel"),
        (lambda: Cube.from_array(ARRAY).without_bands(indices=range(5)), "every band"),
        (lambda: Cube.from_array(ARRAY).without_bands(nanometers=[(1, 2)]), "no wavelengths"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
