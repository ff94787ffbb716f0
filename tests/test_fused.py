"""Large cubes are colored straight from their stored values. The plain path is the reference."""

from dataclasses import replace

import numpy as np
import pytest
from made_up import counts, cube_of, levels_apart
from odd_scenes import patchwork, plant

import napari_hsviz as hsviz
from napari_hsviz.compute import Projection, fused
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.cube import FlatField
from napari_hsviz.materials.legend import definition_of, thinned_labels
from napari_hsviz.prepare import projector
from napari_hsviz.prepare.distances import DISTANCES
from napari_hsviz.prepare.survey import survey

LAYOUTS = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}


def laid_out(array, layout):
    """The same (rows, cols, bands) in another order in memory."""
    return array.transpose(LAYOUTS[layout]).copy().transpose(np.argsort(LAYOUTS[layout]))


@pytest.fixture
def fuse(monkeypatch):
    """Makes every cube count as large, and gives a list that grows with each fused call."""

    def begin():
        calls, original = [], Cpu.project_stored
        monkeypatch.setattr(projector, "_FUSED_VALUES", 0)
        monkeypatch.setattr(Cpu, "project_stored", lambda *a: calls.append(1) or original(*a))
        return calls

    return begin


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "f4", "f8"])
def test_the_product_is_numpys(dtype, layout):
    rng = np.random.default_rng(0)
    for shape, outputs in (((3, 1100, 7), 4), ((5, 3, 30), 3), ((1, 1, 2), 1)):
        array = laid_out(rng.uniform(0, 250, shape).astype(dtype), layout)
        bands = np.sort(rng.choice(shape[2], shape[2] - 1, replace=False))
        if dtype[0] == "f":
            array[..., np.setdiff1d(range(shape[2]), bands)] = np.nan
        center, gain = rng.uniform(1, 99, (2, len(bands)))
        matrix = rng.normal(size=(len(bands), outputs))
        x = (array.reshape(-1, shape[2])[:, bands] - center) * gain / 1e4
        got = Cpu().project_stored(array, Projection(bands, center, gain / 1e4, matrix))
        np.testing.assert_allclose(got, np.c_[x @ matrix, (x * x).sum(axis=1)], 1e-5, 1e-5)


def test_the_compiled_tanh_is_numpys():
    lanes = np.linspace(-20, 20, 100_001, dtype=np.float32)[None]
    expected = np.tanh(lanes + 1)
    fused.tanh_in_place(lanes, np.ones(1, np.float32))
    np.testing.assert_allclose(lanes, expected, atol=1e-5)


@pytest.mark.parametrize("method", ["pca2", "pca-he", "perceptual"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_picture_and_layer_are_those_of_the_plain_path(fuse, method, layout):
    """With a bad band, gain and offset, fill, gaps, a glint and a mask."""
    array = counts(50, 60, 40, seed=1).astype(np.int16)
    array[:3] = array[10, 10, 5] = array[20:30, :, 9] = array[..., 17] = -9999
    array[40, 40:44] = np.linspace(30_000, 32_000, 40)
    gain, offset = np.random.default_rng(0).uniform(0.5, 2, (2, 40))
    cube = cube_of(laid_out(array, layout), nodata=-9999).without_bands(indices=[17])
    cube = replace(cube, gain=gain, offset=100 * offset).masked(~np.eye(50, 60, dtype=bool))
    picture = hsviz.render(cube, method)
    plain, layer = picture.rgba.compute(), hsviz.assess(cube, picture).per_pixel.compute()
    calls = fuse()
    assert levels_apart(picture.mapping.apply(cube), plain) <= 1
    np.testing.assert_allclose(hsviz.assess(cube, plain).per_pixel, layer, atol=2e-3)
    assert calls


@pytest.mark.parametrize(("unit", "pedestal"), [(1e-20, 0), (1e20, 0), (1, 1e12)])
def test_neither_a_unit_nor_a_pedestal_costs_precision(fuse, unit, pedestal):
    plain = hsviz.render(cube_of(counts()), "pca2").rgba.compute()
    calls = fuse()
    assert levels_apart(hsviz.render(cube_of(counts() * unit + pedestal), "pca2"), plain) <= 1
    assert calls


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("has_references", [False, True])
def test_references_and_spikes_give_the_colors_of_the_plain_path(fuse, layout, has_references):
    rng, array = np.random.default_rng(0), counts(50, 60, 70, seed=1)
    array.reshape(-1, 70)[rng.choice(3000, 70, replace=False), np.arange(70)] += 20_000
    cube = cube_of(laid_out(array, layout))
    if has_references:
        dark, scale = rng.uniform(90, 110, (70, 60)), rng.uniform(0.995e-4, 1.005e-4, (70, 60))
        cube = replace(cube, _flat_field=FlatField(dark.astype("f4"), scale.astype("f4")))
    else:
        cube = replace(cube, gain=rng.uniform(0.5, 2, 70), offset=rng.uniform(0, 99, 70))
    cube = cube.cropped(cols=slice(7, None))
    assert survey(cube).mending.limits is not None
    picture = hsviz.render(cube, "pca2")
    plain, calls = picture.rgba.compute(), fuse()
    assert levels_apart(picture.mapping.apply(cube), plain) <= 1
    assert calls


@pytest.mark.parametrize("method", ["pca2", "materials"])
@pytest.mark.parametrize("distance", DISTANCES)
def test_every_distance_gives_the_colors_and_scores_of_the_plain_path(fuse, method, distance):
    array = counts(50, 60, 40, seed=1)
    array[5, 5], array[6, 6] = 0, 9 * array[6, 6]  # black, and a glint
    cube = cube_of(laid_out(array, "bil"))
    picture = hsviz.render(cube, method, distance=distance)
    plain, layer = picture.rgba.compute(), hsviz.assess(cube, picture).per_pixel.compute()
    calls = fuse()
    again = picture.mapping.apply(cube)
    assert levels_apart(again, plain) <= 1
    np.testing.assert_allclose(hsviz.assess(cube, again).per_pixel, layer, atol=5e-3)
    assert calls


@pytest.mark.parametrize("offset", [0, 5000])
def test_a_legends_labels_are_the_same_by_the_fused_path(monkeypatch, offset):
    """With mixtures, a rare material, and empty background that sits on the detector's offset."""
    rng = np.random.default_rng(0)
    light = patchwork((80, 90), 120, blur=2) * 300
    plant(light, [(30, 40)], 0.5, side=5, depth=0.6)
    light[:, :25] = 0
    cube = hsviz.Cube.from_array(rng.poisson(light + 2).astype(np.uint16) + np.uint16(offset))
    key = hsviz.legend(cube, hsviz.render(cube, "pca"))
    assert definition_of(key).classifier.reduced() is not None
    plain = key.labels.compute()
    monkeypatch.setattr(projector, "_FUSED_VALUES", 0)
    assert len(np.unique(plain)) > 4
    assert (thinned_labels(key, 1).compute() == plain).mean() > 0.999
