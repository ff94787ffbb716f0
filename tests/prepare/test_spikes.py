"""Cosmic rays are removed, and narrow lines that recur at one position are kept."""

import dask.array as da
import numpy as np
import pytest
from scipy.stats import poisson
from trials import as_cube

import napari_hsviz as hsviz
from napari_hsviz.prepare import spikes
from napari_hsviz.prepare.set_aside import SPIKES

BANDS = np.arange(300)


def raman_map(seed, grains, rays, line=215.0, side=60):
    """Counts, and the (rows, cols) of the grains that share a line and of the cosmic rays."""
    rng = np.random.default_rng(seed)
    ground = 60 + 150 * np.exp(-(((BANDS - 100) / 15) ** 2))
    rates = ground * rng.uniform(0.8, 1.2, (side, side, 1))
    places = 2 * np.array(np.divmod(rng.permutation(side**2 // 4), side // 2))  # none adjoin
    in_grain, hit = tuple(places[:, :grains]), tuple(places[:, grains : grains + rays])
    rates[in_grain] += rng.uniform(800, 2000, (grains, 1)) * np.exp(-0.5 * (BANDS - line) ** 2)
    rates[(*hit, rng.integers(0, len(BANDS), rays))] += rng.uniform(1000, 5000, rays)
    return rng.poisson(rates).astype(np.float32), in_grain, hit


def removed(cube):
    return hsviz.render(cube, "pca2").set_aside.compute() == SPIKES


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("grains", "rays", "line"), [(8, 0, 215), (5, 20, 215), (8, 60, 214.5)])
def test_grains_keep_the_line_that_they_share_and_cosmic_rays_go(seed, grains, rays, line):
    array, in_grain, hit = raman_map(seed, grains, rays, line)
    spiked = removed(as_cube(array))
    assert not spiked[in_grain].any()
    assert spiked.sum() == spiked[hit].sum() >= 0.9 * rays


def test_the_same_spikes_go_for_any_chunks():
    array = raman_map(0, 6, 30)[0]
    whole, chunked = as_cube(array), as_cube(da.from_array(array, chunks=(17, 23, -1)))
    np.testing.assert_array_equal(removed(whole), removed(chunked))


def test_a_large_cube_is_counted_in_strips(monkeypatch):
    array, in_grain, hit = raman_map(0, 24, 40)
    monkeypatch.setattr(spikes, "_COUNTED_VALUES", array.size // 3)
    spiked = removed(as_cube(array))
    assert not spiked[in_grain].any()
    assert spiked[hit].mean() >= 0.9


@pytest.mark.parametrize("mean", [0.01, 0.7, 12, 900])
def test_the_count_that_chance_does_not_explain_is_the_poisson_tail(mean):
    assert spikes._unlikely_count(mean, 1e-5) == poisson.isf(1e-5, mean) + 1
