"""What noise, spikes and clouds cost the default picture, with the survey and without.

python benchmarks/untidy.py [CUBE[=LABELS] ...]

The second table is how far `materials` reads like a photograph.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scenes import given_scenes, pair, print_row

import napari_hsviz as hsviz

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import trials


def costs(array, clean):
    def render(values):
        return hsviz.render(trials.as_cube(values), clean=clean)

    loud, bands = trials.with_loud_bands(array, min(15, array.shape[2] // 8))
    cloudy, cloud = trials.with_cloud(array)
    yield trials.correlation(np.delete(array, bands, axis=2), render(loud))
    yield trials.correlation(array, render(trials.with_spikes(array)[0]))
    yield trials.contrast(render(cloudy), ~cloud) / trials.contrast(render(array), ~cloud)


def main():
    scenes = given_scenes()
    print_row("scene", "loud bands", "spikes", "contrast under a cloud", header=True)
    for cube, _ in scenes:
        both = map(partial(costs, trials.values_of(cube)), (True, False))
        print_row(cube.name, *(f"{a:.2f} ({b:.2f})" for a, b in zip(*both, strict=True)))
    print()
    print_row("scene", "hue", "lightness", "correlation / separability", "classes", header=True)
    for cube, labels in scenes:
        picture = hsviz.render(cube, "materials")
        labels = labels if labels is not None and labels.max() > 1 else None
        quality = hsviz.assess(cube, picture, labels=labels)
        hue, lightness = trials.like_a_photograph(trials.values_of(cube), picture)
        classes = "" if labels is None else f"{quality.class_accuracy:.3f}"
        print_row(cube.name, f"{hue:.2f}", f"{lightness:.2f}", pair(quality), classes)
    print()
    print_row("three flat materials", "streaks", "speckle", header=True)
    for name, bands, counts in (("800 noisy bands", 800, False), ("1,500 of counts", 1500, True)):
        array, regions = trials.flat_materials(bands, counts)
        picture = hsviz.render(trials.as_cube(array))
        print_row(name, *(f"{m(picture, regions):.2f}" for m in (trials.streaks, trials.speckle)))


if __name__ == "__main__":
    main()
