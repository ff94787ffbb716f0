"""The scores, on plain arrays with one point per row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import JUST_NOTICEABLE
from napari_hsviz.compute.algebra import as_left_factor, as_right_factor
from napari_hsviz.errors import InputError

NEIGHBORS = 50  # for continuity; they are under 2% of the sample, so the score stays local
_VOTERS = 15  # for class accuracy; with fewer, the noise of the colors decides
_BATCH = 128


class PairScores(NamedTuple):
    """Scores over all pairs, and the CIELAB distance that best stands for a spectral one of 1."""

    correlation: float
    separability: float
    stress: float
    scale: float


def pearson(sums: Array, count: float) -> Array:
    """The correlation from sums of r, d, r², d² and r·d; 0 where either does not vary."""
    r, d, rr, dd, rd = np.multiply(sums.T, 1 / count, order="C")
    of_r, of_d = rr - r * r, dd - d * d
    spread, varies = np.abs(of_r * of_d), (of_r > 1e-12 * rr) & (of_d > 1e-9 * dd)
    ratio = np.divide(rd - r * d, np.sqrt(spread), out=np.zeros_like(spread), where=varies)
    correlation: Array = np.clip(ratio, -1, 1)
    return correlation


def pair_scores(sums: Array) -> PairScores:
    """From each point's sums over all points. Its pair with itself adds nothing to them."""
    count = max(1, len(sums) * (len(sums) - 1))
    total = sums.sum(axis=0)
    _, d, rr, dd, rd = total
    explained = rd * rd / (rr * dd) if rr * dd > 0 else 0
    stress = float(np.sqrt(max(0, 1 - explained)))
    return PairScores(float(pearson(total, count)), float(d / count), stress, float(rd / (rr or 1)))


def smallest_columns(squared: Array, count: int) -> Array:
    """The columns of each row's smallest float32 values, in no order. Overwrites `squared`.

    Each value's last bits give way to its column, since NumPy partitions values several times
    faster than it partitions indices. Distances within 0.03% then count as tied.
    """
    columns = (1 << (squared.shape[1] - 1).bit_length()) - 1
    keys = squared.view(np.int32)
    keys &= ~columns
    keys |= np.arange(squared.shape[1], dtype=np.int32)
    keys.partition(count - 1)
    return np.asarray(keys[:, :count] & columns)


def nearest_neighbors(points: Array) -> Array:
    """Each point's 50 nearest others, in no order; all others if there are fewer."""
    count = min(NEIGHBORS, len(points) - 1)
    points = (points - points.mean(axis=0)).astype(np.float32)
    left, right = as_left_factor(points), as_right_factor(points).T.copy()
    nearest = np.empty((len(points), count), np.int32)
    for start in range(0, len(points), _BATCH):
        squared = left[start : start + _BATCH] @ right
        np.fill_diagonal(squared[:, start:], np.inf)
        nearest[start : start + _BATCH] = smallest_columns(squared, count)
    return nearest


def shared_neighbors(true: Array, shown: Array) -> Array:
    """The share of each point's true neighbors that are also its neighbors as shown."""
    both = np.sort(np.c_[true, shown], axis=1)
    shares: Array = (both[:, 1:] == both[:, :-1]).sum(axis=1) / true.shape[1]
    return shares


def continuity(true: Array, shown: Array) -> float:
    """The mean of `shared_neighbors`."""
    return float(shared_neighbors(true, shown).mean())


def entropy(rgb: Array) -> tuple[float, float, float]:
    """Bits in each channel."""
    shares = [np.unique(channel, return_counts=True)[1] / len(rgb) for channel in rgb.T]
    red, green, blue = (float(np.sum(share * np.log2(1 / share))) for share in shares)
    return red, green, blue


def class_accuracy(lab: Array, labels: Array, rng: np.random.Generator) -> float:
    """Mean recall per class of a vote among neighbors, on colors with just noticeable noise."""
    from scipy.spatial import KDTree

    classes, labels = np.unique(labels, return_inverse=True)
    if len(classes) < 2 or len(labels) < 4:
        raise InputError("class accuracy needs labels of two or more classes on valid pixels")
    seen = lab + rng.normal(0, JUST_NOTICEABLE, lab.shape)
    known, asked = np.array_split(rng.permutation(len(labels)), 2)
    voters = KDTree(seen[known]).query(seen[asked], min(_VOTERS, len(known)))[1]
    ballots = np.sort(labels[known][voters], axis=1)
    support = (ballots[:, :, None] == ballots[:, None, :]).sum(axis=2)
    winners = ballots[np.arange(len(asked)), support.argmax(axis=1)]
    right = np.bincount(labels[asked], winners == labels[asked])
    sizes = np.bincount(labels[asked])
    return float(np.mean(right[sizes > 0] / sizes[sizes > 0]))
