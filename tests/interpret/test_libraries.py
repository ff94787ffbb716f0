from dataclasses import replace

import numpy as np
import pytest
import spectral

import napari_hsviz as hsviz
from napari_hsviz.cube import SpectralAxis

NM, GRASS, SOIL = [450, 550, 670, 800], [0.04, 0.1, 0.05, 0.5], [0.1, 0.15, 0.2, 0.25]
TABLE = "wavelength (nm),grass,soil\n450,0.04,0.1\n550,0.1,0.15\n670,0.05,0.2\n800,0.5,0.25\n"
ACROSS = "name,450,550,670,800\ngrass,0.04,0.1,0.05,0.5\nsoil,0.1,0.15,0.2,0.25\n"
ECOSTRESS = """Name: Made-up grass
Type: vegetation
Description: Measured at 12:30, in 2 pots.
X Units: Wavelength (micrometers)
Y Units:Reflectance (percent)
First X Value: 0.8
Last X Value: 0.45
Number of X Values: 4
Additional Information: none

0.8000\t50.0
0.6700\t 5.0
0.5500\t10.0
0.4500\t 4.0
"""


def opened(folder, text, name="spectra.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return hsviz.open_library(folder / name)


def cube_at(nanometers, widths=None):
    cube = hsviz.Cube.from_array(np.ones((2, 2, len(nanometers))), wavelengths=nanometers)
    return replace(cube, _widths=None if widths is None else np.full(len(nanometers), widths))


def library_of(folder, positions, values, title="wavelength (nm)"):
    lines = "".join(f"{x},{y}\n" for x, y in zip(positions, values, strict=True))
    return opened(folder, f"{title},sample\n{lines}")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8"),
        (TABLE.replace("\n", "\r\n"), "utf-8-sig"),
        (TABLE.replace(",", "\t"), "utf-16"),
        (TABLE.replace(",", ";").replace(".", ","), "cp1252"),
        (TABLE.replace(",", "  "), "utf-8"),
        (f"Field day 3\n\n{TABLE}\n\nend of data\n", "utf-8"),
        ("Wavelength (µm),grass,soil\n.45,.04,.1\n.55,.1,.15\n.67,.05,.2\n.8,.5,.25", "cp1252"),
        (",wl,grass,soil\n0,450,.04,.1\n1,550,.1,.15\n2,670,.05,.2\n3,800,.5,.25", "utf-8"),
        (ACROSS, "utf-8"),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    library = opened(tmp_path, text, encoding=encoding)
    assert library.names == ["grass", "soil"]
    np.testing.assert_allclose(library["soil"].axis.values, NM)
    np.testing.assert_allclose(library.resampled(cube_at(NM)), [GRASS, SOIL])


def test_widths_and_errors_are_no_spectra_but_a_standard_is(tmp_path):
    library = opened(tmp_path, TABLE.replace("grass,soil", "FWHM (nm),Std 1"))
    assert library.names == ["Std 1"]
    assert "FWHM" in library.notes[0]


def test_a_row_without_a_wavelength_is_left_out_with_a_note(tmp_path):
    library = opened(tmp_path, TABLE.replace("450", "#N/A"))
    assert library["grass"].values.tolist() == GRASS[1:]
    assert library.notes == ("Bands left out for having no wavelength: 1.",)


def test_an_envi_library_of_spectral_python(tmp_path):
    header = {
        "wavelength": [x / 1000 for x in NM],
        "wavelength units": "Micrometers",
        "spectra names": ["grass", "soil"],
    }
    spectral.envi.SpectralLibrary(np.array([GRASS, SOIL]), header).save(str(tmp_path / "field"))
    for name in ("field.sli", "field.hdr", "."):
        library = hsviz.open_library(tmp_path / name)
        assert library.names == ["grass", "soil"]
        np.testing.assert_allclose(library.resampled(cube_at(NM)), [GRASS, SOIL], 1e-6)
    (tmp_path / "field.sli").write_bytes(bytes(12))
    with pytest.raises(hsviz.InputError, match="bytes"):
        hsviz.open_library(tmp_path / "field.sli")


def test_ecostress_has_percent_and_runs_backwards(tmp_path):
    library = opened(tmp_path, ECOSTRESS, "grass.spectrum.txt")
    assert (library.names, library.notes) == (["Made-up grass"], ())
    np.testing.assert_allclose(library.resampled(cube_at(NM)), [GRASS])


def test_usgs_7_keeps_its_wavelengths_in_the_folder_above(tmp_path):
    (chapter := tmp_path / "ChapterV_Vegetation").mkdir()
    text = (
        " splib07a Record=7: Grass GDS1   ASDFRa AREF\n-1.2300000e+034\n1.0e-001\n5e-002\n5e-001\n"
    )
    with pytest.raises(hsviz.InputError, match="wavelengths are missing"):
        opened(chapter, text, "splib07a_Grass.txt")
    (tmp_path / "splib07a_Wavelengths_ASD_0.35-2.5_microns_2151_ch.txt").write_text(
        " splib07a Record=13: Wavelengths ASD 0.35-2.5 microns 2151 ch\n.45\n.55\n.67\n.8\n"
    )
    for path in (chapter / "splib07a_Grass.txt", tmp_path):
        library = hsviz.open_library(path)
        assert library.names == ["Grass GDS1 ASDFRa AREF"]
        np.testing.assert_allclose(library.resampled(cube_at(NM)), [[np.nan, *GRASS[1:]]])


def test_usgs_6_has_three_columns(tmp_path):
    heading = "USGS Digital Spectral Library splib06a\n\nline 15 title\n" + "-" * 40
    rows = "".join(f"  {x / 1000:f}  {y:f}  0.000000\n" for x, y in zip(NM, GRASS, strict=True))
    library = opened(tmp_path, f"{heading}\nGrass GDS1\ncopy of splib05a r 7\n{rows}", "grass.asc")
    assert library.names == ["Grass GDS1"]
    np.testing.assert_allclose(library.resampled(cube_at(NM)), [GRASS])


def test_a_folder_skips_what_it_cannot_read_and_numbers_equal_names(tmp_path):
    for name, text in {"a.csv": TABLE, "b.csv": ACROSS, "readme.txt": "Hello"}.items():
        (tmp_path / name).write_text(text)
    library = hsviz.open_library(tmp_path)
    assert list(library) == ["grass", "soil", "grass (2)", "soil (2)"]
    assert "readme.txt" in library.notes[-1]
    with pytest.raises(hsviz.InputError, match="it has 'grass'"):
        library["Gras"]
    assert library.get("sand") is None


def test_nothing_is_extrapolated_and_no_gap_is_bridged(tmp_path):
    have = np.r_[500:700:10, 900:1001:10]
    want = np.array([450, 499, 505, 689, 800, 905, 1000, 1010])
    expected = np.where([0, 0, 1, 1, 0, 1, 1, 0], want / 1000, np.nan)
    np.testing.assert_allclose(
        library_of(tmp_path, have, have / 1000).resampled(cube_at(want))[0], expected
    )


def test_band_widths_blur_a_narrow_absorption_as_two_gaussians_do(tmp_path):
    have, want, sigma = np.arange(400, 900, 0.5), np.arange(600.0, 700, 10), 20 / 2.3548
    library = library_of(tmp_path, have, 1 - np.exp(-0.5 * ((have - 650) / 4) ** 2))
    both = np.hypot(4, sigma)
    expected = 1 - 4 / both * np.exp(-0.5 * ((want - 650) / both) ** 2)
    np.testing.assert_allclose(library.resampled(cube_at(want, 20.0))[0], expected, atol=1e-3)


def test_libraries_that_do_not_fit_are_refused(tmp_path):
    library = opened(tmp_path, TABLE)
    raman = replace(
        cube_at(NM), wavelengths=None, _other_axis=SpectralAxis(np.array(NM), "1/cm", "Raman shift")
    )
    for cube, cause in [
        (cube_at([1000, 1500, 2000]), "does not overlap"),
        (raman, "units differ"),
        (hsviz.Cube.from_array(np.ones((2, 2, 9))), "needs wavelengths"),
    ]:
        with pytest.raises(hsviz.InputError, match=cause):
            library.resampled(cube)
    shifts = library_of(tmp_path, NM, GRASS, "Raman shift (cm-1)")
    np.testing.assert_allclose(shifts.resampled(raman), [GRASS])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no numbers"),
        ("\0\0\1\2\3" * 9, "not a text file"),
        (TABLE.replace("0.05", "O.05"), "line 4"),
        (TABLE.replace("450", "45O"), "line 2"),
        (TABLE.replace(",0.05", ""), "line 4"),
    ],
)
def test_damaged_files_are_refused_by_name(tmp_path, text, cause):
    with pytest.raises(hsviz.InputError, match=f"{cause}.*spectra.csv"):
        opened(tmp_path, text)


def test_any_damage_gives_a_library_or_a_refusal(tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    for text in (TABLE, ACROSS, ECOSTRESS) * 150:
        letters = list(text)
        for place in rng.integers(len(letters), size=3):
            letters[place] = rng.choice(["", ",", "\n", '"', ";", " ", "-", "e9", "#", "\n\n,"])
        try:
            outcomes.add(len(opened(tmp_path, "".join(letters)[: rng.integers(1, 400)])) > 0)
        except hsviz.InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
