"""What a file says its values are reaches the plot's axis and the units of maps."""

import h5py
import pytest
from made_up import counts, write_envi

import napari_hsviz as hsviz
from napari_hsviz.interpret.curves import value_title


@pytest.mark.parametrize(
    ("line", "title"),
    [
        ("z plot titles = {Wavelength, Absorbance}", "absorbance"),
        ("z plot titles = {Wavelength, Unknown}", "value"),
        ("reflectance scale factor = 10000", "reflectance"),
        ("reflectance scale factor = 1.0", "value"),
    ],
)
def test_an_envi_header(tmp_path, line, title):
    cube = hsviz.open_cube(write_envi(tmp_path / "a.hdr", counts(), f"{line}\n"))
    assert (value_title(cube), value_title(cube, "normalized")) == (title, "normalized")


@pytest.mark.parametrize(
    ("name", "unit", "title"),
    [
        ("radiance", "uW/cm^2/SR/nm", "radiance (uW/cm^2/SR/nm)"),
        ("Reflectance_Data", "Unitless.", "reflectance"),
        ("data", "K", "K"),
    ],
)
def test_the_attributes_of_an_array(tmp_path, name, unit, title):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset(name, data=counts()).attrs["units"] = unit
    cube = hsviz.open_cube(tmp_path / "a.h5").cropped(slice(2, 20))
    assert value_title(cube) == hsviz.measure(cube, "mean", (2, 5)).unit == title
