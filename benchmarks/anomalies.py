"""How well `anomalies` lists true targets, beside the RX detector and the hidden differences.

python benchmarks/anomalies.py [CUBE=TARGETS ...]

TARGETS is an image that is not 0 on the true objects. Planted objects and pure noise follow.
"""

import itertools
import sys
from pathlib import Path

import dask.array as da
import numpy as np
from scenes import given_scenes, print_row

import napari_hsviz as hsviz

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import odd_scenes
import trials


def scene_scores(cube, targets):
    """RX gets as many pixels as the list has, so that the two can be compared."""
    labels = hsviz.anomalies(cube).labels.compute()
    touched, others, first = odd_scenes.reach(labels, targets)
    array = trials.values_of(cube)
    rx = trials.rx(array)
    rx_touched, rx_others, _ = odd_scenes.reach(rx > np.quantile(rx, (labels == 0).mean()), targets)
    hidden = hsviz.assess(cube, hsviz.render(cube)).hidden.compute()
    areas = [trials.area_under_curve(targets, score) for score in (hidden, rx)]
    return first or np.nan, touched, others, rx_touched, rx_others, *areas


def real_targets(scenes):
    titles = "objects touched", "other pixels", "RX: objects", "RX: other pixels"
    print_row("scene", "first true kind", *titles, "AUC of `hidden`", "AUC of RX", header=True)
    rows = {cube.name: scene_scores(cube, labels > 0) for cube, labels in scenes}
    rows["mean"] = np.mean(list(rows.values()), axis=0)
    formats = ".2g", ".0%", ".2%", ".0%", ".2%", ".3f", ".3f"
    for name, values in rows.items():
        print_row(name, *map(format, values, formats))


def planted_objects():
    """Five objects of 2 × 2 pixels, each with another absorption, among four million pixels."""
    light = odd_scenes.patchwork((2000, 2000), 30, materials=6)
    corners = np.random.default_rng(0).integers(0, 1998, (5, 2))
    pairs = zip(corners, np.linspace(0.15, 0.85, 5), strict=True)
    truth = np.any([odd_scenes.plant(light, [at], middle, depth=0.3) for at, middle in pairs], 0)
    lazy = da.from_array(light, (250, -1, -1), name=False)
    noisy = lazy.map_blocks(
        lambda part, block_id: odd_scenes.noisy(part, seed=block_id[0]), meta=light[:0, :0, :0]
    )
    labels = hsviz.anomalies(trials.as_cube(noisy)).labels.compute()
    touched, others = odd_scenes.reach(labels, truth)[0], np.count_nonzero(labels[~truth])
    print_row("planted among four million pixels", f"{5 * touched:.0f} of 5, and {others} others")


def pure_noise():
    """Flat materials with sharp or blurred edges, and Gaussian or Poisson noise."""
    cases = list(itertools.product((8, 40, 200), (None, 2, 100), (1, 10), (0, 1)))
    kinds = 0
    for seed, (bands, counts, brightness, blur) in enumerate(cases):
        light = odd_scenes.patchwork((150, 150), bands, 5, seed, blur, brightness)
        kinds += len(hsviz.anomalies(trials.as_cube(odd_scenes.noisy(light, counts, seed))))
    print_row(f"kinds in {len(cases)} scenes of flat materials with noise", kinds)


def main():
    scenes = [(cube, labels) for cube, labels in given_scenes() if labels is not None]
    if scenes := [(cube, labels) for cube, labels in scenes if labels.max() == 1]:
        real_targets(scenes)
        print()
    print_row("test", "found", header=True)
    planted_objects()
    pure_noise()


if __name__ == "__main__":
    main()
