"""How near `unmix` comes to known endmembers and abundances, and how the faintest scenes are shown.

python benchmarks/unmixing.py CUBE[=TRUTH] ... [--counts CUBE ...] [--empty CUBE ...]

TRUTH is an .npz with `endmembers` (k, bands), and perhaps `abundances` (rows, cols, k). By default
it is the cube's own file. Each figure is the worst of three seeds.
"""

import argparse

import numpy as np
from scenes import print_row
from scipy.ndimage import uniform_filter
from scipy.optimize import linear_sum_assignment, nnls
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA

import napari_hsviz as hsviz
from napari_hsviz.color.spaces import srgb_to_lab

SEEDS = range(3)
COMPARED_PIXELS = 3000


def opened(path):
    return hsviz.open_cube(path, variable="cube" if path.endswith(".npz") else None)


def values_of(cube):
    return cube.data.compute().transpose(1, 2, 0).astype(float)


def errors(mix, truth):
    """The mean angle to the matched endmembers, and the RMSE of the fractions or NaN.

    As in the literature, fractions are those of endmembers of length 1.
    """
    used = np.isfinite(mix.endmembers).all(axis=0)
    true, found = truth["endmembers"][:, used], mix.endmembers[:, used]
    lengths = np.linalg.norm(found, axis=1)
    cosines = true @ found.T / np.outer(np.linalg.norm(true, axis=1), lengths)
    angles = np.degrees(np.arccos(cosines.clip(-1, 1)))
    rows, order = linear_sum_assignment(angles)
    if "abundances" not in truth:
        return angles[rows, order].mean(), np.nan
    amounts = (mix.abundances.compute() * lengths)[..., order]
    fractions = amounts / np.maximum(amounts.sum(axis=2, keepdims=True), 1e-30)
    return angles[rows, order].mean(), np.sqrt(np.square(fractions - truth["abundances"]).mean())


def difference_from_scipy(cube, endmembers):
    """For the true endmembers and default options, relative to the size of SciPy's abundances."""
    spectra = values_of(cube).reshape(-1, cube.shape[0])
    some = np.random.default_rng(0).permutation(len(spectra))[:COMPARED_PIXELS]
    expected = np.array([nnls(endmembers.T, spectrum)[0] for spectrum in spectra[some]])
    found = hsviz.unmix(cube, endmembers=endmembers).abundances.compute()
    gaps = found.reshape(len(spectra), -1)[some] - expected
    return np.sqrt(np.nanmean(np.square(gaps)) / np.square(expected).mean())


def unmixing_row(cube, truth):
    count = len(truth["endmembers"])
    angle, rmse = np.max([errors(hsviz.unmix(cube, count, seed=s), truth) for s in SEEDS], axis=0)
    found = ", ".join(str(len(hsviz.unmix(cube, seed=seed))) for seed in SEEDS)
    difference = difference_from_scipy(cube, truth["endmembers"])
    return (
        f"{angle:.1f}°",
        "" if np.isnan(rmse) else f"{rmse:.3f}",
        count,
        found,
        f"{difference:.3%}",
    )


def lab_of(picture):
    return srgb_to_lab(picture.rgb.compute()).reshape(-1, 3)


def phases_told_by_color(cube, **options):
    """The picture's class accuracy, against two clusters of the 5 × 5 means."""
    means = uniform_filter(values_of(cube), (5, 5, 1)).reshape(-1, cube.shape[0]).clip(0)
    shapes = means / np.maximum(means.sum(axis=1, keepdims=True), 1e-30)
    shapes /= np.sqrt(np.maximum(shapes.mean(axis=0), 1e-30))
    phases = KMeans(2, n_init=5, random_state=0).fit_predict(PCA(3).fit_transform(shapes))
    labels = 1 + phases.reshape(cube.shape[1:])
    pictures = (hsviz.render(cube, seed=seed, **options) for seed in SEEDS)
    return f"{min(hsviz.assess(cube, p, labels=labels).class_accuracy for p in pictures):.2f}"


def distance_from_black(cube, method):
    """The median in CIELAB, over the quarter of the pixels whose surroundings are darkest."""
    light = uniform_filter(values_of(cube).sum(axis=2), 5).ravel()
    is_empty = light <= np.quantile(light, 0.25)
    colors = (lab_of(hsviz.render(cube, method, seed=seed))[is_empty] for seed in SEEDS)
    return f"{max(np.median(np.linalg.norm(lab, axis=1)) for lab in colors):.1f}"


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("scenes", nargs="*")
    parser.add_argument("--counts", nargs="+", default=[], help="sparse counts of two phases")
    parser.add_argument("--empty", nargs="+", default=[], help="a quarter or more is background")
    arguments = parser.parse_args()
    if arguments.scenes:
        print_row("scene", "angle", "RMSE", "true count", "found", "from SciPy", header=True)
    for path, _, truth in (scene.partition("=") for scene in arguments.scenes):
        with np.load(truth or path) as known:
            print_row((cube := opened(path)).name, *unmixing_row(cube, known))
    if arguments.counts:
        print()
        print_row("phases told by color", "default", "`pool=1`", header=True)
    for cube in map(opened, arguments.counts):
        print_row(cube.name, phases_told_by_color(cube), phases_told_by_color(cube, pool=1))
    if arguments.empty:
        print()
        print_row("background, from black", "default", "`mixture`", header=True)
    for cube in map(opened, arguments.empty):
        print_row(cube.name, *(distance_from_black(cube, m) for m in ("perceptual", "mixture")))


if __name__ == "__main__":
    main()
