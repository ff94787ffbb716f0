"""Check the papers' own claims on the given scenes.

python benchmarks/claims.py [CUBE[=LABELS] ...]
"""

from itertools import pairwise

import numpy as np
from scenes import given_scenes, print_row
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import rand_score

import napari_hsviz as hsviz
from napari_hsviz.methods.isomap import densest, k_medoids

NOTICEABLE = 0.002  # a smaller lead in correlation is within what seeds change


def scored(cube, method, **options):
    return hsviz.assess(cube, hsviz.render(cube, method, **options))


def verdict(holds, evidence):
    return f"{'yes' if holds else 'no'}: {evidence}"


def beats(first, second, **options):
    def claim(cube, labels):
        seeds = range(1 if options else 3)
        ours, theirs = (
            np.mean([scored(cube, method, seed=seed, **own).correlation for seed in seeds])
            for method, own in ((first, options), (second, {}))
        )
        return verdict(ours > theirs + NOTICEABLE, f"{ours:.3f} vs {theirs:.3f}")

    return claim


def medoids(cube, labels):
    """Rand index against the labels, on 3,000 labelled pixels, as the mean of ten draws."""
    if labels is None:
        return "no labels"
    spectra, classes = (
        cube.data.compute()[:, labels > 0].T.astype(float, order="C"),
        labels[labels > 0],
    )
    count, indices = len(set(classes)), []
    for seed in range(10):
        chosen = np.random.default_rng(seed).permutation(len(classes))[:3000]
        between = squareform(pdist(spectra[chosen]))
        starts = densest(between, count, 200), np.arange(count)
        indices.append([rand_score(classes[chosen], k_medoids(between, s)[1]) for s in starts])
    dense, random = np.mean(indices, axis=0)
    return verdict(dense > random, f"{dense:.3f} vs {random:.3f}")


def larger_lambda(cube, labels):
    results = [scored(cube, "pdadvs", weight=weight) for weight in (0, 1, 2)]
    holds = all(
        later.separability > earlier.separability and later.correlation < earlier.correlation
        for earlier, later in pairwise(results)
    )
    return verdict(holds, ", ".join(f"{q.correlation:.3f} / {q.separability:.1f}" for q in results))


def entropy(rival):
    def claim(cube, labels):
        ours, theirs = (np.mean(scored(cube, method).entropy) for method in ("som", rival))
        return verdict(ours > theirs, f"{ours:.2f} vs {theirs:.2f}")

    return claim


CLAIMS = {
    "`sfspe` beats `fspe`": beats("sfspe", "fspe"),
    "`sspe` beats `spe`": beats("sspe", "spe"),
    "`scca` beats `cca`": beats("scca", "cca"),
    "`sfspe` with `step=1` beats `fspe`": beats("sfspe", "fspe", step=1),
    "`kl-isomap` beats `isomap`": beats("kl-isomap", "isomap"),
    "NK-medoids beats K-medoids": medoids,
    "λ of 0, 1, 2 trades correlation for separability": larger_lambda,
    "`som` has more entropy than `pca`": entropy("pca"),
    "`som` has more entropy than `pca2`": entropy("pca2"),
}


def cylinders():
    """The thesis gives the surface, but neither the ranges of u and v nor the number of points."""
    print_row("u", "v", "`fspe`", "`fspe`, `radius=100`", "`pca`", header=True)
    for around, along in [(1, 1), (1, 2), (2, 1), (2, 2)]:
        u, v = np.random.default_rng(0).random((2, 2000)) * np.pi * [[around], [along]]
        ring = 7 + 2 * np.cos(u)
        points = np.c_[ring * np.cos(v), ring * np.sin(v), 2 * np.sin(u)]
        flats = hsviz.embed(points), hsviz.embed(points, radius=100), hsviz.embed(points, "pca")
        results = [hsviz.assess_embedding(points, flat) for flat in flats]
        scores = [f"{quality.correlation:.3f} / {quality.continuity:.3f}" for quality in results]
        print_row(f"0–{180 * around}°", f"0–{180 * along}°", *scores)


if __name__ == "__main__":
    scenes = given_scenes()
    print_row("claim", *(cube.name for cube, _ in scenes), header=True)
    for name, claim in CLAIMS.items():
        print_row(name, *(claim(*scene) for scene in scenes))
    print()
    cylinders()
