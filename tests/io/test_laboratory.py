"""The files of microscopes, spectrometers, telescopes and planetary missions."""

import pickle
import sys
from pathlib import Path

import laboratory_makers as make
import numpy as np
import pytest
import rasterio
from astropy.io import fits
from file_makers import UTM, has_data, random_cube
from numpy.testing import assert_allclose, assert_array_equal
from pyimzml.compression import ZlibCompression

from napari_hsviz import InputError
from napari_hsviz.cube import header_of, storage_of
from napari_hsviz.io import looks_like_cube, open_cube
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.formats.laboratory import masses
from napari_hsviz.io.opening import cube_names
from napari_hsviz.plugin import reader

# Written by pylibCZIrw 6.1: random_cube((2, 6, 7, 9)) as depths and channels, in two tiles each.
CZI = Path(__file__).parent / "data" / "lambda_stack.czi"
STEPS = np.arange(6)


def check(cube, values, unit, axis, size=None):
    assert_array_equal(cube.data, values)
    part = pickle.loads(pickle.dumps(storage_of(cube).window))[1::2, 2:6:3, 3::2]  # noqa: S301
    assert_array_equal(part, values[1::2, 2:6:3, 3::2])
    assert cube.axis.unit == unit
    assert_allclose(cube.axis.values, axis)
    assert header_of(cube).pixel_size == (size and pytest.approx(size))
    assert looks_like_cube(cube.files[0])


def test_leica(base, values):
    path = make.write_lif(base, {"first": values + 1, "second": values})
    check(open_cube(path, variable="second"), values, "nm", 500 + 10 * STEPS, (5e-7, 2.5e-7))
    with pytest.raises(InputError, match="several cubes"):
        open_cube(path)
    assert_array_equal(reader.read(str(path))[0][0], values + 1)


def test_zeiss():
    values = random_cube((2, 6, 7, 9))
    check(open_cube(CZI, variable="z=1"), values[1], "nm", 420 + 10 * STEPS, (5e-7, 2.5e-7))


def test_renishaw_in_any_order_and_when_stopped_early(base, values):
    pixels = np.random.default_rng(0).permutation(list(np.ndindex(7, 9)))
    cube = open_cube(make.write_wdf(base, values, pixels))
    check(cube, values, "1/cm", 100 + 100 * STEPS, (2e-6, 3e-6))
    measured = has_data(open_cube(make.write_wdf(base, values, collected=20)))
    assert_array_equal(measured.ravel(), np.arange(63) < 20)


@pytest.mark.parametrize("mode", ["continuous", "processed"])
def test_imzml(mode, base, values):
    values = values.astype("f4")
    values[2, ::2] = 0
    spectra = {}
    for pixel in list(np.ndindex(7, 9))[1:]:
        kept = (values[:, *pixel] > 0) | (mode == "continuous")
        spectra[pixel] = 100.5 + STEPS[kept], values[kept, *pixel]
    values[:, 0, 0] = np.nan
    path = make.write_imzml(base, spectra, mode=mode)
    check(open_cube(path.with_suffix(".ibd")), values, "m/z", 100.5 + STEPS)


def test_imzml_with_too_many_masses_keeps_each_peak_and_the_total(base):
    rng = np.random.default_rng(0)
    spectra = {
        p: (np.sort(rng.uniform(100, 900, 5000)), rng.random(5000)) for p in np.ndindex(2, 2)
    }
    spectra[1, 0][1][777] = 1000
    cube = open_cube(make.write_imzml(base, spectra, mode="processed"))
    spectrum = cube.data[:, 1, 0].compute()
    assert spectrum.sum() == pytest.approx(spectra[1, 0][1].sum(), rel=1e-5)
    assert cube.axis.values[spectrum.argmax()] == pytest.approx(spectra[1, 0][0][777], abs=0.1)
    assert "bins" in " ".join(cube.notes)


