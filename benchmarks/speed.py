"""Time our jobs, from the file to the finished picture, beside scikit-learn's PCA.

python benchmarks/speed.py [PART ...]

Each time is the best of several warm runs.
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import cache, partial
from pathlib import Path

import dask
import numpy as np
from large_cube import AXES, write_large_cube
from scenes import print_row
from scipy.ndimage import zoom

import napari_hsviz as hsviz

ROWS, COLS, BANDS = 512, 614, 200
# How many times as fast as the peer each job should be.
SMALL_TARGETS = {"default picture": 1.2, "whole answer": 1 / 3.5}
LARGE_TARGETS = {
    "default picture": 4,
    "with a white reference": 3,
    "materials": 3,
    "legend": 2.5,
    "hidden": 1,
    "unmix": 2,
    "anomalies": 1,
    "absorption-depth": 6,
}


def best_time(job, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def load(header):
    bands, rows, cols = hsviz.open_cube(header).shape
    lines = np.fromfile(header.with_suffix(".bil"), "<u2").reshape(rows, bands, cols)
    return lines.transpose(0, 2, 1).reshape(-1, bands).astype(np.float32)


@cache
def scikit_learn_pca(header):
    """scikit-learn: load, PCA, stretch"""
    from sklearn.decomposition import PCA

    def job():
        scores = PCA(3).fit_transform(load(header))
        low, high = np.percentile(scores, [2, 98], axis=0)
        return (255 * np.clip((scores - low) / (high - low), 0, 1)).astype(np.uint8)

    return best_time(job, 3)


def rendering(method, header):
    return lambda: hsviz.render(hsviz.open_cube(header), method).rgb.compute()


def with_white(header):
    """The same cube, with a white reference that differs from column to column."""
    bands, _, cols = hsviz.open_cube(header).shape
    white = header.with_name("white.npy")
    np.save(white, np.random.default_rng(0).normal(9000, 50, (bands, 8, cols)).astype("u2"))
    return {"white": hsviz.open_cube(white, band_axis=0)}


def jobs_on(header):
    """Each opens the file again, so that it makes its own survey and fit."""
    white, rgb = with_white(header), rendering("perceptual", header)()
    opened = partial(hsviz.open_cube, header)

    def whole_answer():
        cube = opened()
        picture = hsviz.render(cube)
        labels, hidden = hsviz.legend(cube, picture).labels, hsviz.assess(cube, picture).hidden
        dask.compute(picture.rgb, labels, hidden)
        hsviz.anomalies(cube, picture)

    return {
        "default picture": rendering("perceptual", header),
        "with a white reference": lambda: hsviz.render(opened(**white)).rgb.compute(),
        "materials": rendering("materials", header),
        "legend": lambda: hsviz.legend(opened(), rgb).labels.compute(),
        "hidden": lambda: hsviz.assess(opened(), rgb).hidden.compute(),
        "unmix": lambda: hsviz.unmix(opened(), 5).abundances.compute(),
        "anomalies": lambda: hsviz.anomalies(opened()),
        "absorption-depth": lambda: hsviz.measure(
            opened(), "absorption-depth", (2100, 2300)
        ).values.compute(),
        "whole answer": whole_answer,
    }


def targets(header):
    """Each job runs before and after its peer, since the machine's speed drifts."""
    large = write_large_cube(header.with_name("large.hdr"), 1620, 1940)
    with large.with_suffix(".bil").open("rb+") as written:
        os.fsync(written.fileno())  # or the first jobs would share the machine with its writing
    print_row("job", "cube", "seconds", "the peer's", "times as fast", "target", header=True)
    for file, goals in ((header, SMALL_TARGETS), (large, LARGE_TARGETS)):
        jobs, size = jobs_on(file), "{1} × {2}".format(*hsviz.open_cube(file).shape)
        before = {name: best_time(jobs[name], 2) for name in goals}
        theirs = scikit_learn_pca(file)
        for name, goal in goals.items():
            ours = min(before[name], best_time(jobs[name], 2))
            verdict = f"{goal:.2g}" + " (missed)" * (theirs / ours < goal)
            print_row(name, size, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.2f}", verdict)


