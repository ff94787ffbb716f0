"""How well `Quality.hidden` finds what a picture hides, beside RX and the per-pixel correlation.

python benchmarks/hidden.py [CUBE[=LABELS] ...]

Labels of one class are taken for targets, and labels of several for classes.
"""

import itertools
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from scenes import given_scenes, print_row

import napari_hsviz as hsviz

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import trials

DETECTORS = {
    "hidden": trials.hidden,
    "RX": trials.rx,
    "per_pixel": lambda array, rgb: -hsviz.assess(trials.as_cube(array), rgb).per_pixel.compute(),
}


def measures(cube, labels):
    """(test, detector, value)."""
    array = trials.values_of(cube)
    picture = hsviz.render(trials.as_cube(array))
    rgba = picture.rgba.compute()
    for seed in range(3):
        changed, truth = trials.planted(array, rgba[..., 3] > 0, seed)
        for name, detect in DETECTORS.items():
            score = np.where(rgba[..., 3], detect(changed, rgba), np.nan)
            yield "planted, found at 2% false alarms", name, trials.found_share(truth, score)
            if name == "hidden":
                yield "planted, marked", name, (score[truth] > 1).mean()
                yield "other pixels, marked", name, (score[~truth & ~np.isnan(score)] > 1).mean()
    if labels is not None and labels.max() == 1:
        for name, detect in DETECTORS.items():
            area = trials.area_under_curve(labels > 0, detect(array, rgba))
            yield "real targets, area under the curve", name, area
    elif labels is not None:
        yield from class_measures(array, labels, picture)


def class_measures(array, labels, picture):
    for method in ("perceptual", "fspe", "pca2"):
        rgb = hsviz.render(trials.as_cube(array), method).rgb.compute()
        wrong = trials.confused(rgb, labels)
        for name, detect in DETECTORS.items():
            area = trials.area_under_curve(wrong, detect(array, rgb)[labels > 0])
            yield "confused classes, area under the curve", name, area
    largest = np.argsort(-np.bincount(labels.ravel().astype(int))[1:])[:4] + 1
    for classes in itertools.combinations(largest, 2):
        rgb, both = trials.painted_alike(picture, labels, classes)
        yield (
            "two classes in one color, marked",
            "hidden",
            (trials.hidden(array, rgb) > 1)[both].mean(),
        )


def main():
    scenes, means = given_scenes(), defaultdict(lambda: defaultdict(list))
    print_row("scene", "test", *DETECTORS, header=True)

    def show(scene, test, values):
        print_row(
            scene, test, *(f"{np.mean(values[n]):.3f}" if values[n] else "" for n in DETECTORS)
        )

    for cube, labels in scenes:
        own = defaultdict(lambda: defaultdict(list))
        for test, name, value in measures(cube, labels):
            own[test][name].append(value)
        for test, values in own.items():
            show(cube.name, test, values)
            for name in filter(values.get, DETECTORS):
                means[test][name].append(np.mean(values[name]))
    for counts, bright in itertools.product((False, True), repeat=2):
        array, _ = trials.flat_materials(counts=counts, bright_patch=bright)
        score = trials.hidden(array, hsviz.render(trials.as_cube(array)))
        means["three flat materials, marked"]["hidden"].append((score > 1).mean())
    for test, values in means.items():
        show("mean", test, values)


if __name__ == "__main__":
    main()
