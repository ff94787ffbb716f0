"""How well `legend` and `find` do against ground truth.

    python benchmarks/reading.py [CUBE[=LABELS] ...]

LABELS is an image of classes or targets, with 0 for none.
"""

import numpy as np
import spectral
from scenes import given_scenes, print_row
from skimage.color import rgb2lab
from sklearn.metrics import adjusted_rand_score, roc_auc_score

import napari_hsviz as hsviz

SEEDS = range(3)


def calibrated(cube):
    values = np.asarray(cube.data, float)
    values = values if cube.gain is None else values * cube.gain[:, None, None]
    return values if cube.offset is None else values + cube.offset[:, None, None]


def agreement(key, classes):
    """The adjusted Rand index of the entries and the true classes, where those are known."""
    return adjusted_rand_score(classes[classes > 0], key.labels.compute()[classes > 0])


def taught_and_applied(cube, picture, classes):
    """The index of a legend taught by 2% of the pixels, and how many labels survive more noise."""
    rng = np.random.default_rng(0)
    taught = hsviz.legend(cube, picture, classes=classes * (rng.random(classes.shape) < 0.02))
    key, values = hsviz.legend(cube, picture), calibrated(cube)
    noise = rng.normal(0, 0.01 * np.abs(values).mean(), values.shape)
    copy = hsviz.Cube.from_array(values + noise, 0, wavelengths=cube.wavelengths)
    return agreement(taught, classes), (key.apply(copy).labels == key.labels).mean().compute()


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
    titles = "scene", "classes", "entries", "index", "its range", "taught", "same on a noisy copy"
    print_row(*titles, "worst spectrum", "worst swatch", header=True)
    for cube, classes in scenes:
        picture = hsviz.render(cube)
        keys = [hsviz.legend(cube, picture, seed=seed) for seed in SEEDS]
        spectrum, swatch = worst_entry(cube, picture, keys[0], keys[0].labels.compute())
        count, scores = "", [""] * 4
        if classes is not None and classes.max() > 1:
            count, indices = (
                len(np.unique(classes[classes > 0])),
                [agreement(k, classes) for k in keys],
            )
            taught, same = taught_and_applied(cube, picture, classes)
            spread = f"{min(indices):.2f}–{max(indices):.2f}"
            scores = [f"{indices[0]:.3f}", spread, f"{taught:.2f}", f"{same:.1%}"]
        print_row(cube.name, count, len(keys[0]), *scores, f"{spectrum:.1%}", f"{swatch:.1f}")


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
        if classes is None or classes.size < 4 * cube.shape[0]:  # too few for the peer's ACE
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