def layouts(header):
    """Coloring alone, from each interleave and as floats with a fill value."""
    print()
    files = {
        name: write_large_cube(header.with_name(f"{name}.hdr"), interleave=name) for name in AXES
    }
    cubes = {name: hsviz.open_cube(file) for name, file in files.items()}
    np.save(floats := header.with_name("floats.npy"), cubes["bsq"].data.compute().astype("f4"))
    cubes["float32"] = hsviz.open_cube(floats, band_axis=0, nodata=-9999)
    for name, cube in cubes.items():
        times = (best_time(hsviz.render(cube, m).rgba.compute) for m in ("pca2", "perceptual"))
        print(name, "pca2 {:.3f} s, perceptual {:.3f} s".format(*times))


def limits(header):
    """What the machine can do at best."""
    data = hsviz.open_cube(header).data
    print(f"\none pass over the file: {best_time(lambda: data.max().compute()):.3f} s")
    square = np.ones((2048, 2048), np.float32)
    print(f"float32 products: {2 * 2048**3 / best_time(lambda: square @ square) / 1e9:.0f} GFLOP/s")


def by_bands(jobs):
    """The cost of each job on 40 × 40 spectra of 8,000 bands, and its ratio to that of 800."""
    corner = hsviz.sample_cube().data[:, :40, :40].compute().astype(np.float32)

    def cost(job, count):
        values = zoom(corner, (count / BANDS, 1, 1), order=1)
        values += np.random.default_rng(0).normal(0, 5, values.shape).astype(np.float32)
        cube = hsviz.Cube.from_array(values, 0, wavelengths=(400, 2500))
        tracemalloc.start()
        seconds = best_time(lambda: job(cube), 1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return seconds, peak / 1e6

    print()
    print_row("job", "seconds at 8,000", "times 800's", "MB", "times 800's", header=True)
    for name, job in jobs.items():
        _, few, many = (cost(job, count) for count in (20, 800, 8000))
        cells = (f"{x:.1f}" for a, b in zip(many, few, strict=True) for x in (a, a / b))
        print_row(name, *cells)


def bands(_header):
    """Every method."""
    by_bands({m: lambda cube, m=m: hsviz.render(cube, m).rgb.compute() for m in hsviz.METHODS})


def bands_of_results(_header):
    """All that is computed beside the picture."""

    def scores(cube):
        quality = hsviz.assess(cube, hsviz.render(cube, "bands"))
        dask.compute(quality.per_pixel, quality.hidden, quality.local_continuity)

    by_bands(
        {
            "scores": scores,
            "legend": lambda cube: hsviz.legend(cube, hsviz.render(cube, "bands")).labels.compute(),
            "unmix": lambda cube: hsviz.unmix(cube, 5).abundances.compute(),
            "anomalies": hsviz.anomalies,
            "depth": lambda cube: hsviz.measure(cube, "depth(1500, 2300)").values.compute(),
        }
    )


def lenses(header):
    """A 128 × 128 spatial lens, in a new place each time."""
    cube, tops = hsviz.open_cube(header), iter(range(0, 380, 7))

    def lens(picture):
        top, mask = next(tops), np.zeros((ROWS, COLS), bool)
        mask[box := np.s_[top : top + 128, 200:328]] = True
        hsviz.spatial_lens(cube, picture, mask).rgb[box].compute()

    print()
    for method in ("pca2", "convex", "perceptual"):
        print(
            f"spatial lens, {method}: {best_time(partial(lens, hsviz.render(cube, method))):.2f} s"
        )


def others(header):
    """Every method."""
    print()
    for method in hsviz.METHODS:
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


PARTS = {
    part.__name__: part
    for part in (targets, layouts, limits, bands, bands_of_results, lenses, others, shell)
}


def main(names):
    if unknown := set(names) - set(PARTS):
        sys.exit(f"unknown parts {sorted(unknown)}; choose from {list(PARTS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, NumPy {np.__version__}\n")
    with tempfile.TemporaryDirectory() as folder:
        header = write_large_cube(Path(folder) / "cube.hdr")
        for name in names:
            PARTS[name](header)


if __name__ == "__main__":
    main(sys.argv[1:] or list(PARTS))
