"""Score the default picture beside its rivals, and the repairs of `pca2`, scene by scene.

python benchmarks/rivals.py [CUBE ...]

UMAP needs the package `umap-learn`.
"""

import numpy as np
from scenes import given_scenes, pair, print_row

import napari_hsviz as hsviz

RIVALS = ("perceptual", "convex", "pdadvs", "fspe", "bands", "pca2")


def umap_picture(cube):
    """UMAP with its defaults on 3,000 pixels, with each coordinate stretched over a channel."""
    from umap import UMAP

    return hsviz.render(cube, UMAP(n_components=3), colors="rgb")


def cells(scores):
    return [f"{correlation:.3f} / {separability:.0f}" for correlation, separability in scores]


def rivals(scenes):
    table = []
    print_row("scene", *(f"`{name}`" for name in RIVALS), "UMAP", header=True)
    for cube, _ in scenes:
        pictures = *(hsviz.render(cube, name) for name in RIVALS), umap_picture(cube)
        results = [hsviz.assess(cube, picture) for picture in pictures]
        table.append([(quality.correlation, quality.separability) for quality in results])
        print_row(cube.name, *cells(table[-1]))
    print_row("mean", *cells(np.mean(table, axis=0)))
    print_row("lowest correlation", *(f"{value:.3f}" for value in np.min(table, axis=0)[:, 0]))


def enhancements(scenes):
    print_row("scene", "`pca2`", "the worst", "pixels moved", "whole", header=True)
    for cube, _ in scenes:
        picture = hsviz.render(cube, "pca2")
        worst, whole = (hsviz.enhance(cube, picture, whole=whole) for whole in (False, True))
        moved = ((worst.rgb != picture.rgb).any(axis=2).sum() / picture.valid.sum()).compute()
        first, second, third = (
            pair(hsviz.assess(cube, p, seed=1)) for p in (picture, worst, whole)
        )
        print_row(cube.name, first, second, f"{moved:.0%}", third)


if __name__ == "__main__":
    scenes = given_scenes()
    rivals(scenes)
    print()
    enhancements(scenes)
