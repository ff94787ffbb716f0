import dask.array as da
import numpy as np
import pytest
import rasterio
from made_up import Watched, counts, cube_of, lab_of, neighbor_differences
from scipy.spatial.distance import cdist, pdist, squareform
from scipy.stats import entropy
from sklearn.metrics import balanced_accuracy_score
from sklearn.neighbors import KNeighborsClassifier

import napari_hsviz as hsviz
from napari_hsviz.prepare.noise import whitened
from napari_hsviz.quality.scoring_sample import ScoringSample

ARRAY = counts(30, 34)
CUBE = cube_of(ARRAY)
RGB = hsviz.render(CUBE, "pca2").rgb.compute()


def coordinates(distance):
    table = ARRAY.reshape(-1, 14).astype(float)
    return {
        "euclidean": table,
        "angle": table / np.linalg.norm(table, axis=1, keepdims=True),
        "gradient": np.diff(np.log(table), axis=1),
        "noise": whitened(table.copy(), ScoringSample.of(CUBE, "noise").space.whitening),
    }[distance]


def test_the_noise_distance_is_that_of_mahalanobis_for_neighbors_along_both_axes():
    differences = neighbor_differences(ARRAY)
    inverse = np.linalg.inv(differences.T @ differences)
    expected = pdist(coordinates("euclidean"), "mahalanobis", VI=inverse)
    assert np.corrcoef(pdist(coordinates("noise")), expected)[0, 1] > 0.99


def row_correlations(first, second):
    first, second = (m - m.mean(axis=1, keepdims=True) for m in (first, second))
    return (first * second).sum(1) / np.sqrt((first**2).sum(1) * (second**2).sum(1))


@pytest.mark.parametrize("distance", ["euclidean", "angle", "gradient", "noise"])
def test_every_score_agrees_with_brute_force(distance):
    r, d = pdist(coordinates(distance)), pdist(lab_of(RGB).reshape(-1, 3))
    quality = hsviz.assess(CUBE, RGB, distance)
    assert quality.correlation == pytest.approx(np.corrcoef(r, d)[0, 1], abs=3e-3)
    assert quality.separability == pytest.approx(d.mean(), rel=1e-3)
    stress = np.linalg.norm(r - d * (r @ d) / (d @ d)) / np.linalg.norm(r)
    assert quality.stress == pytest.approx(stress, abs=3e-3)
    true, shown = (squareform(m).argsort(axis=1)[:, 1:51] for m in (r, d))
    shares = [len(set(a) & set(b)) / 50 for a, b in zip(true, shown, strict=True)]
    assert quality.continuity == pytest.approx(np.mean(shares), abs=5e-3)
    assert np.abs(quality.local_continuity.compute().ravel() - shares).mean() < 0.03
    bits = [entropy(np.bincount(channel), base=2) for channel in RGB.reshape(-1, 3).T]
    assert quality.entropy == pytest.approx(bits)
    assert quality.class_accuracy is None
    expected = row_correlations(squareform(r), squareform(d))
    np.testing.assert_allclose(quality.per_pixel.compute().ravel(), expected, atol=0.02)


@pytest.mark.parametrize("method", ["pca2", "som", "mnf"])
def test_sampled_scores_are_close_to_those_of_all_pixels(pines, method):
    pines = pines.cropped(slice(0, 100), slice(0, 110))
    picture = hsviz.render(pines, method)
    table, lab = (
        pines.data.compute().reshape(200, -1).T.astype(float, order="C"),
        lab_of(picture).reshape(-1, 3),
    )
    r, d = cdist(table[::200], table), cdist(lab[::200], lab)
    sampled, exact = hsviz.assess(pines, picture), hsviz.assess(pines, picture, exact=True)
    layers = [quality.per_pixel.compute().ravel() for quality in (sampled, exact)]
    np.testing.assert_allclose(layers[1][::200], row_correlations(r, d), atol=1e-3)
    assert np.sqrt(np.mean(np.square(layers[0] - layers[1]))) < 0.02
    assert sampled.correlation == pytest.approx(exact.correlation, abs=0.02)
    assert sampled.separability == pytest.approx(exact.separability, rel=0.02)


