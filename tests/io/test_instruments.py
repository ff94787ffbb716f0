"""Specim's references, EnMAP's endings and PRISMA Level 1."""

import file_makers as make
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

from napari_hsviz.cube import storage_of
from napari_hsviz.io import open_cube

TRUTH, LINE = make.random_cube(dtype="f8") / 256, np.ones((6, 2, 9))


def calibrated(cube):
    flat = storage_of(cube).flat_field
    return (make.stored(cube) - flat.dark[:, None]) * flat.scale[:, None]


def test_specim_iq_subtracts_the_whites_own_dark(tmp_path):
    parts = {"": (40, TRUTH), "DARKREF_": (40, 0 * LINE), "WHITEREF_": (20, LINE)}
    for prefix, (time, light) in (parts | {"WHITEDARKREF_": (20, 0 * LINE)}).items():
        make.write_envi(
            tmp_path / "capture" / f"{prefix}1", 240 + time * (9 + 70 * light), tint=time
        )
    assert_allclose(calibrated(open_cube(tmp_path)), TRUTH, atol=1e-5)


@pytest.mark.parametrize("detectors", [{"vimg1": "{1, 2}", "vimg2": "{3, 6}"}, {}])
def test_each_detector_of_a_fenix_has_its_exposure(detectors, tmp_path):
    described = detectors | {"wavelength": "{400, 968, 977, 1500, 2000, 2500}"}
    parts = {"": (24, 6, TRUTH), "DARKREF_": (24, 6, 0 * LINE), "WHITEREF_": (12, 4, LINE)}
    for prefix, (first, second, light) in parts.items():
        values = 200 + 150 * np.repeat([first, second], [2, 4])[:, None, None] * light
        make.write_envi(tmp_path / f"{prefix}a", values, tint1=first, tint2=second, **described)
    assert_allclose(calibrated(open_cube(tmp_path)), TRUTH, atol=1e-5)


@pytest.mark.parametrize(("ending", "driver"), [("GEOTIFF", "GTiff"), ("JP2", "JP2OpenJPEG")])
def test_enmaps_other_endings(ending, driver, tmp_path, values):
    lossless = {"reversible": "yes", "quality": 100} if ending == "JP2" else {}
    path = tmp_path / f"E-SPECTRAL_IMAGE.{ending}"
    with rasterio.open(path, "w", driver, 9, 7, 6, dtype="uint16", **make.UTM, **lossless) as image:
        image.write(values)
    bands = "".join(
        f"<b><wavelengthCenterOfBand>{nm}</wavelengthCenterOfBand></b>" for nm in range(420, 426)
    )
    xml = tmp_path / "E-METADATA.XML"
    xml.write_text(f"<a><bandCharacterisation>{bands}</bandCharacterisation></a>")
    cube = open_cube(xml)
    assert_array_equal(cube.data, values)
    assert (cube.wavelengths[0], cube.transform) == (420, make.UTM["transform"][:6])


def test_prisma_level_1_has_two_swaths_and_0_as_fill(base, values):
    name = "HDFEOS/SWATHS/PRS_L1_{}/Data Fields/VNIR_Cube"
    arrays = {name.format(s): values[::-1].swapaxes(0, 1) + i for i, s in enumerate(("HCO", "HRC"))}
    path = make.write_hdf5(base, arrays, {"/": {"List_Cw_Vnir": np.arange(900, 300, -100)}})
    for variable, added in ((None, 0), (name.format("HRC"), 1)):
        cube = open_cube(path, variable=variable)
        assert_array_equal(cube.data, values + added)
        assert (cube.wavelengths[0], cube.nodata) == (400, 0)


def test_a_sentinel_2_folder_of_jpeg_2000(tmp_path, values):
    options = {"dtype": "uint16", "reversible": "yes", "quality": 100, **make.UTM}
    names = ["B04", "B07", "B08", "B8A", "B11", "B12", "SCL"]
    for name, band in zip(names, [*values, values[0]], strict=True):
        path = tmp_path / f"T33UUP_20240612T101031_{name}_20m.jp2"
        with rasterio.open(path, "w", "JP2OpenJPEG", 9, 7, 1, **options) as image:
            image.write(band, 1)
    cube = open_cube(tmp_path)
    assert_array_equal(cube.data, values)
    assert (cube.axis, cube.transform) == (None, make.UTM["transform"][:6])
