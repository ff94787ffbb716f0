"""Compressed blocks are decoded once."""

import gc
from collections import Counter
from itertools import product

import numpy as np
import pytest
import tifffile
from made_up import counts

import napari_hsviz as hsviz
from napari_hsviz import cube as cubes
from napari_hsviz import decoded
from napari_hsviz.cli import main, rendering


class Compressed:
    """Counts how often each of its blocks is touched."""

    ndim = 3

    def __init__(self, array, chunks):
        self.array, self.shape, self.dtype, self.chunks = array, array.shape, array.dtype, chunks
        self.touched = Counter()

    def __getitem__(self, key):
        spans = zip(self.shape, key, self.chunks, strict=True)
        self.touched.update(product(*({i // side for i in range(n)[k]} for n, k, side in spans)))
        return self.array[key]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(decoded, "_PIECE_BYTES", 500)


@pytest.mark.parametrize("chunks", [(300, 120, 8), (300, 120, 1), (64, 50, 8), (1, 120, 8)])
def test_samples_picture_and_layers_share_one_decoding(chunks):
    source = Compressed(counts(300, 120, 8), chunks)
    cube = hsviz.Cube.from_array(source)
    quality = hsviz.assess(cube, hsviz.render(cube, "pca2", seed=1))
    quality.per_pixel.compute()
    quality.hidden.compute()
    assert set(source.touched.values()) == {1}


def test_any_slices_give_numpys_values():
    rng = np.random.default_rng(0)
    array = rng.integers(1000, size=(13, 29, 17))
    for _ in range(100):
        source = Compressed(array, tuple(rng.integers(1, 20, 3)))
        starts = rng.integers(0, array.shape)
        key = tuple(slice(a, rng.integers(a + 1, 31), rng.integers(1, 9)) for a in starts)
        np.testing.assert_array_equal(decoded.read(source, key), array[key])


def test_the_cache_is_bounded_and_lets_go_with_its_source(monkeypatch):
    def held():
        return sum(piece.nbytes for piece in decoded._pieces.values())

    monkeypatch.setattr(decoded, "BUDGET_BYTES", 10_000)
    sources = [Compressed(np.zeros((10, 10, 10)), (2, 10, 10)) for _ in range(5)]
    for index in range(5):
        decoded.read(sources[index], (slice(None),) * 3)
    assert 8000 <= held() <= 12_500
    sources.clear()
    gc.collect()
    assert held() == 0


def test_whole_bands_of_a_cube_beyond_the_cache_are_decoded_once_too(monkeypatch):
    monkeypatch.setattr(decoded, "BUDGET_BYTES", 10_000)
    for module in (decoded, cubes):
        monkeypatch.setattr(module, "LARGEST_CHUNK_BYTES", 50_000)
    source = Compressed(counts(300, 120, 8), (300, 120, 1))
    cube = hsviz.Cube.from_array(source)
    assert cube.data.npartitions > 5
    hsviz.render(cube, "pca2").rgb.compute()
    np.testing.assert_array_equal(cube.data, source.array.transpose(2, 0, 1))
    assert set(source.touched.values()) == {1}


@pytest.mark.parametrize("options", [[], ["--set", "clean=false"]])
def test_the_shell_writes_the_picture_and_all_layers_in_one_pass(monkeypatch, tmp_path, options):
    monkeypatch.setattr(decoded, "BUDGET_BYTES", 10_000)
    source = Compressed(counts(300, 120, 8), (50, 120, 8))
    cube = hsviz.Cube.from_array(source)
    monkeypatch.setattr(rendering, "cube_from", lambda *_: cube)
    export, passes = rendering.export, []

    def counted(outputs, cube):
        source.touched.clear()
        export(outputs, cube)
        passes.append(set(source.touched.values()))

    monkeypatch.setattr(rendering, "export", counted)
    monkeypatch.chdir(tmp_path)
    layers = "hidden", "quality", "set-aside", "labels", "abundances"
    flags = [word for layer in layers for word in (f"--{layer}", f"{layer}.tif")]
    flags += ["--measure", "B1 / B2", "ratio.tif", *options]
    assert main(["render", "cube", "-m", "pca2", "-o", "picture.tif", *flags]) == 0
    assert passes == [{1}]
    np.testing.assert_allclose(
        tifffile.imread("ratio.tif"), source.array[..., 1] / source.array[..., 2], 1e-6
    )
    key = hsviz.legend(cube, hsviz.render(cube, "pca2", clean=not options))
    np.testing.assert_array_equal(tifffile.imread("labels.tif"), key.labels)
