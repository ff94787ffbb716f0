"""Scenes with and without anomalies, as (rows, cols, bands). The benchmarks use them too."""

import numpy as np
from scipy import ndimage


def peak(bands, middle, width=0.1):
    return np.exp(-(((np.linspace(0, 1, bands) - middle) / width) ** 2))


def patchwork(shape=(80, 90), bands=60, materials=4, seed=0, blur=0, brightness=1):
    """Flat materials in irregular fields, without noise. They span a factor of `brightness`."""
    rng = np.random.default_rng(seed)
    middles, levels = np.linspace(0.1, 0.9, materials), np.geomspace(1, brightness, materials)
    spectra = np.stack([1 + peak(bands, middle) for middle in middles]) * levels[:, None]
    seeds = np.ones(shape, bool)
    seeds.flat[rng.choice(seeds.size, 4 * materials, replace=False)] = False
    numbers = (np.cumsum(~seeds) % materials).reshape(shape)
    nearest = ndimage.distance_transform_edt(seeds, return_distances=False, return_indices=True)
    light = spectra.astype(np.float32)[numbers[tuple(nearest)]]
    return ndimage.gaussian_filter(light, (blur, blur, 0)) if blur else light


def noisy(light, counts=None, seed=0):
    """With Gaussian noise, or as Poisson counts: so many for a value of 1."""
    rng = np.random.default_rng(seed)
    if counts:
        return rng.poisson(light * counts).astype(np.uint16)
    return light + 0.02 * rng.standard_normal(light.shape, np.float32)


def plant(light, corners, middle, side=2, depth=0.4, width=0.04):
    """Give squares an absorption, in place. Returns where they are."""
    truth = np.zeros(light.shape[:2], bool)
    for row, col in corners:
        truth[row : row + side, col : col + side] = True
    light[truth] *= 1 - depth * peak(light.shape[2], middle, width)
    return truth


def reach(labels, targets):
    """The share of true objects that are touched, that of other pixels, and the first true kind."""
    objects, count = ndimage.label(targets, np.ones((3, 3)))
    found = targets & (labels > 0)
    first = int(labels[found].min()) if found.any() else None
    return len(set(objects[found])) / count, (labels[~targets] > 0).mean(), first
