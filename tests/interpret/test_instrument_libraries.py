"""Reference spectra as spectrometers, public libraries and databases write them."""

import numpy as np
import pytest
import spectral

import napari_hsviz as hsviz

NM = np.arange(400.0, 1000, 20)
LEAF = (5 + 40 / (1 + np.exp((715 - NM) / 15))).round(2)
SOIL = (10 + NM / 50).round(2)
PANEL = (9000 - 5 * NM).round(2)


def lines(*columns, between=","):
    return "".join(between.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def opened(folder, text, name="plot7.csv"):
    (folder / name).write_bytes(text.encode())
    return hsviz.open_library(folder / name)


def assert_holds(library, spectra, positions=NM, unit="nm"):
    assert library.names == list(spectra)
    for name, values in spectra.items():
        assert library[name].axis.unit == unit
        np.testing.assert_allclose(library[name].axis.values, positions, rtol=1e-6)
        np.testing.assert_allclose(library[name].values, values, rtol=1e-6)


ONE, TWO = lines(NM, LEAF), lines(NM, LEAF, SOIL)
SPACED = lines(NM, LEAF, between="  ")
MEASUREMENT = lines(NM, PANEL, PANEL * LEAF / 100, LEAF, between="\t")
SED = "Comment: \nFile Name: C:\\scans\\a.sed\nChannels: 30\nColumns [4]:\nData:\n"
AVANTES = "Wave ;Sample ;Dark ;Reference;Reflectance\n[nm] ;[counts] ;[counts] ;[counts] ;[%]\n\n"
AVANTES += lines(NM, PANEL * LEAF / 100, 0 * NM + 3, PANEL, LEAF, between=";")
RELAB_FOOTER = "\n\n C1XY01 .ASC\n\n 1979 lava\n 45 75\n Source Ang: 30.00  Detect Ang:  0.00\n"
ONE_SPECTRUM = {
    "SVC": f"/*** Spectra Vista SIG Data ***/\ntemp= 30.6, -4.8, 1, 2\ndata= \n{MEASUREMENT}",
    "GER": f"///GER SIGNATURE FILE///\nname= x.sig\ndata=\n{MEASUREMENT}",
    "SED": f"{SED}Wvl\tRad. (Ref.)\tRad. (Target)\tReflect. %\n{MEASUREMENT}",
    "SED with a ratio": f"{SED}Wvl\tNorm. DN (Ref.)\tNorm. DN (Target)\tTgt./Ref. %\n{MEASUREMENT}",
    "SED without a ratio": f"{SED}Chan.#\tWvl\tIrr. (Ref.)\tIrr. (Target)\n"
    + lines(range(30), NM, PANEL, LEAF, between="\t"),
    "SED with only the result": f"{SED}Wvl\tReflect. %\n" + lines(NM, LEAF, between="\t"),
    "RELAB": f"  30\n{SPACED}{RELAB_FOOTER}",
    "RELAB with errors": f"  30\n{lines(NM, LEAF, LEAF / 99, between='  ')}{RELAB_FOOTER}",
    "padded heading": "Serial: 07U1\0\0\0\0\nWave ;Transmittance\n[nm] ;[%]\n"
    + lines(NM, LEAF, between=";"),
    "numeric settings": f"Integration Time,34\nGain,640\n{ONE}",
    "one numeric setting": f"Gain,640\n{ONE}",
    "settings in words": f"Instrument,FieldSpec\nOperator,field team\n{ONE}",
    "settings parted by spaces": f"2019 campaign\nIntegration time: 50\n{SPACED}",
    "markers": f"Pixels: 30\n>>>>>Begin Spectral Data<<<<<\n{SPACED}>>>>>End Spectral Data<<<<<\n",
    "units parted by spaces": f"Wavelength (nm) Reflectance (%)\n{SPACED}",
    "a footer of settings": f"nm,%R\n{ONE}\nScan rate,600\nCycles,1\n2 of 2 done\n",
    "a footer with no gap": f"{ONE}Mean,21.5\n",
    "errors": "wavelength,reflectance,SD\n" + lines(NM, LEAF, LEAF / 99),
}


@pytest.mark.parametrize("kind", ONE_SPECTRUM)
def test_a_measurement_gives_its_target_under_the_name_of_the_file(tmp_path, kind):
    assert_holds(opened(tmp_path, ONE_SPECTRUM[kind]), {"plot7": LEAF})


REMARKS = [""] * 29 + ["cloud passing"]
TWO_SPECTRA = {
    "rows of metadata": f"File Name,leaf,soil\nCover,Forest,Field\nScans,10,10\n{TWO}",
    "names in a later row": f"Date,May 3,May 4\nSample name,leaf,soil\nScans,10,10\n{TWO}",
    "metadata under the titles": f"Wavelength,leaf,soil\nSite,north,south\nScans,10,10\n{TWO}",
    "names above the units": f",leaf,soil\nnm,%R,%R\n{TWO}",
    "names above pairs of columns": "leaf,,soil,,\nWavelength (nm),Abs,Wavelength (nm),Abs,\n"
    + lines(NM, LEAF, NM, SOIL, [""] * 30),
    "remarks": "wavelength,leaf,soil,remark\n" + lines(NM, LEAF, SOIL, REMARKS),
    "remarks between": "wavelength,leaf,note,soil\n" + lines(NM, LEAF, REMARKS, SOIL),
    "a remark with no title": f"wavelength,leaf,soil\n{TWO[:-1]},noisy\n",
    "names of bands": "band,wavelength,leaf,soil\n"
    + lines([f"B{n}" for n in range(30)], NM, LEAF, SOIL),
    "errors": "wl,leaf_mean,leaf_sd,soil,soil error\n" + lines(NM, LEAF, LEAF / 9, SOIL, SOIL / 9),
    "one after another": "site,sample,wavelength,reflectance\n"
    + lines(["north"] * 60, ["leaf"] * 30 + ["soil"] * 30, [*NM, *NM], [*LEAF, *SOIL]),
    "attributes": lines(
        ["Method", "probe", "probe"],
        ["Date", "May 3", "May 4"],
        ["Leaf mass", 31, 32],
        ["Instrument name", "PSR", "PSR"],
        ["sample name", "leaf", "soil"],
        *zip(NM, LEAF, SOIL, strict=True),
    ),
}


@pytest.mark.parametrize("kind", TWO_SPECTRA)
def test_names_are_found_among_metadata_and_remarks(tmp_path, kind):
    assert_holds(opened(tmp_path, TWO_SPECTRA[kind]), {"leaf": LEAF, "soil": SOIL})


def test_numbers_may_name_the_samples(tmp_path):
    three = {"1": LEAF, "2": SOIL, "3": PANEL}
    down = lines(NM, *three.values())
    across = lines(["id", *three], *zip(NM, *three.values(), strict=True))
    for text in (f"File Name,1,2,3\nCover,a,a,b\n{down}", f",1,2,3\n{down}", across):
        assert_holds(opened(tmp_path, text), three)


def test_a_heading_may_give_the_name_and_the_unit(tmp_path):
    assert opened(tmp_path, f"File Name,moss.000\nGain,640\n{ONE}").names == ["moss.000"]
    assert opened(tmp_path, f"##NAMES=Quartz\n##RRUFFID=R1\n{ONE}##END=\n").names == ["Quartz"]
    library = opened(tmp_path, f"TITLE,film\nXUNITS,1/CM\nNPOINTS,30\nXYDATA\n{ONE}")
    assert_holds(library, {"film": LEAF}, unit="1/cm")


def test_the_steps_of_a_measurement_keep_their_titles_but_a_folder_gives_the_results(tmp_path):
    library = opened(tmp_path, AVANTES, "petal.txt")
    assert library.names == ["Sample", "Dark", "Reference", "Reflectance"]
    assert "The result of this measurement is 'Reflectance'" in library.notes[0]
    (tmp_path / "oak.sed").write_text(ONE_SPECTRUM["SED"])
    (tmp_path / "ash.sig").write_text(ONE_SPECTRUM["SVC"])
    (tmp_path / "soils.csv").write_text(f"nm,dark soil,sample 2\n{TWO}")
    (tmp_path / "elm.asd").write_bytes(b"as7" + bytes(range(256)))
    library = hsviz.open_library(tmp_path)
    expected = {"ash": LEAF, "oak": LEAF, "petal": LEAF, "dark soil": LEAF, "sample 2": SOIL}
    assert_holds(library, expected)
    assert "ASD FieldSpec" in library.notes[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"nm,leaf,soil\n{TWO}1000,4", "line 32 has 2 cells"),
        (f"nm,leaf\n{ONE}\nnm,soil\n{ONE}", "line 33"),
        (f"nm,leaf\n{ONE[:40]}\0\0\0\0{ONE[90:]}", "not a text file"),
        (f"nm,leaf\n{ONE}{ONE}", "wavelengths repeat"),
        (f"///GER SIGNATURE FILE///\ndata=\n{TWO}", "lacks the reflectance"),
    ],
)
def test_damage_is_not_taken_for_a_heading_or_a_footer(tmp_path, text, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        opened(tmp_path, text)


def envi_library(folder, spectra, **entries):
    header = {"wavelength": list(NM), "wavelength units": "nm", "spectra names": list(spectra)}
    library = spectral.envi.SpectralLibrary(np.array(list(spectra.values())), header | entries)
    library.save(str(folder / "library"))
    return hsviz.open_library(folder / "library.sli")


def test_the_usgs_records_of_errors_and_bands_are_not_materials(tmp_path):
    others = [
        "Wavelengths in microns 224ch AVIRIS95.1",
        "Resolution  in microns 224ch AVIRIS95.1",
        "error bars to preceding",
        "errorbars_for_splib07a_Calcite",
        "s07_ASD_Bandpass_(FWHM)_ASDFR_StandardResolution",
        "Wavelengths ASTER (9 bands)",
    ]
    materials = {"Ferrihydrite GDS75": LEAF, "Resolution mine ore": SOIL, "Terror Bay sand": SOIL}
    library = envi_library(tmp_path, dict.fromkeys(others, NM / 1000) | materials)
    assert_holds(library, materials)
    assert library.notes == (
        "Records left out for holding error bars, wavelengths or band widths: 6.",
    )


def test_an_envi_library_is_divided_by_its_scale_factor_and_loses_its_fill(tmp_path):
    stored = np.r_[-1, 2500, np.full(28, 5000)]
    entries = {"reflectance scale factor": 10_000, "bbl": [1] * 29 + [0]}
    envi_library(tmp_path, {"gray": stored}, **entries)
    header = tmp_path / "library.hdr"
    header.write_text(header.read_text().replace("ignore value = NaN", "ignore value = -1"))
    expected = np.r_[np.nan, 0.25, np.full(27, 0.5), np.nan]
    assert_holds(hsviz.open_library(header), {"gray": expected})


def jcamp(data, form="(X++(Y..Y))", **labels):
    labels = {"TITLE": "film", "JCAMP-DX": 4.24, "XUNITS": "1/CM", "NPOINTS": 10} | labels
    labels = {"TITLE": "", "FIRSTX": 1018, "LASTX": 1000, "XFACTOR": 2, "YFACTOR": 0.5} | labels
    heading = "".join(f"##{label}={value}\n" for label, value in labels.items())
    return f"{heading}##XYDATA={form}  $$ a comment\n{data}\n##END=\n"


COUNTS, WAVENUMBERS = np.array([10, 20, 30, 30, 30, 55, 0, -12, -24, -36]), np.arange(1018, 999, -2)
PLAIN = "509 10 20 30 30 30\n504 55 0 -12 -24 -36"


@pytest.mark.parametrize(
    "text",
    [
        jcamp(PLAIN),
        jcamp("509 1.0E+01 2E1 30,30,30\n504 5.5e1 0 -12 -24 -36"),
        jcamp("509+10+20+30+30+30\n504+55+0-12-24-36"),
        jcamp("509A0B0C0C0C0\n504E5@a2b4c6"),
        jcamp("509A0B0C0U\n504E5@a2b4c6"),
        jcamp("509A0J0J0%%\n505C0K5n5j2j2j2\n500c6"),
        jcamp("509A0J0T%T\n505C0K5n5j2U\n500c6"),
        jcamp(lines(WAVENUMBERS / 2, COUNTS, between=", "), "(XY..XY)"),
        jcamp(lines(WAVENUMBERS / 2, COUNTS * 1.0, between=", ").replace(".", ","), "(XY..XY)"),
    ],
)
def test_every_encoding_of_jcamp_gives_the_same_spectrum(tmp_path, text):
    assert_holds(opened(tmp_path, text, "a.jdx"), {"film": COUNTS / 2}, WAVENUMBERS, "1/cm")


def test_jcamp_with_several_blocks_and_other_units(tmp_path):
    raman = jcamp(PLAIN, TITLE="raman", **{"DATA TYPE": "RAMAN SPECTRUM"})
    visible = jcamp(PLAIN, TITLE="dye", XUNITS="NANOMETERS")
    library = opened(tmp_path, f"##TITLE=both\n##BLOCKS=2\n{raman}{visible}##END=\n", "a.dx")
    assert library.names == ["raman", "dye"]
    assert (library[0].axis.name, library[1].axis.unit) == ("Raman shift", "nm")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (jcamp(PLAIN[:-8]), "has 8 values, but says that it has 10"),
        (jcamp("509A0J0T%T\n505C1K5n5j2U\n500c6"), "fails its own check"),
        (jcamp("509A0s99999999999"), "over the limit"),
        (jcamp(PLAIN, XUNITS="MINUTES"), "along MINUTES"),
        (jcamp("1,2", "(XY..XY)").replace("XYDATA", "PEAK TABLE"), "a list of peaks"),
    ],
)
def test_jcamp_that_is_damaged_or_holds_no_spectrum_is_refused(tmp_path, text, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        opened(tmp_path, text, "a.jdx")


def test_random_damage_never_escapes_as_a_programming_error(tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    texts = [*ONE_SPECTRUM.values(), *TWO_SPECTRA.values(), jcamp("509A0J0T%T\n505C0K5n5j2U")]
    for text in texts * 10:
        letters = list(text[: rng.integers(1, 400)])
        for place in rng.integers(len(letters), size=3):
            letters[place] = rng.choice(["", ",", "\n", '"', ";", " ", "-", "e9", "#", "\n\n,"])
        try:
            outcomes.add(type(opened(tmp_path, "".join(letters))).__name__)
        except hsviz.InputError as error:
            outcomes.add(repr(error.__cause__))
    assert outcomes == {"Library", "None"}


def test_a_name_from_a_file_of_macos_is_found_as_it_is_typed(tmp_path):
    decomposed, composed = "fore\N{COMBINING CIRCUMFLEX ACCENT}t", "for\xeat"
    assert opened(tmp_path, ONE, f"{decomposed}.csv")[composed].name == composed
