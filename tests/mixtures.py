"""A scene of three materials whose amounts are known."""

import numpy as np
from scipy.ndimage import gaussian_filter

DYES = 20 + 1000 * np.exp(-np.square((np.arange(24) - np.array([[4], [11], [17]])) / 4))


def mixed_scene(seed=0, side=36, noise=5):
    """(rows, cols, bands), and the amounts (rows, cols, 3), which add up to 1."""
    rng = np.random.default_rng(seed)
    fields = gaussian_filter(rng.normal(size=(side, side, 3)), (3, 3, 0))
    amounts = np.exp(4 * fields / fields.std())
    amounts /= amounts.sum(axis=2, keepdims=True)
    return rng.normal(amounts @ DYES, noise), amounts
