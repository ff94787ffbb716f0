import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from made_up import counts, cube_of, lab_of, levels_apart
from scipy.linalg import eigh
from scipy.spatial import procrustes
from scipy.spatial.distance import cdist
from sklearn.datasets import make_swiss_roll
from sklearn.decomposition import PCA, KernelPCA
from sklearn.manifold import Isomap
from sklearn.manifold._locally_linear import barycenter_kneighbors_graph

import napari_hsviz as hsviz
from napari_hsviz.methods import isomap
from napari_hsviz.methods.manifold import patches
from napari_hsviz.rendering import pipeline_of


def test_isomap_with_every_point_a_landmark_is_scikit_learns():
    points, _ = make_swiss_roll(500, random_state=0)
    ours = hsviz.embed(points, "isomap", landmarks=500, neighbors=8)
    expected = Isomap(n_neighbors=8).fit_transform(points)
    np.testing.assert_allclose(np.abs(ours), np.abs(expected), atol=0.05)


@pytest.mark.parametrize("method", ["isomap", "kl-isomap", "cda"])
def test_a_swiss_roll_is_unrolled_beyond_the_sample(method):
    points, along = make_swiss_roll(5000, random_state=0)
    ours = hsviz.embed(points, method, neighbors=10)
    length = along * np.hypot(1, along) / 2 + np.arcsinh(along) / 2
    assert procrustes(np.c_[length, points[:, 1]], ours)[2] < 0.01


@pytest.mark.parametrize("method", ["isomap", "kl-isomap", "cda", "laplacian", "lle", "lpp"])
def test_a_disconnected_graph_still_tells_its_parts_apart(method):
    array = np.random.default_rng(0).normal(1000, 3, (18, 20, 8))
    array[6:12, :, :4] += 900
    array[12:, :, 3:] += 2000
    means = lab_of(hsviz.render(cube_of(array), method, neighbors=5)).reshape(3, -1, 3).mean(axis=1)
    assert cdist(means, means)[np.triu_indices(3, 1)].min() > 15


def test_medoids_start_in_dense_places_and_end_as_their_clusters_centers():
    rng = np.random.default_rng(0)
    points = np.r_[rng.normal(0, 1, (150, 2)), rng.normal(9, 0.1, (50, 2))]
    between = cdist(points, points)
    start = isomap.densest(between, 12, 20)
    deviations = np.sort(between)[:, 1:21].std(axis=1, ddof=1)
    assert start[0] == deviations.argmin()
    assert all(between[a, b] > deviations[a] for i, a in enumerate(start) for b in start[i + 1 :])
    medoids, labels = isomap.k_medoids(between, start)
    np.testing.assert_array_equal(labels, between[medoids].argmin(axis=0))
    for cluster, medoid in enumerate(medoids):
        sums = between[:, labels == cluster].sum(axis=1)
        assert sums[medoid] == pytest.approx(sums[labels == cluster].min())


def test_kl_isomap_gives_rare_materials_more_landmarks_than_chance_does():
    """One common, uniform material, and a varied one on a twentieth of the pixels."""
    rng = np.random.default_rng(0)
    array = rng.normal(1000, 10, (40, 25, 12))
    array[:2] = rng.normal(1100, 30, (2, 25, 12))

    def rare_landmarks(method, **options):
        picture = hsviz.render(cube_of(array), method, landmarks=100, clean=False, **options)
        graph = pipeline_of(picture.mapping).steps[1]
        landmarks = graph.nodes[graph.paths.argmin(axis=0)]
        return np.sum(landmarks[:, 0] > graph.nodes[:, 0].max() / 3)

    assert rare_landmarks("kl-isomap", spacing="paper") < 5
    assert rare_landmarks("isomap") < 12
    assert rare_landmarks("kl-isomap") > 30


def test_similar_pixels_take_their_medoids_color():
    cube = cube_of(counts())
    picture = hsviz.render(cube, "kl-isomap", landmarks=100, similarity=0.9)
    assert len(np.unique(picture.rgb.compute().reshape(-1, 3), axis=0)) <= 100
    assert hsviz.assess(cube, picture).correlation > 0.85


def test_npe_solves_its_generalized_eigenproblem():
    points = np.random.default_rng(0).normal(size=(200, 6)) * 0.7 ** np.arange(6)
    points -= points.mean(axis=0)
    errors = points - barycenter_kneighbors_graph(points, 4) @ points
    expected = points @ eigh(errors.T @ errors, points.T @ points)[1][:, :3]
    np.testing.assert_allclose(np.abs(patches.npe(points, 3, 0, 4)), np.abs(expected), atol=1e-6)


@pytest.mark.parametrize("method", ["lpp", "npe", "lltsa"])
def test_the_linear_forms_find_a_sheet_among_noise(method):
    rng = np.random.default_rng(0)
    sheet = rng.uniform(-1, 1, (800, 2))
    points = (
        np.c_[sheet, rng.normal(0, 0.05, (800, 12))] @ np.linalg.qr(rng.normal(size=(14, 14)))[0]
    )
    assert procrustes(sheet, hsviz.embed(points, method))[2] < 0.05


def test_a_linear_estimator_becomes_a_projection_and_is_left_unfitted():
    cube, estimator = cube_of(counts()), PCA(3)
    assert levels_apart(hsviz.render(cube, estimator), hsviz.render(cube, "pca-lab")) <= 1
    assert not hasattr(estimator, "components_")


def test_any_other_estimator_gives_a_mapping_that_saves(tmp_path):
    cube = cube_of(counts(40, 40))
    picture = hsviz.render(cube, KernelPCA(2, kernel="rbf", gamma=0.1), samples=400)
    assert hsviz.assess(cube, picture).correlation > 0.9
    picture.mapping.save(tmp_path / "m.npz")
    assert levels_apart(hsviz.load_mapping(tmp_path / "m.npz").apply(cube), picture) == 0


def test_an_estimator_that_refuses_is_an_input_error():
    with pytest.raises(hsviz.InputError, match="PCA cannot be fitted"):
        hsviz.render(cube_of(counts()), PCA(99))


def test_a_fit_silences_its_own_warnings_and_never_the_hosts():
    fitting, go_on = threading.Event(), threading.Event()

    class Waiting:
        def fit_transform(self, points):
            warnings.warn("from the fit", UserWarning, stacklevel=1)
            fitting.set()
            go_on.wait(10)
            return points[:, :3]

    warnings.simplefilter("error", UserWarning)
    with ThreadPoolExecutor(1) as worker:
        job = worker.submit(hsviz.render, cube_of(counts()), Waiting())
        assert fitting.wait(30)
        with warnings.catch_warnings():
            with pytest.raises(UserWarning, match="during"):
                warnings.warn("during the fit", UserWarning, stacklevel=1)
            go_on.set()
            job.result()
    with pytest.raises(UserWarning, match="after"):
        warnings.warn("after the fit", UserWarning, stacklevel=1)
