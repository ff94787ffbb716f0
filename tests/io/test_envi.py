import gzip

import numpy as np
import pytest
import rasterio
from file_makers import braced, random_cube, stored, write_envi, write_esri, write_lan
from numpy.testing import assert_allclose, assert_array_equal

from napari_hsviz.errors import InputError
from napari_hsviz.io import open_cube
from napari_hsviz.io.common import gdal

NM = [400.5, 450.25, 500.0, 550.75, 600.5, 650.0]
UM = [value / 1000 for value in NM]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r").upper().replace("Μ", "µ"),  # noqa: RUF001
        lambda text: text.replace(" ", "\t"),
        lambda text: text.replace(" = ", "=").replace("\n", " \n\n; bands = 99 {\n"),
        lambda text: text.replace(", ", "\n,").replace("}", ",\n}").replace("{", "\n{\n; c = 1\n"),
        lambda text: text.replace(", ", "; ").replace(".", ","),
        lambda text: text.replace(".", ","),
        lambda text: text.replace("lines = 7", "lines = 7 ; counted\nlines = 7\nsensor type ="),
        lambda text: text + "description = {Größe\nlines = 3 {nested}\nbands = 2}\n",
        lambda text: text.replace("ENVI\n", "ENVI\ndescription = {never closed\n"),
        lambda text: text.replace("data type", "Data_Type").replace(" = ", "\xa0= "),
    ],
)
def test_a_header_as_people_save_it(encoding, respell, base, values):
    header = write_envi(base, values, wavelength=braced(UM), wavelength_units="µm")
    header.write_bytes(respell(header.read_text("utf-8")).encode(encoding))
    cube = open_cube(header)
    assert_array_equal(stored(cube), values)
    assert_allclose(cube.wavelengths, NM)


@pytest.mark.parametrize(
    ("entries", "expected", "note"),
    [
        ({"wavelength": braced(NM)}, NM, "taken as nanometers"),
        ({"wavelength": braced(UM), "wavelength_units": "Unknown"}, NM, "taken as micrometers"),
        ({"wavelength": braced(UM), "wavelength_units": "Nanometers"}, NM, "cannot be"),
        ({"wavelength": braced(NM), "wavelength_units": "Micrometers"}, NM, "cannot be"),
        ({"wavelength": braced(UM), "wavelength_units": "?m"}, NM, "cannot be"),
        ({"wavelength": braced(f"{v} um" for v in UM)}, NM, ""),
        ({"wavelength": braced(NM[::-1]), "wavelength_units": "nm"}, NM[::-1], ""),
        ({"band_names": braced(f"Band 1 ({v} Nanometers)" for v in NM)}, NM, "names"),
        ({"band_names": braced(f"Band {i}" for i in range(6))}, None, ""),
        ({"band_names": braced(range(2001, 2007))}, None, ""),
        ({"wavelength": braced(NM[:5])}, None, "5 wavelengths for 6 bands"),
        ({"wavelength": braced([*NM[:5], "x"])}, None, "not all numbers"),
        ({"wavelength": braced(range(1, 7))}, None, "count the bands"),
        ({"wavelength": braced(NM), "wavelength_units": "Wavenumber"}, None, "Wavenumber"),
        ({"wavelength": braced(NM), "z_plot_titles": "{Wavenumbers (cm-1), A}"}, None, "cm-1"),
        ({"wavelength": braced(NM), "offset": 1020}, None, "Agilent"),
    ],
)
def test_wavelengths(entries, expected, note, base, values):
    cube = open_cube(write_envi(base, values, **entries))
    assert cube.wavelengths is None if expected is None else np.allclose(cube.wavelengths, expected)
    assert note in " ".join(cube.notes)


