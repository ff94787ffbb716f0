"""How well `legend` and `find` do against ground truth, and what they cost beside `render`.

    python benchmarks/reading.py [CUBE[=LABELS] ...]

LABELS is an image of classes or targets, with 0 for none.
"""

import time

import numpy as np
import spectral
from scenes import given_scenes, print_row
from skimage.color import rgb2lab
from sklearn.metrics import roc_auc_score

import napari_hsviz as hsviz

SEEDS = range(3)


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - start


def calibrated(cube):
    values = np.asarray(cube.data, float)
    values = values if cube.gain is None else values * cube.gain[:, None, None]
    return values if cube.offset is None else values + cube.offset[:, None, None]


def purity(entries, classes):
    """The share of labelled pixels that are of their entry's most common class."""
    known = (classes > 0) & (entries > 0)
    entries, classes = entries[known], classes[known].astype(int)
    return sum(np.bincount(classes[entries == e]).max() for e in np.unique(entries)) / known.sum()


def worst_entry(cube, picture, key, entries):
    """The largest errors of a spectrum and of a swatch, against all of an entry's pixels."""
    values, lab = calibrated(cube), rgb2lab(np.asarray(picture.rgb))
    spectra, swatches = [], []
    for number, (spectrum, color) in enumerate(zip(key.spectra, key.colors, strict=True), 1):
        own, used = entries == number, np.isfinite(spectrum)
        mean = values[:, own].mean(axis=1)
        spectra.append(np.linalg.norm((spectrum - mean)[used]) / np.linalg.norm(mean[used]))
        swatches.append(np.linalg.norm(rgb2lab(color) - np.median(lab[own], axis=0)))
    return max(spectra), max(swatches)


def legends(scenes):
    titles = "scene", "entries", "purity", "worst spectrum", "worst swatch", "time over render"
    print_row(*titles, header=True)
    for cube, classes in scenes:
        hsviz.render(cube)  # compiles the kernels
        picture, rendering = timed(hsviz.render, cube)
        counts, purities, errors, seconds = [], [], [], []
        for seed in SEEDS:
            key, spent = timed(hsviz.legend, cube, picture, seed=seed)
            entries = key.labels.compute()
            counts.append(len(key))
            seconds.append(spent)
            errors.append(worst_entry(cube, picture, key, entries))
            if classes is not None and classes.max() > 1:
                purities.append(purity(entries, classes))
        spectrum, swatch = np.max(errors, axis=0)
        print_row(
            cube.name,
            "–".join(map(str, sorted({min(counts), max(counts)}))),
            f"{min(purities):.0%}" if purities else "",
            f"{spectrum:.1%}",
            f"{swatch:.1f}",
            f"{np.median(seconds) / rendering:.1f}",
        )


def areas(cube, targets, judged, seed):
    """From the mean of a random half of the targets, how well each measure finds the others."""
    known = np.zeros(targets.shape, bool)
    known.flat[np.random.default_rng(seed).permutation(np.flatnonzero(targets))[::2]] = True
    values = np.moveaxis(calibrated(cube)[cube.good_bands], 0, -1)
    layers = [hsviz.find(cube, where=known), hsviz.find(cube, calibrated(cube)[:, known].mean(1))]
    layers += [hsviz.find(cube, where=known, measure="angle")]
    layers = [*map(np.asarray, layers), spectral.ace(values, values[known].mean(axis=0))]
    judged = judged & ~known & np.isfinite(layers[0])
    return [roc_auc_score(targets[judged], layer[judged]) for layer in layers]


def searches(scenes):
    titles = "from a region", "from its mean spectrum", "by angle", "Spectral Python's ACE"
    print_row("scene", "sought", *titles, header=True)
    for cube, classes in scenes:
        if classes is None:
            continue
        numbers = np.unique(classes[classes > 0])
        # Unlabelled pixels of a map of classes may be of any class.
        judged = classes > 0 if len(numbers) > 1 else np.ones(classes.shape, bool)
        seeds = range(8 if len(numbers) == 1 else 1)
        found = [areas(cube, classes == n, judged, seed) for n in numbers for seed in seeds]
        sought = f"{len(numbers)} classes" if len(numbers) > 1 else f"{(classes > 0).sum()} pixels"
        cells = (f"{np.mean(own):.3f} ({min(own):.2f})" for own in np.transpose(found))
        print_row(cube.name, sought, *cells)


if __name__ == "__main__":
    given = given_scenes()
    legends(given)
    print()
    searches(given)
