"""Cui, Razdan, Hu and Wonka: clusters in the HSV cone, their heights set by a linear program."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import Backend
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.mapping.clusters import k_means, median_cut
from napari_hsviz.mapping.declaration import Fit, Method, Option
from napari_hsviz.mapping.steps import Affine, Step, nearness, run, weighted_rows
from napari_hsviz.methods.citations import CUI
from napari_hsviz.methods.convex.cone import Cone, fit_cone
from napari_hsviz.methods.convex.linear_program import solve_heights
from napari_hsviz.prepare.training import Training, principal_axes, snapped

_MOST_COMPONENTS = 32
_BLENDED = 4
_CONE_POINTS = 512


@dataclass(frozen=True, eq=False)
class Lift(Step):
    """A point's place in the hue–saturation plane, and its height from its cluster's (Eq. 11).

    The paper adds or subtracts the whole distance from the plane's parallel through the
    representative. That distance is mostly noise, so the `smooth` form adds only its part along
    `brighter`, and blends the nearest clusters.
    """

    kind = "lift"
    shapes: ClassVar = {
        "centers": "clusters in",
        "heights": "clusters",
        "plane": "in 2",
        "origin": "2",
        "brighter": "in",
    }
    centers: Array
    heights: Array
    plane: Array
    origin: Array
    brighter: Array
    smooth: bool

    def __call__(self, points: Array, backend: Backend) -> Array:
        lifted = np.empty((len(points), 3), np.float32, order="F")
        lifted[:, :2] = points @ self.plane - self.origin
        if self.smooth:
            count = min(_BLENDED + 1, len(self.centers))
            indices, gaps = backend.nearest(points, self.centers, count)
            bases = (self.heights - self.centers @ self.brighter)[:, None]
            blend = weighted_rows(bases, indices[:, :-1], nearness(gaps))[:, 0]
            lifted[:, 2] = blend + points @ self.brighter
        else:
            own = backend.nearest(points, self.centers, 1)[0][:, 0]
            offsets = points - self.centers[own]
            rest = row_lengths(offsets - offsets @ self.plane @ self.plane.T)
            lifted[:, 2] = self.heights[own] + np.sign(offsets @ self.brighter) * rest
        return lifted

    def _outputs(self, sizes: dict[str, int]) -> int:
        self._require(sizes["clusters"] > 1)
        return 3


def fit_convex(
    training: Training,
    rotation: float,
    shift: float,
    scale: float,
    clusters: int,
    clustering: str,
    norm: str,
    ratio: float,
    interpolation: str,
    fit: bool,
    picked: tuple[Array, float] | None = None,
) -> Fit:
    """`picked`, a point and a radius, adds the spectral lens's cluster above all others."""
    basis = training.principal[1][:, : training.components_for(0.999, _MOST_COMPONENTS)]
    points = snapped(training.points @ basis)
    labels = median_cut(points, clusters)
    if clustering == "k-means":
        labels = k_means(points, labels, training.backend)
    if picked is not None:
        near = row_lengths(training.points - picked[0]) <= picked[1]
        labels = np.unique(np.where(near, labels.max() + 1, labels), return_inverse=True)[1]
    sizes = np.bincount(labels)
    centers = np.stack([np.bincount(labels, axis) for axis in points.T], axis=1) / sizes[:, None]
    radii = np.bincount(labels, row_lengths(points - centers[labels])) / sizes
    if picked is not None:
        others = slice(None, -1 if near.any() and len(centers) > 1 else None)
        centers = np.vstack([centers[others], picked[0] @ basis])
        radii = np.r_[radii[others], radii[-1] if near.any() else 0]

    plane = principal_axes(np.cov(centers.T))[1][:, :2]
    origin = centers.mean(axis=0) @ plane
    flat = centers @ plane - origin
    radius = ratio * float(row_lengths(flat).max())
    heights = solve_heights(centers, flat, radii, radius, norm, last_on_top=picked is not None)
    brighter = basis.sum(axis=0)
    if interpolation == "smooth":
        brighter = _upward(centers, heights, plane, points - centers[labels])
    lift = Lift(centers, heights, plane, origin, brighter, interpolation == "smooth")
    steps = (Affine.linear(basis), lift)
    base = 0.0, 0.0, radius, 1.0
    if fit:
        sample = training.points[:_CONE_POINTS]
        lifted = run(steps, sample, training.backend)
        base = fit_cone(lifted, sample, sample @ basis[:, 0], radius)
    return Fit((*steps, Cone(*base, rotation, shift, scale)))


def _upward(centers: Array, heights: Array, plane: Array, offsets: Array) -> Array:
    """The unit direction off the plane in which clusters spread most, pointing to higher ones."""
    rest = offsets - offsets @ plane @ plane.T
    spread = np.cov((centers - centers @ plane @ plane.T).T) + np.cov(rest.T)
    if np.trace(spread) < 1e-9:
        return np.zeros(len(plane))
    direction: Array = principal_axes(spread)[1][:, 0]
    return -direction if np.cov(centers @ direction, heights)[0, 1] < 0 else direction


def _slider(name: str, default: float, text: str, low: float, high: float) -> Option:
    return Option(name, default, text, "float", low, high, slider=True, recolors=True)


CONVEX = Method(
    "convex",
    "convex",
    "Convex optimization in the HSV cone. Vivid and faithful.",
    CUI,
    fit_convex,
    (
        _slider("rotation", 0.0, "Turn the hues by this many degrees.", -360, 360),
        _slider("shift", 0.0, "Move the color cone down, in radii: brighter.", -1, 1),
        _slider("scale", 1.0, "Widen the color cone: paler, with less clipped.", 0.2, 3),
        Option("clusters", 50, "Representatives in the linear program.", "int", 3, 200),
        Option(
            "clustering",
            "median-cut",
            "How the representatives are found.",
            "choice",
            choices=("median-cut", "k-means"),
            advanced=True,
        ),
        Option(
            "norm",
            "max",
            "Minimize the largest error of a distance (max), or the sum of them (sum).",
            "choice",
            choices=("max", "sum"),
            advanced=True,
        ),
        Option(
            "ratio",
            1.2,
            "The cone's radius over the distance of the farthest representative.",
            "float",
            1,
            3,
            advanced=True,
        ),
        Option(
            "interpolation",
            "smooth",
            "How pixels get heights: blended (smooth), or by Eq. 11 (paper), which speckles.",
            "choice",
            choices=("smooth", "paper"),
            advanced=True,
        ),
        Option(
            "fit",
            True,
            "Search the cone's rotation, shift and scale; the sliders then start from there.",
            "bool",
            advanced=True,
        ),
    ),
)