def test_bad_bands_fill_and_scaling(base, values):
    entries = {"bbl": "{1.0, 0.0, 1, 1, 0, 1}", "data_ignore_value": "-9.999e3"}
    entries |= {"data_gain_values": braced(range(1, 7)), "data_offset_values": braced([5] * 6)}
    cube = open_cube(write_envi(base, values, reflectance_scale_factor=100, **entries))
    assert cube.good_bands.tolist() == [True, False, True, True, False, True]
    assert cube.nodata == -9999
    assert_allclose(cube.gain, np.arange(1, 7) / 100)
    assert_allclose(cube.offset, 0.05)
    assert open_cube(write_envi(base, values, reflectance_scale_factor=0)).gain is None


def test_a_rounded_float32_fill_still_matches(base):
    cube = open_cube(write_envi(base, random_cube(dtype="f4"), data_ignore_value="-3.40282e+38"))
    assert cube.nodata == np.finfo(np.float32).min


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ({"samples": None}, "no 'samples'"),
        ({"data_type": None}, "no 'data type'"),
        ({"lines": -7}, "'lines' in the header cannot be -7"),
        ({"lines": "7.5"}, "whole number"),
        ({"lines": "1,000"}, "whole number"),
        ({"lines": 10**12}, "truncated"),
        ({"lines": "1e400"}, "whole number"),
        ({"data_type": 6}, "complex"),
        ({"data_type": 99}, "must be one of"),
        ({"byte_order": 2}, "0 or 1"),
        ({"major_frame_offsets": "{8, 0}"}, "frame offsets"),
        ({"file_type": "ENVI Spectral Library"}, "spectral library"),
        ({"wavelength": "{400, 410"}, "never closed"),
        ({"BANDS": 3}, "twice"),
    ],
)
def test_refusals(entries, cause, base, values):
    with pytest.raises(InputError, match=rf"{cause}.*scene\.hdr\)$"):
        open_cube(write_envi(base, values, **entries))


@pytest.mark.parametrize("ending", ["", ".raw", ".BIN", ".hyspex", ".unheard"])
def test_either_file_of_the_pair(ending, tmp_path, values):
    header = write_envi(tmp_path / "a.b", values, ending=ending)
    data = tmp_path / f"a.b{ending}"
    (tmp_path / "a.b.png").write_bytes(bytes(values.nbytes))
    assert open_cube(header).files == (header, data)
    assert open_cube(data).files == (data, header)
    assert open_cube(data).name == "a.b"
    with pytest.raises(InputError, match="format is not known"):
        open_cube(tmp_path / "a.b.png")


def test_the_header_with_the_appended_ending_wins(tmp_path, values):
    write_envi(tmp_path / "a", values[:2], ending=".dat")
    write_envi(tmp_path / "a.bin", values, ending="")
    assert open_cube(tmp_path / "a.bin").shape[0] == 6
    assert open_cube(tmp_path / "a.hdr").files[1].name == "a.dat"


def test_half_a_pair(base, values):
    header = write_envi(base, values)
    base.with_suffix(".img").rename(base.with_name("other.bip"))
    with pytest.raises(InputError, match="data file is missing"):
        open_cube(header)
    with pytest.raises(InputError, match=r"no header other\.hdr"):
        open_cube(base.with_name("other.bip"))


def test_data_that_starts_like_another_format(base):
    values = np.frombuffer(b"II*\0" * 6, "u1").reshape(2, 3, 4)
    write_envi(base, values, "bsq")
    assert_array_equal(stored(open_cube(base.with_suffix(".img"))), values)


def test_gzipped_data(base, values):
    header, data = write_envi(base, values, file_compression=1), base.with_suffix(".img")
    data.write_bytes(gzip.compress(data.read_bytes()))
    assert_array_equal(stored(open_cube(header)), values)


