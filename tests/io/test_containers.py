"""Files of named arrays. The missions' layouts are made from their public descriptions."""

import json
import sys

import file_makers as make
import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from file_makers import bands_last, random_cube, stored, write_hdf5, write_mat, write_npy
from numpy.testing import assert_allclose, assert_array_equal

from napari_hsviz.errors import InputError
from napari_hsviz.io import open_cube

NM = np.array([400.5, 450, 500, 550, 600, 650])
CONTAINERS = [write_hdf5, write_mat, make.write_mat73, make.write_npz]


@pytest.mark.parametrize("write", CONTAINERS)
def test_the_evident_cube_and_its_wavelengths(write, base, values):
    arrays = {"scan": values, "scan_uncertainty": values + 1, "thumb": values[:3, :2, :2]}
    cube = open_cube(write(base, {**arrays, "target": NM + 9, "wavlength": NM / 1000}))
    assert_array_equal(stored(cube), values)
    assert_allclose(cube.wavelengths, NM)
    assert "'scan' (6 × 7 × 9) was taken" in " ".join(cube.notes)


@pytest.mark.parametrize("write", CONTAINERS)
def test_ambiguity_lists_the_candidates(write, base, values):
    path = write(base, {"before": bands_last(values), "after": bands_last(values + 1)})
    with pytest.raises(InputError, match=r"(?=.*'before')(?=.*'after').*'variable'"):
        open_cube(path)
    assert_array_equal(stored(open_cube(path, variable="after")), values + 1)
    with pytest.raises(InputError, match=r"'other' is not in it.*'after'"):
        open_cube(path, variable="other")


@pytest.mark.parametrize("write", [write_mat, make.write_mat73])
@pytest.mark.parametrize("names", [("nRow", "nCol"), ("H", "W")])
def test_bands_by_pixels_run_down_columns(write, names, base):
    values = random_cube((6, 20, 30))
    table = np.stack([band.ravel(order="F") for band in values])
    sizes = dict(zip(names, np.uint8([20, 30]), strict=True))
    path = write(base, {"Y": table, "A": table[:3] / 9, "nBand": 224, **sizes})
    assert_array_equal(stored(open_cube(path)), values)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_cube_in_a_matlab_struct(compressed, base, values):
    hsi = {"Data": bands_last(values), "id": "x", "info": {"wavelength": NM, "tags": ["a", {}]}}
    cube = open_cube(write_mat(base, {"hsi": hsi}, do_compression=compressed))
    assert_array_equal(stored(cube), values)
    assert_allclose(cube.wavelengths, NM)


@pytest.mark.parametrize(
    ("shape", "keywords", "bands"),
    [
        ((7, 9, 6), {}, 6),
        ((8, 9, 3), {}, 3),
        ((8, 9, 1), {}, 1),
        ((6, 64, 64), {}, 6),
        ((1, 7, 9, 6), {}, 6),
        ((7, 6, 9), {"band_axis": 1}, 6),
        ((6, 7, 9), {"wavelengths": NM}, 6),
    ],
)
def test_the_band_axis(shape, keywords, bands, base):
    assert open_cube(write_npy(base, random_cube(shape)), **keywords).shape[0] == bands


@pytest.mark.parametrize(
    "array",
    [np.ones((4, 5)), np.ones((2, 3, 4, 5)), np.ones((2, 3, 4), complex), np.ones((0, 3, 4))],
)
@pytest.mark.parametrize("write", [lambda p, a: write_mat(p, {"x": a}), write_npy])
def test_arrays_that_are_no_cube(array, write, base):
    with pytest.raises(InputError, match="no 3-D array of real numbers"):
        open_cube(write(base, array))


def test_pickles_are_never_loaded(base, values):
    with pytest.raises(InputError, match="object"):
        open_cube(write_npy(base, values.astype(object)))
    described = make.write_zarr(base, values, 2) / ".zarray"
    described.write_text(
        json.dumps(json.loads(described.read_text()) | {"filters": [{"id": "pickle"}]})
    )
    with pytest.raises(InputError, match="pickled"):
        open_cube(described.parent)


def test_zarr_names_its_extra(base, values, monkeypatch):
    path = make.write_zarr(base, values)
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(InputError, match=r"napari-hsviz\[zarr\]"):
        open_cube(path)


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_does_not_reach_into_other_files(kind, base, values):
    other = write_hdf5(base.with_name("other"), {"cube": values})
    with h5py.File(base.with_suffix(".h5"), "w") as file:
        if kind == "link":
            file["outside"] = h5py.ExternalLink(str(other), "/")
            file["cube"] = h5py.SoftLink("/outside/cube")
        elif kind == "storage":
            file.create_dataset("cube", values.shape, "u1", external=[(str(other), 0, values.size)])
        else:
            layout = h5py.VirtualLayout(values.shape, values.dtype)
            layout[:] = h5py.VirtualSource(str(other), "cube", values.shape)
            file.create_virtual_dataset("cube", layout)
    with pytest.raises(InputError, match=r"no 3-D array|other files"):
        open_cube(base.with_suffix(".h5"))


