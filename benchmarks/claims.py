"""Check the papers' own claims on the given scenes.

python benchmarks/claims.py [CUBE[=LABELS] ...]
"""

from itertools import pairwise

import numpy as np
from scenes import given_scenes, pair, print_row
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
        ours, theirs = (
            np.mean([scored(cube, method, seed=seed, **options).correlation for seed in range(3)])
            for method in (first, second)
        )
        return verdict(ours > theirs + NOTICEABLE, f"{ours:.3f} vs {theirs:.3f}")

    return claim


def one_dimension_at_a_time(cube, labels):
    """The thesis's own schedule and start, on 1,000 pixels since it is slow."""
    spectra = cube.data.compute().reshape(cube.shape[0], -1).T
    points = np.random.default_rng(0).permutation(spectra)[:1000]
    options = {"start": "random", "schedule": "global"}
    placed = (
        hsviz.embed(points, "sfspe", 3, step=1, **options),
        hsviz.embed(points, "fspe", 3, **options),
    )
    ours, theirs = (hsviz.assess_embedding(points, one).correlation for one in placed)
    return verdict(ours > theirs + NOTICEABLE, f"{ours:.3f} vs {theirs:.3f}")


def rare_landmarks(cube, labels):
    """Of 600 landmarks among 2,000 pixels, those in the sparsest tenth, as the mean of 3 draws."""
    spectra, counts = cube.data.compute().reshape(cube.shape[0], -1).T.astype(float), []
    for seed in range(3):
        between = squareform(pdist(np.random.default_rng(seed).permutation(spectra)[:2000]))
        reach = np.sort(between)[:, 10]
        rare = reach > np.quantile(reach, 0.9)
        starts = (densest(between, 600, 200, spacing) for spacing in ("paper", "even"))
        counts.append([rare[:600].sum(), *(rare[k_medoids(between, s)[0]].sum() for s in starts)])
    return "{:.0f}, {:.0f}, {:.0f}".format(*np.mean(counts, axis=0))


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
    **{
        f"`s{name}` beats `{name}`, {start} start": beats(f"s{name}", name, start=start)
        for start in ("random", "principal")
        for name in ("fspe", "spe", "cca")
    },
    "`sfspe` with `step=1` beats `fspe`, random start": one_dimension_at_a_time,
    "`sspe` beats `spe`, random start, `radius=0.2`": beats(
        "sspe", "spe", start="random", radius=0.2
    ),
    "`kl-isomap` beats `isomap`": beats("kl-isomap", "isomap"),
    "the same with the paper's spacing": lambda cube, labels: "{:.3f}".format(
        np.mean([scored(cube, "kl-isomap", seed=s, spacing="paper").correlation for s in range(3)])
    ),
    "rare landmarks: random, paper, even": rare_landmarks,
    "NK-medoids beats K-medoids": medoids,
    "λ of 0, 1, 2 trades correlation for separability": larger_lambda,
    "`som` has more entropy than `pca`": entropy("pca"),
    "`som` has more entropy than `pca2`": entropy("pca2"),
}


# Najim's Table 5.1: correlation and local continuity.
TABLE_5_1 = {
    "pca": (0.9189, 0.5311),
    "cca": (0.7848, 0.8850),
    "cda": (0.7190, 0.8760),
    "factor-analysis": (0.8621, 0.1586),
    "fast-mvu": (0.2683, 0.1709),
    "hessian-lle": (0.8474, 0.2530),
    "isomap": (0.9799, 0.5092),
    "kernel-pca": (0.9149, 0.5254),
    "laplacian": (0.8389, 0.2355),
    "llc": (0.0423, 0.1705),
    "lle": (0.8665, 0.5185),
    "lltsa": (0.9189, 0.5311),
    "lpp": (0.5901, 0.3892),
    "ltsa": (0.8472, 0.2539),
    "npe": (0.4630, 0.3900),
    "probabilistic-pca": (0.8457, 0.5218),
    "spe": (0.9779, 0.6308),
    "sne": (0.9431, 0.5706),
    "tsne": (0.8768, 0.8230),
    "fspe": (0.9870, 0.8855),
}


def curved_cylinder(seed):
    """As in the caption of Najim's Figure 5.1."""
    u, v = np.random.default_rng(seed).random((2, 3200)) * [[12.5664], [4.7124]]
    return np.c_[(7 + 2 * np.cos(u)) * np.cos(v), (7 + 2 * np.cos(u)) * np.sin(v), 2 * np.sin(u)]


def najims_table():
    """The mean of three cylinders."""
    print_row("method", "correlation", "thesis", "continuity", "thesis", header=True)
    for method, thesis in TABLE_5_1.items():
        results = [
            hsviz.assess_embedding(points, hsviz.embed(points, method), distance="geodesic")
            for points in map(curved_cylinder, range(3))
        ]
        ours = np.mean([(q.correlation, q.continuity) for q in results], axis=0)
        values = ours[0], thesis[0], ours[1], thesis[1]
        print_row(f"`{method}`", *(f"{value:.3f}" for value in values))


def method_table(scenes, methods, distance):
    print_row("scene", *(f"`{method}`" for method in methods), header=True)
    for cube, _ in scenes:
        pictures = (hsviz.render(cube, method) for method in methods)
        print_row(cube.name, *(pair(hsviz.assess(cube, p, distance)) for p in pictures))


if __name__ == "__main__":
    scenes = given_scenes()
    print_row("claim", *(cube.name for cube, _ in scenes), header=True)
    for name, claim in CLAIMS.items():
        print_row(name, *(claim(*scene) for scene in scenes))
    print("\nLong's Table 6\n")
    method_table(scenes, ("cmf", "pca", "pca2", "bcocdm", "pdadvs"), "euclidean")
    print("\nNajim's Table 3.2\n")
    method_table(scenes, ("pca-lab", "spe", "isomap", "cda", "lle", "fspe"), "geodesic")
    print("\nNajim's Table 5.1\n")
    najims_table()
