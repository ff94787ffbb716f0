"""Which axis holds the bands, and which plane of a file with more axes is read."""

import file_makers as make
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from made_up import counts
from numpy.testing import assert_allclose, assert_array_equal

from napari_hsviz import Cube, InputError, render
from napari_hsviz.cube import frames_of, header_of
from napari_hsviz.io import looks_like_cube, open_cube

NM = [412, 443, 490, 555, 667, 748]


def ome_zarr(base, values, axes="tczyx", **attributes):
    scale = [{"type": "scale", "scale": [0.25] * len(axes)}]
    image = {
        "axes": [{"name": axis, "unit": "micrometer"} for axis in axes],
        "datasets": [{"path": "0", "coordinateTransformations": scale}],
    }
    group = zarr.open_group(base.with_suffix(".zarr"), mode="w", zarr_format=2)
    group.create_array("0", shape=values.shape, dtype=values.dtype)[...] = values
    group.attrs.update({"multiscales": [image], **attributes})
    return base.with_suffix(".zarr")


def netcdf(base, values):
    return make.write_netcdf4(base, {"v": ("time band depth y x", values, {})})


def ome_tiff(base, values):
    return make.write_stack(base, values, ome=True, metadata={"axes": "TCZYX"})


@pytest.mark.parametrize("write", [ome_zarr, netcdf, ome_tiff])
def test_a_plane_is_chosen_and_the_others_make_a_series(write, base):
    values = make.random_cube((2, 6, 3, 7, 9))
    path = write(base, values)
    assert_array_equal(open_cube(path, variable="z=2,t=1").data, values[1, :, 2])
    series = frames_of(open_cube(path, variable="t=1").cropped(slice(2, 5)))
    assert_array_equal([cube.data for cube in series], values[1, :, :, 2:5].swapaxes(0, 1))
    assert "3 along" in " ".join(open_cube(path).notes)
    for variable, cause in (("z=3", "outside 0 to 2"), ("q=1", "no axis 'q'")):
        with pytest.raises(InputError, match=cause):
            open_cube(path, variable=variable)


@pytest.mark.parametrize("name", ["time", "z", "depth", "level"])
def test_depth_and_time_are_bands_only_on_request(name, base, values):
    path = make.write_netcdf4(base, {"v": (f"{name} y x", values, {})})
    array = xr.DataArray(values, dims=(name, "y", "x"))
    for opening in (lambda: open_cube(path), lambda: Cube.from_array(array)):
        with pytest.raises(InputError, match=f"no axis of bands: '{name}'"):
            opening()
    assert_array_equal(open_cube(path, band_axis=0).data, values)
    assert_array_equal(Cube.from_array(array, 0).data, values)


def test_ome_zarr_labels_and_pixel_size(base, values):
    omero = {"channels": [{"label": f"{nm} nm"} for nm in NM]}
    cube = open_cube(ome_zarr(base, values, "cyx", omero=omero))
    assert_allclose([*cube.wavelengths, *header_of(cube).pixel_size], [*NM, 2.5e-7, 2.5e-7])
    assert not looks_like_cube(ome_zarr(base, values, "zyx"))


def test_one_variable_for_each_band(base, values):
    variables = {
        f"Rrs_{nm}": ("y x", band, {"scale_factor": nm / 1000})
        for nm, band in zip(NM, values, strict=True)
    }
    path = make.write_netcdf4(base, variables | {"chlor_a": ("y x", values[0], {})})
    cube = open_cube(path)
    assert_array_equal(cube.data, values)
    assert_allclose([cube.wavelengths, cube.gain * 1000], [NM, NM])
    assert looks_like_cube(path)


@pytest.mark.parametrize("shape", [(60, 90), (90, 40)])
def test_a_saved_array_with_its_bands_first_or_last(shape, base):
    values = counts(*shape)
    for stored, described in (
        (values, {}),
        (values, {"axes": "YXC"}),
        (np.rollaxis(values, 2), {}),
    ):
        tifffile.imwrite(base.with_suffix(".tif"), stored, metadata=described)
        assert_array_equal(open_cube(base.with_suffix(".tif")).data, np.rollaxis(values, 2))


@pytest.mark.parametrize("axes", ["YCX", "XYC", "CXY"])
def test_a_saved_array_with_its_axes_named(axes, base, values):
    stored = values.transpose(["CYX".index(letter) for letter in axes])
    assert_array_equal(
        open_cube(make.write_stack(base, stored, metadata={"axes": axes})).data, values
    )


def test_sentinels_band_8a(base, values):
    names = ["B04", "B07", "B08", "B8A", "B09", "B11"]
    variables = {name: ("y x", band, {}) for name, band in zip(names, values, strict=True)}
    cube = open_cube(make.write_netcdf4(base, variables))
    assert_array_equal(cube.data, values)
    assert cube.axis is None
    make.write_folder(base, values, "T33_B{}.tif", ["04", "07", "08", "8A", "09", "11"])
    assert_array_equal(open_cube(base).data, values)


def test_cubes_are_matched_by_wavenumber(base):
    values, axis = counts(20, 20), 900 + 10.0 * np.arange(counts(2, 2).shape[2])
    whole, shifted = (
        Cube.from_array(
            xr.DataArray(values[..., part], {"wavenumber": axis[part]}, ("y", "x", "wavenumber"))
        )
        for part in (slice(0, -3), slice(3, None))
    )
    first, second = render([whole, shifted], "pca2")
    assert np.abs(np.asarray(first.rgb, int) - np.asarray(second.rgb)).max() <= 1
