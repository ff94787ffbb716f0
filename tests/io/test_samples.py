"""The simulated samples are what their script makes, and their known truth is found."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

import napari_hsviz as hsviz
from napari_hsviz.cli import main

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "samples.py"))


@pytest.mark.parametrize(("name", "scale"), [("core", 10_000), ("raman", 1)])
def test_a_sample_is_what_the_script_makes_and_says_that_it_is_simulated(name, scale):
    values, labels = SCRIPT[name]()
    cube = hsviz.sample_cube(name)
    stored = np.moveaxis(cube.data.compute(), 0, -1)
    assert np.mean(np.abs(stored - values) <= 1) > 0.999
    np.testing.assert_array_equal(hsviz.sample_labels(name), labels)
    first = hsviz.measure(cube, "B0", clean=False).values.compute()
    np.testing.assert_allclose(first * scale, stored[..., 0], rtol=1e-5)
    assert "Simulated" in cube.name
    assert "simulated" in cube.notes[0]


@pytest.mark.parametrize("function", [hsviz.sample_cube, hsviz.sample_labels])
@pytest.mark.parametrize("name", ["cells", ["core"]])
def test_an_unknown_sample_is_refused_with_the_names(function, name):
    with pytest.raises(hsviz.InputError, match="indian_pines, core, raman"):
        function(name)


def test_the_moving_absorption_of_the_mica_is_measured():
    position = hsviz.measure(hsviz.sample_cube("core"), "absorption-position", (2120, 2270))
    errors = position.values.compute() - SCRIPT["mica_position"](np.indices((80, 160))[1])
    assert np.quantile(np.abs(errors[hsviz.sample_labels("core") == 2]), 0.95) < 1.5


@pytest.mark.parametrize(("name", "grain"), [("core", 6), ("raman", 4)])
def test_the_one_foreign_grain_is_the_only_anomaly(name, grain):
    table = hsviz.anomalies(hsviz.sample_cube(name)).table
    assert list(hsviz.sample_labels(name)[table["row"], table["col"]]) == [grain]


def test_a_drifting_fluorescence_does_not_split_a_polymer():
    cube, truth = hsviz.sample_cube("raman"), hsviz.sample_labels("raman")
    labels = hsviz.legend(cube, hsviz.render(cube, "pca")).labels.compute()
    assert np.mean(labels[truth == 1] == 1) > 0.97
    assert adjusted_rand_score(truth.ravel(), labels.ravel()) > 0.9


def test_the_demo_takes_a_sample(tmp_path):
    assert main(["demo", "raman", "-o", str(tmp_path)]) == 0
    assert (tmp_path / "raman.png").exists()
