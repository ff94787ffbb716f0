"""Non-negative least squares for many pixels and a few endmembers. Loads numba.

This is the active-set method of Lawson and Hanson, on the normal equations as in Bro and De Jong,
"A fast non-negativity-constrained least squares algorithm". Its cost does not depend on the number
of bands. `nonnegative` in cuda/kernels.cu is the same algorithm, step for step.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.jit import kernel

# An endmember enters the fit only if it lowers the error by more than rounding could. This is a
# share of the pixel's largest product.
_LEAST_GRADIENT = 1e-9
# The squared sine of the angle below which an endmember counts as a mixture of those in the fit.
_LEAST_INDEPENDENCE = 1e-11
# Lawson and Hanson's limit on the iterations, for each endmember.
_ROUNDS = 3
_MOST_TABULATED = 8  # endmembers; the table has an entry for each subset of them
_LEAST_EIGENVALUE = 1e-7  # of the Gram matrix; the inverse of a more singular one is not exact
_FULL_EXCHANGES = 4  # after so many, only one endmember changes at a time, which always ends


@kernel
def nonnegative(products: Array, gram: Array, out: Array) -> None:
    """For each row b of `products`, the x ≥ 0 that minimizes ``x @ gram @ x - 2 * b @ x``.

    `gram` is float64 with a diagonal of ones. A row of NaN gives zeros.
    """
    size = len(gram)
    # The endmembers that are in the fit come first in `order`. `weights`, `trial`, `forward` and
    # the rows of the Cholesky `factor` follow that order. The factor's diagonal is inverted.
    order = np.empty(size, np.uintp)
    factor = np.empty((size, size))
    weights, trial, forward = np.empty(size), np.empty(size), np.empty(size)
    for pixel in range(len(products)):
        largest = 0.0
        for j in range(size):
            order[j] = j
            out[pixel, j] = 0
            largest = max(largest, abs(products[pixel, j]))
        used = factored = 0
        for _ in range(_ROUNDS * size):
            best, steepest = -1, _LEAST_GRADIENT * largest
            for j in range(used, size):
                gradient = np.float64(products[pixel, order[j]])
                for i in range(used):
                    gradient -= gram[order[j], order[i]] * weights[i]
                if gradient > steepest:
                    best, steepest = j, gradient
            if best < 0:
                break
            order[used], order[best] = order[best], order[used]
            weights[used] = 0
            used += 1
            while used:
                # Extend the factor and the forward substitution to all that are in the fit.
                for row in range(factored, used):
                    rest, value = 1.0, np.float64(products[pixel, order[row]])
                    for j in range(row):
                        entry = gram[order[row], order[j]]
                        for i in range(j):
                            entry -= factor[row, i] * factor[j, i]
                        entry *= factor[j, j]
                        factor[row, j] = entry
                        rest -= entry * entry
                        value -= entry * forward[j]
                    factor[row, row] = 1 / np.sqrt(max(rest, _LEAST_INDEPENDENCE))
                    forward[row] = value * factor[row, row]
                factored = used
                # Solve without the constraint, and go that way until a weight reaches zero.
                leaving, reach = -1, 1.0
                for row in range(used - 1, -1, -1):
                    value = forward[row]
                    for i in range(row + 1, used):
                        value -= factor[i, row] * trial[i]
                    trial[row] = value = value * factor[row, row]
                    if value < 0 and weights[row] <= reach * (weights[row] - value):
                        leaving, reach = row, weights[row] / (weights[row] - value)
                for row in range(used):
                    weights[row] = max(weights[row] + reach * (trial[row] - weights[row]), 0.0)
                if leaving < 0:
                    break
                used -= 1
                order[leaving], order[used] = order[used], order[leaving]
                weights[leaving] = weights[used]
                factored = leaving
        for row in range(used):
            out[pixel, order[row]] = weights[row]


def solutions(gram: Array) -> Array | None:
    """The table for `by_pivoting`, or None if the endmembers are too many or too similar."""
    return _solutions(gram.tobytes(), len(gram)) if len(gram) <= _MOST_TABULATED else None


@lru_cache(maxsize=16)
def _solutions(gram_bytes: bytes, size: int) -> Array | None:
    """For each subset, whose members are the bits of its index, a matrix on the products.

    It gives the unconstrained weight of each member, and how much each other endmember would
    raise the error. The subset is the right one if none of these is negative.
    """
    gram, unit = np.frombuffer(gram_bytes).reshape(size, size), np.eye(size)
    if not (np.isfinite(gram).all() and np.linalg.eigvalsh(gram)[0] > _LEAST_EIGENVALUE):
        return None
    is_member = (np.arange(1 << size)[:, None] >> np.arange(size) & 1).astype(bool)
    among = is_member[:, :, None] & is_member[:, None, :]
    inverses = np.linalg.inv(np.where(among, gram, unit)) * among
    return np.ascontiguousarray(np.where(is_member[:, :, None], inverses, gram @ inverses - unit))


@kernel
def by_pivoting(products: Array, gram: Array, table: Array, out: Array) -> None:
    """The same as `nonnegative`, several times faster, by block principal pivoting.

    See Kim and Park, "Fast nonnegative matrix factorization: an active-set-like method and
    comparisons". Each pixel starts from the subset of the one before, which is mostly right.
    """
    size = len(gram)
    values, subset = np.empty(size), 0
    for pixel in range(len(products)):
        largest = total = 0.0
        for j in range(size):
            largest = max(largest, abs(products[pixel, j]))
            total += products[pixel, j]
        wrong = 1
        for attempt in range(_ROUNDS * size + _FULL_EXCHANGES if abs(total) < np.inf else 0):
            wrong = 0
            for i in range(size):
                value = 0.0
                for j in range(size):
                    value += table[subset, i, j] * products[pixel, j]
                values[i] = value
                wrong |= (value < -_LEAST_GRADIENT * largest) << i
            if not wrong:
                break
            subset ^= wrong if attempt < _FULL_EXCHANGES else wrong & -wrong
        if wrong:
            nonnegative(products[pixel : pixel + 1], gram, out[pixel : pixel + 1])
        else:
            for i in range(size):
                out[pixel, i] = max(values[i], 0.0) * (subset >> i & 1)
