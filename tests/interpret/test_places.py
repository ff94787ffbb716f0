"""Spectra at places from other programs, against rasterio, pyproj and plain indexing."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pyproj
import pytest
from made_up import counts, write_envi
from rasterio import Affine
from rasterio.features import geometry_mask
from roifile import ROI_TYPE, ImagejRoi

import napari_hsviz as hsviz
from napari_hsviz.cli import main
from napari_hsviz.io.common.locators import LookupTable
from napari_hsviz.places import spectra
from napari_hsviz.places.features import Feature
from napari_hsviz.places.files import read_places, write_places
from napari_hsviz.places.outlines import polygons_around

VALUES = counts()  # (22 rows, 25 cols, 14 bands)
GRID = Affine(30, 4, 390000, 3, -30, 5820000)  # slightly rotated
PLAIN = hsviz.Cube.from_array(VALUES)
MAPPED = replace(PLAIN, crs="EPSG:32633", transform=tuple(GRID)[:6])


def on_map(col, row, crs=4326):
    x, y = np.reshape(GRID, (3, 3))[:2] @ (col, row, 1)
    return list(pyproj.Transformer.from_crs(32633, crs, always_xy=True).transform(x, y))


def ring(left, top, right, bottom, convert=on_map):
    corners = (left, top), (right, top), (right, bottom), (left, bottom), (left, top)
    return [convert(*corner) for corner in corners]


def collection(**geometries):
    features = [
        {"type": "Feature", "properties": {"Name": name}, "geometry": {"type": k, "coordinates": c}}
        for name, (k, c) in geometries.items()
    ]
    return {"type": "FeatureCollection", "features": features}


def mean_of(*parts):
    return np.concatenate([VALUES[part].reshape(-1, 14) for part in parts]).mean(axis=0)


def test_geojson_is_in_degrees_and_what_is_outside_is_named(tmp_path):
    places = collection(
        point=("Point", [*on_map(7.9, 3.1), 55]),
        beside=("Point", on_map(-0.1, 3)),
        frame=("Polygon", [ring(2, 4, 8, 7), ring(2.2, 5, 7.8, 6)]),
        both=("MultiPolygon", [[ring(0.1, 0.1, 2, 2)], [ring(1, 1, 2, 3)]]),
        small=("Polygon", [ring(10.6, 12.6, 10.9, 13.1)]),
        cut=("Polygon", [ring(23, 20, 40, 40)]),
        touching=("Polygon", [ring(24.8, 2, 30, 9)]),
        antipodes=("Point", [105, 0]),
        line=("LineString", [on_map(1.5, 9.5), on_map(5.5, 9.5)]),
    )
    (tmp_path / "plots.geojson").write_text(json.dumps(places))
    found = hsviz.spectra_at(MAPPED, tmp_path / "plots.geojson")
    expected = {
        "point": VALUES[3, 7],
        "frame": mean_of(np.s_[4, 2:8], np.s_[6, 2:8]),
        "both": mean_of(np.s_[:2, :2], np.s_[2, 1]),
        "small": VALUES[12, 10],
        "cut": mean_of(np.s_[20:, 23:]),
        "line": mean_of(np.s_[9, 1:6]),
    }
    assert found.names == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name].values, values, err_msg=name)
    named = [note.split(": ")[1] for note in found.notes]
    assert named == ["'beside', 'touching', 'antipodes'.", "'cut'.", "'small'."]
    cropped = hsviz.spectra_at(MAPPED.cropped(slice(2, 9), slice(5, 20)), places)
    np.testing.assert_array_equal(cropped["point"].values, VALUES[3, 7])


def test_polygons_hold_the_pixels_that_gdal_gives(monkeypatch):
    monkeypatch.setattr(spectra, "_BATCH_VALUES", 14 * 37)
    rng = np.random.default_rng(0)
    shapes = {f"p{n}": ("Polygon", [rng.uniform(-4, 29, (7, 2)).tolist()]) for n in range(15)}
    profiles, _ = spectra.profiles_at(PLAIN, collection(**shapes))
    for profile, (kind, rings) in zip(profiles, shapes.values(), strict=True):
        shape = {"type": kind, "coordinates": [[*rings[0], rings[0][0]]]}
        inside = VALUES[geometry_mask([shape], (22, 25), Affine.identity(), invert=True)]
        np.testing.assert_allclose(
            [profile.values, profile.spread], [inside.mean(0), inside.std(0)]
        )


@pytest.mark.parametrize(
    ("crs", "stated"),
    [
        (3857, {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}),
        (4326, {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}),
        (4258, {"type": "name", "properties": {"name": "EPSG:4258"}}),
        (32632, {"type": "EPSG", "properties": {"code": 32632}}),
        (32633, None),
    ],
)
def test_older_geojson_in_another_system(crs, stated):
    found = hsviz.spectra_at(
        MAPPED, collection(a=("Point", on_map(7.5, 3.5, crs))) | {"crs": stated}
    )
    np.testing.assert_array_equal(found["a"].values, VALUES[3, 7])
    assert bool(found.notes) == (stated is None)


def test_grids_beyond_180_degrees_on_mars_and_through_a_lookup_table():
    point = collection(a=("Point", [-159.25, 9.65]))
    grid = (0.1, 0, 200, 0, -0.1, 10)
    rows, cols = np.mgrid[:25, :22][::-1]
    for changes, pixel in (
        ({"crs": "EPSG:4326", "transform": grid}, (3, 7)),
        ({"crs": pyproj.CRS("ESRI:104905").to_wkt(), "transform": grid}, (3, 7)),
        ({"_locator": LookupTable(rows, cols, "EPSG:4326", grid)}, (7, 3)),
    ):
        found = hsviz.spectra_at(replace(PLAIN, **changes), point)
        np.testing.assert_array_equal(found["a"].values, VALUES[pixel])


LONGITUDE, LATITUDE = on_map(7.5, 3.5)


@pytest.mark.parametrize(
    ("cube", "text"),
    [
        (MAPPED, f"Plot ID,Lat,Long\nFläche 1,{LATITUDE},{LONGITUDE}\nlost,,\n"),
        (MAPPED, f"name;lon (°);lat (°)\nFläche 1;{LONGITUDE};{LATITUDE}\n".replace(".", ",")),
        (MAPPED, f"X,Y,name\n{LONGITUDE},{LATITUDE},Fläche 1\n"),
        (MAPPED, "# survey\nsite\tEasting\tNorthing\nFläche 1\t390239\t5819917\n"),
        (MAPPED, "name,x,y\nFläche 1,390239,5819917\n"),
        (MAPPED, "name,row,col\nFläche 1,3,7\n"),
        (PLAIN, " ,Label,X,Y\n1,Fläche 1,7.9,3\n"),
        (PLAIN, "name,latitude,longitude,row,column\nFläche 1,52,13,3,7\n"),
    ],
)
def test_tables_of_points(cube, text, tmp_path):
    (tmp_path / "plots.csv").write_text(text, "utf-8-sig")
    found = hsviz.spectra_at(cube, tmp_path / "plots.csv")
    assert found.names == ["Fläche 1"]
    assert ("lost" in text) == ("'lost'" in " ".join(found.notes))
    np.testing.assert_array_equal(found[0].values, VALUES[3, 7])


def test_imagej_rois(tmp_path):
    box = {"left": 2, "top": 4, "right": 6, "bottom": 8}
    points, line = (ImagejRoi.frompoints([[7, 3], [10, 3]], name=n) for n in ("dot", "line"))
    points.roitype, line.roitype = ROI_TYPE.POINT, ROI_TYPE.POLYLINE
    # A square whose top edge is a curve that bulges too little to take in another pixel.
    steps = np.array([0, 2, 4, 3, 3, 3.6, 5, 3.6, 6, 4, 1, 6, 8, 1, 2, 8, 4], np.float32)
    rois = [
        ImagejRoi(roitype=ROI_TYPE.RECT, name="box", **box),
        ImagejRoi(roitype=ROI_TYPE.OVAL, name="box", **box),
        ImagejRoi.frompoints([[2, 4], [6, 4], [6, 8], [2, 8]], name="drawn"),
        ImagejRoi(roitype=ROI_TYPE.RECT, multi_coordinates=steps, shape_roi_size=17, **box),
        points,
        line,
    ]
    with zipfile.ZipFile(tmp_path / "RoiSet.zip", "w") as archive:
        archive.writestr("__MACOSX/._0.roi", b"\0\5")
        for index, roi in enumerate(rois):
            archive.writestr(f"{index}.roi", roi.tobytes())
    square = mean_of(np.s_[4:8, 2:6])
    expected = {
        "box": square,
        "box (2)": mean_of(np.s_[5:7, 2:6], np.s_[4:8:3, 3:5]),
        "drawn": square,
        "3": square,
        "dot 1": VALUES[3, 7],
        "dot 2": VALUES[3, 10],
        "line": mean_of(np.s_[3, 7:11]),
    }
    found = hsviz.spectra_at(MAPPED, tmp_path / "RoiSet.zip")
    assert found.names == list(expected)
    np.testing.assert_allclose([one.values for one in found.values()], list(expected.values()))
    rois[0].tofile(tmp_path / "one.roi")
    np.testing.assert_allclose(hsviz.spectra_at(PLAIN, tmp_path / "one.roi")["box"].values, square)


@pytest.mark.parametrize("name", ["places.geojson", "RoiSet.zip"])
@pytest.mark.parametrize("cube", [MAPPED, PLAIN, replace(MAPPED, crs=None)])
def test_written_places_are_read_back_with_the_same_pixels(cube, name, tmp_path):
    mask = np.random.default_rng(1).random((22, 25)) < 0.7
    features = [
        Feature("叶", np.array([[3.0, 7]])),
        Feature("path", paths=[np.array([[1.0, 1], [1, 9], [6, 9]])]),
        Feature("triangle", polygons=[[np.array([[1.2, 1.1], [15.3, 4.2], [6.1, 19.7]])]]),
        Feature("mask", polygons=polygons_around(mask)),
    ]
    write_places(tmp_path / name, features, cube)
    read = read_places(tmp_path / name, cube)
    assert read.notes == []
    for old, new in zip(features, read.features, strict=True):
        assert (new.name, new.pixels((22, 25)).tolist()) == (
            old.name,
            old.pixels((22, 25)).tolist(),
        )
    np.testing.assert_array_equal(read.features[-1].pixels((22, 25)), np.argwhere(mask))
    if cube is MAPPED and name.endswith("json"):
        point = json.loads((tmp_path / name).read_text())["features"][0]["geometry"]
        assert point["coordinates"] == pytest.approx([LONGITUDE, LATITUDE], abs=1e-9)


@pytest.mark.parametrize(
    ("cube", "name", "content", "cause"),
    [
        (MAPPED, "a.json", collection(a=("Point", [LATITUDE, LONGITUDE])), "outside cube: 'a'"),
        (PLAIN, "a.json", collection(a=("Point", [13.41234, 12.51234])), "no map position"),
        (PLAIN, "a.csv", "lon,lat\n13,12\n", "no map position"),
        (PLAIN, "a.json", collection(a=("Polygon", [[1, 2]])), "'a' is not a valid"),
        (PLAIN, "a.json", collection(), "no point, line or polygon"),
        (PLAIN, "a.json", "{", "not valid JSON"),
        (PLAIN, "a.csv", "3,4\n5,6\n", "name two columns"),
        (PLAIN, "a.csv", "row,col\n", "a row for each point"),
        (PLAIN, "a.csv", "row,col\n3,four\n", "'four' in line 2"),
        (PLAIN, "a.roi", "text", "not an ImageJ ROI"),
        (PLAIN, "a.shp", "", "as GeoJSON or CSV"),
    ],
)
def test_refusals_name_the_cause_and_the_file(cube, name, content, cause, tmp_path):
    (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(hsviz.InputError, match=f"{cause}.*{name}"):
        hsviz.spectra_at(cube, tmp_path / name)


def test_the_command_calibrates_and_leaves_out_fill_and_bad_bands(tmp_path, capsys):
    values = VALUES.copy()
    values[0] = 9
    extra = "data ignore value = 9\nreflectance scale factor = 100\n"
    header, places = write_envi(tmp_path / "a.hdr", values, extra), tmp_path / "at.json"
    box = ring(0, 0, 4, 3, lambda *xy: xy)
    places.write_text(json.dumps(collection(box=("Polygon", [box]), fill=("Point", [5, 0]))))
    line = ["spectra", str(header), "--at", str(places), "--exclude-bands", "2", "-o"]
    assert main([*line, str(tmp_path / "out.csv")]) == 0
    assert "no data: 'fill'" in capsys.readouterr().err
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", skip_header=1)
    expected = np.where(np.arange(14) == 2, np.nan, mean_of(np.s_[1:3, :4]) / 100)
    np.testing.assert_allclose(table[:, 1], expected, rtol=1e-6)
