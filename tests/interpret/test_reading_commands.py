from pathlib import Path

import numpy as np
import pytest
import rasterio
from made_up import write_envi
from PIL import Image
from sklearn.metrics import roc_auc_score

from napari_hsviz.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


@pytest.fixture(autouse=True)
def files(fields, library_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wavelengths = f"wavelength = {{{', '.join(map(str, fields.nanometers))}}}\n"
    write_envi(Path("scene.hdr"), np.rint(fields.values * 1e4), wavelengths)
    Image.fromarray(fields.picture).save("picture.png")
    Image.fromarray((fields.truth == 1).astype(np.uint8)).save("mask.png")


def run(line):
    return main(line.split())


def plane(path):
    with rasterio.open(path) as file:
        return file.read(1)


def test_a_legend_is_listed_saved_and_searched_for(fields, capsys):
    flags = "--picture picture.png --library library.csv --name 2=wheat"
    assert run(f"legend scene.hdr {flags} -o key.csv -o classes.tif") == 0
    line = capsys.readouterr().out.splitlines()[2]
    assert line.split()[:5] == ["2", "#1ea03c", "30%", "wheat", "second"]
    np.testing.assert_array_equal(plane("classes.tif"), fields.truth + 1)
    assert run("find scene.hdr --library key.csv --name wheat -o wheat.tif") == 0
    assert roc_auc_score(fields.truth.ravel() == 1, plane("wheat.tif").ravel()) > 0.99


@pytest.mark.parametrize(
    "sought",
    ["--pixel 0,35", "--where mask.png --measure angle", "--library library.csv --name second"],
)
def test_a_threshold_keeps_the_material(fields, sought):
    assert run(f"find scene.hdr {sought} --threshold -3 -o found.tif") == 0
    np.testing.assert_array_equal(np.isfinite(plane("found.tif")), fields.truth == 1)


def test_a_figure_takes_names_and_options():
    assert run("figure scene.hdr -m pca --name 1=$a$ --view continuum --title Plots -o f.svg") == 0
    text = Path("f.svg").read_text("utf-8")
    assert all(part in text for part in (">$a$<", ">Plots<", "continuum removed", "by pca"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("figure scene.hdr -o f.doc", "must end in"),
        ("figure scene.hdr --picture picture.png -o picture.png", "overwrite"),
        ("figure scene.hdr --picture picture.png -m pca -o f.png", "drop -m"),
        ("legend scene.hdr --library library.csv -o library.csv", "overwrite"),
        ("legend scene.hdr -o scene.hdr", "overwrite"),
        ("legend scene.hdr --picture picture.png --name 9=x -o key.csv", "entries 1 to 3"),
        ("find scene.hdr --library library.csv -o f.tif", "choose one"),
        ("find scene.hdr --library library.csv --name sand -o f.tif", "no spectrum 'sand'"),
        ("find scene.hdr --pixel 99,0 -o f.tif", "outside"),
    ],
)
def test_refusals_change_no_file(capsys, line, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(line) == 2
    assert cause in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in Path().iterdir()}