@pytest.mark.parametrize(
    "map_info",
    [
        "UTM, 1, 1, 500000, 4e6, 30, 30, 33, North, WGS-84",
        "UTM, 1.5, 2.5, 500000, 4e6, 2, 3, 19, South, WGS-84, units=Meters, rotation=-27",
        "UTM, 1, 1, 500000, 4e6, 30, 30, 11, North, North America 1983, rotation=90",
        "UTM, 1, 1, 500000, 4e6, 30, 30, 11, North, North America 1927, rotation=180",
        "UTM, 1, 1, 500000, 4e6, 30, 30, 32, North, European 1950",
        "UTM, 1, 1, 500000, 4e6, 30, 30, 11, North, WGS-84, units=Feet",
        "Geographic Lat/Lon, 1, 1, -116.5, 32.8, 0.0005, 0.0005, WGS-84, units=Degrees",
    ],
)
def test_map_info_agrees_with_gdal(map_info, base, values):
    cube = open_cube(write_envi(base, values, map_info=braced([map_info])))
    with rasterio.open(base.with_suffix(".img")) as dataset:
        assert_allclose(cube.transform, dataset.transform[:6], atol=1e-9)
        assert gdal.parse_crs(cube.crs).to_dict() == dataset.crs.to_dict()


def test_a_coordinate_system_is_never_a_path(base, values):
    other = base.with_name("crs.wkt")
    other.write_text(rasterio.CRS.from_epsg(32633).to_wkt())
    entries = {"map_info": "{Arbitrary, 1, 1, 0, 0, 1, 1}", "coordinate_system_string": other}
    assert open_cube(write_envi(base, values, **entries)).crs is None
    with pytest.raises(InputError, match="not known"):
        gdal.parse_crs(str(other))


def test_esri_georeferencing_agrees_with_gdal(base, values):
    header = write_esri(base, values, "ULXMAP 1000\nULYMAP 2000\nXDIM 30\nYDIM 20\nNODATA 7\n")
    base.with_suffix(".prj").write_text(rasterio.CRS.from_epsg(32633).to_wkt(version="WKT1_ESRI"))
    cube = open_cube(header)
    with rasterio.open(base.with_suffix(".bil")) as dataset:
        assert (cube.transform, cube.nodata) == (dataset.transform[:6], dataset.nodata)
    assert gdal.parse_crs(cube.crs).to_epsg() == 32633


def test_an_esri_camera_header_with_padded_rows(base, values):
    listed = "\n".join(map(str, NM))
    header = write_esri(base, values, f"BANDROWBYTES 20\nWAVELENGTHS\n{listed}\nWAVELENGTHS_END\n")
    header.write_text(header.read_text().replace("NBITS 16", "nbits\t12"))
    np.pad(values, [(0, 0), (0, 0), (0, 1)]).transpose(1, 0, 2).tofile(base.with_suffix(".bil"))
    cube = open_cube(header)
    assert_array_equal(stored(cube), values)
    assert_allclose(cube.wavelengths, NM)


def test_lan_with_its_table_of_wavelengths(base, values):
    path, table = write_lan(base, values), base.with_suffix(".spc")
    rows = [f"{center:12.6f} 9.78 0.92 0.5 {index + 2}.0" for index, center in enumerate(NM)]
    table.write_text("\n".join(["FILE: scene.spc, 6 bands", *rows]))
    assert_allclose(open_cube(path).wavelengths, NM)
    table.write_bytes(b"\0K\x80\0" * 100)
    assert open_cube(path).wavelengths is None


@pytest.mark.parametrize("ending", [".seq", ".xyz", ".raw"])
def test_a_file_is_not_read_through_the_header_of_its_neighbor(ending, base, values):
    write_envi(base, values, ending=".dat")
    base.with_suffix(ending).write_bytes(bytes(3 * values.nbytes))
    with pytest.raises(InputError, match=r"describes scene\.dat, not this file"):
        open_cube(base.with_suffix(ending))
    assert_array_equal(stored(open_cube(base.with_suffix(".hdr"))), values)


def test_an_instruments_own_file_needs_the_size_that_the_header_gives(base, values):
    header, data = write_envi(base, values, ending=".seq"), base.with_suffix(".seq")
    assert_array_equal(stored(open_cube(data)), values)
    data.write_bytes(bytes(3 * values.nbytes))
    for path, cause in ((data, "Agilent FTIR files"), (header, "data file is missing")):
        with pytest.raises(InputError, match=cause):
            open_cube(path)
