import json

import numpy as np
import pytest
from made_up import cube_of, lab_of
from scipy.spatial.distance import cdist, pdist

import napari_hsviz as hsviz
from napari_hsviz.cli import main

ALONG = np.linspace(0, 5.5, 1200)
ARC = np.c_[np.cos(ALONG), np.sin(ALONG)] @ np.linalg.qr(np.vander(np.arange(40.0), 2))[0].T
CUBE = cube_of((1000 + 500 * ARC).reshape(30, 40, 40))
RAMP = np.repeat(np.rint(ALONG * 255 / 5.5).astype(np.uint8), 3).reshape(30, 40, 3)


def test_a_ramp_along_an_arc_of_spectra_is_faithful_only_by_geodesic_distance():
    assert hsviz.assess(CUBE, RAMP).correlation < 0.85
    quality = hsviz.assess(CUBE, RAMP, "geodesic")
    assert quality.correlation > 0.99
    assert quality.per_pixel.compute().min() > 0.98


def test_the_scores_are_those_of_the_lengths_along_the_arc():
    picture = hsviz.render(CUBE, "pca-lab")
    lab, along = lab_of(picture).reshape(-1, 3), ALONG[:, None]
    quality = hsviz.assess(CUBE, picture, "geodesic")
    expected = np.corrcoef(pdist(along), pdist(lab))[0, 1]
    assert quality.correlation == pytest.approx(expected, abs=0.02)
    first = np.corrcoef(cdist(along[:1], along), cdist(lab[:1], lab))[0, 1]
    assert quality.per_pixel.compute()[0, 0] == pytest.approx(first, abs=0.04)


def test_compare_and_the_shell_take_it(tmp_path, capsys):
    table = hsviz.compare(CUBE, ["pca-lab", "isomap"], distance="geodesic")
    assert table.correlation["pca-lab"] < 0.85 < 0.99 < table.correlation["isomap"]
    paths = [str(tmp_path / name) for name in ("arc.npy", "p.png")]
    np.save(paths[0], CUBE.data.compute())
    hsviz.render(CUBE, "isomap").save(paths[1])
    assert main(["assess", *paths, "--band-axis", "0", "--distance", "geodesic", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["correlation"] > 0.99


def test_what_cannot_follow_it_says_so():
    with pytest.raises(hsviz.InputError, match="cannot be exact"):
        hsviz.assess(CUBE, RAMP, "geodesic", exact=True)
    with pytest.raises(hsviz.InputError, match="straight distances"):
        hsviz.enhance(CUBE, RAMP, distance="geodesic")
