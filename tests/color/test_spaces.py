import colorsys
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from napari_hsviz.color import observers, placement, spaces

colour = observers._colour()
RGB = np.random.default_rng(0).integers(0, 256, (2000, 3), np.uint8)


def test_cielab_agrees_with_colour_science():
    expected = colour.XYZ_to_Lab(colour.sRGB_to_XYZ(RGB / 255))
    np.testing.assert_allclose(spaces.srgb_to_lab(RGB), expected, atol=0.03)
    np.testing.assert_allclose(spaces.srgb_to_lab(RGB / 255), expected, atol=0.03)


def test_every_color_survives_the_way_to_cielab_and_back():
    np.testing.assert_array_equal(spaces.to_bytes(spaces.lab_to_srgb(spaces.srgb_to_lab(RGB))), RGB)


def test_chromaticity_agrees_with_colour_science():
    expected = colour.XYZ_to_xy(colour.sRGB_to_XYZ(RGB / 255))
    np.testing.assert_allclose(spaces.chromaticity(RGB), expected, atol=1e-4)


def test_hsv_agrees_with_the_standard_library():
    hsv = np.random.default_rng(1).random((200, 3))
    expected = [colorsys.hsv_to_rgb(*row) for row in hsv]
    np.testing.assert_allclose(spaces.hsv_to_srgb(hsv[:, 0] - 2, *hsv.T[1:]), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("vision", "confused"),
    [
        ("deuteranopia", [(200, 80, 60), (110, 140, 55)]),
        ("protanopia", [(220, 70, 60), (60, 115, 60)]),
    ],
)
def test_a_dichromat_confuses_red_and_green_but_sees_gray(vision, confused):
    pair, matrix = np.array(confused, np.uint8), observers.vision_matrix(vision)
    assert pdist(spaces.srgb_to_lab(pair, matrix))[0] < 0.2 * pdist(spaces.srgb_to_lab(pair))[0]
    gray = np.full((1, 3), 128, np.uint8)
    np.testing.assert_allclose(
        spaces.srgb_to_lab(gray, matrix), spaces.srgb_to_lab(gray), atol=0.01
    )


def test_loading_colour_science_leaves_numpy_printing_alone():
    code = (
        "import numpy; from napari_hsviz.color import observers; observers.spectral_locus();"
        "print(numpy.get_printoptions()['legacy'])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.fixture
def cloud():
    flat = np.random.default_rng(2).normal(size=(3000, 3)) * [5, 2, 1]
    return flat @ Rotation.random(random_state=3).as_matrix() + 7


def test_the_widest_axis_fills_lightness_and_all_share_one_scale(cloud):
    matrix, shift = placement.lightness_first(cloud, cloud)
    lab = cloud @ matrix + shift
    np.testing.assert_allclose(np.percentile(lab[:, 0], [1, 99]), [0, 100], atol=1e-6)
    np.testing.assert_allclose(lab[:, 1:].mean(axis=0), 0, atol=1e-6)
    assert np.ptp(pdist(lab[:50]) / pdist(cloud[:50])) < 1e-6


def test_a_cloud_is_placed_as_large_as_the_gamut_allows(cloud):
    matrix, shift = placement.inside_gamut(cloud, cloud, tolerance=0.5)
    lab = cloud @ matrix + shift
    assert np.linalg.norm(spaces.clipped(lab) - lab, axis=1).mean() == pytest.approx(0.5, rel=0.2)
    assert np.ptp(pdist(lab[:50]) / pdist(cloud[:50])) < 1e-6
