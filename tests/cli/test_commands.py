import json
import os
import subprocess
import sys
from pathlib import Path

import dask.base
import numpy as np
import pytest
import rasterio
from made_up import counts, levels_apart, write_envi
from PIL import Image

import napari_hsviz as hsviz
from napari_hsviz.cli import main
from napari_hsviz.io.pictures import read_picture

MAP = "map info = {UTM, 1, 1, 500000, 4000000, 20, 20, 16, North, WGS-84}\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_envi(tmp_path / "a.hdr", counts(), MAP)
    write_envi(tmp_path / "b.hdr", counts(seed=1))


@pytest.fixture
def run(capsys):
    def run(line, status=0):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        output = capsys.readouterr()
        assert code == status, output.err
        return output.err if status else output.out

    return run


def snapshot():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_demo_without_a_display_writes_its_pictures_and_prints_scores(run, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    lines = run("demo").splitlines()
    for line in lines[:3]:
        assert Image.open(line.split(": ")[1]).size == (145, 145)
    assert lines[4].startswith("correlation     0.9")
    assert "no display" in run("view a.hdr", 2)


def test_info_says_what_was_read(run):
    facts = json.loads(
        run("info a.img --json --wavelengths 400:1050 --exclude 440-510 --crop 2:12,:")
    )
    assert [facts[key] for key in ("bands", "rows", "cols", "bad_bands")] == [14, 10, 25, [1, 2]]
    assert facts["transform"] == [20, 0, 500000, 0, -20, 3999960]
    assert "22 rows × 25 columns × 14 bands" in run("info a.hdr")


def test_methods_lists_the_table_and_the_device_or_one_methods_options(run):
    listing = run("methods")
    assert [line.split()[0] for line in listing.splitlines()[: len(hsviz.METHODS)]] == list(
        hsviz.METHODS
    )
    assert "device: " in listing
    assert "--set lookup=ranked" in run("methods som")


def test_render_gives_the_picture_and_layer_of_a_script_with_the_map_position(run):
    run("render a.hdr -o out.tif -m bands --set bands=9,4,1 --set distance=angle --quality q.tif")
    cube = hsviz.open_cube("a.hdr")
    picture = hsviz.render(cube, "bands", bands=(9, 4, 1), distance="angle")
    with rasterio.open("out.tif") as file, rasterio.open("q.tif") as layer:
        assert levels_apart(file.read().transpose(1, 2, 0), picture) == 0
        assert (file.crs.to_epsg(), tuple(layer.transform)[:6]) == (32616, cube.transform)
        np.testing.assert_allclose(layer.read(1), hsviz.assess(cube, picture, "angle").per_pixel)


def test_what_is_hidden_or_set_aside_is_written_in_place_and_explained(run):
    run("render a.hdr -o out.png -m mnf --hidden h.tif --set-aside s.tif")
    cube = hsviz.open_cube("a.hdr")
    quality = hsviz.assess(cube, hsviz.render(cube, "mnf"))
    with rasterio.open("h.tif") as hidden, rasterio.open("s.tif") as aside:
        assert (hidden.crs.to_epsg(), tuple(hidden.transform)[:6]) == (32616, cube.transform)
        np.testing.assert_allclose(hidden.read(1), quality.hidden)
        assert not aside.read().any()
    row, col = np.argwhere(quality.hidden.compute() > 1)[0]
    scores = json.loads(run(f"assess a.hdr out.png --json --explain {row},{col}"))
    assert scores["hidden_share"] == quality.hidden_share
    assert "is marked" in scores["explanation"]
    run(f"lens a.hdr out.png --pixel {row},{col} --hidden -o lens.png")
    red, _, blue, _ = read_picture("lens.png")[row, col]
    assert int(red) - int(blue) > 100


def test_a_shared_mapping_is_saved_and_applied_again(run):
    run("render a.hdr b.hdr -o out -m pca2 --shared --save-mapping m.npz --quality out")
    run("render b.hdr -o {name}-again.png --mapping m.npz")
    expected = hsviz.render([hsviz.open_cube("a.hdr"), hsviz.open_cube("b.hdr")], "pca2")
    for path, index in [("out/a.png", 0), ("out/b.png", 1), ("b-again.png", 1)]:
        assert levels_apart(read_picture(path), expected[index]) == 0
    assert Path("out/b_quality.tif").is_file()


@pytest.mark.parametrize("shared", ["", "--shared"])
def test_a_batch_goes_on_past_bad_files_and_lists_them(run, shared):
    np.save("void.npy", np.full((9, 9, 14), np.nan))
    errors = run(f"render void.npy a.hdr gone.hdr b.hdr -o out -m pca {shared}", 2)
    assert "2 of 4 files failed" in errors
    assert "void.npy has no valid pixel" in errors
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.png", "b.png"]


@pytest.mark.parametrize("files", ["a.hdr", "a.hdr b.hdr"])
def test_a_path_with_the_name_in_it_gets_its_folders(run, files):
    run(f"render {files} -m pca2 -o new/{{name}}.png --quality each/{{name}}/quality.tif")
    assert Path("new/a.png").is_file()
    assert Path("each/a/quality.tif").is_file()


def test_cubes_of_one_name_in_two_folders_get_two_pictures(run):
    for day in ("monday", "tuesday"):
        Path(day).mkdir()
        write_envi(Path(day, "scan.hdr"), counts())
    assert run("render monday/scan.hdr tuesday/scan.hdr -o out -m pca").split() == [
        str(Path("out/monday_scan.png")),
        str(Path("out/tuesday_scan.png")),
    ]


def test_assess_and_compare_print_the_scores_of_a_script(run):
    run("render a.hdr -o p.png -m pca2")
    labels = 1 + np.indices((22, 25))[0] // 11
    np.save("labels.npy", labels)
    cube = hsviz.open_cube("a.hdr")
    expected = hsviz.assess(cube, hsviz.render(cube, "pca2"), labels=labels)
    scores = json.loads(run("assess a.hdr p.png --json --labels labels.npy"))
    assert scores == json.loads(json.dumps(expected.to_dict()))
    table = run("compare a.hdr -m pca2 -m truecolor --picture p.png -o r.html")
    assert table.count(f"{expected.correlation:.3f}") == 2
    assert "needs wavelengths" in table
    assert "needs wavelengths" in Path("r.html").read_text("utf-8")


def test_enhance_lens_and_align_match_a_script(run):
    run("render a.hdr -o p.tif -m pca2")
    run("render a.hdr -o f.png -m fspe")
    mask = np.indices((22, 25))[1] < 10
    Image.fromarray(mask).save("mask.png")
    cube = hsviz.open_cube("a.hdr")
    picture = hsviz.render(cube, "pca2")
    for line, expected in {
        "enhance a.hdr p.tif": hsviz.enhance(cube, picture),
        "enhance a.hdr p.tif --whole": hsviz.enhance(cube, picture, whole=True),
        "lens a.hdr p.tif --where mask.png": hsviz.spatial_lens(cube, picture, mask),
        "lens a.hdr p.tif --pixel 3,4 --radius 0.5": hsviz.spectral_lens(
            cube, picture, (3, 4), 0.5
        ),
        "align p.tif --to f.png --difference d.tif": hsviz.align(
            picture, hsviz.render(cube, "fspe")
        ),
    }.items():
        run(f"{line} -o out.tif")
        assert levels_apart(read_picture("out.tif"), expected) <= 1
        assert hsviz.open_cube("out.tif").transform == cube.transform


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("render gone.hdr -o x.png", "no such file or folder (gone.hdr)"),
        ("render short.hdr -o x.png", "short"),
        ("render flat.npy -o x.png", "flat.npy"),
        ("render same.npy -o x.png --quality q.tif", "same.npy has only one spectrum"),
        ("render a.hdr -o x.png -m nothing", "unknown method"),
        ("render a.hdr -o x.png -m truecolor", "truecolor needs wavelengths"),
        ("render a.hdr -o x.png --set contrst=3", "did you mean 'contrast'"),
        ("render a.hdr -o x.png --set detail=lots", "from 0 to 1"),
        ("render a.hdr -o x.png --set detail", "NAME=VALUE"),
        ("render a.hdr -o x.jpg", "must end in"),
        ("render a.hdr -o nowhere/x.png", "no folder"),
        ("render a.hdr -o a.hdr", "overwrite the input"),
        ("render a.hdr b.hdr -o b.{name}.png --quality b.img", "one file"),
        ("render a.hdr b.hdr -o x.png", "give a folder"),
        ("render a.hdr -o p.png --mask p.png", "p.png"),
        ("render a.hdr -o x.png --quality x.png", "both write"),
        ("render a.hdr -o x.png --save-mapping a.img", "overwrite the input"),
        ("render a.hdr -o x.png --save-mapping nowhere/m.npz", "no folder"),
        ("render a.hdr b.hdr -o out --save-mapping m.npz", "needs --shared"),
        ("render a.hdr -o x.png --mapping a.img", "a.img is damaged"),
        ("render a.hdr -o x.png --mapping m.npz -m pca", "drop -m"),
        ("render a.hdr -o x.png --crop 5", "rectangle"),
        ("render a.hdr -o x.png --exclude-bands 3-99", "bands 0 to 13"),
        ("render a.hdr -o x.png --scheduler nonsense://", "scheduler"),
        ("assess a.hdr p.png", "pixels (p.png)"),
        ("assess a.hdr gone.png", "gone.png"),
        ("compare a.hdr -o r.txt", ".csv or .html"),
        ("compare a.hdr -m truecolor -o r.csv", "every method failed"),
        ("align p.png --to p.png -o p.png", "overwrite the input"),
        ("info flat.npy", "flat.npy"),
        ("methods nothing", "unknown method"),
        ("", "required"),
    ],
)
def test_bad_input_ends_with_2_names_the_cause_and_changes_nothing(run, line, cause):
    write_envi(Path("short.hdr"), counts())
    Path("short.img").write_bytes(b"12")
    np.save("flat.npy", np.ones((5, 5)))
    np.save("same.npy", np.ones((5, 5, 8)))
    Image.fromarray(np.full((4, 4, 3), 9, np.uint8)).save("p.png")
    before = snapshot()
    assert cause in run(line, 2)
    assert snapshot() == before


def test_a_scheduler_that_cannot_be_reached_leaves_dask_as_it_was(run):
    run("render a.hdr -o x.png --scheduler nonsense://", 2)
    assert dask.base.get_scheduler() is None


def test_info_loads_no_heavy_library():
    code = "import sys, napari_hsviz.cli as c; c.main(['info', 'a.hdr']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "uint16" in loaded
    assert not {"distributed", "napari", "numba", "pandas", "scipy", "sklearn"} & set(loaded)


def test_a_files_text_cannot_steer_the_terminal(run):
    assert "\x1b" not in run("info \x1b[2J.hdr", 2)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar():
    import pty

    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "napari_hsviz", "render", "a.hdr", "-o", "x.png"]
    command += ["-m", "som", "--set", "steps=300000"]  # a quick job gets no bar
    with subprocess.Popen(command, stderr=theirs, stdout=subprocess.DEVNULL) as process:
        os.close(theirs)
        shown = b""
        try:
            while more := os.read(ours, 4096):
                shown += more
        except OSError:  # how Linux says that the other end has closed
            pass
    os.close(ours)
    assert process.returncode == 0
    assert b"%|" in shown
