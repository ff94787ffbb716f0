"""The list as files, from a script and from the shell."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.warp
from made_up import write_envi
from odd_scenes import noisy, patchwork, plant
from trials import as_cube

import napari_hsviz as hsviz
from napari_hsviz.cli import main
from napari_hsviz.io.common.locators import LookupTable

UTM = "map info = {UTM, 1, 1, 500000, 5800000, 30, 30, 33, North, WGS-84}\n"


@pytest.fixture(scope="module")
def array():
    light = patchwork((50, 60), 30)
    plant(light, [(10, 20), (40, 5)], 0.2, side=1, depth=0.9, width=0.1)
    plant(light, [(30, 50)], 0.7, side=1, depth=0.4, width=0.1)
    return (noisy(light) * 1000).astype(np.uint16)


def features(path):
    return json.loads(path.read_text("utf-8"))["features"]


def test_the_shell_writes_the_list_with_map_coordinates(array, tmp_path, capsys):
    scene = write_envi(tmp_path / "scene.hdr", array, UTM)
    csv, geojson, tif = (tmp_path / f"found.{ending}" for ending in ("csv", "geojson", "tif"))
    outputs = [word for path in (csv, geojson, tif) for word in ("-o", str(path))]
    assert main(["anomalies", scene, "-m", "pca", *outputs]) == 0
    assert "Found 2 kinds" in capsys.readouterr().out
    table = pd.read_csv(csv)
    assert table.loc[1, ["row", "col", "x", "y"]].tolist() == [30, 50, 501515, 5799085]
    assert table.hidden.dtype == bool
    expected = np.ravel(rasterio.warp.transform("EPSG:32633", "EPSG:4326", [501515], [5799085]))
    many, one = features(geojson)
    assert np.allclose(one["geometry"]["coordinates"], expected, rtol=0, atol=1e-7)
    assert (many["geometry"]["type"], len(many["geometry"]["coordinates"])) == ("MultiPoint", 2)
    with rasterio.open(tif) as image:
        assert next(image.sample([(501515, 5799085)])) == 2


def test_without_a_map_position_the_points_are_pixels(array, tmp_path):
    found = hsviz.anomalies(as_cube(array))
    found.save(tmp_path / "found.geojson")
    assert features(tmp_path / "found.geojson")[1]["geometry"]["coordinates"] == [50.5, 30.5]
    assert "x" not in found.table


def test_a_lookup_table_places_the_pixels(array):
    cols, rows = np.mgrid[:60, :50]  # the map is the image turned on its side
    table = LookupTable(rows, cols, "EPSG:4326", (0.01, 0, 10, 0, -0.01, 50))
    found = hsviz.anomalies(replace(as_cube(array), _locator=table)).table
    assert np.allclose([found.longitude[1], found.latitude[1]], [10.305, 49.495])


def test_an_empty_list_is_said_and_written(tmp_path, capsys):
    array = (noisy(patchwork((30, 30), 10)) * 1000).astype(np.uint16)
    scene, csv, geojson = write_envi(tmp_path / "a.hdr", array, UTM), "a.csv", "a.geojson"
    assert main(["anomalies", scene, "-o", str(tmp_path / csv), "-o", str(tmp_path / geojson)]) == 0
    assert "Nothing unusual" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / csv).empty
    assert features(tmp_path / geojson) == []


@pytest.mark.parametrize(("name", "cause"), [("scene.hdr", "overwrite"), ("a.xlsx", ".geojson")])
def test_a_bad_output_is_refused_before_the_search(array, tmp_path, capsys, name, cause):
    scene = write_envi(tmp_path / "scene.hdr", array)
    assert main(["anomalies", scene, "-o", str(tmp_path / name)]) == 2
    said = capsys.readouterr()
    assert cause in said.err
    assert not said.out
