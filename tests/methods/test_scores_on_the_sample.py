"""The floors that the methods must keep on Indian Pines."""

import numpy as np
import pytest

import napari_hsviz as hsviz


@pytest.mark.parametrize(
    ("method", "correlation", "separability"),
    [
        ("pca-lab", 0.96, 35),
        ("convex", 0.9, 45),
        ("pdadvs", 0.92, 35),
        ("isomap", 0.85, 30),
        ("kl-isomap", 0.85, 30),
        ("cda", 0.85, 30),
        *((name, 0.96, 30) for name in ("fspe", "spe", "cca", "sfspe", "sspe", "scca")),
    ],
)
def test_faithful_methods_are_faithful(pines, method, correlation, separability):
    quality = hsviz.assess(pines, hsviz.render(pines, method))
    assert quality.correlation >= correlation
    assert quality.separability >= separability


def test_the_som_uses_seven_bits_of_each_channel(pines):
    assert min(hsviz.assess(pines, hsviz.render(pines, "som")).entropy) >= 7


def test_the_angle_distance_ignores_shading(pines):
    array = pines.data.compute()
    shaded = hsviz.Cube.from_array(array * np.linspace(0.2, 1, 145)[:, None], 0)
    first, second = (hsviz.render(c, "pca-lab", distance="angle").rgb for c in (pines, shaded))
    assert np.abs(first.astype(int) - second).max().compute() <= 1
