"""Applying mappings to other cubes, and their files."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from made_up import counts, cube_of, levels_apart, write_envi

import napari_hsviz as hsviz
from napari_hsviz.cube import SpectralAxis
from napari_hsviz.mapping.steps import STEP_KINDS

FORMAT_1 = Path(__file__).parent.parent / "data" / "mappings-1"
SAVED = sorted(path.stem for path in FORMAT_1.glob("*.npz") if path.stem != "expected")
ARRAY = counts()


@pytest.fixture(scope="module")
def mapping():
    return hsviz.render(cube_of(ARRAY), "pca-lab").mapping


def resampled(wavelengths, array=ARRAY):
    spectra = np.apply_along_axis(
        lambda s: np.interp(wavelengths, np.linspace(400, 900, 14), s), 2, array
    )
    return hsviz.Cube.from_array(spectra, wavelengths=wavelengths)


@pytest.mark.parametrize("wavelengths", [np.linspace(400, 900, 53), np.linspace(900, 400, 14)])
def test_other_bands_are_resampled_by_wavelength(mapping, wavelengths):
    picture = mapping.apply(resampled(wavelengths))
    assert levels_apart(picture, mapping.apply(cube_of(ARRAY))) <= 1
    assert "resampled" in picture.notes[-1]


@pytest.mark.parametrize(("factor", "noted"), [(1e-4, True), (100, True), (0.1, False), (1, False)])
def test_values_in_another_unit_get_a_note(mapping, factor, noted):
    notes = mapping.apply(cube_of(ARRAY * float(factor))).notes
    assert any("check their unit" in note for note in notes) == noted


@pytest.mark.parametrize("dark_rows", [9, 10, 11, 12, 13])
def test_a_half_dark_scene_is_in_its_own_unit(dark_rows):
    array = ARRAY * np.where(np.arange(len(ARRAY)) < dark_rows, 1e-4, 1)[:, None, None]
    assert hsviz.render(cube_of(array), "pca").notes == ()


def test_a_band_that_is_empty_in_the_other_cube_is_bridged(mapping):
    holed, bridged = ARRAY.astype(float), ARRAY.astype(float)
    holed[..., 5], bridged[..., 5] = np.nan, bridged[..., [4, 6]].mean(axis=2)
    assert levels_apart(mapping.apply(cube_of(holed)), mapping.apply(cube_of(bridged))) <= 1


@pytest.mark.parametrize(
    ("cube", "cause"),
    [
        (resampled(np.linspace(400, 700, 30)), "no usable band near 6 .*708–900 nm"),
        (cube_of(ARRAY).without_bands(indices=range(4, 10)), "no usable band near"),
        (hsviz.Cube.from_array(ARRAY[..., :9]), "9 bands but the mapping is for 14"),
        (hsviz.Cube.from_array(ARRAY).without_bands(indices=[2]), "needs bands 2"),
        (ARRAY, "expected a Cube"),
    ],
)
def test_a_cube_that_cannot_supply_the_bands_is_refused(mapping, cube, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        mapping.apply(cube)


def test_a_tile_of_one_spectrum_or_of_none_can_be_colored(mapping):
    flat = mapping.apply(cube_of(np.tile(ARRAY[3, 3], (4, 4, 1))))
    assert levels_apart(flat.rgba[0, 0], mapping.apply(cube_of(ARRAY)).rgba[3, 3]) == 0
    assert not mapping.apply(cube_of(np.full((4, 4, 14), np.nan))).valid.compute().any()


def test_a_shared_fit_uses_the_range_that_all_cubes_cover():
    cubes = [cube_of(ARRAY), resampled(np.linspace(400, 900, 27)[:17])]
    assert levels_apart(*hsviz.render(cubes, "pca2")) <= 1


def test_a_shared_fit_gives_each_cube_its_part_of_the_colors():
    dark, bright = hsviz.render([cube_of(ARRAY), cube_of(ARRAY * 3)], "pca-lab")
    assert 0 < dark.rgb.mean().compute() < 80 < bright.rgb.mean().compute() < 250


def test_saving_never_overwrites_the_cube(tmp_path):
    header = write_envi(tmp_path / "scene.hdr", ARRAY)
    with pytest.raises(hsviz.InputError, match="overwrite the input"):
        hsviz.render(hsviz.open_cube(header), "pca").mapping.save(tmp_path / "scene.img")


@pytest.mark.parametrize("name", SAVED)
def test_format_1_files_keep_their_colors(name):
    with np.load(FORMAT_1 / "expected.npz") as expected:
        picture = hsviz.load_mapping(FORMAT_1 / f"{name}.npz").apply(cube_of(expected["cube"]))
        assert levels_apart(picture.rgb, expected[name]) <= 1


@pytest.mark.parametrize("name", ["perceptual", "materials", "distance-continuum", "not-cleaned"])
def test_format_2_files_keep_their_colors_on_a_cube_with_gaps_spikes_and_flags(name):
    folder = FORMAT_1.with_name("mappings-2")
    with np.load(folder / "expected.npz") as expected:
        picture = hsviz.load_mapping(folder / f"{name}.npz").apply(cube_of(expected["cube"]))
        assert levels_apart(picture.rgba, expected[name]) <= 1


@pytest.mark.parametrize("name", ["bcocdm", "fspe-random-local", "cda-random-local"])
def test_the_steps_that_came_with_format_2_keep_their_colors(name):
    folder = FORMAT_1.with_name("mappings-2-steps")
    with np.load(folder / "expected.npz") as expected:
        picture = hsviz.load_mapping(folder / f"{name}.npz").apply(cube_of(expected["cube"]))
        assert levels_apart(picture.rgb, expected[name]) <= 1


def test_a_saved_mapping_keeps_an_axis_of_wavenumbers(tmp_path):
    def shifted(array, low, high):
        axis = SpectralAxis(np.linspace(low, high, array.shape[2]), "1/cm", "Raman shift")
        return replace(hsviz.Cube.from_array(array), _other_axis=axis)

    picture = hsviz.render(shifted(ARRAY, 200, 1500), "pca2", distance="continuum")
    picture.mapping.save(tmp_path / "m.npz")
    later = hsviz.load_mapping(tmp_path / "m.npz").apply(shifted(ARRAY[..., ::-1], 1500, 200))
    assert levels_apart(later, picture) <= 1


def test_a_format_1_file_mends_nothing():
    with np.load(FORMAT_1 / "expected.npz") as expected:
        array = expected["cube"].astype(float)
    array[3, 4, 5] = np.nan
    picture = hsviz.load_mapping(FORMAT_1 / "pca2.npz").apply(cube_of(array))
    assert np.argwhere(~picture.valid.compute()).tolist() == [[3, 4]]


def test_every_kind_of_step_is_in_a_saved_file():
    folders = FORMAT_1.parent.glob("mappings-*")
    files = [path for f in folders for path in f.glob("*.npz") if path.stem != "expected"]
    kinds = {step.kind for path in files for step in hsviz.load_mapping(path)._pipeline.steps}
    assert kinds == set(STEP_KINDS)


def rewritten(tmp_path, change, name="som"):
    with np.load(FORMAT_1 / f"{name}.npz") as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes())
    change(header, arrays)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "changed.npz", **arrays)
    return tmp_path / "changed.npz"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda h, a: h.update(version=4), "later version"),
        (lambda h, a: h.update(format="other"), "not a napari-hsviz mapping"),
        (lambda h, a: h.update(spread=0), "scale entry"),
        (lambda h, a: h.update(steps=[]), "damaged"),
        (lambda h, a: h["steps"][0].update(kind="os.system"), "later version"),
        (lambda h, a: a.pop("center"), "lacks 'center'"),
        (lambda h, a: a.update(bands=a["bands"] + 99), "bands entry"),
        (lambda h, a: a.update({"step1.colors": a["step1.colors"][:5]}), "wrong size"),
        (lambda h, a: a.update({"step1.units": a["step1.units"] * np.nan}), "not finite"),
        (lambda h, a: a.update(center=np.array([print], object)), "plain numbers"),
    ],
)
def test_a_changed_file_is_refused_with_the_reason(tmp_path, change, cause):
    with pytest.raises(hsviz.InputError, match=f"changed.npz.*{cause}"):
        hsviz.load_mapping(rewritten(tmp_path, change))


def test_a_file_that_expands_beyond_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("napari_hsviz.mapping.saved_file.MAX_BYTES", 1 << 20)
    np.savez_compressed(tmp_path / "bomb.npz", header=np.zeros(1 << 21, np.uint8))
    with pytest.raises(hsviz.InputError, match="expands to more than 1 MB"):
        hsviz.load_mapping(tmp_path / "bomb.npz")


def test_any_damage_gives_an_input_error_or_the_same_colors(tmp_path):
    whole, rng = (FORMAT_1 / "pca2.npz").read_bytes(), np.random.default_rng(0)
    with np.load(FORMAT_1 / "expected.npz") as expected:
        cube, colors = cube_of(expected["cube"]), expected["pca2"]
    refused = 0
    for trial in range(300):
        damaged = bytearray(whole[: rng.integers(len(whole))] if trial % 5 == 0 else whole)
        if trial % 5:
            damaged[rng.integers(len(whole))] ^= 1 << int(rng.integers(8))
        (tmp_path / "m.npz").write_bytes(damaged)
        try:
            mapping = hsviz.load_mapping(tmp_path / "m.npz")
        except hsviz.InputError:
            refused += 1
        else:
            assert levels_apart(mapping.apply(cube).rgb, colors) <= 1
    assert refused > 200
