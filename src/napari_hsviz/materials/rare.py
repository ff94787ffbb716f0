"""Materials that are too rare to form a cluster: those that stand out, and outliers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.compute.threads import in_two_halves
from napari_hsviz.interpret.background import Background

_STUDIED_POINTS = 12_000  # give the scene's covariance
_ROUGH_POINTS = 4096  # give a first covariance, which only picks out the farthest pixels
_KEPT_SHARE = 0.95  # the nearest pixels, so that rare materials do not widen the covariance
_CANDIDATES = 400  # the farthest pixels, among which rare materials are sought
_FEWEST_RARE = 3  # pixels of the sample; fewer may be spikes that happen to agree
_RARE = 0.05  # of the pixels, at most
_ALIKE = 0.5  # the cosine of two whitened pixels of one rare material
_SAME_WAY = 0.9  # the cosine of two outliers of one material
_AGREEING_NEIGHBORS = 0.3  # the share of a small object's pixels whose neighbor is in it too
_LEAST_PAIRED = 0.7  # of the pixels; with fewer, most neighbors are exactly equal, unlike noise
_STRAY_SHARE = 0.5  # of a difference; stray counts have more than this in just two bands
_STANDS_OUT = 10.0  # in standard deviations of the scene


def outlier_directions(points: Array, most: int) -> Array:
    """The main directions of these outliers from the scene, as columns of length 1.

    One direction takes all shades of a cloud, which would otherwise fill the legend.
    """
    units = points[:_CANDIDATES] / row_lengths(points[:_CANDIDATES]).clip(1e-30)[:, None]
    alike, found = units @ units.T > _SAME_WAY, np.empty((points.shape[1], 0))
    while found.shape[1] < most and alike.any():
        members = alike[alike.sum(axis=1).argmax()].copy()
        if members.sum() < max(_FEWEST_RARE, len(units) / 10):
            break
        mean = units[members].mean(axis=0)
        found = np.c_[found, mean / np.linalg.norm(mean)]
        alike[members], alike[:, members] = False, False
    return found


def rare_materials(
    points: Array, far: Array, steps: Callable[[Array], Array], most: int, is_pooled: bool
) -> tuple[Array, Array]:
    """Matched filters as columns, and offsets that put 0 halfway; the most distinct first.

    A rare material is a few pixels that lie far from the scene in one direction, with few pixels
    in between. Noise and spikes differ in direction, and the tail of a common material has no gap.
    `far` marks the outliers, and `steps` gives the way from some points to their neighbors.
    """
    progress.report("Looking for rare materials")
    first = points[np.flatnonzero(~far)[:_STUDIED_POINTS]]
    lengths = _distances(Background.of(first[:_ROUGH_POINTS]), first)
    background = Background.of(first[lengths <= np.quantile(lengths, _KEPT_SHARE)])
    lengths = _distances(background, points)
    farthest = np.argsort(-lengths, kind="stable")[: min(_CANDIDATES, len(points) // 10)]
    candidates = farthest[lengths[farthest] > _STANDS_OUT]
    directions = background.whitened(points[candidates]) / lengths[candidates, None]
    alike = directions @ directions.T > _ALIKE
    free = np.ones(len(candidates), bool)
    found: list[tuple[float, Array, float]] = []
    for seed in range(len(candidates)):
        members = alike[seed] & free
        if not free[seed] or members.sum() < _FEWEST_RARE:
            continue
        free &= ~members
        direction = directions[members].mean(axis=0)
        direction /= np.linalg.norm(direction)
        weights = background.filter_for(direction)
        along = points @ weights - background.mean @ weights
        reach = float(np.median(along[candidates[members]]))
        inside = along > reach / 2
        on_the_way = np.count_nonzero(along > reach / 4) - inside.sum()
        if reach < _STANDS_OUT or on_the_way > inside.sum() or inside.mean() > _RARE:
            continue
        own = points[inside] - background.mean
        if _is_material(own, steps(np.flatnonzero(inside)), weights, reach, is_pooled):
            free &= ~inside[candidates]
            found.append((reach, reach * weights, -reach * (weights @ background.mean + reach / 2)))
    found = sorted(found, key=lambda one: -one[0])[:most]
    filters = np.reshape([weights for _, weights, _ in found], (len(found), points.shape[1])).T
    return filters, np.array([offset for *_, offset in found])


def _distances(background: Background, points: Array) -> Array:
    """Mahalanobis distances from the scene's mean."""

    def distances_of(part: slice) -> Array:
        return np.asarray(row_lengths(background.whitened(points[part].astype(np.float32))))

    return in_two_halves(distances_of, len(points))


def _is_material(
    points: Array, differences: Array, weights: Array, reach: float, is_pooled: bool
) -> bool:
    """Stray counts in a quiet band stand out too, but in that band alone and pixel by pixel.

    Pooling spreads one stray pixel over many, so then the neighbors beyond it must agree.
    """
    paired = differences.any(axis=1)
    beside = (points + differences)[paired] @ weights > reach / 2
    if beside.sum() >= 2 and beside.mean() >= _AGREEING_NEIGHBORS:
        return True
    if is_pooled:
        return False
    if paired.mean() < _LEAST_PAIRED:
        return True
    by_band = np.sort(points.mean(axis=0) * weights)
    return bool(by_band[-2:].sum() < _STRAY_SHARE * by_band[by_band > 0].sum())