@pytest.mark.parametrize("kind", ["netcdf", 2, 3])
def test_cf_conventions_as_xarray_writes_them(kind, base, values):
    wkt = rasterio.CRS.from_epsg(32633).to_wkt()
    coords = {"x": 115.0 + 30 * np.arange(9), "y": 985.0 - 30 * np.arange(7)}
    coords |= {"wl": ("wl", NM / 1000, {"units": "um"}), "crs": ((), 0, {"crs_wkt": wkt})}
    array = (("x", "wl", "y"), values.transpose(2, 0, 1) * 0.5 + 3, {"grid_mapping": "crs"})
    dataset = xr.Dataset({"rho": array}, coords)
    packing = {"rho": {"dtype": "f4", "scale_factor": 0.5, "add_offset": 3.0, "_FillValue": -1.0}}
    if kind == "netcdf":
        dataset.to_netcdf(base, engine="scipy", encoding=packing)
    else:
        dataset.to_zarr(base, zarr_format=kind, consolidated=False, encoding=packing)
    cube = open_cube(base)
    assert_array_equal(stored(cube), values)
    assert_allclose(cube.wavelengths, NM)
    assert (cube.gain[0], cube.offset[0], cube.nodata) == (0.5, 3, -1)
    assert (cube.crs, cube.transform) == (wkt, (30, 0, 100, 0, -30, 1000))


def test_ome_zarr_opens_at_full_size(base):
    values = random_cube((6, 8, 10))
    axes = [{"name": name} for name in "tczyx"]
    group = zarr.create_group(base, attributes={"ome": {"multiscales": [{"axes": axes}]}})
    for level in (0, 1):
        group[str(level)] = values[None, :, None, :: 1 << level, :: 1 << level]
    assert_array_equal(stored(open_cube(base)), values)


def test_neon(base):
    values, site = random_cube((6, 6, 6), "i2"), "ABCD/Reflectance"
    system = f"{site}/Metadata/Coordinate_System"
    arrays = {
        f"{site}/Reflectance_Data": bands_last(values),
        f"{site}/Metadata/Spectral_Data/Wavelength": NM,
        f"{system}/Map_Info": [
            b"UTM, 1, 1, 257000, 4112000, 1, 1, 11, North, WGS-84, units=Meters, 0"
        ],
        f"{system}/EPSG Code": b"32611",
    }
    attrs = {"Scale_Factor": [10000.0], "Data_Ignore_Value": [-9999.0]}
    windows = {"Band_Window_1_Nanometers": NM[1:3], "Band_Window_2_Nanometers": NM[5] + [-1, 1]}
    cube = open_cube(write_hdf5(base, arrays, {f"{site}/Reflectance_Data": attrs, site: windows}))
    assert np.flatnonzero(~cube.good_bands).tolist() == [1, 2, 5]
    assert_array_equal(stored(cube), values)
    assert_allclose(cube.wavelengths, NM)
    assert (cube.gain[0], cube.nodata, cube.crs) == (1e-4, -9999, "EPSG:32611")
    assert cube.transform == (1, 0, 257000, 0, -1, 4112000)


def test_emit(base, values):
    arrays = {"reflectance": bands_last(values), "location/glt_x": np.ones((12, 12))}
    for name, vector in {
        "good_wavelengths": [1, 1, 0, 1, 1, 1],
        "fwhm": NM / 50,
        "wavelengths": NM,
    }.items():
        arrays[f"sensor_band_parameters/{name}"] = vector
    attrs = {"reflectance": {"_FillValue": [-9999]}, "/": {"geotransform": [0, 1, 0, 0, 0, -1]}}
    cube = open_cube(write_hdf5(base, arrays, attrs))
    assert_allclose(cube.wavelengths, NM)
    assert (cube.nodata, cube.transform) == (-9999, None)
    assert np.flatnonzero(~cube.good_bands).tolist() == [2]


