from dataclasses import replace

import numpy as np
import pytest
import spectral

import napari_hsviz as hsviz
from napari_hsviz.cube import SpectralAxis
from napari_hsviz.interpret import curves
from napari_hsviz.interpret.sheets import write_profiles


def test_views(fields):
    x, y = fields.nanometers, fields.materials[3]
    profile = curves.Profile("", np.r_[np.nan, y[1:]], y / 10)
    normalized = profile.viewed("normalized", x)
    np.testing.assert_allclose(normalized.values[1:], y[1:] / np.linalg.norm(y[1:]) * 59**0.5)
    np.testing.assert_allclose(normalized.spread, normalized.values / 10)
    removed = profile.viewed("continuum", x).values
    np.testing.assert_allclose(
        removed, np.r_[np.nan, spectral.remove_continuum(y[1:], x[1:])], 1e-5
    )
    with pytest.raises(hsviz.InputError, match="unknown view"):
        profile.viewed("log", x)


def test_angles_use_the_bands_that_both_have():
    assert curves.angle_between(np.array([1, 0, np.nan]), np.array([3, 3, 9])) == pytest.approx(45)
    assert np.isnan(curves.angle_between(np.zeros(3), np.ones(3)))


def test_a_curve_breaks_at_bad_and_at_absent_bands():
    positions = np.r_[0:6, 20:26].astype(float)
    runs = curves.runs(positions, np.where(positions == 2, np.nan, 1))
    assert [run.tolist() for run in runs] == [[0, 1], [3, 4, 5], [6, 7, 8, 9, 10, 11]]


@pytest.mark.parametrize(
    "axis",
    [
        None,
        SpectralAxis(np.linspace(400, 990, 60), "nm", "wavelength"),
        SpectralAxis(np.linspace(1800, -50, 60), "1/cm", "Raman shift"),
        SpectralAxis(np.linspace(900, 4000, 60), "1/cm", "wavenumber"),
        SpectralAxis(np.linspace(0, 20, 60), "keV", "energy"),
        SpectralAxis(np.arange(1.0, 61), "m/z", "mass-to-charge ratio"),
    ],
)
@pytest.mark.parametrize("name", ["=A1", "wavelength shifter", "std 2", "error bar", "550"])
def test_pins_and_regions_read_back(fields, tmp_path, axis, name):
    cube = hsviz.Cube.from_array(fields.values).without_bands(indices=[5])
    is_light = axis and axis.unit == "nm"
    cube = cube.with_wavelengths(axis.values) if is_light else replace(cube, _other_axis=axis)
    pin = replace(curves.pixel_profile(cube, (2, 3)), name=name)
    region = curves.region_profile(cube, fields.truth == 1, "field; 2")
    write_profiles(tmp_path / "pins.csv", cube, [pin, region])
    library = hsviz.open_library(tmp_path / "pins.csv")
    assert library.names == [name, "field; 2"]
    expected = np.array([fields.values[2, 3], fields.values[fields.truth == 1].mean(axis=0)])
    expected[:, 5] = np.nan
    np.testing.assert_allclose(library.resampled(cube), expected, rtol=1e-7)
    np.testing.assert_allclose(curves.reference_profile(cube, library[0]).values, expected[0], 1e-7)


def test_a_curve_follows_the_wavelengths_however_the_bands_are_stored():
    positions = np.array([475.0, 560, 668, 842, 717])
    assert [run.tolist() for run in curves.runs(positions, np.ones(5))] == [[0, 1, 2, 4, 3]]
    without_red_edge = np.array([1, 1, 1, 1, np.nan])
    assert [run.tolist() for run in curves.runs(positions, without_red_edge)] == [[0, 1, 2], [3]]
