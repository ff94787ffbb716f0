"""Pooling against SciPy's uniform filter, and when it is chosen."""

import dask.array as da
import numpy as np
import pytest
from scipy.ndimage import uniform_filter
from sklearn.metrics import adjusted_rand_score

import napari_hsviz as hsviz
from napari_hsviz.prepare.pooling import pool_size_of, prepared

TRUTH = (np.indices((80, 80)).sum(axis=0) // 40) % 2
PHASES = np.ones((2, 60))
PHASES[0, 10:16] = PHASES[1, 30:36] = 1.8


def counts(per_pixel):
    rates = PHASES[TRUTH] * per_pixel / PHASES[0].sum()
    return hsviz.Cube.from_array(np.random.default_rng(0).poisson(rates).astype(np.uint16))


@pytest.mark.parametrize(("size", "chunks"), [(3, -1), (5, (7, 11, -1)), (4, (2, 30, -1))])
def test_a_pooled_pixel_is_the_mean_of_its_valid_neighbors(size, chunks):
    rng = np.random.default_rng(size)
    values, valid = rng.uniform(1, 2, (23, 30, 6)), rng.random((23, 30)) > 0.2
    cube = hsviz.Cube.from_array(da.from_array(values, chunks)).masked(valid)
    pooled = np.moveaxis(prepared(cube, False, size).data.compute(), 0, -1)
    side, weights = size | 1, valid[..., None].astype(float)
    sums, shares = (
        uniform_filter(one, (side, side, 1), mode="constant") for one in (values * weights, weights)
    )
    np.testing.assert_allclose(pooled[valid], sums[valid] / shares[valid], rtol=1e-5)


def test_few_counts_are_pooled_so_that_the_phases_appear():
    cube = counts(20)
    picture = hsviz.render(cube)
    assert any("pool" in note for note in picture.notes)
    pooled, single = (
        adjusted_rand_score(TRUTH.ravel(), hsviz.legend(cube, one, 2).labels.compute().ravel())
        for one in (picture, hsviz.render(cube, pool=1))
    )
    assert pooled > 0.75
    assert single < 0.3


def test_a_clear_scene_is_not_pooled():
    assert pool_size_of(prepared(counts(5000))) == 1


def test_a_saved_mapping_pools_as_its_picture_did(tmp_path):
    picture = hsviz.render(counts(20), "pca")
    picture.mapping.save(tmp_path / "colors.npz")
    again = hsviz.load_mapping(tmp_path / "colors.npz").apply(counts(20))
    np.testing.assert_array_equal(again.rgb, picture.rgb)