def test_compressed_imzml_is_refused(base):
    spectra = {(0, 0): (STEPS + 1.0, STEPS)}
    with pytest.raises(InputError, match="zlib"):
        open_cube(make.write_imzml(base, spectra, intensity_compression=ZlibCompression()))


@pytest.mark.parametrize(
    ("kind", "unit", "step", "shown", "axis"),
    [
        ("AWAV", "Angstrom", 10, "nm", 500 + STEPS),
        ("WAVE-LOG", "nm", 50, "nm", 5000 * np.exp(STEPS / 100)),
        ("FREQ", "MHz", -10, "GHz", 5 - STEPS / 100),
        ("VRAD", "m/s", -2000, "km/s", 5 - 2 * STEPS),
        ("Wavelength", "Angstroms", 10, "nm", 500 + STEPS),
        ("LINEAR", "nm", 1, "nm", 5000 + STEPS),
    ],
)
def test_the_axis_of_a_fits_cube(kind, unit, step, shown, axis, base, values):
    path = make.write_fits(
        base, values, CTYPE3=kind, CUNIT3=unit, CRVAL3=5e3, CDELT3=step, CRPIX3=1
    )
    check(open_cube(path), values, shown, axis)


@pytest.mark.parametrize("dtype", ["u2", "i2", "u1"])
@pytest.mark.parametrize("how", [{}, {"kind": fits.CompImageHDU}, {"ending": ".fits.gz"}])
def test_fits_as_it_may_be_stored(dtype, how, base):
    values = random_cube((1, 6, 7, 9), dtype)
    cube = open_cube(make.write_fits(base, values, **how, CTYPE4="STOKES", BLANK=7))
    assert_array_equal(cube.data, values[0])
    assert cube.nodata == 7 + 32768 * (dtype == "u2")


def test_hyperspy(base, values):
    space = {"navigate": True, "scale": 2.0, "offset": 0.0, "units": "µm"}
    image = space | {"name": "height"}, space | {"name": "width"}
    energy = {"name": "Energy", "navigate": False, "units": "keV", "scale": 0.5, "offset": -1.0}
    cube = open_cube(make.write_hspy(base, values.transpose(1, 2, 0), *image, energy))
    check(cube, values, "keV", STEPS / 2 - 1, (2e-6, 2e-6))
    uneven = {"name": "Wavelength", "navigate": True, "units": "nm", "axis": 400 + STEPS**2}
    cube = open_cube(
        make.write_hspy(base, values, uneven, *(a | {"navigate": False} for a in image))
    )
    check(cube, values, "nm", 400 + STEPS**2, (2e-6, 2e-6))


def test_pds_by_its_label_or_its_data(base, values):
    label = make.write_pds(base, values)
    for path in (label, label.with_suffix(".img")):
        check(cube := open_cube(path), values, "nm", 1000 + 500 * STEPS)
        assert cube.gain[0] == 0.5


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("driver", "ending"), [("ISIS3", ".cub"), ("PDS4", ".xml"), ("HFA", ".img")]
)
def test_what_gdal_writes(driver, ending, base):
    values, path = random_cube(dtype="i2"), base.with_suffix(ending)
    values[:, 0, 0], values[:, 0, 1] = -32768, -32764 if driver == "ISIS3" else -32768  # saturated
    with rasterio.open(path, "w", driver, 9, 7, 6, dtype="int16", nodata=-32768, **UTM) as dataset:
        dataset.write(values)
    cube = open_cube(path)
    assert_array_equal(cube.data[:, 1:], values[:, 1:])
    assert_array_equal(has_data(cube).ravel(), np.arange(63) > 1)
    with rasterio.open(path) as dataset:
        assert cube.transform == dataset.transform[:6]


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "czifile", None)
    assert looks_like_cube(CZI)
    with pytest.raises(InputError, match="pip install czifile"):
        open_cube(CZI)


