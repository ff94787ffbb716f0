"""The methods that Najim compares with: most of them fitted on a small sample."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.mapping import graph
from napari_hsviz.mapping.declaration import Fit, Method, Option
from napari_hsviz.mapping.embeddings import embedding_method
from napari_hsviz.mapping.estimators import embedded, fitted, place_by
from napari_hsviz.mapping.steps import Affine
from napari_hsviz.methods.citations import NAJIM
from napari_hsviz.methods.manifold import descents, patches
from napari_hsviz.prepare.training import Training

_FACTOR_ROUNDS = 30
_FACTOR_PIXELS = 512
_MANY_BANDS = 64
_LEAST_NOISE = 1e-7


def _kernel_pca(points: Array, dimensions: int, seed: int, width: float) -> Array:
    from sklearn.decomposition import KernelPCA

    gamma = 1 / (2 * width**2)
    model = KernelPCA(dimensions, kernel="rbf", gamma=gamma, random_state=seed)
    return embedded(model, points, "kernel-pca", dimensions)


def _place_factors(training: Training) -> Fit:
    """Fit factor analysis on the bands themselves, since each band has its own noise."""
    from sklearn.decomposition import FactorAnalysis

    variances, axes = training.principal
    size, count = len(axes), min(training.dimensions, int(np.count_nonzero(variances)))
    # A few rows with the sample's covariance are all that the fit needs.
    rows = (axes * np.sqrt(variances + _LEAST_NOISE)).T
    rows = np.r_[rows, -rows] * np.sqrt(len(rows))
    if len(variances) < size:  # the components then leave out each band's own noise
        rows = training.points[:_FACTOR_PIXELS]
    model = FactorAnalysis(count, tol=0, max_iter=_FACTOR_ROUNDS, svd_method="lapack")
    if size > _MANY_BANDS:
        model.set_params(svd_method="randomized", random_state=training.seed)
    fitted(model.set_params(noise_variance_init=rows.var(axis=0) / 100), rows, "factor-analysis")
    weighted = model.components_ / model.noise_variance_
    matrix = np.linalg.solve(np.eye(count) + weighted @ model.components_.T, weighted).T
    matrix *= np.where(np.linspace(1, 2, size) @ model.components_.T < 0, -1, 1)
    return Fit((Affine.linear(np.pad(matrix, ((0, 0), (0, training.dimensions - count)))),))


def _place_probabilistic(training: Training) -> Fit:
    """The expected latent coordinates under the most likely model, which has a closed form."""
    count = training.dimensions
    variances, axes = training.principal
    noise = (training.variance - variances[:count].sum()) / max(1, len(axes) - count)
    leading = variances[:count]
    gains = np.sqrt(np.maximum(leading - noise, 0)) / np.where(leading > 0, leading, 1)
    return Fit((Affine.linear(axes[:, :count] * gains),))


def _locally_linear(
    points: Array, dimensions: int, seed: int, neighbors: int, variant: str
) -> Array:
    from sklearn.manifold import LocallyLinearEmbedding

    model = LocallyLinearEmbedding(
        n_neighbors=min(max(neighbors, dimensions + 1), len(points) - 1),
        n_components=dimensions,
        method=variant,
        eigen_solver="dense",  # ARPACK fails on the nearly singular matrices of real scenes
    )
    return embedded(model, points, "lle" if variant == "standard" else variant, dimensions)


def _laplacian(points: Array, dimensions: int, seed: int, neighbors: int) -> Array:
    from sklearn.manifold import SpectralEmbedding

    model = SpectralEmbedding(dimensions, affinity="precomputed", random_state=seed)
    return embedded(model, patches.affinity(points, neighbors).toarray(), "laplacian", dimensions)


def _tsne(points: Array, dimensions: int, seed: int, perplexity: float, iterations: int) -> Array:
    from sklearn.manifold import TSNE

    start = 1e-4 * points[:, :dimensions] / points[:, 0].std()
    perplexity = min(perplexity, (len(points) - 1) / 3)
    model = TSNE(dimensions, perplexity=perplexity, max_iter=iterations, init=start)
    return embedded(model.set_params(random_state=seed), points, "tsne", dimensions)


def _manifold(
    name: str,
    embed: Callable[..., Array],
    summary: str,
    citation: str,
    *options: Option,
    samples: int = 1500,
    colors: str = "balanced",
) -> Method:
    def place(training: Training, samples: int, **settings: Any) -> Fit:
        bound = partial(embed, dimensions=training.dimensions, seed=training.seed, **settings)
        return place_by(training, samples, bound)

    options = (*options, graph.samples_option(samples))
    return embedding_method(name, "manifold", summary, citation, place, options, colors)


def _steps(default: int) -> Option:
    return Option("iterations", default, "Steps of the descent.", "int", 1, 5000, advanced=True)


_PERPLEXITY = Option("perplexity", 30.0, "About how many neighbors count.", "float", 2, 200)
METHODS = (
    _manifold(
        "kernel-pca",
        _kernel_pca,
        "Principal components under a Gaussian kernel.",
        "Schölkopf, Smola and Müller (1998), Nonlinear Component Analysis as a Kernel Eigenvalue "
        "Problem",
        Option("width", 1.0, "The kernel's width, in mean pair distances.", "float", 0.05, 100),
        samples=3000,
        colors="lab",
    ),
    embedding_method(
        "factor-analysis",
        "manifold",
        "Three common factors, allowing each band its own noise.",
        f"As compared in {NAJIM}",
        _place_factors,
        colors="balanced",
    ),
    embedding_method(
        "probabilistic-pca",
        "manifold",
        "Three common factors, with the same noise in every band.",
        "Tipping and Bishop (1999), Probabilistic Principal Component Analysis",
        _place_probabilistic,
    ),
    _manifold(
        "lle",
        partial(_locally_linear, variant="standard"),
        "Locally linear embedding: keeps how each pixel is mixed from its neighbors.",
        "Roweis and Saul (2000), Nonlinear Dimensionality Reduction by Locally Linear Embedding",
        graph.neighbors_option(30),
    ),
    _manifold(
        "hessian-lle",
        patches.hessian_lle,
        "The coordinates with the least curvature along the data.",
        "Donoho and Grimes (2003), Hessian Eigenmaps",
        graph.neighbors_option(60),
    ),
    _manifold(
        "ltsa",
        partial(_locally_linear, variant="ltsa"),
        "Local tangent space alignment.",
        "Zhang and Zha (2004), Principal Manifolds and Nonlinear Dimensionality Reduction via "
        "Tangent Space Alignment",
        graph.neighbors_option(60),
    ),
    _manifold(
        "laplacian",
        _laplacian,
        "Laplacian eigenmaps: the smoothest functions on a neighbor graph.",
        "Belkin and Niyogi (2003), Laplacian Eigenmaps for Dimensionality Reduction and Data "
        "Representation",
        graph.neighbors_option(25),
    ),
    _manifold(
        "lpp",
        patches.lpp,
        "Locality preserving projection: the linear form of Laplacian eigenmaps.",
        "He and Niyogi (2003), Locality Preserving Projections",
        graph.neighbors_option(12),
        samples=3000,
    ),
    _manifold(
        "npe",
        patches.npe,
        "Neighborhood preserving embedding: the linear form of LLE.",
        "He, Cai, Yan and Zhang (2005), Neighborhood Preserving Embedding",
        graph.neighbors_option(12),
        samples=3000,
    ),
    _manifold(
        "lltsa",
        patches.lltsa,
        "The linear form of LTSA.",
        "Zhang, Yang, Zhao and Ge (2007), Linear Local Tangent Space Alignment and Application to "
        "Face Recognition",
        graph.neighbors_option(12),
        samples=3000,
    ),
    _manifold(
        "llc",
        patches.llc,
        "Locally linear coordination: a mixture of flat pieces, aligned by LLE's cost.",
        "Teh and Roweis (2002), Automatic Alignment of Local Representations",
        graph.neighbors_option(12),
        Option("analyzers", 20, "The most flat pieces; one per 50 pixels at most.", "int", 1, 100),
    ),
    _manifold(
        "fast-mvu",
        descents.fast_mvu,
        "Maximum variance unfolding: pulls pixels apart while neighbors keep their distance.",
        "Weinberger, Sha, Zhu and Saul (2006), Graph Laplacian Regularization for Large-Scale "
        "Semidefinite Programming",
        graph.neighbors_option(12),
        _steps(200),
        colors="lab",
    ),
    _manifold(
        "sne",
        descents.sne,
        "Stochastic neighbor embedding: keeps each pixel's chances of picking its neighbors.",
        "Hinton and Roweis (2002), Stochastic Neighbor Embedding",
        _PERPLEXITY,
        _steps(60),
        samples=1000,
        colors="lab",
    ),
    _manifold(
        "tsne",
        _tsne,
        "t-SNE: keeps neighbors together and sets clusters apart.",
        "van der Maaten and Hinton (2008), Visualizing Data Using t-SNE",
        _PERPLEXITY,
        Option("iterations", 500, "Steps of the descent.", "int", 250, 5000, advanced=True),
    ),
)
