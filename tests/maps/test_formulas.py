from pathlib import Path

import numpy as np
import pytest

import napari_hsviz as hsviz
from napari_hsviz.maps.formulas import Formula, Variable
from napari_hsviz.maps.indices import INDICES
from napari_hsviz.maps.recipes import covered_indices

AXIS = np.arange(400, 2501, 10.0)


@pytest.fixture(scope="module")
def spectra():
    rng = np.random.default_rng(0)
    waves = np.sin(AXIS / rng.uniform(80, 300, (4, 1)) + rng.uniform(0, 6, (4, 1)))
    return 0.4 + rng.uniform(-0.08, 0.08, (9, 10, 4)) @ waves


def at(spectra, position):
    return np.apply_along_axis(lambda y: np.interp(position, AXIS, y), 2, spectra)


def values_of(spectra, what, axis=AXIS):
    return hsviz.measure(hsviz.Cube.from_array(spectra, wavelengths=axis), what).values.compute()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("R1 - 2 - 3", -2),
        ("R1 / 2 * 4 + 1", 7),
        ("-R1 ** 2", -9),
        ("2 ^ R1 ^ 2", 512),
        ("2 ** -R1 * 8", 1),
        ("r1 − 1 × 2", 1),
        ("1e-1 * R1 + .5", 0.8),
        ("R1 > 2 and not R1 >= 4 or 0", 1),
        ("R1 < 2 | R1 == 4", 0),
        ("where(R1 > 5, 1 / 0, max(R1, 2) + min(R1, 1))", 4),
        ("sqrt(abs(1 - R1) * 8) + log10(100) + log(exp(R1))", 9),
        ("1 / (R1 - 3)", np.nan),
        ("1 / (1 / (R1 - 3))", np.nan),
        ("log(-R1) > 0", np.nan),
        ("R1 ** 9 ** 9 ** 9", np.nan),
    ],
)
def test_known_values(text, expected):
    value = Formula.parsed(text).value({Variable("R", 1.0): np.array([3.0])})
    np.testing.assert_allclose(value, [expected])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('x')", "needs a number"),
        ("open(R800)", "unknown name 'open'"),
        ("R800.real", "needs an operator"),
        ("(R800 - R670", "needs '\\)' after"),
        ("R800 R670", "needs an operator"),
        ("R800 * ", "nothing more"),
        ("0 < R800 < 1", "with 'and'"),
        ("1 + 2", "uses no band"),
        ("R800 + 1e999", "needs a number"),
        ("(" * 21 + "R800" + ")" * 21, "more than 20 levels"),
        ("-" * 400 + "R800", "more than 20 levels"),
        ("R800" + " + 1" * 200, "at most 500 characters"),
        ("R800 / R3000", "no usable band at 3000 nm"),
        ("B999", "bands 0 to 210, not 999"),
        ("B1.5", "whole number"),
    ],
)
def test_a_wrong_formula_names_its_fault(spectra, text, message):
    with pytest.raises(hsviz.InputError, match=message):
        values_of(spectra, text)


def test_any_text_is_a_formula_or_a_clear_error():
    rng, sound = np.random.default_rng(0), 0
    words = [*"2.(),+-*<Ré²٣e", *["R1"] * 4, "**", "and", "not", "min", "where", "depth", "1e"]
    for _ in range(3000):
        try:
            formula = Formula.parsed(
                rng.choice(["", " "]).join(rng.choice(words, rng.integers(1, 7)))
            )
        except hsviz.InputError:
            continue
        assert formula.value(dict.fromkeys(formula.variables, np.ones(2))).shape == (2,)
        sound += 1
    assert sound > 50


def test_a_position_between_bands_is_interpolated_but_not_across_a_wide_gap(spectra):
    np.testing.assert_allclose(values_of(spectra, "R803.5"), at(spectra, 803.5), rtol=1e-6)
    cube = hsviz.Cube.from_array(spectra, wavelengths=AXIS).without_bands(nanometers=[(1350, 1450)])
    with pytest.raises(hsviz.InputError, match="no usable band at 1400 nm"):
        hsviz.measure(cube, "R1400")


def test_indices_have_their_published_form(spectra):
    blue, green, red, infrared = (at(spectra, x) for x in (480, 550, 670, 800))
    edge = at(spectra, 700)
    published = {
        "ndvi": (infrared - red) / (infrared + red),
        "EVI": 2.5 * (infrared - red) / (1 + infrared + 6 * red - 7.5 * blue),
        "SAVI": (1 + 0.5) * (infrared - red) / (infrared + red + 0.5),
        "MCARI": (edge - red - 0.2 * (edge - green)) * edge / red,
    }
    for name, expected in published.items():
        np.testing.assert_allclose(values_of(spectra, name), expected, rtol=1e-4, atol=1e-6)


def test_only_covered_indices_are_offered(spectra):
    def offered(bands):
        cube = hsviz.Cube.from_array(spectra[..., bands], wavelengths=AXIS[bands])
        return {index.name for index in covered_indices(cube)}

    assert len(offered(AXIS > 0)) == len(INDICES) >= 15
    assert offered(AXIS > 1000) == {"CAI", "clay", "AlOH", "carbonate"}
    assert offered((AXIS > 1000) & (AXIS < 2220)) == {"CAI", "clay"}
    assert not covered_indices(hsviz.Cube.from_array(spectra))


def test_broad_bands_give_ndvi_but_no_narrow_index(spectra):
    axis = np.array([480.0, 560, 660, 830])
    broad = np.stack([at(spectra, x) for x in axis], axis=2)
    red, infrared = broad[..., 2], broad[..., 3]
    expected = (infrared - red) / (infrared + red)
    np.testing.assert_allclose(values_of(broad, "NDVI", axis), expected, atol=1e-6)
    with pytest.raises(hsviz.InputError, match=r"NDRE is .* no usable band at 790 nm"):
        values_of(broad, "NDRE", axis)


def test_an_index_says_when_the_cube_is_not_reflectance(spectra):
    cube, scaled = (hsviz.Cube.from_array(spectra * k, wavelengths=AXIS) for k in (1, 1e4))
    assert not hsviz.measure(cube, "NDVI").notes
    assert "defined for reflectance" in hsviz.measure(scaled, "NDVI").notes[0]
    with pytest.raises(hsviz.InputError, match="needs reflectance from 0 to 1") as error:
        hsviz.measure(scaled, "EVI")
    advised = hsviz.measure(scaled, str(error.value).split("the formula ")[1])
    np.testing.assert_allclose(advised.values, hsviz.measure(cube, "EVI").values, rtol=1e-3)


def test_the_manual_has_each_index_with_its_formula_and_source():
    page = (Path(__file__).parents[2] / "docs" / "measuring.md").read_text("utf-8")
    for index in INDICES.values():
        assert f"| {index.meaning} | `{index.formula}` | {index.source} |" in page
