"""The look `mixture`."""

import json
from pathlib import Path

import numpy as np
import pytest
from made_up import cube_of, lab_of, levels_apart
from mixtures import DYES, mixed_scene
from scipy.spatial.distance import pdist

import napari_hsviz as hsviz
from napari_hsviz.color.observers import VISIONS, vision_matrix
from napari_hsviz.color.palettes import distinct_colors
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.prepare import projector

ARRAY, AMOUNTS = mixed_scene()
RGB = ["red", "lime", "blue"]


def test_the_look_shows_what_unmix_finds_and_pure_pixels_have_their_endmembers_color():
    mix = hsviz.unmix(cube_of(ARRAY))
    picture = hsviz.render(cube_of(ARRAY), "mixture")
    assert levels_apart(picture, mix.render()) == 0
    for dye, index in enumerate(np.argsort(mix.endmembers.argmax(axis=1))):
        pure = lab_of(picture)[AMOUNTS[..., dye] > 0.99]
        assert np.linalg.norm(pure - lab_of(mix.colors[None, index]), axis=1).max() < 5


@pytest.mark.parametrize("is_fused", [False, True])
def test_in_red_green_and_blue_the_picture_is_the_amounts(is_fused, monkeypatch):
    if is_fused:  # as for a large cube
        monkeypatch.setattr(projector, "_FUSED_VALUES", 0)
    mix = hsviz.unmix(cube_of(ARRAY), endmembers=DYES * [[1], [50], [0.1]])
    mix.colors = RGB
    assert levels_apart(mix.render().rgb, 255 * AMOUNTS) <= 5
    mix.colors = ["red", "black", (0, 0, 255)]
    assert levels_apart(mix.render().rgb, 255 * AMOUNTS * [1, 0, 1]) <= 5


def test_a_dye_that_is_absent_is_not_stretched():
    array = np.random.default_rng(0).normal(AMOUNTS[..., :2] @ DYES[:2], 20)
    mix = hsviz.unmix(cube_of(array), endmembers=DYES)
    mix.colors = RGB
    assert mix.render().rgb[..., 2].max().compute() < 25


@pytest.mark.parametrize("offset", [0, 60])
def test_empty_background_is_black(offset):
    array = AMOUNTS @ (DYES - 20)
    array[:14] = 0
    mix = hsviz.unmix(cube_of(np.random.default_rng(0).normal(array + offset, 5)))
    assert (len(mix), "background" in mix.names) == ((4, True) if offset else (3, False))
    lightness = lab_of(mix.render())[..., 0]
    assert lightness[:14].max() < 3 < 30 < lightness[14:].min()


@pytest.mark.parametrize("vision", VISIONS)
def test_the_colors_are_distinct_with_any_vision(vision):
    lab = srgb_to_lab(distinct_colors(10), vision_matrix(vision))
    assert pdist(lab[:5]).min() >= 20
    assert pdist(lab).min() >= 15
    assert len(np.unique(distinct_colors(64), axis=0)) == 64


@pytest.mark.parametrize("colors", ["red", RGB[:2], [*RGB[:2], "reddish"], [(0.5, 0, 0)] * 3, None])
def test_bad_colors_are_refused(colors):
    mix = hsviz.unmix(cube_of(ARRAY), endmembers=DYES)
    mix.colors = colors
    with pytest.raises(hsviz.InputError, match="color"):
        mix.render()


def test_only_a_mapping_of_spectra_holds_endmembers():
    for method, distance in (("pca", "euclidean"), ("mixture", "angle")):
        mapping = hsviz.render(cube_of(ARRAY), method, distance=distance).mapping
        with pytest.raises(hsviz.InputError, match="holds endmembers"):
            hsviz.unmix(cube_of(ARRAY), endmembers=mapping)


SAVED = Path(__file__).parent.parent / "data" / "mappings-2-mixture"


def test_a_stored_mapping_keeps_its_colors_endmembers_and_names():
    mapping = hsviz.load_mapping(SAVED / "mixture.npz")
    with np.load(SAVED / "expected.npz") as expected:
        cube = cube_of(expected["cube"])
        assert levels_apart(mapping.apply(cube).rgb, expected["rgb"]) <= 1
    mix = hsviz.unmix(cube, endmembers=mapping)
    assert mix.names == ["DAPI", "GFP", "mCherry"]
    np.testing.assert_allclose(mix.endmembers, DYES, 1e-6)


@pytest.mark.parametrize("part", ["full", "coordinates", "gamma"])
def test_a_damaged_mapping_is_refused(tmp_path, part):
    with np.load(SAVED / "mixture.npz") as file:
        arrays = dict(file)
    header = json.loads(arrays["header"].tobytes())
    if part == "gamma":
        header["steps"][1]["gamma"] = -1
    else:
        arrays[f"step1.{part}"][0] = 0
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(hsviz.InputError, match="blend step"):
        hsviz.load_mapping(tmp_path / "bad.npz")
