import numpy as np
import pytest
from file_makers import braced, write_envi, write_npy
from numpy.testing import assert_allclose

from napari_hsviz.errors import InputError
from napari_hsviz.io import open_cube, parse_wavelengths

NM = [400.5, 410.25, 420.0, 430.75]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (NM, NM),
        ((400, 700), [400, 700]),
        (range(400, 431, 10), [400, 410, 420, 430]),
        ("400:700", [400, 700]),
        ("400 - 700 nm", [400, 700]),
        ("0,4–2,5 µm", [400, 2500]),
        ("400:430:10", [400, 410, 420, 430]),
        ("400:10:430", [400, 410, 420, 430]),
        ("400,410,420", [400, 410, 420]),
        ("400,700", [400, 700]),
        ("[400.5, 410.25, 420, 430.75]", NM),
        ("400,5; 410,25; 420; 430,75", NM),
        ("400nm 410nm 420nm", [400, 410, 420]),
        ("4e-1 5e-1 6e-1", [0.4, 0.5, 0.6]),
        (",".join(map(str, range(400, 2400))), range(400, 2400)),
    ],
)
def test_written_out(given, expected):
    assert_allclose(parse_wavelengths(given), expected)


@pytest.mark.parametrize(
    "given",
    ["", "400:", "400:700:7", "400:700:0", "1:2:3:4", "red", [], ["a"], [0, 1], {1: 2}, "-"],
)
def test_bad_wavelengths(given):
    with pytest.raises(InputError):
        parse_wavelengths(given)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "400.5\n410.25\n420\n430.75",
        "# made in 2024\rWellenlänge [nm]\r400,5\r410,25\r420\r\r430,75 # last\r",
        "400,50\n410,25\n420,00\n430,75\n",
        "Centers of 4 bands\n\n400.5 410.25 420\n430.75\n",
        "400.5, 410.25,\n420, 430.75,\n",
        "Band;Länge;FWHM\r\n1;400,5;5,1\r\n2;410,25;5,1\r\n3;420;5,2\r\n4;430,75;5,2\r\n;;\r\n",
        "fwhm (nm)\tWavelength (µm)\n5.1\t0.4005\n5.2\t0.41025\n5.3\t0.42\n5.4\t0.43075\n",
        'band,"wavelength"\n1,"400,5"\n2,"410,25"\n3,420\n4,"430,75"\n',
        "0 400.5\n1 410.25\n2 420\n3 430.75\n",
        "Band 1,400.5 nm\nBand 2,410.25 nm\nBand 3,420 nm\nBand 4,430.75 nm\nend\n",
        "wavelength = {400.5, 410.25,\n 420, 430.75}",
        "wavelength,400.5,410.25,420,430.75\n",
    ],
)
def test_files_as_people_save_them(text, encoding, tmp_path):
    path = tmp_path / "longueurs d'onde é.txt"
    path.write_bytes(text.encode(encoding))
    assert_allclose(parse_wavelengths(str(path)), NM)


@pytest.mark.parametrize("text", ["1,400\n2,410\n3,420\n", "center,fwhm\n400,10\n410,10\n420,10\n"])
def test_one_comma_between_whole_columns(text, tmp_path):
    (tmp_path / "w.csv").write_text(text)
    assert_allclose(parse_wavelengths(tmp_path / "w.csv"), [400, 410, 420])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("400\n41o\n420\n", "line 2"),
        ("1,n/a\n2,410\n3,420\n", "line 1"),
        ("NaN\n410\n420\n", "line 1"),
        ("1;400;5\n2;1e999;5\n3;420;5", "too large"),
        ("800\n900\n1.000\n1.100", "thousands"),
        pytest.param("1," * 2**20, "limit of 1 MiB", id="large"),
        ("nothing here", "no list"),
        ("Wavenumber (cm-1)\n1000\n1010\n1020", "not wavelengths"),
    ],
)
def test_unusable_files(text, cause, tmp_path):
    (tmp_path / "w.txt").write_text(text)
    with pytest.raises(InputError, match=rf"{cause}.*w\.txt\)$"):
        parse_wavelengths(tmp_path / "w.txt")


@pytest.mark.parametrize("cell", ["1.000,5", "1 000,5", '"1,000.5"', "\uff11000,5"])
def test_separators_for_thousands(cell, tmp_path):
    (tmp_path / "w.csv").write_text(f"1;800,5\n2;900,5\n3;{cell}\n", encoding="utf-8")
    assert_allclose(parse_wavelengths(tmp_path / "w.csv"), [800.5, 900.5, 1000.5])


def test_from_another_header_and_from_npy(base, values):
    assert_allclose(parse_wavelengths(write_envi(base, values[:4], wavelength=braced(NM))), NM)
    assert_allclose(parse_wavelengths(write_npy(base, NM)), NM)


def test_given_wavelengths_replace_the_files(base, values):
    header, table = write_envi(base, values, wavelength="{1, 2}"), base.with_name("w.txt")
    cube = open_cube(header, wavelengths="400:900")
    assert_allclose(cube.wavelengths, np.arange(400, 901, 100))
    assert not cube.notes
    table.write_text("400 500 600 700 800 900")
    assert table in open_cube(header, wavelengths=table).files
    with pytest.raises(InputError, match=r"6 bands, but got 4.*scene\.hdr"):
        open_cube(header, wavelengths=NM)
