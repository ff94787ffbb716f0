"""Score every method, and then the default and the repair tools in more detail.

python benchmarks/scores.py [CUBE[=LABELS] ...]
"""

import numpy as np
from scenes import given_scenes, pair, print_row

import napari_hsviz as hsviz
from napari_hsviz.color.spaces import srgb_to_lab

RIVALS = ("pca2", "pca-lab", "convex", "pdadvs", "fspe", "kl-isomap")


def scored(cube, method="perceptual", labels=None, **options):
    picture = hsviz.render(cube, method, **options)
    return hsviz.assess(cube, picture, labels=labels, seed=options.get("seed", 0))


def accuracy(cube, labels, method):
    """The mean of three seeds."""
    seeds = range(3 if method in ("perceptual", "pca2", "som") else 1)
    return np.mean([scored(cube, method, labels, seed=seed).class_accuracy for seed in seeds])


def every_method(scenes):
    names = [cube.name for cube, _ in scenes]
    print_row("method", *names, "mean", "class accuracy", "fewest bits", header=True)
    for method in hsviz.METHODS:
        try:
            results = [scored(cube, method) for cube, _ in scenes]
        except hsviz.InputError:
            continue
        correlation, separability = np.mean([(q.correlation, q.separability) for q in results], 0)
        print_row(
            f"`{method}`",
            *map(pair, results),
            f"{correlation:.3f} / {separability:.0f}",
            ", ".join(f"{accuracy(c, ls, method):.3f}" for c, ls in scenes if ls is not None),
            f"{min(min(quality.entropy) for quality in results):.1f}",
        )


def default_method(cube):
    picture = hsviz.render(cube)
    lightness = srgb_to_lab(picture.rgb.compute()[picture.valid.compute()])[:, 0]
    facts = {
        "standard deviation of L*": f"{lightness.std():.0f}",
        "`detail=0, contrast=50`": pair(scored(cube, detail=0, contrast=50)),
        "`detail=1`": pair(scored(cube, detail=1)),
    }
    for rival in RIVALS:
        theirs = scored(cube, rival)
        ours = scored(cube, detail=0, contrast=theirs.separability)
        lead = ours.correlation - theirs.correlation
        facts[f"lead over `{rival}` at its separability"] = f"{lead:+.4f}"
    for vision in ("deuteranopia", "protanopia", "tritanopia"):
        pictures = picture, hsviz.render(cube, vision=vision)
        seen = [hsviz.assess(cube, one, vision=vision).correlation for one in pictures]
        facts[f"{vision}: default → own"] = "{:.3f} → {:.3f}".format(*seen)
    return facts


def repairs(cube):
    def correlations(*pictures):
        return " → ".join(f"{hsviz.assess(cube, p, seed=1).correlation:.3f}" for p in pictures)

    stretched, faithful = hsviz.render(cube, "pca2"), hsviz.render(cube, "fspe").rgb.compute()
    rows, cols = stretched.shape
    mask = np.zeros((rows, cols), bool)
    mask[rows // 4 : rows // 2, cols // 4 : 3 * cols // 4] = True
    spoiled = np.where(mask[..., None], 255 - faithful, faithful)
    layers = [hsviz.assess(cube, stretched, exact=exact).per_pixel for exact in (False, True)]
    error = np.sqrt(np.nanmean(np.square((layers[0] - layers[1]).compute())))
    return {
        "`fspe` → a rectangle inverted → enhanced there": correlations(
            faithful, spoiled, hsviz.enhance(cube, spoiled, mask)
        ),
        "error of `pca2`'s quality layer": f"{error:.3f}",
    }


if __name__ == "__main__":
    scenes = given_scenes()
    every_method(scenes)
    for measure in (default_method, repairs):
        columns = [measure(cube) for cube, _ in scenes]
        print()
        print_row("", *(cube.name for cube, _ in scenes), header=True)
        for name in columns[0]:
            print_row(name, *(column[name] for column in columns))
