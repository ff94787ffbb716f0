"""Time methods beside peers that get the same input and do the same work.

python benchmarks/equal_work.py

The input is the bundled scene as 23 principal components, so that we can save nothing by reducing
it. Times are warm, on one thread, in seconds of CPU time, and the best of three.
"""

import time

import numpy as np
from scenes import print_row
from sklearn.decomposition import PCA
from sklearn.manifold import Isomap
from threadpoolctl import threadpool_limits

import napari_hsviz as hsviz

SPECTRA = hsviz.sample_cube().data.compute().reshape(200, -1).T.astype(np.float32)
POINTS = np.random.default_rng(0).permutation(PCA(23).fit_transform(SPECTRA))
POINTS /= np.linalg.norm(POINTS[1:] - POINTS[:-1], axis=1).mean()


def plain_fspe():
    norms, y = np.einsum("ij,ij->i", POINTS, POINTS), POINTS[:, :3].copy()
    for i in range(1000):
        r = np.sqrt(np.maximum(norms + norms[i] - 2 * (POINTS @ POINTS[i]), 0))
        offsets = y - y[i]
        d = np.linalg.norm(offsets, axis=1)
        moves = (d <= 1000 / (1 + i)) | (d < r)
        y += (np.float32(1 - i / 1000) * moves * (r - d) / (d + 1e-8))[:, None] * offsets
    return y


def scikit_learn_isomap():
    return Isomap(n_neighbors=25, n_components=3).fit(POINTS[:2000]).transform(POINTS)


def ours(method, **options):
    return lambda: hsviz.embed(POINTS, method, 3, **options)


def timed(job, distance):
    placed, times = job(), []
    for _ in range(3):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times), hsviz.assess_embedding(POINTS, placed, distance=distance).correlation


JOBS = {
    "`fspe`": (ours("fspe", schedule="global"), plain_fspe, "euclidean"),
    "`isomap`, 2,000 landmarks": (ours("isomap", landmarks=2000), scikit_learn_isomap, "geodesic"),
    "`isomap`, 600 landmarks": (ours("isomap"), scikit_learn_isomap, "geodesic"),
}

if __name__ == "__main__":
    print_row("job", "seconds", "peer's", "times faster", "correlation", "peer's", header=True)
    with threadpool_limits(1):
        for name, (*jobs, distance) in JOBS.items():
            (seconds, score), (its_seconds, its_score) = (timed(job, distance) for job in jobs)
            times = f"{seconds:.2f}", f"{its_seconds:.2f}", f"{its_seconds / seconds:.1f}"
            print_row(name, *times, f"{score:.3f}", f"{its_score:.3f}")
