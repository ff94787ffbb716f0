"""Small cubes for tests, and plain, independent answers about pictures."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import pdist
from skimage.color import rgb2lab

import napari_hsviz as hsviz


def counts(rows=22, cols=25, bands=14, seed=0, noise=12):
    """(rows, cols, bands) uint16: four materials, mixed in patches, under uneven light."""
    rng = np.random.default_rng(seed)
    materials = 1500 + 3000 * gaussian_filter(rng.random((4, bands)), (0, 1))
    fields = gaussian_filter(rng.normal(size=(rows, cols, 5)), (2, 2, 0))
    shares = np.exp(12 * fields[..., :4])
    spectra = shares / shares.sum(axis=2, keepdims=True) @ materials * (1 + fields[..., 4:])
    return np.rint(spectra + rng.normal(0, noise, spectra.shape)).astype(np.uint16)


def neighbor_differences(array):
    """Along rows and columns."""
    parts = [np.diff(array.astype(float), axis=axis) for axis in (0, 1)]
    return np.concatenate([part.reshape(-1, array.shape[2]) for part in parts])


def curved_cylinder(count=3200, seed=0):
    """Najim's Figure 5.1: three quarters of a ring of closed tube."""
    u, v = np.random.default_rng(seed).random((2, count)) * [[12.5664], [4.7124]]
    return np.c_[(7 + 2 * np.cos(u)) * np.cos(v), (7 + 2 * np.cos(u)) * np.sin(v), 2 * np.sin(u)]


def bent_sheet(count=700, turn=4.7, seed=0):
    """Points on a sheet that is bent through `turn` radians, and where they lie on it."""
    flat = np.random.default_rng(seed).random((count, 2)) * [turn, 1.5]
    return np.c_[np.cos(flat[:, 0]), np.sin(flat[:, 0]), flat[:, 1]], flat


def hidden_from_pca():
    """Four materials that fill three axes, and in the last row one more: the first, on a fourth."""
    materials = 1000 + 500 * np.eye(8)[[0, 1, 2, 3, 0]]
    materials[4, 5] += 300
    labels = np.repeat([0, 1, 2, 3, 4], [6, 6, 6, 6, 1])
    return materials[labels, None] + np.random.default_rng(0).normal(0, 8, (25, 24, 8))


def first_to_last_row(picture):
    """The CIELAB distance between the mean colors of those rows."""
    return np.linalg.norm(np.subtract(*lab_of(picture)[[0, -1]].mean(axis=1)))


def cube_of(array, **keywords):
    return hsviz.Cube.from_array(array, wavelengths=(400, 900), **keywords)


def levels_apart(first, second):
    """The largest difference of two pictures, in 8-bit levels."""
    first, second = (np.asarray(getattr(p, "rgba", p)).astype(int) for p in (first, second))
    return np.abs(first - second).max()


def lab_of(picture):
    """CIELAB by scikit-image, not by us."""
    return rgb2lab(np.asarray(getattr(picture, "rgb", picture)))


def separability(picture, where):
    return pdist(lab_of(picture)[where]).mean()


def write_envi(path, array, extra=""):
    """A (rows, cols, bands) uint16 array as a BIP pair. Returns the header's path as text."""
    rows, cols, bands = array.shape
    array.astype("<u2").tofile(path.with_suffix(".img"))
    path.write_text(
        f"ENVI\nsamples = {cols}\nlines = {rows}\nbands = {bands}\ndata type = 12\n"
        f"interleave = bip\nbyte order = 0\n{extra}"
    )
    return str(path)


class Watched:
    """A (rows, cols, bands) source that counts the rows that are read from it."""

    ndim = 3

    def __init__(self, array):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype
        self.rows_read = set()

    def __getitem__(self, key):
        self.rows_read |= set(range(self.shape[0])[key[0]])
        return self.array[key]
