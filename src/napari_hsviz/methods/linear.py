"""Projections: principal components in four colorings, MNF, ICA and the decorrelation stretch."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.mapping.color_steps import equalized_colors, lab_colors, rgb_colors
from napari_hsviz.mapping.declaration import Fit, Method, algorithm_of
from napari_hsviz.mapping.estimators import fitted
from napari_hsviz.mapping.steps import Affine
from napari_hsviz.methods.bands import BANDS, TAILS
from napari_hsviz.methods.citations import CUI, NAJIM
from napari_hsviz.prepare.training import Training, principal_axes

_FAMILY = "linear"


def _place(training: Training) -> Fit:
    return Fit((Affine.linear(training.principal[1][:, : training.dimensions]),))


def _fit_pca(training: Training) -> Fit:
    low, high = training.leading.min(axis=0), training.leading.max(axis=0)
    scale = 1 / (high - low).max()
    return Fit((Affine(scale * training.principal[1][:, :3], -scale * low),))


def _stretched(training: Training, axes: Array, tails: float) -> Fit:
    return Fit((Affine.linear(axes), *rgb_colors(training.points @ axes, tails)))


def _fit_pca2(training: Training, tails: float) -> Fit:
    return _stretched(training, training.principal[1][:, :3], tails)


def _fit_equalized(training: Training) -> Fit:
    return Fit((*_place(training).steps, *equalized_colors(training.leading)))


def _fit_lab(training: Training) -> Fit:
    return Fit((*_place(training).steps, *lab_colors(training.leading, training)))


def _fit_mnf(training: Training, tails: float) -> Fit:
    return _stretched(training, training.noise_fraction[1][:, :3], tails)


def _place_ica(training: Training) -> Fit:
    from sklearn.decomposition import FastICA

    variances, axes = training.principal
    count = int(np.count_nonzero(variances[: training.dimensions]))
    whitening = axes[:, :count] / np.sqrt(variances[:count])
    white = training.points @ whitening
    ica = FastICA(whiten=False, w_init=np.eye(count), tol=1e-8, max_iter=500)
    unmixing = fitted(ica, white - white.mean(axis=0), "ica").components_.T
    # ICA leaves order and sign open: rank by the variance explained, and make brighter positive.
    order = np.argsort(-(variances[:count] @ unmixing**2), kind="stable")
    unmixing = (unmixing * np.where(np.sqrt(variances[:count]) @ unmixing < 0, -1, 1))[:, order]
    matrix = np.pad(whitening @ unmixing, ((0, 0), (0, training.dimensions - count)))
    return Fit((Affine.linear(matrix),))


def _fit_ica(training: Training, tails: float) -> Fit:
    (projection,) = _place_ica(training).steps
    assert isinstance(projection, Affine)
    return _stretched(training, projection.matrix, tails)


def _fit_decorrelation(
    training: Training,
    bands: tuple[int, ...] | None,
    wavelengths: tuple[float, ...] | None,
    tails: float,
) -> Fit:
    chosen = algorithm_of(BANDS).fit(training, bands=bands, wavelengths=wavelengths, tails=tails)
    pick = chosen.steps[0]
    assert isinstance(pick, Affine)
    variances, axes = principal_axes(np.cov((training.points @ pick.matrix).T, bias=True))
    whitening = axes / np.sqrt(np.where(variances > 0, variances, 1)) @ axes.T
    return replace(chosen, steps=_stretched(training, pick.matrix @ whitening, tails).steps)


_linear = partial(Method, family=_FAMILY)
PCA = _linear(
    "pca",
    summary="Three principal components as red, green and blue, on one scale. Faithful but dark.",
    citation=CUI,
    _fit=_fit_pca,
    _place=_place,
)
PCA2 = _linear(
    "pca2",
    summary="Three principal components, each with a 2% stretch. Vivid, but distorts distances.",
    citation=CUI,
    _fit=_fit_pca2,
    options=(TAILS,),
)
PCA_HE = _linear(
    "pca-he",
    summary="Three principal components, each with its histogram equalized.",
    citation=CUI,
    _fit=_fit_equalized,
)
PCA_LAB = _linear(
    "pca-lab",
    summary="Three principal components as CIELAB, on one scale.",
    citation=NAJIM,
    _fit=_fit_lab,
)
MNF = _linear(
    "mnf",
    summary="The three components with the best signal-to-noise ratio, stretched.",
    citation="Green, Berman, Switzer and Craig (1988), A Transformation for Ordering "
    "Multispectral Data in Terms of Image Quality with Implications for Noise Removal",
    _fit=_fit_mnf,
    options=(TAILS,),
)
ICA = _linear(
    "ica",
    summary="Three independent components, stretched.",
    citation="Hyvärinen and Oja (2000), Independent Component Analysis: Algorithms and "
    "Applications",
    _fit=_fit_ica,
    options=(TAILS,),
    _place=_place_ica,
)
DECORRELATION = _linear(
    "decorrelation",
    summary="Three bands with their correlation removed, stretched.",
    citation="Gillespie, Kahle and Walker (1986), Color Enhancement of Highly Correlated Images",
    _fit=_fit_decorrelation,
    options=BANDS.options,
)
