import io

import numpy as np
import pytest
from made_up import counts, cube_of, levels_apart
from PIL import Image

import napari_hsviz as hsviz
from napari_hsviz.io.pictures import read_record
from napari_hsviz.rendering import colors_of
from napari_hsviz.rendering.sources import Pixels

CUBE = cube_of(counts())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "fpse"}, "unknown method 'fpse'; did you mean 'fspe'"),
        ({"method": 3}, "unknown method"),
        ({"distance": "cosine"}, "one of euclidean"),
        ({"device": "tpu"}, "unknown device"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "whole number"),
        ({"detail": 2}, "from 0 to 1"),
        ({"detail": float("nan")}, "from 0 to 1"),
        ({"contrast": "high"}, "a number"),
        ({"contrast": True}, "a number"),
        ({"screen": "yes"}, "true or false"),
        ({"vision": "cat"}, "deuteranopia"),
    ],
)
def test_bad_options_are_refused(arguments, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        hsviz.render(CUBE, **arguments)


@pytest.mark.parametrize("cube", [[], "scene.hdr", counts(), [CUBE, None]])
def test_only_cubes_are_rendered(cube):
    with pytest.raises(hsviz.InputError, match=r"(?i)cube"):
        hsviz.render(cube)


def test_the_seed_chooses_the_picture_and_the_input_is_never_changed():
    array = counts().astype(np.float32)
    first, again, other = (hsviz.render(cube_of(array), "som", seed=s) for s in (1, 1, 2))
    assert levels_apart(first, again) == 0 < levels_apart(first, other)
    np.testing.assert_array_equal(array, counts())


def test_a_saved_picture_has_its_transparency_and_its_record(tmp_path):
    array = counts().astype(float)
    array[2, 3] = np.nan
    picture = hsviz.render(cube_of(array), "pca2", tails=1, seed=4)
    picture.save(tmp_path / "a.png")
    np.testing.assert_array_equal(Image.open(tmp_path / "a.png"), picture.rgba)
    record = read_record(tmp_path / "a.png")
    assert (record["method"], record["seed"], record["options"]["tails"]) == ("pca2", 4, 1)
    assert record["version"] == hsviz.__version__


def test_thinned_levels_and_single_pixels_agree_with_the_whole():
    base = hsviz.render(CUBE, "pca2")
    mask = np.indices((22, 25)).sum(axis=0) < 20
    pictures = [
        base,
        hsviz.enhance(CUBE, base, mask),
        hsviz.spatial_lens(CUBE, base, mask),
        hsviz.spectral_lens(CUBE, base, (4, 4)),
        hsviz.align(base.rgb.compute(), to=hsviz.render(CUBE, "pca")),
    ]
    rows, cols = np.array([21, 0, 7]), np.array([3, 24, 7])
    for picture in pictures:
        whole = picture.rgba.compute()
        assert levels_apart(colors_of(picture).rgba(3), whole[::3, ::3]) <= 1
        assert levels_apart(colors_of(picture).at(Pixels(rows, cols)), whole[rows, cols]) <= 1


def test_single_pixels_of_pdadvs_agree_with_the_whole_at_its_outliers():
    picture = hsviz.render(CUBE, "pdadvs", outliers=5)
    rows, cols = np.nonzero(picture.outliers.compute())
    assert (
        levels_apart(colors_of(picture).at(Pixels(rows, cols)), picture.rgba.compute()[rows, cols])
        <= 1
    )


def test_pictures_and_scores_show_themselves_in_jupyter():
    picture = hsviz.render(CUBE, "pca2")
    np.testing.assert_array_equal(Image.open(io.BytesIO(picture._repr_png_())), picture.rgba)
    quality = hsviz.assess(CUBE, picture)
    assert f"<th>correlation</th><td>{quality.correlation:.3f}</td>" in quality._repr_html_()
