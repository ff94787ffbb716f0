"""What each baseline does that PCA does not."""

import numpy as np
import pytest
from made_up import bent_sheet, counts, cube_of
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.spatial import procrustes
from scipy.spatial.distance import cdist, pdist
from scipy.stats import entropy
from sklearn.decomposition import PCA
from sklearn.neighbors import kneighbors_graph

import napari_hsviz as hsviz
from napari_hsviz.methods.manifold import descents, patches


def unexplained(truth, placed):
    """The largest share of a true coordinate's variance that no affine map of `placed` gives."""
    design = np.c_[placed, np.ones(len(placed))]
    rest = truth - design @ np.linalg.lstsq(design, truth)[0]
    return np.max(rest.var(axis=0) / truth.var(axis=0))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("hessian-lle", {"neighbors": 15}),
        ("ltsa", {"neighbors": 15}),
        ("lle", {"neighbors": 12}),
        ("llc", {}),
    ],
)
def test_a_bent_sheet_is_flattened_up_to_an_affine_map(method, options):
    points, flat = bent_sheet()
    assert unexplained(flat, hsviz.embed(points, "pca")) > 0.9
    assert unexplained(flat, hsviz.embed(points, method, **options)) < 0.1


def test_fast_mvu_flattens_it_without_distortion():
    points, flat = bent_sheet()
    assert procrustes(flat, hsviz.embed(points, "fast-mvu"))[2] < 0.01


def test_laplacian_eigenmaps_begin_with_the_slowest_wave_along_the_sheet():
    points, flat = bent_sheet(turn=5.5)
    wave = np.cos(np.pi * flat[:, :1] / 5.5)
    assert unexplained(wave, hsviz.embed(points, "laplacian")[:, :1]) < 0.02


def test_hessian_lle_is_donoho_and_grimes_estimator_and_not_ltsa():
    points = bent_sheet(150)[0] + np.random.default_rng(1).normal(0, 0.03, (150, 3))
    cost = np.zeros((150, 150))
    for patch in np.argsort(cdist(points, points))[:, :13]:
        u, v = PCA(2).fit_transform(points[patch]).T
        basis = []
        for term in (np.ones(13), u, v, u * u, u * v, v * v):  # Gram–Schmidt
            rest = term - sum(other * (other @ term) for other in basis)
            basis.append(rest / np.linalg.norm(rest))
        cost[np.ix_(patch, patch)] += sum(np.outer(row, row) for row in basis[3:])
    expected = eigh(cost)[1][:, 1:3]
    assert unexplained(expected, patches.hessian_lle(points, 2, 0, 12)) < 1e-6
    ours, ltsa = (hsviz.embed(points, name, neighbors=12) for name in ("hessian-lle", "ltsa"))
    assert unexplained(expected, ours) < unexplained(expected, ltsa) / 3


@pytest.mark.parametrize("method", ["lpp", "kernel-pca"])
def test_two_wide_layers_are_told_apart_across_their_thin_gap(method):
    rng = np.random.default_rng(0)
    layer = np.arange(800)[:, None] % 2
    points = np.c_[rng.uniform(0, 1, (800, 2)) * [2.4, 2], 0.6 * layer]
    if method == "kernel-pca":  # a shell around a core
        points = rng.normal(size=(800, 3))
        points *= (0.2 + layer) / np.linalg.norm(points, axis=1, keepdims=True)
    options = {"width": 0.3} if method == "kernel-pca" else {}
    assert unexplained(layer, hsviz.embed(points, "pca")) > 0.9
    assert unexplained(layer, hsviz.embed(points, method, **options)) < 0.05