def test_class_accuracy_agrees_with_scikit_learn(pines):
    picture, labels = hsviz.render(pines, "pca2"), hsviz.sample_labels()
    lab, classes = lab_of(picture)[labels > 0], labels[labels > 0]
    theirs, ours = [], []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        seen, known = lab + rng.normal(0, 2.3, lab.shape), rng.random(len(lab)) < 0.5
        votes = KNeighborsClassifier(15).fit(seen[known], classes[known]).predict(seen[~known])
        theirs.append(balanced_accuracy_score(classes[~known], votes))
        ours.append(hsviz.assess(pines, picture, labels=labels, seed=seed).class_accuracy)
    assert np.mean(ours) == pytest.approx(np.mean(theirs), abs=0.025)


def test_invalid_and_transparent_pixels_are_nan_and_stay_out():
    array, rgba = ARRAY.astype(float), np.dstack([RGB, np.full((30, 34), 255, np.uint8)])
    array[0], rgba[1] = np.nan, 0
    quality = hsviz.assess(cube_of(array), da.from_array(rgba, (7, 9, 2)))
    layer = quality.per_pixel.compute()
    assert layer.dtype == np.float32
    np.testing.assert_array_equal(np.isnan(layer), np.indices((30, 34))[0] < 2)
    by_hand = hsviz.assess(cube_of(ARRAY[2:]), RGB[2:])
    assert quality.correlation == pytest.approx(by_hand.correlation, abs=1e-5)


def test_a_flat_picture_scores_zero_not_nan():
    quality = hsviz.assess(CUBE, np.full_like(RGB, 90))
    assert (quality.correlation, quality.separability, quality.stress) == (0, 0, 1)
    assert not quality.per_pixel.compute().any()
    assert "poor guide" in quality.summary()


def test_scoring_a_large_cube_reads_little_and_a_tile_of_the_layer_little_more():
    source = Watched(np.broadcast_to(counts(1, 300), (50_000, 300, 14)))
    cube = cube_of(source)
    hsviz.assess(cube, hsviz.render(cube, "fspe")).per_pixel[:20, :20].compute()
    assert len(source.rows_read) < 400


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_the_layer_is_saved_as_floats(tmp_path):
    quality = hsviz.assess(CUBE, RGB)
    quality.save(tmp_path / "quality.tif")
    with rasterio.open(tmp_path / "quality.tif") as file:
        np.testing.assert_array_equal(file.read(1), quality.per_pixel)


@pytest.mark.parametrize(
    ("picture", "arguments", "cause"),
    [
        (RGB[1:], {}, "shape"),
        (RGB[..., 0], {}, "3 or 4"),
        (RGB / 255, {}, "uint8"),
        ("picture.png", {}, "Rendering or an array"),
        (np.zeros((30, 34, 4), np.uint8), {}, "transparent"),
        (RGB, {"distance": "manhattan"}, "unknown distance"),
        (RGB, {"vision": "owl"}, "unknown vision"),
        (RGB, {"labels": np.ones((3, 3), int)}, "labels have shape"),
        (RGB, {"labels": np.zeros((30, 34), int)}, "no pixel is labelled"),
        (RGB, {"labels": np.ones((30, 34), int)}, "two or more classes"),
        (RGB, {"labels": np.full((30, 34), 0.5)}, "whole numbers"),
    ],
)
def test_bad_input_is_refused(picture, arguments, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        hsviz.assess(CUBE, picture, **arguments)


def test_the_summary_says_if_the_picture_was_made_for_another_distance(pines):
    cube = pines.cropped(slice(40), slice(40))
    picture = hsviz.render(cube, "pca-lab", distance="angle")
    assert (
        "for the distance 'angle', but scored by 'euclidean'"
        in hsviz.assess(cube, picture).summary()
    )
    assert "scored by" not in hsviz.assess(cube, picture, "angle").summary()
    assert "scored by" not in hsviz.assess(cube, picture.rgb.compute(), "angle").summary()
