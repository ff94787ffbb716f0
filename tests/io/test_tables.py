"""Tables with several columns: the right one is taken, or the table is refused."""

import file_makers as make
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from napari_hsviz import Cube, InputError
from napari_hsviz.io import open_cube, parse_wavelengths
from napari_hsviz.io.export import Output, export

NM = [402.5, 451.25, 503.75, 548.5, 601.25, 655.5]


def table(folder, titles, row, centers=NM):
    """In `row`, c is the center, n the band's number, w its width, and lo and hi its edges."""
    lines = [
        row.format(
            n=n,
            i=n - 1,
            gap=n * n,
            far=100 + n,
            px=100 + 4 * n,
            w=5 + n / 10,
            c=c,
            lo=c - 5,
            hi=c + 5,
            um=c / 1e3,
            m=c / 1e9,
            wn=1e7 / c,
            de=str(c).replace(".", ","),
            remark="water, weak" * (n == 3),
        )
        for n, c in enumerate(centers, 1)
    ]
    (folder / "bands.csv").write_text("\n".join([titles, *lines]), encoding="utf-8")
    return folder / "bands.csv"


@pytest.mark.parametrize(
    ("titles", "row"),
    [
        ("Band #,Min (nm),Center (nm),Max (nm)", "{n},{lo},{c},{hi}"),
        ("#,Lower wavelength,Central wavelength,Upper wavelength", "{n},{lo},{c},{hi}"),
        ("wl_min;wl_max", "{lo};{hi}"),
        ("# fwhm wavelength", "{w} {c}"),
        ("% fwhm, wavelength", "{w}, {c}"),
        ("# wavelength calibration", "{n} {c}"),
        ("Pixel Wavelength", "{px} {c}"),
        ("Band  FWHM (nm)  Center wavelength (nm)", "{n}  {w}  {c}"),
        ("Band FWHM (nm) Wavelength (um)", "{n} {w} {um}"),
        ("Band number Center wavelength FWHM", "{n} {c} {w}"),
        ("band,fwhm,wavelength\n,nm,nm", "{n},{w},{c}"),
        ("band\tfwhm\twavelength\n-\t[nm]\t[µm]", "{n}\t{w}\t{um}"),
        ("Camera 3, wavelengths of 2024\n\nindex,bandwidth_nm,cwl_nm", "{i},{w},{c}"),
        ("| band | fwhm | λ |\n|---|---|---|", "| {n} | {w} | {c} |"),
        ("wavelength,remark", '{c},"{remark}"'),
        ("remark;Wellenlänge", "{remark};{de}"),
        ("wavenumber,wavelength", "{wn},{c}"),
        ("Energy (eV),Raman shift,Wavelength (nm)", "{w},{px},{c}"),
        ("wavelength (um),wavelength (nm)", "{um},{c}"),
        ("WavelengthIndex,Wavelength", "{px},{c}"),
        ('"fwhm" "wavelength"', '"{n}" {w} {c}'),
        ("sep=;\nband;nm", "{n};{de}"),
        ("band,min,peak,max", "{n},{lo},{c},{hi}"),
        ("band,Radiance (W/m2/sr/nm),nm", "{n},{px},{c}"),
        ("excitation wavelength,emission wavelength", "488,{c}"),
        ("Raman spectrometer", "{c}"),
        (",0", "{i},{c}"),
        ("0,1", "{c},{w}"),
        ("", "{far}\t{c}"),
        ("", "{px} {c}"),
        ("", "{w} {c}"),
        ("", "{n}: {c}"),
        ("", "{n} {de}"),
        ("", "B{n};{de}"),
        ("", "{m}"),
        ("", "{n},{m}"),
    ],
)
def test_the_right_column(titles, row, tmp_path):
    assert_allclose(parse_wavelengths(table(tmp_path, titles, row)), NM)


@pytest.mark.parametrize("row", ["{gap},{c}", "{far},{c}", "{i},{c}"])
def test_whole_numbers_with_one_comma(row, tmp_path):
    whole = range(400, 700, 50)
    assert_allclose(parse_wavelengths(table(tmp_path, "", row, whole)), whole)


def test_a_table_on_its_side(tmp_path):
    (tmp_path / "w.csv").write_text(f"fwhm,5,6,7,8,9,10\nwavelength,{','.join(map(str, NM))}\n")
    assert_allclose(parse_wavelengths(tmp_path / "w.csv"), NM)


@pytest.mark.parametrize(
    ("titles", "row", "cause"),
    [
        ("nominal wavelength,measured wavelength", "{lo},{c}", "'nominal.* and 'measured"),
        ("", "{lo} {c} {hi} {n}", r"1 \(397.5, ...\) and 2"),
        ("band,wavelength\n0,\n0,400", "{n},{c}", "line 2 has no number"),
        ("band,fwhm,wavelength", "{n},{w},", "'fwhm', but none of wavelengths"),
        ("# wavenumber (cm-1)", "{c}", "not wavelengths"),
    ],
)
def test_what_is_in_doubt_is_refused(titles, row, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        parse_wavelengths(table(tmp_path, titles, row))


def test_a_workbook_is_named(tmp_path):
    (tmp_path / "w.xlsx").write_bytes(b"PK\3\4" + bytes(40))
    with pytest.raises(InputError, match="CSV"):
        parse_wavelengths(tmp_path / "w.xlsx")


def test_another_axis_can_be_given(base, values):
    header = make.write_envi(base, values, wavelength=make.braced(NM))
    cube = open_cube(header, wavelengths=table(base.parent, "pixel,Raman shift (cm-1)", "{px},{c}"))
    assert (cube.wavelengths, cube.axis.name, cube.axis.values.tolist()) == (
        None,
        "Raman shift",
        NM,
    )
    axis = open_cube(header, wavelengths="0:10 keV").axis
    assert (axis.unit, axis.values.tolist()) == ("keV", [0, 2, 4, 6, 8, 10])


@pytest.mark.parametrize("cell", ["img_{}.png", "C:\\scan\\IMG_{}.PNG", "img_{}", "{}"])
def test_a_table_that_names_its_images(cell, base):
    centers = {"blue": 475, "green": 560, "red": 668, "red_edge": 717, "nir": 842}
    base.mkdir()
    for name, center in (centers | {"preview": 0}).items():
        Image.fromarray(np.full((4, 5), center, "u2")).save(base / f"img_{name}.png")
    text = "name,nm\n" + "".join(f"{cell.format(k)},{v}\n" for k, v in centers.items())
    base.with_name("given.csv").write_text(text)
    given = open_cube(base, wavelengths=base.with_name("given.csv"))
    (base / "wavelengths.csv").write_text(text)
    for cube in (given, open_cube(base)):
        assert_array_equal([cube.wavelengths, cube.data[:, 0, 0]], [[*centers.values()]] * 2)


def test_an_export_among_the_images_is_no_band(base, values):
    make.write_folder(base, values[:3], "{}.tif", ["blue", "green", "red"])
    outputs = {"q.tif": np.ones((7, 9)), "p.png": np.ones((7, 9, 3), "u1")}
    export(
        [Output(base / k, image, {}) for k, image in outputs.items()], Cube.from_array(values, 0)
    )
    assert_array_equal(open_cube(base).data, values[:3])