@pytest.mark.parametrize(("method", "neighbors"), [("lpp", 12), ("npe", 3), ("lltsa", 12)])
def test_the_one_direction_in_which_neighbors_agree_comes_before_wider_ones(method, neighbors):
    """With more neighbors than coordinates, NPE would mix every direction without error."""
    layer = np.arange(800)[:, None] % 2
    points = np.c_[np.random.default_rng(0).uniform(0, 4, (800, 3)), 2 * layer]
    assert unexplained(layer, hsviz.embed(points, "pca")) > 0.9
    assert unexplained(layer, hsviz.embed(points, method, neighbors=neighbors)) < 0.05


def test_lpp_solves_its_generalized_eigenproblem():
    points = np.random.default_rng(0).normal(size=(200, 6)) * 0.7 ** np.arange(6)
    weights = patches.affinity(points, 8).toarray()
    linked = kneighbors_graph(points, 8).toarray() > 0
    np.testing.assert_array_equal((weights > 0) & ~np.eye(200, dtype=bool), linked | linked.T)
    degrees = np.diag(weights.sum(axis=1))
    points -= np.average(points, axis=0, weights=weights.sum(axis=1))
    vectors = eigh(points.T @ (degrees - weights) @ points, points.T @ degrees @ points)[1]
    ours = patches.lpp(points, 3, 0, 8)
    np.testing.assert_allclose(np.abs(ours), np.abs(points @ vectors[:, :3]), atol=1e-6)


@pytest.mark.parametrize("method", ["sne", "tsne"])
def test_more_clusters_than_dimensions_stay_apart(method):
    labels = np.arange(240) % 12
    points = np.eye(12)[labels] + np.random.default_rng(0).normal(0, 0.08, (240, 12))

    def purity(placed):
        return np.mean(labels[kneighbors_graph(placed, 5).indices] == np.repeat(labels, 5))

    assert purity(hsviz.embed(points, "pca")) < 0.8
    assert purity(hsviz.embed(points, method, perplexity=10)) > 0.95


def test_sne_has_the_perplexity_asked_for_and_ends_at_a_minimum_of_its_cost():
    points = np.random.default_rng(0).normal(0, 0.3, size=(30, 5))
    wanted = descents.neighbor_chances(points, 6)
    np.testing.assert_allclose(np.exp(entropy(wanted, axis=1)), 6, rtol=1e-2)
    others = ~np.eye(30, dtype=bool)

    def cost(values):
        shown = np.exp(-cdist(*[values.reshape(30, 2)] * 2, "sqeuclidean"))
        return entropy(wanted[others].reshape(30, -1), shown[others].reshape(30, -1), axis=1).sum()

    ours = descents.sne(points, 2, 0, 6, 200).ravel()
    assert cost(ours) == pytest.approx(minimize(cost, ours).fun, rel=1e-3)


def test_probabilistic_pca_gives_the_expected_latent_coordinates():
    points = np.random.default_rng(0).normal(size=(2000, 6)) * [5, 1.5, 1, 1, 1, 1]
    model = PCA(2).fit(points)
    loadings = model.components_.T * np.sqrt(model.explained_variance_ - model.noise_variance_)
    expected = (points - model.mean_) @ model.get_precision() @ loadings
    assert procrustes(expected, hsviz.embed(points, "probabilistic-pca"))[2] < 1e-6


def test_bcocdm_comes_near_the_minimum_of_its_energy():
    points = counts(6, 10).reshape(60, -1).astype(float)
    unit = pdist(points).mean()

    def energy(values):
        gaps = pdist(values.reshape(60, 2))
        return np.mean(np.square(gaps - pdist(points) / unit) - 2 * 0.5 * gaps)

    ours = hsviz.embed(points, "bcocdm", weight=0.5).ravel() / unit
    assert energy(ours) < minimize(energy, ours, options={"maxiter": 30}).fun + 0.005


def test_bcocdm_trades_correlation_for_separability():
    cube = cube_of(counts())
    low, high = (hsviz.assess(cube, hsviz.render(cube, "bcocdm", weight=w)) for w in (0, 1))
    assert high.separability > 1.1 * low.separability
    assert high.correlation < low.correlation
