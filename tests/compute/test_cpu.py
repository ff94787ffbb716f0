from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_info

from napari_hsviz.compute import backend_for, single_threaded_blas

CPU = backend_for("cpu")


@pytest.mark.parametrize("seed", range(6))
def test_nearest_agrees_with_sorting_all_distances(seed):
    rng = np.random.default_rng(seed)
    size, count = rng.integers(1, 30), rng.integers(1, 9)
    points, anchors = rng.normal(size=(300, size)), rng.normal(size=(rng.integers(9, 200), size))
    indices, gaps = CPU.nearest(points, anchors, count)
    everything = cdist(points, anchors)
    expected = np.sort(everything)[:, :count]
    np.testing.assert_allclose(gaps, expected, atol=2e-3)
    np.testing.assert_allclose(np.take_along_axis(everything, indices, 1), expected, atol=2e-3)


@pytest.mark.parametrize(("anchors", "count"), [(2, 2), (100, 1), (256, 4)])
def test_the_nearest_colors_agree_with_sorting_all_distances(anchors, count):
    rng = np.random.default_rng(0)
    points, anchors = 50 * rng.normal(size=(1100, 3)), 50 * rng.normal(size=(anchors, 3))
    points[0], points[-1] = anchors[1], np.nan
    indices, gaps = CPU.nearest(points, anchors, count)
    everything = cdist(points[:-1], anchors)
    np.testing.assert_allclose(gaps[:-1], np.sort(everything)[:, :count], 1e-4)
    np.testing.assert_allclose(np.take_along_axis(everything, indices[:-1], 1), gaps[:-1], 1e-4)
    assert set(indices[-1]) <= set(range(len(anchors)))


def test_a_row_of_nan_does_not_spoil_the_search_for_the_next():
    rng = np.random.default_rng(0)
    points, anchors = rng.normal(size=(6, 4)), rng.normal(size=(40, 4))
    points[2] = np.nan
    indices, _ = CPU.nearest(points, anchors, 3)
    assert set(indices[2]) <= set(range(40))
    np.testing.assert_array_equal(indices[3:], cdist(points[3:], anchors).argsort()[:, :3])


def test_distance_sums_agree_with_scipy_from_many_threads_at_once():
    rng = np.random.default_rng(0)
    arrays = [rng.normal(size=shape) for shape in [(200, 7), (200, 3), (1500, 7), (1500, 3)]]
    r, d = cdist(arrays[0], arrays[2]), cdist(arrays[1], arrays[3])
    expected = np.stack([term.sum(axis=1) for term in (r, d, r * r, d * d, r * d)], axis=1)
    with ThreadPoolExecutor(6) as pool:
        for sums in pool.map(lambda _: CPU.distance_sums(*arrays), range(12)):
            np.testing.assert_allclose(sums, expected, rtol=1e-5)


def test_blas_is_held_to_one_thread_in_any_thread_until_the_last_user_leaves():
    def threads():
        return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    before = threads()
    if before == 1:
        pytest.skip("BLAS has one thread anyway")
    with single_threaded_blas():
        assert threads() == 1
    first, second = single_threaded_blas(), single_threaded_blas()
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert other.submit(threads).result() == 1
        other.submit(second.__exit__, None, None, None).result()
    assert threads() == before