@pytest.mark.parametrize(
    ("name", "advice"), [("a.dm4", "hspy"), ("a.BCF", "hspy"), ("a.nd2", "OME")]
)
def test_a_known_format_that_is_not_read(name, advice, tmp_path):
    (tmp_path / name).write_bytes(bytes(range(200)))
    with pytest.raises(InputError, match=f"not read.*{advice}"):
        open_cube(tmp_path / name)


@pytest.mark.parametrize(
    ("ppm", "drift", "dtype", "count"),
    [(2, 0, "f8", 12), (1, 0, "f4", 12), (60, 0, "f4", 12), (1, 15, "f8", 12), (2, 0, "f8", 300)],
)
def test_centroids_become_one_band_for_each_peak(ppm, drift, dtype, count, base):
    random = np.random.default_rng(0)
    masses = np.geomspace(300, 900, count)
    masses[1] = masses[0] * (1 + 15 * (ppm + drift / 3) / 1e6)  # near, but resolved
    truth = random.uniform(50, 500, (count, 8, 8)).astype("f4")
    truth[2::3, :, :4] = truth[3::3, :, 4:] = 0  # two materials
    spectra = {}
    for index, pixel in enumerate(np.ndindex(8, 8)):
        own = masses * random.normal(1 + drift * (index / 64 - 0.5) / 1e6, ppm / 1e6, count)
        spectra[pixel] = own[truth[:, *pixel] > 0], truth[:, *pixel][truth[:, *pixel] > 0]
    options = {"mode": "processed", "mz_dtype": np.dtype(dtype).type}
    options["spec_type"] = "profile" if count > 12 else "centroid"  # as some peak lists claim
    cube = open_cube(make.write_imzml(base, spectra, **options))
    assert_array_equal(cube.data, truth)
    assert_allclose(cube.axis.values, masses, rtol=(1 + ppm) / 1e6)


def test_of_too_many_peaks_the_strongest_are_kept(base, monkeypatch):
    monkeypatch.setattr(masses, "_MOST_BINS", 2)
    shifts = np.random.default_rng(0).normal(1, 2e-6, (9, 3))
    spectra = {(0, n): (shifts[n] * [100, 200, 300], [60, 10, 30]) for n in range(9)}
    cube = open_cube(make.write_imzml(base, spectra, mode="processed"))
    assert_array_equal(cube.data[:, 0].T, [[60, 30]] * 9)
    assert "10.0% of the intensity" in " ".join(cube.notes)


def test_profiles_that_each_have_their_own_grid_stay_alike(base):
    spectra = {}
    for pixel, shift in enumerate(np.random.default_rng(0).random(12)):
        grid = 100 + shift + np.arange(200)
        spectra[0, pixel] = grid, np.exp(-(((grid - 200) / 10) ** 2))
    cube = open_cube(make.write_imzml(base, spectra, mode="processed", spec_type="profile"))
    truth = np.exp(-(((cube.axis.values - 200) / 10) ** 2))
    assert_allclose(cube.data[:, 0].T, [truth] * 12, atol=0.03)


@pytest.mark.parametrize(
    ("cards", "nanometers"),
    [
        ({"CD1_1": -1e-4, "CD2_2": 1e-4, "CDELT3": 2.5}, 480 + STEPS / 4),
        ({"PC1_1": 1.0, "CDELT3": 1.0, "CD3_3": 2.5}, 480 + STEPS / 4),
        ({"PC3_3": 5.0, "CDELT3": 0.5, "CRPIX3": 5}, 479 + STEPS / 4),
        ({"CRVAL3": "4800", "CDELT3": "2.5", "CUNIT3": "A"}, 480 + STEPS / 4),
        ({"CRVAL3": 3.6, "CD3_3": 0.01, "DC-FLAG": 1}, 10 ** (2.6 + STEPS / 100)),
        ({"CRVAL3": 3.6, "CD3_3": 0.01, "CTYPE3": "WAVE-LOG"}, 10 ** (2.6 + STEPS / 100)),
        ({"CTYPE3": "DISTANCE", "CUNIT3": "m", "CDELT3": 1.0}, None),
    ],
)
def test_the_ways_in_which_fits_gives_a_step(cards, nanometers, base, values):
    usual = {"CTYPE3": "WAVE", "CUNIT3": "Angstrom", "CRVAL3": 4800.0, "CRPIX3": 1}
    found = open_cube(make.write_fits(base, values, **usual | cards)).wavelengths
    assert found is None if nanometers is None else np.allclose(found, nanometers)


