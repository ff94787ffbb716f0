"""Whole renderings and scores with ``device="cuda"``, beside the CPU's."""

import numpy as np
import pytest

import napari_hsviz as hsviz
from napari_hsviz.compute.cuda.launches import Launches
from napari_hsviz.prepare import projector


@pytest.fixture(scope="module")
def values():
    return np.asarray(hsviz.sample_cube().data[::5, 20:68, 20:63])


@pytest.fixture(scope="module")
def cube(values):
    return hsviz.Cube.from_array(values, band_axis=0)


def spy(monkeypatch, kernel):
    """A list that grows each time the device runs the kernel."""
    calls, original = [], getattr(Launches, kernel)
    monkeypatch.setattr(Launches, kernel, lambda *given: calls.append(1) or original(*given))
    return calls


def levels_apart(picture, other):
    return np.abs(np.asarray(picture.rgb).astype(int) - np.asarray(other.rgb)).max(axis=-1)


@pytest.mark.parametrize(
    ("method", "kernel"),
    [
        ("fspe", "replay"),
        ("som", "nearest"),
        ("perceptual", "network"),
        ("pca2", "project"),
        ("mixture", "nonnegative"),
    ],
)
def test_the_picture_is_the_cpus(cuda, cube, monkeypatch, method, kernel):
    calls = spy(monkeypatch, kernel)
    apart = levels_apart(*(hsviz.render(cube, method, device=on) for on in ("cuda", "cpu")))
    assert calls
    # Rounding can tip a pixel over a radius, or to another unit.
    assert np.mean(apart <= 1) >= 0.995


@pytest.mark.parametrize("method", ["perceptual", "fspe"])
def test_a_large_cube_crosses_the_bus_as_integers(cuda, cube, monkeypatch, method):
    picture = hsviz.render(cube, method, device="cpu")
    picture.rgba.compute()
    monkeypatch.setattr(projector, "_FUSED_VALUES", 0)
    sent, upload = [], Launches._upload
    monkeypatch.setattr(Launches, "_upload", lambda *a: sent.append(upload(*a)) or sent[-1])
    apart = levels_apart(picture.mapping.apply(cube, device="cuda"), picture)
    assert np.mean(apart <= 1) >= 0.995
    whole = [str(array.dtype) for array in sent if array.size == np.prod(cube.shape)]
    assert ["uint16" in dtype for dtype in whole] == [True]


@pytest.mark.parametrize("method", ["fspe", "som"])
def test_chunks_do_not_show(cuda, cube, method):
    picture = hsviz.render(cube, method, device="cuda")
    chunked = hsviz.Cube.from_array(cube.data.rechunk((-1, 25, -1)), band_axis=0)
    assert levels_apart(picture, picture.mapping.apply(chunked, device="cuda")).max() <= 1


@pytest.mark.parametrize("exact", [False, True])
def test_the_scores_are_the_cpus(cuda, cube, monkeypatch, exact):
    picture, calls = hsviz.render(cube, "pca2", device="cpu"), spy(monkeypatch, "distance_sums")
    got, expected = (hsviz.assess(cube, picture, exact=exact, device=on) for on in ("cuda", "cpu"))
    assert calls
    for score in ("correlation", "separability", "stress"):
        assert getattr(got, score) == pytest.approx(getattr(expected, score), rel=1e-4)
    calls.clear()
    np.testing.assert_allclose(got.per_pixel, expected.per_pixel, atol=1e-4)
    assert calls


@pytest.mark.parametrize("is_fused", [False, True])
def test_the_abundances_are_the_cpus(cuda, cube, monkeypatch, is_fused):
    expected = hsviz.unmix(cube, 4, device="cpu").abundances.compute()
    if is_fused:  # as for a large cube
        monkeypatch.setattr(projector, "_FUSED_VALUES", 0)
    calls = spy(monkeypatch, "nonnegative")
    np.testing.assert_allclose(hsviz.unmix(cube, 4, device="cuda").abundances, expected, atol=1e-4)
    assert calls


def test_the_anomalies_are_the_cpus(cuda, cube, monkeypatch):
    calls = [spy(monkeypatch, kernel) for kernel in ("project", "against_rings")]
    got, expected = (hsviz.anomalies(cube, device=on) for on in ("cuda", "cpu"))
    assert all(calls)
    assert len(expected) > 0
    np.testing.assert_array_equal(got.labels, expected.labels)
    np.testing.assert_allclose(got.table.score, expected.table.score, atol=0.011)
