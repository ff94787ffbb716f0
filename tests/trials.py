"""Scenes with a known truth, and measures against it. The benchmarks use them too.

Arrays are (rows, cols, bands).
"""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import pdist
from scipy.stats import spearmanr
from skimage.color import rgb2lab
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

import napari_hsviz as hsviz


def as_cube(array):
    return hsviz.Cube.from_array(array, band_axis=2)


def values_of(cube):
    return np.moveaxis(cube.data.compute(), 0, 2)[..., cube.good_bands].astype(np.float32)


def lab(picture):
    return rgb2lab(np.asarray(getattr(picture, "rgb", picture)))


def hidden(array, picture):
    return hsviz.assess(as_cube(array), picture).hidden.compute()


def rx(array, _picture=None):
    """Reed and Xiaoli's detector: the Mahalanobis distance from the scene's mean."""
    table = array.reshape(-1, array.shape[2]).astype(float)
    table -= table.mean(axis=0)
    inverse = np.linalg.pinv(table.T @ table / len(table), hermitian=True)
    return ((table @ inverse) * table).sum(axis=1).reshape(array.shape[:2])


def area_under_curve(truth, score):
    known = ~np.isnan(score)
    return roc_auc_score(truth[known], score[known])


def planted(array, valid, seed=0):
    """Four 3 × 3 patches of brighter pixels get an absorption: 20% deep, σ 1% of the bands."""
    rng, bands = np.random.default_rng(seed), np.arange(array.shape[2])
    level = gaussian_filter(array.mean(axis=2), 1)
    inside = np.zeros_like(valid)
    inside[1:-1, 1:-1] = valid[1:-1, 1:-1]
    places = np.argwhere(inside & (level > np.median(level)))
    changed, truth = array.copy(), np.zeros_like(valid)
    for row, col in places[rng.choice(len(places), 4, replace=False)]:
        patch = np.s_[row - 1 : row + 2, col - 1 : col + 2]
        middle = rng.uniform(0.1, 0.9) * len(bands)
        changed[patch] *= 1 - 0.2 * np.exp(-0.5 * ((bands - middle) / (len(bands) / 100)) ** 2)
        truth[patch] = True
    return changed, truth & valid


def found_share(truth, score, false_alarms=0.02):
    return (score[truth] > np.nanquantile(score[~truth], 1 - false_alarms)).mean()


def confused(picture, labels):
    """For each labelled pixel, whether a vote of the pixels nearest in color gets it wrong."""
    colors, classes = lab(picture)[labels > 0], labels[labels > 0]
    half = np.random.default_rng(0).random(len(classes)) < 0.5
    wrong = np.zeros(len(classes), bool)
    for part in (half, ~half):
        voters = KNeighborsClassifier(15).fit(colors[~part], classes[~part])
        wrong[part] = voters.predict(colors[part]) != classes[part]
    return wrong


def painted_alike(picture, labels, classes):
    """The picture with these classes in their mean color, and where they are."""
    rgb, both = np.array(picture.rgb), np.isin(labels, classes)
    rgb[both] = rgb[both].mean(axis=0)
    return rgb, both


def flat_materials(bands=60, counts=False, bright_patch=False, seed=0):
    """Three regions of 48 × 60 pixels in all, with Gaussian noise or as counts; and the regions."""
    rng, x = np.random.default_rng(seed), np.linspace(0, 1, bands)
    spectra = np.stack([1 + np.exp(-(((x - middle) / 0.1) ** 2)) for middle in (0.25, 0.5, 0.75)])
    regions = np.broadcast_to(np.arange(60) // 20, (48, 60))
    light = spectra[regions]
    if bright_patch:
        light[20:26, 6:12] *= 12
    if counts:
        return rng.poisson(light * 6000 / bands).astype(np.float32), regions
    return (light + rng.normal(0, np.sqrt(bands) / 150, light.shape)).astype(np.float32), regions


def streaks(picture, regions):
    """How much more neighbors differ along one axis than along the other, within regions."""
    colors = lab(picture)
    down, across = (
        np.linalg.norm(np.diff(colors, axis=axis), axis=2)[np.diff(regions, axis=axis) == 0].mean()
        for axis in (0, 1)
    )
    return max(down / across, across / down)


def speckle(picture, regions):
    """The distance of colors from their region's mean, over that between the means."""
    colors = lab(picture)
    means = np.stack([colors[regions == one].mean(axis=0) for one in np.unique(regions)])
    return np.linalg.norm(colors - means[regions], axis=2).mean() / pdist(means).mean()


def _some(where):
    index = np.flatnonzero(where)
    return np.unravel_index(np.random.default_rng(0).permutation(index)[:1500], where.shape)


def contrast(picture, where):
    return pdist(lab(picture)[_some(where)]).mean()


def correlation(array, picture, where=None):
    """Of the picture's distances with those of an array that need not be the one it shows."""
    chosen = _some(np.asarray(picture.valid) if where is None else where)
    return np.corrcoef(pdist(array[chosen]), pdist(lab(picture)[chosen]))[0, 1]


def like_a_photograph(array, picture):
    """How well hue follows shape, but for the darkest fifth, and lightness follows brightness."""
    colors, lengths, valid = lab(picture), np.linalg.norm(array, axis=2), np.asarray(picture.valid)
    lit = _some(valid & (lengths > np.quantile(lengths[valid], 0.2)))
    shapes, hues = (
        array[lit] / lengths[lit][:, None],
        colors[lit][:, 1:] / (colors[lit][:, :1] + 16),
    )
    lightness = spearmanr(lengths[_some(valid)], colors[_some(valid)][:, 0]).statistic
    return np.corrcoef(pdist(shapes), pdist(hues))[0, 1], lightness


def with_spikes(array, rate=3e-4, seed=0):
    rng = np.random.default_rng(seed)
    hit = rng.random(array.shape) < rate
    return array + hit * rng.uniform(5, 40, array.shape) * array.mean(), hit.any(axis=2)


def with_loud_bands(array, count=15, seed=0):
    rng, changed = np.random.default_rng(seed), array.copy()
    bands = np.sort(rng.choice(array.shape[2], count, replace=False))
    changed[..., bands] = rng.normal(0, array.mean(), (*array.shape[:2], count))
    return changed, bands


def with_cloud(array, share=0.25):
    """An opaque, bright cloud with a ragged edge, and where it is."""
    field = gaussian_filter(np.random.default_rng(0).normal(size=array.shape[:2]), len(array) / 12)
    cloud = field > np.quantile(field, 1 - share)
    top = 4 * array.mean(axis=(0, 1)) * (1 + 0.3 * field / field.max())[..., None]
    return np.where(cloud[..., None], top, array).astype(np.float32), cloud
