"""The linear program of Cui and others (Eqs. 6 to 10): how high each cluster lies in the cone."""

from __future__ import annotations

from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import distances, row_lengths

_TIE_BREAK = 1e-3


def solve_heights(
    centers: Array, flat: Array, radii: Array, radius: float, norm: str, last_on_top: bool = False
) -> Array:
    """Heights from −`radius` to 0, given the clusters' centers, places in the plane and radii.

    The order and cone constraints hold exactly. Those of separability can contradict them, so
    each has a slack, at a price that is paid only then.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    count = len(centers)
    from_axis = row_lengths(flat)
    rank = from_axis.copy()
    if last_on_top:
        rank[-1] = np.inf
    order = np.argsort(rank, kind="stable")
    lower, upper = (order[index] for index in np.triu_indices(count, 1))
    whole, planar = (distances(p, p)[lower, upper] for p in (centers, flat))
    wanted = np.sqrt(np.maximum(whole**2 - planar**2, 0))
    apart = radii[lower] + radii[upper]
    separate = np.flatnonzero((apart <= whole) & (apart > planar))
    needed = np.sqrt(apart[separate] ** 2 - planar[separate] ** 2)

    def rises(low: Array, high: Array) -> Any:
        identity = sparse.identity(count, format="csr")
        return identity[high] - identity[low]

    pairs = rises(lower, upper)
    errors = sparse.identity(len(wanted)) if norm == "sum" else np.ones((len(wanted), 1))
    slacks = sparse.identity(len(separate))
    constraints = sparse.bmat(
        [
            [pairs, -errors, None],
            [-pairs, -errors, None],
            [-rises(order[:-1], order[1:]), None, None],
            [-pairs[separate], None, -slacks],
        ]
    )
    slack_cost = count if norm == "sum" else 1
    # Many solutions tie. Prefer the highest, which is the brightest.
    costs = np.r_[
        np.full(count, -_TIE_BREAK / count),
        np.ones(errors.shape[1]),
        np.full(len(separate), slack_cost),
    ]
    bounds = np.tile([0, np.inf], (len(costs), 1))
    bounds[:count] = np.c_[np.minimum(from_axis - radius, 0), np.zeros(count)]
    limits = np.r_[wanted, -wanted, np.zeros(count - 1), -needed]
    solution = linprog(costs, constraints, limits, bounds=bounds, options={"presolve": False})
    heights: Array = solution.x[:count]
    return heights