def test_fits_wavelengths_in_an_extension_or_a_table(base, values):
    microns = 1 + STEPS**2 / 10
    for unit in (
        fits.ImageHDU(microns, fits.Header({"BUNIT": "um"}), name="WAVE"),
        fits.BinTableHDU.from_columns([fits.Column("WAVELENGTH", "D", "micron", array=microns)]),
    ):
        path = base.with_suffix(".fits")
        fits.HDUList([fits.PrimaryHDU(values), unit]).writeto(path, overwrite=True)
        assert_allclose(open_cube(path).wavelengths, 1000 * microns)


def test_the_variance_is_not_taken_for_a_series_in_time(base, values):
    with pytest.raises(InputError, match=r"'SCI'.* is time"):
        open_cube(make.write_fits(base, values, CTYPE3="TIME"))


@pytest.mark.parametrize(
    ("name", "unit"), [("k", "1/nm"), ("", "Å^-1"), ("q", "nm⁻¹"), ("v", "mm/s"), ("z", "nm")]
)
def test_hyperspy_axes_that_are_no_wavelengths(name, unit, base, values):
    image = [{"navigate": True, "name": letter} for letter in "yx"]
    axis = {"name": name, "navigate": False, "units": unit, "scale": 5.0, "offset": 400.0}
    cube = open_cube(make.write_hspy(base, values.transpose(1, 2, 0), *image, axis))
    assert_array_equal(cube.data, values)
    assert cube.wavelengths is None
    assert unit == "nm" or cube.axis.unit == unit


def test_hyperspys_line_scans_and_diffraction_patterns(base, values):
    line = {"navigate": True, "name": "x"}
    signal = {"navigate": False, "scale": 1.0, "offset": 0.0}
    cube = open_cube(make.write_hspy(base, values[:, 0].T, line, signal | {"units": "keV"}))
    assert_array_equal(cube.data, values[:, :1])
    pattern = signal | {"units": "1/nm"}
    cube = open_cube(make.write_hspy(base, values, {"name": "n"}, pattern, pattern))
    assert (cube.shape, cube.axis, header_of(cube).pixel_size) == (values.shape, None, None)


def test_the_step_of_a_slanted_line(base, values):
    path = make.write_wdf(base, values[:, :1])
    data = bytearray(path.read_bytes())
    data[data.index(b"WMAP") + 16] = 128  # the flag of a line
    path.write_bytes(data)
    assert header_of(open_cube(path)).pixel_size[1] == pytest.approx(np.hypot(2e-6, 3e-6))


def test_a_single_scan_is_preferred_to_a_series_of_smaller_planes(base, values):
    path = make.write_lif(base, {"series": random_cube((9, 4, 7, 9)), "scan": values})
    assert_array_equal(open_cube(path).data, values)
    assert cube_names(path) == ["series", "scan"]
    note = " ".join(open_cube(path, variable="series").notes)
    assert "viewer shows 9 of them" in note
    assert "plane 'z=3' is read" in " ".join(open_cube(path, variable="series,z=3").notes)


def test_a_sound_file_that_is_not_read_is_not_called_damaged(base):
    base.with_suffix(".cub").write_text(
        "Object = IsisCube\nObject = Core\nStartByte = 1\nFormat = Spiral\nEnd_Object\n"
        "End_Object\nEnd\n"
    )
    with pytest.raises(InputError, match=r"^GDAL cannot open it as ISIS3.*save it"):
        open_cube(base.with_suffix(".cub"))
    with pytest.raises(InputError, match=r"^it uses a feature"), blaming(base):
        raise ValueError("compression 7 is not supported")
