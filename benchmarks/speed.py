"""Time each job beside its peer, from a 512 × 614 × 200 file to the finished picture.

python benchmarks/speed.py [JOB ...]

Each time is the best of several warm runs. Slow peers run on a part of the work and are scaled.
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import numpy as np
from large_cube import write_large_cube

import napari_hsviz as hsviz

ROWS, COLS, BANDS = 512, 614, 200
PIXELS = ROWS * COLS


def best_time(job, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def load(header):
    lines = np.fromfile(header.with_suffix(".bil"), "<u2").reshape(ROWS, BANDS, COLS)
    return lines.transpose(0, 2, 1).reshape(-1, BANDS).astype(np.float32)


@cache
def scikit_learn_pca(header):
    """scikit-learn: load, PCA, stretch"""
    from sklearn.decomposition import PCA

    def job():
        scores = PCA(3).fit_transform(load(header))
        low, high = np.percentile(scores, [2, 98], axis=0)
        return (255 * np.clip((scores - low) / (high - low), 0, 1)).astype(np.uint8)

    return best_time(job)


@cache
def plain_loop(header):
    """plain NumPy FSPE, 1,000 cycles (50 run)"""
    rng, x = np.random.default_rng(0), load(header)
    x -= x.mean(axis=0)
    x /= np.linalg.norm(x[:5000] - x[-5000:], axis=1).mean()
    norms, y = np.einsum("ij,ij->i", x, x), rng.random((PIXELS, 3), np.float32)

    def job():
        for cycle, i in enumerate(rng.integers(PIXELS, size=50)):
            r = np.sqrt(np.maximum(norms + norms[i] - 2 * (x @ x[i]), 0))
            offsets = y - y[i]
            d = np.linalg.norm(offsets, axis=1)
            moves = (d <= 1000 / (1 + cycle)) | (d < r)
            y[:] += ((1 - cycle / 1000) * moves * (r - d) / (d + 1e-8))[:, None] * offsets

    return 20 * best_time(job, 2)


@cache
def minisom(header):
    """MiniSom, 1,024 units, 100,000 steps and lookup (2% run)"""
    from minisom import MiniSom

    x = load(header)
    som = MiniSom(32, 32, BANDS, sigma=8, learning_rate=0.5, random_seed=0)
    som.random_weights_init(x)
    training = best_time(lambda: som.train(x, 2000, random_order=True), 1)
    return 50 * (training + best_time(lambda: som.quantization(x[::50]), 1))


@cache
def scikit_learn_isomap(header):
    """scikit-learn Isomap, fit on 4,000 and transform (2% run)"""
    from sklearn.manifold import Isomap

    x, model = load(header), Isomap(n_neighbors=25, n_components=3)
    fit = best_time(lambda: model.fit(x[:: PIXELS // 4000][:4000]), 1)
    return fit + 50 * best_time(lambda: model.transform(x[::50]), 1)


@cache
def scikit_learn_distances(header):
    """scikit-learn: load, distances to 1,000 references"""
    from sklearn.metrics import pairwise_distances_chunked

    def job():
        x = load(header)
        for _ in pairwise_distances_chunked(x, x[:: PIXELS // 1000][:1000], working_memory=128):
            pass

    return best_time(job, 2)


def rendering(method, header):
    return lambda: hsviz.render(hsviz.open_cube(header), method).rgb.compute()


def assessment(header):
    rgb = rendering("perceptual", header)()
    return lambda: hsviz.assess(hsviz.open_cube(header), rgb).per_pixel.compute()


# Job, its peer, and how many times faster it must be.
JOBS = {
    name: (partial(rendering, name), peer, target)
    for names, peer, target in [
        (["pca2"], scikit_learn_pca, 2),
        (["perceptual", "convex", "pdadvs"], scikit_learn_pca, 1 / 3),
        (["fspe", "spe", "cca"], plain_loop, 20),
        (["som"], minisom, 25),
        (["isomap"], scikit_learn_isomap, 25),
        (["kl-isomap"], scikit_learn_isomap, 15),
    ]
    for name in names
} | {"assess": (assessment, scikit_learn_distances, 4)}


def against_peers(header, names):
    print("| job | seconds | peer | its seconds | times faster | target |\n" + "|---" * 6 + "|")
    for name in names:
        make, peer, target = JOBS[name]
        job = make(header)  # on both sides of its peer, since the machine's speed drifts
        before, theirs, after = best_time(job, 3), peer(header), best_time(job, 3)
        ours = min(before, after)
        verdict = "" if theirs / ours >= target else " (missed)"
        print(
            f"| `{name}` | {ours:.2f} | {peer.__doc__} | {theirs:.2f} | {theirs / ours:.2f} "
            f"| {target:.2g}{verdict} |",
            flush=True,
        )


def limits(header):
    """What the machine can do at best."""
    data = hsviz.open_cube(header).data
    print(f"\none pass over the file: {best_time(lambda: data.max().compute()):.3f} s")
    square = np.ones((2048, 2048), np.float32)
    print(f"float32 products: {2 * 2048**3 / best_time(lambda: square @ square) / 1e9:.0f} GFLOP/s")


def growth(header):
    """Fit and coloring apart, on the same pixels interpolated to fewer and more bands."""
    from scipy.interpolate import make_interp_spline

    spectra, methods = load(header), ("pca2", "perceptual", "fspe", "som", "isomap")
    print("\n| bands | " + " | ".join(f"`{name}`" for name in methods) + " |\n" + "|---" * 6 + "|")
    for bands in (50, BANDS, 800):
        spline = make_interp_spline(np.linspace(0, 1, BANDS), np.eye(BANDS), k=1)
        values = (spectra @ spline(np.linspace(0, 1, bands)).T.astype("f4")).astype(np.uint16)
        np.save(
            path := header.with_name(f"{bands}.npy"), values.T.copy().reshape(bands, ROWS, COLS)
        )
        cells = []
        for method in methods:

            def fit(path=path, method=method):
                return hsviz.render(hsviz.open_cube(path, band_axis=0), method)

            cells.append(f"{best_time(fit, 3):.2f} + {best_time(fit().rgb.compute, 3):.2f}")
        print(f"| {bands} | {' | '.join(cells)} |", flush=True)


def lenses(header):
    """A 128 × 128 spatial lens in a new place each time: as the viewer does it, and as a script."""
    from napari.components import ViewerModel

    from napari_hsviz.plugin.reader import read
    from napari_hsviz.plugin.refining import lens_patch
    from napari_hsviz.plugin.scenes import Scene

    ((data, attributes, _),) = read(header)
    scene, tops = (
        Scene.of(ViewerModel().add_image(data, **attributes)),
        iter([*range(0, 380, 7)] * 2),
    )

    def region():
        top, mask = next(tops), np.zeros((ROWS, COLS), bool)
        mask[top : top + 128, 200:328] = True
        return mask, np.s_[top : top + 128, 200:328]

    def scripted(picture):
        mask, box = region()
        hsviz.spatial_lens(scene.cube, picture, mask).rgb[box].compute()

    print()
    for method in ("pca2", "pca-lab", "mnf", "ica", "convex", "perceptual"):
        picture = hsviz.render(scene.cube, method)
        viewer = best_time(lambda picture=picture: lens_patch(scene, picture, region()[0]))
        script = best_time(partial(scripted, picture))
        print(f"spatial lens, {method}: {viewer:.3f} s in the viewer, {script:.3f} s in a script")


def others(header):
    """The methods that have no peer."""
    print()
    for method in [name for name in hsviz.METHODS if name not in JOBS]:
        repeats = 1 if method == "tsne" else 2
        print(f"{method}: {best_time(rendering(method, header), repeats):.2f} s", flush=True)


def shell(header):
    """Whole commands, each in a new process."""
    sample = hsviz.sample_cube().files[0]
    print()
    for line in (["--help"], ["info", header], ["render", sample, "-o", header.parent / "a.png"]):
        command = [sys.executable, "-m", "napari_hsviz", *line]
        run = partial(subprocess.run, command, check=True, capture_output=True)
        print(f"hsviz {line[0]}: {best_time(run, 3):.2f} s")


EXTRAS = {extra.__name__: extra for extra in (limits, growth, lenses, others, shell)}


def main(names):
    if unknown := set(names) - {*JOBS, *EXTRAS}:
        sys.exit(f"unknown jobs {sorted(unknown)}; choose from {[*JOBS, *EXTRAS]}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, NumPy {np.__version__}\n")
    with tempfile.TemporaryDirectory() as folder:
        header = write_large_cube(Path(folder) / "cube.hdr")
        against_peers(header, [name for name in names if name in JOBS])
        for name in [name for name in names if name in EXTRAS]:
            EXTRAS[name](header)


if __name__ == "__main__":
    main(sys.argv[1:] or [*JOBS, *EXTRAS])
