"""One adapter for scikit-learn and its kind: fit on a sample, and keep only arrays.

An estimator that turns out to be affine becomes a projection. Otherwise each pixel is placed
among its nearest sampled ones. Either way the mapping holds no object, and needs no pickle.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io.common.quiet import quietly
from napari_hsviz.mapping import graph
from napari_hsviz.mapping.declaration import Fit, Method
from napari_hsviz.mapping.embeddings import embedding_method
from napari_hsviz.mapping.steps import Affine, NeighborAverage, Step, reduction
from napari_hsviz.prepare.training import Training, snapped

COORDINATES = 24
_BLENDED = 8


def _guarded(call: Callable[[Array], Any], points: Array, name: str) -> Any:
    from threadpoolctl import threadpool_limits

    # On one thread, sums have one order, and the same seed gives the same picture on any machine.
    with quietly(), threadpool_limits(1, "openmp"):
        try:
            with progress.interruptible(f"Fitting {name}"):
                return call(points)
        except (ValueError, TypeError, ArithmeticError, RuntimeError) as error:
            raise InputError(f"{name} cannot be fitted on this data: {error}") from error


def fitted(estimator: Any, points: Array, name: str) -> Any:
    """The estimator, fitted quietly; its refusal becomes an `InputError`."""
    _guarded(estimator.fit, points, name)
    return estimator


def embedded(estimator: Any, points: Array, name: str, dimensions: int) -> Array:
    """The estimator's first coordinates of the points; any that it lacks are zero."""
    call = getattr(estimator, "fit_transform", lambda x: estimator.fit(x).transform(x))
    values = np.asarray(_guarded(call, points, name), np.float64)
    if values.ndim != 2 or len(values) != len(points) or not np.isfinite(values).all():
        raise InputError(f"{name} did not give one row of finite coordinates per point")
    values = values[:, :dimensions]
    return np.pad(values, ((0, 0), (0, dimensions - values.shape[1])))


def extension(anchors: Array, values: Array, guide: Array) -> Step:
    """The step that gives the anchors these values, signed like `guide`, and places the rest."""
    values = values - values.mean(axis=0)
    values = values * np.where(np.sum(values * guide[:, : values.shape[1]], axis=0) < 0, -1, 1)
    values /= np.sqrt(values.var(axis=0).sum()) or 1
    design = np.c_[anchors, np.ones(len(anchors))]
    if len(anchors) > 2 * design.shape[1]:
        solution = np.linalg.lstsq(design, values, rcond=1e-7)[0]
        if np.abs(design @ solution - values).max() < 1e-4:
            return Affine(solution[:-1], solution[-1])
    return NeighborAverage(anchors, values, min(_BLENDED, len(anchors) - 1))


def place_by(training: Training, samples: int, embed: Callable[[Array], Array]) -> Fit:
    """Steps from a function that embeds a sample of distinct, reduced points."""
    first, points = reduction(training, COORDINATES)
    points = snapped(points)
    anchors = points[graph.distinct(points, samples)]
    if len(anchors) < training.dimensions + 9:  # too few for a graph, and PCA shows them well
        return Fit((Affine.linear(training.principal[1][:, : training.dimensions]),))
    return Fit((first, extension(anchors, embed(anchors), anchors)))


def estimator_method(estimator: Any) -> Method:
    """A method for a user's estimator, which is copied and never changed."""
    name = type(estimator).__name__

    def place(training: Training, samples: int) -> Fit:
        own = copy.deepcopy(estimator)
        if getattr(own, "random_state", 0) is None:
            own.random_state = training.seed
        kept = graph.distinct(training.points, samples)
        values = embedded(own, training.points[kept], name, training.dimensions)
        step = extension(training.points[kept], values, training.leading[kept])
        if isinstance(step, NeighborAverage):
            first, points = reduction(training, COORDINATES)
            return Fit((first, NeighborAverage(points[kept], step.values, step.count)))
        return Fit((step,))

    return embedding_method(name, "manifold", "", "", place, (graph.samples_option(3000),))


def is_estimator(candidate: object) -> bool:
    """Whether this is an instance with scikit-learn's methods."""
    can_transform = hasattr(candidate, "fit") and hasattr(candidate, "transform")
    return not isinstance(candidate, type) and (
        can_transform or hasattr(candidate, "fit_transform")
    )