def test_tanager(base):
    values, grid = random_cube((6, 4, 6)), "HDFEOS/GRIDS/HYP"
    name = f"{grid}/Data Fields/surface_reflectance"
    structure = b"\tUpperLeftPointMtrs=(1000.0,5000.0)\n\tLowerRightMtrs=(1180.0,4880.0)\n"
    arrays = {
        name: values,
        f"{name}_uncertainty": values,
        "HDFEOS INFORMATION/StructMetadata.0": structure,
    }
    attrs = {"wavelengths": NM, "wavelengths_units": "nm", "good_wavelengths": [0, 1, 1, 1, 1, 1]}
    cube = open_cube(write_hdf5(base, arrays, {name: attrs, grid: {"epsg_code": 32650}}))
    assert_array_equal(stored(cube), values)
    assert_allclose(cube.wavelengths, NM)
    assert (cube.crs, cube.transform) == ("EPSG:32650", (30, 0, 1000, 0, -30, 5000))
    assert not cube.good_bands[0]


def test_prisma(base):
    vnir, swir = random_cube((4, 7, 9)), random_cube((4, 7, 9), seed=1)
    fields = "HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields"
    arrays = {
        f"{fields}/{n}_Cube": v.transpose(1, 0, 2) for n, v in (("VNIR", vnir), ("SWIR", swir))
    }
    attrs = {"List_Cw_Vnir": [0, 970, 700, 400], "List_Cw_Swir": [2400, 1500, 950, 0]}
    attrs |= {
        "L2ScaleVnirMin": 0,
        "L2ScaleVnirMax": 1,
        "L2ScaleSwirMin": 0.1,
        "L2ScaleSwirMax": 0.6,
    }
    attrs |= {
        "Epsg_Code": 32632,
        "Product_ULcorner_easting": 1015,
        "Product_ULcorner_northing": 4985,
    }
    path = write_hdf5(base, arrays, {"/": attrs})
    cube = open_cube(path)
    assert cube.wavelengths.tolist() == [400, 700, 950, 970, 1500, 2400]
    assert_array_equal(stored(cube), [vnir[3], vnir[2], swir[2], vnir[1], swir[1], swir[0]])
    assert cube.good_bands.tolist() == [True, True, False, True, True, True]
    assert_allclose(cube.gain * 65535 + cube.offset, [1, 1, 0.6, 1, 0.6, 0.6])
    assert (cube.crs, cube.transform) == ("EPSG:32632", (30, 0, 1000, 0, -30, 5000))
    assert open_cube(path, variable="SWIR_Cube").wavelengths.tolist() == [950, 1500, 2400]


def test_pace_level_2(base, values):
    arrays = {f"geophysical_data/{name}": bands_last(values) for name in ("Rrs", "Rrs_unc")}
    arrays |= {
        "sensor_band_parameters/wavelength": np.arange(300, 309),
        "sensor_band_parameters/wavelength_3d": NM,
    }
    attrs = {"scale_factor": 2e-6, "add_offset": 0.05, "_FillValue": -32767}
    cube = open_cube(write_hdf5(base, arrays, {"geophysical_data/Rrs": attrs}))
    assert_array_equal(stored(cube), values)
    assert_allclose(cube.wavelengths, NM)
    assert (cube.gain[0], cube.offset[0], cube.nodata) == (2e-6, 0.05, -32767)


def test_pace_level_1b(base, values):
    arrays = {}
    for name, part in {"blue": slice(3), "red": slice(3, 5), "SWIR": slice(5, 6)}.items():
        arrays[f"observation_data/rhot_{name}"] = arrays[f"observation_data/qual_{name}"] = values[
            part
        ]
        arrays[f"sensor_band_parameters/{name}_wavelength"] = NM[part]
    cube = open_cube(write_hdf5(base, arrays))
    assert_array_equal(stored(cube), values)
    assert_allclose(cube.wavelengths, NM)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("name", "beside"),
    [
        ("Y", {"S_GT": (10, 14, 3), "lines": 10, "cols": 14}),
        ("Y", {"maps": (3, 10, 14)}),
        ("mixed", {"abundances": (10, 14, 3), "M": (30, 3)}),
        ("Y_noise", {"A": (10, 14, 3)}),
        ("spectra", {"gt": (10, 14)}),
    ],
)
def test_a_benchmarks_spectra_are_the_cube_and_not_its_maps(name, beside, order, base):
    bands, rows, cols = np.indices((30, 10, 14))
    values = bands + np.sin(rows / 3) + np.cos(cols / 4)
    table = np.stack([band.ravel(order) for band in values])
    others = {key: np.ones(v) if isinstance(v, tuple) else v for key, v in beside.items()}
    assert_array_equal(open_cube(make.write_mat(base, {name: table, **others})).data, values)


def test_a_cube_is_preferred_to_a_table_of_features(base):
    arrays = {
        "scene": np.ones((10, 14, 30)),
        "features": np.ones((140, 120)),
        "gt": np.ones((10, 14)),
    }
    assert open_cube(make.write_mat(base, arrays)).shape == (30, 10, 14)
