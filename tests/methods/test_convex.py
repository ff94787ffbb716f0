import numpy as np
import pytest
from made_up import counts, cube_of, levels_apart
from matplotlib.colors import rgb_to_hsv
from scipy.spatial.distance import cdist

import napari_hsviz as hsviz
from napari_hsviz.compute import backend_for
from napari_hsviz.mapping.clusters import k_means, median_cut
from napari_hsviz.methods.convex.linear_program import solve_heights

CUBE = cube_of(counts())


def problem(seed, count=25):
    centers = np.random.default_rng(seed).normal(size=(count, 6)) * [3, 2, 1, 0.5, 0.3, 0.2]
    from_axis = np.linalg.norm(centers[:, :2], axis=1)
    return centers, from_axis, 1.2 * from_axis.max()


@pytest.mark.parametrize("norm", ["max", "sum"])
@pytest.mark.parametrize("seed", range(4))
def test_the_solution_keeps_the_order_and_stays_in_the_cone(seed, norm):
    centers, from_axis, radius = problem(seed)
    heights = solve_heights(centers, centers[:, :2], np.full(25, 0.7), radius, norm)
    assert (np.diff(heights[np.argsort(from_axis)]) >= -1e-7).all()
    assert (heights <= 1e-7).all()
    assert (heights >= from_axis - radius - 1e-7).all()


@pytest.mark.parametrize("norm", ["max", "sum"])
def test_points_that_already_form_a_cone_get_their_true_heights(norm):
    centers, from_axis, radius = problem(0)
    true = 0.5 * (from_axis - radius)
    heights = solve_heights(np.c_[centers[:, :2], true], centers[:, :2], np.zeros(25), radius, norm)
    np.testing.assert_allclose(heights - heights[0], true - true[0], atol=1e-6)


def test_clusters_that_were_apart_stay_apart_if_they_can():
    # The third center is equally far from both, so the errors alone would not separate them.
    centers = np.array([[0.1, 0, 0, 0], [0.2, 0, 2, 0], [0.3, 0, 1, 0], [0.4, 0, 1, 0.1]])
    gaps = [
        np.diff(solve_heights(centers, centers[:, :2], np.array(radii), 9, "sum"))[0]
        for radii in ([0, 0, 0, 0], [0.9, 0.9, 0, 0])
    ]
    assert gaps[0] < 1.5
    assert gaps[1] >= np.sqrt(1.8**2 - 0.1**2) - 1e-6


def test_the_spectral_lens_cluster_is_on_top():
    centers, _, radius = problem(1)
    centers[-1, :2] = 0
    heights = solve_heights(centers, centers[:, :2], np.zeros(25), radius, "max", last_on_top=True)
    assert heights[-1] >= heights.max() - 1e-7


def test_median_cut_halves_and_k_means_ends_at_nearest_centers():
    points = np.random.default_rng(0).uniform(size=(800, 2))
    labels = median_cut(points, 4)
    assert np.bincount(labels).tolist() == [200] * 4
    labels = k_means(points, labels, backend_for("cpu"))
    centers = [points[labels == label].mean(axis=0) for label in range(4)]
    np.testing.assert_array_equal(cdist(points, centers).argmin(axis=1), labels)


def test_the_sliders_recolor_without_a_fit():
    picture = hsviz.render(CUBE, "convex")
    sliders = {"rotation": 120, "shift": 0.1, "scale": 1.3}
    recolored = picture.mapping.recolored(**sliders).apply(CUBE)
    assert levels_apart(recolored, hsviz.render(CUBE, "convex", **sliders)) == 0
    turned = picture.mapping.recolored(rotation=120).apply(CUBE).rgb.compute()
    assert levels_apart(turned, np.roll(picture.rgb.compute(), 1, axis=2)) <= 1
    brighter = picture.mapping.recolored(shift=0.2).apply(CUBE).rgb.compute()
    values = [rgb_to_hsv(rgb / 255)[..., 2].mean() for rgb in (picture.rgb.compute(), brighter)]
    assert values[1] > values[0] + 0.05
    with pytest.raises(hsviz.InputError, match="without a new fit"):
        picture.mapping.recolored(clusters=9)


@pytest.mark.parametrize(
    "options",
    [{"clustering": "k-means"}, {"norm": "sum"}, {"interpolation": "paper"}, {"fit": False}],
)
def test_each_variant_gives_another_faithful_picture(options):
    picture = hsviz.render(CUBE, "convex", **options)
    assert levels_apart(picture, hsviz.render(CUBE, "convex")) > 1
    assert hsviz.assess(CUBE, picture).correlation > 0.8
