"""Spectral axes of every kind, the widths of bands, and the size of pixels."""

import numpy as np
import pytest
from file_makers import braced, write_envi, write_geotiff
from numpy.testing import assert_allclose

from napari_hsviz.cube import header_of
from napari_hsviz.io import open_cube

STEPS = np.arange(900, 1500, 100)


@pytest.mark.parametrize(
    ("stated", "unit", "name"),
    [
        ("Wavenumber", "1/cm", "wavenumber"),
        ("cm^-1", "1/cm", "wavenumber"),
        ("Raman shift (cm-1)", "1/cm", "Raman shift"),
        ("keV", "keV", "energy"),
        ("GHz", "GHz", "frequency"),
        ("m/z", "m/z", "mass-to-charge ratio"),
        ("Nanometers", "nm", "wavelength"),
    ],
)
def test_an_axis_keeps_its_unit(stated, unit, name, base, values):
    cube = open_cube(write_envi(base, values, wavelength=braced(STEPS), wavelength_units=stated))
    assert (cube.axis.unit, cube.axis.name) == (unit, name)
    assert_allclose(cube.axis.values, STEPS)
    assert (cube.wavelengths is None) == (unit != "nm")
    assert cube.without_bands(nanometers=[(950, 1150)]).good_bands.tolist() == [1, 0, 0, 1, 1, 1]
    assert cube.with_wavelengths((400, 700)).axis.unit == "nm"


def test_widths_take_the_unit_of_the_axis(base, values):
    stated = {"wavelength": braced(STEPS / 1000), "fwhm": braced([0.01] * 6)}
    assert_allclose(open_cube(write_envi(base, values, **stated))._widths, 10)


@pytest.mark.parametrize(
    ("crs", "meters"),
    [(32633, 30), (25832, 30), (2263, 30 * 1200 / 3937), (3857, None), (3395, None), (4087, None)],
)
def test_the_size_of_a_pixel_on_a_map(crs, meters, base, values):
    cube = open_cube(write_geotiff(base, values, crs=f"EPSG:{crs}")).cropped(slice(None, None, 2))
    assert header_of(cube).pixel_size == (meters and pytest.approx((2 * meters, meters)))
